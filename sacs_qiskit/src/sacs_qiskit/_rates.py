"""The error rates of an Aer noise model, for planning."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit.circuit import Gate as QiskitGate
from qiskit.quantum_info import Kraus
from qiskit_aer.noise import NoiseModel

from sacs_core.plugin import ErrorRates, State
from sacs_qiskit import _private
from sacs_qiskit._channels import channel_of
from sacs_qiskit._gates import PULSES
from sacs_qiskit._noise import Inexact, Noise
from sacs_qiskit._state import QiskitState
from sacs_qiskit._walk import standard_gates

_BROKEN = 0.5
"""A device's model gives a gate that is out of service an error above this."""


def error_rates(model: NoiseModel | None, layout: Sequence[int] | None = None) -> ErrorRates:
    """The mean rates on the qubits of `layout`, or on all that the `model` names.

    Nothing keeps a circuit off the model's worst qubits, so they count in full. A two-qubit gate
    counts with one pulse on each of its qubits, or if pulses have no error, one other instruction.
    """
    if model is None:
        return ErrorRates.ideal()
    if layout is None:
        count = max(model.noise_qubits, default=0) + 1
        # A further qubit stands for those that the model does not name.
        has_others = count == 1 or _private.tables(model).readout is not None
        layout = range(count + has_others)
    noise = Noise(model, layout)
    flips = [_flip_chance(noise, qubit) for qubit in range(len(layout))]
    pairs, pulses, others = [], [], []
    for name, error in _named_errors(noise):
        gate = standard_gates().get(name)
        if error.num_qubits > 1 and (gate is None or isinstance(gate, QiskitGate)):
            pairs.append(_infidelity(error))
        elif name in PULSES:
            pulses.append(_infidelity(error))
        elif name != "measure":
            others.append(_infidelity(error))
    gate_error = 1 - (1 - _mean(pairs)) * (1 - _mean(pulses or others)) ** 2
    if not gate_error and noise.has_passes:  # What a pass adds depends on the circuit.
        return ErrorRates()
    return ErrorRates.of_qubits(flips, gate_error)


def own_qubits(state: State) -> Sequence[int]:
    """The indices by which a noise model knows the qubits of `state`."""
    return state.logical if isinstance(state, QiskitState) else range(state.n_qubits)


def _named_errors(noise: Noise) -> Iterator[tuple[Any, Any]]:
    tables = _private.tables(noise.model)
    yield from tables.everywhere.items()
    for name, errors in tables.local.items():
        yield from ((name, error) for error in errors.values())


def _flip_chance(noise: Noise, qubit: int) -> float:
    """The mean chance of a wrong bit, from the readout error and any error on `measure`."""
    kept = 1 - sum(noise.misreading(qubit))
    error = noise.error("measure", (qubit,))
    if error is not None:
        with suppress(Inexact):
            transitions = (np.abs(channel_of(error).kraus) ** 2).sum(axis=0)
            kept *= 1 - transitions[0, 1] - transitions[1, 0]
    return (1 - kept) / 2


def _infidelity(error: Any) -> float:
    """1 less the process fidelity, which is sum |tr K / d|^2 over the Kraus operators K."""
    try:
        kraus = channel_of(error).kraus
    except Inexact:
        kraus = np.array(Kraus(error.to_quantumchannel()).data)
    traces = np.trace(kraus, axis1=1, axis2=2) / kraus.shape[1]
    return max(0.0, 1 - float(np.vdot(traces, traces).real))


def _mean(rates: list[float]) -> float:
    working = [rate for rate in rates if rate < _BROKEN] or rates
    return float(np.mean(working)) if working else 0.0
