"""Every use of a private name of Qiskit or Aer. If a release drops one, SACS stops and says so."""

from __future__ import annotations

import copy
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay, Operation
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.synthesis import TwoQubitBasisDecomposer
from qiskit.transpiler import TranspileLayout
from qiskit_aer import AerSimulator
from qiskit_aer.noise import LocalNoisePass, NoiseModel, RelaxationNoisePass
from qiskit_aer.primitives import SamplerV2 as AerSampler

from sacs_core import SacsError

_TESTED = "qiskit<2.7", "qiskit-aer<0.19"


def append(circuit: QuantumCircuit, instruction: CircuitInstruction) -> None:
    """Append without the checks and the copy, which take most of the time of building a circuit."""
    read(circuit, "_append")(instruction)


def knows_logical_qubits(layout: TranspileLayout) -> bool:
    """Whether `layout` says which qubits are logical. That of an OpenQASM 3 file does not."""
    return read(layout, "_input_qubit_count") is not None


def decompose(
    decomposer: TwoQubitBasisDecomposer, matrix: np.ndarray, count: int | None
) -> QuantumCircuit:
    """`matrix` with exactly `count` of the decomposer's gate, or with the fewest if it is None."""
    try:
        return decomposer(matrix, approximate=False, _num_basis_uses=count)
    except TypeError as error:
        raise _gone("TwoQubitBasisDecomposer's _num_basis_uses") from error


def reseeded(sampler: BaseSamplerV2, seed: int) -> BaseSamplerV2:
    """A copy of a `StatevectorSampler` or of Aer's sampler, with another seed."""
    sampler = copy.copy(sampler)
    # Given a number, StatevectorSampler starts from it anew for every parameter set.
    is_statevector = isinstance(sampler, StatevectorSampler)
    _write(sampler, "_seed", np.random.default_rng(seed) if is_statevector else seed)
    return sampler


def hidden_backend(sampler: BaseSamplerV2) -> object:
    """The backend of a sampler that does not show it. Aer's must have one: it holds the noise."""
    if isinstance(sampler, AerSampler):
        return read(sampler, "_backend")
    return getattr(sampler, "_backend", None)


def with_native_gates(backend: BackendV2) -> BackendV2:
    """A copy of an IonQ backend that takes native gates. It shares the client and the options."""
    native = copy.copy(backend)
    _write(native, "_gateset", "native")
    _write(native, "_target", read(native, "_make_target")())
    return native


def invents_target(backend: BackendV2) -> bool:
    """Whether this is an `AerSimulator` that was given no device's target."""
    return isinstance(backend, AerSimulator) and read(backend, "_target") is None


class Tables(NamedTuple):
    """The contents of a noise model: its own containers, and not copies."""

    everywhere: dict[str | None, Any]
    """The error of an instruction on any qubits, by its name or label."""
    local: dict[str | None, dict[tuple[int, ...], Any]]
    readout: Any
    local_readout: dict[tuple[int, ...], Any]
    passes: list[Any]


def tables(model: NoiseModel) -> Tables:
    return Tables(
        read(model, "_default_quantum_errors"),
        read(model, "_local_quantum_errors"),
        read(model, "_default_readout_error"),
        read(model, "_local_readout_errors"),
        read(model, "_custom_noise_passes"),
    )


def restricted(model: NoiseModel, qubits: list[int]) -> NoiseModel:
    """A copy with only the errors on `qubits`. Aer serialises a whole model for every job."""
    place = {qubit: index for index, qubit in enumerate(qubits)}

    def renumbered(errors: dict[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
        inside = (key for key in errors if place.keys() >= set(key))
        return {tuple(place[qubit] for qubit in key): errors[key] for key in inside}

    result, whole = copy.copy(model), tables(model)
    local = {name: renumbered(errors) for name, errors in whole.local.items()}
    _write(result, "_local_quantum_errors", local)
    _write(result, "_local_readout_errors", renumbered(whole.local_readout))
    _write(result, "_custom_noise_passes", [_pass_on(each, qubits) for each in whole.passes])
    return result


def _pass_on(noise_pass: Any, qubits: list[int]) -> Any:
    noise_pass = copy.copy(noise_pass)
    if isinstance(noise_pass, RelaxationNoisePass):
        for name, spare in (("_t1s", np.inf), ("_t2s", np.inf), ("_p1s", 0.0)):
            values = read(noise_pass, name)
            kept = [values[qubit] if qubit < len(values) else spare for qubit in qubits]
            _write(noise_pass, name, np.array(kept))
        # The copy would otherwise still call the method of the original.
        _write(noise_pass, "_func", read(noise_pass, "_thermal_relaxation_error"))
    return noise_pass


def is_for_delays(noise_pass: object) -> bool:
    return isinstance(noise_pass, LocalNoisePass) and read(noise_pass, "_ops") == (Delay,)


def error_in(operation: Operation) -> Any:
    """The error that a "quantum_channel" instruction holds."""
    return read(operation, "_quantum_error")


def read(owner: object, name: str) -> Any:
    try:
        return getattr(owner, name)
    except AttributeError:
        raise _gone(f"{type(owner).__name__}.{name}") from None


def _write(owner: object, name: str, value: object) -> None:
    """Set an attribute that exists. Setting one that is gone would silently do nothing."""
    read(owner, name)
    setattr(owner, name, value)


def _gone(name: str) -> SacsError:
    return SacsError(
        f"SACS relies on {name}, which qiskit {version('qiskit')} with qiskit-aer "
        f"{version('qiskit-aer')} does not have. Upgrade SACS, or run: pip install "
        f"{' '.join(map(repr, _TESTED))}"
    )
