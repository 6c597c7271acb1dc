import numpy as np
import pytest

import sacs_core as sacs
from support.findings import finds

CODES = np.random.default_rng(0).integers(6, size=(60, 7))


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        np.savetxt(tmp_path / "shots.txt", table, comments="", **{"fmt": "%d", **options})
        return sacs.formats.to_pennylane(sacs.formats.read_shadow(tmp_path / "shots.txt"))

    return read


@pytest.mark.parametrize(
    "options",
    [
        {"delimiter": "\t"},
        {"fmt": "%.18e"},
        {"delimiter": ",", "header": "0,1,2,3,4,5,6"},
        {"delimiter": ";", "header": "A run\nq0;q1;q2;q3;q4;q5;q6"},
    ],
)
def test_outcomes_are_twice_the_basis_plus_the_bit(read, options):
    bits, recipes = read(CODES, **options)
    assert (bits == CODES % 2).all()
    assert (recipes == np.array([2, 0, 1])[CODES // 2]).all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CODES + 1, "line .*found '6'"),
        (CODES % 2, "expected the bases"),
        (np.hstack([CODES // 2 + 1, CODES % 2]), "expected the bases"),
        (np.hstack([CODES // 2 + 3, CODES % 2]), "expected the bases"),
    ],
)
def test_other_tables_of_small_numbers_are_refused(read, table, message):
    with pytest.raises(sacs.SacsError, match=message):
        read(table)


def test_a_first_row_that_may_number_the_columns_is_warned_of(read):
    with finds("possible_header", "line 1.*number the columns"):
        read(CODES[:, :3], header="0 1 2")
