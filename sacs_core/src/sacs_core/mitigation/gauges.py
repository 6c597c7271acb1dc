"""The noise that a calibration leaves, mapped by a symmetry, when qubits are read in place.

Each law of the symmetry is a *gauge*: its calibrated value over its ideal one, g, tells how much
the preparation's noise shrinks terms on its qubits. A law of b bodies gives each of its qubits the
factor g^(1 / b). A qubit under several laws takes their weighted geometric mean, and a term takes
the product over its qubits. So a stabiliser is divided by the geometric mean of its neighbours.

A charge offers two gauges. Let a_k be the average of all products of k Z's on its qubits.

- With few particles or few holes, a_k is large, and g = a_k / (its ideal value), as in the paper.
- Near half filling a_k is a small difference, and the ratio would magnify every flaw of the model.
  But if noise turns each Z into f Z + s, then a_1^2 - a_2, which measures the spread of the charge,
  shrinks by exactly f^2, and s = a_1 - f (the ideal a_1). The shift s is what decay does.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.scaled_pool import ScaledPool
from sacs_core.ensembles.terms import as_tuples, subsets
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.laws import Charge, Law, Laws
from sacs_core.statistics.guards import error_bars
from sacs_core.statistics.linearised import Linearised, chain, concatenate, diagonal

# The ratio rests on an ideal value of size x = |a_1|, and the spread on one of 1 - x^2. They are
# equal here.
_FEW_PARTICLES = (math.sqrt(5) - 1) / 2
# A longer product's own ratio is used while it magnifies a flaw at most twice.
_LEAST_AVERAGE = 0.5
# Up to this many products are listed. Each then has its own calibration, which is exact even if
# readout errors are correlated.
_MOST_LISTED = 300
_LEAST_GAUGE = 1e-6


def uses_spread(charge: Charge) -> bool:
    """Whether the spread of `charge` is better conditioned than the paper's ratio."""
    return abs(charge.average(1)) < _FEW_PARTICLES


class Gauge(NamedTuple):
    """A gauge's `qubits`, its `bodies`, and how much it counts where others cover them too."""

    qubits: tuple[int, ...]
    bodies: float
    trust: float


class NoiseMap(NamedTuple):
    """What the gauges show."""

    factors: Linearised
    """For each set of qubits that was asked for, the factor on its terms."""
    is_covered: np.ndarray
    """For each set, whether any gauge reaches it."""
    shifts: Linearised | None
    """For each qubit, the s that noise adds to its Z. None if no charge shows that."""
    gauges: Linearised
    """The value g of each gauge that was used."""
    reaches: Linearised
    """f + |s| for each charge that shows a shift. No noise makes it more than 1."""


@dataclass(frozen=True)
class Gauges:
    """The gauges of some `laws`, for terms on each of the `supports`.

    Attributes:
        readings: What to measure: first each law over its ideal value, and then the averages a_k.
        averages: The row of `readings` for each charge and k.
    """

    laws: Laws
    supports: Sequence[Any]
    n_qubits: int
    readings: Observables
    averages: dict[tuple[Charge, int], int]

    @classmethod
    def of(cls, ensemble: Ensemble, laws: Laws, supports: Sequence[Any]) -> Gauges:
        rows: list[dict[Any, complex]] = [
            {term: weight / law.value for term, weight in law.weights.items()}
            for law in laws.others
        ]
        averages = {}
        for charge in laws.charges:
            for k in _orders(charge, supports):
                averages[charge, k] = len(rows)
                rows.append(_average(ensemble, charge.qubits, k))
        return cls(laws, supports, ensemble.n_qubits, Observables.from_expansions(rows), averages)

    def noise_map(self, readings: Linearised, is_measured: np.ndarray) -> NoiseMap:
        """The map that the calibrated `readings` give, from the rows that `is_measured` marks."""
        gauges, values, shifts, reaches = self._of_laws(readings, is_measured)
        if not gauges:
            ones = Linearised(np.ones(len(self.supports)))
            return NoiseMap(ones, np.zeros(len(ones), bool), None, values, reaches)
        exponents = _members(self.supports, self.n_qubits) @ _shares(gauges, self.n_qubits)
        exponents, values = self._with_longer_ratios(exponents, gauges, values, readings)
        used = np.unique(exponents.indices)
        exponents, values = exponents[:, used], values[used]
        # A gauge that is lost in its error has no logarithm. The caller reports it.
        positive = np.maximum(values.value, np.maximum(error_bars(values).plain, _LEAST_GAUGE))
        factors = np.exp(exponents @ np.log(positive))
        slopes = sparse.csr_array(diagonal(factors) @ exponents @ diagonal(1 / positive))
        is_covered = np.diff(exponents.indptr) > 0
        return NoiseMap(chain(factors, (slopes, values)), is_covered, shifts, values, reaches)

    def _of_laws(
        self, readings: Linearised, is_measured: np.ndarray
    ) -> tuple[list[Gauge], Linearised, Linearised | None, Linearised]:
        """A gauge for each law and charge that was measured, their values, shifts and reaches."""
        rows = np.flatnonzero(is_measured[: len(self.laws.others)])
        gauges = [_of_law(self.laws.others[row]) for row in rows.tolist()]
        values = [readings[rows]]
        shifted, shifts, reaches = [], [], [Linearised(np.empty(0))]
        for charge in self.laws.charges:
            own = [row for (each, _), row in self.averages.items() if each == charge]
            if not is_measured[own].all():
                continue
            if uses_spread(charge):
                square, shift, reach = _from_spread(charge, readings[np.array(own)])
                gauges.append(_of_charge(charge, 2))
                values.append(square)
                shifted.append(_of_charge(charge, 1))
                shifts.append(shift)
                reaches.append(reach)
            else:
                gauges.append(_of_charge(charge, 1))
                values.append(self._ratio(charge, 1, readings))
        by_qubit = concatenate(shifts).weighted(_shares(shifted, self.n_qubits)) if shifts else None
        return gauges, concatenate(values), by_qubit, concatenate(reaches)

    def _ratio(self, charge: Charge, k: int, readings: Linearised) -> Linearised:
        row = readings[np.array([self.averages[charge, k]])]
        return row.weighted(diagonal(np.array([1 / charge.average(k)])))

    def _with_longer_ratios(
        self,
        exponents: sparse.csr_array,
        gauges: list[Gauge],
        values: Linearised,
        readings: Linearised,
    ) -> tuple[sparse.csr_array, Linearised]:
        """Where a term would take a charge's first ratio k times, take its k-th ratio once."""
        entries, parts = exponents.tocoo(), [values]
        for charge, k in self.averages:
            first = _of_charge(charge, 1)
            if k > 1 and not uses_spread(charge) and first in gauges:
                chosen = (entries.col == gauges.index(first)) & np.isclose(entries.data, k)
                entries.col[chosen], entries.data[chosen] = len(gauges) + len(parts) - 1, 1
                parts.append(self._ratio(charge, k, readings))
        values = concatenate(parts)
        shape = (exponents.shape[0], len(values))
        return sparse.csr_array((entries.data, (entries.row, entries.col)), shape), values


def law_exponents(laws: Laws, supports: Sequence[Any], n_qubits: int) -> sparse.csr_array:
    """The power of each gauge in each support's factor, if all are measured: for a planner.

    The columns are the other laws, and then the one-body factor f of each charge.
    """
    gauges = [*map(_of_law, laws.others), *(_of_charge(charge, 1) for charge in laws.charges)]
    if not gauges:
        return sparse.csr_array((len(supports), 0))
    return _members(supports, n_qubits) @ _shares(gauges, n_qubits)


def _of_law(law: Law) -> Gauge:
    # A value that is small beside its terms, or spread over many qubits, says less.
    return Gauge(law.qubits, law.bodies, (law.value / law.reach) ** 2 / len(law.qubits))


def _of_charge(charge: Charge, bodies: int) -> Gauge:
    return Gauge(charge.qubits, bodies, 1 / len(charge.qubits))


def _orders(charge: Charge, supports: Sequence[Any]) -> list[int]:
    """The k for which the average a_k of `charge` is needed."""
    if uses_spread(charge):
        return [1, 2]
    inside = set(charge.qubits)
    wanted = {len(inside.intersection(support)) for support in supports}
    longer = (k for k in sorted(wanted) if k > 1 and abs(charge.average(k)) >= _LEAST_AVERAGE)
    return [1, *longer]


def _average(ensemble: Ensemble, qubits: tuple[int, ...], k: int) -> dict[Any, complex]:
    size = math.comb(len(qubits), k)
    if k > 1 and size > _MOST_LISTED:
        return {ScaledPool(ensemble, qubits, k): 1}
    return dict.fromkeys(as_tuples(3 * subsets(qubits, k) + 2), 1 / size)


def _from_spread(charge: Charge, averages: Linearised) -> list[Linearised]:
    """f^2, s and f + |s|, from the calibrated `averages` a_1 and a_2."""
    first, second = averages.value
    ideal_first = charge.average(1)
    ideal_spread = ideal_first**2 - charge.average(2)
    square = (first**2 - second) / ideal_spread
    by_square = np.array([2 * first, -1]) / ideal_spread
    factor = math.sqrt(max(square, _LEAST_GAUGE))
    by_factor = by_square / (2 * factor)
    shift = first - factor * ideal_first
    by_shift = np.array([1, 0]) - ideal_first * by_factor
    reach, by_reach = factor + abs(shift), by_factor + np.sign(shift) * by_shift
    return [
        chain(np.array([value]), (sparse.csr_array(slopes[None]), averages))
        for value, slopes in ((square, by_square), (shift, by_shift), (reach, by_reach))
    ]


def _members(sets: Sequence[Sequence[int]], n_qubits: int) -> sparse.csr_array:
    """Ones where a set holds a qubit, of shape (sets, qubits)."""
    qubits = np.array([qubit for each in sets for qubit in each], np.int32)
    starts = np.cumsum([0, *map(len, sets)], dtype=np.int32)
    return sparse.csr_array((np.ones(len(qubits)), qubits, starts), (len(sets), n_qubits))


def _shares(gauges: Sequence[Gauge], n_qubits: int) -> sparse.csr_array:
    """The power of each gauge in each qubit's factor, of shape (qubits, gauges)."""
    qubits, bodies, trust = zip(*gauges, strict=True)
    weights = _members(qubits, n_qubits).T @ diagonal(np.array(trust))
    totals = np.maximum(weights.sum(axis=1), 1e-300)
    return sparse.csr_array(diagonal(1 / totals) @ weights @ diagonal(1 / np.array(bodies)))
