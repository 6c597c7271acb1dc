"""The text of operators: one grammar for all three notations.

A sum is terms joined by +, - or a line break. A term is an optional coefficient, then factors.
"""

import cmath
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sacs_core.errors import SacsError
from sacs_core.operators.spelling import UNSIGNED, parse_number, plain

_TOKEN = re.compile(
    rf"""[^\S\n]*(?:
      (?P<newline>\n)
    | (?P<sign>[+-])
    | (?P<times>\*)
    | (?P<number>{UNSIGNED}j?)
    | (?P<pauli>[XYZ][0-9]+)
    | (?P<identity>I[0-9]+|I(?![a-z]))
    | (?P<gamma>g[0-9]+)
    | (?P<hermitian>G\ *\([^()\n]*\))
    | (?P<parentheses>\([^()\n]*\))
    | (?P<brackets>\[[^\[\]\n]*\])
    | (?P<unknown>[a-z]+|\S)
    )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_INDEX = "[0-9]{1,9}"
_INDICES = re.compile(rf"(?:{_INDEX}(?: *, *| +))*(?:{_INDEX})?")
_LADDER = re.compile(rf"{_INDEX}\^?")
_PAULI = re.compile(rf"[XYZ]{_INDEX}")
_EXAMPLES = 'Terms look like "0.5 X0 Y1", "0.5 G(0,1)" or "0.5 [0^ 1]".'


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


def parse(text: str) -> tuple[str | None, list[Product]]:
    """The notation of `text` ("Pauli", "Majorana", "fermion", or None) and its terms.

    Majorana factors are those of the plain product, with any phase moved to the coefficient.
    """
    parser = _Parser(plain(text))
    products = list(parser.products())
    return parser.notation, products


def hermitian_phase(degree: int) -> complex:
    """(-i)^C(degree, 2), which makes a product of distinct Majorana operators Hermitian."""
    return (1, -1j, -1, 1j)[degree * (degree - 1) // 2 % 4]


def write(terms: Iterable[tuple[str, complex]]) -> str:
    """Labels and coefficients as text that parses back exactly."""
    words = []
    for label, value in terms:
        if value.real and value.imag:
            negative, size = False, repr(value)
        elif value.imag:
            negative, size = value.imag < 0, f"{abs(value.imag)!r}j"
        else:
            negative, size = value.real < 0, repr(abs(value.real))
        body = label if label and size == "1.0" else f"{size} {label}".rstrip()
        words.append(f"- {body}" if negative else f"+ {body}")
    if not words:
        return "0"
    text = " ".join(words)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text.rstrip()
        self.notation: str | None = None
        self.position = 0

    def products(self) -> Iterator[Product]:
        product: Product | None = None
        sign, waiting = 1, ""  # `waiting` is an operator that still lacks its right side.
        for match in _TOKEN.finditer(self.text):
            kind = match.lastgroup or ""
            word, self.position = match[kind], match.start(kind)
            if kind in ("newline", "sign"):
                if waiting == "*":
                    raise self.error("a factor must follow '*'. Check for a missing one.")
                if product:
                    yield product
                    product, sign = None, 1
                if kind == "sign":
                    sign, waiting = -sign if word == "-" else sign, word
            elif kind == "times":
                if not product or waiting:
                    raise self.error(f"'*' must stand between two factors. {_EXAMPLES}")
                waiting = word
            else:
                if kind in ("number", "parentheses") and (value := self.number(word)) is not None:
                    if product:
                        raise self.error(
                            f"the number {word} is not at the start of a term. Put the "
                            "coefficient first, and + or - between terms."
                        )
                    product = Product(sign * value)
                else:
                    if kind == "parentheses" and not product:
                        kind = "unknown"  # OpenFermion's index tuples follow a coefficient.
                    product = product or Product(sign)
                    self.multiply(product, kind, word)
                waiting = ""
        if waiting:
            raise self.error(f"nothing follows the last {waiting!r}. Is the text cut off?")
        if product:
            yield product
        elif not self.text:
            raise SacsError(f"The operator's text is empty. {_EXAMPLES}")

    def number(self, word: str) -> complex | None:
        value = parse_number(word)
        if value is not None and not cmath.isfinite(value):
            raise self.error(f"the coefficient {word} is not finite. Rescale the operator.")
        return value

    def multiply(self, product: Product, kind: str, word: str) -> None:
        if kind == "pauli":
            self.use("Pauli")
            product.factors.append((self.indices(word[1:])[0], word[0].upper()))
        elif kind == "gamma":
            self.use("Majorana")
            product.factors += self.indices(word[1:])
        elif kind in ("hermitian", "parentheses"):
            indices = self.indices(word[word.index("(") + 1 : -1])
            self.use("Majorana")
            if kind == "hermitian":
                if len(set(indices)) < len(indices):
                    raise self.error(f"{word} repeats an index. Write a plain product as g0 g1.")
                product.coefficient *= hermitian_phase(len(indices))
            product.factors += indices
        elif kind == "brackets":
            for factor in word[1:-1].upper().split():
                if _PAULI.fullmatch(factor):
                    self.multiply(product, "pauli", factor)
                elif _LADDER.fullmatch(factor):
                    self.use("fermion")
                    product.factors.append((int(factor.rstrip("^")), int(factor[-1] == "^")))
                else:
                    raise self.unknown(factor)
        elif word == "i":
            raise self.error("'i' is ambiguous. Write 1j for the imaginary unit, I for identity.")
        elif kind != "identity":
            raise self.unknown(word)

    def indices(self, words: str) -> list[int]:
        if not _INDICES.fullmatch(words := " ".join(words.split())):
            raise self.error(f"{words[:40]!r} should be indices from 0 up. {_EXAMPLES}")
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
        return self.error(f"unexpected {word!r}. {_EXAMPLES}")

    def error(self, cause: str) -> NotationError:
        start = max(self.position - 30, 0)
        excerpt = self.text[start : self.position + 30]
        excerpt = "..." * (start > 0) + excerpt + "..." * (self.position + 30 < len(self.text))
        line = self.text.count("\n", 0, self.position) + 1
        return NotationError(f"Cannot read the operator {excerpt!r}: {cause}", cause, line)
