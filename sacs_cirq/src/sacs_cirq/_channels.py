"""Cirq's operations and noise models as the gates and channels of the core's engines."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import cirq
import numpy as np
from cirq.devices import InsertionNoiseModel, NoiseModelFromNoiseProperties, ThermalNoiseModel
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG

from sacs_cirq._engine import kraus_operators
from sacs_core import SacsError
from sacs_core.plugin import Channel, EngineChoice, NoisyGate


class Inexact(EngineChoice.Inexact):
    """SACS's engines cannot reproduce this circuit or noise exactly, so it is left to qsim."""

    sdk = "qsim"


class Reader:
    """Translates Cirq operations on `qubits` into `NoisyGate`s, and caches the translations."""

    def __init__(self, qubits: Sequence[cirq.Qid]) -> None:
        self._indices = {qubit: index for index, qubit in enumerate(qubits)}
        self._known = lru_cache(maxsize=2**16)(self._translate)

    def gates(self, operations: Iterable[cirq.Operation]) -> list[NoisyGate]:
        """The `operations` as gates. A measurement only dephases: its result is not kept."""
        gates = []
        for operation in operations:
            try:
                gates += self._known(operation.untagged)
            except TypeError:  # Some channels are not hashable.
                gates += self._translate(operation.untagged)
        return gates

    def _translate(self, operation: cirq.Operation) -> list[NoisyGate]:
        gates = []
        try:
            for kraus, qubits in kraus_operators(operation):
                indices = tuple(self._indices[qubit] for qubit in qubits)
                if len(indices) > 2:
                    raise Inexact(f"a channel on {len(indices)} qubits at once")
                gates.append(_gate(indices, np.array(kraus, complex).tobytes()))
        except Inexact:
            raise
        except (SacsError, KeyError):
            raise Inexact(f"the operation {operation!s:.200}") from None
        return gates


@lru_cache(maxsize=4096)
def _gate(qubits: tuple[int, ...], data: bytes) -> NoisyGate:
    kraus = np.frombuffer(data, complex).reshape(-1, 2 ** len(qubits), 2 ** len(qubits))
    is_unitary = len(kraus) == 1 and cirq.is_unitary(kraus[0])
    return (
        NoisyGate(qubits, kraus[0])
        if is_unitary
        else NoisyGate(qubits, None, Channel.shortest(kraus))
    )


class LocalNoise:
    """A model in which a qubit's noise depends only on its gate and on the length of the moment.

    Cirq's own models are like that. Each is a list of `parts`, which are applied one after another.
    """

    def __init__(self, model: cirq.NoiseModel | None) -> None:
        self.model: Any = model
        self.is_from_device = isinstance(model, NoiseModelFromNoiseProperties)
        self.parts = list(getattr(model, "noise_models", ())) if self.is_from_device else [model]
        self.parts = [part for part in self.parts if part is not None]
        self._thermal: list[Any] = [part for part in self.parts if type(part) is ThermalNoiseModel]

    @classmethod
    def of(cls, model: cirq.NoiseModel | None) -> LocalNoise | None:
        """None unless `model` is sure to be of this kind. A user's own class may do anything."""
        local = cls(model)
        if local.is_from_device and not (
            type(local.model).noisy_moments is NoiseModelFromNoiseProperties.noisy_moments
            # Without that tag, one part would add noise to the noise of another.
            and all(getattr(part, "require_physical_tag", False) for part in local.parts)
        ):
            return None
        return local if len(local._thermal) < 2 and all(map(_is_local, local.parts)) else None

    def duration(self, operation: cirq.Operation) -> float:
        """The nanoseconds that a gate takes. A moment lasts as long as its slowest."""
        if not self._thermal or self._is_virtual(operation):
            return 0
        times = self._thermal[0].gate_durations_ns.items()
        return next((time for kind, time in times if isinstance(operation.gate, kind)), 0)

    def around(
        self, qubits: Sequence[cirq.Qid], own: cirq.Operation | None, slowest: cirq.Operation | None
    ) -> list[cirq.Operation]:
        """All that happens to `qubits` in one moment, in time order.

        Args:
            qubits: Those of the gate `own`, or an idle one.
            own: Their gate, or None.
            slowest: The moment's slowest gate, or None if the moment is empty.
        """
        # A virtual gate is done before the moment begins.
        is_early = own is not None and self._is_virtual(own)
        inner = [] if own is None or is_early else [own]
        for part in reversed(self.parts):
            cause = own if type(part) is InsertionNoiseModel else slowest
            causes = [] if cause is None else [self._tagged(cause)]
            noisy = list(cirq.flatten_to_ops(part.noisy_moment(cirq.Moment(causes), qubits)))
            place = next((i for i, each in enumerate(noisy) if causes and each is causes[0]), 0)
            inner = [*noisy[:place], *inner, *noisy[place + len(causes) :]]
        return [own, *inner] if is_early else inner

    def _is_virtual(self, operation: cirq.Operation) -> bool:
        return self.is_from_device and self.model.is_virtual(operation)

    def _tagged(self, operation: cirq.Operation) -> cirq.Operation:
        is_marked = self.is_from_device and not self._is_virtual(operation)
        return operation.with_tags(PHYSICAL_GATE_TAG) if is_marked else operation


def _is_local(part: cirq.NoiseModel) -> bool:
    if type(part) is InsertionNoiseModel:
        return all({*error.qubits} <= {*cause.qubits} for cause, error in part.ops_added.items())
    return type(part) in (cirq.ConstantQubitNoiseModel, ThermalNoiseModel)
