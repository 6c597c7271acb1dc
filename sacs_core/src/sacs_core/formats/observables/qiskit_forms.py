"""Qiskit's operators as it prints them, and as its RuntimeEncoder saves them.

Both say that they are Qiskit's, so qubit 0 is last in a label. Qiskit has no reader for the first,
and its RuntimeDecoder would import and call any class that a file names.
"""

import base64
import io
import re
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.formats.observables.terms import sum_of_text
from sacs_core.formats.shadows.saved import read_npy
from sacs_core.formats.text.file import TextFile
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.spelling import parse_number

_START = re.compile(r"SparsePauliOp\(\s*\[|Pauli\(['\"]|<SparseObservable ")
_PAULI_OP = re.compile(r"SparsePauliOp\(\[([^\[\]]*)\],coeffs=\[([^\[\]]*)\]\)")
_PAULI = re.compile(r"Pauli\(['\"]([^'\"]*)['\"]\)")
_OBSERVABLE = re.compile(r"<SparseObservablewith([0-9]{1,9})terms?on[0-9]+qubits?:([^<>]*)>")
_SPARSE_TERM = re.compile(r"(\([^()]*\))\(([^()]*)\)")
_SPARSE_FACTOR = re.compile(r"([XYZ01+\-rl])_([0-9]+)")
_PHASES = {"": 1, "-": -1, "i": 1j, "-i": -1j}
_FACTORS = {
    **{letter: letter + "{}" for letter in "IXYZ"},
    **{plus: f"(0.5 + 0.5 {axis}{{}})" for plus, axis in zip("+r0", "XYZ", strict=True)},
    **{minus: f"(0.5 - 0.5 {axis}{{}})" for minus, axis in zip("-l1", "XYZ", strict=True)},
}
"""Each of Qiskit's letters in our notation. The last six are projectors on eigenstates."""
_NPY_HEADER = 4096
"""Bytes that are enough for the header of any array of numbers."""
_SAVE_AS_JSON = "Save it with json.dump(operator, file, cls=RuntimeEncoder)."

_Term = tuple[Iterable[tuple[str, object]], complex]
"""Letters with their qubits, and a coefficient."""


def is_printed(file: TextFile) -> bool:
    """Whether the file shows one of Qiskit's operators."""
    return _START.search(file.text) is not None


def sum_of_printed(file: TextFile) -> OperatorSum:
    """The one SparsePauliOp, Pauli or SparseObservable that the file shows."""
    before = _START.split(file.text, maxsplit=1)[0]
    # A title is harmless, as print("Energy:", operator) writes it. A factor or a term is not.
    if before.strip() and not before.rstrip().endswith((":", "=")):
        cause = f"{before.strip()[-40:]!r} stands before Qiskit's printed operator."
        raise file.error(None, f"{cause} Remove it, or end a title with a colon.")
    try:
        return _sum(_printed_terms(file.text[len(before) :]))
    except SacsError as error:
        raise file.error(None, str(error)) from error


def _printed_terms(text: str) -> list[_Term]:
    if "..." in text:
        raise SacsError(f"Qiskit printed '...' for a part of this operator. {_SAVE_AS_JSON}")
    packed = "".join(text.split())
    if match := _PAULI.fullmatch(packed):
        return _dense_terms([match[1]], [1])
    if match := _PAULI_OP.fullmatch(packed):
        labels = [label.strip("'\"") for label in match[1].split(",")]
        return _dense_terms(labels, [_number(word) for word in match[2].split(",")])
    if match := _OBSERVABLE.fullmatch(packed):
        # Not from `packed`: only a space parts an index from the projector 0 or 1 after it.
        terms = _SPARSE_TERM.findall(text.replace("+-0j", "+0j"))  # Qiskit's negative zero.
        between = _SPARSE_TERM.sub("", match[2])
        if len(terms) == int(match[1]) and between in ("+" * (len(terms) - 1), "0.0"):
            return [(_sparse_factors(words), _number(value)) for value, words in terms]
    raise SacsError(
        "it starts as an operator that Qiskit printed, but does not end as one. It may be cut off, "
        "or have more text after it. Keep one whole operator in a file."
    )


def _sparse_factors(words: str) -> list[tuple[str, str]]:
    factors = []
    for word in words.split():
        if not (match := _SPARSE_FACTOR.fullmatch(word)):
            raise SacsError(f"{word[:40]!r} is not a letter with its qubit, such as X_2.")
        factors.append((match[1], match[2]))
    return factors


def is_encoded(fields: dict[str, Any]) -> bool:
    """Whether the `fields` of a JSON object are those of observables from RuntimeEncoder."""
    if fields.get("__type__") == "settings":
        return fields.get("__class__") in ("SparsePauliOp", "Pauli", "PauliList")
    return fields.get("__type__") == "ObservablesArray"


def sums_of_encoded(fields: dict[str, Any]) -> list[OperatorSum]:
    """One sum, or for a PauliList or an ObservablesArray one for each entry."""
    try:
        value = fields["__value__"]
        match fields.get("__class__"):
            case "SparsePauliOp":
                labels = value["data"]["__value__"]["data"]
                return [_sum(_dense_terms(labels, _array(value["coeffs"], len(labels))))]
            case "Pauli":
                return [_sum(_dense_terms([value["data"]], [1]))]
            case "PauliList":
                return [_sum(_dense_terms([label], [1])) for label in value["data"]]
        return [_of_dict(entry) for entry in np.array(value, object).flat]
    except SacsError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, zlib.error) as error:
        raise SacsError(f"its encoded Qiskit operator is damaged. {_SAVE_AS_JSON}") from error


def _array(encoded: dict[str, Any], length: int) -> list[complex]:
    """Coefficients from an .npy file that was compressed and then written in base 64."""
    most = _NPY_HEADER + 16 * length
    data = zlib.decompressobj().decompress(base64.b64decode(encoded["__value__"]), most)
    return read_npy(io.BytesIO(data), len(data)).astype(complex).tolist()


def _of_dict(entry: dict[str, float]) -> OperatorSum:
    """An Estimator's observable. Its labels have no phase, so + and - are projectors."""
    return _sum([(_placed(label), _number(str(value))) for label, value in entry.items()])


def _dense_terms(labels: list[str], values: list[complex]) -> list[_Term]:
    """From Pauli labels, each of which may start with a phase."""
    if len(labels) != len(values):
        raise SacsError(f"it has {len(labels)} labels, but {len(values)} coefficients. Check it.")
    terms: list[_Term] = []
    width = len(labels[0].lstrip("-i"))
    for label, value in zip(labels, values, strict=True):
        match = re.fullmatch("(-?i?)([IXYZ]+)", label)
        if not match or len(match[2]) != width:
            raise SacsError(f"{label[:40]!r} is not a label of {width} Pauli letters. Check it.")
        terms.append((_placed(match[2]), _PHASES[match[1]] * value))
    return terms


def _placed(label: str) -> list[tuple[str, int]]:
    return [(letter, qubit) for qubit, letter in enumerate(reversed(label)) if letter != "I"]


def _number(word: str) -> complex:
    if (value := parse_number(word)) is None:
        raise SacsError(f"its coefficient {word[:40]!r} is not a finite number. Check it.")
    return value


def _sum(terms: list[_Term]) -> OperatorSum:
    lines = [
        " ".join([repr(complex(value)), *(_FACTORS[letter].format(q) for letter, q in factors)])
        for factors, value in terms
    ]
    return sum_of_text("\n".join(lines) or "0", lambda line, cause: SacsError(cause))
