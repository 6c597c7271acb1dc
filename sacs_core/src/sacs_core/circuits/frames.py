"""The ways to write a two-qubit gate G between one-qubit gates, of which a twirl draws one.

A *frame* has a Pauli string P before the gate. It is usable if what must then follow, G P G^, is a
product of one-qubit gates. All 16 strings are usable for a Clifford gate, eight for rzz, and II,
XX, YY and ZZ for sqrt-iSWAP. Where the inverse G^ may run in place of G, a string is also usable
if G P G is such a product: that is how rzz gets the other eight, by a change of its angle's sign.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sacs_core.circuits.folding import Step
from sacs_core.circuits.gates import PAULI_MATRICES, PAULI_PRODUCTS

DRAWS = 16
"""A variant draws a number below this for each gate. With fewer frames, each has several."""

_PAIRS = np.array([(first, second) for first in PAULI_MATRICES for second in PAULI_MATRICES])
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Frames:
    """The frames of one gate, by draw.

    Attributes:
        before: For each qubit, the bytes of its gates before, which have shape (`DRAWS`, 2, 2).
        after: The same for the gates after.
        inverts: For each draw, 1 if the inverse runs in place of the gate.
        is_clifford: Whether the gate maps every Pauli string to another.
        is_complete: Whether all 16 strings are drawn, so that any error becomes a Pauli channel.
    """

    before: tuple[bytes, ...]
    after: tuple[bytes, ...]
    inverts: np.ndarray
    is_clifford: bool
    is_complete: bool


def frames_of(step: Step, *, inverses: bool = False) -> Frames | None:
    """The frames of a two-qubit gate, or None if they would not flip each qubit on every axis."""
    if step.matrix is None or len(step.qubits) != 2:
        return None
    return _frames(np.asarray(step.matrix, complex).tobytes(), inverses)


@lru_cache(maxsize=4096)
def _frames(data: bytes, inverses: bool) -> Frames | None:
    gate = np.frombuffer(data, complex).reshape(4, 4)
    images = gate @ PAULI_PRODUCTS @ gate.conj().T
    overlaps = np.abs(np.einsum("pij,qji->pq", images, PAULI_PRODUCTS)) / 4
    is_clifford = bool(np.abs(overlaps - overlaps.round()).max() < _ROUNDING)
    after, is_usable = _factors(images)
    if is_clifford:
        after, is_usable = _PAIRS[overlaps.argmax(axis=1)], np.ones(DRAWS, bool)
    inverts = np.zeros(DRAWS, bool)
    if inverses:
        after_inverse, can_invert = _factors(gate @ PAULI_PRODUCTS @ gate)
        if DRAWS % (is_usable | can_invert).sum() == 0:  # Else the draws would favour some.
            inverts = can_invert & ~is_usable
            after = np.where(inverts[:, None, None, None], after_inverse, after)
    strings = np.flatnonzero(is_usable | inverts)
    if any(len(set(letters)) < 4 for letters in divmod(strings, 4)):
        return None
    drawn = np.resize(strings, DRAWS)
    return Frames(
        tuple(_PAIRS[drawn, side].tobytes() for side in (0, 1)),
        tuple(after[drawn, side].tobytes() for side in (0, 1)),
        inverts[drawn].astype(int),
        is_clifford,
        len(strings) == DRAWS,
    )


def _factors(unitaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A and B with U = A x B up to a phase, for each 4 x 4 unitary U, and whether there are any.

    With its entries regrouped by qubit, such a product is the outer product of A and B.
    """
    regrouped = unitaries.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    left, weights, right = np.linalg.svd(regrouped)
    factors = np.sqrt(2) * np.stack([left[:, :, 0], right[:, 0]], axis=1)
    return factors.reshape(-1, 2, 2, 2), weights[:, 1] < _ROUNDING
