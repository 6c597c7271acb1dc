"""What global Clifford snapshots say about Pauli strings and about stabilizer groups.

A setting measures exactly the strings that commute with all its U^ Z_q U. Such a string is a signed
product of some of them, so its outcome is a parity of bits.
"""

from dataclasses import dataclass

import numpy as np

from sacs_core.ensembles.bitwise import popcount
from sacs_core.ensembles.clifford.algebra import anticommute, exchange, multiply
from sacs_core.ensembles.counting import Irrep, Pool, Snapshots, no_counts
from sacs_core.kernel import kernel

IRREP = "all"
"""The one irrep besides the identity."""


@dataclass(frozen=True, eq=False)
class CliffordTally:
    """The `Tally` of the packed strings `paulis`, of shape (terms, bytes)."""

    paulis: np.ndarray

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        counts = no_counts(edges, len(self.paulis))
        _tally_strings(*_with_tableaux(snapshots, self.paulis), self.paulis, edges, counts)
        return counts


@dataclass(frozen=True)
class StabilizerPool(Pool):
    """The 2^n - 1 stabilizers of a state, with their signs, other than the identity.

    With d = 2^n, the outcomes of those that a snapshot measured sum to d |<b|U|state>|^2 - 1.
    """

    n_qubits: int
    generators: bytes
    """The packed generators, as bytes so that equal pools are tallied once."""
    irrep: Irrep = IRREP

    @property
    def size(self) -> int:  # type: ignore[override]
        return 2**self.n_qubits - 1

    def tally(self, snapshots: Snapshots) -> tuple[np.ndarray, np.ndarray]:
        generators = np.frombuffer(self.generators, np.uint8).reshape(self.n_qubits, -1)
        return _tally_group(*_with_tableaux(snapshots, generators), generators)


def _with_tableaux(snapshots: Snapshots, paulis: np.ndarray) -> Snapshots:
    """The snapshots with each setting cut into its 2n strings: shape (settings, 2n, bytes)."""
    count, size = snapshots.settings.shape
    shape = count, size // paulis.shape[1], paulis.shape[1]
    return snapshots._replace(settings=snapshots.settings.reshape(shape))


@kernel
def _tally_strings(
    tableaux: np.ndarray,
    rows: np.ndarray,
    packed_bits: np.ndarray,
    paulis: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
) -> None:
    for batch in range(len(edges) - 1):
        start = edges[batch]
        while start < edges[batch + 1]:
            tableau, stop = tableaux[rows[start]], _end_of_setting(rows, start, edges[batch + 1])
            for term in range(len(paulis)):
                if _is_measured(paulis, term, tableau):
                    mask, sign = _as_parity(paulis, term, tableau)
                    for snapshot in range(start, stop):
                        counts[batch, term, sign ^ _parity(packed_bits, snapshot, mask)] += 1
            start = stop


@kernel
def _tally_group(
    tableaux: np.ndarray, rows: np.ndarray, packed_bits: np.ndarray, generators: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each snapshot, the sum of the stabilizers that it measured, and their number.

    With the identity they form a subgroup of 2^m elements. If all m generators gave +1 the others
    sum to 2^m - 1, and otherwise to -1.
    """
    sums, hits = np.empty(len(rows)), np.empty(len(rows))
    start = 0
    while start < len(rows):
        tableau, stop = tableaux[rows[start]], _end_of_setting(rows, start, len(rows))
        measured = _measured_subgroup(generators, tableau)
        sums[start:stop] = hits[start:stop] = 2.0 ** len(measured) - 1
        for i in range(len(measured)):
            mask, sign = _as_parity(measured, i, tableau)
            for snapshot in range(start, stop):
                # If one generator gives -1, then half of the subgroup does.
                if sign != _parity(packed_bits, snapshot, mask):
                    sums[snapshot] = -1
        start = stop
    return sums, hits


@kernel
def _end_of_setting(rows: np.ndarray, start: int, limit: int) -> int:
    stop = start + 1
    while stop < limit and rows[stop] == rows[start]:
        stop += 1
    return stop


@kernel
def _is_measured(paulis: np.ndarray, i: int, tableau: np.ndarray) -> bool:
    row = 0
    while row < len(tableau) and not anticommute(paulis, i, tableau, row):
        row += 2
    return row == len(tableau)


@kernel
def _measured_subgroup(generators: np.ndarray, tableau: np.ndarray) -> np.ndarray:
    """Generators of the stabilizers that the setting measures, by Gaussian elimination."""
    kept, count = generators.copy(), len(generators)
    for row in range(0, len(tableau), 2):
        pivot = -1
        for i in range(count):
            if anticommute(kept, i, tableau, row):
                if pivot < 0:
                    pivot = i
                else:
                    multiply(kept, i, kept, pivot)
        if pivot >= 0:
            count -= 1
            exchange(kept, pivot, count)
    return kept[:count]


@kernel
def _as_parity(paulis: np.ndarray, i: int, tableau: np.ndarray) -> tuple[np.ndarray, np.int64]:
    """The packed mask of the bits whose parity gives a measured string, and 1 if it is inverted."""
    n_qubits = len(tableau) // 2
    mask, rest = np.zeros((n_qubits + 7) // 8, np.uint8), paulis[i : i + 1].copy()
    for qubit in range(n_qubits):
        if anticommute(paulis, i, tableau, 2 * qubit + 1):
            mask[qubit >> 3] |= 1 << (qubit & 7)
            multiply(rest, 0, tableau, 2 * qubit)
    return mask, np.int64(rest[0, -1])


@kernel
def _parity(packed_bits: np.ndarray, snapshot: int, mask: np.ndarray) -> int:
    ones = 0
    for byte in range(len(mask)):
        ones += popcount(np.int64(packed_bits[snapshot, byte] & mask[byte]))
    return ones & 1
