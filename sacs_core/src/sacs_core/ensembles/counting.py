"""What every ensemble counts with: snapshots in, and the outcomes of terms or pools out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

Irrep = Hashable
"""Names a set of terms that noise shrinks alike. Those of one ensemble must be sortable."""


class Snapshots(NamedTuple):
    """Measured data as the kernels take it. A snapshot is one shot of one setting.

    Args:
        settings: One row of integers for each setting, in the ensemble's encoding.
        rows: For each snapshot, the index of its setting. Those of one setting are next to each
            other.
        packed_bits: A row of bytes for each snapshot. Qubit `q` is bit ``q % 8`` of byte
            ``q // 8``.
    """

    settings: np.ndarray
    rows: np.ndarray
    packed_bits: np.ndarray


Tally = Callable[[Snapshots, np.ndarray], np.ndarray]
"""``tally(snapshots, edges)[b, t]``: how often term `t` gave +1, and how often -1, in snapshots
``edges[b]`` to ``edges[b + 1]``. The type is an unsigned integer."""


def no_counts(edges: np.ndarray, n_terms: int) -> np.ndarray:
    """The zeros that a `Tally` starts from, of shape (batches, terms, 2)."""
    dtype = np.uint16 if np.diff(edges).max() < 2**16 else np.uint32
    # The pages of np.zeros would fault twice, once when read and once when written.
    return np.full((len(edges) - 1, n_terms, 2), 0, dtype)


class Pool(ABC):
    """The average of many terms with one hit probability, tallied without listing them.

    A symmetry is such an average: the mean of all Z_i Z_j, say. Its estimate is the sum of the
    outcomes over all snapshots, divided by the number of outcomes.
    """

    size: int
    """How many terms it averages."""
    irrep: Irrep
    """The irrep of its terms, or one that stands for them."""

    @abstractmethod
    def tally(self, snapshots: Snapshots) -> tuple[np.ndarray, np.ndarray]:
        """Add up the pool's terms in each snapshot.

        Args:
            snapshots: The data.

        Returns:
            Two arrays with an entry for each snapshot: the sum of the outcomes of the terms that it
            measured, and how many those are.
        """

    def terms(self) -> np.ndarray | None:
        """List the terms, for estimators that weigh each one alone.

        Returns:
            A row for each term, or None if they cannot be listed.
        """
        return None
