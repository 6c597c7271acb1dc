"""`measure` and the experiment file plan for post-selection and verification."""

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.backends.error_rates import ErrorRates
from support.command_line import SPINS, assert_all_agree, run_json, write_experiment
from support.findings import finds

G = sacs.Gate
CHAIN, HALF = sacs.models.XXZChain(6), sacs.Magnetization(0)
QUENCH, ENERGY = CHAIN.trotter_circuit(2), CHAIN.hamiltonian()
SELECTED = {"sector": HALF, "postselect": "symmetry", "seed": 1}


def device(flips=0.02, gates=0.005, **options):
    noise = {"readout": sacs.BitFlip(flips), "gate_noise": sacs.Depolarizing(gates)}
    return sacs.get_backend("builtin", **noise, **options)


def ising(n, layers=2):
    """A circuit that conserves the product of all X, and that symmetry."""
    layer = [G("rzz", (0.4,)).on(q, q + 1) for q in range(n - 1)]
    layer += [G("rx", (0.3,)).on(q) for q in range(n)]
    circuit = sacs.Circuit(n, [G("h").on(q) for q in range(n)] + layers * layer)
    return circuit, sacs.Symmetry({" ".join(f"X{q}" for q in range(n)): 1})


def test_bond_bases_remove_most_of_the_bias_with_no_calibration():
    exact = sacs.exact_values(QUENCH, ENERGY)
    raw = sacs.measure(QUENCH, ENERGY, snapshots=40_000, backend=device(), seed=1)
    result = sacs.measure(QUENCH, ENERGY, snapshots=40_000, backend=device(), **SELECTED)
    assert result.choice.startswith("2 bond bases")
    assert abs(result.value - exact) < abs(raw.value - exact) / 3


def test_auto_post_selects_when_shots_are_few():
    def recipe(precision):
        call = {"mitigation": "auto", "state": QUENCH, "backend": device(gates=0.002)}
        return sacs.plan(ENERGY, precision=precision, **call).recipe

    assert (recipe(0.3).postselect, recipe(0.3).calibrates) == ("symmetry", False)
    assert (recipe(0.003).postselect, recipe(0.003).calibrates) == (None, True)


def test_bond_bases_are_stored_resumed_and_extended(tmp_path):
    def run(snapshots):
        steps = {"mitigation": ["calibrate", HALF], "noise_scales": (1, 3), "out": tmp_path}
        backend = device(gates=0.001)
        return sacs.measure(
            QUENCH, ENERGY, snapshots=snapshots, backend=backend, **steps, **SELECTED
        )

    first, again, longer = run(6000), run(6000), run(12_000)
    assert "bond bases" in first.choice
    assert (again.value, again.choice) == (first.value, first.choice)
    assert abs(longer.value - sacs.exact_values(QUENCH, ENERGY)) < 3 * longer.stderr
    assert longer.stderr < first.stderr
    assert (
        sacs.estimate(sacs.load(tmp_path), ENERGY, mitigation=longer.recipe).value == longer.value
    )


def test_a_long_matrix_product_state_gets_bond_bases():
    state = sacs.MatrixProductState.random(30, magnetization=0, bond_dimension=4, seed=1)
    energy = sacs.models.XXZChain(30).hamiltonian()
    backend = sacs.get_backend("builtin", readout=sacs.BitFlip(0.005))
    result = sacs.measure(state, energy, snapshots=4000, backend=backend, **SELECTED)
    assert result.choice.startswith("2 bond bases")
    assert abs(result.value - state.expectation(energy)) < 4 * result.stderr


def test_an_engine_that_cannot_rotate_bonds_gets_pauli_bases():
    neel = sacs.Circuit(6, [*(G("x").on(q) for q in (0, 2, 4)), G("iswap").on(1, 2)])
    backend = device(engine="clifford")
    result = sacs.measure(neel, ENERGY, snapshots=2000, backend=backend, **SELECTED)
    assert result.choice.startswith("3 planned Pauli bases")


def test_bases_are_planned_to_show_the_laws():
    circuit, parity = ising(6)
    result = sacs.measure(
        circuit, "X2", snapshots=4000, sector=parity, postselect="parity", backend=device(), seed=1
    )
    assert (result.shadow.ensemble.bases == 0).all()
    assert result.share_kept < 0.9


def test_verification_halves_the_bias_of_the_gates():
    (circuit, parity), terms = ising(4, layers=3), ["X1", "X0 X2", "Z1 Z2"]
    exact = sacs.exact_values(circuit, terms)
    call = {"snapshots": 300_000, "mitigation": "calibrate", "sector": parity, "seed": 1}
    plain, verified = (
        sacs.measure(circuit, terms, backend=device(gates=0.02), shots=100, **call, postselect=step)
        for step in (None, "verify")
    )
    assert verified.shadow.ensemble.lines == ((0,), (1,), (2,), (3,))
    assert np.linalg.norm(verified.value - exact) < np.linalg.norm(plain.value - exact) / 2


def test_named_bases_that_cannot_verify_are_refused_before_any_shot():
    circuit, parity = ising(4)
    bases, spent = sacs.derandomize(["Z0 Z1"], 4, settings=10), []
    with pytest.raises(sacs.SacsError, match=r"never measures .* Y0 Y1 X2 X3"):
        sacs.measure(
            circuit,
            "Z0 Z1",
            snapshots=100,
            mitigation=parity,
            postselect="verify",
            ensemble=bases,
            progress=lambda *counts: spent.append(counts),
        )
    assert not spent


class Uneven(BuiltinBackend):
    def error_rates(self):
        return ErrorRates(readout=0.02, readout_spread=0.005, gate=0.003)


@pytest.mark.parametrize("n", [6, 12, 40])
def test_a_parity_brings_no_swap_network_that_would_hide_the_gates_from_it(n):
    circuit, parity = ising(n, layers=6)
    terms = [f"X{q}" for q in range(n)]
    plan = sacs.plan(terms, symmetry=parity, precision=0.01, state=circuit, backend=Uneven())
    assert plan.choice.startswith("1 planned Pauli basis:")
    if n == 6:  # With no gates to see, the network does lower the error.
        plan = sacs.plan(terms, symmetry=parity, precision=0.001, backend=Uneven())
        assert plan.choice.startswith("1 planned Pauli basis and a swap network")


def test_a_named_swap_network_that_is_too_deep_is_doubted():
    ensemble = sacs.SymmetrizedPauliEnsemble(6)
    with finds("deep_swap_network", "15 two-qubit gates"):
        sacs.measure(QUENCH, "Z0", snapshots=20, ensemble=ensemble, backend=device(gates=0.1))


def test_a_string_of_more_products_than_can_be_listed_is_adjusted():
    neel = sacs.Circuit(24, [G("x").on(q) for q in range(0, 24, 2)])
    string = " ".join(f"Z{q}" for q in range(12))
    result = sacs.measure(neel, string, snapshots=2000, mitigation=HALF, seed=1)
    assert result.value == pytest.approx(1)


@pytest.mark.parametrize(
    ("postselect", "tables", "kind"),
    [
        ("symmetry", {"sampling": "snapshots = 6000\nseed = 1"}, "Bond"),
        ("verify", {"sampling": "snapshots = 6000\nseed = 1", "calibration": ""}, "Derandomized"),
        ("number", {"ensemble": 'kind = "derandomized"'}, "Derandomized"),
        ("verify", {"ensemble": 'kind = "derandomized"', "calibration": ""}, "Derandomized"),
        ("verify", {"calibration": ""}, "PauliEnsemble(4)"),
    ],
)
def test_the_experiment_file_has_them(tmp_path, postselect, tables, kind):
    tables = tables | {"estimation": f'postselect = "{postselect}"'}
    path = write_experiment(tmp_path, SPINS, observables='energy = { model = "energy" }', **tables)
    output = run_json(path)
    (run,) = output["runs"]
    assert run["ensemble"].lstrip("<").startswith(kind)
    assert (run["share_kept"] < 1) == (postselect != "verify")
    assert_all_agree(output)


@pytest.mark.parametrize("budget", [{"snapshots": 5000}, {"precision": 0.05}], ids=str)
@pytest.mark.parametrize("steps", [{"mitigation": "auto"}, {"postselect": "verify"}], ids=str)
def test_observables_that_a_parity_forbids_altogether_can_be_planned(budget, steps):
    circuit, parity = ising(4)
    job = {"sector": parity, "backend": device(), "seed": 1}
    result = sacs.measure(circuit, ["Z0", "X1 Y2"], **job, **budget, **steps)
    assert np.all(np.abs(result.value) <= 4 * result.stderr)
