"""Purities from random local unitaries at an experiment's usual size: time, error and coverage.

Run: python benchmarks/unitaries.py
"""

import argparse
import time
import warnings

import numpy as np

import sacs_core as sacs


def quenched(n_qubits: int, steps: int) -> np.ndarray:
    return sacs.models.XXZChain(n_qubits).trotter_circuit(steps).state_vector()


def exact_purities(vector: np.ndarray, n_qubits: int) -> np.ndarray:
    halves = (vector.reshape(2**k, -1) for k in range(1, n_qubits + 1))
    return np.array([np.sum(np.linalg.svd(each, compute_uv=False) ** 4) for each in halves])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("qubits", 10), ("settings", 500), ("shots", 150), ("seeds", 20)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--steps", type=int, default=3, help="Trotter steps from the Neel state")
    arguments = parser.parse_args()
    n, vector = arguments.qubits, quenched(arguments.qubits, arguments.steps)
    truth, subsystems = exact_purities(vector, n), [range(k) for k in range(1, n + 1)]
    ensemble, state = sacs.LocalUnitaryEnsemble(n), sacs.StateVector(vector)
    runs: dict[str, list] = {"auto": [], "bits alone": [], "mean": []}
    warnings.simplefilter("ignore", sacs.SacsWarning)
    for seed in range(arguments.seeds):
        shadow = sacs.collect(state, ensemble, arguments.settings, shots=arguments.shots, seed=seed)
        bits = sacs.formats.from_unitaries(None, shadow.bits.reshape(len(shadow), -1, n))
        for name, results in runs.items():
            data, estimator = (bits, "auto") if name == "bits alone" else (shadow, name)
            start = time.process_time()
            result = sacs.purity(data, subsystems, estimator=estimator)
            results.append((time.process_time() - start, result.value - truth, result.stderr))
    print(f"{'':<11} CPU s  within 2 bars  RMS error for 1 to {n} qubits")
    for name, results in runs.items():
        seconds, errors, bars = map(np.array, zip(*results, strict=True))
        rms = " ".join(f"{error:.3f}" for error in np.sqrt(np.mean(errors**2, axis=0)))
        print(
            f"{name:<11} {np.median(seconds):>5.2f} {np.mean(abs(errors) < 2 * bars):>14.0%}  {rms}"
        )


if __name__ == "__main__":
    main()
