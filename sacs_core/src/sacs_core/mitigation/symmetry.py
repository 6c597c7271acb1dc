"""A user's own symmetry, projected onto the irreps."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from numbers import Real
from typing import Any

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Irrep
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.terms import as_tuples
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables, as_operators, expand
from sacs_core.estimators.probe import Probe
from sacs_core.mitigation import conservation
from sacs_core.mitigation.ancillas import ANCILLAS, ancilla_products, most_bodies, remedy
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.laws import Law, Laws, is_sum_of_z, sort_laws
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.pauli import PauliSum
from sacs_core.printing import printable
from sacs_core.states.state import State
from sacs_core.states.vector import StateVector

_TOLERANCE = 1e-9


class Symmetry(KnownValues):
    """Hermitian operators whose expectation values in the ideal state are known.

    For each irrep, SACS finds the combination of the operators that lies within it, and has the
    largest value for its size. The ancillas' Z, which is 1, is included for you. If the state is an
    eigenstate of M, the powers of M are known too, and reach further irreps.

    Args:
        known: Pairs of an operator and its real value, or a dict of them. An operator is anything
            that `estimate` takes as one observable.

    >>> m = sacs.PauliSum("Z0 + Z1 + Z2")
    >>> sacs.Symmetry([(m, 1), (m * m, 1)])
    Symmetry(2 operators)
    """

    _needs_probes = False  # Its local laws may serve instead.

    def __init__(self, known: Mapping[Any, float] | Iterable[tuple[Any, float]]) -> None:
        try:
            pairs = [(o, v) for o, v in (known.items() if isinstance(known, Mapping) else known)]
        except (TypeError, ValueError):
            pairs = []
        if not pairs or not all(isinstance(v, Real) and np.isfinite(float(v)) for _, v in pairs):
            raise SacsError(
                "Symmetry needs pairs of an operator and its real value, as in "
                'Symmetry([("Z0 Z1", 1.0)]).'
            )
        self.operators, self.values = zip(*pairs, strict=True)
        self._definite: frozenset[int] = frozenset()
        """The positions of the operators that the state was shown to be an eigenstate of."""

    def probes(
        self, ensemble: Ensemble, irreps: Sequence[Irrep], qubit_labels: Sequence[str] = ()
    ) -> list[Probe]:
        terms, matrix, values = self._system(ensemble, qubit_labels, most_bodies(ensemble, irreps))
        visible = np.flatnonzero(ensemble.can_measure(terms))
        found, index = ensemble.irreps(terms[visible])
        probes = []
        for irrep in irreps:
            inside = visible[index == (found.index(irrep) if irrep in found else -1)]
            outside = np.delete(matrix, inside, axis=0)
            # The combinations of known operators in which all terms outside the irrep cancel.
            isolating = _null_space(outside)
            # The least-norm solution is the operator with the largest value for its norm. It is
            # the ideal values projected onto those combinations, so its value is |weights|^2.
            weights = _solve((matrix[inside] @ isolating).T, isolating.T @ values)
            if (value := float(weights @ weights)) < _TOLERANCE:
                raise SacsError(
                    f"Cannot adjust the {ensemble.describe_irrep(irrep)} terms: no combination of "
                    "the symmetry's operators lies among them with a non-zero value. Add operators "
                    f"(such as a square, if the state is an eigenstate). {remedy(ensemble, irreps)}"
                )
            pairs = zip(as_tuples(terms[inside]), weights.tolist(), strict=True)
            probes.append(Probe({term: w for term, w in pairs if abs(w) > 1e-14}, value))
        return probes

    def _system(
        self, ensemble: Ensemble, qubit_labels: Sequence[str], heaviest: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What is known, as linear equations ``x @ matrix == values`` in the terms' ideal values x.

        There is an equation for each operator, and for the identity, times each product of Z on up
        to max(2, `heaviest`) ancillas. Such a factor leaves the value as it is.

        Returns:
            The terms; `matrix`, of shape (terms, equations), whose non-zero columns have norm 1;
                and `values`, of shape (equations,).
        """
        known = [(PauliSum(1), 1.0), *self._checked(ensemble, qubit_labels)]
        z_strings = ancilla_products(ensemble, max(2, heaviest))
        rows = Observables.from_expansions(
            [ensemble.expand(operator * z) for operator, _ in known for z in z_strings]
        )
        matrix = rows.weights.real.toarray().T
        values = np.repeat([value for _, value in known], len(z_strings)) - rows.constants.real
        norms = np.linalg.norm(matrix, axis=0)
        norms[norms == 0] = 1
        matrix, values = matrix / norms, values / norms
        if np.abs(_null_space(matrix).T @ values).max(initial=0) > 1e-7:
            raise SacsError("The symmetry's values contradict each other. Check them.")
        return rows.terms, matrix, values

    def _as_sums(
        self, n_qubits: int | None, qubit_labels: Sequence[str]
    ) -> list[tuple[OperatorSum, float]]:
        """The operators as our own sums, with their values."""
        operators, names, _ = as_operators(self.operators, qubit_labels, n_qubits)
        known = []
        for operator, name, value in zip(operators, names, self.values, strict=True):
            if not isinstance(operator, OperatorSum) or not operator.is_hermitian():
                raise SacsError(f"A symmetry's operators must be Hermitian sums; {name} is not.")
            known.append((operator, value))
        return known

    def _checked(
        self, ensemble: Ensemble, qubit_labels: Sequence[str]
    ) -> list[tuple[OperatorSum, float]]:
        """`_as_sums`, unless no state can give one of the operators its value."""
        known = self._as_sums(ensemble.n_qubits, qubit_labels)
        for operator, value in known:
            expansion = expand(operator, ensemble)
            reach = sum(abs(weight) for term, weight in expansion.items() if term)
            if abs(value - expansion.get((), 0)) > reach * (1 + _TOLERANCE) + _TOLERANCE:
                name = printable(str(operator), 60)
                raise SacsError(f"No state gives {name} the value {value}. Check the symmetry.")
        return known

    def _least_qubits(self, qubit_labels: Sequence[str]) -> int:
        return max(operator.n_qubits for operator, _ in self._as_sums(None, qubit_labels))

    def _stated_laws(self, ensemble: Ensemble, qubit_labels: Sequence[str]) -> list[Law]:
        laws = []
        for operator, value in self._checked(ensemble, qubit_labels):
            expansion = expand(operator, ensemble)
            weights = {term: weight.real for term, weight in expansion.items() if term and weight}
            if weights:
                laws.append(Law(weights, value - expansion.get((), 0).real))
        return laws

    def _laws(self, ensemble: Ensemble, qubit_labels: Sequence[str]) -> Laws:
        return sort_laws(self._stated_laws(ensemble, qubit_labels), self._definite)

    def _local_laws(
        self,
        ensemble: Ensemble,
        qubit_labels: Sequence[str],
        irreps: Sequence[Irrep],
        is_calibrated: bool,
    ) -> Laws | None:
        """Alone, the laws serve only where the paper's probes are lacking, and they reach all."""
        if ensemble._groups or not ensemble._reads_in_place:
            return super()._local_laws(ensemble, qubit_labels, irreps, is_calibrated)
        laws = self._laws(ensemble, qubit_labels)
        if is_calibrated:
            return laws
        reached = laws.qubits
        if not all(reached.issuperset(irrep) for irrep in irreps):  # type: ignore[arg-type]
            return None
        try:
            self.probes(ensemble, irreps, qubit_labels)
        except SacsError:
            return laws
        return None

    def check_state(self, state: State, ensemble: Ensemble) -> None:
        mismatch = self._mismatch(state, conservation.small_vector(state))
        if mismatch:
            conservation.report_lacking(mismatch)

    def _is_proved_in(self, state: State) -> bool:
        vector = conservation.small_vector(state)
        return vector is not None and not self._mismatch(state, vector)

    def _mismatch(self, state: State, vector: np.ndarray | None) -> str | None:
        """The first of the values that `state` is shown to lack, in words.

        Without its `vector`, each operator is carried through its circuit, where that is possible.
        """
        try:
            ideal = state.to_circuit() if vector is None else StateVector(vector)
        except SacsError:
            return None
        operators, names, _ = as_operators(self.operators, state.qubit_labels, state.n_qubits)
        for operator, name, value in zip(operators, names, self.values, strict=True):
            found: Any = None
            if isinstance(ideal, StateVector):
                found = ideal.expectation(operator)  # type: ignore[arg-type]
            elif isinstance(operator, OperatorSum):
                found = conservation.carried_mean(ideal, operator.to_pauli())
            tolerance = conservation.TOLERANCE * max(1, abs(value))
            if found is not None and abs(found - value) > tolerance:
                return f"The ideal state gives {name} the value {found:.4g} and not {value:g}"
        return None

    def _with_charges_of(self, state: State) -> KnownValues:
        laws = self._stated_laws(PauliEnsemble(state.n_qubits), state.qubit_labels)
        definite = frozenset(
            position
            for position, law in enumerate(laws)
            if is_sum_of_z(law) and conservation.definite_count(state, law.qubits) is not None
        )
        if definite == self._definite:
            return self
        knowing = copy(self)
        knowing._definite = definite
        return knowing

    def _credit(self, ensemble: Ensemble, probes: Sequence[Probe]) -> str:
        if not (probes and ensemble.ancillas and ensemble.letters_per_qubit):
            return repr(self)
        letters = {letter for probe in probes for term in probe.operator for letter in term}  # type: ignore[union-attr]
        first_ancilla = ensemble.n_qubits * ensemble.letters_per_qubit
        used = {repr(self): min(letters) < first_ancilla, ANCILLAS: max(letters) >= first_ancilla}
        return " and ".join(name for name, is_used in used.items() if is_used)

    def _leaves_all_to_ancillas(self, ensemble: Ensemble, probes: Sequence[Probe]) -> bool:
        return self._credit(ensemble, probes) == ANCILLAS

    def _assumed(self, ensemble: Ensemble, probes: Sequence[Probe]) -> tuple[str, ...]:
        if not self._leaves_all_to_ancillas(ensemble, probes):
            return self.assumptions(ensemble)
        return (
            f"The preparation is free of noise: only the ancillas adjust, and {self!r} does not.",
        )

    def __repr__(self) -> str:
        return f"Symmetry({len(self.values)} operator{'s' * (len(self.values) > 1)})"


def _null_space(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal columns v that span the solutions of ``matrix @ v == 0``.

    The tolerance is absolute, so the columns of `matrix` must have norm at most 1.
    """
    eigenvalues, vectors = np.linalg.eigh(matrix.T @ matrix)
    return vectors[:, eigenvalues < 1e-13]


def _solve(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The least-squares x of least norm for ``matrix @ x == values``, with an absolute cutoff."""
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    kept = singular > 1e-6
    return right[kept].T @ (left[:, kept].T @ values / singular[kept])
