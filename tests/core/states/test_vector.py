import pytest

import sacs_core as sacs


def test_exact_means_follow_the_bit_order_and_the_sign_of_y():
    state = sacs.StateVector([0, 0.6, 0.8j, 0])
    assert state.expectation(["Z0", "Z1", "Y0 X1"]) == pytest.approx([-0.28, 0.28, 0.96])
    assert state.expectation("[0^ 1]") == pytest.approx(-0.48j)
