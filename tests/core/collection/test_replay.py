import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.collection.replay import _ones
from sacs_core.plugin import Backend, QueuedRunner, Runner
from support.findings import finds

H, CX = sacs.Gate("h"), sacs.Gate("cx")
TILTED = sacs.Circuit(2, [sacs.Gate("ry", (1.1,)).on(0), CX.on(0, 1)])
GHZ = sacs.Circuit(3, [H.on(0), CX.on(0, 1), CX.on(1, 2)])
AMPLITUDES = np.random.default_rng(0).normal(size=(16, 2)) @ [1, 1j]
GENERIC = sacs.StateVector(AMPLITUDES / np.linalg.norm(AMPLITUDES))


class Sampler(Backend, Runner):
    """Exact sampling, from a generator that restarts for each "circuit" or "job", or "never"."""

    name, seeded = "sampler", False

    def __init__(self, restarts, *, seed=42, sorts=False, stuck=(), **options):
        super().__init__(**options)
        self.restarts, self.seed, self.sorts, self.stuck = restarts, seed, sorts, list(stuck)
        self.rng, self.settings, self.known = np.random.default_rng(seed), 0, {}

    def prepare(self, state, ensemble):
        self.vector = state.to_vector()
        return self

    def job_size(self, shots):
        return 50

    def run(self, job):
        width, outcomes = job.ensemble.n_measured, []
        for index, setting in enumerate(map(bytes, job.settings)):
            if self.restarts == "circuit" or (self.restarts == "job" and not index):
                self.rng = np.random.default_rng(self.seed)
            if setting not in self.known:
                self.known[setting] = np.abs(job.tails.circuit(index).unitary() @ self.vector) ** 2
            outcomes.append(self.rng.choice(2**width, job.shots, p=self.known[setting]))
        self.settings += len(job)
        outcomes = np.sort(outcomes) if self.sorts else np.array(outcomes)
        bits = outcomes[..., None] >> np.arange(width)[::-1] & 1
        bits[..., self.stuck] = 0
        return bits


class Queued(QueuedRunner, Sampler):
    def submit(self, job):
        return "ticket"

    def retrieve(self, job, ticket):
        return Sampler.run(self, job)


@pytest.mark.parametrize(
    ("state", "ensemble", "settings", "shots", "backend"),
    [
        (TILTED, sacs.PauliEnsemble(2), 200, 1, Sampler("circuit")),
        (TILTED, sacs.PauliEnsemble(2), 700, 1, Sampler("job")),
        (TILTED, sacs.PauliEnsemble(2), 200, 1, Sampler("circuit", readout=sacs.BitFlip(0.1))),
        (TILTED, sacs.MatchgateEnsemble(2), 300, 1, Sampler("circuit", seed=1)),
        (GHZ, sacs.PauliEnsemble(3), 300, 1, Sampler("circuit")),
        (GENERIC, sacs.SymmetrizedPauliEnsemble(4), 60, 100, Sampler("circuit", sorts=True)),
        (GENERIC, sacs.MatchgateEnsemble(4), 150, 4, Sampler("circuit")),
    ],
)
def test_a_replaying_sampler_is_refused(state, ensemble, settings, shots, backend):
    with pytest.raises(sacs.SacsError, match="restarts from a fixed seed"):
        sacs.collect(state, ensemble, settings, shots=shots, backend=backend, seed=1)


def test_a_replay_stops_the_run_early_and_its_folder_stays_refused(tmp_path):
    backend, ensemble = Sampler("circuit"), sacs.PauliEnsemble(2)
    for sampler in (backend, Sampler("never")):
        with pytest.raises(sacs.SacsError, match="into a new folder"):
            sacs.collect(TILTED, ensemble, 600, backend=sampler, seed=1, out=tmp_path)
    assert backend.settings == 200


def test_the_paid_shots_of_a_queue_are_returned_with_a_warning():
    with finds("repeating_bits", "fixed seed") as said:
        shadow = sacs.collect(TILTED, sacs.PauliEnsemble(2), 400, backend=Queued("circuit"), seed=1)
    assert (len(shadow), len(said)) == (400, 1)


@pytest.mark.parametrize("shots", [1, 2, 30])
@pytest.mark.parametrize(
    ("state", "ensemble", "options"),
    [
        (sacs.Circuit(1), sacs.PauliEnsemble(1), {}),
        (sacs.Circuit(2), sacs.SpinAdaptedEnsemble(1, 1), {}),
        (sacs.Circuit(2), sacs.MatchgateEnsemble(2), {"sorts": True}),
        (GHZ, sacs.derandomize(["Z0 Z1", "Z1 Z2"], settings=10), {}),
        (sacs.Circuit(2), sacs.derandomize(["Z0 Z1"], settings=10), {}),
        (TILTED, sacs.PauliEnsemble(2), {"stuck": [1]}),
    ],
)
def test_certain_outcomes_are_no_replay(state, ensemble, options, shots):
    backend = Sampler("never", **options)
    assert len(sacs.collect(state, ensemble, 400, shots=shots, backend=backend, seed=2)) == 400


@pytest.mark.parametrize("shots", [(5, 5), (5, 8)])
def test_ones_are_counted_by_setting_whether_or_not_the_shots_are_equal(shots):
    runs = [
        sacs.collect(GHZ, sacs.PauliEnsemble(3), 4, shots=count, seed=seed)
        for seed, count in enumerate(shots)
    ]
    shadow = sacs.join(runs)
    expected = [shadow[index : index + 1].bits.sum(axis=0) for index in range(8)]
    np.testing.assert_array_equal(_ones(shadow), expected)
