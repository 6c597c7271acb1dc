"""Circuits and observables saved with `cirq.to_json`."""

import json
import re
from pathlib import Path
from typing import Any

import cirq
import cirq_google  # noqa: F401  (importing lets Cirq read its gates and tags)

from sacs_core import SacsError
from sacs_core.plugin import check_circuit_size, read_text

SIZE_LIMIT = 256 * 2**20


def read_json(path: Path) -> cirq.AbstractCircuit:
    file = read_text(path, comments=(), size_limit=SIZE_LIMIT)
    advice = "Save the circuit with cirq.to_json."
    try:
        content = json.loads(file.raw, parse_constant=_refuse_constant)
        check_circuit_size(path, operations=_expanded_size(content, {}))
        circuit = cirq.read_json(json_text=file.raw)
    except SacsError:
        raise
    except json.JSONDecodeError as error:
        raise file.error(error.lineno, f"this is not JSON ({error.msg}). {advice}") from error
    except Exception as error:  # Each of Cirq's types has its own way to reject its fields.
        raise file.error(None, f"Cirq cannot read it ({error}). {advice}") from error
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise file.error(None, f"it holds a {type(circuit).__name__}, not a circuit. {advice}")
    return circuit


def read_observable(content: dict[str, Any]) -> object:
    """The object that parsed JSON stands for."""
    text = json.dumps(content)
    if re.search(r'"cirq_type": "\w*Circuit', text):  # Reading one can take without limit.
        raise SacsError("This JSON of Cirq's holds a circuit. Give the observable alone.")
    try:
        return cirq.read_json(json_text=text)
    except Exception as error:  # As above.
        raise SacsError(
            f"Cirq cannot read this {content['cirq_type']} ({error!r}). Save it with cirq.to_json."
        ) from error


def _expanded_size(node: Any, shared: dict[Any, float]) -> float:
    """How many operations the JSON stands for, with its repetitions and references written out.

    Cirq saves a subcircuit once, as a "VAL", and refers to it by a "REF". `shared` has their sizes.
    """
    if isinstance(node, list):
        return sum(_expanded_size(item, shared) for item in node)
    if not isinstance(node, dict):
        return 0
    size = _expanded_size(list(node.values()), shared)
    match node:
        case {"cirq_type": "VAL" | "_SerializedContext", "key": int(key)}:
            shared[key] = size
        case {"cirq_type": "REF" | "_SerializedKey", "key": int(key)}:
            return shared.get(key, 0)
        case {"cirq_type": "CircuitOperation", "repetitions": int(count) | float(count)}:
            return abs(count) * max(1, size)
    return size + ("qubits" in node or "qubit" in node)


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a finite number")
