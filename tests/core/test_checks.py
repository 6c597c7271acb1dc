from fractions import Fraction

import numpy as np
import pytest

from sacs_core import SacsError
from sacs_core.checks import finite_array, finite_matrix, real_number


@pytest.mark.parametrize("value", [0, 1.01, np.nan, np.inf, True, "0.5", 0.5j, None])
def test_a_number_beyond_its_limits_is_refused(value):
    with pytest.raises(SacsError, match="p must be a finite real number above 0 and at most 1,"):
        real_number("p", value, above=0, at_most=1)


def test_only_at_most_includes_its_limit():
    assert real_number("p", 1, at_most=1) == 1
    with pytest.raises(SacsError, match="below 1"):
        real_number("p", 1, below=1)


def test_an_array_is_complex_only_if_its_entries_are():
    assert finite_array("a", [1, Fraction(1, 2)]).dtype == float
    assert finite_array("a", [1j, Fraction(1, 2)]).tolist() == [1j, 0.5]


@pytest.mark.parametrize("entries", [[[1], [1, 2]], [["a"]], [[None]], [[np.inf]], [1, 2]])
def test_what_is_no_finite_matrix_is_refused(entries):
    with pytest.raises(SacsError, match=r"^Q "):
        finite_matrix("Q", entries)


def test_a_matrix_is_the_callers_own():
    entries = np.eye(2, dtype=complex)
    assert not np.shares_memory(finite_matrix("Q", entries), entries)
