"""The text of operators: one grammar for all three notations.

A sum is terms joined by +, - or a line break. A term is an optional coefficient, then factors,
side by side or joined by * or @. A factor may be a sum in parentheses, and / divides by a number.
"""

import cmath
import re
from collections.abc import Iterable, Iterator

from sacs_core.errors import SacsError
from sacs_core.operators.factors import EXAMPLES, FactorReader
from sacs_core.operators.factors import NotationError as NotationError
from sacs_core.operators.factors import Product as Product
from sacs_core.operators.factors import hermitian_phase as hermitian_phase
from sacs_core.operators.spelling import UNSIGNED, parse_number, plain

_TOKEN = re.compile(
    rf"""[^\S\n]*(?:
      (?P<newline>\n)
    | (?P<sign>[+-])
    | (?P<joint>[*@/])
    | (?P<number>{UNSIGNED}j?)
    | (?P<pauli>[XYZ][0-9]+)
    | (?P<call>(?:qml\.)?(?:(?:Pauli)?[XYZ]|I|Identity|a\u207a?)\([^()\n]*\))
    | (?P<identity>I[0-9]+|I(?![a-z]))
    | (?P<gamma>g[0-9]+)
    | (?P<hermitian>G\ *\([^()\n]*\))
    | (?P<parentheses>\([-+0-9.,_deij\ \t]*\))
    | (?P<open>\()
    | (?P<close>\))
    | (?P<brackets>\[[^\[\]\n]*\])
    | (?P<unknown>[a-z]+|\S)
    )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_SIGNED = re.compile("[+-][0-9.]")

_DEEPEST = 50
"""How far parentheses may nest."""
_MOST_COPIES = 10**6
"""How many terms and factors multiplying out may add to those of the text."""


def parse(text: str) -> tuple[str | None, list[Product]]:
    """The notation of `text` ("Pauli", "Majorana", "fermion", or None) and its terms.

    Majorana factors are those of the plain product, with any phase moved to the coefficient.
    """
    parser = _Parser(plain(text))
    if not parser.text:
        raise SacsError(f"The operator's text is empty. {EXAMPLES}")
    products = parser.sum(_TOKEN.finditer(parser.text))
    if not all(cmath.isfinite(product.coefficient) for product in products):
        raise SacsError("A product of the operator's numbers is not finite. Rescale the operator.")
    if parser.notation == "fermion":
        _check_orderable(products)
    return parser.notation, products


def _check_orderable(products: list[Product]) -> None:
    """Normal ordering doubles a term for each mode that is annihilated to the left of a creator."""
    added = 0
    for factors in (product.factors for product in products if len(product.factors) > 8):
        last_created = {mode: at for at, (mode, creates) in enumerate(factors) if creates}
        doubling = {
            mode
            for at, (mode, creates) in enumerate(factors)
            if not creates and at < last_created.get(mode, 0)
        }
        added += (2 ** len(doubling) - 1) * len(factors)
    if added > _MOST_COPIES:
        raise SacsError(
            f"In normal order the operator passes the limit of {_MOST_COPIES:,} factors. Write "
            "products such as [0 0^] [1 1^] on fewer modes."
        )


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


class _Parser(FactorReader):
    """Reads the tokens from left to right, and calls itself for each pair of parentheses."""

    def __init__(self, text: str) -> None:
        super().__init__(text.rstrip())
        self.copies_left = _MOST_COPIES + 2 * len(text)

    def sum(self, tokens: Iterator[re.Match[str]], depth: int = 0) -> list[Product]:
        """The terms up to the end of the `tokens`, or to a closing parenthesis."""
        finished: list[Product] = []
        term: list[Product] = []  # The term being read: several, if it has a sum as a factor.
        sign, joint, last_sign = 1, "", ""  # The last two still lack their right side.
        for match in tokens:
            kind = match.lastgroup or ""
            word, self.position = match[kind], match.start(kind)
            if kind == "close":
                if not depth or joint or last_sign or not (finished or term):
                    raise self.error(f"unexpected ')'. {EXAMPLES}")
                return finished + term
            if (
                joint
                and kind in ("newline", "sign")
                and not _SIGNED.match(self.text, self.position)
            ):
                raise self.error(f"a factor must follow {joint!r}. Check for a missing one.")
            if kind in ("newline", "sign"):
                if term and not joint:
                    finished += term
                    term = []
                if kind == "sign":
                    sign, last_sign = -sign if word == "-" else sign, word
            elif kind == "joint":
                if not term or joint:
                    raise self.error(f"{word!r} must stand between two factors. {EXAMPLES}")
                joint = word
            else:
                factor = self.factor(kind, word, tokens, depth, follows=bool(term) and not joint)
                if joint == "/":
                    factor = self.reciprocal(factor)
                if sign < 0:
                    for product in factor:
                        product.coefficient *= -1
                term = self.times(term, factor) if term else factor
                sign, joint, last_sign = 1, "", ""
        if waiting := last_sign or joint:
            raise self.error(f"nothing follows the last {waiting!r}. Is the text cut off?")
        if depth:
            raise self.unknown("(")
        return finished + term

    def factor(
        self, kind: str, word: str, tokens: Iterator[re.Match[str]], depth: int, follows: bool
    ) -> list[Product]:
        """One factor as a sum. It `follows` if it stands right after another, with no joint."""
        if kind in ("number", "parentheses") and (value := parse_number(word)) is not None:
            if not cmath.isfinite(value):
                raise self.error(f"the coefficient {word} is not finite. Rescale the operator.")
            if follows:
                raise self.error(
                    f"the number {word} is not at the start of a term. Put the coefficient "
                    "first, and + or - between terms."
                )
            return [Product(value)]
        if kind == "parentheses" and re.search("I|[0-9.j] *[+-]", word):
            return self.sum(_TOKEN.finditer(self.text, self.position + 1), depth + 1)
        if kind == "parentheses" and not follows:
            raise self.unknown(word)  # OpenFermion's index tuples follow a coefficient.
        if kind != "open":
            return [self.operator(kind, word)]
        if depth >= _DEEPEST:
            raise self.error(f"its parentheses nest over {_DEEPEST} deep. Multiply some out.")
        return self.sum(tokens, depth + 1)

    def reciprocal(self, divisor: list[Product]) -> list[Product]:
        value = sum(product.coefficient for product in divisor)
        if not value or any(product.factors for product in divisor):
            raise self.error("only a number other than 0 can follow '/'. Check the divisor.")
        return [Product(1 / value)]

    def times(self, left: list[Product], right: list[Product]) -> list[Product]:
        """Multiply out. `left` may be changed, which spares an ordinary term any copying."""
        if len(left) == len(right) == 1:
            left[0].coefficient *= right[0].coefficient
            left[0].factors += right[0].factors
            return left
        for these, others in ((left, right), (right, left)):
            self.copies_left -= len(others) * sum(1 + len(each.factors) for each in these)
        if self.copies_left < 0:
            raise self.error(
                f"multiplied out, it passes the limit of {_MOST_COPIES:,} factors. Write out the "
                "terms that you need."
            )
        return [
            Product(a.coefficient * b.coefficient, a.factors + b.factors)
            for a in left
            for b in right
        ]
