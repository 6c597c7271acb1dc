"""The full counting statistics of the charge: the chance of each number of ones."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.entanglement.products import Linear, check_local, draft_of_linear
from sacs_core.entanglement.thin_data import with_spread_checked
from sacs_core.kernel import kernel
from sacs_core.operators.pauli import PauliSum
from sacs_core.quantities.expectations import estimate
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.path import estimate_quantity
from sacs_core.quantities.subsystems import labels_of, subsystems_of
from sacs_core.results.axes import Axis
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import relabelled, with_axes
from sacs_core.shadow.shadow import Shadow

# Up to here the 2^k products of Z are listed, so that each gets its own fidelity.
_MOST_LISTED_QUBITS = 8


def counting_statistics(shadow: Shadow, qubits: Sequence[Any], **options: Any) -> Any:
    """The chance that some qubits hold 0, 1, 2, ... ones, in time quadratic in their number.

    Random bases need about 3^k settings for k qubits. Data in the Z basis, as `measure` takes for a
    list of Z's, serves any number. Beyond 8 qubits, adjustment takes their noise to be independent,
    and there is no post-selection.

    Args:
        shadow: Data from Pauli bases, random or planned, or from one-qubit unitaries.
        qubits: Indices, or a Cirq circuit's qubits. Or a list of such subsystems.
        **options: `mitigation`, `estimator`, `postselect`, `sector`, `error_bars`, `resamples`,
            `seed`, `executor` and `extrapolation`, as for `estimate`.

    Returns:
        k + 1 chances, along the axis "ones". Subsystems of one size give a row each, and those of
        several sizes a list of results.

    >>> state = sacs.StateVector([0.6, 0, 0, 0.8])
    >>> shadow = sacs.collect(state, sacs.PauliEnsemble(2), 100_000, seed=1)
    >>> sacs.entanglement.counting_statistics(shadow, [0, 1]).value.round(2)
    array([0.36, 0.  , 0.64])
    """
    check_shadow(shadow)
    subsystems, many = subsystems_of(shadow, qubits)
    sizes = sorted({len(each) for each in subsystems})
    tables = {k: _table(shadow, [q for q in subsystems if len(q) == k], options) for k in sizes}
    if many and len(sizes) == 1:
        return tables[sizes[0]]
    rows = {k: iter(table) for k, table in tables.items()}
    results = [next(rows[len(each)]) for each in subsystems]
    return results if many else results[0]


def _table(shadow: Shadow, subsystems: list[list[int]], options: dict[str, Any]) -> Estimate:
    """The chances of `subsystems` of one size, with a row for each."""
    k = len(subsystems[0])
    labels = tuple(
        labels_of(f"chance of {ones} ones", [each])[0]
        for each in subsystems
        for ones in range(k + 1)
    )
    if k <= _MOST_LISTED_QUBITS:
        projectors = [_projector(each, ones) for each in subsystems for ones in range(k + 1)]
        flat = relabelled(estimate(shadow, projectors, **options), labels)
    else:
        check_local(shadow, f"Counting {k} qubits", needs_only_z=True)
        draft_of = partial(draft_of_linear, [_Chances(each) for each in subsystems])
        flat = estimate_quantity(shadow, Options.of(options), draft_of, labels)
    names = np.array([" ".join(map(str, each)) for each in subsystems])
    axes = Axis("qubits", names), Axis("ones", np.arange(k + 1))
    return with_axes(with_spread_checked(flat).reshape(-1, k + 1), axes)


def _projector(qubits: list[int], ones: int) -> PauliSum:
    """Onto the bit strings with this many `ones`."""
    k, terms = len(qubits), {}
    for weight in range(k + 1):
        for subset in itertools.combinations(sorted(qubits), weight):
            terms[tuple((qubit, "Z") for qubit in subset)] = krawtchouk(k, weight, ones) / 2**k
    return PauliSum(terms)


class _Chances(Linear):
    """The coefficients of the powers of t in the product of all (1 + z) / 2 + t (1 - z) / 2."""

    def __init__(self, qubits: list[int]) -> None:
        self.qubits, self.bytes_per_snapshot = qubits, 200 * len(qubits)

    def values(self, bloch: np.ndarray) -> np.ndarray:
        return _coefficients(np.ascontiguousarray(bloch[..., 2]))

    def slopes(self, bloch: np.ndarray, directions: np.ndarray) -> np.ndarray:
        heights, moves = map(np.ascontiguousarray, (bloch[..., 2], directions[..., 2]))
        return _slopes(heights, _coefficients(heights), moves).transpose(0, 2, 1)

    def mean_squares(self, squares: np.ndarray) -> np.ndarray:
        # With z of mean 0, they are the diagonal of the product of the qubits' second moments.
        k, moments = len(squares), np.ones((1, 1))
        for same, other in zip((1 + squares) / 4, (1 - squares) / 4, strict=True):
            grown = np.pad(moments, (0, 1))
            shifted = np.roll(grown, 1, axis=0)
            moments = same * (grown + np.roll(shifted, 1, axis=1)) + other * (shifted + shifted.T)
        # A state may well have its weight where the mixed one has little.
        return np.maximum(moments.diagonal(), 1 / math.sqrt(k + 1))


@kernel
def _coefficients(heights: np.ndarray) -> np.ndarray:
    """Shape (snapshots, k + 1), from the z of each snapshot and qubit."""
    found = np.zeros((len(heights), heights.shape[1] + 1))
    for snapshot, row in enumerate(found):
        row[0] = 1
        for qubit, z in enumerate(heights[snapshot]):
            zero, one = (1 + z) / 2, (1 - z) / 2
            for ones in range(qubit + 1, 0, -1):
                row[np.uint64(ones)] = zero * row[np.uint64(ones)] + one * row[np.uint64(ones - 1)]
            row[0] *= zero
    return found


@kernel
def _slopes(heights: np.ndarray, coefficients: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """``[direction, qubit, ones]``: the polynomial without that qubit, times (1 - t) / 2.

    A factor is divided out from the end at which its larger coefficient leads, which is stable.
    """
    k = heights.shape[1]
    found, rest = np.zeros((len(moves), k, k + 1)), np.zeros(k + 2)
    for snapshot, row in enumerate(coefficients):
        for qubit, z in enumerate(heights[snapshot]):
            # The coefficient of t^m is rest[m + 1], between two zeros.
            inverse, ratio = 2 / (1 + abs(z)), (1 - abs(z)) / (1 + abs(z))
            if z >= 0:
                for ones in range(k):
                    rest[ones + 1] = inverse * row[ones] - ratio * rest[ones]
            else:
                for ones in range(k, 0, -1):
                    rest[ones] = inverse * row[ones] - ratio * rest[ones + 1]
            for direction in range(len(moves)):
                half, total = moves[direction, snapshot, qubit] / 2, found[direction, qubit]
                for ones in range(k + 1):
                    total[ones] += half * (rest[ones + 1] - rest[ones])
    return found
