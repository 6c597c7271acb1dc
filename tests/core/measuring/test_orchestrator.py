"""What every way of calling `measure` shares: recipes, series, precisions and prices."""

import inspect

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.experiment import schema
from sacs_core.mitigation.recipe import KEYWORDS
from sacs_core.plugin import Backend, ErrorRates, Runner
from support.command_line import run_json, write_experiment
from support.findings import finds
from support.sector_states import exact_value, noisy

CHAIN, ZERO = sacs.models.XXZChain(4), sacs.Magnetization(0)
STATE, ENERGY = CHAIN.trotter_circuit(1), CHAIN.hamiltonian()
UNEVEN = noisy(sacs.AmplitudeDamping([0.02, 0.2, 0.05, 0.12]))
UNEVEN_RATES = ErrorRates(0.02, 0.05, 0)
G = sacs.Gate


class Device(Backend):
    """A device of `width` qubits with the given `rates`, whose bit flips `drift` with its shots."""

    name = "device"

    def __init__(self, width=None, rates=UNEVEN_RATES, drift=None, line=99):
        super().__init__()
        self._width, self.rates, self.drift, self.line = width, rates, drift, line
        self.shots, self.rng, self.places = 0, np.random.default_rng(0), None

    def width(self):
        return self._width

    def error_rates(self):
        return self.rates

    def prepare(self, state, ensemble):
        if max(map(len, ensemble.lines)) > self.line:
            raise sacs.SacsError("The device has no such line.")
        runner = DeviceRunner(self, sacs.get_backend("builtin").prepare(state, ensemble))
        if self.places:
            runner.assignments = (self.places(state),)
        return runner


class DeviceRunner(Runner):
    seeded = False

    def __init__(self, device, ideal):
        self.device, self.ideal = device, ideal

    def run(self, job):
        bits, device = np.asarray(self.ideal.run(job), bool), self.device
        times = device.shots + np.arange(len(job) * job.shots).reshape(len(job), -1, 1)
        device.shots += times.size
        return bits ^ (device.rng.random(bits.shape) < (device.drift(times) if device.drift else 0))


def test_a_calibration_and_a_symmetry_need_no_network_and_no_ancilla_at_half_filling():
    observables = [ENERGY, "Z0", "Z0 Z1 Z2"]
    both = ["calibrate", ZERO]
    result = sacs.measure(
        STATE, observables, snapshots=60_000, mitigation=both, backend=UNEVEN, seed=1
    )
    state = sacs.StateVector(STATE.state_vector())
    exact = [exact_value(state, sacs.PauliSum(each)) for each in observables]
    assert np.all(np.abs(result.value - exact) < 4 * result.stderr)
    ensemble = result.shadow.ensemble
    assert (ensemble.swap_network, ensemble.ancillas) == (False, 0)
    assert result.n_snapshots + result.calibration.shadow.n_snapshots == 60_000
    again = sacs.estimate(result.shadow, observables, mitigation=result.recipe)
    np.testing.assert_allclose(again.value, result.value)
    anew = sacs.measure(STATE, "Z0", snapshots=900, mitigation=result.recipe, backend=UNEVEN)
    assert anew.calibration is not result.calibration
    assert str(anew.recipe) == str(result.recipe)


def test_a_calibration_is_sized_by_need():
    def share(p):
        result = sacs.measure(
            STATE, "Z0 Z1", snapshots=20_000, mitigation="calibrate", backend=noisy(sacs.BitFlip(p))
        )
        return result.calibration.shadow.n_snapshots / 20_000

    assert share(0.005) < 0.15 < share(0.1) <= 0.34


@pytest.mark.parametrize(
    "ensemble", [sacs.PauliEnsemble(6), sacs.LocalUnitaryEnsemble(6)], ids=repr
)
def test_calibrate_gives_a_long_product_every_shot(ensemble):
    device = noisy(sacs.AmplitudeDamping(0.04))
    calibration = sacs.calibrate(ensemble, 4000, backend=device, seed=1)
    shadow = sacs.collect(sacs.Circuit(6), ensemble, 30_000, backend=device, seed=2)
    result = sacs.estimate(shadow, "Z0 Z1 Z2 Z3 Z4 Z5", mitigation=calibration)
    ((value, stderr),) = result.fidelities.values()
    assert abs(value - 0.96**6) < 4 * stderr < 0.05


@pytest.mark.parametrize(
    "drift",
    [lambda t: 0.02 + 0.04 * t / 40_000, lambda t: np.where(t < 13_000, 0.02, 0.05)],
    ids=["steady", "sudden"],
)
def test_a_calibration_takes_turns_with_the_data_so_that_drift_cancels(drift):
    state, device = sacs.Circuit(2, [G("x").on(0)]), Device(drift=drift)
    result = sacs.measure(
        state, "Z0 Z1", snapshots=40_000, mitigation="calibrate", backend=device, seed=1
    )
    assert abs(result.value + 1) < 4 * result.stderr < 0.06


def test_each_observable_can_have_its_own_precision():
    observables = {"fine": "Z0 Z1", "rough": 100 * sacs.PauliSum("X0 X1")}
    result = sacs.measure(STATE, observables, precision={"rough": 5, "fine": 0.01}, seed=1)
    assert np.all(result.stderr <= [0.01, 5])
    assert result.n_snapshots < 2 * (1 / 0.01**2 + 100**2 / 5**2)
    listed = sacs.measure(STATE, list(observables.values()), precision=[0.01, 5], seed=1)
    np.testing.assert_array_equal(listed.value, result.value)
    for precision, words in [({"fine": 1}, "no entry for 'rough'"), ([1], "2 observables and 1")]:
        with pytest.raises(sacs.SacsError, match=words):
            sacs.measure(STATE, observables, precision=precision)


def test_a_file_can_give_each_observable_its_own_precision(tmp_path):
    path = write_experiment(
        tmp_path,
        observables='zz = "Z0 Z1"\nxx = "100 X0 X1"',
        sampling="precision = { zz = 0.05, xx = 20 }\nseed = 1",
    )
    output = run_json(path)
    assert output["estimates"]["zz"]["stderr"] < 0.05 / 2
    assert 1 < output["estimates"]["xx"]["stderr"] < 20 / 2


def test_a_file_has_a_key_for_every_step_of_a_recipe():
    tables = (schema.ExperimentFile, schema.SamplingSection, schema.EstimationSection)
    keys = {key for table in tables for key in table.model_fields} | {"sector"}  # As [symmetry]
    flags = {"observables", "out", "executor", "progress", "options", "qubits"}
    assert {*KEYWORDS, *inspect.signature(sacs.measure).parameters} - flags <= keys


def test_a_series_can_share_one_calibration(tmp_path):
    series = [CHAIN.trotter_circuit(steps) for steps in (1, 2)]
    call = {"snapshots": 3000, "mitigation": "calibrate", "backend": UNEVEN, "seed": 1}
    first, second = sacs.measure(series, "Z0", share_calibration=True, out=tmp_path, **call)
    assert first.calibration.shadow == second.calibration.shadow
    assert {each.name for each in tmp_path.iterdir()} == {"calibration", "state-0", "state-1"}
    first, second = sacs.measure(series, "Z0", **call)
    assert first.calibration.shadow != second.calibration.shadow


def test_a_series_that_cannot_keep_its_qubits_says_so():
    device = Device()
    device.places = lambda state: tuple(state.fingerprint()[:4])
    with finds("series_changes_qubits"):
        results = sacs.measure([sacs.Circuit(4), STATE], "Z0", snapshots=200, backend=device)
    assert "series_changes_qubits" in repr(results[0])


def test_a_scheme_that_the_backend_refuses_is_named():
    state = sacs.Circuit(5, [G("x").on(1), G("x").on(3)])
    call = {"snapshots": 20_000, "mitigation": sacs.Magnetization(1), "seed": 1}
    result = sacs.measure(state, "Z0", backend=Device(line=1), **call)
    assert "cannot run 1 planned Pauli basis and a swap network" in result.choice
    with finds("scheme_refused", "no such line"):
        sacs.measure(state, "Z0", backend=Device(line=1), **call)
    assert "scheme_refused" in [finding.code for finding in result.findings]


def test_no_ancilla_is_added_beyond_the_device():
    state = sacs.Circuit(5, [G("x").on(1), G("x").on(3)])
    call = {"snapshots": 2000, "mitigation": sacs.Magnetization(1), "seed": 1}
    for width, measured in [(None, 6), (5, 5)]:
        device = Device(width, ErrorRates(0.05, 0.01, 0))
        assert (
            sacs.measure(state, "Z0", backend=device, **call).shadow.ensemble.n_measured == measured
        )
    with pytest.raises(sacs.SacsError, match='needs 5 qubits.*device has 4.*"auto"'):
        sacs.measure(STATE, "Z0", snapshots=2000, mitigation=ZERO, backend=Device(4))


@pytest.mark.parametrize("reaches_all", [True, False])
def test_the_planner_gives_a_symmetrys_bases_enough_settings(reaches_all):
    n = 40
    gates = [G("h").on(i) for i in range(n)] + [G("cz").on(i, i + 1) for i in range(n - 1)]
    checks = [f"Z{i - 1} X{i} Z{i + 1}" for i in range(1, n - 1)]
    laws = sacs.Symmetry(dict.fromkeys(checks[::2], 1) | ({checks[-1]: 1} if reaches_all else {}))
    result = sacs.measure(
        sacs.Circuit(n, gates),
        checks[1:-1:2] if reaches_all else checks[1::2],
        snapshots=20_000,
        shots=100,
        mitigation=laws,
        backend=noisy(sacs.BitFlip(0.11)),
        seed=1,
    )
    assert all(abs(f.value - 0.78**3) < 4 * f.stderr < 0.1 for f in result.fidelities.values())


def test_a_long_string_is_planned_or_refused_before_any_shot():
    state, spent = sacs.Circuit(24, [G("x").on(0)]), []
    call = {"snapshots": 2000, "mitigation": sacs.Magnetization(22), "seed": 1}
    string = " ".join(f"Z{i}" for i in range(8))
    result = sacs.measure(state, string, backend=noisy(sacs.BitFlip(0.005)), **call)
    assert abs(result.value + 1) < 4 * result.stderr < 0.2
    with pytest.raises(sacs.SacsError, match="probably measure no term"):
        sacs.measure(state, string, estimator="mean", progress=lambda *at: spent.append(at), **call)
    assert not spent


def test_plan_takes_the_width_from_the_symmetry_too():
    symmetry = sacs.Symmetry({"Z0 + Z1 + Z2 + Z3": 2})
    assert sacs.plan(["Z0", "Z1"], symmetry=symmetry, precision=0.02).ensemble.n_qubits == 4


@pytest.mark.parametrize(
    "call",
    [
        {"state": [STATE, STATE], "observables": ENERGY, "mitigation": ["calibrate", ZERO]},
        {
            "state": sacs.models.HubbardChain(2).trotter_circuit(1),
            "observables": sacs.models.HubbardChain(2).hamiltonian(),
            "mitigation": sacs.ParticleNumber(up=1, down=1),
        },
    ],
    ids=["series", "orbital rounds"],
)
def test_preview_prices_all_that_measure_then_spends(call, tmp_path):
    device = Device(rates=ErrorRates.ideal())
    call = call | {"snapshots": 40_000, "backend": device, "out": tmp_path / "run", "seed": 1}
    cost = sacs.preview(**call)
    assert (device.shots, list(tmp_path.iterdir())) == (0, [])
    result = sacs.measure(**call)
    first = result[0] if isinstance(result, list) else result
    assert (cost.executions, cost.choice, cost.recipe) == (
        device.shots,
        first.choice,
        str(first.recipe),
    )
    assert sacs.preview(**call).executions == 0


def test_preview_forecasts_a_precision():
    cost = sacs.preview(STATE, ENERGY, precision=0.02)
    spent = sacs.measure(STATE, ENERGY, precision=0.02, seed=1).n_snapshots
    assert cost.executions < spent
    assert spent / 3 < cost.forecast < 3 * spent
    assert "first round" in str(cost)
