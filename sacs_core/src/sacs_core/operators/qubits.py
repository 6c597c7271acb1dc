"""The one place where a user's qubit becomes an index."""

import re
from collections.abc import Iterable, Sequence
from numbers import Number

from sacs_core.checks import whole_number
from sacs_core.errors import SacsError
from sacs_core.printing import listed

_LINE_QUBIT = re.compile(r"q\(([0-9]+)\)")


def qubit_index(qubit: object, labels: Sequence[str]) -> int:
    """Find the index of an SDK's qubit among the measured ones.

    Args:
        qubit: An integer, which is its own index, or anything else, which is looked up by its
            `str`.
        labels: The printed names of the measured qubits in index order. Where there are none, the
            line qubit "q(3)" is index 3.

    Returns:
        The index.
    """
    if isinstance(qubit, Number):
        return whole_number("A qubit index", qubit)
    name, labels = str(qubit), list(labels)
    if labels.count(name) > 1:
        raise SacsError(f"Several measured qubits are called {name}. Give the qubit's index.")
    if name in labels:
        return labels.index(name)
    if labels:
        measured = listed(labels, 20)
        raise SacsError(f"The qubit {name} was not measured. The measured qubits are {measured}.")
    if match := _LINE_QUBIT.fullmatch(name):
        return int(match[1])
    raise SacsError(
        f"Cannot find the qubit {name!r}: the measured qubits have no names. Give its index, "
        "or give plan(), derandomize() or read_observable() the circuit's qubits in order, as "
        "qubits=."
    )


def qubit_indices(qubits: Iterable[object], labels: Sequence[str]) -> list[int]:
    """The indices of distinct `qubits`, in the order given."""
    indices = [qubit_index(qubit, labels) for qubit in qubits]
    if len(set(indices)) < len(indices):
        raise SacsError(f"The qubits have the indices {indices}. List each qubit once.")
    return indices
