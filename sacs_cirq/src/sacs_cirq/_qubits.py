"""Which Cirq qubit has which index."""

from collections.abc import Collection, Iterable, Sequence
from itertools import count, islice

import cirq

from sacs_core import SacsError


def checked_qubits(qubits: Iterable[cirq.Qid], option: str = "qubits") -> tuple[cirq.Qid, ...]:
    """The value of an option that lists distinct qubits in order."""
    if not isinstance(qubits, Iterable) or isinstance(qubits, str | set | frozenset):
        raise SacsError(f"{option}= takes a list of Cirq qubits in order, not {qubits!r}.")
    listed = tuple(qubits)
    for qubit in listed:
        if not isinstance(qubit, cirq.Qid):
            raise SacsError(f"{option}= takes qubits such as cirq.LineQubit(0), not {qubit!r}.")
        if qubit.dimension != 2:
            raise SacsError(
                f"{qubit} has {qubit.dimension} levels. SACS measures qubits: encode it in some."
            )
    if len(set(listed)) < len(listed):
        raise SacsError(f"{option}= lists a qubit twice: {names(listed)}.")
    return listed


def index_doubt(order: Sequence[cirq.Qid]) -> str:
    """A warning if `order` gives a line qubit another index than its own, and otherwise ""."""
    if all(isinstance(qubit, cirq.LineQubit) for qubit in order):
        for index, qubit in enumerate(order):
            if qubit != cirq.LineQubit(index):
                return (
                    f"The circuit's qubits are counted in sorted order, so index {index} in an "
                    f"observable means {qubit}. To settle it, list the qubits in qubits=, idle "
                    "ones too, or write the observables with Cirq's qubits."
                )
    return ""


def qubit_order(
    used: Collection[cirq.Qid], qubits: Iterable[cirq.Qid] | None, n_qubits: int | None
) -> tuple[cirq.Qid, ...]:
    """The qubits in index order, idle ones included, of a circuit that acts on `used`."""
    order = checked_qubits(sorted(used) if qubits is None else qubits)
    if missing := sorted(set(used) - set(order)):
        raise SacsError(f"The circuit also acts on {names(missing)}. List all in qubits=.")
    if qubits is None and n_qubits is not None and len(order) < n_qubits:
        line = tuple(cirq.LineQubit.range(n_qubits))
        if not set(order) <= set(line):
            raise SacsError(
                f"The circuit acts on {len(order)} qubits ({names(order)}), but the ensemble "
                f"measures {n_qubits}. List all of them, idle ones too, in qubits=, or size the "
                "ensemble to the circuit; ancillas are not counted."
            )
        order = line
    if not order:
        raise SacsError("The circuit acts on no qubits. List its idle qubits in qubits=.")
    return order


def with_ancillas(qubits: Sequence[cirq.Qid], n_measured: int) -> tuple[cirq.Qid, ...]:
    """`qubits`, and then fresh ones that continue their line or row."""
    last = max(qubits)
    if isinstance(last, cirq.LineQubit):
        fresh = (last + step for step in count(1))
    elif isinstance(last, cirq.GridQubit):
        fresh = (cirq.GridQubit(last.row, last.col + step) for step in count(1))
    else:
        fresh = (cirq.NamedQubit(f"ancilla_{index}") for index in count())
    unused = (qubit for qubit in fresh if qubit not in qubits)
    return (*qubits, *islice(unused, n_measured - len(qubits)))


def names(qubits: Sequence[cirq.Qid]) -> str:
    return ", ".join(map(str, qubits[:12])) + ", ..." * (len(qubits) > 12)
