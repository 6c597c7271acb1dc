"""The noise of a fake device, as its own `run` has it. Only a *patch* of its qubits is read."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from qiskit.circuit import Gate as QiskitGate
from qiskit.providers import BackendV2, QubitProperties
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from sacs_core.plugin import digest
from sacs_qiskit._target import Described, fingerprint


class FakeNoise:
    """A `Target` has most of it. IBM's fake devices have the rest in their `properties`.

    That is a readout error for 0 and one for 1, and on the newer ones a quantum error on `measure`.
    """

    def __init__(self, backend: BackendV2) -> None:
        self._backend = backend

    @cached_property
    def _properties(self) -> Any:
        return getattr(self._backend, "properties", lambda: None)()

    @cached_property
    def _measures(self) -> list[Any]:
        """The entries of the properties that state an error on `measure`."""
        gates = self._properties.gates if self._properties else []
        return [gate for gate in gates if gate.gate == "measure"]

    @cached_property
    def digest(self) -> str:
        plain = fingerprint(self._backend.target)
        stated = [
            repr((gate.qubits, [p.value for p in gate.parameters])) for gate in self._measures
        ]
        return digest(plain, *stated) if stated else plain

    def resuming(self, begun: object) -> FakeNoise:
        """The noise of a run with the digest `begun`. Earlier releases had none on `measure`."""
        if begun != fingerprint(self._backend.target):
            return self
        earlier = FakeNoise(self._backend)
        earlier._measures = []
        return earlier

    def patch(self, qubits: Sequence[int]) -> NoiseModel:
        """Aer's model of only these `qubits`, numbered from 0. A whole device's takes seconds."""
        return _patch(self, tuple(qubits))

    def __eq__(self, other: object) -> bool:
        is_same_device = isinstance(other, FakeNoise) and self._backend is other._backend
        return is_same_device and hash(self) == hash(other)

    def __hash__(self) -> int:
        return hash(self.digest)

    def _build(self, qubits: tuple[int, ...]) -> NoiseModel:
        properties, place = self._properties, {qubit: index for index, qubit in enumerate(qubits)}
        target = _restricted(self._backend.target, place)
        if "measure" not in target:
            return NoiseModel()
        model = NoiseModel.from_backend(Described(target), readout_error=properties is None)
        if properties is None:
            return model
        for (qubit,), error in basic_device_readout_errors(properties):
            if qubit in place:
                model.add_readout_error(error, [place[qubit]])
        measures = copy.copy(properties)
        measures.gates = [gate for gate in self._measures if gate.qubits[0] in place]
        for name, (qubit,), error in basic_device_gate_errors(measures):
            model.add_quantum_error(error, name, [place[qubit]])
        return model


# A run and its calibration are on the same patch, and so are the runs of a series.
_patch = lru_cache(maxsize=8)(FakeNoise._build)


def _restricted(target: Target, place: dict[int, int]) -> Target:
    """The part of `target` on some qubits, of which q becomes ``place[q]``."""
    ageless = QubitProperties(t1=np.inf, t2=np.inf)
    known = target.qubit_properties or [None] * target.num_qubits
    times = [known[qubit] or ageless for qubit in place]
    patch = Target(num_qubits=len(place), dt=target.dt, qubit_properties=times)
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        inside = {
            tuple(place[qubit] for qubit in on): data
            for on, data in sorted(target[name].items(), key=lambda item: item[0] or ())
            if on and data and place.keys() >= set(on)
        }
        if inside and (isinstance(operation, QiskitGate) or name in ("measure", "reset")):
            patch.add_instruction(operation, inside, name=name)
    return patch
