"""What Pauli, Majorana and fermion sums share: construction, algebra and printing."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Number
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np

from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.errors import SacsError
from sacs_core.operators import dense, notation
from sacs_core.operators.rounding import accumulate, coefficient

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from sacs_core.operators.fermion import FermionSum
    from sacs_core.operators.majorana import MajoranaSum
    from sacs_core.operators.pauli import PauliSum

Addends: TypeAlias = Iterable[tuple[tuple, complex]]
"""Pairs of a term and a coefficient, in which a term may repeat."""

BYTES_PER_TERM = 400

# Mixed kinds convert towards the front, the direction in which sums stay short.
_NOTATIONS = ("Pauli", "Majorana", "fermion")


class OperatorSum(ABC):
    """An immutable sum of terms with complex coefficients.

    Built from text, a mapping from terms to coefficients, a number, another sum, an OpenFermion
    operator, or nothing (zero). Combining two kinds gives a `PauliSum` if either is one, else a
    `MajoranaSum`.
    """

    __slots__ = ("_sizes", "_terms")
    __array_ufunc__ = None  # Makes NumPy scalars defer to the reflected operators.
    _NOTATION: ClassVar[str]
    _terms: dict[tuple, complex]
    _sizes: dict[tuple, float]

    def __init__(self, terms: str | Mapping[Any, complex] | complex | OperatorSum = 0) -> None:
        self._terms, self._sizes = {}, {}
        accumulate(self._terms, self._sizes, self._read(terms))

    @property
    def terms(self) -> Mapping[tuple, complex]:
        """The non-zero coefficients, read-only. The identity's key is ()."""
        return MappingProxyType(self._terms)

    @property
    def n_qubits(self) -> int:
        """The highest qubit or mode index plus one; 0 for a constant."""
        return max((self._last_qubit(term) + 1 for term in self._terms if term), default=0)

    @abstractmethod
    def to_pauli(self) -> PauliSum:
        """The same operator as a Pauli sum, by the Jordan-Wigner transformation."""

    @abstractmethod
    def to_majorana(self) -> MajoranaSum:
        """The same operator as a Majorana sum."""

    @abstractmethod
    def to_fermion(self) -> FermionSum:
        """The same operator as a normal-ordered fermion sum."""

    def to_matrix(self, n_qubits: int | None = None) -> np.ndarray:
        """The dense matrix, with qubit 0 as the most significant bit."""
        return dense.to_matrix(self.to_pauli().terms, self._width(n_qubits))

    def to_sparse(self, n_qubits: int | None = None) -> csr_array:
        """The matrix as a SciPy CSR array, with qubit 0 as the most significant bit."""
        return dense.to_sparse(self.to_pauli().terms, self._width(n_qubits))

    def adjoint(self) -> Self:
        """The Hermitian conjugate."""
        return self._sum((self._adjoint(t), c.conjugate()) for t, c in self._terms.items())

    def is_hermitian(self, *, rtol: float = 1e-12) -> bool:
        """Whether this equals its adjoint, within `rtol` times the largest coefficient."""
        return self.isclose(self.adjoint(), rtol=rtol)

    def isclose(self, other: OperatorSum | complex, *, rtol: float = 1e-9, atol: float = 0) -> bool:
        """Whether all coefficients agree within `atol` plus `rtol` times the largest of them."""
        if (pair := self._alike(other)) is None:
            raise SacsError(f"Compare with an operator sum or a number, not {other!r}.")
        left, right = pair[0]._terms, pair[1]._terms
        limit = atol + rtol * max(map(abs, [*left.values(), *right.values()]), default=0)
        return all(abs(left.get(term, 0) - right.get(term, 0)) <= limit for term in left | right)

    def __add__(self, other: OperatorSum | complex) -> Self:
        if (pair := self._alike(other)) is None:
            return NotImplemented
        left, right = pair
        total = object.__new__(type(left))
        total._terms, total._sizes = left._terms.copy(), left._sizes.copy()
        accumulate(total._terms, total._sizes, right._terms.items())
        return total

    def __radd__(self, other: complex) -> Self:
        return type(self)(other) + self if isinstance(other, Number) else NotImplemented

    def __sub__(self, other: OperatorSum | complex) -> Self:
        if isinstance(other, Number):
            return self + -coefficient(other)
        return self + -other if isinstance(other, OperatorSum) else NotImplemented

    def __rsub__(self, other: complex) -> Self:
        return (-self).__radd__(other)

    def __neg__(self) -> Self:
        return self * -1

    def __pos__(self) -> Self:
        return self

    def __mul__(self, other: OperatorSum | complex) -> Self:
        if isinstance(other, Number):
            factor = coefficient(other)
            return self._sum((term, value * factor) for term, value in self._terms.items())
        if (pair := self._alike(other)) is None:
            return NotImplemented
        left, right = pair
        fits_in_memory(
            f"A product of {len(left._terms):,} and {len(right._terms):,} terms",
            BYTES_PER_TERM * len(left._terms) * len(right._terms),
            "Multiply smaller sums.",
        )
        return left._sum(
            (term, a * b * phase)
            for first, a in left._terms.items()
            for second, b in right._terms.items()
            for term, phase in left._multiply(first, second)
        )

    def __rmul__(self, other: complex) -> Self:
        return self * other if isinstance(other, Number) else NotImplemented

    def __truediv__(self, other: complex) -> Self:
        if not isinstance(other, Number):
            return NotImplemented
        if not (divisor := coefficient(other)):
            raise SacsError("Cannot divide an operator by zero.")
        return self._sum((term, value / divisor) for term, value in self._terms.items())

    def __pow__(self, exponent: int) -> Self:
        result = type(self)(1)
        for bit in f"{whole_number('The exponent', exponent):b}":
            result = result * result * self if bit == "1" else result * result
        return result

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Number):
            return self._terms == ({(): other} if other else {})
        pair = self._alike(other)
        return NotImplemented if pair is None else pair[0]._terms == pair[1]._terms

    def __hash__(self) -> int:
        # Sums of different kinds can equal each other, and a constant equals its number.
        terms = self.to_pauli()._terms
        return hash(frozenset(terms)) if any(terms) else hash(terms.get((), 0))

    def __bool__(self) -> bool:
        return bool(self._terms)

    def __str__(self) -> str:
        return notation.write((self._label(t) if t else "", c) for t, c in self._terms.items())

    def __repr__(self) -> str:
        return f'{type(self).__name__}("{self}")'

    @classmethod
    def _sum(cls, addends: Addends) -> Self:
        """The sum of terms that are already valid keys."""
        total = object.__new__(cls)
        total._terms, total._sizes = {}, {}
        accumulate(total._terms, total._sizes, addends)
        return total

    @classmethod
    def _expand(cls, products: Iterable[notation.Product]) -> Addends:
        for product in products:
            for term, phase in cls._simplify(product.factors):
                yield term, product.coefficient * phase

    @classmethod
    def _read(cls, source: object) -> Iterator[tuple[tuple, complex]]:
        if isinstance(source, str):
            found, products = notation.parse(source)
            if found not in (None, cls._NOTATION):
                raise SacsError(
                    f"This text is in {found} notation. Read it with {found.title()}Sum(text), "
                    f"and convert it with .to_{cls._NOTATION.lower()}()."
                )
            yield from cls._expand(products)
        elif isinstance(source, Mapping):
            for key, value in source.items():
                scale = coefficient(value)
                if not isinstance(key, str | tuple):
                    raise SacsError(f"A term must be a tuple or text, not {key!r}.")
                for term, phase in cls._read(key) if isinstance(key, str) else cls._key(key):
                    yield term, scale * phase
        elif isinstance(source, OperatorSum):
            yield from cls._convert(source)._terms.items()
        elif isinstance(source, Number):
            yield (), coefficient(source)
        else:
            from sacs_core.operators.foreign import from_library

            if (converted := from_library(source)) is None:
                raise SacsError(
                    f"{cls.__name__} takes text, a mapping from terms to coefficients, a number "
                    f"or an OpenFermion operator, not {type(source).__name__}."
                )
            yield from cls._read(converted)

    def _alike(self, other: object) -> tuple[Self, Self] | None:
        """Both operands as one kind, or None if `other` is neither a sum nor a number."""
        if isinstance(other, Number):
            return self, self._sum([((), coefficient(other))])
        if not isinstance(other, OperatorSum):
            return None
        rank = _NOTATIONS.index
        kind: Any = self if rank(self._NOTATION) <= rank(other._NOTATION) else other
        return kind._convert(self), kind._convert(other)

    def _width(self, n_qubits: int | None) -> int:
        if n_qubits is None:
            return self.n_qubits
        return whole_number("n_qubits", n_qubits, minimum=self.n_qubits)

    @classmethod
    def _convert(cls, operator: OperatorSum) -> Self:
        return getattr(operator, f"to_{cls._NOTATION.lower()}")()

    @classmethod
    def _multiply(cls, left: tuple, right: tuple) -> Addends:
        return cls._simplify(left + right)

    @staticmethod
    def _adjoint(term: tuple) -> tuple:
        return term

    @classmethod
    @abstractmethod
    def _key(cls, key: tuple) -> Addends:
        """Check a user's key, and express it in terms."""

    @staticmethod
    @abstractmethod
    def _simplify(factors: Sequence) -> Addends:
        """Express a product of factors in terms."""

    @staticmethod
    @abstractmethod
    def _label(term: tuple) -> str: ...

    @staticmethod
    @abstractmethod
    def _last_qubit(term: tuple) -> int: ...
