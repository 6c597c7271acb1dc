"""Verification: the projection onto known parities, from Pauli strings that are measured apart.

For a string S with the ideal value 1, the part of the noisy state that obeys it gives a term P the
value <P + P S> / <1 + S> (arXiv:1807.10050). That is what post-selection would give, but it needs
no basis that shows both P and S. Its strings can also be calibrated first, which is exact.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.terms import Term, as_tuples
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables, expand
from sacs_core.mitigation.constraints import Constraint
from sacs_core.operators.pauli import PauliSum

# Each further parity doubles the strings that a term needs.
_MOST_PARITIES = 3


class Verification(NamedTuple):
    """Some terms as ratios of sums of Pauli strings.

    Attributes:
        rows: The terms themselves, then their numerators, and then the distinct projectors. So
            the first of its strings are the terms, in order.
        parities: Those in each projector.
        projector_of: The projector that divides each term.
    """

    rows: Observables
    parities: list[tuple[Constraint, ...]]
    projector_of: np.ndarray

    @property
    def numerators(self) -> np.ndarray:
        """Their places in `rows`."""
        return len(self.projector_of) + np.arange(len(self.projector_of))

    @property
    def projectors(self) -> np.ndarray:
        """Their places in `rows`."""
        return 2 * len(self.projector_of) + np.arange(len(self.parities))

    def weights(self, places: np.ndarray) -> sparse.csr_array:
        return self.rows.weights[places]


def verification(terms: np.ndarray, parities: Sequence[Constraint], n_qubits: int) -> Verification:
    """Verify each term by the `parities` that share most qubits with it.

    A term that anticommutes with any of them is zero, and has no numerator.
    """
    bare, at_qubit = PauliEnsemble(n_qubits), _ByQubit(parities)
    for parity in parities:
        if at_qubit.neighbours(parity.letters) is None:
            raise SacsError(
                f"The symmetry's string {parity} anticommutes with another of them, so no state "
                "has both values. Check the symmetry."
            )

    @cache
    def projector(places: tuple[int, ...]) -> PauliSum:
        product = PauliSum(1)
        for parity in (parities[place] for place in places):
            product = product * (_string(parity.letters) * (parity.value / 2) + 0.5)
        return product

    numerators, projector_of = [], []
    distinct: dict[tuple[int, ...], int] = {}
    for term in as_tuples(terms):
        near = at_qubit.neighbours(term)
        numerators.append({} if near is None else expand(_string(term) * projector(near), bare))
        projector_of.append(distinct.setdefault(near or (), len(distinct)))
    own = [{term: 1.0} for term in as_tuples(terms)]
    projectors = [expand(projector(places), bare) for places in distinct]
    return Verification(
        Observables.from_expansions([*own, *numerators, *projectors]),
        [tuple(parities[place] for place in places) for places in distinct],
        np.array(projector_of, int),
    )


def _string(letters: Term) -> PauliSum:
    return PauliSum({tuple((letter // 3, "XYZ"[letter % 3]) for letter in letters): 1})


class _ByQubit:
    """The letters that some parities have on each qubit."""

    def __init__(self, parities: Sequence[Constraint]) -> None:
        self._letters: dict[int, list[tuple[int, int]]] = {}
        for place, parity in enumerate(parities):
            for letter in parity.letters:
                self._letters.setdefault(letter // 3, []).append((place, letter))

    def neighbours(self, string: Term) -> tuple[int, ...] | None:
        """The parities that overlap `string` most. None if it anticommutes with any."""
        shared: Counter[int] = Counter()
        differing: Counter[int] = Counter()
        for letter in string:
            for place, theirs in self._letters.get(letter // 3, ()):
                shared[place] += 1
                differing[place] += theirs != letter
        if any(count % 2 for count in differing.values()):
            return None
        return tuple(sorted(place for place, _ in shared.most_common(_MOST_PARITIES)))
