"""The JSON documents of formats 1 and 2, as in docs/reference/storage.md. They never change."""

import json
import math
from dataclasses import asdict
from typing import Any, TypeVar

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.registry import make_ensemble
from sacs_core.errors import SacsError
from sacs_core.shadow.provenance import Provenance, Span
from sacs_core.shadow.scales import NoisePlan

VERSION = 2
_FEATURES = ("ensemble", "noise", "twirls_all")
"""What a document of format 2 may list under "needs"."""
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


def opening(content: str, ensemble: Ensemble, provenance: Provenance) -> dict[str, Any]:
    """The first keys of a document. The version is the lowest that can hold the data."""
    noise = provenance.noise
    is_new_ensemble = getattr(ensemble, "format_version", 1) > 1
    used = (is_new_ensemble, noise is not None, noise is not None and noise.twirls_all)
    if needs := [feature for feature, is_used in zip(_FEATURES, used, strict=True) if is_used]:
        return {"format": content, "version": 2, "needs": needs}
    return {"format": content, "version": 1}


def parse_header(text: bytes, content: str) -> dict[str, Any]:
    """A document that says it holds this `content`, in a version that is known."""
    header = typed(json.loads(text), dict)
    if (found := header.get("format")) != content:
        if found == "sacs-settings":
            raise SacsError("it holds settings that have no results yet. Open its folder instead.")
        raise SacsError(f"it is not a {content} file. Check that it is the right file.")
    if (version := whole(header["version"], minimum=1)) > VERSION:
        raise SacsError(
            f"it is in format {version}, and this SACS reads only up to {VERSION}. Update SACS."
        )
    needs = header.get("needs")
    if version == 2 and not (needs and all(each in _FEATURES for each in typed(needs, list))):
        raise SacsError(
            f"it is in a kind of format 2 that this SACS does not know (it needs {needs!r:.80}). "
            "Update SACS."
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
    noise = {"noise": _encode_noise(provenance.noise)} if provenance.noise else {}
    return {
        "state": provenance.state,
        "backend": provenance.backend,
        "qubit_labels": provenance.qubit_labels,
        "assignments": provenance.assignments,
        "assumptions": provenance.assumptions,
        "spans": [
            {"source": span.source, "seed": span.seed, "start": span.start, "stop": span.stop}
            | ({"shots": span.shots} if span.shots else {})
            for span in provenance.spans
        ],
        **noise,
    }


def decode_provenance(header: dict[str, Any]) -> Provenance:
    """The provenance in a `header` from `parse_header`."""
    document = header["provenance"]
    has_noise = header["version"] > 1 and "noise" in header["needs"]
    if header["version"] > 1 and "noise" in document and not has_noise:
        raise ValueError("it has noise scales that it does not declare")
    return Provenance(
        state=typed(document["state"], str),
        backend=typed(document["backend"], dict),
        qubit_labels=_strings(document["qubit_labels"]),
        assignments=tuple(map(_strings, typed(document["assignments"], list))),
        assumptions=_strings(document["assumptions"]),
        spans=tuple(_span(span, has_noise) for span in typed(document["spans"], list)),
        noise=_noise(document["noise"]) if has_noise else None,
    )


def _encode_noise(plan: NoisePlan) -> dict[str, Any]:
    document = asdict(plan)
    if not plan.twirls_all:
        del document["twirls_all"]
    if plan.forms == 1:
        del document["forms"]
    return document


def _noise(document: dict[str, Any]) -> NoisePlan:
    scales, compensation = typed(document["scales"], list), document["compensation"]
    numbers = all(type(scale) in (int, float) and 1 <= scale < math.inf for scale in scales)
    if not numbers or scales != sorted(set(scales)):
        raise ValueError("the noise scales do not ascend from 1 or more")
    cycle = tuple(map(whole, typed(document["cycle"], list)))
    if not scales or set(cycle) != set(range(len(scales))):
        raise ValueError("the cycle does not go through the noise scales")
    twirled = typed(document["twirled"], bool)
    if compensation is not None:
        typed(compensation, str)
    twirls_all = typed(document.get("twirls_all", False), bool)
    forms = whole(document.get("forms", 1), minimum=1)
    return NoisePlan(tuple(scales), cycle, twirled, compensation, twirls_all, forms)


def _strings(values: object) -> tuple[str, ...]:
    return tuple(typed(value, str) for value in typed(values, list))


def _span(document: dict[str, Any], has_noise: bool) -> Span:
    seed, start = document["seed"], whole(document["start"])
    stop = whole(document["stop"], minimum=start)
    shots = whole(document["shots"], minimum=1) if has_noise and "shots" in document else None
    source = typed(document["source"], str)
    return Span(source, None if seed is None else whole(seed), start, stop, shots)
