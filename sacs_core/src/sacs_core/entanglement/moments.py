"""Moments of density matrices and of their partial transposes."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Sized
from functools import partial
from typing import Any

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.entanglement.matrices import Function, GroupMatrices
from sacs_core.entanglement.thin_data import check_spread
from sacs_core.errors import SacsError
from sacs_core.quantities.bounds import check_range
from sacs_core.quantities.draft import Draft
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.path import estimate_quantity
from sacs_core.quantities.purity import purity
from sacs_core.quantities.subsystems import labels_of, subsystems_of
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import relabelled
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.u_statistics import Trace, squared_purity, trace_of_power


def moment(
    shadow: Shadow,
    qubits: Sequence[Any],
    order: int,
    *,
    transpose: Sequence[Any] | None = None,
    **options: Any,
) -> Estimate:
    """The moment tr rho^order of some qubits, or that of a partial transpose of rho.

    Each factor comes from other settings, so it is unbiased. The order 2 is the `purity`.

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        qubits: Indices, or a Cirq circuit's qubits. Or a list of such subsystems, of any sizes.
        order: The power.
        transpose: Those of `qubits` that are transposed. With several subsystems, one list for all
            or a list for each.
        **options: `mitigation`, `estimator`, `sector`, `error_bars`, `resamples`, `seed`,
            `executor` and `extrapolation`, as for `estimate`.

    Returns:
        One number, or one for each subsystem.

    >>> bell = sacs.StateVector([2**-0.5, 0, 0, 2**-0.5])
    >>> shadow = sacs.collect(bell, sacs.PauliEnsemble(2), 20_000, seed=1)
    >>> round(float(sacs.entanglement.moment(shadow, [0, 1], 3, transpose=[1])), 2)
    0.25
    """
    check_shadow(shadow)
    order = whole_number("order", order, minimum=1)
    subsystems, many = subsystems_of(shadow, qubits)
    transposed = _transposed(shadow, subsystems, transpose)
    labels = _labels(f"moment {order}", subsystems, transposed)
    if order == 2:  # No transpose changes it.
        result = relabelled(purity(shadow, subsystems, **options), labels)
    else:
        entries = _entries(_of_transpose, subsystems, transposed)
        result = estimate_traces(shadow, subsystems, entries, order, labels, options)
    return result if many else result[0]


def p3_test(
    shadow: Shadow, qubits: Sequence[Any], *, transpose: Sequence[Any], **options: Any
) -> Estimate:
    """p2^2 - p3, of the moments of a partial transpose. Only entanglement makes it positive.

    A value several error bars above 0 shows that `transpose` is entangled with the rest of
    `qubits`, even in a mixed state (arXiv:2007.06305). Any other value shows nothing.

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        qubits: Indices, or a Cirq circuit's qubits. Or a list of such subsystems, of any sizes.
        transpose: Those of `qubits` on one side of the cut, as for `moment`.
        **options: `mitigation`, `estimator`, `sector`, `error_bars`, `resamples`, `seed`,
            `executor` and `extrapolation`, as for `estimate`.

    Returns:
        One number, or one for each subsystem.

    >>> bell = sacs.StateVector([2**-0.5, 0, 0, 2**-0.5])
    >>> shadow = sacs.collect(bell, sacs.PauliEnsemble(2), 20_000, seed=1)
    >>> round(float(sacs.entanglement.p3_test(shadow, [0, 1], transpose=[1])), 2)
    0.75
    """
    check_shadow(shadow)
    subsystems, many = subsystems_of(shadow, qubits)
    transposed = _transposed(shadow, subsystems, transpose)
    for each, part in zip(subsystems, transposed, strict=True):
        if len(part) in (0, len(each)):
            raise SacsError(
                f"A cut needs qubits on both sides, and transpose= has {len(part)} of {each}. Name "
                "some of them, and not all."
            )
    labels = _labels("p2^2 - p3", subsystems, transposed)
    entries = _entries(_of_p3_test, subsystems, transposed)
    result = estimate_traces(shadow, subsystems, entries, 4, labels, options)
    return result if many else result[0]


def estimate_traces(
    shadow: Shadow,
    subsystems: list[list[int]],
    entries: Sequence[tuple[int, Function]],
    order: int,
    labels: tuple[str, ...],
    options: dict[str, Any],
) -> Estimate:
    """A flat result of moments. Each of the `entries` is a subsystem's place and a function."""

    def draft_of(part: Shadow, own: Options) -> Draft:
        return GroupMatrices(part, subsystems, own, order).draft(entries)

    def check(result: Estimate) -> None:
        # No eigenvalue of a state, or of its partial transpose, is larger than 1.
        ones = np.ones(len(labels))
        check_range(result, result.value, -ones, ones)
        check_spread(result)

    return estimate_quantity(shadow, Options.of(options), draft_of, labels, check)


def _transposed(shadow: Shadow, subsystems: list[list[int]], transpose: Any) -> list[list[int]]:
    """For each subsystem, its qubits that are to be transposed."""
    if transpose is None or (isinstance(transpose, Sized) and not len(transpose)):
        return [[] for _ in subsystems]
    parts, is_for_each = subsystems_of(shadow, transpose)
    if not is_for_each:
        _check_among(parts[0], [qubit for each in subsystems for qubit in each])
        return [[qubit for qubit in parts[0] if qubit in each] for each in subsystems]
    if len(parts) != len(subsystems):
        raise SacsError(
            f"transpose= has {len(parts)} lists, for {len(subsystems)} subsystems. Give one for "
            "each, or one list of qubits for all."
        )
    for part, each in zip(parts, subsystems, strict=True):
        _check_among(part, each)
    return parts


def _check_among(part: list[int], qubits: list[int]) -> None:
    if not set(part) <= set(qubits):
        raise SacsError(
            f"transpose= names the qubits {part}, and not all are among `qubits`. It takes the "
            "qubits themselves, and not their places in the subsystem."
        )


def _labels(name: str, subsystems: list[list[int]], transposed: list[list[int]]) -> tuple[str, ...]:
    return tuple(
        f"{label}, transposed on {', '.join(map(str, part))}" if part else label
        for label, part in zip(labels_of(name, subsystems), transposed, strict=True)
    )


def _entries(
    function: Callable[..., Trace], subsystems: list[list[int]], transposed: list[list[int]]
) -> list[tuple[int, Function]]:
    return [
        (index, partial(function, places=[each.index(qubit) for qubit in part]))
        for index, (each, part) in enumerate(zip(subsystems, transposed, strict=True))
    ]


def _of_p3_test(matrices: np.ndarray, order: int, places: Sequence[int]) -> Trace:
    square, third = squared_purity(matrices), _of_transpose(matrices, 3, places)
    return Trace(square.value - third.value, square.slopes - third.slopes)


def _of_transpose(matrices: np.ndarray, order: int, places: Sequence[int]) -> Trace:
    value, slopes = trace_of_power(_transpose(places, matrices), order)
    return Trace(value, _transpose(places, slopes))


def _transpose(places: Sequence[int], matrices: np.ndarray) -> np.ndarray:
    """Exchange the row and the column bit of the qubits at these `places`."""
    k = matrices.shape[1].bit_length() - 1
    tensors = matrices.reshape(-1, *[2] * 2 * k)
    for place in places:
        tensors = tensors.swapaxes(1 + place, 1 + k + place)
    return tensors.reshape(matrices.shape)
