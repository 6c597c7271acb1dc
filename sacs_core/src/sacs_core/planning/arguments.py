"""The arguments that `plan` and `derandomize` share."""

from collections.abc import Mapping, Sequence
from typing import Any

from sacs_core.checks import whole_number


def labels_and_width(
    qubits: Sequence[Any] | None, n_qubits: int | None
) -> tuple[tuple[str, ...], int | None]:
    """The names of the state's qubits, and their number if either argument gives it."""
    labels = tuple(map(str, qubits or ()))
    if n_qubits is None:
        return labels, len(labels) or None
    return labels, whole_number("n_qubits", n_qubits, minimum=1)


def stated_width(observables: object) -> int | None:
    """The number of qubits that Qiskit's operators state, and that their terms need not reach."""
    given = list(observables.values()) if isinstance(observables, Mapping) else observables
    listed = given if isinstance(given, list | tuple) else [given]
    widths = [getattr(observable, "num_qubits", None) for observable in listed]
    return max((width for width in widths if isinstance(width, int)), default=None)
