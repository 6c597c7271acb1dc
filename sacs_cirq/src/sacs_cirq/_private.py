"""Every use of a name that Cirq's packages do not make public.

Setting an attribute that a later release no longer reads would fail in silence, so each name is
looked up first.
"""

import copy
from typing import Any

import cirq
import numpy as np

from sacs_core import SacsError


def reseeded_simulator(simulator: cirq.Sampler, rng: np.random.RandomState | None) -> cirq.Sampler:
    """A copy of one of Cirq's simulators that draws from `rng`."""
    return _replaced(simulator, "_prng", rng)


def noiseless_simulator(simulator: cirq.Sampler) -> cirq.Sampler:
    """A copy of one of Cirq's simulators that adds no noise of its own."""
    quiet = _replaced(simulator, "_noise", cirq.NO_NOISE)
    if quiet.noise != cirq.NO_NOISE:
        raise _gone(f"{type(simulator).__name__}._noise")
    return quiet


def configured_ionq(
    sampler: cirq.Sampler, rng: np.random.RandomState, job_settings: dict[str, Any]
) -> cirq.Sampler:
    """A copy of a `cirq_ionq.Sampler` that sends these settings, and draws shots from `rng`."""
    service = ionq_service(sampler)
    if hasattr(service, "job_settings"):
        service = _replaced(service, "job_settings", job_settings)
    return _replaced(_replaced(sampler, "_seed", rng), "_service", service)


def ionq_service(sampler: cirq.Sampler) -> Any:
    return _read(sampler, "_service")


def ionq_target(sampler: cirq.Sampler) -> str | None:
    """Where a `cirq_ionq.Sampler` sends its circuits, such as "simulator" or "qpu.forte-1"."""
    client = getattr(ionq_service(sampler), "_client", None)
    return _read(sampler, "_target") or getattr(client, "default_target", None)


def noise_properties(model: cirq.NoiseModel | None) -> Any:
    """The calibration that a noise model was made from, or None if it is another kind of model."""
    if not isinstance(model, cirq.NoiseModelFromNoiseProperties):
        return None
    return _read(model, "_noise_properties")


def qasm_classes() -> tuple[Any, Any]:
    """Cirq's OpenQASM parser, and the class of the gates that a file defines."""
    try:
        from cirq.contrib.qasm_import._parser import CustomGate, QasmParser
    except ImportError as error:
        if error.name and not error.name.startswith("cirq"):
            raise
        raise _gone("cirq.contrib.qasm_import._parser") from error
    return QasmParser, CustomGate


def _read(owner: object, name: str) -> Any:
    if not hasattr(owner, name):
        raise _gone(f"{type(owner).__name__}.{name}")
    return getattr(owner, name)


def _replaced(owner: Any, name: str, value: object) -> Any:
    _read(owner, name)
    changed = copy.copy(owner)
    setattr(changed, name, value)
    return changed


def _gone(name: str) -> SacsError:
    return SacsError(
        f"SACS relies on {name}, which Cirq {cirq.__version__} no longer has. Update SACS, or "
        "run: pip install 'cirq-core<1.8'"
    )
