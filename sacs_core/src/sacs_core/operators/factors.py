"""The single factors of operator text, such as X0, G(0,1), [0^ 1] and PennyLane's Z(2)."""

import re
from dataclasses import dataclass, field

from sacs_core.errors import SacsError

_INDEX = "[0-9]{1,9}"
_INDICES = re.compile(rf"(?:{_INDEX}(?: *, *| +))*(?:{_INDEX})?")
_LADDER = re.compile(rf"{_INDEX}\^?")
_PAULI = re.compile(rf"[IXYZ]{_INDEX}")
_WIRE = re.compile(rf" *(?:wires *= *)?\[? *({_INDEX}) *\]? *")
EXAMPLES = 'Terms look like "0.5 X0 Y1", "0.5 G(0,1)" or "0.5 [0^ 1]".'


class NotationError(SacsError):
    """Malformed operator text. A file reader reports `cause` against its own `line`."""

    def __init__(self, message: str, cause: str = "", line: int = 1) -> None:
        super().__init__(message)
        self.cause, self.line = cause, line


@dataclass
class Product:
    """A coefficient times factors, as they were written."""

    coefficient: complex = 1
    factors: list = field(default_factory=list)


def hermitian_phase(degree: int) -> complex:
    """(-i)^C(degree, 2), which makes a product of distinct Majorana operators Hermitian."""
    return (1, -1j, -1, 1j)[degree * (degree - 1) // 2 % 4]


class FactorReader:
    """Reads the factors of one text, and makes errors that quote it around `position`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.notation: str | None = None
        self.position = 0

    def operator(self, kind: str, word: str) -> Product:
        """The factor that `word` spells. `kind` is the name of its token's pattern."""
        if kind == "pauli":
            self.use("Pauli")
            return Product(1, [(self.indices(word[1:])[0], word[0].upper())])
        if kind == "gamma":
            self.use("Majorana")
            return Product(1, self.indices(word[1:]))
        if kind in ("hermitian", "parentheses"):
            indices = self.indices(word[word.index("(") + 1 : -1])
            self.use("Majorana")
            if kind == "hermitian" and len(set(indices)) < len(indices):
                raise self.error(f"{word} repeats an index. Write a plain product as g0 g1.")
            return Product(hermitian_phase(len(indices)) if kind == "hermitian" else 1, indices)
        if kind == "call":
            return self.listed(self.pennylane_factor(word))
        if kind == "brackets":
            return self.listed(word[1:-1].upper())
        if word == "i":
            raise self.error("'i' is ambiguous. Write 1j for the imaginary unit, I for identity.")
        if kind != "identity":
            raise self.unknown(word)
        return Product()

    def listed(self, words: str) -> Product:
        """The product of what stands between brackets, such as "X0 Y1" or "0^ 1"."""
        factors: list = []
        for word in words.split():
            if _LADDER.fullmatch(word):
                self.use("fermion")
                factors.append((int(word.rstrip("^")), int(word[-1] == "^")))
            elif not _PAULI.fullmatch(word):
                raise self.unknown(word)
            elif word[0] != "I":
                self.use("Pauli")
                factors.append((int(word[1:]), word[0]))
        return Product(1, factors)

    def pennylane_factor(self, word: str) -> str:
        """A factor such as X(0) or PauliX(wires=[0]), as it would stand between brackets."""
        name, _, wires = word[:-1].upper().removeprefix("QML.").partition("(")
        if name[0] == "I":
            return ""
        if not (wire := _WIRE.fullmatch(wires.lower())):
            raise self.error(
                f"{word[:40]!r} needs one qubit index, from 0 up. Number named wires with "
                "PennyLane's map_wires."
            )
        return wire[1] + "^" * (len(name) - 1) if name[0] == "A" else name[-1] + wire[1]

    def indices(self, words: str) -> list[int]:
        if not _INDICES.fullmatch(words := " ".join(words.split())):
            raise self.error(f"{words[:40]!r} should be indices from 0 up. {EXAMPLES}")
        return [int(index) for index in words.replace(",", " ").split()]

    def use(self, notation: str) -> None:
        if self.notation not in (None, notation):
            raise self.error(
                f"it mixes {self.notation} and {notation} notation. Write two sums and add them."
            )
        self.notation = notation

    def unknown(self, word: str) -> NotationError:
        word = word[:40]
        if word.lower() in ("nan", "nanj", "inf", "infj", "infinity"):
            return self.error(f"the coefficient {word} is not finite. Check where it came from.")
        if re.match(r"-[0-9]|[XYZG]-[0-9]", word, re.I):
            return self.error(f"{word!r} has a negative index. Indices start at 0.")
        if re.fullmatch("[IXYZ]+", word, re.I):
            return self.error(
                f'{word!r} has no qubit indices. Give each letter one, from 0 up, as in "X0 Z2", '
                f'or use PauliSum.from_label("{word}", order=...), with "cirq" if qubit 0 is '
                'first and "qiskit" if it is last.'
            )
        if word in ("(", "["):
            return self.error(f"{word!r} is not closed. Is the text cut off?")
        if word == ",":
            return self.error("unexpected ','. Use a decimal point, and + between terms.")
        return self.error(f"unexpected {word!r}. {EXAMPLES}")

    def error(self, cause: str) -> NotationError:
        start = max(self.position - 30, 0)
        excerpt = self.text[start : self.position + 30]
        excerpt = "..." * (start > 0) + excerpt + "..." * (self.position + 30 < len(self.text))
        line = self.text.count("\n", 0, self.position) + 1
        return NotationError(f"Cannot read the operator {excerpt!r}: {cause}", cause, line)
