"""The JSON documents of format 1, as docs/storage.md describes them. They can never change."""

import json
from typing import Any, TypeVar

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.registry import make_ensemble
from sacs_core.errors import SacsError
from sacs_core.shadow.provenance import Provenance, Span

VERSION = 1
_QUBIT_LIMIT = 2**16

_Value = TypeVar("_Value")
# An ensemble allocates by these, so they are checked before it is built.
_SIZES = ("n_qubits", "n_modes", "n_up", "n_down", "ancillas")


def to_json(document: object, *, indent: int | None = None) -> bytes:
    try:
        return json.dumps(document, indent=indent).encode() + b"\n"
    except TypeError as error:
        raise SacsError(
            f"Cannot store this experiment: {error}. An ensemble's parameters() and a backend's "
            "options() must be plain JSON values."
        ) from error


def parse_header(text: bytes, content: str) -> dict[str, Any]:
    """A document that says it holds this `content`, in a version that is known."""
    header = typed(json.loads(text), dict)
    if (found := header.get("format")) != content:
        if found == "sacs-settings":
            raise SacsError("it holds settings that have no results yet. Open its folder instead.")
        raise SacsError(f"it is not a {content} file. Check that it is the right file.")
    if (version := whole(header["version"], minimum=1)) > VERSION:
        raise SacsError(
            f"it is in format {version}, and this SACS reads only format {VERSION}. Update SACS."
        )
    return header


def typed(value: object, kind: type[_Value]) -> _Value:
    if not isinstance(value, kind):
        raise ValueError(f"{value!r:.40} is not a {kind.__name__}")
    return value


def whole(value: object, *, minimum: int = 0) -> int:
    if type(value) is not int or value < minimum:
        raise ValueError(f"{value!r:.40} is not a whole number of at least {minimum}")
    return value


def encode_ensemble(ensemble: Ensemble) -> dict[str, Any]:
    return {"kind": ensemble.kind, "parameters": ensemble.parameters()}


def decode_ensemble(document: dict[str, Any]) -> Ensemble:
    parameters = typed(document["parameters"], dict)
    for name in _SIZES:
        if isinstance(size := parameters.get(name), int | float) and size > _QUBIT_LIMIT:
            raise ValueError(f"{name} is above the limit of {_QUBIT_LIMIT:,}")
    return make_ensemble(typed(document["kind"], str), parameters)


def encode_provenance(provenance: Provenance) -> dict[str, Any]:
    return {
        "state": provenance.state,
        "backend": provenance.backend,
        "qubit_labels": provenance.qubit_labels,
        "assignments": provenance.assignments,
        "assumptions": provenance.assumptions,
        "spans": [
            {"source": span.source, "seed": span.seed, "start": span.start, "stop": span.stop}
            for span in provenance.spans
        ],
    }


def decode_provenance(document: dict[str, Any]) -> Provenance:
    return Provenance(
        state=typed(document["state"], str),
        backend=typed(document["backend"], dict),
        qubit_labels=_strings(document["qubit_labels"]),
        assignments=tuple(map(_strings, typed(document["assignments"], list))),
        assumptions=_strings(document["assumptions"]),
        spans=tuple(map(_span, typed(document["spans"], list))),
    )


def _strings(values: object) -> tuple[str, ...]:
    return tuple(typed(value, str) for value in typed(values, list))


def _span(document: dict[str, Any]) -> Span:
    seed, start = document["seed"], whole(document["start"])
    stop = whole(document["stop"], minimum=start)
    return Span(typed(document["source"], str), None if seed is None else whole(seed), start, stop)
