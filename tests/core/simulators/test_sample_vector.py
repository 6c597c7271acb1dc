"""Measuring a state vector directly, against the dense unitary of each tail."""

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.plugin import Job
from sacs_core.simulators.vector import VectorRunner
from support.noisy import assert_follows


def states(n_qubits):
    """Any parity; one particle number, where most outcomes are impossible; and a basis state."""
    general = np.random.default_rng(n_qubits).normal(size=(2**n_qubits, 2)) @ [1, 1j]
    in_sector = general * (np.bitwise_count(np.arange(len(general))) == (n_qubits + 1) // 2)
    for vector in (general, in_sector, np.eye(len(general))[1]):
        yield sacs.StateVector(vector / np.linalg.norm(vector))


def probabilities(state, job):
    ancillas = np.eye(2 ** (job.ensemble.n_measured - state.n_qubits))[0]
    whole = np.kron(state.to_vector(), ancillas)
    return np.abs([job.tails.circuit(i).unitary() @ whole for i in range(len(job))]) ** 2


def job_of(ensemble, settings, shots):
    return Job(ensemble, settings, shots, np.zeros(len(settings), int), np.random.SeedSequence(4))


@pytest.mark.parametrize(
    "ensemble",
    [
        sacs.MatchgateEnsemble(1),
        sacs.MatchgateEnsemble(5),
        sacs.MatchgateEnsemble(1, ancillas=2),
        sacs.MatchgateEnsemble(3, ancillas=2, routing="compact"),
        sacs.SpinAdaptedEnsemble(2, 3),
        sacs.SpinAdaptedEnsemble(2, 1, ancillas=1),
    ],
    ids=repr,
)
def test_each_draw_picks_the_outcome_that_it_would_after_the_tail(ensemble):
    width, settings = ensemble.n_measured, ensemble.sample(25, np.random.default_rng(0))
    for state in states(ensemble.n_qubits):
        shares = probabilities(state, job_of(ensemble, settings, 1)).cumsum(axis=1)
        for shots in (width, width + 1):  # The most that are measured directly, and one more.
            job = job_of(ensemble, settings, shots)
            draws = np.random.default_rng(job.seed).random((len(job), shots))
            outcomes = VectorRunner(state, width).run(job) @ (1 << np.arange(width)[::-1])
            np.testing.assert_array_equal(outcomes, list(map(np.searchsorted, shares, draws)))


def test_ancillas_that_are_never_stored_are_measured_in_their_pauli_bases():
    ensemble, state = sacs.SymmetrizedPauliEnsemble(2, ancillas=2), next(states(2))
    settings = ensemble.sample(6, np.random.default_rng(0))
    bits = VectorRunner(state, 4).run(job_of(ensemble, settings.repeat(5000, axis=0), 1))
    assert_follows(bits.reshape(6, -1, 4), probabilities(state, job_of(ensemble, settings, 1)))
