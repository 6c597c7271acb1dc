"""What twirling gains for gates that are not Clifford gates, with the noise scales (1, 3).

Each error is a root mean square over seeds and observables, against exact values. Each seed has a
circuit of its own.

Run: python benchmarks/twirling.py [--seeds 4] [--only TEXT]
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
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
    for name in (*ROTATIONS, "cz"):
        error = noise.depolarizing_error(0.005, 2)
        if kind == "decay":
            error = error.compose(decay.tensor(decay))
        elif kind == "stray Z":
            turns = np.kron(library.RZGate(0.03).to_matrix(), library.RZGate(-0.02).to_matrix())
            error = error.compose(noise.coherent_unitary_error(turns))
        elif kind == "wrong angle":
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
    name: str
    circuit: Callable[[np.random.Generator], sacs.Circuit]
    backend: Callable[[], Any]
    settings: int = SETTINGS
    can_compensate: bool = False


def cases() -> Iterator[Case]:
    ising = partial(quench, ("rzz",))
    for kind in ("Pauli noise", "decay", "stray Z", "wrong angle"):
        yield Case(f"rzz on a noise model: {kind}", ising, partial(on_aer, kind))
    for kind in ("Pauli noise", "stray Z", "wrong angle"):
        yield Case(f"rzz on a device: {kind}", ising, partial(on_device, kind))
    crosstalk = partial(sacs.get_backend, "cirq:qsim", noise_model=Crosstalk())
    yield Case("rxx, ryy and rzz: crosstalk", partial(quench, tuple(ROTATIONS)), crosstalk, 150)
    for count in (1, 3):
        iswaps = partial(quench, ("sqrt_iswap",) * count)
        yield Case(f"sqrt-iSWAP, {count} to a bond: crosstalk", iswaps, crosstalk, 150)
    rainbow = partial(sacs.get_backend, "cirq:rainbow")
    for particles in (1, 3):
        name = f"sqrt-iSWAP on Rainbow: {particles} of {SPINS} filled"
        yield Case(name, partial(hopping, particles), rainbow, can_compensate=True)


def error_of(case: Case, seeds: int, *, twirl: bool = False, compensate: bool = False) -> str:
    errors = []
    for seed in range(seeds):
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
            compensate=compensate,
            backend=case.backend(),
            seed=seed,
        )
        exact = sacs.StateVector(circuit.state_vector()).expectation(OBSERVABLES)
        errors.append(result.value - exact)
    return f"{np.sqrt(np.mean(np.square(errors))):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose names have this text")
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    warnings.simplefilter("ignore", sacs.SacsWarning)
    print("| Gates and error | No remedy | Twirled | Compensated |\n|---|---|---|---|")
    for case in cases():
        if options.only in case.name:
            is_slow = case.settings < SETTINGS  # Each variant is a circuit for Cirq to read.
            error = partial(
                error_of, case, max(1, options.seeds // 2) if is_slow else options.seeds
            )
            compensated = error(compensate=True) if case.can_compensate else ""
            print(f"| {case.name} | {error()} | {error(twirl=True)} | {compensated} |", flush=True)


if __name__ == "__main__":
    main()
