"""A user's noise model, applied in the same way for every simulator."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from sacs_cirq._private import noise_properties
from sacs_cirq._program import KEY, CircuitRunner
from sacs_core import SacsError
from sacs_core.plugin import Ensemble, ErrorRates, digest, report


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


def error_rates(model: cirq.NoiseModel | None) -> ErrorRates:
    """The error rates to plan with. A model cannot be asked for its own, so typical ones serve."""
    if model is None:
        return ErrorRates.ideal()
    return ErrorRates(readout_spread=0.0) if is_uniform(model) else ErrorRates()


def describe_noise(model: cirq.NoiseModel | None) -> dict[str, str]:
    """The model's name, and a digest that is the same in any process."""
    if model is None:
        return {}
    try:
        contents = cirq.to_json(model)
    except (TypeError, ValueError):
        contents = re.sub(r" at 0x\w+", "", repr(vars(model)))
    return {"noise_model": f"{type(model).__name__} {digest(contents)[:12]}"}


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
