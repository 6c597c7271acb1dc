"""Constraints: the laws of a symmetry that every single shot of the ideal state obeys.

A known mean is not enough to drop a shot by. The state must be an eigenstate, as it is of a charge,
and of a Pauli string whose mean is 1 or -1.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.terms import Term
from sacs_core.errors import SacsError
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.laws import Charge, Law, Laws
from sacs_core.mitigation.symmetry import Symmetry
from sacs_core.printing import listed

TOLERANCE = 1e-6


class Constraint(NamedTuple):
    """The outcomes of some Pauli `letters`, each 1 or -1, always give the `value`.

    For a *parity* that is their product, and otherwise their sum with the `weights`.
    """

    letters: Term
    value: float
    weights: tuple[float, ...] | None = None

    @property
    def is_parity(self) -> bool:
        return self.weights is None

    @property
    def qubits(self) -> list[int]:
        return [letter // 3 for letter in self.letters]

    @property
    def by_letter(self) -> dict[int, float]:
        return dict(zip(self.letters, self.weights or itertools.repeat(1.0), strict=False))

    def shown_by(self, outcomes: np.ndarray) -> np.ndarray:
        """Its value in each shot, from `outcomes` of shape (shots, qubits) with 1 for -1."""
        own = outcomes[:, self.qubits]
        if self.weights is None:
            return 1.0 - 2 * np.bitwise_xor.reduce(own, axis=1)
        return sum(self.weights) - 2 * (own @ np.array(self.weights))

    def __str__(self) -> str:
        names = [f"{'XYZ'[letter % 3]}{letter // 3}" for letter in self.letters]
        return listed(names, 6, " ") if self.is_parity else f"the charge of {listed(names, 6)}"


def constraints_of(
    symmetry: KnownValues | None, postselect: str, n_qubits: int, labels: Sequence[str]
) -> list[Constraint]:
    """The constraints of `symmetry` that `postselect` asks for. Raises if there are none."""
    if symmetry is None:
        raise SacsError(
            f'postselect="{postselect}" needs a symmetry. Give a Magnetization, ParticleNumber or '
            "Symmetry as mitigation= or as sector=."
        )
    bare = PauliEnsemble(n_qubits)
    laws = symmetry._laws(bare, labels) or Laws()
    sums = [_sum_of(charge) for charge in laws.charges]
    if isinstance(symmetry, Symmetry):
        sums += _definite_sums(symmetry._stated_laws(bare, labels), sums)
    parities = [parity for law in laws.others for parity in _parities_in(law)]
    if postselect == "number":
        found = sums
    elif postselect == "symmetry":
        found = sums + parities
    else:
        found = [*map(_parity_of, laws.charges), *parities]
    if found:
        return list(dict.fromkeys(found))
    if sums or parities:
        raise SacsError(
            f"{symmetry!r} has no {'charge' if parities else 'parity'}, so "
            f'postselect="{postselect}" cannot work. Use postselect="symmetry".'
        )
    raise SacsError(
        f"{symmetry!r} fixes only means, which no single shot need show, so "
        f'postselect="{postselect}" cannot work. State Pauli strings with the value 1 or -1, or '
        "with a sum of Z its square as well."
    )


def _sum_of(charge: Charge) -> Constraint:
    letters = tuple(3 * qubit + 2 for qubit in charge.qubits)
    return Constraint(letters, len(letters) - 2 * charge.ones, (1.0,) * len(letters))


def _parity_of(charge: Charge) -> Constraint:
    return Constraint(_sum_of(charge).letters, (-1) ** charge.ones)


def _parities_in(law: Law) -> list[Constraint]:
    """A sum that is as large as it can be fixes each of its strings."""
    if abs(law.value) < law.reach * (1 - 1e-9):
        return []
    return [Constraint(term, math.copysign(1, w * law.value)) for term, w in law.weights.items()]


def _definite_sums(stated: Sequence[Law], charges: Sequence[Constraint]) -> list[Constraint]:
    """The weighted sums, such as Gauss laws, that a stated square leaves no variance.

    Those that are plain `charges` are left out.
    """
    plain = {charge.letters for charge in charges}
    squares: dict[tuple[int, ...], list[Law]] = {}
    for law in stated:
        squares.setdefault(law.qubits, []).append(law)
    found = []
    for law in stated:
        if any(len(term) > 1 for term in law.weights) or len(law.weights) != len(law.qubits):
            continue
        letters = tuple(sorted(letter for (letter,) in law.weights))
        weights = tuple(law.weights[(letter,)] for letter in letters)
        if letters in plain and len(set(weights)) == 1:
            continue
        if len(letters) > 1 and any(_is_sharp(law, square) for square in squares[law.qubits]):
            scale = min(map(abs, weights))
            found.append(Constraint(letters, law.value / scale, tuple(w / scale for w in weights)))
    return found


def _is_sharp(law: Law, square: Law) -> bool:
    """Whether `square` is a A + b A^2 for the sum A of `law`, and gives A no variance."""
    singles = sorted(law.weights.items())
    pairs = {s + t: 2 * v * w for (s, v), (t, w) in itertools.combinations(singles, 2)}
    a, b = (
        square.weights.get(term, 0) / weight
        for term, weight in (singles[0], next(iter(pairs.items())))
    )
    rebuilt = {term: a * w for term, w in singles} | {term: b * w for term, w in pairs.items()}
    terms = {*square.weights, *rebuilt}
    misfit = sum(abs(square.weights.get(term, 0.0) - rebuilt.get(term, 0.0)) for term in terms)
    if not b or misfit > TOLERANCE * square.reach:
        return False
    norm = sum(weight**2 for _, weight in singles)
    variance = (square.value - a * law.value) / b + norm - law.value**2
    return abs(variance) < TOLERANCE * norm


def coverage(constraints: Sequence[Constraint], n_qubits: int) -> np.ndarray:
    """True where a constraint holds a qubit, of shape (constraints, qubits)."""
    covered = np.zeros((len(constraints), n_qubits), bool)
    for row, constraint in zip(covered, constraints, strict=True):
        row[constraint.qubits] = True
    return covered
