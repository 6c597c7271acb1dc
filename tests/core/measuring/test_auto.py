"""What mitigation="auto" chooses, and what named recipes admit."""

import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_core.mitigation.conservation import _count_moments, definite_count
from sacs_core.planning.preparation import conserved_charge
from sacs_core.plugin import Backend, ErrorRates, as_state
from support import studies
from support.command_line import run_json, sacs_command, write_experiment
from support.findings import finds
from support.interruptions import killed_at_write

G = sacs.Gate
CHAIN, ZERO = sacs.models.XXZChain(6), sacs.Magnetization(0)
QUENCH, ENERGY = CHAIN.trotter_circuit(2), CHAIN.hamiltonian()
TERMS = [*(f"Z{q}" for q in range(6)), *(f"{a}{q} {a}{q + 1}" for a in "XZ" for q in range(5))]
FLIPS = sacs.BitFlip([0.01, 0.05, 0.02, 0.03, 0.01, 0.04])
READOUT = sacs.get_backend("builtin", readout=FLIPS)
NOISY = sacs.get_backend("builtin", readout=FLIPS, gate_noise=sacs.Depolarizing(0.008))
TILTED = sacs.Circuit(6, [*(G("ry", (0.5,)).on(q) for q in range(6)), *QUENCH.operations])
auto = partial(sacs.measure, mitigation="auto", seed=1)


def exact(circuit, observables):
    return sacs.StateVector(circuit.state_vector()).expectation(observables)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def spent(result):
    return result.n_snapshots + (result.calibration.shadow.n_snapshots if result.calibration else 0)


class Reticent(Backend):
    """A backend that has the noise of another, and does not say so."""

    name = "reticent"

    def __init__(self, other):
        super().__init__()
        self.other = other

    def prepare(self, state, ensemble):
        return self.other.prepare(state, ensemble)


def test_without_noise_it_adds_nothing():
    result = auto(QUENCH, ENERGY, snapshots=5000)
    assert str(result.recipe) == "no mitigation"
    assert result.shadow == sacs.measure(QUENCH, ENERGY, snapshots=5000, seed=1).shadow
    assert (result.value, result.systematic) == (result.raw_value, 0)


def test_under_readout_noise_alone_it_only_calibrates():
    result = auto(QUENCH, ENERGY, snapshots=20_000, backend=READOUT)
    assert (str(result.recipe), result.systematic, spent(result)) == ("calibrate", 0, 20_000)
    assert abs(result.value - exact(QUENCH, ENERGY)) < 4 * result.stderr


def test_with_few_shots_it_does_not_extrapolate_and_still_states_the_bias():
    result = auto(QUENCH, TERMS, snapshots=600, backend=NOISY)
    assert result.recipe.noise_scales is None
    bias = rms(
        exact(QUENCH, TERMS)
        - auto(QUENCH, TERMS, snapshots=50_000, mitigation=result.recipe, backend=NOISY).value
    )
    assert bias / 2 < rms(result.systematic) < 3 * bias


@studies.runs(2, 20)
@pytest.mark.parametrize(("circuit", "symmetry"), [(QUENCH, ZERO), (TILTED, None)])
def test_under_gate_noise_it_extrapolates_and_its_errors_cover(circuit, symmetry, runs):
    call = {"snapshots": 200_000, "max_settings": 400, "backend": NOISY}
    results = [auto(circuit, TERMS, **call, seed=seed) for seed in range(runs)]
    recipe, truth = results[0].recipe, exact(circuit, TERMS)
    assert (recipe.calibrates, recipe.symmetry, recipe.noise_scales[0]) == (True, symmetry, 1)
    assert spent(results[0]) == 200_000
    errors = np.array([each.value - truth for each in results])
    assert rms(errors) < rms([each.raw_value - truth for each in results]) / 4
    is_covered = abs(errors) < [2 * np.hypot(each.stderr, each.systematic) for each in results]
    assert is_covered.mean() > 0.9 - 3 * np.sqrt(0.09 / errors.size)


def test_a_plan_takes_the_rates_of_the_states_own_qubits():
    class NoisyInPlaces(Reticent):
        def error_rates(self):
            return ErrorRates.ideal()

        def error_rates_for(self, state):
            return ErrorRates(0.03, 0, 0)

    call = {"precision": 0.3, "mitigation": "auto", "backend": NoisyInPlaces(READOUT)}
    planned = sacs.plan(ENERGY, state=QUENCH, **call)
    assert str(planned.recipe) == str(auto(QUENCH, ENERGY, **call).recipe) == "calibrate"


def test_a_precision_extrapolates_only_where_the_bias_would_exceed_it():
    recipes = [
        sacs.plan(TERMS, precision=p, mitigation="auto", state=QUENCH, backend=NOISY).recipe
        for p in (0.3, 0.01)
    ]
    assert [bool(recipe.noise_scales) for recipe in recipes] == [False, True]
    result = auto(QUENCH, ENERGY, precision=0.1, backend=NOISY)
    assert result.stderr <= 0.1
    assert result.recipe.noise_scales


@pytest.mark.parametrize(
    ("named", "words"),
    [
        ({"noise_scales": (1, 7)}, "scales 1, 7"),
        ({"extrapolation": "quadratic"}, "(quadratic)"),
        ({"mitigation": ["auto", ZERO], "backend": READOUT}, "Magnetization(0)"),
        ({"mitigation": ["auto", "calibrate"], "backend": "builtin"}, "calibrate"),
    ],
)
def test_what_the_caller_names_is_kept(named, words):
    call = {"snapshots": 20_000, "mitigation": "auto", "backend": NOISY} | named
    assert words in sacs.preview(QUENCH, ENERGY, **call).recipe


def test_a_given_calibration_is_used_and_no_other_is_collected():
    zeros = sacs.calibrate(sacs.PauliEnsemble(6), 200, shots=50, backend=READOUT, seed=2)
    result = auto(QUENCH, ENERGY, snapshots=5000, mitigation=["auto", zeros], backend=READOUT)
    assert (result.recipe.calibration, result.n_snapshots) == (zeros, 5000)


def test_a_chosen_recipe_passed_back_gets_the_systematic_error_of_its_new_circuit():
    call = {"snapshots": 2000, "backend": NOISY}
    first = auto(CHAIN.trotter_circuit(1), TERMS, **call)
    deeper = auto(CHAIN.trotter_circuit(3), TERMS, mitigation=first.recipe, **call)
    assert str(deeper.recipe) == str(first.recipe)
    assert deeper.recipe._gate_loss > 2 * first.recipe._gate_loss
    again = sacs.estimate(first.shadow, TERMS, mitigation=first.recipe)
    np.testing.assert_allclose([again.value, again.systematic], [first.value, first.systematic])


def test_a_state_without_a_circuit_is_only_calibrated():
    state = sacs.StateVector(QUENCH.state_vector())
    assert str(auto(state, ENERGY, snapshots=20_000, backend=READOUT).recipe) == "calibrate"


@pytest.mark.parametrize(
    ("circuit", "observable", "charge"),
    [
        (QUENCH, ENERGY, ZERO),
        (TILTED, ENERGY, None),
        (sacs.models.XXZChain(31).trotter_circuit(2), sacs.PauliSum("Z0"), sacs.Magnetization(1)),
        (
            sacs.models.HubbardChain(4).trotter_circuit(1),
            sacs.models.HubbardChain(4).hamiltonian(),
            sacs.ParticleNumber(up=1, down=1),
        ),
        (
            sacs.Circuit(4, [G("x").on(0), G("givens", (0.4,)).on(0, 2), G("x").on(1)]),
            sacs.FermionSum("[0^ 0]"),
            sacs.ParticleNumber(up=1, down=1, spin_order="interleaved"),
        ),
        (sacs.Circuit(30, [G("ry", (0.01,)).on(7)]), sacs.PauliSum("Z0"), None),
    ],
)
def test_it_finds_the_charge_that_a_circuit_conserves_and_no_other(circuit, observable, charge):
    assert conserved_charge(as_state(circuit), [observable]) == charge


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["ry", "givens", "rxx"]), st.integers(0, 2)), max_size=5))
def test_the_moments_of_a_count_are_those_of_the_state_vector(gates):
    operations = [G(name, (0.7,)).on(*[q, q + 1][: 1 + (name != "ry")]) for name, q in gates]
    circuit = sacs.Circuit(4, [G("x").on(1), *operations])
    chances, ones = abs(circuit.state_vector()) ** 2, np.bitwise_count(np.arange(16) & 0b1110)
    mean = chances @ ones
    expected = (mean, chances @ (ones - mean) ** 2)
    assert _count_moments(circuit, range(3)) == pytest.approx(expected, abs=1e-6)
    assert (definite_count(as_state(circuit), range(3)) is None) == (expected[1] > 1e-6)


def test_a_sum_of_z_on_some_qubits_is_proved_to_be_a_charge():
    four = sacs.models.XXZChain(4).trotter_circuit(3).operations
    circuit = sacs.Circuit(6, [*four, G("h").on(4), G("cx").on(4, 5)])
    half = sacs.Symmetry({"Z0 + Z1 + Z2 + Z3": 0})
    call = {"snapshots": 60_000, "backend": NOISY, "seed": 1}
    result = sacs.measure(circuit, "Z1 Z2", mitigation=["calibrate", half], **call)
    alone = sacs.estimate(result.shadow, "Z1 Z2", mitigation=result.calibration)
    truth = exact(circuit, "Z1 Z2")
    assert abs(result.value - truth) < abs(alone.value - truth) / 2


def test_a_stated_symmetry_that_it_leaves_out_is_named():
    device = sacs.get_backend("builtin", readout=FLIPS, gate_noise=sacs.Depolarizing(0.1))
    with finds("symmetry_unused", "Magnetization"):
        auto(QUENCH, TERMS, snapshots=200, sector=ZERO, backend=device)


def test_a_budget_too_small_for_a_pilot_says_which_rates_it_assumes():
    with finds("pilot", "No pilot fits the budget, so SACS assumes 2.00%"):
        auto(QUENCH, ENERGY, snapshots=1000, backend=Reticent(READOUT))


def test_a_constant_gets_no_advice_about_the_symmetry():
    assert not auto(QUENCH, sacs.PauliSum({(): 2.5}), snapshots=200, backend=NOISY).findings


def test_folds_that_only_post_selection_sees_are_not_doubted():
    chain = sacs.models.XXZChain(4)
    job = {"sector": ZERO, "postselect": "symmetry", "noise_scales": (1, 5), "seed": 1}
    # Decay only ever lowers the charge, so the shots that are kept are the same at every scale.
    device = sacs.get_backend(
        "builtin", gate_noise=sacs.AmplitudeDamping(0.01), readout=sacs.BitFlip(0.01)
    )
    spins = [f"Z{q} Z{q + 1}" for q in range(3)]
    result = sacs.measure(chain.trotter_circuit(2), spins, snapshots=100_000, backend=device, **job)
    assert not any(finding.code.startswith("folds") for finding in result.findings)
    assert str(result).split()[:2] == ["post-selected", "extrapolated"]


def test_a_pilot_finds_that_a_backend_without_rates_has_no_noise():
    result = auto(QUENCH, ENERGY, snapshots=20_000, backend=Reticent(sacs.get_backend("builtin")))
    assert (str(result.recipe), result.n_snapshots) == ("no mitigation", 20_000 - 800)


def test_a_pilot_finds_the_rates_and_counts_towards_the_budget(tmp_path):
    gates = sacs.get_backend("builtin", gate_noise=sacs.Depolarizing(0.008))
    call = {"snapshots": 100_000, "max_settings": 400, "backend": Reticent(gates), "out": tmp_path}
    with finds("pilot", "4,000 snapshots found 0.00%"):
        result = auto(QUENCH, TERMS, **call)
    assert result.recipe.noise_scales
    assert spent(result) == pytest.approx(96_000, rel=0.01)
    stated = auto(QUENCH, TERMS, snapshots=100, backend=gates)
    assert result.recipe._gate_loss == pytest.approx(stated.recipe._gate_loss, rel=0.5)
    assert auto(QUENCH, TERMS, **call).shadow == result.shadow


def test_a_series_pays_for_one_pilot_and_resumes_wherever_it_was_killed(tmp_path):
    chain = sacs.models.XXZChain(2)
    device = Reticent(sacs.get_backend("builtin", gate_noise=sacs.Depolarizing(0.05)))
    states = [chain.trotter_circuit(steps) for steps in (0, 1)]
    run = partial(auto, states, "Z0", snapshots=4000, shots=50, backend=device)
    unbroken = run()
    assert [spent(each) for each in unbroken] == [4000, 3600]
    for count in itertools.count(2, 9):
        out = tmp_path / str(count)
        if not killed_at_write(count, partial(run, out=out)):
            break
        assert [each.shadow for each in run(out=out)] == [each.shadow for each in unbroken], count
    assert count > 8


def test_a_folder_keeps_its_recipe_when_the_rates_or_the_budget_change(tmp_path, monkeypatch):
    first = auto(QUENCH, TERMS, snapshots=1000, backend=NOISY, out=tmp_path)
    monkeypatch.setattr(type(NOISY), "error_rates", lambda _: ErrorRates(0.01, 0, 0.02))
    more = auto(QUENCH, TERMS, snapshots=8000, backend=NOISY, out=tmp_path)
    assert (str(more.recipe), spent(more)) == (str(first.recipe), 8000)


def test_a_file_and_the_command_line_take_it(tmp_path):
    backend = 'readout = { kind = "bit_flip", p = 0.03 }\n'
    backend += 'gate_noise = { kind = "depolarizing", p = 0.01 }'
    sampling = "snapshots = 60000\nseed = 1"
    path = write_experiment(tmp_path, ensemble=None, sampling=sampling, backend=backend)
    report = run_json(path, "--mitigation", "auto", "--out", tmp_path / "run")
    found = report["estimates"]["zz"]
    error = np.hypot(found["stderr"], found["systematic"])
    assert abs(found["value"] - report["exact"]["zz"]) < 4 * error
    again = sacs_command("estimate", tmp_path / "run", "Z0 Z1", "--json").json
    assert again["estimates"]["Z0 Z1"]["value"] == pytest.approx(found["value"])
    assert "extrapolate" in sacs_command("plan", path, "--mitigation", "auto").out


@pytest.mark.parametrize("mitigation", [None, ZERO, "calibrate", ["calibrate", ZERO]])
def test_a_named_recipe_says_that_gate_bias_is_not_in_its_error_bar(mitigation):
    device = sacs.get_backend("builtin", gate_noise=sacs.Depolarizing(0.008))
    call = {"mitigation": mitigation, "backend": device, "seed": 1}
    with finds("gate_bias", '"auto"'):
        assert sacs.measure(QUENCH, "Z2 Z3", snapshots=50_000, max_settings=100, **call).assumptions
    few = sacs.measure(CHAIN.trotter_circuit(1), "Z2 Z3", snapshots=300, **call)
    assert "gate_bias" not in [finding.code for finding in few.findings]


def test_decay_near_half_filling_is_named_and_never_blamed_on_the_circuit():
    device = sacs.get_backend("builtin", gate_noise=sacs.AmplitudeDamping(0.02))
    call = {"snapshots": 30_000, "max_settings": 300, "backend": device, "seed": 1}
    with finds("noise_breaks_symmetry", "does have"):
        result = sacs.measure(QUENCH, TERMS, mitigation=ZERO, **call)
    with finds("magnified_symmetry", '"auto"'):
        sacs.estimate(result.shadow, TERMS, mitigation=ZERO)
    assert "probably not described" not in repr(result)
    remedied, truth = auto(QUENCH, TERMS, **call), exact(QUENCH, TERMS)
    assert rms(remedied.value - truth) < rms(remedied.raw_value - truth) / 2


@pytest.mark.parametrize("ones", [2, 3])
def test_noise_that_only_shrinks_is_not_taken_for_decay(ones):
    circuit = sacs.Circuit(6, [G("x").on(q) for q in range(ones)])
    device = sacs.get_backend("builtin", readout=sacs.AmplitudeDamping(0.1))
    sector = sacs.Magnetization(6 - 2 * ones)
    result = sacs.measure(
        circuit, TERMS, snapshots=50_000, mitigation=sector, backend=device, seed=1
    )
    assert "magnified_symmetry" not in [finding.code for finding in result.findings]


@studies.runs(2, 8)
def test_on_eight_spins_both_together_leave_half_the_error_of_either_alone(runs):
    """Where the readout is more even than the gates' noise, a symmetry alone does as well."""
    circuit = sacs.models.XXZChain(8).trotter_circuit(2)
    terms = [f"{axis}{q} {axis}{q + 1}" for axis in "XZ" for q in range(7)]
    call = {"snapshots": 200_000, "max_settings": 400, "mitigation": ["calibrate", ZERO]}
    errors = []
    for seed in range(runs):
        flips = sacs.BitFlip(np.random.default_rng(seed).uniform(0, 0.12, 8))
        device = sacs.get_backend("builtin", gate_noise=sacs.Depolarizing(0.004), readout=flips)
        both = sacs.measure(circuit, terms, backend=device, seed=seed, **call)
        alone = [sacs.estimate(both.shadow, terms, mitigation=m) for m in (both.calibration, ZERO)]
        errors.append([each.value - exact(circuit, terms) for each in (both, *alone)])
    together, *apart = map(rms, np.swapaxes(errors, 0, 1))
    assert together < min(apart) / 2


def test_a_handful_of_settings_is_not_split_among_scales():
    call = {"snapshots": 10**6, "max_settings": 12, "mitigation": "auto", "backend": NOISY}
    assert "extrapolate" not in sacs.preview(TILTED, TERMS, **call).recipe


def test_it_gives_a_systematic_error_for_a_folder_of_a_named_recipe(tmp_path):
    call = {"snapshots": 2000, "backend": NOISY, "out": tmp_path}
    named = auto(TILTED, "Z2", mitigation="calibrate", **call)
    again = auto(TILTED, "Z2", **call)
    assert (again.value, named.systematic) == (named.value, None)
    assert again.systematic > 0


def test_plan_takes_a_precision_for_each_observable():
    both = {"fine": "Z0", "coarse": "100 X0"}
    plan = sacs.plan(both, precision={"fine": 0.01, "coarse": 1})
    assert plan.forecast == sacs.plan(["Z0", "X0"], precision=0.01).forecast


def test_spinless_fermions_in_a_product_state_are_given_no_spins():
    circuit = sacs.Circuit(6, [G("x").on(q) for q in (0, 2, 4)])
    chain = sum(sacs.FermionSum(f"[{q}^ {q + 1}] + [{q + 1}^ {q}]") for q in range(5))
    result = auto(circuit, chain, snapshots=5000, backend=READOUT)
    assert result.recipe.sector == sacs.ParticleNumber(3)
    assert "spin_order" not in {each.code for each in result.findings}
