"""Significance tests of whether other people's settings were drawn uniformly and independently."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, pdtrc, rel_entr

from sacs_core.ensembles.terms import unique_rows

_FALSE_ALARMS = 1e-6
"""How often each test may doubt settings that are uniformly random."""

_PAIR_COLUMNS = 256
_PAIR_PRODUCTS = 2**33
_PAIR_ROWS = 2**14


def is_unlikely(shares: np.ndarray | float, chance: np.ndarray | float, trials: float) -> bool:
    """Whether any of these shares of successes is too far from `chance`, by Chernoff's bound."""
    shares = np.clip(shares, 0, 1)
    surprise = trials * (rel_entr(shares, chance) + rel_entr(1 - shares, 1 - chance))
    return bool(surprise.size and surprise.max() > math.log(2 * surprise.size / _FALSE_ALARMS))


@dataclass(frozen=True, eq=False)
class Choices:
    """What each snapshot's setting chose to measure, as a row of small integers."""

    rows: np.ndarray
    options: np.ndarray
    """Column `c` of a random setting is uniform below ``options[c]``."""
    n_possible: int
    """How many different rows there can be."""

    @cached_property
    def labels(self) -> np.ndarray:
        """A number for each snapshot, shared by equal rows."""
        return unique_rows(self.rows)[1]

    def look_uniform(self, heads: np.ndarray, shots: np.ndarray) -> bool:
        """Whether the rows `heads`, weighted by their `shots`, pass for independent draws."""
        return not (self._collide(heads) or self._is_biased(self.rows[heads], shots / shots.sum()))

    def look_sorted(self, heads: np.ndarray) -> bool:
        """Whether neighbours among the rows `heads` agree more than their frequencies explain."""
        if len(heads) < 2:
            return False
        columns = np.ascontiguousarray(self.rows[heads].T)
        chance = np.array([np.square(np.bincount(c) / len(c)).sum() for c in columns])
        agreement = (columns[:, 1:] == columns[:, :-1]).mean(axis=1)
        return is_unlikely(np.maximum(agreement, chance), chance, len(heads) - 1)

    def _collide(self, heads: np.ndarray) -> bool:
        """Whether too many pairs of rows are equal."""
        counts, n = np.bincount(self.labels[heads]), len(heads)
        pairs, expected = int(counts @ (counts - 1)) // 2, math.comb(n, 2) / self.n_possible
        if not pairs or pdtrc(pairs - 1, expected) > _FALSE_ALARMS:
            return False
        # Poisson's tail suits many possible rows. With few, that of chi squared is heavier.
        freedom = self.n_possible - 1
        if freedom > 10**6:
            return True
        chi_squared = freedom + 2 * self.n_possible * (pairs - expected) / n
        return bool(chdtrc(freedom, chi_squared) < _FALSE_ALARMS)

    def _is_biased(self, rows: np.ndarray, weights: np.ndarray) -> bool:
        columns = np.ascontiguousarray(rows.T)
        shares = [np.bincount(c, weights, n) for c, n in zip(columns, self.options, strict=True)]
        chance = np.repeat(1 / self.options, self.options)
        varies = chance < 1
        return is_unlikely(np.concatenate(shares)[varies], chance[varies], 1 / (weights @ weights))


class PauliChoices(Choices):
    """A basis for each qubit. The qubits should be independent too."""

    @classmethod
    def of(cls, bases: np.ndarray) -> "PauliChoices":
        return cls(bases, np.full(bases.shape[1], 3), 3 ** bases.shape[1])

    def _is_biased(self, rows: np.ndarray, weights: np.ndarray) -> bool:
        # Pooling the qubits exposes a plan of few settings, such as XXXX, YYYY and ZZZZ.
        letters = np.array([np.count_nonzero(rows == basis) for basis in range(3)])
        alike = rows[:, 1:] == rows[:, :-1]
        return (
            is_unlikely(letters / rows.size, 1 / 3, rows.size)
            or is_unlikely(np.count_nonzero(alike) / max(1, alike.size), 1 / 3, alike.size)
            or super()._is_biased(rows, weights)
            or any(
                _pairs_are_biased(rows[:, first : first + _PAIR_COLUMNS], rows.shape[1])
                for first in range(0, rows.shape[1], _PAIR_COLUMNS)
            )
        )


def _pairs_are_biased(bases: np.ndarray, n_qubits: int) -> bool:
    """Whether some pair of qubits is not measured in each pair of bases a ninth of the time."""
    width = 3 * bases.shape[1]
    affordable = max(_PAIR_ROWS, _PAIR_PRODUCTS // (3 * n_qubits * width))
    bases = bases[:: -(-len(bases) // affordable)]
    counts = np.zeros((width, width))
    for start in range(0, len(bases), _PAIR_ROWS):
        part = bases[start : start + _PAIR_ROWS]
        indicators = np.hstack([part == basis for basis in range(3)]).astype(np.float32)
        counts += indicators.T @ indicators
    qubit = np.arange(width) % bases.shape[1]
    return is_unlikely(counts[qubit[:, None] < qubit] / len(bases), 1 / 9, len(bases))
