"""Extrapolation on a device whose noise is known in closed form."""

import csv
import warnings
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure

import sacs_core as sacs
from sacs_core import plots
from sacs_core.mitigation.extrapolation import Rule
from sacs_core.plugin import Backend, Runner, as_state
from sacs_core.shadow.by_scale import by_scale
from support.findings import finds

# 0.6 |01> + 0.8 |10>, with one two-qubit gate.
STATE = sacs.Circuit(2, [sacs.Gate("x").on(1), sacs.Gate("givens", (np.arctan(4 / 3),)).on(0, 1)])
ENSEMBLE, SYMMETRY = sacs.SymmetrizedPauliEnsemble(2), sacs.Magnetization(0)
XX = sacs.StateVector(STATE.state_vector()).expectation("X0 X1")


class Dephasing(Backend):
    """With g two-qubit gates, X X shrinks by ``coherence(g)``, and all by ``fidelity(g)``."""

    name = "dephasing"

    def __init__(self, coherence, fidelity=lambda gates: 0.9 - 0.05 * gates):
        super().__init__()
        self.coherence, self.fidelity = coherence, fidelity

    def prepare(self, state, ensemble):
        circuit = state.to_circuit()
        flipped = circuit + sacs.Circuit(2, [sacs.Gate("z").on(0)])
        runners = [sacs.get_backend().prepare(as_state(c), ensemble) for c in (circuit, flipped)]
        return Mixture(runners, self.coherence(circuit.count(2)), self.fidelity(circuit.count(2)))


class Mixture(Runner):
    def __init__(self, runners, coherence, fidelity):
        self.runners, self.coherence, self.fidelity = runners, coherence, fidelity

    def job_size(self, shots):
        return 2**16

    def run(self, job):
        plain, flipped = (runner.run(job) for runner in self.runners)
        rng = np.random.default_rng([1, *job.seed.generate_state(2)])
        keep, read = rng.random((2, len(job), job.shots, 1))
        bits = np.where(keep < (1 + self.coherence) / 2, plain, flipped)
        return np.where(read < self.fidelity, bits, rng.random(bits.shape) < 0.5)


CURVES = {
    "line": (lambda g: 1 - 0.1 * g, lambda g: 0.9 - 0.05 * g),
    "parabola": (lambda g: 1 - 0.25 * g + 0.025 * g**2, lambda g: 0.9),
    "half the fidelity's rate": (lambda g: np.exp(-0.25 * g), lambda g: np.exp(-0.5 * g)),
    "exponential": (lambda g: np.exp(-0.3 * g), lambda g: 1),
}


def folded(settings, ensemble=ENSEMBLE, **options):
    """The device's noise is incoherent, so a twirl would only cost time."""
    return sacs.collect(
        STATE, ensemble, settings, **{"noise_scales": (1, 3), "twirl": False} | options
    )


@cache
def shadow_of(curve, scales=(1, 3), settings=300_000, seed=1):
    backend = Dephasing(*CURVES[curve])
    return folded(settings, noise_scales=scales, backend=backend, seed=seed)


def estimate(shadow, observables="X0 X1", **options):
    return sacs.estimate(shadow, observables, **{"mitigation": SYMMETRY} | options)


def agrees(result, exact, sigmas=4):
    return np.all(np.abs(result.value - exact) <= sigmas * result.stderr + 1e-9)


@pytest.mark.parametrize("scales", [(1, 3), (1.5, 2, 4), (1, 2, 3, 5)])
@pytest.mark.parametrize("rate", [0, 0.4])
def test_weights_are_exact_for_their_curves(scales, rate):
    rule = Rule.of("auto", dict(zip(scales, range(5, 50, 7), strict=False)))
    x = 1 - np.exp(-rate * np.array(scales)) if rate else np.array(scales)
    curve = np.polyval([0.3, -0.7, 2.0][-rule.degree - 1 :], x)
    assert curve @ rule.weights(np.array([rate])) == pytest.approx(2.0)


def test_each_scale_is_adjusted_and_then_extrapolated():
    result = estimate(shadow_of("line"))
    low, high = result.by_scale[1], result.by_scale[3]
    assert agrees(low, 0.9 * XX)
    assert agrees(high, 0.7 * XX)
    assert agrees(result, XX)
    assert result.value == pytest.approx(1.5 * low.value - 0.5 * high.value)
    assert result.stderr == pytest.approx(np.hypot(1.5 * low.stderr, 0.5 * high.stderr), rel=0.01)
    assert (result.raw_value, result.raw_stderr) == pytest.approx((low.raw_value, low.raw_stderr))
    assert abs(result.raw_value - 0.85 * 0.9 * XX) < 4 * result.raw_stderr
    assert (result.n_settings, result.extrapolation) == (300_000, "linear")


@pytest.mark.parametrize(
    ("curve", "scales", "rule"),
    [("parabola", (1, 3, 5), "auto"), ("half the fidelity's rate", (1, 3), "symmetry")],
)
def test_a_rule_that_fits_the_curve_removes_what_the_line_leaves(curve, scales, rule):
    shadow = shadow_of(curve, scales, 600_000)
    line = estimate(shadow, extrapolation="linear")
    assert agrees(estimate(shadow, extrapolation=rule), XX, 3)
    assert not agrees(line, XX, 3)
    assert 0.5 < line.systematic / abs(line.value - XX) < 3


def test_the_terms_own_decay_gives_the_systematic_error_without_a_symmetry():
    result = estimate(shadow_of("exponential"), mitigation=None, extrapolation="linear")
    assert result.mitigation is None
    assert abs(abs(result.value - XX) - result.systematic) < 5 * result.stderr < result.systematic


def test_without_noise_the_systematic_error_is_below_the_error_bar():
    shadow = folded(20_000, seed=2)
    result = sacs.local_expectations(shadow, 2)
    assert (result.systematic <= result.stderr).all()
    plain = estimate(sacs.collect(STATE, ENSEMBLE, 1000, seed=2))
    assert plain.systematic is None
    assert plain.by_scale is None


@pytest.mark.parametrize("options", [{}, {"extrapolation": "symmetry"}, {"twirl": True}])
def test_error_bars_match_the_scatter_over_seeds(options):
    if twirl := options.get("twirl"):
        # Each variant has its own error, far above the shot noise of its settings.
        rng, options = np.random.default_rng(0), {}
        backend = Dephasing(lambda gates: rng.choice([-1, 1], p=[0.3, 0.7]), lambda gates: 1)
        gates = [sacs.Gate("ry", (2 * np.arccos(0.6),)).on(0), sacs.Gate("cx").on(0, 1)]
        state, exact = sacs.Circuit(2, [*gates, sacs.Gate("x").on(1)]), 0.4 * 0.96
    else:
        backend, state, exact = Dephasing(CURVES["line"][0], lambda g: 0.8**g), STATE, None
    collecting = {"noise_scales": (1, 3), "backend": backend, "twirl": bool(twirl)}
    runs, settings = (4, 2000) if twirl else (50, 5000)
    results = [
        estimate(sacs.collect(state, ENSEMBLE, settings, seed=seed, **collecting), **options)
        for seed in range(runs)
    ]
    values, errors = np.array([(each.value, each.stderr) for each in results]).T
    if twirl:
        # About 42 variants count, each of spread 0.88. Settings alone would give an error of 0.13.
        assert np.all(errors > 0.16)
        assert np.all(np.abs(values - exact) < 3 * errors)
    else:
        assert values.std() / np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=3 / np.sqrt(100))


def test_density_matrices_and_purities_are_extrapolated():
    shadow, vector = shadow_of("line"), STATE.state_vector()
    exact = np.outer(vector, vector.conj())
    rho = sacs.qubit_rdm(shadow, [0, 1], extrapolation="linear")
    assert rho.systematic.shape == rho.by_scale[3].value.shape == (4, 4)
    assert rho.value == pytest.approx(1.5 * rho.by_scale[1].value - 0.5 * rho.by_scale[3].value)
    assert np.abs(rho.value - exact).max() < np.abs(rho.raw_value - exact).max() / 2
    physical = sacs.qubit_rdm(shadow, [0, 1], physical=True)
    assert np.linalg.eigvalsh(physical.by_scale[3].value).min() > -1e-12
    hopping = sacs.fermion_rdm(shadow, 1)
    assert hopping.by_scale[3].value[0, 1] == hopping.by_scale[3].value[1, 0].conjugate()
    assert hopping.systematic[0, 1] == hopping.systematic[1, 0] > 0
    entropy, purity = sacs.renyi_entropy(shadow, [0, 1]), sacs.purity(shadow, [0, 1])
    line = 1.5 * purity.by_scale[1].value - purity.by_scale[3].value / 2
    assert sacs.purity(shadow, [0, 1], extrapolation="linear").value == pytest.approx(line)
    assert abs(purity.value - 1) < 1 - line
    assert abs(1 - purity.value) < min(0.75 * (1 - purity.raw_value), 3 * purity.systematic + 0.2)
    assert entropy.by_scale[3].value == pytest.approx(-np.log(purity.by_scale[3].value))
    assert entropy.systematic == pytest.approx(purity.systematic / purity.value)


@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_the_systematic_error_and_the_scales_survive_selection_and_arithmetic(error_bars):
    both = estimate(shadow_of("line"), ["X0 X1", "Y0 Y1"], error_bars=error_bars)
    x, y = both["X0 X1"], both[1]
    assert (x.systematic, x.by_scale[3].value) == (both.systematic[0], both.by_scale[3].value[0])
    assert (-2 * x).systematic == pytest.approx(2 * x.systematic)
    assert (x - y).systematic < x.systematic / 4
    assert (x * both).by_scale[3].value == pytest.approx(
        x.by_scale[3].value * both.by_scale[3].value
    )
    plain = estimate(sacs.collect(STATE, ENSEMBLE, 1000, seed=9))
    assert (plain + x).systematic == x.systematic
    assert (plain + x).by_scale[1].value == pytest.approx(plain.value + x.by_scale[1].value)
    if error_bars == "bootstrap":
        total = both.apply(np.sum)
        assert total.systematic == pytest.approx((x + y).systematic)
        assert total.by_scale[3].value == pytest.approx(both.by_scale[3].value.sum())


def test_a_calibration_adjusts_every_scale():
    backend = Dephasing(CURVES["line"][0], lambda gates: 0.8)
    shadow = folded(100_000, backend=backend, seed=1)
    calibration = sacs.calibrate(ENSEMBLE, 50_000, backend=backend, seed=2)
    assert agrees(estimate(shadow, mitigation=calibration, sector=SYMMETRY), XX)


def test_tables_and_plots_show_the_systematic_error(tmp_path):
    result = estimate(shadow_of("line"))
    assert f"± {result.systematic:.2g}" in repr(result)
    assert "systematic" in result._repr_html_()
    result.to_csv(tmp_path / "result.csv")
    with open(tmp_path / "result.csv") as file:
        assert float(next(csv.DictReader(file))["systematic"]) == result.systematic
    ax = plots.extrapolation(result, exact=XX, ax=Figure().subplots())
    points = {bar.get_label(): bar.lines[0].get_xydata().tolist() for bar in ax.containers}
    assert points["adjusted"] == [[s, each.value] for s, each in result.by_scale.items()]
    assert points["extrapolated"] == [[0, result.value]]
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(result.by_scale[3].value)
    for drawn in (ax, plots.estimates(result, ax=Figure().subplots())):
        (band,) = (each for each in drawn.collections if "systematic" in each.get_label())
        height = np.ptp(band.get_segments()[0][:, 1])
        assert height == pytest.approx(2 * np.hypot(result.stderr, result.systematic))


def noisy_ghz(observables, symmetry):
    gates = [sacs.Gate("h").on(0), *(sacs.Gate("cx").on(q, q + 1) for q in range(7))]
    backend = sacs.get_backend("builtin", gate_noise=sacs.Depolarizing(0.1))
    job = {"snapshots": 100_000, "noise_scales": (1, 3), "backend": backend, "seed": 1}
    mitigation = ["calibrate", sacs.Symmetry({symmetry: 1})]
    with finds("faint_top_scale"):
        return sacs.measure(sacs.Circuit(8, gates), observables, mitigation=mitigation, **job)


def test_a_faint_long_term_puts_no_doubt_on_short_ones_and_the_symmetry_has_no_bias():
    parity = " ".join(f"X{q}" for q in range(8))
    short, long = noisy_ghz(["Z0 Z1", parity], parity)
    assert [each.code for each in long.findings if each.severity != "note"] == ["faint_top_scale"]
    assert all(each.severity == "note" for each in short.findings)
    assert (long.value, long.systematic) == (pytest.approx(1), 0)
    assert short.systematic > 0


@pytest.mark.parametrize("mitigation", [SYMMETRY, None])
def test_a_faint_top_scale_is_warned_of_with_scales_that_work(mitigation):
    curve = "half the fidelity's rate"
    with finds("faint_top_scale", "too low to extrapolate") as caught:
        estimate(shadow_of(curve, (1, 9), 50_000), mitigation=mitigation)
    (remedy,) = {each.remedy for each in caught if each.code == "faint_top_scale"}
    advice = remedy.rpartition("noise_scales=")[2].strip("().")
    scales = tuple(map(float, advice.split(",")))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        estimate(shadow_of(curve, scales, 50_000), mitigation=mitigation)


def test_a_healthy_top_scale_with_few_settings_asks_for_more_and_not_for_other_scales():
    job = {"backend": Dephasing(lambda gates: 1), "shots": 300, "seed": 1}
    plan = sacs.derandomize("X0 X1", settings=2, symmetry=SYMMETRY, swap_network=True)
    with pytest.warns(sacs.SacsWarning) as caught:
        sacs.estimate(folded(36, plan, **job), "X0 X1", mitigation=SYMMETRY)
    messages = " ".join(str(each.message) for each in caught)
    assert "At the noise scale 3" in messages
    assert "noise_scales" not in messages


def test_a_negative_fidelity_at_the_top_scale_is_warned_of():
    device = Dephasing(lambda gates: 1, lambda gates: 0.3 * (gates == 1))
    tops = []
    for seed in range(6):
        shadow = folded(4000, backend=device, seed=seed)
        with pytest.warns(sacs.SacsWarning):
            tops += (
                sacs.estimate(shadow, "X0 X1", mitigation=SYMMETRY).by_scale[3].fidelities.values()
            )
    assert min(top.value for top in tops) < 0


def test_rules_that_cannot_apply_are_refused():
    shadow, plain = shadow_of("line"), sacs.collect(STATE, ENSEMBLE, 5000, seed=1)
    for data, options, message in [
        (shadow, {"extrapolation": "quadratic"}, "three noise scales"),
        (shadow, {"extrapolation": "symmetry", "mitigation": None}, "needs a mitigation"),
        (shadow, {"extrapolation": "cubic"}, "Unknown extrapolation"),
        (shadow[:3], {"mitigation": None, "estimator": "mean"}, "fewer than two have the noise"),
        (plain, {"extrapolation": "linear"}, "no noise scales"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            estimate(data, **options)


def test_one_scale_leaves_the_observables_as_they_are_for_the_next():
    chain = sacs.models.HubbardChain(3)
    circuit, observables = chain.trotter_circuit(1), [*chain.density(), chain.hamiltonian()]
    ensemble = sacs.SpinAdaptedEnsemble(3, 3)
    shadow = sacs.collect(circuit, ensemble, 4000, noise_scales=(1, 3), seed=1)
    result = sacs.estimate(shadow, observables)
    for scale, part in by_scale(shadow).items():
        assert result.by_scale[scale].value == pytest.approx(sacs.estimate(part, observables).value)
    assert agrees(result, sacs.StateVector(circuit.state_vector()).expectation(observables))


def test_a_chosen_recipe_has_a_systematic_error_without_scales():
    shadow = sacs.collect(STATE, ENSEMBLE, 5000, seed=1)
    noiseless, noisy = (
        estimate(shadow, mitigation=sacs.Recipe(_gate_loss=loss)) for loss in (0.0, 0.05)
    )
    assert noiseless.systematic == 0
    assert 0.02 < noisy.systematic / abs(XX) < 0.15
    assert noisy.to_dict()["systematic"] == [noisy.systematic]
    assert f"± {noisy.systematic:.2g}" in repr(noisy)
