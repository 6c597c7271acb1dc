"""Finding the observables that `cirq.to_json` or Qiskit's RuntimeEncoder put in a JSON file."""

import re
from collections.abc import Sequence
from typing import Any

from sacs_core.backends.registry import as_operator, registry
from sacs_core.errors import SacsError
from sacs_core.formats.observables import qiskit_forms
from sacs_core.formats.text.file import TextFile
from sacs_core.formats.text.json_text import DEEPEST, JsonObject, as_dicts
from sacs_core.operators.base import OperatorSum

_MARKS = ("cirq_type", "__type__", "__value__")
_CIRQ_OBSERVABLE = re.compile(r"\w*Pauli(?:Sum|String)\w*|Projector(?:String|Sum)|LinearDict")


def is_saved(node: list) -> bool:
    """Whether it is an object of any kind that Cirq or Qiskit saved."""
    return isinstance(node, JsonObject) and any(key in _MARKS for key, _ in node)


def is_numeric(node: Any) -> bool:
    """Whether it is a number or a list of them, plain or as Cirq and Qiskit save those."""
    if isinstance(node, JsonObject):
        return any(key in _MARKS and value in ("complex", "ndarray") for key, value in node)
    if isinstance(node, list):
        return bool(node) and is_numeric(node[0])
    return isinstance(node, int | float)


def observables_in(node: Any, path: str) -> list[tuple[str, list | dict]]:
    """Each saved observable as a dict, with its path of keys. Other objects are not entered."""
    if not isinstance(node, list) or path.count("/") > DEEPEST:
        return []
    fields: dict = dict(node) if isinstance(node, JsonObject) else dict(enumerate(node))
    if not is_saved(node):
        return [each for key in fields for each in observables_in(fields[key], f"{path}/{key}")]
    if qiskit_forms.is_encoded(fields) or _CIRQ_OBSERVABLE.fullmatch(str(fields.get("cirq_type"))):
        return [(path, as_dicts(node))]
    return []


def decoded(file: TextFile, fields: dict, labels: Sequence[str]) -> list[OperatorSum]:
    """The sums of one saved observable. Cirq's plugin takes its JSON as it takes its objects."""
    try:
        if "cirq_type" not in fields:
            return qiskit_forms.sums_of_encoded(fields)
        operator = as_operator(fields, labels, len(labels) or None)
    except SacsError as error:
        raise file.error(None, str(error)) from error
    if operator is None:
        remedy = registry().advice("cirq") or " Save a cirq.PauliSum."
        raise file.error(None, f"it holds Cirq's {fields['cirq_type']}.{remedy}")
    return [operator]
