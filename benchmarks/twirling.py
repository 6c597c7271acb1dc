"""What twirling gains for gates that are not Clifford gates, with the noise scales (1, 3).

Each error is a root mean square over seeds and observables, against exact values. Each seed has a
circuit of its own. Name some cases to run only those.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cirq
import numpy as np
from qiskit.circuit import library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator, noise

import sacs_core as sacs

SPINS, SETTINGS, SHOTS = 6, 1500, 100
OBSERVABLES = [f"{p}{q} {p}{q + 1}" for p in "XYZ" for q in range(SPINS - 1)]
OBSERVABLES += [f"Z{q}" for q in range(SPINS)]
ROTATIONS = {"rxx": library.RXXGate, "ryy": library.RYYGate, "rzz": library.RZZGate}


def quench(names: tuple[str, ...], rng: np.random.Generator) -> sacs.Circuit:
    """Three steps of a chain, with the gates `names` on each bond and a field on each spin."""
    gates = [sacs.Gate("x").on(q) for q in range(0, SPINS, 2)]
    angles, fields = rng.uniform(0.3, 0.8, len(names)), rng.uniform(0.2, 0.7, SPINS)
    for _ in range(3):
        for first in (*range(0, SPINS - 1, 2), *range(1, SPINS - 1, 2)):
            for name, angle in zip(names, angles, strict=True):
                gate = sacs.Gate(name) if name == "sqrt_iswap" else sacs.Gate(name, (angle,))
                gates.append(gate.on(first, first + 1))
        gates += [sacs.Gate("rx", (field,)).on(q) for q, field in enumerate(fields)]
    return sacs.Circuit(SPINS, gates)


def hopping(particles: int, rng: np.random.Generator) -> sacs.Circuit:
    gates = [sacs.Gate("x").on(q) for q in rng.permutation(SPINS)[:particles]]
    for q in (q for layer in range(6) for q in range(layer % 2, SPINS - 1, 2)):
        gates.append(sacs.Gate("givens", (rng.normal(0, 0.6),)).on(q, q + 1))
        gates.append(sacs.Gate("cphase", (rng.normal(),)).on(q, q + 1))
    return sacs.Circuit(SPINS, gates)


def model_of(kind: str) -> noise.NoiseModel:
    """0.5% of depolarising noise on each two-qubit gate and 0.05% on each pulse, and a `kind`."""
    model, decay = noise.NoiseModel(), noise.amplitude_damping_error(0.008)
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.0005, 1), ["sx", "x"])
    for name in (*ROTATIONS, "cp", "cz"):
        error = noise.depolarizing_error(0.005, 2)
        if kind == "decay":
            error = error.compose(decay.tensor(decay))
        elif kind == "phase":
            error = error.compose(
                noise.coherent_unitary_error(library.CPhaseGate(0.06).to_matrix())
            )
        elif kind == "angle":
            extra = ROTATIONS.get(name, library.CPhaseGate)(0.04)
            error = error.compose(noise.coherent_unitary_error(extra.to_matrix()))
        model.add_all_qubit_quantum_error(error, name)
    return model


def on_aer(kind: str) -> Any:
    return sacs.get_backend("qiskit:aer", noise_model=model_of(kind))


def on_device(kind: str) -> Any:
    """A line of qubits with rzz gates, whose inverses SACS makes from the gates themselves."""
    line = CouplingMap.from_line(SPINS)
    gates = ["rzz", "cz", "rz", "sx", "x"]
    device = GenericBackendV2(SPINS, gates, coupling_map=line, noise_info=False, seed=0)
    return AerSimulator.from_backend(device, noise_model=model_of(kind))


class Crosstalk(cirq.NoiseModel):
    """After each two-qubit gate, its qubits depolarise and interact with their other neighbours."""

    def noisy_operation(self, operation: cirq.Operation) -> cirq.OP_TREE:
        if len(operation.qubits) != 2 or cirq.is_measurement(operation):
            return operation
        low, high = sorted(operation.qubits)
        pairs = [(a, b) for a, b in ((low - 1, low), (high, high + 1)) if a.x >= 0 and b.x < SPINS]
        stray = [cirq.ZZ(*pair) ** 0.01 for pair in pairs]
        return [operation, *stray, cirq.depolarize(0.002).on_each(low, high)]


class Case(NamedTuple):
    circuit: Callable[[np.random.Generator], sacs.Circuit]
    backend: Callable[[], Any]
    settings: int = SETTINGS


def cases() -> dict[str, Case]:
    circuits = {"xyz": tuple(ROTATIONS), "ising": ("rzz",), "cphase": ("cphase",)}
    found = {
        f"{name}-{kind}": Case(partial(quench, gates), partial(on_aer, kind))
        for name, gates in circuits.items()
        for kind in ("pauli", "decay", "phase", "angle")
    }
    for kind in ("pauli", "phase", "angle"):
        found[f"device-{kind}"] = Case(partial(quench, circuits["xyz"]), partial(on_device, kind))
    for name, model in {"crosstalk": Crosstalk(), "moments": cirq.depolarize(0.002)}.items():
        backend = partial(sacs.get_backend, "cirq:qsim", noise_model=model)
        found[f"xyz-{name}"] = Case(partial(quench, circuits["xyz"]), backend, settings=150)
    backend = partial(sacs.get_backend, "cirq:qsim", noise_model=Crosstalk())
    found["iswap-crosstalk"] = Case(partial(quench, ("sqrt_iswap",)), backend, settings=150)
    for processor in ("rainbow", "weber"):
        backend = partial(sacs.get_backend, f"cirq:{processor}")
        for particles in (1, 3):
            found[f"{processor}-{particles}"] = Case(partial(hopping, particles), backend)
    return found


def errors(case: Case, twirl: bool, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The errors and their combined error bars."""
    circuit = case.circuit(np.random.default_rng(seed))
    result = sacs.measure(
        circuit,
        OBSERVABLES,
        snapshots=SETTINGS * SHOTS,
        max_settings=case.settings,
        mitigation="calibrate",
        noise_scales=(1, 3),
        extrapolation="linear",
        twirl=twirl,
        compensate=False,
        backend=case.backend(),
        seed=seed,
    )
    exact = sacs.StateVector(circuit.state_vector()).expectation(OBSERVABLES)
    return result.value - exact, np.hypot(result.stderr, result.systematic)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all: {', '.join(cases())}")
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    warnings.simplefilter("ignore", sacs.SacsWarning)
    for name in options.cases or cases():
        print(f"{name:22}", end="")
        for twirl in (False, True):
            start = time.process_time()
            found = [errors(cases()[name], twirl, seed) for seed in range(options.seeds)]
            error, bars = np.swapaxes(found, 0, 1)
            size, covered = np.sqrt(np.mean(error**2)), np.mean(abs(error) <= 2 * bars)
            seconds = time.process_time() - start
            print(f"  twirl={twirl}: {size:.4f}, {covered:4.0%} covered, {seconds:3.0f} s", end="")
        print(flush=True)


if __name__ == "__main__":
    main()
