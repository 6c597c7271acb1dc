"""Observables as rows of weights on an ensemble's terms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.backends.registry import as_operator
from sacs_core.ensembles.base import Ensemble, PooledObservable
from sacs_core.ensembles.counting import Pool
from sacs_core.ensembles.terms import Term, as_array, as_tuples, lengths, stack, unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.misreadings import check_scale, items_of, not_an_observable
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.table import TermTable

Operator = OperatorSum | PooledObservable
Expansion = Mapping[Any, complex]
"""Coefficients on terms and pools. The identity is the term ``()``."""


# An imaginary part this small, relative to the largest coefficient, is rounding error.
_IMAGINARY_RESIDUE = 1e-12
# So is a whole term that is this small.
_ROUNDING = 1e-13


class ArrayExpansion(Mapping[Term, complex]):
    """The expansion of a large operator. It makes a dict only if it is used as one."""

    def __init__(self, table: TermTable) -> None:
        self.table = table

    @cached_property
    def _mapping(self) -> dict[Term, complex]:
        return dict(zip(as_tuples(self.table.letters), self.table.values.tolist(), strict=True))

    def __len__(self) -> int:
        return len(self.table.values)

    def __iter__(self) -> Iterator[Term]:
        return iter(self._mapping)

    def __getitem__(self, term: Term) -> complex:
        return self._mapping[term]


@dataclass(frozen=True, eq=False)
class Observables:
    """Observable `i` is ``constants[i] + weights[i] @ (*terms, *pools)``.

    `terms` has a row for each distinct term other than the identity. A *pool* is the average of
    more terms than can be listed. `weights` has the shape (observables, terms + pools), and is real
    if all the observables are Hermitian.
    """

    terms: np.ndarray
    weights: sparse.csr_array
    constants: np.ndarray
    pools: tuple[Pool, ...] = ()

    @classmethod
    def from_terms(cls, terms: np.ndarray) -> Observables:
        """Each of these distinct terms on its own."""
        return cls(terms, sparse.eye_array(len(terms), format="csr"), np.zeros(len(terms)))

    @classmethod
    def from_weights(cls, terms: np.ndarray, weights: sparse.sparray) -> Observables:
        """Weights on distinct terms. These may include the identity, and terms that go unused."""
        weights = sparse.csr_array(weights)
        weights.eliminate_zeros()
        is_identity = lengths(terms) == 0
        used = np.flatnonzero(
            ~is_identity & (np.bincount(weights.indices, minlength=len(terms)) > 0)
        )
        return cls(terms[used], weights[:, used], weights @ is_identity)

    @classmethod
    def of(cls, operators: Sequence[Operator], ensemble: Ensemble) -> Observables:
        """A row for each of `operators`, on the terms of `ensemble`."""
        return cls.from_expansions([expand(operator, ensemble) for operator in operators])

    @classmethod
    def from_expansions(cls, expansions: Sequence[Expansion]) -> Observables:
        """A row for each expansion. Terms and pools keep the order of their first appearance."""
        pools: dict[Pool, int] = {}
        tables, pool_columns = [], []
        for in_arrays, run in groupby(expansions, lambda each: isinstance(each, ArrayExpansion)):
            if in_arrays:
                tables += [expansion.table for expansion in run]  # type: ignore[attr-defined]
                continue
            items = [item for expansion in run for item in expansion.items()]
            start = sum(len(table.values) for table in tables)
            for entry, (key, _) in enumerate(items, start):
                if isinstance(key, Pool):
                    pool_columns.append((entry, pools.setdefault(key, len(pools))))
            letters = as_array([() if isinstance(key, Pool) else key for key, _ in items])
            tables.append(TermTable(letters, np.array([value for _, value in items], complex)))

        # The identity goes first, so that it is column 0.
        terms, columns = unique_rows(stack([as_array([()]), *(table.letters for table in tables)]))
        columns = columns[1:]
        for entry, pool in pool_columns:
            columns[entry] = len(terms) + pool
        values = np.concatenate([np.empty(0), *(table.values for table in tables)])
        weights = sparse.csr_array(
            (
                values if values.imag.any() else values.real,
                columns,
                np.cumsum([0, *map(len, expansions)]),
            ),
            shape=(len(expansions), len(terms) + len(pools)),
        )
        return cls(terms[1:], weights[:, 1:], weights[:, :1].sum(axis=1), tuple(pools))

    def without_rounding_errors(self) -> Observables:
        """Without the terms that are only rounding error in every observable that has them.

        Most of a molecule's terms can be such, where symmetry makes its integrals 0. Planned
        settings must measure every term, and would waste their shots on these.
        """
        sizes = abs(self.weights)
        if not sizes.nnz:
            return self
        largest = np.repeat(sizes.max(axis=1).toarray().ravel(), np.diff(sizes.indptr))
        matters = np.zeros(sizes.shape[1], bool)
        matters[sizes.indices[sizes.data > _ROUNDING * largest]] = True
        return self if matters.all() else self.keeping(matters[: len(self.terms)])

    def keeping(self, wanted: np.ndarray) -> Observables:
        """With only the `wanted` terms."""
        columns = np.flatnonzero(np.append(wanted, [True] * len(self.pools)))
        return replace(self, terms=self.terms[wanted], weights=self.weights[:, columns])


def as_operators(
    observables: object, labels: Sequence[str], n_qubits: int | None
) -> tuple[list[Operator], tuple[str, ...], bool]:
    """The user's observables, their names, and whether there was just one, not in a sequence."""

    def read(observable: object) -> Operator | None:
        if isinstance(observable, PooledObservable):
            return observable
        return as_operator(observable, labels, n_qubits)

    single = read(observables)
    operators = [] if single is None else [single]
    for item in items_of(observables) if single is None else ():
        if (operator := read(item)) is None:
            raise not_an_observable(item, within=observables)
        operators.append(operator)
    if not operators:
        raise SacsError("There are no observables. Give at least one.")
    if single is None and isinstance(observables, Mapping):
        names = tuple(map(str, observables))
    else:
        names = tuple(map(_name, operators))
    for operator, name in zip(operators, names, strict=True):
        if isinstance(operator, OperatorSum):
            check_scale(operator, name)
    return operators, names, single is not None


def expand(operator: Operator, ensemble: Ensemble) -> Expansion:
    """The coefficients of `operator`, real if it is Hermitian."""
    if isinstance(operator, PooledObservable):
        constant, pools = operator.pools(ensemble)
        return {(): constant, **pools}
    if operator.n_qubits > ensemble.n_qubits:
        raise SacsError(
            f"The observable {_name(operator)} acts on index {operator.n_qubits - 1}, but "
            f"{ensemble!r} covers 0 to {ensemble.n_qubits - 1}. Indices start at 0."
        )
    if (table := _expand_table(operator, ensemble)) is not None:
        letters, values = table
        if np.abs(values.imag).max(initial=0) <= _IMAGINARY_RESIDUE * np.abs(values).max(initial=0):
            table = TermTable(letters, values.real).where(values.real != 0)
        return ArrayExpansion(table)
    expansion = ensemble.expand(operator)
    largest = max(map(abs, expansion.values()), default=0)
    if all(abs(value.imag) <= _IMAGINARY_RESIDUE * largest for value in expansion.values()):
        return {term: value.real for term, value in expansion.items() if value.real}
    return expansion


def _expand_table(operator: OperatorSum, ensemble: Ensemble) -> TermTable | None:
    """``ensemble.expand(operator)`` in arrays, if it is large and the ensemble has them."""
    # Only the class that wrote `expand` knows its twin: a subclass may have changed the terms.
    author = next(kind for kind in type(ensemble).__mro__ if "expand" in vars(kind))
    if store_of(operator).is_large and (twin := vars(author).get("_expand_table")):
        return twin(ensemble, operator)
    return None


def _name(operator: Operator) -> str:
    if isinstance(operator, OperatorSum) and (count := len(store_of(operator))) > 6:
        return f"{type(operator).__name__} of {count:,} terms"
    return str(operator)
