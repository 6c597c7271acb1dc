"""OpenQASM 2 and 3, through Qiskit's own readers."""

import bisect
import contextlib
import io
import re
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import CircuitError, Operation

from sacs_core import SacsError
from sacs_core.plugin import TextFile
from sacs_qiskit._walk import Placed, is_standard, rewrite

_VERSION = re.compile(r"^\s*OPENQASM\s+(\d+)", re.IGNORECASE)
_POSITION = re.compile(r"(?:^|<input>:|\bL|\bline )(\d+)[,:]C?\d+:? ?")
_MISTAKE = re.compile(
    "is not defined|Undefined symbol|already inserted|not visible|incorrect number|not a gate|"
    "mismatched lengths|required a (?:qu)?bit|out of range|by zero|declared globally|'gate\\["
)
"""The importer's words for a fault in the file. Its other complaints are about its own gaps."""


def read_qasm(file: TextFile) -> QuantumCircuit:
    source = file.text
    if not source.strip():
        raise file.error(None, "it is empty. Save the circuit again.")
    if source.rstrip()[-1] not in ";}":
        line = source.rstrip().count("\n") + 1
        raise file.error(line, "the last statement has no closing semicolon.")
    stated = _VERSION.match(source)
    source = _VERSION.sub(lambda header: header[0].upper(), source)
    is_version_2 = stated[1] == "2" if stated else "qelib1.inc" in source
    circuit = _parse_2(file, source) if is_version_2 else _parse_3(file, source)
    if not circuit.num_qubits:
        raise file.error(None, "it declares no qubits, so it may be cut off.")
    return circuit


def _parse_2(file: TextFile, source: str) -> QuantumCircuit:
    # Qiskit writes gates such as sx and rzz without defining them. A file's own definition wins.
    defined = set(re.findall(r"\bgate\s+(\w+)", source))
    extras = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
    if not re.search(r"\bopaque\s+delay\b", source):
        extras = [gate for gate in extras if gate.name != "delay"]
    try:
        return qasm2.loads(
            source,
            include_path=[Path(file.name).parent],
            custom_instructions=extras,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (qasm2.QASM2ParseError, RecursionError) as error:
        raise _parse_error(file, 2, getattr(error, "message", str(error))) from None


def _parse_3(file: TextFile, source: str) -> QuantumCircuit:
    # These two do the work of qiskit.qasm3.loads, which hides where an error is.
    import openqasm3
    from qiskit_qasm3_import import convert

    printed = io.StringIO()
    try:
        with contextlib.redirect_stderr(printed):
            program = openqasm3.parse(source)
    except (openqasm3.parser.QASM3ParsingError, RecursionError) as error:
        culprits = getattr(error.__cause__, "args", ())
        if token := getattr(next(iter(culprits), None), "offendingToken", None):
            raise _parse_error(file, 3, f"unexpected {token.text!r}", token.line) from None
        raise _parse_error(file, 3, printed.getvalue() or str(error)) from None

    try:
        _check_quotients(file, program)
    except RecursionError:
        raise file.error(None, "an expression in it is too long. Work out its value.") from None

    def fails(count: int) -> bool:
        try:
            convert(openqasm3.ast.Program(program.statements[: count + 1], program.version))
        except Exception:
            return True
        return False

    try:
        return convert(program)
    except Exception as error:  # The importer lets many kinds through, such as IndexError.
        first = bisect.bisect_left(range(len(program.statements) - 1), True, key=fails)
        line = getattr(program.statements[first].span, "start_line", None)
        message = getattr(error, "message", str(error))
        is_mistake = isinstance(error, IndexError | CircuitError) or bool(_MISTAKE.search(message))
        raise _parse_error(file, 3, message, line, is_valid=not is_mistake) from None


def _check_quotients(file: TextFile, node: Any) -> int | None:
    """Refuse a quotient of integers that is not whole. Gives `node`'s value if it is an integer."""
    parts = node if isinstance(node, list) else getattr(node, "__dict__", {}).values()
    children = (part for part in parts if isinstance(part, list) or hasattr(part, "span"))
    values = [_check_quotients(file, child) for child in children]
    match getattr(getattr(node, "op", None), "name", type(node).__name__), *values:
        case ("IntegerLiteral",):
            return node.value
        case "-", int(a):
            return -a
        case (("+" | "-" | "*") as sign, int(a), int(b)):
            return {"+": a + b, "-": a - b, "*": a * b}[sign]
        case "/", int(a), int(b) if b:
            if a % b:
                raise file.error(
                    node.span.start_line,
                    f"OpenQASM 3 rounds {a}/{b} to an integer, and not every reader does. Write "
                    f"{a}.0/{b} for the fraction.",
                )
            return a // b
    return None


def _parse_error(
    file: TextFile, version: int, message: str, line: int | None = None, *, is_valid: bool = False
) -> SacsError:
    cause = message.strip().partition("\n")[0]
    if position := _POSITION.search(cause):
        line, cause = int(position[1]), cause[position.end() :]
    cause = cause[:200].rstrip(".")
    if not is_valid:
        return file.error(line, f"this is not valid OpenQASM {version}: {cause}.")
    return file.error(
        line,
        f"this part of OpenQASM {version} is unsupported by Qiskit's reader ({cause}). Write it "
        "out with plain gates and numbers.",
    )


def write_qasm(circuit: QuantumCircuit) -> str:
    """OpenQASM 2, which more tools read, or OpenQASM 3 if the circuit needs it."""
    circuit = rewrite(circuit, _keep_gates)
    if "delay" not in circuit.count_ops():  # OpenQASM 2 would lose its unit.
        with contextlib.suppress(qasm2.QASM2ExportError):
            return qasm2.dumps(circuit) + "\n"
    return qasm3.dumps(circuit)


def _keep_gates(operation: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
    """A rule for `rewrite` that keeps standard instructions, and opens all others.

    OpenQASM could not define some of those: `initialize`, for one, holds a reset.
    """
    is_simple = is_standard(operation) or operation.name in ("barrier", "store")
    return [(operation, qubits)] if is_simple else None
