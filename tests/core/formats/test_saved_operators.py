"""Operators as Cirq, Qiskit and HamLib save them."""

import base64
import json
import pickle
import sys
import zlib

import cirq
import h5py
import numpy as np
import openfermion as of
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qpy
from qiskit.primitives.containers import ObservablesArray
from qiskit.quantum_info import Operator, Pauli, PauliList, SparseObservable, SparsePauliOp
from qiskit_ibm_runtime import RuntimeEncoder

import sacs_core as sacs
from sacs_core.formats import read_observable, read_observables, read_shadow
from sacs_core.formats.observables import hamlib
from support.command_line import sacs_command
from support.findings import finds

OPERATOR = SparsePauliOp(["XIY", "IZZ", "III", "YII"], [0.5 + 1j, -100.25, 3, 2e-3j])
A, B, C = LINE = cirq.LineQubit.range(3)
CIRQ_SUM = (0.5 + 1j) * cirq.Y(A) * cirq.X(C) - 2 * cirq.Z(B) + 3


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "h.txt"

    def saved(text):
        path.write_text(text + "\n")
        return path

    return saved


def encoded(value):
    return json.dumps(value, cls=RuntimeEncoder)


def assert_is_qiskits(ours, theirs, atol=1e-12):
    expected = Operator(theirs.to_matrix()).reverse_qargs().data
    np.testing.assert_allclose(ours.to_matrix(theirs.num_qubits), expected, atol=atol)


COEFFICIENTS = st.complex_numbers(max_magnitude=100, allow_subnormal=False)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.text("IXYZ", min_size=3, max_size=3), COEFFICIENTS), max_size=9))
def test_any_sparse_pauli_op(saved, terms):
    operator = SparsePauliOp.from_list(terms, num_qubits=3)
    assert_is_qiskits(read_observable(saved(encoded(operator))), operator)
    assert_is_qiskits(read_observable(saved(f"Energy: {operator}")), operator, atol=1e-5)


@pytest.mark.parametrize(
    "operator",
    [
        Pauli("-iXIY"),
        SparseObservable.from_list([("X+0", 0.5j), ("1lI", 2), ("r-Y", -1e-9), ("III", 1)]),
        SparseObservable.zero(3),
        -SparseObservable.from_list([("XYI", 0.5), ("IZ1", -2)]),
    ],
    ids=["Pauli", "projectors", "zero", "negated"],
)
def test_other_printed_operators(saved, operator):
    assert_is_qiskits(read_observable(saved(repr(operator))), operator)


def test_encoded_collections(saved):
    assert read_observable(saved(encoded(Pauli("-iXIY")))) == sacs.PauliSum("-1j Y0 X2")
    strings = read_observables(saved(encoded(PauliList(["-XY", "ZI"]))))
    assert strings == {"0": sacs.PauliSum("-Y0 X1"), "1": sacs.PauliSum("Z1")}
    array = ObservablesArray([[{"-Z": 2.0}], ["XI"]])
    found = read_observables(saved(encoded({"pubs": [[QuantumCircuit(2), array]]})))
    assert list(found.values()) == [sacs.PauliSum("Z0 - Z0 X1"), sacs.PauliSum("X1")]
    assert_is_qiskits(read_observable(saved(encoded(OPERATOR.to_list())), order="qiskit"), OPERATOR)
    with finds("constant_not_applied"):
        beside = read_observable(saved(encoded({"H": OPERATOR, "offset": 0.7})), order="cirq")
    assert_is_qiskits(beside, OPERATOR)


@pytest.mark.parametrize(
    "operator",
    [
        CIRQ_SUM,
        -2j * cirq.X(C) * cirq.Y(A),
        cirq.Y(B),
        cirq.ProjectorString({C: 1, A: 0}, 0.5j),
        cirq.ProjectorSum.from_projector_strings(cirq.ProjectorString({B: 1}, 2)),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_cirq_json(saved, operator):
    matrix = operator.matrix(LINE)
    expected = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    for content in (operator, {"circuit": cirq.Circuit(cirq.X(A)), "H": [operator]}):
        ours = read_observable(saved(cirq.to_json(content)))
        np.testing.assert_allclose(ours.to_matrix(3), expected)


def test_cirq_json_on_grid_qubits_needs_their_order(saved):
    grid = cirq.GridQubit.rect(2, 2)
    path = saved(cirq.to_json(cirq.X(grid[3]) * cirq.Z(grid[1])))
    assert read_observable(path, qubits=grid[::-1]) == sacs.PauliSum("X0 Z2")
    with pytest.raises(sacs.SacsError, match=r"h.txt.*q\(1, 1\).*qubits="):
        read_observable(path)


def test_a_header_is_no_printed_operator(saved):
    table = saved("Terms of SparsePauliOp(H2)\nlabel,coefficient\nZ0,0.5\nX1,2")
    assert read_observable(table) == sacs.PauliSum("0.5 Z0 + 2 X1")


def test_terms_by_qubit(saved):
    terms = [[{}, 2.0], [{0: "X", 12: "Z"}, "(0.5+1j)"], [{1: "Y", 2: "I"}, [0, -0.25]]]
    expected = sacs.PauliSum("2 + (0.5+1j) X0 Z12 - 0.25j Y1")
    for content in (terms, {"num_qubits": 13, "terms": terms}):
        assert read_observable(saved(json.dumps(content))) == expected


def with_coefficients(data):
    content = json.loads(encoded(OPERATOR))
    content["__value__"]["coeffs"]["__value__"] = base64.b64encode(data).decode()
    return json.dumps(content)


REFUSED = {
    "elided": (str(SparsePauliOp(["X"] * 1001)), "printed '...'.*RuntimeEncoder"),
    "two": (f"{OPERATOR}\n{OPERATOR}", "one whole operator"),
    "scaled": (f"2 * {OPERATOR}", "stands before"),
    "short": (str(OPERATOR).replace("'III', ", ""), "3 labels, but 4"),
    "ragged": (str(OPERATOR).replace("III", "II"), "3 Pauli letters"),
    "nan": (str(SparsePauliOp("X", np.nan)), "not a finite number"),
    "garbled": (with_coefficients(b"abc"), "encoded Qiskit operator is damaged"),
    "oversized": (with_coefficients(zlib.compress(bytes(10**7))), "damaged"),
    "several": (encoded([OPERATOR, OPERATOR]), "several sums.*read_observables"),
    "wrapped": (encoded(OPERATOR).replace('"SparsePauliOp"', '"Other"'), "a saved Other"),
    "evolution": (cirq.to_json(cirq.PauliStringPhasor(cirq.X(A) * cirq.Z(B))), "not a product"),
    "matrix": (encoded(Operator(np.eye(2))), "a saved Operator"),
    "circuit": (cirq.to_json(cirq.Circuit(cirq.X(A))), "a saved Circuit"),
    "placeless": (cirq.to_json(cirq.DensePauliString("XZ")), "no qubits"),
    "incomplete": ('{"cirq_type": "PauliSum"}', "Cirq cannot read this PauliSum"),
    "letter": ('[[{"0": "X"}, 1], [{"1": "Q"}, 1]]', "term 2"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_name_the_cause(saved, case):
    text, message = REFUSED[case]
    with pytest.raises(sacs.SacsError, match=f"h.txt.*{message}"):
        read_observable(saved(text))


def test_no_cut_off_printed_operator_is_read(saved):
    for text in map(repr, (OPERATOR, SparseObservable(OPERATOR))):
        for length in range(1, len(text)):
            with pytest.raises(sacs.SacsError):
                read_observable(saved(text[:length]))


QUBITS = of.QubitOperator("Y0 X2", 0.5 + 1j) + of.QubitOperator("Z1", -1e-5) + of.QubitOperator("")
FERMIONS = of.FermionOperator("2^ 0", 1j) + of.FermionOperator("1^ 1", -0.25)


@pytest.fixture
def library(tmp_path):
    with h5py.File(path := tmp_path / "H2.hdf5", "w") as file:
        file["ham_JW-4_h-0.5"] = str(QUBITS)
        file["ham_JW-4_h-0.5"].attrs["nqubits"] = 3
        file["fermionic/ham_molec-4"] = np.bytes_(str(FERMIONS))
        file["graph"] = [[0, 1], [1, 2]]
        file["basis"] = "sto-3g"
    return path


def test_hamlib(library):
    for place, operator in [("ham_JW-4_h-0.5", QUBITS), ("fermionic", FERMIONS)]:
        expected = of.get_sparse_operator(operator).toarray()
        np.testing.assert_allclose(read_observable(f"{library}/{place}").to_matrix(), expected)
    assert list(read_observables(library)) == ["fermionic/ham_molec-4", "ham_JW-4_h-0.5"]


@pytest.mark.parametrize(
    ("place", "message"),
    [("", "several operators.*H2.hdf5/ham_JW"), ("ham", "no 'ham'.*ham_JW"), ("graph", "HamLib")],
)
def test_hdf5_without_one_operator(library, place, message):
    with pytest.raises(sacs.SacsError, match=message):
        read_observable(library / place)


def test_hdf5_that_cannot_be_read(library, monkeypatch):
    with pytest.raises(sacs.SacsError, match="it is an HDF5 file"):
        read_shadow(library)
    with monkeypatch.context() as patch:
        patch.setattr(hamlib, "SIZE_LIMIT", 20)
        with pytest.raises(sacs.SacsError, match="larger than the limit"):
            read_observables(library)
        patch.setitem(sys.modules, "h5py", None)
        with pytest.raises(sacs.SacsError, match="pip install h5py"):
            read_observables(library)
    library.write_bytes(library.read_bytes()[:1000])
    with pytest.raises(sacs.SacsError, match="h5py cannot read it"):
        read_observables(library)


def test_binary_files_are_named(tmp_path):
    np.save(array := tmp_path / "h.npy", np.eye(2))
    (pickled := tmp_path / "h.pkl").write_bytes(pickle.dumps(QUBITS))
    for path, message in [(array, "NumPy array"), (pickled, "a pickle")]:
        with pytest.raises(sacs.SacsError, match=message):
            read_observable(path)


def test_files_on_the_command_line(library, tmp_path):
    flipped = sacs.Circuit(3, [sacs.Gate("x").on(1)])
    sacs.collect(flipped, sacs.PauliEnsemble(3), 3000, seed=1, out=(data := tmp_path / "run"))
    (printed := tmp_path / "printed.txt").write_text(str(SparsePauliOp(["IZZ", "ZII"], [2, 0.5])))
    with h5py.File(library, "a") as file:
        file["field"] = str(of.QubitOperator("Z1", 4.0))
    flags = ["--file", printed, "--file", library / "field", "--json"]
    found = sacs_command("estimate", data, *flags).json["estimates"]
    assert [found[name]["value"] for name in ("printed", "field")] == pytest.approx([-1.5, -4])


@pytest.mark.parametrize(
    "text",
    [
        cirq.to_json([[cirq.Z(A) * cirq.Z(B), 0.5], [cirq.X(A), 0.25]]),
        cirq.to_json({"terms": [[0.5j, cirq.Z(A) * cirq.Z(B)]]}),
        cirq.to_json([{"op": cirq.Z(A) * cirq.Z(B), "coeff": 0.5}]),
        encoded([[Pauli("XZ"), 0.5, 0.0]]),
        encoded({"paulis": OPERATOR.paulis, "coeffs": OPERATOR.coeffs}),
        encoded([OPERATOR.paulis, OPERATOR.coeffs]),
        encoded([list(OPERATOR.paulis), [1, 2, 3, 4]]),
    ],
    ids=["pairs", "complex first", "records", "triples", "two keys", "an array", "two lists"],
)
def test_coefficients_beside_saved_strings_are_never_dropped(saved, text):
    with pytest.raises(sacs.SacsError, match="may be their coefficients"):
        read_observables(saved(text))


def test_other_numbers_beside_a_saved_operator_are_metadata(saved):
    job = {"pubs": [(QuantumCircuit(3), OPERATOR, [0.1], 0.01)], "version": 2, "shape": [1, 3]}
    assert_is_qiskits(read_observable(saved(encoded(job))), OPERATOR)


def test_binary_files_are_named_and_not_called_damaged(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w", userblock_size=2048) as file:
        file["h"] = str(of.QubitOperator("X0 Z2", 0.5))
    assert read_observable(tmp_path / "h.h5") == sacs.PauliSum("0.5 X0 Z2")
    with pytest.raises(sacs.SacsError, match="it is an HDF5 file"):
        read_shadow(tmp_path / "h.h5")
    with open(tmp_path / "c.qpy", "wb") as stream:
        qpy.dump(QuantumCircuit(1), stream)
    with pytest.raises(sacs.SacsError, match="circuits as QPY"):
        read_observable(tmp_path / "c.qpy")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (str(CIRQ_SUM), "Cirq"),
        (repr(CIRQ_SUM), "Cirq"),
        (str(of.random_interaction_operator(2, seed=1)), "InteractionOperator"),
        ("BosonOperator:\n1.0 [0^ 0]", "bosons"),
        (str(OPERATOR.to_list()), "to_list"),
        (str(OPERATOR.to_sparse_list()), "to_list"),
        ("FermionOperator({\n    (cre_a(0), des_a(1)): -1\n})", "ffsim"),
        ("Fermionic Operator\nnumber spin orbitals=2, number terms=1\n  1 * ( +_0 -_1 )", "Nature"),
        ("FermiWord({(0, 0): '+', (1, 3): '-'})", "PennyLane"),
    ],
    ids=lambda value: value[:12],
)
def test_a_printout_that_cannot_be_read_is_named(saved, text, kind):
    with pytest.raises(sacs.SacsError, match=f"printed form of .*{kind}"):
        read_observable(saved(text))


def test_openfermions_binary_file_is_named(tmp_path):
    of.save_operator(of.QubitOperator("X0"), "h", str(tmp_path))
    with pytest.raises(sacs.SacsError, match="plain_text=True"):
        read_observable(tmp_path / "h.data")


def test_what_holds_a_hamiltonian_points_to_it(saved):
    dump = sacs.formats.read_fcidump(saved("&FCI NORB=1,NELEC=2 /\n4 1 1 1 1\n0.5 0 0 0 0"))
    with pytest.raises(sacs.SacsError, match=r"Fcidump is not an observable.*Its \.hamiltonian"):
        sacs.exact_values(sacs.Circuit(2), dump)
