"""What Pauli, Majorana and fermion sums share: their algebra, and their public methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Number
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.errors import SacsError
from sacs_core.operators import dense, notation
from sacs_core.operators.kind import SumKind
from sacs_core.operators.rounding import coefficient
from sacs_core.operators.store import BYTES_PER_TERM, TermStore

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    import sacs_core

CONVERSIONS: dict[tuple[str, str], Callable[[OperatorSum], OperatorSum]] = {}
"""How to get from one notation to another. `conversions.py` fills this and `READERS`."""
READERS: list[Callable[[object], OperatorSum | None]] = []
"""Functions that turn another library's operator into a sum, or give None."""

# Mixed kinds convert towards the front, the direction in which sums stay short.
_NOTATIONS = ("Pauli", "Majorana", "fermion")


class OperatorSum(SumKind):
    """An immutable sum of terms with complex coefficients.

    Sums add, subtract and multiply with each other and with numbers, and have whole powers.
    Combining two kinds gives a `PauliSum` if either is one, else a `MajoranaSum`.

    Args:
        terms: Text, a mapping from terms to coefficients, a number, a sum of any kind, or an
            operator of OpenFermion, ffsim, PennyLane or Qiskit Nature. The default is zero.
    """

    __slots__ = ()
    __array_ufunc__ = None  # Makes NumPy scalars defer to the reflected operators.

    def __init__(self, terms: str | Mapping[Any, complex] | complex | OperatorSum = 0) -> None:
        self._store, self._images = self._read(terms), {}

    @property
    def terms(self) -> Mapping[tuple, complex]:
        """The non-zero coefficients, read-only. The identity's key is ()."""
        return MappingProxyType(self._store.mapping)

    @property
    def n_qubits(self) -> int:
        """The highest qubit or mode index plus one; 0 for a constant."""
        if self._store.is_large:
            return int(self._store.table.letters.max()) // self._ALPHABET.per_site + 1
        return max((self._last_qubit(term) + 1 for term in self._store if term), default=0)

    def to_pauli(self) -> sacs_core.PauliSum:
        """Convert to Pauli strings, by the Jordan-Wigner transformation.

        Returns:
            The same operator as a `PauliSum`.
        """
        return self._in("Pauli")

    def to_majorana(self) -> sacs_core.MajoranaSum:
        """Convert to products of Majorana operators.

        Returns:
            The same operator as a `MajoranaSum`.
        """
        return self._in("Majorana")

    def to_fermion(self) -> sacs_core.FermionSum:
        """Convert to creation and annihilation operators.

        Returns:
            The same operator as a normal-ordered `FermionSum`.
        """
        return self._in("fermion")

    def to_matrix(self, n_qubits: int | None = None) -> np.ndarray:
        """The dense matrix, with qubit 0 as the most significant bit.

        Args:
            n_qubits: The width n of the system. By default, as far as the terms reach.

        Returns:
            A complex array of shape (2^n, 2^n).
        """
        return dense.to_matrix(self.to_pauli().terms, self._width(n_qubits))

    def to_sparse(self, n_qubits: int | None = None) -> csr_array:
        """The sparse matrix, with qubit 0 as the most significant bit.

        Args:
            n_qubits: The width n of the system. By default, as far as the terms reach.

        Returns:
            A complex SciPy CSR array of shape (2^n, 2^n).
        """
        return dense.to_sparse(self.to_pauli().terms, self._width(n_qubits))

    def adjoint(self) -> Self:
        """Take the Hermitian conjugate.

        Returns:
            A new sum of the same kind.
        """
        return self._of(self._reversed(self._store).changed(lambda value: value.conjugate()))

    def is_hermitian(self, *, rtol: float = 1e-12) -> bool:
        """Whether this equals its adjoint, so that its expectation values are real.

        Args:
            rtol: How far a coefficient may be from the adjoint's, as a share of the largest one.

        Returns:
            True if every coefficient is that close.
        """
        return self.isclose(self.adjoint(), rtol=rtol)

    def isclose(self, other: OperatorSum | complex, *, rtol: float = 1e-9, atol: float = 0) -> bool:
        """Whether two operators are equal but for rounding, which ``==`` does not allow.

        Args:
            other: A sum of any kind, or a number.
            rtol: The tolerance, as a share of the largest coefficient in either operator.
            atol: An absolute tolerance, which is added to that.

        Returns:
            True if every coefficient agrees within the tolerance.
        """
        if (pair := self._alike(other)) is None:
            raise SacsError(f"Compare with an operator sum or a number, not {other!r}.")
        return pair[0]._store.agrees_with(pair[1]._store, rtol, atol)

    def __add__(self, other: OperatorSum | complex) -> Self:
        if (pair := self._alike(other)) is None:
            return NotImplemented
        left, right = pair
        return left._of(left._store.plus(right._store))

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
            return self._of(self._store.changed(lambda value: value * factor))
        if (pair := self._alike(other)) is None:
            return NotImplemented
        left, right = pair[0]._store, pair[1]._store
        fits_in_memory(
            f"A product of {len(left):,} and {len(right):,} terms",
            BYTES_PER_TERM * len(left) * len(right),
            "Multiply smaller sums.",
        )
        return pair[0]._product(left, right)

    def __rmul__(self, other: complex) -> Self:
        return self * other if isinstance(other, Number) else NotImplemented

    def __truediv__(self, other: complex) -> Self:
        if not isinstance(other, Number):
            return NotImplemented
        if not (divisor := coefficient(other)):
            raise SacsError("Cannot divide an operator by zero.")
        return self._of(self._store.changed(lambda value: value / divisor))

    def __pow__(self, exponent: int) -> Self:
        result = type(self)(1)
        for bit in f"{whole_number('The exponent', exponent):b}":
            result = result * result * self if bit == "1" else result * result
        return result

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Number):
            return not self._store.is_large and self.terms == ({(): other} if other else {})
        pair = self._alike(other)
        return NotImplemented if pair is None else pair[0]._store.agrees_with(pair[1]._store)

    def __hash__(self) -> int:
        # Sums of different kinds can equal each other, and a constant equals its number.
        store = self.to_pauli()._store
        if store.is_large:
            return hash((len(store), int((store.table.letters + 1).sum())))
        return hash(frozenset(store)) if any(store) else hash(store.get((), 0))

    def __bool__(self) -> bool:
        return bool(self._store)

    def __str__(self) -> str:
        return notation.write((self._label(t) if t else "", c) for t, c in self.terms.items())

    def __repr__(self) -> str:
        return f'{type(self).__name__}("{self}")'

    @classmethod
    def _read(cls, source: object) -> TermStore:
        if isinstance(source, str):
            return TermStore.of_addends(cls._ALPHABET, cls._read_text(source))
        if isinstance(source, Number):
            return TermStore.of_addends(cls._ALPHABET, [((), coefficient(source))])
        if isinstance(source, OperatorSum):
            return source._in(cls._NOTATION)._store.changed(complex)
        for read in READERS:  # Before mappings, since some libraries' operators are mappings too.
            if (operator := read(source)) is not None:
                return cls._read(operator)
        if isinstance(source, Mapping):
            return cls._of_mapping(source)._store
        raise SacsError(
            f"{cls.__name__} takes text, a mapping from terms to coefficients, a number, or an "
            "operator of OpenFermion, ffsim, PennyLane or Qiskit Nature, not "
            f"{type(source).__name__}."
        )

    def _in(self, notation: str) -> Any:
        if notation == self._NOTATION:
            return self
        if notation not in self._images:
            self._images[notation] = CONVERSIONS[self._NOTATION, notation](self)
        return self._images[notation]

    def _alike(self, other: object) -> tuple[Self, Self] | None:
        """Both operands as one kind, or None if `other` is neither a sum nor a number."""
        if isinstance(other, OperatorSum):
            common = min(self._NOTATION, other._NOTATION, key=_NOTATIONS.index)
            return self._in(common), other._in(common)
        return (self, self._sum([((), coefficient(other))])) if isinstance(other, Number) else None

    def _width(self, n_qubits: int | None) -> int:
        if n_qubits is None:
            return self.n_qubits
        return whole_number("n_qubits", n_qubits, minimum=self.n_qubits)


def store_of(operator: OperatorSum) -> TermStore:
    """The terms of `operator`. Unlike `terms`, it counts and tabulates them without a dict."""
    return operator._store
