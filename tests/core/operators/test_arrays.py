"""Large sums work on arrays. They must give what the term-by-term rules give, bit for bit."""

import pickle
from contextlib import contextmanager
from itertools import product

import numpy as np
import openfermion as of
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_core import FermionSum, MajoranaSum, PauliSum, SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.operators.base import store_of
from sacs_core.operators.rows import unique_rows
from sacs_core.operators.store import TermStore
from sacs_core.operators.table import Alphabet

N = 4
quick = settings(derandomize=True, deadline=None, max_examples=50, database=None)


@contextmanager
def arrays_beyond(few):
    with pytest.MonkeyPatch.context() as patch:
        for module in ("store", "kind"):
            patch.setattr(f"sacs_core.operators.{module}.FEW", few)
        for module in ("table", "jordan_wigner_tables"):
            patch.setattr(f"sacs_core.operators.{module}.CHUNK", 7)
        yield


def assert_twins(work, few=0):
    """The text of a sum shows the order of its terms and every bit of their coefficients."""
    with arrays_beyond(10**9):
        expected = repr(work())
    with arrays_beyond(few):
        assert repr(work()) == expected


@st.composite
def definitions(draw):
    kind, modes = draw(st.sampled_from([PauliSum, MajoranaSum, FermionSum])), st.integers(0, N - 1)
    factors = {
        PauliSum: st.lists(st.tuples(modes, st.sampled_from("XYZIx")), max_size=6),
        MajoranaSum: st.lists(st.integers(0, 2 * N - 1), unique=True),
        FermionSum: st.lists(st.tuples(modes, st.integers(0, 1)), max_size=5),
    }[kind]
    tenths = st.integers(-3, 3).map(lambda k: k / 10)
    return kind, draw(
        st.dictionaries(factors.map(tuple), st.builds(complex, tenths, tenths), max_size=8)
    )


def molecule(n, **options):
    factors = np.random.default_rng(0).normal(size=(3, n, n))
    factors += factors.transpose(0, 2, 1)
    two = np.einsum("kpq,krs->pqrs", factors, factors)
    return sacs.molecular_hamiltonian(factors[0], two, 0.3, **options)


@settings(quick, max_examples=120)
@given(definitions())
def test_reading_and_converting(definition):
    def work():
        a = definition[0](definition[1])
        moved = sacs.reorder_spins(a, N // 2, source="blocked", target="interleaved")
        return a, a.to_pauli(), a.to_majorana(), a.to_fermion(), a.adjoint(), a.n_qubits, moved

    assert_twins(work)


@quick
@given(definitions(), definitions(), st.sampled_from([0, 3]))
def test_algebra(first, second, few):
    def work():
        a, b = first[0](first[1]), second[0](second[1])
        sums = a + b, 2 - a, a * b, a * (0.3 + 0.7j), a / (0.3 - 0.7j), a + 1e-3 * a - a - 1e-3 * a
        verdicts = a == b, a == a * 1, a == 0, a.is_hermitian(), (a + a.adjoint()).is_hermitian()
        return sums, verdicts, a.isclose(a + 1e-12 * b), a.isclose(b, atol=0.35)

    assert_twins(work, few)


def test_a_loop_of_small_additions_remembers_what_went_into_each_term():
    def work():
        total = PauliSum({((q, "X"),): 1 for q in range(5)}) + PauliSum("1e-3 X0")
        total -= PauliSum("X0")
        for q in range(8):
            total += PauliSum(f"0.1 Z{q}")
        return total - PauliSum("1e-3 X0")

    assert_twins(work, few=3)
    assert ((0, "X"),) not in work().terms


def test_a_molecule_against_openfermion():
    ours = molecule(6)
    assert store_of(ours).is_large
    theirs = of.FermionOperator()
    theirs.terms = dict(ours.terms)
    assert ours.to_pauli().isclose(PauliSum(of.jordan_wigner(theirs)), rtol=1e-12)
    assert ours.to_pauli().to_fermion().isclose(ours, rtol=1e-12)


def test_equal_sums_hash_alike_in_either_form():
    paulis = molecule(6).to_pauli()
    backwards = PauliSum({f"{PauliSum({t: 1})}": c for t, c in reversed(paulis.terms.items())})
    assert len({paulis, backwards, paulis.to_majorana(), pickle.loads(pickle.dumps(paulis))}) == 1
    assert paulis != backwards + 1e-9


def test_a_pickle_of_the_released_version_loads():
    stored = (
        b"\x80\x02csacs_core.operators.majorana\nMajoranaSum\n)\x81N}(X\x06\x00\x00\x00_sizes}"
        b"X\x06\x00\x00\x00_terms}K\x00K\x01\x86c__builtin__\ncomplex\nK\x02K\x00\x86Rsu\x86b."
    )
    assert pickle.loads(stored) + 1 == PauliSum("2 Z0 + 1")


def test_wide_sums_convert_without_a_grid():
    chain = FermionSum({((p, 1), (p + 1, 0)): p + 1 for p in range(1100)})
    assert chain.to_pauli().terms[(1099, "X"), (1100, "X")] == 1100 / 4
    assert chain.to_pauli().to_fermion() == chain


@pytest.mark.parametrize(
    ("kind", "terms", "message"),
    [
        (PauliSum, {((0, "X"), (1, "Q")): 1}, r"not \(\(0, 'X'\), \(1, 'Q'\)\)"),
        (PauliSum, {((-1, "X"),): 1}, "at least 0"),
        (PauliSum, {((0, "X"),): np.nan}, "not finite"),
        (PauliSum, {((0, "X"),): "1"}, "must be a number"),
        (PauliSum, {3: 1}, "tuple or text"),
        (PauliSum, {((0, "X"),): 1e308, ((0, "x"),): 1e308}, "overflowed"),
        (MajoranaSum, {(1, 2, 1): 1}, "repeats"),
        (FermionSum, {((0, 2),): 1}, "looks like"),
    ],
)
def test_mistakes_in_large_mappings(kind, terms, message):
    with arrays_beyond(0), pytest.raises(SacsError, match=message):
        kind(terms)


def test_large_sums_refuse_to_overflow_or_to_explode():
    with arrays_beyond(0):
        big = PauliSum({((0, "X"),): 1e300})
        for mistake in (lambda: big * 1e300, lambda: big * big):
            with pytest.raises(SacsError, match="overflowed"):
                mistake()
        with pytest.raises(SacsError, match="memory"):
            PauliSum("X60").to_fermion()


def test_estimating_and_planning_convert_once_and_list_nothing(monkeypatch):
    hamiltonian, sector = molecule(6), sacs.ParticleNumber(up=2, down=2)
    state = sacs.SlaterDeterminant(np.eye(12)[:, [0, 1, 6, 7]])
    shadow = sacs.collect(state, sacs.SpinAdaptedEnsemble(6, 6), 20_000, seed=1)
    totals, add_up, decode = [], TermStore.of_chunks, Alphabet.decode

    def few_only(alphabet, letters):
        assert len(letters) < 1000
        return decode(alphabet, letters)

    monkeypatch.setattr(TermStore, "of_chunks", lambda *args: totals.append(1) or add_up(*args))
    monkeypatch.setattr(Alphabet, "decode", few_only)
    result = sacs.estimate(shadow, hamiltonian, mitigation=sector)
    sacs.plan(hamiltonian, symmetry=sector, precision=0.1)
    assert result.value == pytest.approx(state.expectation(hamiltonian), abs=4 * result.stderr)
    assert len(totals) == 1


@pytest.mark.parametrize("ensemble", [sacs.PauliEnsemble(4), sacs.MatchgateEnsemble(4)])
@pytest.mark.parametrize("factor", [1, 1j])
def test_observables_have_the_same_rows(ensemble, factor):
    def work():
        operators = [PauliSum("Z3 + 2"), molecule(2) * factor, PauliSum(0), PauliSum("Z0 Z1")]
        rows = Observables.of(operators, ensemble)
        return rows.terms.tolist(), rows.weights.toarray().tolist(), rows.constants.tolist()

    assert_twins(work, few=3)


def test_derandomize_gives_the_same_plan():
    assert_twins(lambda: sacs.derandomize(molecule(3), settings=200).parameters())


def test_matchgates_refuse_an_odd_term_among_many():
    with pytest.raises(SacsError, match=r"cannot measure G\(0,1,2\)"):
        Observables.of([molecule(6) + MajoranaSum("G(0,1,2)")], sacs.MatchgateEnsemble(12))


def test_an_ensemble_that_overrides_expand_is_obeyed():
    class Doubling(sacs.MatchgateEnsemble):
        def expand(self, operator):
            return {term: 2 * value for term, value in super().expand(operator).items()}

    kinds = (sacs.MatchgateEnsemble, Doubling)
    plain, doubled = (Observables.of([molecule(6)], kind(12)).weights.toarray() for kind in kinds)
    np.testing.assert_array_equal(doubled, 2 * plain)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16, np.int32, np.int64, float])
def test_unique_rows(dtype):
    rng = np.random.default_rng(0)
    rows = (rng.integers(3, size=(5, 500)) * rng.choice([-1.0, 1.0], (5, 500))).astype(int).T
    rows = rows.astype(dtype) * np.ones(5, dtype)
    numbers = {}
    expected = [numbers.setdefault(tuple(row), len(numbers)) for row in rows.tolist()]
    distinct, index = unique_rows(rows)
    assert (index.tolist(), distinct.dtype) == (expected, dtype)
    assert distinct.tolist() == list(map(list, numbers))


def test_strings_from_bits():
    x, z = np.array(list(product([0, 1], repeat=4))).reshape(16, 2, 2).transpose(1, 0, 2)
    labels = ["".join("IXZY"[letter] for letter in row) for row in x + 2 * z]
    expected = sum(k * PauliSum.from_label(label, order="cirq") for k, label in enumerate(labels))
    assert PauliSum.from_bits(x, z.astype(bool), range(16)) == expected
    assert PauliSum.from_bits([[1], [0], [1]], [[0], [1], [0]], [1, 2j, -1]) == PauliSum("2j Z0")
    for arguments, message in [
        (([[2]], [[0]], [1]), "0s and 1s"),
        (([1], [0], [1]), "0s and 1s"),
        (([[1]], [[0, 0]], [1]), "shapes"),
        (([[1]], [[0]], [1, 2]), "shapes"),
        (([[1]], [[0]], [np.inf]), "not finite"),
    ]:
        with pytest.raises(SacsError, match=message):
            PauliSum.from_bits(*arguments)
