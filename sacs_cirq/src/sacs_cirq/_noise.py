"""A user's noise model, applied in the same way for every simulator."""

import copy
import re
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from sacs_cirq._private import noise_properties
from sacs_cirq._program import KEY, CircuitRunner
from sacs_core import SacsError
from sacs_core.plugin import Channel, Ensemble, digest, report

# Measured by benchmarks/wide.py: Cirq's handling of a noisy operation, and qsim's of an amplitude.
OPERATION_SECONDS, _AMPLITUDE_SECONDS = 1e-4, 3e-10
_NUMPY_SLOWNESS = 20
"""How much longer Cirq's own simulators take for an amplitude than qsim does."""
WIDE_REMEDY = (
    'Use fewer qubits, Clifford gates with engine="clifford", or engine="auto" with a few layers '
    "of gates and an ensemble without a swap network."
)


def as_noise_model(noise: Any) -> cirq.NoiseModel | None:
    try:
        model = cirq.NoiseModel.from_noise_model_like(noise)
    except (TypeError, ValueError):
        raise SacsError(
            "noise_model= takes a cirq.NoiseModel or a one-qubit channel such as "
            f"cirq.depolarize(0.01), not {noise!r}."
        ) from None
    return None if model == cirq.NO_NOISE else model


def is_uniform(model: cirq.NoiseModel | None) -> bool:
    """Whether the model is known to treat every qubit alike."""
    return model is None or type(model) is cirq.ConstantQubitNoiseModel


def is_incoherent(model: cirq.NoiseModel | None) -> bool:
    """Whether the model is known to have no coherent errors."""
    if model is None:
        return True
    if not is_uniform(model):
        return False
    kraus = cirq.kraus(model.qubit_noise_gate, None)  # type: ignore[attr-defined]
    return kraus is not None and not Channel(kraus).is_coherent


def qsim_seconds(n_qubits: int, moments: int, shots: int) -> float:
    """The forecast for one noisy circuit, with about two operations for each qubit and moment."""
    operations = 2 * n_qubits * (moments + 2)
    return operations * (OPERATION_SECONDS + shots * _AMPLITUDE_SECONDS * 2**n_qubits)


def cirq_seconds(n_qubits: int, moments: int, size: int) -> float:
    """The same for one pass of Cirq's own simulators over a state of `size` numbers."""
    operations = n_qubits * (moments + 2)
    return operations * (OPERATION_SECONDS + _NUMPY_SLOWNESS * _AMPLITUDE_SECONDS * size)


def describe_noise(model: cirq.NoiseModel | None) -> dict[str, str]:
    """The model's name, and a digest that is the same in any process."""
    if model is None:
        return {}
    name = type(model).__name__
    try:
        return {"noise_model": f"{name} {digest(cirq.to_json(model))[:12]}"}
    except (TypeError, ValueError):
        fields = digest(_without_addresses(vars(model)))[:12]
    # Its rates may lie in a closure or a class, where only what it does to a circuit shows them.
    return {"noise_model": f"{name} {fields}", "noise_model_action": _action(model)}


def _without_addresses(value: object) -> str:
    return re.sub(r" at 0x\w+", "", repr(value))


def _action(model: cirq.NoiseModel) -> str:
    """A digest of what the model does to common gates on a few common qubits."""
    parts: list[str] = []
    for a, b, c in (cirq.LineQubit.range(3), cirq.GridQubit.rect(1, 3, 5, 1)):
        phased = cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0.25, axis_phase_exponent=0)
        singles = [gate.on_each(a, b, c) for gate in (cirq.X, cirq.H, cirq.ry(0.5), phased)]
        pairs = [gate(b, end) for gate in (cirq.CZ, cirq.CX, cirq.SQRT_ISWAP) for end in (a, c)]
        for operations in (*singles, *pairs, cirq.measure(a, b, c, key=KEY)):
            try:
                # Twice, since a model that draws its noise at random has no action to record.
                first, second = (
                    _without_addresses(cirq.Circuit(operations).with_noise(copy.deepcopy(model)))
                    for _ in range(2)
                )
            except Exception:  # A model may know only its own qubits and gates.
                continue
            parts.append(first if first == second else "")
    return digest(*parts)[:12]


def noisy_operations(
    model: cirq.NoiseModel, moments: Iterable[cirq.Moment], qubits: Sequence[cirq.Qid]
) -> list[cirq.Operation]:
    """The operations of `moments` and their noise, up to the final measurement if there is one.

    Left to themselves, Cirq's simulators may skip the noise on idle qubits, and let the noise that
    follows a measurement change its result.
    """
    operations = list(
        cirq.flatten_to_ops(model.noisy_moments(cirq.Circuit(moments), sorted(qubits)))
    )
    for index in reversed(range(len(operations))):
        gate = operations[index].gate
        if isinstance(gate, cirq.MeasurementGate) and gate.key == KEY:
            return operations[: index + 1]
    return operations


def warn_of_noiseless_gates(
    model: cirq.NoiseModel | None, runner: CircuitRunner, ensemble: Ensemble
) -> None:
    """Warn of a gate for which a model made from a device's calibration has no error rate.

    Such a model runs the gate without gate noise, and says nothing.
    """
    errors = getattr(noise_properties(model), "gate_pauli_errors", None)
    if not errors:
        return
    tails = ensemble.tails(ensemble.sample(8, np.random.default_rng(0)))
    endings = (runner.ending(tails.circuit(index))[:-1] for index in range(len(tails)))
    for operation in cirq.flatten_to_ops([runner.preparation, endings]):
        if isinstance(operation.gate, cirq.ZPowGate | cirq.IdentityGate | cirq.WaitGate):
            continue
        if cirq.has_unitary(operation) and not any(operation in known for known in errors):
            report(
                "gate_without_noise",
                "doubt",
                f"The noise model has no error rate for {operation}, so such gates run without "
                "gate noise.",
                "Compile the circuit to the model's gates and couplers, and give device= so that "
                "the tails follow them too.",
            )
            return
