"""The entries of [observables], and their estimates."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sacs_core as sacs
from sacs_core.errors import SacsError, suggest
from sacs_core.estimators.observables import Operator
from sacs_core.experiment.exact import Exact
from sacs_core.experiment.schema import ObservableSection
from sacs_core.experiment.section import blame
from sacs_core.experiment.states import Model, resolve
from sacs_core.formats.observables.fcidump.read import (
    COMMENTS,
    SIZE_LIMIT,
    is_fcidump,
    parse_fcidump,
)
from sacs_core.formats.observables.hamlib import hdf5_file
from sacs_core.formats.shadows.huang import has_subsystems, parse_subsystems
from sacs_core.formats.text.file import read_text
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.foreign import from_text
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import real_part
from sacs_core.shadow.shadow import Shadow

_MAX_EXACT_MODES = 32


@dataclass(frozen=True)
class Quantity:
    """Something to estimate: the means of `operators`, unless it has a `function` of its own."""

    operators: Sequence[Operator]
    """With a `function`, they only show which irreps it needs, for choosing an ensemble."""
    exact: Callable[[Exact], Any] = lambda ideal: None
    function: Callable[..., Estimate] | None = None
    is_list: bool = False
    labels: tuple[str, ...] = ()
    names_qubits: bool = False
    """Whether Cirq saved it, so that it does not depend on how the qubits are numbered."""


def make_quantities(
    sections: Mapping[str, ObservableSection],
    n_qubits: int,
    *,
    folder: Path = Path(),
    model: Model | None = None,
    spin_order: str = "blocked",
    fermionic: bool = False,
    labels: Sequence[str] = (),
) -> dict[str, Quantity]:
    """A quantity for each entry, or the model's usual ones if there are none."""
    if model and not sections:
        sections = {name: ObservableSection(model=name) for name in model.defaults}
    quantities = {}
    for name, section in sections.items():
        with blame(f"observables.{name}"):
            if section.terms is not None:
                quantity = _means(from_text(section.terms))
            elif section.file is not None:
                path = resolve(folder, section.file)
                quantity = _read(path, section.order, spin_order, labels)
            elif section.model is not None:
                quantity = _means(_of_model(model, section.model.strip().lower()))
            else:
                quantity = _derived(section, n_qubits, fermionic)
            for operator in quantity.operators:
                _check_index(getattr(operator, "n_qubits", 0) - 1, n_qubits)
            quantities[name] = quantity
    return quantities


def estimate_all(
    shadow: Shadow, quantities: Mapping[str, Quantity], options: Mapping[str, Any]
) -> dict[str, Estimate]:
    """Every quantity. The plain means share one pass over the data."""
    operators: dict[str, Operator] = {}
    positions: dict[str, int | slice] = {}
    for name, quantity in quantities.items():
        if quantity.function is None:
            first = len(operators)
            for index, operator in enumerate(quantity.operators):
                label = f"{name}[{index}]" if quantity.is_list else name
                while label in operators:
                    label += "'"
                operators[label] = operator
            positions[name] = slice(first, len(operators)) if quantity.is_list else first
    means = sacs.estimate(shadow, operators, **options) if operators else None
    results = {}
    for name, quantity in quantities.items():
        if quantity.function is not None:
            results[name] = quantity.function(shadow, **options)
        elif means is not None:
            results[name] = _own_result(means[positions[name]], quantity)
    return results


def _own_result(result: Estimate, quantity: Quantity) -> Estimate:
    """With its labels, and real again if only its neighbours in the pass were complex."""
    sums = (each for each in quantity.operators if isinstance(each, OperatorSum))
    if np.iscomplexobj(result.value) and all(each.is_hermitian() for each in sums):
        result = real_part(result)
    return replace(result, labels=quantity.labels)


def _check_index(index: int, n_qubits: int) -> None:
    if index >= n_qubits:
        raise SacsError(
            f"it acts on index {index}, but the state has {n_qubits} qubits. Use 0 to "
            f"{n_qubits - 1}."
        )


def _means(operators: OperatorSum | list[OperatorSum]) -> Quantity:
    if isinstance(operators, list):
        return Quantity(operators, lambda ideal: ideal.means(operators), is_list=True)
    return Quantity([operators], lambda ideal: _reshaped(ideal.means([operators]), ()))


def _reshaped(values: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray | None:
    return None if values is None else values.reshape(shape)


def _read(path: Path, order: str | None, spin_order: str, labels: Sequence[str]) -> Quantity:
    is_hdf5, is_cirqs = hdf5_file(path) is not None, False
    if not is_hdf5:
        file = read_text(path, comments=COMMENTS, size_limit=SIZE_LIMIT)
        if is_fcidump(file):
            return _means(parse_fcidump(file, spin_order).hamiltonian)
        if has_subsystems(file):
            return _entropies(parse_subsystems(file))
        is_cirqs = '"cirq_type"' in file.raw
    named = sacs.formats.read_observables(path, order=order, qubits=labels)
    if len(named) == 1 and (is_hdf5 or path.stem in named):
        return replace(_means(named.popitem()[1]), names_qubits=is_cirqs)
    return replace(_means(list(named.values())), labels=tuple(named), names_qubits=is_cirqs)


def _entropies(subsystems: list[list[int]]) -> Quantity:
    """For Huang's list of subsystems, in bits as his program gives them."""

    def function(shadow: Shadow, **options: Any) -> Estimate:
        result = sacs.renyi_entropy(shadow, subsystems, base=2, **options)
        return replace(result, labels=tuple(f"{label}, in bits" for label in result.labels))

    def exact(ideal: Exact) -> np.ndarray | None:
        values = [ideal.renyi_entropy(qubits, base=2) for qubits in subsystems]
        return None if any(value is None for value in values) else np.array(values)

    return Quantity([each for qubits in subsystems for each in _strings(qubits)], exact, function)


def _of_model(model: Model | None, name: str) -> Any:
    if model is None:
        raise SacsError("[state] is a file, so there is no model. Give the terms, or a file.")
    if name not in (known := model.observables()):
        raise SacsError(f"the model has no {name!r}. {suggest(name, known)}")
    return known[name]()


def _derived(section: ObservableSection, n: int, fermionic: bool) -> Quantity:
    kind = section.kind
    value = getattr(section, kind)
    if kind == "stabilizers":
        projector = sacs.StabilizerProjector(value)
        return Quantity([projector], lambda ideal: ideal.stabilizer_fidelity(value))

    def function(shadow: Shadow, **options: Any) -> Estimate:
        return getattr(sacs, kind)(shadow, value, **section.options, **options)

    if isinstance(value, list):
        if not value or len(set(value)) < len(value):
            raise SacsError("choose one or more distinct qubits, such as [0, 1].")
        _check_index(max(value), n)
        base = section.given("base")
        return Quantity(
            _strings(value), lambda ideal: getattr(ideal, kind)(value, **base), function
        )
    k = min(value, n)
    if kind == "local_expectations" and not fermionic:
        return Quantity(_strings(range(k)), function=function)
    plain = kind == "fermion_rdm" and k == 1 and section.convention in (None, "sacs")
    if plain and not section.spin_summed and n <= _MAX_EXACT_MODES:
        return Quantity(_hops(n, k), partial(_one_body_rdm, n), function)
    return Quantity(_hops(n, k), function=function)


def _strings(qubits: Sequence[int]) -> list[OperatorSum]:
    """A Pauli string of each weight."""
    sizes = range(1, len(qubits) + 1)
    return [sacs.PauliSum(" ".join(f"X{q}" for q in qubits[:size])) for size in sizes]


def _hops(n_modes: int, k: int) -> list[OperatorSum]:
    """A Majorana product for each way to share up to `k` bodies between the two spins."""
    products = []
    for up in range(min(k, math.ceil(n_modes / 2)) + 1):
        for down in range(min(k - up, n_modes // 2) + 1):
            products.append((*range(2 * up), *range(2 * (n_modes - down), 2 * n_modes)))
    return [sacs.MajoranaSum({product: 1}) for product in products if product]


def _one_body_rdm(n: int, ideal: Exact) -> np.ndarray | None:
    hops = [sacs.FermionSum({((p, 1), (q, 0)): 1}) for p in range(n) for q in range(n)]
    return _reshaped(ideal.means(hops), (n, n))
