"""Observables as rows of weights on an ensemble's terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.backends.registry import as_operator, registry
from sacs_core.ensembles.base import Ensemble, Pool, PooledObservable
from sacs_core.ensembles.terms import Term, as_array, lengths
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum

Operator = OperatorSum | PooledObservable
Expansion = Mapping[Any, complex]
"""Coefficients on terms and pools. The identity is the term ``()``."""


@dataclass(frozen=True, eq=False)
class Observables:
    """Observable `i` is ``constants[i] + weights[i] @ (*terms, *pools)``."""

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
    def from_expansions(cls, expansions: Sequence[Expansion]) -> Observables:
        keys = dict.fromkeys(key for expansion in expansions for key in expansion if key != ())
        pools = [key for key in keys if isinstance(key, Pool)]
        terms: list[Term] = [key for key in keys if not isinstance(key, Pool)]
        column = {key: index for index, key in enumerate([*terms, *pools, ()])}
        weights = sparse.csr_array(
            (
                np.array([c for expansion in expansions for c in expansion.values()], complex),
                np.array([column[key] for expansion in expansions for key in expansion], int),
                np.cumsum([0, *map(len, expansions)]),
            ),
            shape=(len(expansions), len(column)),
        )
        if not weights.data.imag.any():
            weights = weights.real
        return cls(as_array(terms), weights[:, :-1], weights[:, -1:].sum(axis=1), tuple(pools))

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

    if (single := read(observables)) is not None:
        return [single], (_name(single),), True
    named = isinstance(observables, Mapping)
    items = observables.values() if isinstance(observables, Mapping) else observables
    if not isinstance(items, Iterable) or isinstance(items, set | frozenset):
        raise _not_an_observable(observables)
    if isinstance(items, np.ndarray) and items.dtype.kind in "biufc":
        raise _not_an_observable(observables)
    operators = []
    for item in items:
        if (operator := read(item)) is None:
            raise _not_an_observable(item)
        operators.append(operator)
    if not operators:
        raise SacsError("There are no observables. Give at least one.")
    names = map(str, observables) if named else map(_name, operators)  # type: ignore[call-overload]
    return operators, tuple(names), False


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
    expansion = ensemble.expand(operator)
    largest = max(map(abs, expansion.values()), default=0)
    if all(abs(value.imag) <= 1e-12 * largest for value in expansion.values()):
        return {term: value.real for term, value in expansion.items() if value.real}
    return expansion


def _name(operator: Operator) -> str:
    if isinstance(operator, OperatorSum) and len(operator.terms) > 6:
        return f"{type(operator).__name__} of {len(operator.terms):,} terms"
    return str(operator)


def _not_an_observable(value: object) -> SacsError:
    return SacsError(
        f"A {type(value).__name__} is not an observable. Give a PauliSum, FermionSum or "
        "MajoranaSum, an SDK's operator, a MatrixObservable, or a list or dict of them."
        f"{registry().advice_for(value)}"
    )
