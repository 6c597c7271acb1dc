"""QPY files, through Qiskit's own reader."""

import struct
from pathlib import Path

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import ForLoopOp

from sacs_core import SacsError
from sacs_core.plugin import check_circuit_size

SIZE_LIMIT = 2**26
"""Bytes in the largest file: millions of gates."""

_FILE_HEADER = struct.Struct("!6sB3xQ")  # The mark, the format's version and the circuits' number.
_CIRCUIT_HEADER = struct.Struct("!5xII")  # The numbers of qubits and bits.
_NEWEST_KNOWN_LAYOUT = 18


def read_qpy(path: Path) -> QuantumCircuit:
    if path.stat().st_size > SIZE_LIMIT:
        raise SacsError(
            f"{path}: it is larger than the limit of {SIZE_LIMIT >> 20} MiB for a circuit. Check "
            "that it is the right file."
        )
    check_circuit_size(path, qubits=_declared_width(path))
    try:
        with path.open("rb") as stream:
            circuits = qpy.load(stream)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is not an Exception.
        cause = str(error).strip().partition("\n")[0][:200]
        raise SacsError(
            f"{path}: it is not a QPY file that this Qiskit can read ({cause}). It may be cut "
            "off, or from a newer Qiskit. Save it again, or upgrade Qiskit."
        ) from None
    if len(circuits) != 1:
        raise SacsError(f"{path}: it holds {len(circuits)} circuits. Save one to a file.")
    check_circuit_size(path, operations=_expanded_size(circuits[0]))
    return circuits[0]


def _declared_width(path: Path) -> int:
    """The first circuit's qubits or bits, which Qiskit would allocate unchecked. 0 if unknown."""
    with path.open("rb") as stream:
        start = stream.read(64).ljust(64, b"\0")
    mark, version, count = _FILE_HEADER.unpack_from(start)
    if mark != b"QISKIT" or count != 1 or version > _NEWEST_KNOWN_LAYOUT:
        return 0
    # Later versions add the kind of program, the encoding of symbols, and a table of offsets.
    offset = _FILE_HEADER.size + (version >= 5) + (version >= 10) + 8 * (version >= 16)
    return max(_CIRCUIT_HEADER.unpack_from(start, offset))


def _expanded_size(circuit: QuantumCircuit) -> float:
    """Its operations, with its loops unrolled."""
    total = 0.0
    for instruction in circuit.data:
        if not instruction.is_control_flow():
            total += 1
            continue
        operation = instruction.operation
        steps = len(operation.params[0]) if isinstance(operation, ForLoopOp) else 1
        total += steps * max(1, sum(map(_expanded_size, operation.blocks)))
    return total
