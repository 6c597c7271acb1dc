"""Values, systematic errors and findings under gate noise, against exact states."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.findings import withholding
from sacs_core.plugin import Backend, ErrorRates, Foldable, Runner
from support import studies
from support.findings import finds

G, SPINS, HALF = sacs.Gate, 4, sacs.Magnetization(0)
TERMS = [f"Z{q}" for q in range(SPINS)]
TERMS += [f"{a}{q} {a}{q + 1}" for a in "ZX" for q in range(SPINS - 1)]
BASES = sacs.derandomize(TERMS, settings=2)
READOUT = sacs.BitFlip([0.01, 0.04, 0.02, 0.005])


def hopping(seed):
    """A random circuit at half filling, and the exact values of `TERMS`."""
    rng, gates = np.random.default_rng(seed), [G("x").on(1), G("x").on(2)]
    for q in [0, 2, 1] * 3:
        gates += [G("givens", (rng.normal(0, 0.5),)).on(q, q + 1), G("rz", (rng.normal(),)).on(q)]
    circuit = sacs.Circuit(SPINS, gates)
    return circuit, sacs.StateVector(circuit.state_vector()).expectation(TERMS)


class Service(Backend):
    """Uneven gate noise, of which only the share `folding` grows with the scale."""

    name = "service"

    def __init__(self, folding=1.0, noise=0.03, stated=0.04):
        super().__init__(readout=READOUT)
        self.folding, self.noise, self.stated = folding, noise, stated

    def error_rates(self):
        return ErrorRates.ideal()._replace(gate=self.stated)

    def prepare(self, state, ensemble):
        @cache
        def at_scale(scale):
            level = 1 + self.folding * (scale - 1)
            kept = (1 - self.noise * np.array([0.6, 1.4, 1.0, 0.8])) ** level
            device = sacs.get_backend("builtin", gate_noise=sacs.Depolarizing(1 - kept))
            return device.prepare(state, ensemble)

        return Scaled(at_scale)


class Scaled(Runner, Foldable):
    def __init__(self, at_scale):
        self.at_scale = at_scale

    def remedies(self):
        return ["incoherent"]

    def varied(self, variant):
        return self.at_scale(1 + 2 * np.mean(variant.folds))

    def job_size(self, shots):
        return self.at_scale(1).job_size(shots)

    def run(self, job):
        return self.at_scale(1).run(job)


@cache
def shadow_of(seed=0, scales=(1, 3), **noise):
    job = {"shots": 1000, "noise_scales": scales, "backend": Service(**noise), "seed": seed}
    return sacs.collect(hopping(seed)[0], BASES, 400, **job)


@cache
def calibration():
    return sacs.calibrate(BASES, 200, shots=1000, backend=Service(), seed=1)


def rms(numbers):
    return np.sqrt(np.mean(np.square(numbers)))


def errors_of(seeds, recipe, **noise):
    """The true errors of all terms of these circuits, and the combined errors that they state."""
    results = [sacs.estimate(shadow_of(seed, **noise), TERMS, mitigation=recipe) for seed in seeds]
    true = [each.value - hopping(seed)[1] for seed, each in zip(seeds, results, strict=True)]
    return np.array(true), np.array([np.hypot(each.stderr, each.systematic) for each in results])


def codes_of(shadow, observables=TERMS, **options):
    with withholding() as found:
        sacs.estimate(shadow, observables, **options)
    return {finding.code for finding in found} - {"assumption"}


@studies.runs(3, 30)
def test_the_exponential_beats_the_line_with_many_shots_of_each_setting(runs):
    recipe = sacs.Recipe.of(calibration())
    default, stated = errors_of(range(runs), recipe)
    line, _ = errors_of(range(runs), replace(recipe, extrapolation="linear"))
    assert rms(default) < rms(line) / 2
    assert np.mean(np.abs(default) < 2 * stated) >= 0.9


@studies.runs(3, 30)
def test_a_symmetry_removes_the_noise_that_does_not_fold_and_both_errors_cover_it(runs):
    alone, stated_alone = errors_of(range(runs), calibration(), folding=0.75)
    both, stated = errors_of(range(runs), [calibration(), HALF], folding=0.75)
    assert rms(both) < 0.6 * rms(alone)
    assert np.mean(np.abs(alone) < 2 * stated_alone) >= 0.9
    assert np.mean(np.abs(both) < 2 * stated) >= 0.9
    assert rms(stated) < 2 * rms(both)


@studies.runs(3, 30)
@pytest.mark.parametrize("symmetry", [None, HALF])
def test_without_scales_the_forecast_gives_a_systematic_error_that_covers(runs, symmetry):
    # A qubit takes part in 4.5 gates on average, each with the stated error.
    recipe = sacs.Recipe(calibration=calibration(), symmetry=symmetry, _gate_loss=4.5 * 0.04)
    true, stated = errors_of(range(runs), recipe, scales=None)
    assert np.mean(np.abs(true) < 2 * stated) >= 0.9
    assert rms(stated) < 3 * rms(true)


@pytest.mark.parametrize("rule", ["linear", "exponential"])
def test_the_systematic_error_covers_uneven_readout_that_a_symmetry_takes_to_be_even(rule):
    flips = np.random.default_rng(1).lognormal(np.log(0.03), 0.5, 8)
    device = sacs.get_backend("builtin", readout=sacs.BitFlip(flips))
    neel = sacs.Circuit(8, [*(G("x").on(q) for q in range(0, 8, 2)), G("cz").on(0, 1)])
    pairs = [f"Z{q} Z{q + 1}" for q in range(7)]
    bases = sacs.derandomize(pairs, settings=1, symmetry=HALF, swap_network=False)
    shadow = sacs.collect(neel, bases, 400, shots=500, noise_scales=(1, 3), backend=device, seed=1)
    with withholding():
        result = sacs.estimate(shadow, pairs, mitigation=HALF, extrapolation=rule)
    assert rms(result.value + 1) > 5 * rms(result.stderr)
    assert 0.5 < rms(result.systematic) / rms(result.value + 1) < 2


@pytest.mark.parametrize("steps", [[], ["calibration"], ["calibration", HALF]], ids=str)
def test_cancelled_folds_are_noticed_and_their_bias_is_stated(steps):
    mitigation = [calibration() if step == "calibration" else step for step in steps]
    with finds("folds_cancelled", "without optimising"):
        result = sacs.estimate(shadow_of(folding=0), TERMS, mitigation=mitigation)
    stated = np.hypot(result.stderr, result.systematic)
    assert np.all(np.abs(result.value - hopping(0)[1]) < 3 * stated)
    assert not codes_of(shadow_of(), mitigation=mitigation)
    assert not codes_of(shadow_of(folding=0.75), mitigation=mitigation)
    assert not codes_of(shadow_of(noise=0, stated=0), mitigation=mitigation)


@pytest.mark.parametrize("mitigation", [HALF, "calibrate", "auto"], ids=str)
def test_measure_notices_cancelled_folds_in_one_sum(mitigation, tmp_path):
    job = {"snapshots": 200_000, "max_settings": 400, "noise_scales": (1, 3), "seed": 1}
    circuit, energy = hopping(1)[0], sacs.PauliSum("Z0 Z1 + Z1 Z2 + Z2 Z3")
    with finds("folds_cancelled"):
        sacs.measure(
            circuit, energy, backend=Service(0), mitigation=mitigation, out=tmp_path, **job
        )


def test_a_stored_shadow_has_no_forecast_so_only_a_symmetry_can_witness(tmp_path):
    sacs.save(shadow_of(folding=0), tmp_path / "shadow.npz")
    stored = sacs.load(tmp_path / "shadow.npz")
    with finds("folds_without_effect", "nearly noiseless"):
        sacs.estimate(stored, TERMS)
    assert codes_of(stored, mitigation=[calibration(), HALF]) == {"folds_cancelled"}


def test_data_too_scarce_to_show_the_folds_does_not_doubt_them():
    for seed in range(10):
        job = {"shots": 2, "noise_scales": (1, 3), "backend": Service(), "seed": seed}
        assert "folds_cancelled" not in codes_of(sacs.collect(hopping(0)[0], BASES, 400, **job))


@pytest.mark.parametrize("rule", ["auto", "linear", "exponential"])
def test_constants_and_terms_that_vanish_raise_no_doubt(rule):
    ensemble, job = sacs.PauliEnsemble(SPINS), {"noise_scales": (1, 3), "backend": Service()}
    shadow = sacs.collect(hopping(0)[0], ensemble, 2000, seed=1, **job)
    for observables in (2.5, [0, 1.5], "X0", sacs.PauliSum("X0 Z1") + 3):
        assert not codes_of(shadow, observables, extrapolation=rule)
    constant = sacs.estimate(shadow, 2.5, extrapolation=rule)
    assert (constant.value, constant.stderr, constant.systematic) == pytest.approx((2.5, 0, 0))


@pytest.mark.parametrize("noise", [sacs.AmplitudeDamping(0.05), sacs.Depolarizing(0.03)], ids=repr)
def test_a_symmetry_that_feels_more_noise_than_the_observable_is_doubted(noise):
    """Decay takes the mean Z from -1/2 towards 0 and spares the Z of the qubit that is 0."""
    gates = [G("x").on(q) for q in (1, 2, 3)] + [G("cz").on(0, 1), G("cz").on(2, 3)]
    job = {"backend": sacs.get_backend("builtin", gate_noise=noise), "noise_scales": (1, 3)}
    bases = sacs.derandomize(TERMS[:SPINS], settings=1)
    shadow = sacs.collect(sacs.Circuit(SPINS, gates), bases, 400, shots=100, seed=1, **job)
    options = {"mitigation": sacs.Magnetization(-2), "extrapolation": "linear"}
    if isinstance(noise, sacs.Depolarizing):
        assert "overcorrected" not in codes_of(shadow, "Z0", **options)
        return
    with finds("overcorrected", "further off than the raw"):
        result = sacs.estimate(shadow, "Z0", **options)
    assert abs(result.value - 1) > abs(result.raw_value - 1) + 4 * result.stderr


def test_the_bias_of_uneven_noise_does_not_cancel_in_a_difference():
    flipped = sacs.Circuit(SPINS, [G("x").on(0), G("x").on(1), G("cz").on(1, 2), G("x").on(2)])
    job = {"backend": Service(), "noise_scales": (1, 3), "seed": 1}
    shadow = sacs.collect(flipped, BASES, 400, shots=100, **job)
    with withholding():
        both = sacs.estimate(shadow, ["Z0", "Z1", "Z0 - Z1"], mitigation=sacs.Magnetization(-2))
        difference, nothing = both[0] - both[1], both[0] - both[0]
    assert difference.systematic == pytest.approx(both[2].systematic)
    assert nothing.systematic == 0


@pytest.mark.parametrize("rule", ["linear", "exponential"])
def test_a_constant_beside_a_complex_value_is_not_impossible_by_its_rounding(rule):
    observables = [*np.arange(0.1, 4, 0.3), sacs.PauliSum("Z0") * 1j]
    assert not codes_of(shadow_of(scales=(1, 2.2)), observables, extrapolation=rule)


@pytest.mark.parametrize("angle", [0, 0.5])
def test_verification_neither_fakes_nor_hides_cancelled_folds(angle):
    job = {"snapshots": 100_000, "max_settings": 400, "noise_scales": (1, 3), "seed": 1}
    job |= {"mitigation": "calibrate", "postselect": "verify"}
    job["sector"] = sacs.Symmetry({"Z0 Z1 Z2 Z3": 1})
    hops = [G("givens", (angle,)).on(q, q + 1) for q in (0, 2)]
    circuit = sacs.Circuit(SPINS, [G("x").on(1), G("x").on(2), *hops])
    with withholding() as found:
        sacs.measure(circuit, TERMS[:SPINS], backend=Service(), **job)
    assert not found
    with finds("folds_cancelled"):
        sacs.measure(circuit, TERMS[:SPINS], backend=Service(folding=0), **job)
