"""What SACS adds to the time of a simulation, and to the jobs of a device. Times are CPU seconds.

Run: python benchmarks/overheads.py [scales] [jobs] [simulators]
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any
from unittest import mock

import cirq
import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2, BaseSamplerV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

import sacs_cirq
import sacs_core as sacs
from sacs_core.plugin import Backend, Runner
from sacs_core.simulators.noisy.clifford import CliffordSimulator

SPINS, LAYERS, SNAPSHOTS, SCALES = 100, 8, 300_000, (1, 3)
DEVICE_SETTINGS, DEVICE_SHOTS = 3000, 100


def seconds(call: Callable[[], Any]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def brickwork(spins: int) -> sacs.Circuit:
    gates = [sacs.Gate("x").on(q) for q in range(0, spins, 3)]
    for layer in range(LAYERS):
        gates += [sacs.Gate("iswap").on(q, q + 1) for q in range(layer % 2, spins - 1, 2)]
    return sacs.Circuit(spins, gates)


def line_device() -> GenericBackendV2:
    line = CouplingMap.from_line(SPINS)
    return GenericBackendV2(SPINS, ["cz", "rz", "sx", "x"], coupling_map=line, seed=1)


class Coins(Backend, Runner):
    """A plugin that simulates nothing, and knows nothing of variants."""

    name, circuit_cost = "coins", 0

    def prepare(self, state: Any, ensemble: Any) -> Runner:
        return self

    def run(self, job: Any) -> np.ndarray:
        shape = (len(job), job.shots, job.ensemble.n_measured)
        return np.random.default_rng(job.seed).integers(2, size=shape, dtype=bool)


def own_and_engine_seconds(backend: Any, snapshots: int, **options: Any) -> tuple[float, float]:
    """The time of `measure` outside the Clifford engine's sampling, and that inside it."""
    fill, inside = CliffordSimulator._fill, []

    def timed_fill(*arguments: Any) -> None:
        start = time.thread_time()
        fill(*arguments)
        inside.append(time.thread_time() - start)

    terms = [f"Z{q} Z{q + 1}" for q in range(SPINS - 1)]
    call = partial(sacs.measure, brickwork(SPINS), terms, snapshots=snapshots, seed=1, **options)
    with mock.patch.object(CliffordSimulator, "_fill", timed_fill):
        total = seconds(partial(call, backend=backend))
    return total - sum(inside), sum(inside)


def scales() -> None:
    noise = sacs.Depolarizing(0.005)
    backends = {
        '`"builtin"` with gate noise': sacs.get_backend("builtin", gate_noise=noise),
        "A fake Qiskit device": sacs.get_backend(line_device(), engine="clifford", optimize=False),
        "A plugin that simulates nothing": Coins(),
    }
    print("| Backend | Own time | With scales | Ratio | Sampling | With scales |")
    print("|---|---|---|---|---|---|")
    for name, backend in backends.items():
        twirled = {"noise_scales": SCALES, "twirl": True}
        own_and_engine_seconds(backend, 200, **twirled)  # Imports and compilation do not count.
        (own, engine), (scaled, scaled_engine) = (
            np.median([own_and_engine_seconds(backend, SNAPSHOTS, **each) for _ in range(5)], 0)
            for each in ({}, twirled)
        )
        cells = (own, scaled, scaled / own, engine, scaled_engine)
        print(f"| {name} | {' | '.join(f'{cell:.2f}' for cell in cells)} |", flush=True)


class Device(BaseSamplerV2):
    """A sampler that stands for an IBM device. A preview runs nothing on it."""

    backend = line_device()

    def run(self, pubs: Any, *, shots: int | None = None) -> Any:
        raise RuntimeError("This sampler is only for previews.")


def jobs() -> None:
    print("| Spins | Jobs | With scales | With scales and `template=False` |\n|---|---|---|---|")
    for spins in (10, 30, SPINS):
        size = brickwork(spins), sacs.PauliEnsemble(spins), DEVICE_SETTINGS
        counts = [
            sacs.preview(
                *size,
                shots=DEVICE_SHOTS,
                noise_scales=noise_scales,
                backend=sacs.get_backend(Device(), template=template, optimize=False),
            ).jobs
            for noise_scales, template in ((None, None), (SCALES, None), (SCALES, False))
        ]
        print(f"| {spins} | {' | '.join(map(str, counts))} |", flush=True)


def on_cirq(qubits: int, shots: int) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """Cirq's estimator and ours, for a sum that needs two bases, at so many `shots` in all."""
    line, simulator = cirq.LineQubit.range(qubits), cirq.Simulator()
    circuit = cirq.Circuit(cirq.ry(0.9).on_each(line), map(cirq.CNOT, line, line[1:])) * 3
    energy = sum(cirq.X(a) * cirq.X(b) + cirq.Z(a) for a, b in pairwise(line))
    ours = partial(sacs_cirq.sample_expectation_values, simulator, num_samples=shots)
    theirs = partial(simulator.sample_expectation_values, num_samples=shots // 2)
    return partial(theirs, circuit, energy), partial(ours, circuit, energy)


def on_qiskit(qubits: int, shots: int) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """The same for Qiskit."""
    circuit, simulator = QuantumCircuit(qubits), BasicSimulator()
    for _ in range(3):
        circuit.ry(0.9, range(qubits))
        circuit.cx(range(qubits - 1), range(1, qubits))
    terms = [term for q in range(qubits - 1) for term in (("XX", [q, q + 1], 1), ("Z", [q], 1))]
    energy = SparsePauliOp.from_sparse_list(terms, qubits)

    def theirs() -> None:
        estimator = BackendEstimatorV2(backend=simulator)
        estimator.run([(circuit, energy)], precision=(shots / 2) ** -0.5).result()

    return theirs, partial(sacs.measure, circuit, energy, snapshots=shots, backend=simulator)


def simulators() -> None:
    print("| Simulator | Qubits | Shots | The SDK's estimator | SACS | Ratio |")
    print("|---|---|---|---|---|---|")
    for name, calls in {"cirq.Simulator": on_cirq, "BasicSimulator": on_qiskit}.items():
        for qubits, shots in ((2, 2000), (2, 100_000), (10, 10_000), (16, 10_000)):
            theirs, ours = (min(seconds(call) for _ in range(3)) for call in calls(qubits, shots))
            cells = f"{qubits} | {shots:,} | {theirs:.3f} | {ours:.3f} | {ours / theirs:.1f}"
            print(f"| `{name}` | {cells} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sacs.SacsWarning)
    tables = {table.__name__: table for table in (scales, jobs, simulators)}
    for name in sys.argv[1:] or tables:
        tables[name]()
        print()
