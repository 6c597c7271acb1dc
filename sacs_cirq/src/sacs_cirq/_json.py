"""Circuits saved with `cirq.to_json`."""

import json
from pathlib import Path

import cirq
import cirq_google  # noqa: F401  (importing lets Cirq read its gates and tags)

from sacs_core.plugin import read_text

SIZE_LIMIT = 256 * 2**20


def read_json(path: Path) -> cirq.AbstractCircuit:
    file = read_text(path, comments=(), size_limit=SIZE_LIMIT)
    advice = "Save the circuit with cirq.to_json."
    try:
        json.loads(file.raw, parse_constant=_refuse_constant)
        circuit = cirq.read_json(json_text=file.raw)
    except json.JSONDecodeError as error:
        raise file.error(error.lineno, f"this is not JSON ({error.msg}). {advice}") from error
    except Exception as error:  # Each of Cirq's types has its own way to reject its fields.
        raise file.error(None, f"Cirq cannot read it ({error}). {advice}") from error
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise file.error(None, f"it holds a {type(circuit).__name__}, not a circuit. {advice}")
    return circuit


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a finite number")
