"""What SACS asks of a sampler's provider, and the answers for one that it does not know."""

from __future__ import annotations

import math
from typing import Any, NoReturn

import cirq
import cirq_google
import numpy as np

from sacs_core import SacsError
from sacs_core.plugin import comes_from

_ONLY_DEVICES = ("cirq_pasqal", "iqm")
"""Other packages whose samplers all send their circuits to a service."""


class Provider:
    """The user's own sampler, which runs circuits as they are. Its randomness is out of reach."""

    circuits_per_job = 100
    most_shots = math.inf
    gateset: cirq.CompilationTargetGateset | None = None
    """What to compile to, if SACS knows the device's gates and couples all its qubits."""
    recompiles = False
    """Whether the service may change the gates or move the qubits."""

    def __init__(self, sampler: cirq.Sampler, gateset: object = None) -> None:
        self.sampler = sampler

    @property
    def is_real(self) -> bool:
        processor = getattr(self.sampler, "processor", None)
        is_googles = isinstance(processor, cirq_google.EngineProcessor)
        return is_googles or comes_from(self.sampler, *_ONLY_DEVICES)

    def run_options(self) -> dict[str, Any]:
        """How circuits are sent, as JSON values for a shadow's provenance."""
        return {}

    def for_old_run(self) -> Provider:
        """The provider that continues a run from before SACS recorded `run_options`."""
        return self

    def respelled(self, circuit: cirq.Circuit) -> cirq.Circuit:
        """A finished circuit in the device's own gates. Nothing merges, so a fold stays."""
        return circuit

    def run(self, circuits: list[cirq.Circuit], shots: int, seed: np.ndarray) -> list[cirq.Result]:
        return [result for (result,) in self.sampler.run_batch(circuits, repetitions=shots)]

    def __reduce__(self) -> NoReturn:
        raise SacsError(
            f"SACS cannot reseed a {type(self.sampler).__name__}, so its copies in other "
            "processes could repeat each other's randomness. Leave out executor=, or use "
            '"cirq:qsim" or one of Cirq\'s own simulators.'
        )
