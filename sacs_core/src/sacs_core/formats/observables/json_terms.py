"""Observables in JSON. There is no standard, so each of the usual shapes is recognised."""

import cmath
import re
from collections.abc import Sequence
from typing import Any

from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.formats.observables import sdk_json
from sacs_core.formats.observables.terms import DENSE, LABEL, Entry, sum_of_entries
from sacs_core.formats.text.file import TextFile
from sacs_core.formats.text.json_text import DEEPEST, JsonObject, as_dicts, parse_json
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.spelling import parse_number

_SHAPES = (
    'Write {"X0 Y1": 0.5}, [["X0 Y1", 0.5]] or [{"label": "X0 Y1", "coefficient": 0.5}], with '
    "[real, imaginary] for a complex number."
)
_FIELDS = {
    "label": "(?:pauli_?)?(?:label|string|word|term|operator|op)s?|paulis?|observables?",
    "coefficient": "(?:coeff?|coefficient|weight|value|amplitude)s?|c",
    "real": "(?:coeff?_|coefficient_)?re(?:al)?",
    "imaginary": "(?:coeff?_|coefficient_)?im(?:ag|aginary)?",
    "qubits": "qubits|wires|indices|sites",
    "remark": "index|id|comments?|notes?|remarks?|description",
}
_OFFSET = re.compile("const|offset|shift|nuc|core|identity|scale|factor")
_LADDERS = re.compile(r"[0-9]+\^?(?: +[0-9]+\^?)+|[0-9]+\^")


def sums_of_json(
    file: TextFile, order: str | None, labels: Sequence[str]
) -> dict[str, OperatorSum]:
    """Each sum that the file holds, at any depth, by its path of keys.

    `labels` name the qubits in index order, for the operators that Cirq saved.
    """
    content = parse_json(file, object_pairs_hook=JsonObject)
    collections = _collections(file, content, "")
    if any(isinstance(node, dict) for _, node in collections) and _weighs_a_saved(content):
        raise file.error(
            None,
            "its JSON has numbers beside the operators that Cirq or Qiskit saved, which may be "
            "their coefficients. Save their sum as one operator, or leave the numbers out.",
        )
    sums = {}
    for path, node in collections:
        if isinstance(node, list):
            found = [_sum_of_items(file, node, order)]
        else:
            found = sdk_json.decoded(file, node, labels)
        for index, each in enumerate(found):
            name = path if len(found) == 1 else f"{path}/{index}"
            if name in sums:
                raise file.error(None, f"its JSON holds several sums under {name!r}. Rename one.")
            sums[name] = each
    if not sums:
        fields = dict(content) if isinstance(content, JsonObject) else {}
        kind = fields.get("cirq_type") or fields.get("__class__") or fields.get("__type__")
        held = f"a saved {kind!s:.40}, and " if kind else ""
        raise file.error(None, f"its JSON holds {held}no terms. {_SHAPES}")
    return sums


def _sum_of_items(file: TextFile, items: list, order: str | None) -> OperatorSum:
    def blame(place: int | None, cause: str) -> SacsError:
        return file.error(None, cause if place is None else f"term {place} of its JSON: {cause}")

    entries = []
    for place, item in enumerate(items, 1):
        try:
            entries.append(Entry(place, *_term(item)))
        except SacsError as error:
            raise blame(place, f"{error} {_SHAPES}") from None
    return sum_of_entries(entries, order, blame)


def _collections(file: TextFile, node: Any, path: str) -> list[tuple[str, list | dict]]:
    """Each list of terms or saved object in `node`, with its path of keys. The rest is metadata."""
    if not isinstance(node, list) or path.count("/") > DEEPEST:
        return []
    if not isinstance(node, JsonObject):
        return [(path, node)] if any(map(_has_label, node)) else sdk_json.observables_in(node, path)
    if sdk_json.is_saved(node) and (saved := sdk_json.observables_in(node, path)):
        return saved
    found: list[tuple[str, list | dict]]
    labelled = [_is_label(key) and not re.fullmatch("[xyz]+", key) for key, _ in node if key]
    if any(labelled) or (node and all(_is_label(key) for key, _ in node)):
        return [(path, [list(pair) for pair in node])]
    fields = {_role(key): value for key, value in node}
    labels, values = fields.get("label"), fields.get("coefficient")
    if type(labels) is type(values) is list:
        if len(labels) != len(values) or fields.keys() & {"imaginary", "qubits"}:
            raise file.error(None, f"its JSON lists do not pair up as terms. {_SHAPES}")
        found = [(path, [list(pair) for pair in zip(labels, values, strict=True)])]
    else:
        found = [each for key, value in node for each in _collections(file, value, f"{path}/{key}")]
    if sdk_json.is_saved(node):  # A part of an unknown object is not what that object means.
        found = [(place, each) for place, each in found if isinstance(each, list)]
    for key, value in node if found else ():
        if _OFFSET.search(key.lower()) and isinstance(value, float | int) and value:
            report(
                "constant_not_applied",
                "doubt",
                f"{file.name}: {key!r}, which is {value}, stands beside the terms and was not "
                "applied to them.",
                'To add a constant, give it as a term with the label "I".',
            )
    return found


def _weighs_a_saved(node: Any, depth: int = 0) -> bool:
    """Whether saved observables stand beside numbers, as labels do in pairs and records."""
    if not isinstance(node, list) or depth > DEEPEST or sdk_json.is_saved(node):
        return False
    if isinstance(node, JsonObject):
        values = [value for _, value in node]
        has_weight = any(_role(key) in ("coefficient", "real") for key, _ in node)
    else:
        values = node
        others = [value for value in node if not sdk_json.observables_in(value, "")]
        has_weight = bool(others) and all(map(sdk_json.is_numeric, others))
    if has_weight and sdk_json.observables_in(node, ""):
        return True
    return any(_weighs_a_saved(value, depth + 1) for value in values)


def _has_label(item: Any) -> bool:
    """Whether `item` is meant as a term. Atoms, such as ["I", [0, 0, 1]], are not."""
    if isinstance(item, JsonObject):
        return any(_role(key) == "label" and _is_label(value) for key, value in item)
    if type(item) is not list or (len(item) == 2 and type(item[1]) is list and len(item[1]) == 3):
        return False
    if len(item) == 2 and _is_by_qubit(item[0]):
        return bool(item[0]) or isinstance(item[1], int | float)
    return any(map(_is_label, item)) and not all(map(_is_label, item))


def _is_by_qubit(value: Any) -> bool:
    """Whether it is a Pauli string as HamLib's are saved, such as {"0": "X", "2": "Z"}."""
    return isinstance(value, JsonObject) and all(
        re.fullmatch("[0-9]{1,9}", qubit) and letter in ("I", "X", "Y", "Z")
        for qubit, letter in value
    )


def _is_label(value: Any) -> bool:
    return isinstance(value, str) and bool(LABEL.fullmatch(_bracketed(value)))


def _bracketed(label: str) -> str:
    """OpenFermion's labels, "0^ 1" and the empty one, in our notation."""
    label = " ".join(label.split())
    return f"[{label}]" if not label or _LADDERS.fullmatch(label) else label


def _role(key: str) -> str | None:
    return next((role for role, names in _FIELDS.items() if re.fullmatch(names, key, re.I)), None)


def _term(item: Any) -> tuple[str, complex]:
    """The label and the coefficient of a pair, a triple or a record."""
    if isinstance(item, JsonObject):
        fields = _record(item)
        label, qubits = fields.pop("label", None), fields.pop("qubits", None)
        item = [label, fields["coefficient"] if list(fields) == ["coefficient"] else fields]
        item[1:1] = [] if qubits is None else [qubits]
    match item:
        case [letters, value] if _is_by_qubit(letters):
            label = " ".join(letter + qubit for qubit, letter in letters)
            return _bracketed(label), _coefficient(value)
        case [str(label), value] if _is_label(label) or not _is_label(value):
            return _bracketed(label), _coefficient(value)
        case [value, str(label)]:
            return _bracketed(label), _coefficient(value)
        case [str(letters), list(qubits), value]:  # As Qiskit's to_sparse_list gives them.
            return _placed(letters, qubits), _coefficient(value)
        case [str(label), float(real), float(imaginary)] | [str(label), real, (0 as imaginary)]:
            return _bracketed(label), _coefficient([real, imaginary])
    raise SacsError("it is not a label with a coefficient.")


def _record(item: JsonObject) -> dict[str, Any]:
    """A record's values by their roles. An unknown key could change the term, so it is refused."""
    fields: dict[str, Any] = {}
    for key, value in item:
        if (role := _role(key)) is None or role in fields:
            raise SacsError(f"its key {key[:40]!r} is unknown, or says what another does.")
        if role != "remark":
            fields[role] = value
    return fields


def _placed(letters: str, qubits: list) -> str:
    is_valid = all(type(qubit) is int and qubit >= 0 for qubit in qubits)
    if not is_valid or len(letters) != len(qubits) or not DENSE.fullmatch(letters or "I"):
        raise SacsError(f"{letters[:40]!r} needs one qubit index for each Pauli letter.")
    return _bracketed(" ".join(map("{}{}".format, letters, qubits)))


def _coefficient(value: Any) -> complex:
    match as_dicts(value) if isinstance(value, JsonObject) else None:
        case {"__type__": "complex", "__value__": parts}:
            value = parts
        case {"cirq_type": "complex", "real": real, "imag": imaginary}:
            value = [real, imaginary]
        case dict():
            value = _record(value)
    if isinstance(value, dict) and value and value.keys() <= {"real", "imaginary"}:
        value = [value.get("real", 0), value.get("imaginary", 0)]
    parts = value if type(value) is list and len(value) == 2 else [value, 0]
    real, imaginary = (parse_number(str(part)) for part in parts)
    if real is None or imaginary is None or not cmath.isfinite(real + imaginary):
        raise SacsError(f"its coefficient {str(value)[:40]} is not a finite number.")
    return real + 1j * imaginary
