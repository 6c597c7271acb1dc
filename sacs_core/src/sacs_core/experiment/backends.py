"""The backend of an experiment."""

import inspect
from typing import Any

from sacs_core.backends.backend import Backend
from sacs_core.backends.readout import Readout
from sacs_core.backends.registry import get_backend, registry
from sacs_core.errors import SacsError, suggest
from sacs_core.experiment.schema import READOUTS, BackendSection, ReadoutSection
from sacs_core.experiment.section import Mistake, blame
from sacs_core.findings import report


def backend_name(section: BackendSection, override: str | None = None) -> str:
    return (override or section.name or "builtin").strip().lower()


def make_backend(section: BackendSection, override: str | None = None) -> Backend:
    """The file's backend, or `override`. Only a simulator gets the file's readout noise."""
    backend = _named_backend(section, override)
    if section.readout is None:
        return backend
    with blame("backend.readout.p"):
        readout = READOUTS[section.readout.kind](section.readout.p)
    if not backend.is_real:
        backend.readout = readout
    elif backend_name(section, override) == backend_name(section):
        raise Mistake(
            "backend.readout",
            f"it simulates errors, and {backend.name!r} is a real device. Remove it.",
        )
    else:
        report(
            "simulated_noise_dropped",
            "doubt",
            f"backend.readout simulates errors, so the real device {backend.name!r} runs without "
            "it.",
        )
    return backend


def _named_backend(section: BackendSection, override: str | None) -> Backend:
    name, options = backend_name(section, override), dict(section.model_extra or {})
    blamed = "--backend" if override else "backend.name"
    # One of a family may be a real device, which cannot be reached without the file's options.
    family = registry().family(name)
    with blame(blamed):
        maker = family.create if family else type(get_backend(name))
    if options and section.name and name != backend_name(section):
        report(
            "backend_options_dropped",
            "doubt",
            f"The options {', '.join(options)} in [backend] belong to {section.name!r}, so "
            f"{name!r} runs without them.",
        )
        options = {}
    parameters = inspect.signature(maker).parameters
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        for key in options.keys() - parameters.keys():
            advice = suggest(key, ["name", *parameters])
            raise Mistake(f"backend.{key}", f"{name!r} has no such option. {advice}")
    if "gate_noise" in options:
        options["gate_noise"] = _gate_noise(options["gate_noise"])
    with blame(", ".join(f"backend.{key}" for key in options) or (blamed if family else "backend")):
        try:
            return _configured(name, options)
        except SacsError:
            lowered = {k: v.lower() if isinstance(v, str) else v for k, v in options.items()}
            return _configured(name, lowered)


def _gate_noise(value: Any) -> list[Readout]:
    """The channels of one table like that of `readout`, or of a list of such tables."""
    channels: list[Readout] = []
    for table in value if isinstance(value, list) else [value]:
        try:
            section = ReadoutSection.read(table)
        except Mistake as mistake:
            raise Mistake(f"backend.gate_noise.{mistake.key}".rstrip("."), mistake.cause) from None
        with blame("backend.gate_noise.p"):
            channels.append(READOUTS[section.kind](section.p))
    return channels


def _configured(name: str, options: dict[str, Any]) -> Backend:
    try:
        return get_backend(name, **options)
    except SacsError:
        raise
    except (TypeError, ValueError, AttributeError) as error:
        # A file can hold values of types that a backend's author never expected.
        raise SacsError(f"{name!r} cannot use this value ({error}). Check its type.") from error
