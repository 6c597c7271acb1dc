"""Circuits whose gates join the qubits in another order than the sorted one."""

import cirq
import numpy as np
import openfermion as of
import pytest

import sacs_cirq
import sacs_core as sacs
from sacs_cirq._chains import chain_doubts
from support.findings import finds

SNAKE = [cirq.GridQubit(*place) for place in [(5, 2), (5, 3), (6, 3), (6, 2)]]
LEVELS, ORBITALS = np.linalg.eigh(-np.eye(4, k=1) - np.eye(4, k=-1))
CIRCUIT = cirq.Circuit(of.prepare_slater_determinant(SNAKE, ORBITALS[:, :2].T))
ENERGY = of.fermi_hubbard(4, 1, 1, 0, periodic=False, spinless=True)
WORDS = r"order q\(5, 2\), q\(5, 3\), q\(6, 3\), q\(6, 2\), but.*qubits="
HOP = cirq.givens(0.3)


@pytest.mark.parametrize(
    "observable",
    [ENERGY, {"E": sacs.FermionSum(ENERGY)}, of.jordan_wigner(ENERGY), ["Z2"]],
    ids=lambda observable: type(observable).__name__,
)
def test_measuring_a_snake_warns(observable):
    with finds("qubit_order", match=WORDS):
        sacs.measure(CIRCUIT, observable, snapshots=2000, seed=1)


def test_fermionic_ensembles_and_the_primitive_warn():
    for ensemble in (sacs.MatchgateEnsemble(4), sacs.SpinAdaptedEnsemble(2, 2)):
        with finds("qubit_order", match=WORDS):
            shadow = sacs.collect(CIRCUIT, ensemble, 500, seed=1)
        assert "qubit_order" in [each.code for each in sacs.estimate(shadow, "[0^ 0]").findings]
    with finds("qubit_order", match=WORDS):
        sacs.measure(CIRCUIT, ENERGY, ensemble=sacs.PauliEnsemble(4), snapshots=2000, seed=1)
    with finds("qubit_order", match=WORDS):
        sacs_cirq.sample_estimates("builtin", CIRCUIT, ENERGY, num_samples=2000, seed=1)


def test_a_stated_order_or_named_qubits_leave_no_doubt():
    result = sacs.measure(CIRCUIT, ENERGY, snapshots=4000, qubits=SNAKE, seed=1)
    assert abs(result.value - LEVELS[:2].sum()) < 4 * result.stderr
    named = {"z": cirq.Z(SNAKE[2]), "m": sacs.MatrixObservable(np.diag([1, -1]), SNAKE[2:3])}
    for observables in (named, named.values()):
        found = sacs.measure(CIRCUIT, observables, snapshots=500, seed=1).findings
        assert "qubit_order" not in [each.code for each in found]


GRID, LINE = cirq.GridQubit.rect(2, 3), cirq.LineQubit.range(6)
WINDING = [(0, 1), (1, 2), (2, 5), (5, 4), (4, 3)]
STRAIGHT = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)]


@pytest.mark.parametrize(
    ("qubits", "hops", "others", "for_indices", "for_modes"),
    [
        (GRID, WINDING, [], True, True),
        (GRID, [], WINDING, True, True),
        (GRID, WINDING, [(0, 3), (1, 4)], True, True),
        (GRID, [*WINDING, (3, 0)], [], False, True),
        (GRID, [(0, 3), (1, 4), (2, 5)], [], False, True),
        (LINE, WINDING, [], False, True),
        (LINE, [], WINDING, False, False),
        (GRID, STRAIGHT, [], False, False),
        (GRID, [*STRAIGHT, (5, 0)], [], False, False),
        (GRID, [(0, 1), (1, 2), (3, 4), (4, 5)], [(0, 3)], False, False),
        (GRID, [], [(0, 3), (1, 4), (2, 5)], False, False),
        (GRID, [*WINDING, (1, 4)], [], False, False),
        (GRID, [], [], False, False),
    ],
)
def test_which_couplings_raise_a_doubt(qubits, hops, others, for_indices, for_modes):
    gates = [HOP(qubits[a], qubits[b]) for a, b in hops]
    gates += [cirq.CZ(qubits[a], qubits[b]) for a, b in others]
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(gates), repetitions=10**6)
    for circuit in (cirq.Circuit(gates), cirq.Circuit(inner)):
        assert list(map(bool, chain_doubts(circuit, qubits))) == [for_indices, for_modes]


@pytest.mark.parametrize("observable", ["Z0", sacs.FermionSum("[0^ 0]")], ids=str)
def test_a_series_warns_if_an_index_means_different_qubits(observable):
    a, b, c = cirq.GridQubit.rect(1, 3)
    start = cirq.Circuit(cirq.X(b))
    series = [start, start + cirq.Circuit(HOP(a, b), HOP(b, c))]
    job = {"snapshots": 200, "seed": 1}
    with finds("qubit_order", r"index 0 .* q\(0, 1\) in one and q\(0, 0\) in another"):
        results = sacs.measure(series, observable, **job)
    assert all("qubit_order" in [each.code for each in result.findings] for result in results)
    assert sacs.measure(series, "Z0", qubits=[a, b, c], **job)[0].value == 1
    assert sacs.measure(series, cirq.Z(b), **job)[0].value == -1


def test_a_series_of_longer_or_separate_chains_has_no_doubt():
    rows = [cirq.GridQubit.rect(1, 2), cirq.GridQubit.rect(1, 3), cirq.GridQubit.rect(1, 2, top=4)]
    series = [cirq.Circuit(cirq.X.on_each(row)) for row in rows]
    assert not any(each.findings for each in sacs.measure(series, "Z0", snapshots=200, seed=1))
