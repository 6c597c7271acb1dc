"""An observable given as a matrix on a few qubits."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import finite_array, fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.operators.store import BYTES_PER_TERM


class MatrixObservable:
    """An observable that is given as a matrix on a few qubits.

    Args:
        matrix: A dense or SciPy sparse array of shape (2^k, 2^k).
        qubits: Its k qubits in any order, as indices or as the measured circuit's own Cirq qubits.
            The first is the matrix's most significant bit.

    >>> MatrixObservable(np.diag([0, 1, 0, 0]), [3, 1]).qubits
    (3, 1)
    """

    def __init__(self, matrix: ArrayLike, qubits: Iterable[object]) -> None:
        if isinstance(qubits, str | set | frozenset) or not isinstance(qubits, Iterable):
            raise SacsError(f"qubits must be a list in the matrix's order, not {qubits!r}.")
        self._qubits = tuple(qubits)
        n = len(self._qubits)
        fits_in_memory(
            f"Expanding a matrix on {n} qubits", BYTES_PER_TERM * 4**n, "Give it as a PauliSum."
        )
        entries = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        array = finite_array("The matrix", entries).astype(complex)
        if array.shape != (2**n, 2**n):
            raise SacsError(
                f"A matrix on the qubits {list(self._qubits)} has shape {(2**n, 2**n)}, "
                f"not {array.shape}."
            )
        array.flags.writeable = False
        self._matrix = array

    @property
    def matrix(self) -> np.ndarray:
        """The complex matrix, read-only."""
        return self._matrix

    @property
    def qubits(self) -> tuple[object, ...]:
        """The qubits, as they were given."""
        return self._qubits

    def __repr__(self) -> str:
        return f"MatrixObservable({self._matrix!r}, {list(self._qubits)!r})"
