"""Checking a simulator's bits against the exact distribution of each setting."""

import numpy as np
from scipy.stats import chi2

from sacs_core.runner import Job


def make_job(ensemble, settings, shots, seed=0):
    assignment = np.zeros(len(settings), np.uint16)
    return Job(ensemble, settings, shots, assignment, np.random.SeedSequence(seed))


def assert_follows_born_rule(runner, vector, ensemble, *, settings=6, shots=3000):
    """A chi-squared test of every outcome, with one chance in a million of a false alarm."""
    rows = ensemble.sample(settings, np.random.default_rng(5))
    bits = runner.run(make_job(ensemble, rows, shots))
    outcomes = bits @ (1 << np.arange(ensemble.n_measured)[::-1])
    padded = np.kron(vector, np.eye(2 ** (ensemble.n_measured - ensemble.n_qubits))[0])
    expected = shots * np.abs([ensemble.tail(row).unitary() @ padded for row in rows]) ** 2
    counts = np.array([np.bincount(each, minlength=len(padded)) for each in outcomes])
    assert not counts[expected < 1e-9].any()
    common = expected > 5
    statistic = ((counts - expected)[common] ** 2 / expected[common]).sum()
    assert statistic < chi2.isf(1e-6, common.sum())


def assert_first_settings_ignore_the_rest(runner, ensemble):
    rows = ensemble.sample(90, np.random.default_rng(6))
    whole, part = (runner.run(make_job(ensemble, rows[:count], 3)) for count in (90, 25))
    np.testing.assert_array_equal(whole[:25], part)
    assert (whole != runner.run(make_job(ensemble, rows, 3, seed=1))).any()
