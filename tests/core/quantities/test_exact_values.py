"""Exact values from light cones, against whole state vectors and free fermions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

import sacs_core as sacs
from sacs_core.experiment.exact import Exact
from sacs_core.plugin import as_state
from sacs_core.quantities.exact import exact_values


def brickwork(n_qubits, layers, gate):
    pairs = [(q, q + 1) for layer in range(layers) for q in range(layer % 2, n_qubits - 1, 2)]
    return [gate().on(*pair) for pair in pairs]


def random_sums(rng, n_qubits):
    def term():
        qubits = np.sort(rng.permutation(n_qubits)[: rng.integers(4)]).tolist()
        return tuple((qubit, "XYZ"[rng.integers(3)]) for qubit in qubits)

    return [sacs.PauliSum({term(): rng.normal() for _ in range(4)}) for _ in range(5)]


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.integers(0, 2**32), st.integers(0, 4), st.booleans())
def test_the_values_are_those_of_the_whole_state_vector(seed, layers, is_clifford):
    rng = np.random.default_rng(seed)

    def gate():
        if is_clifford:
            return sacs.Gate(rng.choice(["cx", "iswap", "cz"]))
        return sacs.Gate.from_matrix(unitary_group.rvs(4, random_state=rng))

    turns = [sacs.Gate(rng.choice([*"hsx"])).on(qubit % 11) for qubit in range(33)]
    circuit = sacs.Circuit(11, [*turns, *brickwork(11, layers, gate), gate().on(9, 2)])
    vector, sums = circuit.state_vector(), random_sums(rng, 11)
    sums += [1j * sums[0], sacs.FermionSum("[3^ 6]")]
    truth = [np.vdot(vector, each.to_sparse(11) @ vector) for each in sums]
    np.testing.assert_allclose(exact_values(circuit, sums), truth, atol=1e-12)
    assert exact_values(circuit, sums[0]) == pytest.approx(truth[0].real, abs=1e-12)


def hopping(n_qubits, layers):
    """A circuit of free fermions, and the amplitudes of its particles' orbitals."""
    rng, orbitals = np.random.default_rng(0), np.eye(n_qubits, dtype=complex)[:, ::3]
    hops = brickwork(n_qubits, layers, lambda: sacs.Gate("hop", (rng.random(),)))
    for hop in hops:
        orbitals[list(hop.qubits)] = hop.gate.matrix[1:3, 1:3] @ orbitals[list(hop.qubits)]
    flips = [sacs.Gate("x").on(qubit) for qubit in range(0, n_qubits, 3)]
    return sacs.Circuit(n_qubits, flips + hops), sacs.SlaterDeterminant(orbitals)


def test_a_hundred_qubits_agree_with_free_fermions():
    circuit, slater = hopping(100, 4)
    terms = {"far": "Z3 Z50 Z96", "near": "X41 Y42", "sum": "Z0 + 2 Z70 Z73 - 1"}
    values = exact_values(circuit, terms)
    assert values.dtype == float
    assert (abs(values) > 1e-3).all()
    np.testing.assert_allclose(values, exact_values(slater, terms), atol=1e-12)


def test_a_clifford_circuit_may_be_of_any_depth():
    ladder = [sacs.Gate("cx").on(qubit, qubit + 1) for qubit in range(99)]
    ghz = sacs.Circuit(100, [sacs.Gate("h").on(0), sacs.Gate("s").on(0), *ladder])
    parity = "Y0 " + " ".join(f"X{qubit}" for qubit in range(1, 100))
    assert exact_values(ghz, [parity, "Z0 Z99", "Z99"]).tolist() == [1, 1, 0]


def test_an_experiment_shows_them_where_they_are_quick():
    circuit, slater = hopping(40, 3)
    ideal, terms = Exact(as_state(circuit)), [sacs.PauliSum("Z20 Z21"), sacs.PauliSum("Z21")]
    truth = slater.expectation(terms)
    np.testing.assert_allclose(ideal.means(terms), truth, atol=1e-12)
    diagonal = ideal.qubit_rdm([21, 20]).diagonal()
    np.testing.assert_allclose([[1, -1, -1, 1], [1, 1, -1, -1]] @ diagonal, truth, atol=1e-12)
    for layers in (12, 30):  # Too slow, and too wide.
        assert (
            Exact(as_state(hopping(40, layers)[0])).means(terms * 2 + [sacs.PauliSum("Z15")])
            is None
        )


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        ("Z20", "light cone of the qubits .20. has 40 qubits"),
        ("Z40", "covers 0 to 39"),
        ([], "no ob"),
    ],
)
def test_what_is_out_of_reach_is_refused(observable, message):
    with pytest.raises(sacs.SacsError, match=message):
        exact_values(hopping(40, 30)[0], observable)
