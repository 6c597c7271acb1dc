"""OpenQASM 2 and 3, through Cirq's own parser and writer."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cirq
import sympy
from cirq.circuits.qasm_output import QasmUGate
from cirq.contrib.qasm_import import QasmException

from sacs_cirq._circuits import elementary
from sacs_cirq._folding import FOLDED
from sacs_cirq._private import qasm_classes
from sacs_cirq._qasm_angles import resolvable
from sacs_core import SacsError
from sacs_core.plugin import TextFile

QasmParser: Any
CustomGate: Any
QasmParser, CustomGate = qasm_classes()

_BARRIER = "sacs: barrier"
# What Cirq's parser lacks, and how to say the same to it. No replacement adds a line.
_RESPELLINGS = {
    r"\bOPENQASM\s+([23])(?:\.\d)?\s*;": r"OPENQASM \1.0;",
    r"\binclude\s*[\"']([\w.]+)[\"']\s*;": r'include "\1";',
    r"\bbarrier\s*;|(?<=[;{])\s*gphase\s*\([^;]*\)\s*;": "",
    r"(?<![\w.])(\d+)(\d\.\d+[eE][+-]?\d+)": lambda match: repr(float(match[0])),
    r"\bπ\b": "pi",
    r"(?<=\w)\s*\(\s*\)": " ",
    r"[^\W\x00-\x7f]": lambda match: f"_u{ord(match[0]):x}",  # Names such as θ.
    r"\*\*": "^",
}
# Cirq reserves these in version 2 as well, where they are plain names.
_KEYWORDS_OF_VERSION_3 = r"\b(angle|bit|float|input|qubit)\b"
_UNSUPPORTED = re.compile(
    r"@|\$[0-9]|\b(?:array|bool|box|cal|complex|const|def|defcal|delay|duration|else|extern|for|"
    r"int|let|opaque|output|pragma|stretch|switch|uint|while|tau|euler|arc(?:sin|cos|tan)|log)\b|"
    r"\b(?:angle|float)\b|\[[^\[\]]*[:{]"
)
"""Parts of OpenQASM that Cirq's parser lacks."""


def read_qasm(file: TextFile) -> cirq.Circuit:
    """The circuit on line qubits, numbered as declared. An idle qubit gets an identity."""
    text = file.text
    for pattern, new in _RESPELLINGS.items():
        text = _substitute(pattern, new, text)
    if not re.match(r"\s*OPENQASM\b", text) and "stdgates.inc" in text:
        text = "OPENQASM 3.0; " + text
    version = 3 if re.match(r"\s*OPENQASM 3", text) else 2
    if version == 2:
        text = re.sub(_KEYWORDS_OF_VERSION_3, r"_\1", text)
    if cirq.__version__.startswith("1.6."):  # There no name may start with an underscore.
        text = re.sub(r"\b_", "sacs_", text)
    parser = _Parser(version)
    try:
        parser.parse(text)
    except (QasmException, ArithmeticError, RecursionError, ValueError, TypeError) as error:
        line = re.search(r",?\s(?:at|in) line (\d+)(?:, column \d+)?", str(error))
        cause = (str(error).replace(line[0], "") if line else str(error)).splitlines()[0]
        lines = text.rstrip().split("\n")
        number = min(int((line and line[1]) or 0) or parser.lexer.lex.lineno, len(lines))
        advice = "The Qiskit plugin reads more of the language"
        if lacked := _UNSUPPORTED.search(lines[number - 1]):
            cause = f"{lacked[0]!r} is unsupported by Cirq's OpenQASM reader ({cause}). {advice}"
        elif "Syntax error" in cause or "Illegal character" in cause:
            cause += f". This is misspelt, or unsupported by Cirq's reader. {advice}"
        raise file.error(number, f"{cause.rstrip('?.')}.") from error
    if not parser.qregs:
        raise file.error(None, "it declares no qubits. Check that it is the right file.")
    return _on_line_qubits(parser)


def _substitute(pattern: str, new: Any, text: str) -> str:
    """`re.sub` that keeps the line numbers."""

    def replacement(match: re.Match[str]) -> str:
        return (new(match) if callable(new) else match.expand(new)) + "\n" * match[0].count("\n")

    return re.sub(pattern, replacement, text)


def _on_line_qubits(parser: QasmParser) -> cirq.Circuit:
    names = [parser.make_name(i, name) for name, size in parser.qregs.items() for i in range(size)]
    line = {cirq.NamedQubit(name): cirq.LineQubit(index) for index, name in enumerate(names)}
    moments = [
        [op.transform_qubits(line) for op in moment if _BARRIER not in op.tags]
        for moment in parser.circuit
    ]
    moments = [moment for moment in moments if moment] or [[]]
    used = {qubit for moment in moments for op in moment for qubit in op.qubits}
    moments[0] += [cirq.I(qubit) for qubit in line.values() if qubit not in used]
    return cirq.Circuit(map(cirq.Moment, moments))


class _Barrier:
    """Keeps later gates from sliding into earlier moments, and is then removed."""

    def on(self, params: object, args: list[list[cirq.Qid]], lineno: int) -> Iterator[Any]:
        qubits = {qubit for register in args for qubit in register}
        yield cirq.identity_each(*sorted(qubits)).with_tags(_BARRIER)


def _controlled_u(name: str, n_angles: int) -> CustomGate:
    """The gate "cu3" or "cu", with its angles kept as they are written.

    Cirq's own reduces the angles, which changes the phase between the control's two states.
    """
    names = ("theta", "phi", "lam", "gamma")[:n_angles]
    theta, phi, lam, *gamma = sympy.symbols(names)
    pair = control, _ = tuple(cirq.LineQubit.range(2))
    gates = [cirq.CZ ** (lam / math.pi), cirq.ry(theta).controlled(), cirq.CZ ** (phi / math.pi)]
    phase = [cirq.rz(angle).on(control) for angle in gamma]
    return CustomGate(
        name, cirq.FrozenCircuit([gate.on(*pair) for gate in gates], phase), names, pair
    )


class _Parser(QasmParser):
    """Cirq's parser with its gaps filled. The docstring of a `p_` method is its grammar rule."""

    precedence = (("left", "+", "-"), ("left", "*", "/"), ("right", "SIGN"), ("right", "^"))

    def __init__(self, version: int) -> None:
        super().__init__()
        stock = QasmParser.qelib_gates
        self.gate_set.update(resolvable(self.gate_set), barrier=_Barrier())
        self.qelib_gates = {
            **stock,
            **resolvable(stock),
            **dict.fromkeys(["u1", "phase"], stock["p"]),
            **dict.fromkeys(["cu1", "cphase"], stock["cp"]),
            "cu3": _controlled_u("cu3", 3),
            "cu": _controlled_u("cu", 4),
        }
        self.functions.update({name: _function(name) for name in self.functions})
        self.binary_operators["^"] = lambda base, exponent: (1.0 * base) ** exponent
        if version == 3:
            self.binary_operators["/"] = _unambiguous_quotient

    def p_expr_unary(self, p: Any) -> None:
        """expr : '-' expr %prec SIGN
        | '+' expr %prec SIGN"""
        super().p_expr_unary(p)

    def p_if(self, p: Any) -> None:
        controlled, last = [], len(p) - 1
        for operation in list(p[last]):  # Cirq would keep only the first qubit of a register.
            p[last] = iter([operation])
            super().p_if(p)
            controlled += p[0]
        p[0] = controlled

    p_if.__doc__ = QasmParser.p_if.__doc__


def _unambiguous_quotient(a: Any, b: Any) -> Any:
    """a / b, but an error for two integers whose quotient is not whole."""
    if not (isinstance(a, int) and isinstance(b, int)):
        return a / b
    if a % b:
        raise QasmException(
            f"OpenQASM 3 rounds {a}/{b} to an integer, and not every reader does. Write {a}.0/{b} "
            "for the fraction."
        )
    return a // b


def _function(name: str) -> Callable[[Any], Any]:
    """The OpenQASM function `name`, for symbols and for numbers.

    Inside a gate's definition the angles are symbols. Numbers go through `math`, which raises
    outside its domain rather than give NaN.
    """
    numeric, symbolic = getattr(math, name.replace("ln", "log")), getattr(sympy, name)
    return lambda angle: (symbolic if isinstance(angle, sympy.Basic) else numeric)(angle)


def write_qasm(circuit: cirq.AbstractCircuit) -> str:
    """OpenQASM 2 in u3, cx and cz. The last measurement gives the order of the qubits."""
    fence = [_Fence().on(min(circuit.all_qubits()))] if FOLDED in circuit.tags else []
    operations: list[cirq.Operation] = []
    for moment in circuit:
        operations += fence * bool(operations) + [new for old in moment for new in _portable(old)]
    readout = [op for op in operations if isinstance(op.gate, cirq.MeasurementGate)][-1:]
    measured: Sequence[cirq.Qid] = readout[0].qubits if readout else ()
    order = (*measured, *sorted(circuit.all_qubits() - set(measured)))
    try:
        return str(cirq.QasmOutput(operations, order, precision=15))
    except ValueError as error:
        raise SacsError(
            f"OpenQASM cannot hold this circuit ({error}). Use the Cirq circuits themselves."
        ) from error


class _Fence(cirq.Gate):
    """Is written as a barrier on all qubits, so that no transpiler cancels a fold."""

    def _num_qubits_(self) -> int:
        return 1

    def _qasm_(self, args: cirq.QasmArgs, qubits: Sequence[cirq.Qid]) -> str:
        return "barrier q;\n"


def _portable(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    """`operation` with its unitaries as U, CZ and CNOT gates, which every reader knows.

    Left to itself, Cirq writes sx and swap too, which the standard qelib1.inc does not define.
    """
    for part in elementary(operation):
        if not cirq.has_unitary(part) or part.gate in (cirq.CZ, cirq.CNOT):
            yield part
        elif len(part.qubits) == 1:
            yield QasmUGate.from_matrix(cirq.unitary(part)).on(*part.qubits)
        else:
            matrix = cirq.unitary(part)
            for piece in cirq.two_qubit_matrix_to_cz_operations(*part.qubits, matrix, False):
                yield from _portable(piece)
