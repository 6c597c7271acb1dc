"""Statistical tests that have a small version and a long one."""

import pytest


def runs(quick, slow):
    """Give a test the argument `runs`: `quick` in `make test`, and `slow` in `make test-slow`.

    The test must derive its tolerances from that number.
    """
    return pytest.mark.parametrize("runs", [quick, pytest.param(slow, marks=pytest.mark.slow)])
