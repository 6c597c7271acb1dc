"""Each check passes on a sound backend, and fails on one that is broken in its way."""

from dataclasses import replace

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core import testing
from sacs_core.plugin import Backend, Runner


class Sound(Backend, Runner):
    """A plain simulator, with a method to override for each kind of mistake."""

    name = "under test"

    def prepare(self, state, ensemble):
        runner = type(self).__new__(type(self))
        runner.__dict__.update(self.__dict__, circuit=self.preparation(state, ensemble))
        return runner

    def preparation(self, state, ensemble):
        return state.to_circuit()

    def tail(self, job, index):
        return job.tails.circuit(index)

    def streams(self, job):
        return [np.random.default_rng(job.seed)] * len(job)

    def draw(self, rng, probabilities, shots):
        return rng.choice(len(probabilities), shots, p=probabilities)

    def run(self, job):
        outcomes = []
        for index, rng in enumerate(self.streams(job)):
            amplitudes = (self.circuit + self.tail(job, index)).state_vector()
            outcomes.append(self.draw(rng, np.abs(amplitudes) ** 2, job.shots))
        return np.array(outcomes)[..., None] >> np.arange(job.ensemble.n_measured)[::-1] & 1


class Noisy(Sound):
    def draw(self, rng, probabilities, shots):
        return super().draw(rng, 0.7 * probabilities + 0.3 / len(probabilities), shots)


class Unseeded(Sound):
    seeded = False

    def __init__(self):
        self.rng = np.random.default_rng(5)

    def __reduce__(self):
        raise sacs.SacsError("Copies would replay.")

    def __copy__(self):
        return self

    def streams(self, job):
        return [self.rng] * len(job)


class Reversed(Sound):
    def run(self, job):
        return super().run(job)[..., ::-1]


class Inverted(Sound):
    def run(self, job):
        return 1 - super().run(job)


class ConjugateTails(Sound):
    def tail(self, job, index):
        tail = super().tail(job, index)
        gates = (sacs.Gate.from_matrix(o.gate.matrix.conj()).on(*o.qubits) for o in tail.operations)
        return sacs.Circuit(tail.n_qubits, gates)


class AncillasFirst(Sound):
    def preparation(self, state, ensemble):
        shift = ensemble.n_measured - state.n_qubits
        gates = (o.gate.on(*(q + shift for q in o.qubits)) for o in state.to_circuit().operations)
        return sacs.Circuit(ensemble.n_measured, gates)


class DropsSwaps(Sound):
    def tail(self, job, index):
        tail = super().tail(job, index)
        return sacs.Circuit(tail.n_qubits, (o for o in tail.operations if len(o.qubits) == 1))


class AppliesReadout(Sound):
    def run(self, job):
        bits = super().run(job).astype(bool)
        return self.readout.apply(bits, np.random.default_rng(0)) if self.readout else bits


class IgnoresSeedZero(Sound):
    def streams(self, job):
        return [np.random.default_rng(job.seed if job.seed.entropy else None)] * len(job)


class OneSeedForAll(Sound):
    def streams(self, job):
        return [np.random.default_rng(7)] * len(job)


class LastSettingFirst(Sound):
    def run(self, job):
        return super().run(replace(job, settings=job.settings[::-1]))[::-1]


class Sorted(Sound):
    def draw(self, rng, probabilities, shots):
        return np.sort(super().draw(rng, probabilities, shots))


class OneTrajectory(Sound):
    def draw(self, rng, probabilities, shots):
        return super().draw(rng, probabilities, 1).repeat(shots)


class RestartsEachSetting(Sound):
    def streams(self, job):
        return [np.random.default_rng(job.seed) for _ in range(len(job))]


class RestartsAndShuffles(RestartsEachSetting):
    shuffler = np.random.default_rng(1)

    def draw(self, rng, probabilities, shots):
        return self.shuffler.permutation(super().draw(rng, probabilities, shots))


class RestartsSingleShots(RestartsEachSetting):
    def streams(self, job):
        return super().streams(job) if job.shots == 1 else Sound.streams(self, job)


class ShiftsByOneShot(RestartsEachSetting):
    def streams(self, job):
        streams = super().streams(job)
        for index, rng in enumerate(streams):
            rng.random(index)
        return streams


class CopiesReplay(Unseeded):
    __reduce__ = object.__reduce__


@pytest.mark.parametrize("backend", ["builtin", Sound(), Unseeded()], ids=lambda b: type(b))
def test_sound_backends_pass(backend):
    testing.check_backend(backend, max_error=0)


def test_noise_passes_unless_it_is_ruled_out():
    testing.check_backend(Noisy())
    with pytest.raises(AssertionError, match="max_error is 0.1"):
        testing.check_backend(Noisy(), max_error=0.1)


def test_a_backends_own_readout_is_set_aside_and_kept():
    backend = sacs.get_backend("builtin", readout=sacs.BitFlip([0.4] * 8))
    testing.check_backend(backend, max_error=0)
    assert backend.readout.p.tolist() == [0.4] * 8


@pytest.mark.parametrize(
    ("broken", "check", "fault"),
    [
        (Reversed, testing.check_bit_order, "bit order"),
        (Inverted, testing.check_bit_order, "inverted"),
        (ConjugateTails, testing.check_y_sign, "sign of Y"),
        (AncillasFirst, testing.check_ancillas, "ancillas last"),
        (DropsSwaps, testing.check_ensembles, "SymmetrizedPauliEnsemble"),
        (AppliesReadout, testing.check_readout, "not apply it"),
        (IgnoresSeedZero, testing.check_seeds, "same seed, 0"),
        (OneSeedForAll, testing.check_seeds, "different seeds"),
        (LastSettingFirst, testing.check_seeds, "later settings"),
        (Sorted, testing.check_independence, "sorted"),
        (OneTrajectory, testing.check_independence, "depend on each other"),
        (RestartsEachSetting, testing.check_independence, "among settings"),
        (RestartsAndShuffles, testing.check_independence, "among settings"),
        (ShiftsByOneShot, testing.check_independence, "among settings"),
        (RestartsSingleShots, testing.check_independence, "one-shot"),
        (OneSeedForAll, testing.check_independence, "among jobs"),
        (CopiesReplay, testing.check_independence, "pickled copies"),
    ],
)
def test_each_fault_is_found(broken, check, fault):
    with pytest.raises(AssertionError, match=fault):
        check(broken())
    with pytest.raises(AssertionError, match="'under test'"):
        testing.check_backend(broken())


def test_an_allowance_that_would_pass_anything_is_refused():
    with pytest.raises(sacs.SacsError, match="below 1"):
        testing.check_backend("builtin", max_error=1)
