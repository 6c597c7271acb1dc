"""CPU time to rehearse 20 to 160 noisy qubits, on the Clifford and shallow engines and Aer's MPS.

Each time is that of a whole call, with all its setting up, once the kernels are loaded.

Run: python benchmarks/wide.py [clifford] [shallow] [widths] [mps] [forecasts]
"""

import argparse
import time
import warnings

import cirq
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit_aer import noise
from qiskit_ibm_runtime.fake_provider import FakeTorino

import sacs_core as sacs
from sacs_core.plugin import Job, as_state


def cluster_state(n_qubits: int) -> sacs.Circuit:
    turns = [sacs.Gate("h").on(qubit) for qubit in range(n_qubits)]
    return sacs.Circuit(n_qubits, turns + [sacs.Gate("cz").on(*pair) for pair in bonds(n_qubits)])


def quench(n_qubits: int, steps: int = 2) -> sacs.Circuit:
    """Trotter steps of an XXZ chain, from the Néel state."""
    bond = QuantumCircuit(2)
    bond.rxx(0.4, 0, 1)
    bond.ryy(0.4, 0, 1)
    bond.rzz(0.6, 0, 1)
    gate = sacs.Gate.from_matrix(Operator(bond).data)
    flips = [sacs.Gate("x").on(qubit) for qubit in range(0, n_qubits, 2)]
    return sacs.Circuit(n_qubits, flips + [gate.on(*pair) for pair in steps * bonds(n_qubits)])


def bonds(n_qubits: int) -> list[tuple[int, int]]:
    """The even bonds of a chain, and then the odd ones."""
    return [(qubit, qubit + 1) for first in (0, 1) for qubit in range(first, n_qubits - 1, 2)]


def aer_model() -> noise.NoiseModel:
    """Depolarising gates with decay, and asymmetric readout."""
    model, decay = noise.NoiseModel(), noise.amplitude_damping_error(0.001)
    error = noise.depolarizing_error(0.004, 2).compose(decay.tensor(decay))
    model.add_all_qubit_quantum_error(error, "cz")
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.0003, 1), ["sx", "x"])
    model.add_all_qubit_readout_error([[0.99, 0.01], [0.03, 0.97]])
    return model


def timed(call, *arguments, **options):
    start = time.process_time()
    result = call(*arguments, **options)
    return time.process_time() - start, result


def rms(errors: np.ndarray) -> str:
    return f"{np.sqrt(np.mean(errors**2)):.4f}"


def table(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def rehearse(backends: dict, circuit_of, n_qubits: int, terms_of, **job) -> None:
    table("Backend", "Seconds", "Raw error", "Mitigated error")
    circuit, terms = circuit_of(n_qubits), terms_of(n_qubits)
    exact = sacs.exact_values(circuit, terms)
    for name, backend_of in backends.items():
        # Loads the kernels.
        sacs.measure(
            circuit_of(14), terms_of(14), backend=backend_of(), **job | {"snapshots": 9000}
        )
        backend = backend_of()
        seconds, result = timed(sacs.measure, circuit, terms, backend=backend, seed=1, **job)
        errors = rms(result.raw_value - exact), rms(result.value - exact)
        row(name, f"{seconds:.1f}", *errors)


def clifford() -> None:
    print(
        "\nThe stabilisers of a cluster state of 60 qubits: 200,000 snapshots, and a calibration."
    )
    backends = {
        "FakeTorino": lambda: sacs.get_backend(FakeTorino(), engine="clifford"),
        "Willow": lambda: sacs.get_backend("cirq:willow", engine="clifford"),
        "Aer model": lambda: sacs.get_backend(
            "qiskit:aer", noise_model=aer_model(), engine="clifford"
        ),
        "Cirq model": lambda: sacs.get_backend("cirq:qsim", noise_model=cirq.depolarize(0.002)),
    }

    def stabilisers(n_qubits: int) -> list[str]:
        return [f"Z{q - 1} X{q} Z{q + 1}" for q in range(1, n_qubits - 1)]

    rehearse(backends, cluster_state, 60, stabilisers, snapshots=200_000, mitigation="calibrate")

    def random_bases() -> None:
        backend, ensemble = backends["FakeTorino"](), sacs.PauliEnsemble(60)
        shadow = sacs.collect(cluster_state(60), ensemble, 200_000, backend=backend, seed=1)
        calibration = sacs.calibrate(ensemble, 200_000, backend=backend, seed=2)
        sacs.estimate(shadow, stabilisers(60), mitigation=calibration)

    print(
        f"\nOn FakeTorino, each in a random basis, with as many again to calibrate: "
        f"{timed(random_bases)[0]:.1f} s."
    )


def correlations(n_qubits: int) -> list[str]:
    return [f"{p}{q} {p}{q + 1}" for p in "XZ" for q in range(n_qubits - 1)]


AUTO = {"snapshots": 100_000, "mitigation": "auto", "sector": sacs.Magnetization(0)}
CHAINS = {
    "FakeTorino": FakeTorino,
    "Willow": lambda: "cirq:willow",
    "Aer model": lambda: sacs.get_backend("qiskit:aer", noise_model=aer_model()),
    "Cirq model": lambda: sacs.get_backend("cirq:qsim", noise_model=cirq.amplitude_damp(0.002)),
    "builtin": lambda: sacs.get_backend(
        "builtin", gate_noise=sacs.Depolarizing(0.005), readout=sacs.BitFlip(0.02)
    ),
}


def shallow() -> None:
    print('\nXX and ZZ after two Trotter steps on 80 spins: 100,000 snapshots, mitigation="auto".')
    backends = {name: lambda make=make: sacs.get_backend(make()) for name, make in CHAINS.items()}
    rehearse(backends, quench, 80, correlations, **AUTO)


def widths() -> None:
    print("\nThe same on the Aer model with 20,000 snapshots, by width.")
    table("Spins", "Seconds", "Seconds for each spin")
    job = AUTO | {"snapshots": 20_000, "backend": CHAINS["Aer model"](), "seed": 1}
    sacs.measure(quench(14), correlations(14), **job)
    for n_qubits in (20, 40, 80, 160):
        seconds, _ = timed(sacs.measure, quench(n_qubits), correlations(n_qubits), **job)
        row(n_qubits, f"{seconds:.1f}", f"{seconds / n_qubits:.2f}")


def mps() -> None:
    """Aer is spared its setting up: it is charged only for the shots after its first."""
    print("\nA snapshot of two Trotter steps on 80 spins, beside Aer's matrix product states.")
    table("Backend", "Aer's MPS, ms", "Shallow engine, ms", "Ratio")
    circuit, ensemble = quench(80), sacs.PauliEnsemble(80)
    devices = {
        "FakeTorino": (FakeTorino(), {}),
        "Aer model": ("qiskit:aer", {"noise_model": aer_model()}),
    }
    for name, (device, options) in devices.items():
        ours = sacs.get_backend(device, **options)
        aer = sacs.get_backend(device, method="matrix_product_state", **options)
        sacs.collect(circuit, ensemble, 1, backend=ours)
        own = timed(sacs.collect, circuit, ensemble, 20_000, backend=ours, seed=1)[0] / 20_000
        first, more = (
            timed(sacs.collect, circuit, ensemble, 1, shots=shots, backend=aer, seed=1)[0]
            for shots in (1, 4)
        )
        theirs = (more - first) / 3
        row(name, f"{1e3 * theirs:.0f}", f"{1e3 * own:.2f}", f"{theirs / own:,.0f}")


def forecasts() -> None:
    print("\nThe forecast behind the finding `long_run`, beside the time of sampling.")
    table("Engine", "Qubits", "Trotter steps", "Forecast, ms", "Measured, ms")
    aer, qsim = {"noise_model": aer_model()}, {"noise_model": cirq.amplitude_damp(0.002)}
    cases = [
        ("shallow", "qiskit:aer", aer | {"engine": "shallow"}, 80, 2),
        ("shallow", "qiskit:aer", aer | {"engine": "shallow"}, 40, 7),
        ("fast", "qiskit:aer", aer | {"engine": "fast"}, 16, 8),
        ("Aer's vector", "qiskit:aer", aer | {"method": "statevector"}, 16, 4),
        ("Aer's MPS", "qiskit:aer", aer | {"method": "matrix_product_state"}, 40, 2),
        ("qsim", "cirq:qsim", qsim | {"engine": "qsim"}, 18, 4),
        ("cirq.Simulator", cirq.Simulator(noise=cirq.amplitude_damp(0.002)), {}, 16, 2),
    ]
    for name, device, options, n_qubits, steps in cases:
        backend, circuit = sacs.get_backend(device, **options), quench(n_qubits, steps)
        ensemble = sacs.PauliEnsemble(n_qubits)
        runner = backend.prepare(as_state(circuit), ensemble)
        forecast = runner.seconds_per_setting(1)
        count = int(np.clip(1 / forecast, 1, 2000))
        settings = ensemble.sample(count, np.random.default_rng(0))
        job = Job(ensemble, settings, 1, np.zeros(count, np.uint16), np.random.SeedSequence(0))
        runner.run(job)
        measured = timed(runner.run, job)[0] / count
        row(name, n_qubits, steps, f"{1e3 * forecast:.3g}", f"{1e3 * measured:.3g}")


PARTS = {each.__name__: each for each in (clifford, shallow, widths, mps, forecasts)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    warnings.simplefilter("ignore", sacs.SacsWarning)
    for part in parser.parse_args().parts or PARTS:
        PARTS[part]()
