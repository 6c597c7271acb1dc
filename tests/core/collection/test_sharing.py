"""Equal settings share a circuit, on a backend that says what one costs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_core.plugin import Backend, Runner

TILTED = sacs.Circuit(
    2, [sacs.Gate("ry", (1.1,)).on(0), sacs.Gate("cx").on(0, 1), sacs.Gate("rx", (0.5,)).on(1)]
)
ENERGY = sacs.PauliSum("2 X0 X1 + Z0")
EXACT = float(sacs.StateVector(TILTED.state_vector()).expectation(ENERGY))
PAULI = sacs.PauliEnsemble(2)


class Costly(Backend):
    """Gives its shots sorted, and notes the shots of each circuit."""

    name = "costly"

    def __init__(self, cost=500, *, is_noiseless=False, most_shots=np.inf, seed=None, readout=None):
        super().__init__(readout=readout)
        self.circuit_cost, self.is_noiseless = cost, is_noiseless
        self.most_shots, self.seed, self.sent = most_shots, seed, []

    def prepare(self, state, ensemble):
        return CostlyRunner(self, state.to_circuit())


class CostlyRunner(Runner):
    def __init__(self, backend, circuit):
        self.backend, self.circuit = backend, circuit

    def job_size(self, shots):
        if shots > self.backend.most_shots:
            raise sacs.SacsError("Too many shots.")
        return 20

    def run(self, job):
        assert len(job) <= self.job_size(job.shots)
        rng, outcomes = np.random.default_rng(job.seed), []
        for row in range(len(job)):
            if self.backend.seed is not None:
                rng = np.random.default_rng(self.backend.seed)
            chances = abs((self.circuit + job.tails.circuit(row)).state_vector()) ** 2
            outcomes.append(np.sort(rng.choice(len(chances), job.shots, p=chances)))
        self.backend.sent += [job.shots] * len(job)
        return np.array(outcomes)[..., None] >> np.arange(job.ensemble.n_measured)[::-1] & 1


def test_without_noise_two_bases_are_two_circuits_with_honest_error_bars():
    scores = []
    for seed in range(20):
        backend = Costly(is_noiseless=True)
        result = sacs.measure(TILTED, ENERGY, snapshots=4000, backend=backend, seed=seed)
        assert len(backend.sent) <= 3
        assert 4000 <= sum(backend.sent) < 5500
        scores.append((result.value - EXACT) / result.stderr)
    # The 0.1% tails of chi-squared with 20 degrees of freedom.
    assert 5.9 < np.sum(np.square(scores)) < 45.3


def test_with_noise_the_flips_still_run():
    class Decaying(CostlyRunner):
        def run(self, job):
            bits = super().run(job)
            return bits & (np.random.default_rng(job.seed).random(bits.shape) > 0.4)

    backend = Costly()
    backend.prepare = lambda state, ensemble: Decaying(backend, state.to_circuit())
    result = sacs.measure(sacs.Circuit(1), "Z0", snapshots=8000, backend=backend, seed=1)
    assert abs(result.value - 0.6) < 4 * result.stderr < 0.15
    assert len(backend.sent) < 10


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 1200), st.sampled_from([1, 3]), st.booleans())
def test_an_extended_run_equals_an_unbroken_one(first, shots, is_noiseless):
    options = {"shots": shots, "backend": Costly(is_noiseless=is_noiseless), "seed": first}
    whole = sacs.collect(TILTED, PAULI, 1200, **options)
    assert sacs.collect(TILTED, PAULI, first, **options) == whole[:first]


def test_no_shot_is_used_twice():
    class Counter(CostlyRunner):
        """Its bits are a random number that no other shot has."""

        def run(self, job):
            numbers = np.random.default_rng(job.seed).integers(2**40, size=(len(job), job.shots))
            return numbers[..., None] >> np.arange(40) & 1

    backend = Costly(is_noiseless=True)
    backend.prepare = lambda state, ensemble: Counter(backend, None)
    plan = sacs.derandomize(["X0 Z39", "Y0 Z39"], settings=2)
    shadow = sacs.collect(sacs.Circuit(40), plan, 1500, shots=2, backend=backend, seed=1)
    unflipped = shadow.bits ^ np.repeat(shadow.settings & 1, 2, axis=0)
    assert len(np.unique(unflipped, axis=0)) == 3000


def test_a_backend_that_states_no_cost_gets_few_settings_and_its_jobs_as_they_are():
    backend = Costly(None)
    result = sacs.measure(TILTED, ENERGY, precision=0.04, backend=backend, seed=1)
    assert len(result.shadow) <= len(backend.sent) < 200
    assert set(backend.sent) == set(result.shadow.shots.tolist())


def test_settings_that_seldom_repeat_run_as_they_are():
    shadows = [
        sacs.collect(sacs.Circuit(6), sacs.PauliEnsemble(6), 30, backend=Costly(cost), seed=1)
        for cost in (0, 500)
    ]
    assert shadows[0] == shadows[1]


def test_a_limit_on_the_shots_is_kept():
    backend = Costly(most_shots=70)
    assert len(sacs.collect(TILTED, PAULI, 300, shots=2, backend=backend, seed=1)) == 300
    assert 2 < max(backend.sent) <= 70


def test_a_simulator_that_ignores_its_seeds_is_still_caught():
    with pytest.raises(sacs.SacsError, match="restarts from a fixed seed"):
        sacs.collect(TILTED, PAULI, 300, backend=Costly(seed=42), seed=1)
