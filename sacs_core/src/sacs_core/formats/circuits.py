"""Limits on circuit files, checked before an SDK's parser can spend memory or time on them.

A few lines of OpenQASM can stand for 10^12 gates. So the text is scanned first, only closely enough
to count what it expands to. Whatever the scan does not understand is left for the parser to judge.
"""

import ast
import math
import operator
import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sacs_core.errors import SacsError
from sacs_core.formats.text.file import TextFile, read_text

MOST_QUBITS = 100_000
MOST_OPERATIONS = 2_000_000
"""After loops and definitions are expanded. A larger file may have one for each of its bytes."""
_SIZE_LIMIT = 64 * 2**20
_DEEPEST = 64
_MOST_INCLUDES = 50
_WIDEST_POWER = 12
_GATES_PER_CONTROLLED_GATE = 8

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|(\Z))", re.DOTALL)
_DIRECTIVE = re.compile(r"(?:^[ \t]*+@\w|#?\bpragma\b).*", re.MULTILINE)  # They end with the line.
_SET = re.compile(r"(\bin|\[)\s*\{([^{}]*)\}")
_STATEMENT = re.compile(r"\s*([^;{}]*)([;{}]|\Z)")
_REGISTER = re.compile(r"([qc])reg\s+(\w+)\s*\[(.*)\]|(qu)?bit\s*\[(.*?)\]\s*(\w+)", re.DOTALL)
_RANGE = re.compile(r"\bin\s*\[([^\[\]]*)\]")
_NAME = re.compile(r"(\$?\w+)(\s*\[[^\[\]:]*\])?")
_CONTROLS = re.compile(r"ctrl\s*\(([^@]{0,200})\)\s*@")
_ARITHMETIC: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
}


def read_qasm_text(path: Path) -> TextFile:
    """Decode an OpenQASM file, and refuse it if it stands for too large a circuit.

    Args:
        path: A file of OpenQASM 2 or 3.

    Returns:
        The file with its comments blanked out. Its lines keep their numbers.
    """
    file = _without_comments(path)
    _Scan(path.parent, len(file.raw)).read(file)
    return file


def check_circuit_size(path: Path, *, qubits: float = 0, operations: float = 0) -> None:
    """Refuse a circuit from a file of another kind, by the limits of `read_qasm_text`.

    Args:
        path: The file, to be named in the error.
        qubits: The number of its qubits, or of its classical bits.
        operations: How many it has once its loops and subcircuits are expanded.
    """
    if cause := _excess(qubits, operations, path.stat().st_size):
        raise SacsError(f"{path}: {cause}")


def _excess(qubits: float, operations: float, size: int) -> str:
    if qubits > MOST_QUBITS:
        return f"a circuit may have at most {MOST_QUBITS:,} qubits, and as many bits. Use fewer."
    if operations > (limit := max(MOST_OPERATIONS, size)):
        return (
            f"with its loops and definitions expanded, the circuit passes the limit of {limit:,} "
            "operations. Shorten it."
        )
    return ""


def _without_comments(path: Path) -> TextFile:
    file = read_text(path, comments=(), size_limit=_SIZE_LIMIT)

    def blank(comment: re.Match[str]) -> str:
        if comment[1] is not None:
            line = file.raw.count("\n", 0, comment.start()) + 1
            raise file.error(line, "this comment has no closing '*/'. Is the file cut off?")
        return " " + "\n" * comment[0].count("\n")

    return replace(file, raw=_COMMENT.sub(blank, file.raw))


@dataclass
class _Block:
    """The program, or what stands between a pair of braces."""

    opening: str = ""
    """The statement that opened it."""
    operations: float = 0
    depth: int = 0
    """How deeply the definitions that it uses nest."""
    can_end_loop: bool = False


@dataclass
class _Scan:
    folder: Path
    size: int
    blocks: list[_Block] = field(default_factory=lambda: [_Block()])
    gates: dict[str, _Block] = field(default_factory=dict)
    widths: dict[str, float] = field(default_factory=dict)
    """The size of each register of qubits."""
    declared: dict[bool, float] = field(default_factory=lambda: {True: 0, False: 0})
    """How many qubits (True) and bits (False) there are."""
    includes: int = 0

    def read(self, file: TextFile) -> None:
        text = _SET.sub(_set_as_range, _DIRECTIVE.sub("", file.text))
        for match in _STATEMENT.finditer(text):
            if cause := self.take(*match.groups()):
                raise file.error(text.count("\n", 0, match.start(1)) + 1, cause)

    def take(self, statement: str, end: str) -> str:
        """Count a statement that ends in ';' or a brace. Gives the limit that it passes, if any."""
        if end == "{":
            self.blocks.append(_Block(statement))
        elif end == "}" and len(self.blocks) > 1:
            return self.close(self.blocks.pop())
        elif register := _REGISTER.match(statement):
            is_quantum = register[1] == "q" or register[4] == "qu"
            size = max(0, _value(register[3] or register[5] or "") or 0)
            self.declared[is_quantum] += size
            self.widths[register[2] or register[6]] = size if is_quantum else 1
            return _excess(self.declared[is_quantum], 0, self.size)
        elif included := re.match(r"include\s*[\"'](.*)[\"']", statement):
            return self.include(included[1])
        elif statement:
            return self.apply(statement)
        return ""

    def apply(self, statement: str) -> str:
        """A gate, a measurement or the like, perhaps on whole registers or under a modifier."""
        names = _NAME.findall(statement)
        words = {name for name, _ in names}
        in_gate = len(self.blocks) > 1 and self.blocks[1].opening.startswith("gate")
        widths = [self.widths.get(name, 1) for name, index in names if not (index or in_gate)]
        if statement.startswith("let") and len(names) > 1 and names[0][0] == "let":
            self.widths[names[1][0]] = sum(widths)
            return _excess(sum(widths) - len(widths), 0, self.size)
        called = [self.gates[name] for name in words if name in self.gates]
        operations = max([1, *(gate.operations for gate in called)]) * max([1, *widths])
        qubits = [float(word[1:]) for word in words if word[0] == "$" and word[1:].isdecimal()]
        if "@" in statement:
            qubits += [_value(count) or 0 for count in _CONTROLS.findall(statement)]
            if called and words & {"ctrl", "negctrl"}:
                operations *= _GATES_PER_CONTROLLED_GATE
            if "pow" in words and statement.rpartition(")")[2].count(",") >= _WIDEST_POWER:
                return (
                    f"pow needs a gate's matrix, so the limit is {_WIDEST_POWER} qubits. Repeat it."
                )
        if "barrier" in words:
            operations = 1 + operations // 100
        depth = max([0, *(gate.depth for gate in called)])
        single = _Block(statement, operations, depth, bool(words & {"measure", "break"}))
        return _excess(max([0, *qubits]), 0, self.size) or self.add(single)

    def close(self, block: _Block) -> str:
        block.depth += 1
        if block.depth > _DEEPEST:
            return f"its definitions and blocks nest over {_DEEPEST} deep. Write some of them out."
        if defined := re.match(r"gate\s+(\w+)", block.opening):
            self.gates[defined[1]] = block
            return ""
        return self.add(block)

    def add(self, inner: _Block) -> str:
        """Count `inner` in the open block, as often as the loops in its opening repeat it."""
        if re.match(r"while\b", inner.opening) and not inner.can_end_loop:
            return "this loop measures nothing, so it would never end. Measure its condition in it."
        loops = _RANGE.findall(inner.opening) if "for" in inner.opening else []
        block = self.blocks[-1]
        block.operations += max(1, inner.operations) * math.prod(map(_steps, loops))
        block.depth = max(block.depth, inner.depth)
        block.can_end_loop |= inner.can_end_loop
        return _excess(0, block.operations, self.size)

    def include(self, name: str) -> str:
        path = self.folder / name
        if name in ("qelib1.inc", "stdgates.inc") or not os.path.exists(path):
            return ""
        self.includes += 1
        if self.includes > _MOST_INCLUDES or not path.is_file():
            return (
                f"the limit is {_MOST_INCLUDES} includes of plain files. Does one include itself?"
            )
        file = _without_comments(path)
        self.size = max(self.size, len(file.raw))
        self.read(file)
        return ""


def _set_as_range(match: re.Match[str]) -> str:
    """A set of indices as a range of its size, so that every brace left belongs to a block."""
    steps = f"1:{match[2].count(',') + 1}" + "\n" * match[0].count("\n")
    return f"[{steps}" if match[1] == "[" else f"in [{steps}]"


def _steps(bounds: str) -> float:
    """The length of "start:end" or "start:step:end", or 1 if that is not plain arithmetic."""
    match [_value(part) for part in bounds.split(":")]:
        case [float(start), float(end)]:
            steps = end - start + 1
        case [float(start), float(step), float(end)] if step:
            steps = (end - start) / step + 1
        case _:
            return 1
    return math.inf if math.isnan(steps) else max(1, steps)


def _value(expression: str) -> float | None:
    """The value of arithmetic on numbers, or None for anything else."""

    def evaluate(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return float(number)
            case ast.UnaryOp(op=sign, operand=operand):
                return _ARITHMETIC[type(sign)](evaluate(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                return _ARITHMETIC[type(sign)](evaluate(left), evaluate(right))
        raise ValueError(expression)

    python = re.sub(r"(?<![\w.])0+(?=[0-9])", "", " ".join(expression.split()))
    try:
        return evaluate(ast.parse(python, mode="eval").body) if len(python) < 1000 else math.inf
    except OverflowError:
        return math.inf
    except (ArithmeticError, KeyError, RecursionError, SyntaxError, ValueError):
        return None
