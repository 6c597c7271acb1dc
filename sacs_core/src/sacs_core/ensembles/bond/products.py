"""An operator as products of what bond bases measure.

A state of definite charge sees only the part of an operator that conserves the charge. On two
qubits, X X and Y Y then both count as the *hopping* (X X + Y Y) / 2, and Y X and -X Y as the
*current* (Y X - X Y) / 2. What is left of them, (X X - Y Y) / 2 or (Y X + X Y) / 2, adds or removes
a pair. A *group* is a set of qubits that has a definite charge of its own.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum

HOPPING, CURRENT = "hopping", "current"
# Two letters as a sum of a part that conserves the charge and one that changes it by two.
_PARTS = {
    "XX": ((HOPPING, 1), ("XX - YY", 1)),
    "YY": ((HOPPING, 1), ("XX - YY", -1)),
    "YX": ((CURRENT, 1), ("YX + XY", 1)),
    "XY": ((CURRENT, -1), ("YX + XY", 1)),
}
# A string on m bonds has 2^m parts, and each becomes 2^m terms.
_MOST_BONDS = 4
_ROUNDING = 1e-12

String = Sequence[tuple[int, str]]


class Bond(NamedTuple):
    """The hopping or the current between two qubits, of which `first` is the lower."""

    first: int
    second: int
    kind: str


class Product(NamedTuple):
    """The operators of some disjoint `bonds`, times Z on some other `qubits`."""

    bonds: tuple[Bond, ...]
    qubits: tuple[int, ...]

    def __str__(self) -> str:
        factors = [f"the {kind} of qubits {a} and {b}" for a, b, kind in self.bonds]
        if self.qubits:
            factors.append(" ".join(f"Z{qubit}" for qubit in self.qubits))
        return " times ".join(factors)

    def is_measured_by(self, bond_at: Mapping[int, Bond]) -> bool:
        """Whether the basis that rotates ``bond_at[q]`` at each qubit q measures it.

        A rotation keeps the Z Z of its bond, and neither Z alone.
        """
        if any(bond_at.get(bond.first) != bond for bond in self.bonds):
            return False
        rotated = (bond_at[qubit] for qubit in self.qubits if qubit in bond_at)
        return all(first in self.qubits and second in self.qubits for first, second, _ in rotated)


def by_qubit(bonds: Sequence[Bond]) -> dict[int, Bond]:
    return {qubit: bond for bond in bonds for qubit in (bond.first, bond.second)}


def conserving_part(
    operator: OperatorSum, groups: Sequence[Sequence[int]]
) -> dict[Product, complex]:
    """The part of `operator` that conserves the charge of each group. Raises if it has no bonds."""
    group_of = {qubit: place for place, group in enumerate(groups) for qubit in group}
    strings = operator.to_pauli().terms
    found: dict[Product, complex] = defaultdict(complex)
    for string, coefficient in strings.items():
        for product, sign in _parts(string, group_of):
            found[product] += sign * coefficient
    least = _ROUNDING * max(map(abs, strings.values()), default=0)
    kept = {product: weight for product, weight in found.items() if abs(weight) > least}
    for product in kept:
        if any(bond.kind not in (HOPPING, CURRENT) for bond in product.bonds):
            qubits = ", ".join(map(str, sorted(by_qubit(product.bonds))))
            raise SacsError(
                f"A term moves a pair of particles among the qubits {qubits}, which no rotations "
                "of bonds measure. Use Pauli bases."
            )
    return kept


def _parts(string: String, group_of: Mapping[int, int]) -> Iterator[tuple[Product, int]]:
    """The products in a Pauli string, with their signs, less those that must change a charge."""
    turning: dict[int, list[tuple[int, str]]] = defaultdict(list)
    for qubit, axis in string:
        if axis == "Z":
            continue
        if qubit not in group_of:
            raise SacsError(
                f"Bond bases measure only Z on qubit {qubit}, which belongs to no charge. Use "
                "Pauli bases."
            )
        turning[group_of[qubit]].append((qubit, axis))
    if any(len(letters) % 2 for letters in turning.values()):
        return
    pairs = sorted(
        pair for each in turning.values() for pair in zip(each[::2], each[1::2], strict=True)
    )
    if len(pairs) > _MOST_BONDS:
        raise SacsError(
            f"A term has X or Y on {2 * len(pairs)} qubits, and bond bases allow "
            f"{2 * _MOST_BONDS}. Use Pauli bases."
        )
    qubits = tuple(qubit for qubit, axis in string if axis == "Z")
    choices = [
        [(Bond(first, second, kind), sign) for kind, sign in _PARTS[one + other]]
        for (first, one), (second, other) in pairs
    ]
    for choice in itertools.product(*choices):
        bonds = tuple(bond for bond, _ in choice)
        changes = Counter(group_of[b.first] for b in bonds if b.kind not in (HOPPING, CURRENT))
        if all(count % 2 == 0 for count in changes.values()):
            yield Product(bonds, qubits), math.prod(sign for _, sign in choice)
