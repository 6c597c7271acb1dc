"""Guards against reading an observable as something else than its author meant."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, MappingView, Sequence
from numbers import Number
from typing import Any

import numpy as np

from sacs_core.backends.hooks import comes_from
from sacs_core.backends.registry import registry
from sacs_core.ensembles.base import Ensemble, PooledObservable
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.foreign import library_of
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.matrix import MatrixObservable
from sacs_core.operators.spelling import parse_number
from sacs_core.origins import packages_of
from sacs_core.states.state import State

_LARGEST = 1e70
"""The guards on error bars take fourth powers, which overflow from 1e77 on."""
_SMALLEST = 1e-150
"""A variance is a square, which underflows from 1e-154 on. The error bar would be 0."""

# Words such as "offset". Labels have digits or signs, or are all Pauli letters.
_NAME = re.compile(r"(?![ixyz _]+$)[^\W\d_](?:[^\W\d]|[ -])*", re.IGNORECASE)


def items_of(observables: Any) -> list[object]:
    """What stands in a collection of observables. Coefficients must not pass for constants."""
    if isinstance(observables, Mapping):
        if _maps_terms(observables):
            raise not_an_observable(observables)
        return list(observables.values())
    if not _is_collection(observables):
        raise not_an_observable(observables)
    items = list(observables)
    if items and not _is_plain(observables) and all(map(_is_number, items)):
        raise not_an_observable(observables)
    return items


def not_an_observable(value: Any, within: object = ()) -> SacsError:
    """The error for a `value` that cannot be read, and may be an item `within` a collection.

    Many libraries' objects can be iterated. It is then the object that is named, not its item.
    """
    if not _is_plain(within):
        value = within
    if isinstance(value, Mapping) and _maps_terms(value):
        return _ambiguous(value)
    kind, library = type(value), packages_of(value)[0]
    name = kind.__name__ if library in ("builtins", "sacs_core") else f"{library}'s {kind.__name__}"
    is_short = isinstance(value, tuple | list) and len(value) in (2, 3)
    if is_short and _is_number(value[-1]) and not isinstance(value[0], Number):
        return SacsError(
            f"{repr(value)[:60]} looks like a term with its coefficient, and is not an observable. "
            'Give the operator that it came from, or a sum such as PauliSum({"Z0 Z1": 0.5}).'
        )
    advice = registry().advice_for(value)
    if "hamiltonian" in dir(value):
        advice += " Its .hamiltonian may be what you mean."
    return SacsError(
        f"An object of type {name} is not an observable. Give a PauliSum, FermionSum or "
        "MajoranaSum, another library's operator, a MatrixObservable, or a list or dict of them."
        f"{advice}"
    )


def check_scale(operator: OperatorSum, name: str) -> None:
    """Refuse coefficients whose error bars floating point cannot hold."""
    store = store_of(operator)
    if store.is_large:
        largest = float(np.abs(store.table.values).max())
    else:
        largest = float(np.abs(list(store.mapping.values())).max(initial=0))
    if largest and not _SMALLEST <= largest <= _LARGEST:
        raise SacsError(
            f"The largest coefficient of the observable {name} is {largest:.3g}, but an error bar "
            f"can be computed only from {_SMALLEST:g} to {_LARGEST:g}. Change its unit."
        )


def report_numbering(
    state: State, ensemble: Ensemble | None, given: object = (), operators: Sequence[object] = ()
) -> None:
    """Warn if the user may count the qubits of `state` otherwise than SACS does.

    `given` are the observables as the user gave them, and `operators` the same as our sums.
    """
    has_modes = any(isinstance(each, FermionSum | MajoranaSum) for each in operators)
    if state.mode_doubt and (has_modes or (ensemble is not None and ensemble._measures_modes)):
        report_mode_order(state)
    elif state.index_doubt and ensemble is None:
        report_indices(state.index_doubt, given)


def report_mode_order(state: State) -> None:
    """Warn if the fermionic modes of `state` may be in another order than its qubits."""
    if state.mode_doubt:
        report("qubit_order", "doubt", state.mode_doubt)


def report_indices(doubt: str, given: object) -> None:
    """Warn with this `doubt` about the qubits' indices, if the observables `given` go by those."""
    if _goes_by_index(given):
        report("qubit_order", "doubt", doubt)


def _goes_by_index(given: Any) -> bool:
    """Whether any of the observables numbers its qubits, rather than naming an SDK's."""
    if isinstance(given, MatrixObservable):
        return any(isinstance(qubit, Number) for qubit in given.qubits)
    if isinstance(given, Mapping) and not _maps_terms(given):
        given = given.values()
    if _is_plain(given) and not isinstance(given, Mapping):
        return any(map(_goes_by_index, given))
    return not (isinstance(given, Number | PooledObservable) or comes_from(given, "cirq"))


def _is_collection(value: object) -> bool:
    """Whether it has items in an order. Those of an unknown library's sum would be its terms."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0 and value.dtype.kind not in "biufc"
    if not isinstance(value, Iterable) or isinstance(value, set | frozenset) or library_of(value):
        return False
    if any(hasattr(value, name) for name in ("terms", "coeffs", "coefficients")):
        return False
    return not _lists_its_keys(value)


def _lists_its_keys(value: Any) -> bool:
    """Whether it acts as a mapping without being one. Its keys would come without their values."""
    if not callable(getattr(value, "items", None)):
        return False
    return list(map(repr, value)) == [repr(pair[0]) for pair in value.items()]


def _is_plain(collection: object) -> bool:
    """Whether its type says that it is only a collection, and no operator."""
    if isinstance(collection, Iterator):  # OpenFermion's operators are iterators too.
        return type(collection).__module__ in ("builtins", "itertools")
    return isinstance(collection, list | tuple | range | deque | Mapping | MappingView | np.ndarray)


def _is_number(value: object) -> bool:
    if isinstance(value, str):
        return parse_number(value) is not None
    return isinstance(value, Number) or getattr(value, "ndim", None) == 0


def _maps_terms(mapping: Mapping) -> bool:
    """Whether it may be one operator: it has only numbers, and is no plain dict of mere names."""
    is_standard = type(mapping).__module__ in ("builtins", "collections")
    has_only_names = all(isinstance(key, str) and _NAME.fullmatch(key) for key in mapping)
    has_only_numbers = bool(mapping) and all(map(_is_number, mapping.values()))
    return has_only_numbers and not (is_standard and has_only_names)


def _ambiguous(mapping: Mapping) -> SacsError:
    key, value = next(iter(mapping.items()))
    return SacsError(
        f"This {type(mapping).__name__} has only numbers as values, as in "
        f"{{{repr(key)[:40]}: {value}}}, so it could be one operator or several constants. For one "
        "operator, write PauliSum(terms), FermionSum(terms) or MajoranaSum(terms), or give the "
        "object whose terms these are. For named observables, make the values operators or their "
        'text, as in {"name": "0.5 Z0"} or {"name": PauliSum(0.5)}.'
    )
