"""The three kinds of sum, against matrices built from their definitions."""

import pickle
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sacs_core import FermionSum, MajoranaSum, PauliSum, SacsError

N = 4
KINDS = [PauliSum, MajoranaSum, FermionSum]
PAULI = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def embed(factors):
    return reduce(np.kron, [factors.get(qubit, np.eye(2)) for qubit in range(N)])


def ladder(mode, creates):
    lowering = embed(dict.fromkeys(range(mode), PAULI["Z"]) | {mode: np.array([[0, 1], [0, 0]])})
    return lowering.T if creates else lowering


def gamma(index):
    down, up = ladder(index // 2, 0), ladder(index // 2, 1)
    return -1j * (down - up) if index % 2 else down + up


def truth(kind, terms):
    total = np.zeros((2**N, 2**N), complex)
    for term, value in terms.items():
        if kind is PauliSum:
            factors = [embed({qubit: PAULI[letter]}) for qubit, letter in term]
        elif kind is FermionSum:
            factors = [ladder(*factor) for factor in term]
        else:
            factors = [gamma(index) for index in term]
            value *= (-1j) ** (len(term) * (len(term) - 1) // 2)
        total += value * reduce(np.matmul, factors, np.eye(2**N))
    return total


@st.composite
def definitions(draw, values=None):
    kind, modes = draw(st.sampled_from(KINDS)), st.integers(0, N - 1)
    factors = {
        PauliSum: st.lists(st.tuples(modes, st.sampled_from("XYZ")), max_size=5),
        MajoranaSum: st.lists(st.integers(0, 2 * N - 1), unique=True),
        FermionSum: st.lists(st.tuples(modes, st.integers(0, 1)), max_size=6),
    }[kind]
    if values is None:
        tenths = st.integers(-30, 30).map(lambda k: k / 10)
        values = st.builds(complex, tenths, tenths)
    return kind, draw(st.dictionaries(factors.map(tuple), values, min_size=1, max_size=4))


def assert_matrix(operator, expected):
    np.testing.assert_allclose(operator.to_matrix(N), expected, atol=1e-9)


@settings(quick, max_examples=200)
@given(definitions())
def test_every_conversion_keeps_the_matrix(definition):
    kind, terms = definition
    operator, expected = kind(terms), truth(kind, terms)
    for image in (operator.to_pauli(), operator.to_majorana(), operator.to_fermion()):
        np.testing.assert_allclose(truth(type(image), image.terms), expected, atol=1e-12)
        assert set(kind(image).terms) == set(operator.terms)
    assert_matrix(operator, expected)
    np.testing.assert_allclose(operator.to_sparse(N).toarray(), expected, atol=1e-12)


@quick
@given(definitions(), definitions())
def test_algebra_follows_the_matrices(first, second):
    a, b, left, right = first[0](first[1]), second[0](second[1]), truth(*first), truth(*second)
    assert_matrix(a * b, left @ right)
    assert_matrix(a**3, left @ left @ left)
    assert_matrix(2 - a / 4j + b * 3 - 1j, (2 - 1j) * np.eye(2**N) - left / 4j + right * 3)
    assert_matrix(a.adjoint(), left.conj().T)
    assert a.is_hermitian() == np.allclose(left, left.conj().T)


@quick
@given(definitions(st.complex_numbers(max_magnitude=1e200)))
def test_text_parses_back_exactly(definition):
    kind, terms = definition
    operator = kind(terms)
    assert kind(str(operator)).terms == operator.terms
    assert repr(operator) == f'{kind.__name__}("{operator}")'


@quick
@given(definitions())
def test_hermitian_operators_get_real_coefficients(definition):
    operator = definition[0](definition[1])
    square = operator.adjoint() * operator / 3
    assert all(value.imag == 0 for value in square.to_pauli().terms.values())


def test_keys():
    assert PauliSum("Y1 X0 + 2").terms == {((0, "X"), (1, "Y")): 1, (): 2}
    assert MajoranaSum("G(3,0) + g0 g1").terms == {(0, 3): -1, (0, 1): 1j}
    assert FermionSum("[1 0^] + [2^ 2^]").terms == {((0, 1), (1, 0)): -1}
    assert [kind().n_qubits for kind in KINDS] == [0, 0, 0]
    assert (MajoranaSum("g5").n_qubits, FermionSum("[1^ 7 2]").n_qubits) == (3, 8)


def test_residue_vanishes_and_tiny_coefficients_stay():
    x = PauliSum("X0")
    assert not 0.1 * x + 0.2 * x - 0.3 * x
    assert not x + 1e-3 * x - x - 1e-3 * x
    assert (x * (1 + 1e-12) - x).terms[((0, "X"),)] == pytest.approx(1e-12, rel=1e-3, abs=0)
    hop = FermionSum("1e-30 [0^ 1] + 1e-30 [1^ 0] + 1e6 [2^ 2]")
    assert hop.to_pauli().terms[(0, "X"), (1, "X")] == 5e-31


def test_numpy_scalars_and_sum():
    x = PauliSum("X0")
    assert np.float32(2) * x == x * np.int64(2) == sum([x, x]) == x / np.float64(0.5)
    assert np.complex128(1j) - x == PauliSum("1j - X0")
    assert np.dot([1.0, 2.0], [x, PauliSum("Z1")]) == PauliSum("X0 + 2 Z1")


def test_equality_hashing_and_immutability():
    number, same = FermionSum("[0^ 0]"), PauliSum("0.5 - 0.5 Z0")
    assert len({number, same, pickle.loads(pickle.dumps(number))}) == 1
    assert len({PauliSum(2), 2}) == 1
    assert number != same + 1e-12
    assert number.isclose(same + 1e-12)
    assert not PauliSum("1e-20 X0").isclose(PauliSum("1e-20 Y0"))
    with pytest.raises(TypeError):
        same.terms[()] = 1


def test_long_strings_convert():
    pauli = FermionSum("[0^ 199] + [199^ 0]").to_pauli()
    string = " ".join(f"Z{qubit}" for qubit in range(1, 199))
    assert pauli == PauliSum(f"0.5 X0 {string} X199 + 0.5 Y0 {string} Y199")
    assert pauli.to_fermion() == FermionSum("[0^ 199] + [199^ 0]")


def test_labels_need_an_order():
    assert PauliSum.from_label("xIZI", order="cirq") == PauliSum("X0 Z2")
    assert PauliSum.from_label("XIZI", order="qiskit") == PauliSum("Z1 X3")


def test_a_matrix_on_qubits_in_any_order():
    real, imag = np.random.default_rng(0).normal(size=(2, 8, 8))
    matrix = real + 1j * imag
    moved = np.kron(matrix, np.eye(2)).reshape([2] * 8).transpose(1, 3, 2, 0, 5, 7, 6, 4)
    assert_matrix(PauliSum.from_matrix(matrix, [3, 0, 2]), moved.reshape(16, 16))
    sparse = PauliSum("0.1 X0 Y1 + 0.7 Y0 X1 + 0.3 Z0 + 0.2 Z1 - 1e-30 X1")
    assert set(PauliSum.from_matrix(sparse.to_matrix(), [0, 1]).terms) == set(sparse.terms)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: PauliSum({(): np.nan}), "not finite"),
        (lambda: PauliSum("X0") * np.inf, "not finite"),
        (lambda: PauliSum("1e300 X0") * 1e300, "overflowed"),
        (lambda: PauliSum("X0") / 0, "zero"),
        (lambda: PauliSum("X0") ** -1, "at least 0"),
        (lambda: PauliSum({((-1, "X"),): 1}), "at least 0"),
        (lambda: PauliSum({(0, "X"): 1}), "looks like"),
        (lambda: PauliSum([1]), "not list"),
        (lambda: MajoranaSum({(1, 1): 1}), "repeats"),
        (lambda: FermionSum({((0, 2),): 1}), "looks like"),
        (lambda: PauliSum("X3").to_matrix(2), "at least 4"),
        (lambda: PauliSum("X30").to_matrix(), "memory"),
        (lambda: PauliSum("X60").to_sparse(), "memory"),
        (lambda: PauliSum("X60").to_fermion(), "memory"),
        (lambda: PauliSum.from_label("XQ", order="cirq"), "for each qubit"),
        (lambda: PauliSum.from_label("X", order="big"), "Unknown order"),
        (lambda: PauliSum.from_matrix(np.eye(4), [0]), "shape"),
        (lambda: PauliSum.from_matrix(np.eye(4), [1, 1]), "once"),
        (lambda: PauliSum.from_matrix(np.eye(4), {0, 1}), "order"),
        (lambda: PauliSum.from_matrix(np.full((2, 2), np.nan), [0]), "not finite"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(SacsError, match=message):
        mistake()
