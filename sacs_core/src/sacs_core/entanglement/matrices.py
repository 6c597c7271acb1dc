"""The primitive of this package: a mitigated density matrix from each group of settings.

The groups are independent, so a product of their matrices is unbiased. A quantity is a `Trace` of
such products, and `GroupMatrices.draft` gives it its errors: those of the shots, and those of the
fidelities that the recipe divides by.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.checks import fits_in_memory
from sacs_core.entanglement.thin_data import check_settings
from sacs_core.errors import SacsError
from sacs_core.estimators.groups import Groups, dealt
from sacs_core.mitigation.fidelities import divide
from sacs_core.quantities.counting import Counted
from sacs_core.quantities.draft import Draft, Parts, account
from sacs_core.quantities.options import Options
from sacs_core.quantities.path import vetted_terms
from sacs_core.quantities.subsystems import PAULI_ENTRIES, strings_of
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.linearised import Linearised, chain, diagonal
from sacs_core.statistics.sources import Source
from sacs_core.statistics.u_statistics import Trace

# Ten groups raise the variance of the noisiest part of a third moment by 39% over single settings,
# and leave its leading part as it is. More would each miss more strings.
_FEWEST_GROUPS = 10
# Beyond this the groups would each be a single batch or two.
_HIGHEST_ORDER = 100

Function = Callable[[np.ndarray, int], Trace]
"""Of one subsystem's matrices, which have the shape (groups, 2^k, 2^k), and of the order."""


class GroupMatrices:
    """The density matrices of some `subsystems` in each group of the settings of `shadow`.

    Args:
        shadow: The data of one noise scale.
        subsystems: The first qubit of each is the most significant bit of its matrices.
        options: Those of the call.
        order: The most matrices in one product.
    """

    def __init__(
        self,
        shadow: Shadow,
        subsystems: Sequence[Sequence[int]],
        options: Options,
        order: int,
    ) -> None:
        if options.estimator == "median_of_means":
            raise SacsError('Products of estimates have no median of means. Use "auto" or "mean".')
        if order > _HIGHEST_ORDER:
            raise SacsError(f"The order can be at most {_HIGHEST_ORDER}, and is {order:,}.")
        # One more than a multiple of 3, so that no cycle of planned bases keeps step with it.
        count, widest = max(_FEWEST_GROUPS, 3 * order + 1), max(map(len, subsystems))
        fits_in_memory(
            f"A product of {order} density matrices of {widest} qubits",
            count * (32 * (order + 2) * 4**widest + 160 * sum(4 ** len(q) for q in subsystems)),
            "Choose a smaller subsystem.",
        )
        self._subsystems, self._order = subsystems, order
        observables, places, self._signs = strings_of(shadow, subsystems)
        self._terms = terms = vetted_terms(shadow, observables, options)
        self._columns = [terms.counted.columns.observed[each] for each in places]
        self._grouped = partial(_grouped, terms.counted, count, order, options.estimator == "auto")
        self._groups = self._grouped(in_runs=False)
        self._scales = Linearised(np.ones(len(terms.counted.means)))
        if terms.fidelities:
            self._scales = divide(self._scales, terms.fidelities, terms.irrep_of_column)
        if not options.is_folded:
            check_settings(terms.counted, subsystems, order)

    def regroup_in_runs(self) -> None:
        """Make each group one run of settings."""
        self._groups = self._grouped(in_runs=True)

    @property
    def source(self) -> Source:
        return self._terms.counted.batches.source

    @property
    def is_adjusted(self) -> bool:
        return bool(self._terms.fidelities)

    @property
    def group_of_setting(self) -> np.ndarray:
        return np.repeat(self._groups.group_of, np.diff(self._terms.counted.batches.edges))

    @property
    def shadow(self) -> Shadow:
        """The data as it was counted, with any repeated settings merged."""
        return self._terms.counted.shadow

    def of(self, subsystem: int, *, adjusted: bool) -> np.ndarray:
        """The matrices of one subsystem, of shape (groups, 2^k, 2^k)."""
        columns = self._columns[subsystem]
        means = self._groups.means[:, columns]
        if adjusted:
            means = means * self._scales.value[columns]
        if adjusted and self._terms.offsets is not None:
            means = means + self._terms.offsets.value[columns]
        with_identity = np.hstack([np.ones((len(means), 1)), means * self._signs[subsystem]])
        return matrices_of(with_identity)

    def linearised(self, traces: Sequence[tuple[int, Trace]], *, adjusted: bool) -> Linearised:
        """Some `traces`, each with the subsystem whose matrices it is of, and their errors."""
        value = np.array([trace.value for _, trace in traces])
        columns = np.concatenate([self._columns[subsystem] for subsystem, _ in traces])
        starts = np.cumsum([0, *(len(self._columns[subsystem]) for subsystem, _ in traces)])
        entries = np.hstack([pauli_parts(t.slopes)[:, 1:] * self._signs[s] for s, t in traces])

        def as_slopes(row: np.ndarray) -> sparse.csr_array:
            shape = (len(traces), len(self._scales))
            return sparse.csr_array((row, columns, starts), shape, copy=True)

        whole = self._terms.counted.means
        if not (adjusted and self.is_adjusted):
            return self._groups.linearised(value, list(map(as_slopes, entries)), whole)
        on_means = list(map(as_slopes, entries * self._scales.value[columns]))
        on_scales = as_slopes((entries * self._groups.means[:, columns]).sum(axis=0))
        parts = [
            (diagonal(np.ones(len(value))), self._groups.linearised(value, on_means, whole)),
            (on_scales, self._scales),
        ]
        if self._terms.offsets is not None:
            parts.append((as_slopes(entries.sum(axis=0)), self._terms.offsets))
        return chain(value, *parts)

    def account(self) -> dict[str, Any]:
        return account(self._terms) | {"estimator": self._groups.estimator_name}

    def draft(self, entries: Sequence[tuple[int, Function]]) -> Draft:
        """Raw and adjusted `entries`, each of which is a subsystem's place and a function."""
        order = self._order

        def side(adjusted: bool) -> Linearised:
            traces = [(s, f(self.of(s, adjusted=adjusted), order)) for s, f in entries]
            return self.linearised(traces, adjusted=adjusted)

        raw = side(False)
        adjusted = side(True) if self.is_adjusted else raw
        sizes = np.array([len(self._subsystems[subsystem]) for subsystem, _ in entries])
        # Noise leads towards the fully mixed state.
        limits = [
            function(np.tile(np.eye(2**k) / 2**k, (order, 1, 1)), order).value
            for k, (_, function) in zip(sizes, entries, strict=True)
        ]
        parts = as_parts(adjusted, np.array(limits), order * sizes)
        return Draft(raw, adjusted, self.account(), "No setting measured some strings", parts)


def _grouped(counted: Counted, count: int, order: int, is_chosen: bool, *, in_runs: bool) -> Groups:
    """`count` groups, or fewer if each must measure every string."""
    shadow, estimator, columns, batches, _ = counted
    if np.count_nonzero(batches.snapshots) <= order:
        raise SacsError(
            f"A product of {order} estimates needs {order + 1} independent settings for its "
            f"error bar, and there are {np.count_nonzero(batches.snapshots)}. Collect more."
        )
    for fewer in (count, count // 2, max(2, order)):
        group_of = dealt(batches, fewer, in_runs=in_runs)
        groups = Groups(columns, batches, estimator, group_of, is_chosen=is_chosen)
        missing = columns.describe(groups.is_missed)
        if not (missing and estimator.needs_every_term and not shadow.ensemble.has_real_weights):
            return groups
    remedy = 'use estimator="auto"' if shadow.ensemble.is_random else "repeat the whole plan"
    raise SacsError(
        f"Each of {fewer} groups of settings must measure every string, and some missed "
        f"{missing}. Collect more settings, or {remedy}."
    )


def as_parts(values: Linearised, limits: np.ndarray, qubits: np.ndarray) -> Parts:
    """`values` that decay to `limits`, as products of strings on that many `qubits` in all do."""
    # A string acts on three of four qubits, on average.
    return Parts.whole(values, limits)._replace(bodies=0.75 * qubits)


def matrices_of(means: np.ndarray) -> np.ndarray:
    """The sum of <P> P / 2^k, for each row of `means` of all 4^k Pauli strings P."""
    k = round(np.log2(means.shape[1]) / 2)
    entries = _on_each_qubit(PAULI_ENTRIES, means, k).reshape(-1, *[2] * 2 * k)
    # Row bits and column bits alternate.
    ordered = entries.transpose(0, *range(1, 2 * k, 2), *range(2, 2 * k + 1, 2))
    return ordered.reshape(-1, 2**k, 2**k)


def pauli_parts(matrices: np.ndarray) -> np.ndarray:
    """Re tr(M P) / 2^k, for each of the `matrices` M and all 4^k Pauli strings P."""
    k = round(np.log2(matrices.shape[1]))
    columns_first = np.arange(2 * k).reshape(2, k)[::-1].T.ravel()
    entries = matrices.reshape(-1, *[2] * 2 * k).transpose(0, *(1 + columns_first))
    return _on_each_qubit(PAULI_ENTRIES.T, entries.reshape(len(matrices), -1), k).real


def _on_each_qubit(matrix: np.ndarray, rows: np.ndarray, k: int) -> np.ndarray:
    """Apply the `k`-fold Kronecker power of a 4 x 4 `matrix` to each of the `rows`."""
    for _ in range(k):  # Each step takes the first qubit, and puts it last.
        rows = rows.reshape(len(rows), 4, -1).transpose(0, 2, 1) @ matrix.T
    return rows.reshape(len(rows), -1)
