"""A symmetry as statements about particular qubits, for tails that leave each qubit in place."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from sacs_core.ensembles.terms import Term

_TOLERANCE = 1e-9


class Charge(NamedTuple):
    """Exactly `ones` of these `qubits` are 1, in every shot of the ideal state."""

    qubits: tuple[int, ...]
    ones: int

    def average(self, k: int) -> float:
        """The ideal average of all products of `k` Z's on the qubits."""
        # Plugins import this module at start-up, and that one brings numba.
        from sacs_core.ensembles.diagonal import krawtchouk

        return krawtchouk(len(self.qubits), self.ones, k) / math.comb(len(self.qubits), k)


class Law(NamedTuple):
    """A sum of Pauli strings with a known mean, such as a stabiliser or a Gauss law."""

    weights: Mapping[Term, float]
    value: float

    @property
    def qubits(self) -> tuple[int, ...]:
        return tuple(sorted({letter // 3 for term in self.weights for letter in term}))

    @property
    def reach(self) -> float:
        """The sum of the sizes of its coefficients."""
        return sum(map(abs, self.weights.values()))

    @property
    def bodies(self) -> float:
        """On how many qubits its terms act, in the mean."""
        return sum(abs(weight) * len(term) for term, weight in self.weights.items()) / self.reach


class Laws(NamedTuple):
    """All that a symmetry says about particular qubits."""

    charges: Sequence[Charge] = ()
    others: Sequence[Law] = ()

    @property
    def qubits(self) -> set[int]:
        return set().union(*(c.qubits for c in self.charges), *(law.qubits for law in self.others))

    def conserved_within(self, groups: Sequence[Sequence[int]]) -> Laws:
        """The charges that hold each of the `groups` whole or not at all."""

        def splits_none(charge: Charge) -> bool:
            return all(len(set(each) - set(charge.qubits)) in (0, len(each)) for each in groups)

        return Laws(list(filter(splits_none, self.charges)))


def sort_laws(stated: Sequence[Law], definite: Collection[int] = ()) -> Laws:
    """Find the charges among the `stated` laws, and drop the others whose value is 0.

    The mean of a sum of Z makes a charge only if the sum cannot vary: if its square is stated too,
    if it is as large as it can be, or if its position is among those known to be `definite`.
    """
    sums: dict[tuple[int, ...], float] = {}
    charges: dict[tuple[int, ...], Charge] = {}
    for position, law in enumerate(stated):
        if (coefficient := _common_coefficient(law, 1)) and law.bodies == 1:
            total = sums[law.qubits] = law.value / coefficient
            if position in definite or abs(total) > len(law.qubits) - _TOLERANCE:
                charges[law.qubits] = _charge(law.qubits, total)
    for law in stated:
        if (fixed := _definite_sum(law, sums.get(law.qubits))) is not None:
            charges[law.qubits] = _charge(law.qubits, fixed)
    others = [
        law
        for law in stated
        if abs(law.value) > _TOLERANCE * law.reach
        and not (law.qubits in charges and _is_function_of_sum(law))
    ]
    return Laws(list(charges.values()), others)


def is_sum_of_z(law: Law) -> bool:
    return law.bodies == 1 and bool(_common_coefficient(law, 1))


def _charge(qubits: tuple[int, ...], total: float) -> Charge:
    return Charge(qubits, round((len(qubits) - total) / 2))


def _common_coefficient(law: Law, k: int) -> float | None:
    """The coefficient of the terms of `k` letters, if they are all products of Z, and alike.

    It is 0 if there are no such terms.
    """
    terms = {term: weight for term, weight in law.weights.items() if len(term) == k}
    if not terms:
        return 0.0
    weights = list(terms.values())
    are_all = len(terms) == math.comb(len(law.qubits), k)
    are_z = all(letter % 3 == 2 for term in terms for letter in term)
    if are_all and are_z and max(weights) - min(weights) < _TOLERANCE * abs(weights[0]):
        return weights[0]
    return None


def _is_function_of_sum(law: Law) -> bool:
    lengths = {len(term) for term in law.weights}
    return all(_common_coefficient(law, k) is not None for k in lengths)


def _definite_sum(law: Law, mean: float | None) -> float | None:
    """The value of the sum M of Z on the law's qubits, if the law leaves M no variance.

    The law must be a M + b (M^2 - n) / 2, for n qubits. `mean` is that of M, if it is stated.
    """
    if max(map(len, law.weights)) != 2:
        return None
    linear, pairs = _common_coefficient(law, 1), _common_coefficient(law, 2)
    if linear is None or not pairs:
        return None
    if mean is None:
        # A square whose mean is 0 needs no more: M is then always at its lowest point.
        mean = -linear / pairs
    square = 2 * (law.value - linear * mean) / pairs + len(law.qubits)
    return mean if abs(square - mean**2) < 1e-6 else None
