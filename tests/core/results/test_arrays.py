"""Results as arrays, against NumPy on the values and finite differences on the covariance."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

import sacs_core as sacs
from sacs_core.findings import Finding
from sacs_core.results.series import Sweep
from support.findings import finds

RNG = np.random.default_rng(5)
WEIGHTS = RNG.normal(size=(3, 4))
PHASES = np.exp(1j * RNG.normal(size=(5, 2)))
NAMES = ["X0", "Y1", "Z2", "X0 Y1", "Z0 Z2", "Y1 X2"]
TIMES = [0.0, 0.5, 2.0]


def shadow_of(seed):
    amplitudes = np.random.default_rng(seed).normal(size=(8, 2)) @ [1, 1j]
    state = sacs.StateVector(amplitudes / np.linalg.norm(amplitudes))
    return sacs.collect(state, sacs.PauliEnsemble(3), 20_000, seed=seed)


@pytest.fixture(scope="module")
def table():
    """Six correlated entries between 1 and 3, with a systematic error."""
    result = (sacs.estimate(shadow_of(1), NAMES) + 2).reshape(2, 3)
    return replace(result, _shifts=np.random.default_rng(1).normal(size=(2, 2, 3)) / 100)


@pytest.fixture(scope="module")
def steps():
    return [sacs.estimate(shadow_of(seed), NAMES) for seed in (1, 2, 3)]


FUNCTIONS = """np.mean(x); x.sum(axis=1); np.sum(x, 0, keepdims=True); x.mean(axis=(0, 1))
x @ WEIGHTS; PHASES @ x; x @ x.T; x[0] @ x[1]; np.dot(x, WEIGHTS[:, 0]); np.outer(x[0], x[1])
np.einsum('ki,ij,kl->kj', PHASES, x, PHASES.conj()); np.einsum('ii', x[:, :2])
np.einsum('...j,...j', x, x[:1]); np.trace(x, 1); np.tensordot(x, WEIGHTS, 1); np.inner(x, x)
np.vdot(PHASES[:3] @ x, x.T @ x); np.average(x, 1, [1, 2, 3]); np.average(x, weights=np.eye(2, 3))
np.cumsum(x); x.cumsum(1); np.diff(x); np.gradient(x, TIMES, axis=1); np.trapezoid(x, TIMES)
np.fft.fft(x); np.fft.ifft2(x); np.fft.rfft(x, 4); (PHASES @ x).real; (PHASES @ x).imag; x.imag
abs(PHASES @ x); abs(1 - 2 * x); np.angle(PHASES[0, 0] * x + 1); (PHASES @ x).conj() * x[0]
np.log(x); np.log2(x); np.log10(x); np.log1p(x); np.exp(1j * x); np.exp2(x); np.expm1(x)
np.sqrt(x); np.cbrt(x); x**-1.5; x**2.0; 2**x; x**x; np.square(x); np.reciprocal(x)
np.sin(x); np.cos(x); np.tan(x / 4); np.sinh(x); np.cosh(x); np.tanh(x); np.arctan(x)
np.arcsin(x / 4); np.arccos(x / 4); np.arctanh(x / 4); np.arcsinh(x); WEIGHTS[:, 0] / x
x.ravel(); np.roll(x, 1, 1) - x; np.diag(x); np.concatenate([x, x**2], 1); np.stack([x, -x], -1)
np.hstack([x[0], x.sum()]); np.concatenate([x, 1j * x]).sum(0)"""


@pytest.mark.parametrize("code", FUNCTIONS.replace("\n", "; ").split("; "))
def test_a_function_has_the_value_and_the_errors_of_its_derivatives(table, code):
    def function(x):
        return eval(code, globals(), {"x": x})

    nudges = 1e-6 * np.eye(6).reshape(6, 2, 3)
    changes = [function(table.value + nudge) - function(table.value - nudge) for nudge in nudges]
    jacobian = np.reshape(changes, (6, -1)).T / 2e-6
    found = function(table)
    assert found.shape == np.shape(function(table.value))
    assert np.iscomplexobj(found.value) == np.iscomplexobj(function(table.value))
    np.testing.assert_allclose(found.value, function(table.value), atol=1e-12)
    np.testing.assert_allclose(found.raw_value, function(table.raw_value), atol=1e-12)
    expected = jacobian @ table.covariance.reshape(6, 6) @ jacobian.conj().T
    covariance = np.reshape(found.covariance, expected.shape)
    np.testing.assert_allclose(covariance, expected, atol=1e-3 * np.abs(expected).max() + 1e-16)
    shifted = np.abs(jacobian @ table._shifts.reshape(2, 6).T).max(axis=1)
    np.testing.assert_allclose(np.ravel(found.systematic), shifted, atol=1e-7)


UNSUPPORTED = """np.max(x); np.median(x); np.std(x); np.floor(x); np.linalg.eigvalsh(x); np.sort(x)
np.add.reduce(x); np.sum(x, dtype=int); np.concatenate([x, x.value]); x @ 'a'; len(x[0, 0])
x ** [1, 2, 3]; np.add(x, 1, out=np.zeros((2, 3))); np.round(x); np.diag(x[0])"""


@pytest.mark.parametrize("code", UNSUPPORTED.replace("\n", "; ").split("; "))
def test_what_cannot_keep_its_error_bars_is_a_type_error(table, code):
    with pytest.raises(TypeError):
        eval(code, globals(), {"x": table})


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("np.diff(x, prepend=0)", "np.diff cannot .* with prepend="),
        ("np.angle(x, deg=True)", "np.angle cannot .* with deg="),
        ("np.linalg.norm(x)", "np.linalg.norm cannot"),
        ("np.floor(x)", "np.floor cannot"),
    ],
)
def test_a_refusal_names_the_function_and_the_keyword(table, code, message):
    with pytest.raises(TypeError, match=message):
        eval(code, globals(), {"x": table})


def test_no_nan_stands_in_for_an_answer(table):
    with pytest.raises(sacs.SacsError, match=r"log\(x\) has no finite value"):
        np.log(-table)
    with pytest.raises(sacs.SacsError, match="do not match"):
        table @ np.ones(1)
    nearly_zero = table - np.where(np.eye(2, 3, 2), table.value - table.stderr, 0)
    with finds("steep_function", match="sqrt"):
        roots = np.sqrt(nearly_zero)
    assert [len(row.findings) for row in roots.sum(axis=1)] == [1, 0]


def test_a_plain_list_of_results_stays_a_list_of_objects(steps):
    assert np.array(steps).shape == (3,)
    np.testing.assert_allclose(np.mean(steps).value, np.mean([s.value for s in steps], axis=0))
    assert np.array([steps[0][0], steps[0][1]], float).tolist() == steps[0].value[:2].tolist()


def test_a_series_keeps_error_bars_and_correlations(steps):
    series = sacs.stack([*steps[:2], 2 * steps[0]], t=TIMES)
    assert np.array_equal(series.stderr[:2], [step.stderr for step in steps[:2]])
    assert (series.n_settings, series[1]) == (40_000, steps[1])
    assert np.max(([2, 0, -1] @ series).stderr) < 1e-12
    apart = np.hypot(steps[0].stderr, steps[1].stderr)
    np.testing.assert_allclose(np.diff(series, axis=0)[0].stderr, apart, rtol=1e-3)


def test_coordinates_follow_the_axes_that_survive(steps):
    series = sacs.stack(steps, t=TIMES)
    for kept in (series @ np.ones(6), series.sum("label"), series["Z2"], np.exp(series)[:, 1]):
        assert (kept.dims, kept.coords["t"].tolist()) == (("t",), TIMES)
    assert series.mean("t").labels == tuple(NAMES)
    assert series.T.dims == ("label", "t")
    assert series.reshape(3, 2, 3).dims == ("t", "dim_1", "dim_2")
    assert series.cumsum("t").dims == np.concatenate([series[:1], series[1:]]).dims == series.dims
    assert "t" not in (series[1:] - series[:-1]).coords
    assert series[1, "Z2"].labels == ("t=0.5, Z2",)
    assert series[["Z2", "X0"]].coords["label"].tolist() == ["Z2", "X0"]
    assert sacs.stack([series, series], g=["a", "b"]).dims == ("g", "t", "label")


def test_a_label_selects_only_along_an_axis_that_has_it(steps):
    series = sacs.stack(steps, t=TIMES)
    for result, key in ((series, ("Y1", 0)), (series, (..., "Y1", 0)), (series.T, (0, ["Y1"]))):
        with pytest.raises(sacs.SacsError, match="axis without labels"):
            result[key]
    assert series[None, ..., "Y1"].value.tolist() == [series.value[:, 1].tolist()]

    pairs = series[:, :, None] * series[:, None, ::-1]
    assert pairs[0, "X0", "Y1"].value == series.value[0, 0] * series.value[0, 1]
    mask = np.eye(3, 6, dtype=bool)
    assert np.array_equal(pairs[mask, "Y1"].value, pairs.value[mask, 4])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.data())
def test_any_selection_names_its_entries_rightly(steps, data):
    series = sacs.stack(steps, t=TIMES)
    key = data.draw(basic_indices((3, 6), min_dims=1, allow_newaxis=True))
    part, positions = series[key], np.indices((3, 6))
    assert np.array_equal(part.stderr, series.stderr[key])
    for name, index in zip(series.dims, positions, strict=True):
        if name in part.coords:
            everywhere = np.moveaxis(series.coords[name][index][key], part.dims.index(name), -1)
            assert (everywhere == part.coords[name]).all()


def test_steps_of_different_recipes_keep_all_that_they_carry():
    noisy = sacs.get_backend("builtin", gate_noise=sacs.Depolarizing(0.005))
    circuit, ensemble = sacs.models.XXZChain(3).trotter_circuit(1), sacs.PauliEnsemble(3)
    plain = sacs.estimate(sacs.collect(circuit, ensemble, 3000, seed=1), ["Z0", "Z1"])
    plain = replace(plain, findings=(Finding("mine", "doubt", "Hm.", _entries=frozenset([1])),))
    folded = sacs.collect(circuit, ensemble, 6000, backend=noisy, noise_scales=(1, 3), seed=2)
    folded = sacs.estimate(folded, ["Z0", "Z1"], error_bars="bootstrap")
    series = pickle.loads(pickle.dumps(sacs.stack([plain, folded], t=[0, 1])))
    assert series.systematic.tolist() == [[0, 0], folded.systematic.tolist()]
    assert (series.recipe, series[1].recipe.noise_scales) == (None, (1, 3))
    assert np.array_equal(series.resamples[:, 1], folded.resamples)
    assert series.to_dict()["findings"] == ["", "mine", "", ""]
    assert [len(step.findings) for step in series.mean(axis=1)] == [1, 0]
    assert not series["Z0"].findings
    top = series.sum(axis=1).by_scale[3]
    np.testing.assert_allclose(top.value, [plain.value.sum(), folded.by_scale[3].value.sum()])


def test_each_noise_scale_keeps_the_coordinates(steps):
    series = sacs.stack([replace(step, by_scale={3: step}) for step in steps], t=TIMES)
    for found in (series.cumsum("t"), np.concatenate([series, series]), (1j * series).conj()):
        assert found.by_scale[3].dims == found.dims == ("t", "label")


def test_a_series_goes_to_pandas_xarray_and_csv(steps, tmp_path):
    series = sacs.stack(steps, t=TIMES)
    assert series.to_pandas().loc[(0.5, "Z2"), "stderr"] == steps[1]["Z2"].stderr
    assert series.to_xarray().sel(t=2.0, label="Y1")["value"] == steps[2]["Y1"].value
    assert steps[0][0].to_xarray()["stderr"] == steps[0].stderr[0]
    sacs.stack(steps, name=["=a", "b", "c"]).to_csv(tmp_path / "series.csv")
    assert (tmp_path / "series.csv").read_text().splitlines()[1].startswith('''"'=a","X0"''')
    assert "t=0.5, Y1" in repr(series)


def test_stack_names_what_is_wrong(steps):
    series = sacs.stack(steps, t=TIMES)
    for results, options, message in [
        ([], {}, "no results"),
        ([steps[0], 1.0], {}, "item 1"),
        ([steps[0], steps[1][:2]], {}, "shape"),
        ([steps[0], steps[1][::-1]], {}, "another order"),
        ([series, series[NAMES[::-1]]], {}, "another order .* 'label'"),
        ([series, series[::-1]], {}, "another order .* 't'"),
        (steps, {"t": [1, 2]}, "each of the 3"),
        (steps, {"t": TIMES, "u": TIMES}, "one name"),
        (steps, {"value": TIMES}, "in use"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            sacs.stack(results, **options)


def test_a_sweep_is_a_list_and_a_series(steps):
    sweep = Sweep(steps, {"t": TIMES})
    assert isinstance(sweep, list)
    assert isinstance(sweep, sacs.Estimate)
    assert (sweep, sweep[1:], sweep + sweep) == (steps, steps[1:], steps + steps)
    assert np.array_equal((2 * sweep - sweep).sum(axis=1).value, sacs.stack(steps).sum(1).value)
    assert np.mean(sweep, axis=1).dims == sweep["X0"].dims == ("t",)
    assert pickle.loads(pickle.dumps(sweep)).coords["t"].tolist() == TIMES
    sweep.append(steps[0])
    assert (sweep.shape, sweep.dims[0]) == ((4, 6), "dim_0")


def test_a_label_of_several_different_entries_is_refused(steps):
    series = sacs.stack(steps, t=TIMES)
    one_observable = Sweep([step["Y1"] for step in steps])
    for result in (one_observable, np.concatenate(steps), np.concatenate([series, -series], 1)):
        with pytest.raises(sacs.SacsError, match="different entries are labelled 'Y1'"):
            result["Y1"]
    assert sacs.estimate(shadow_of(1), ["Y1", "X0", "Y1"])["Y1"].shape == ()
    assert np.array_equal(np.tile(series, 2)["Y1"].value, series.value[:, 1])


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint8])
def test_masks_and_small_integers_count_as_numbers(table, dtype):
    weights = np.full((3, 3), 100).astype(dtype)
    found = np.einsum("ij,ji,kl->kl", weights, weights, table)
    factor = np.sum(weights.astype(float) ** 2)
    np.testing.assert_allclose(found.value, factor * table.value)
    np.testing.assert_allclose(found.stderr, factor * table.stderr)
    np.testing.assert_allclose((weights[0] ** table).value, weights[0] ** table.value)


def test_no_entry_takes_the_label_of_another(steps):
    series, backwards = sacs.stack(steps, t=TIMES), steps[0][::-1]
    for found in (
        series - backwards,
        np.concatenate([series, backwards[None]]),
        sacs.stack([steps[0], np.eye(6)[::-1] @ steps[0]], t=[0, 1]),
    ):
        assert "label" not in found.dims
    for found in (series - steps[0], series / (2 + steps[0]), series * steps[0]["X0"]):
        assert found.dims == ("t", "label")
