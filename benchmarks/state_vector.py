"""CPU time for a snapshot of a state vector on "builtin".

Run: python benchmarks/state_vector.py
"""

import argparse
import time

import numpy as np

import sacs_core as sacs


def microseconds(n_qubits: int) -> dict[str, float]:
    """For each ensemble, from the first run that lasts half a second."""
    amplitudes = np.random.default_rng(0).normal(size=(2**n_qubits, 2)) @ [1, 1j]
    state, half = sacs.StateVector(amplitudes / np.linalg.norm(amplitudes)), n_qubits // 2
    ensembles = {
        "Pauli": sacs.PauliEnsemble(n_qubits),
        "Matchgate": sacs.MatchgateEnsemble(n_qubits),
        "Matchgate, one ancilla": sacs.MatchgateEnsemble(n_qubits, ancillas=1),
        "Spin-adapted, two ancillas": sacs.SpinAdaptedEnsemble(half, half, ancillas=1),
    }
    times = {}
    for name, ensemble in ensembles.items():
        sacs.collect(state, ensemble, 4)  # Loads the kernels.
        settings, elapsed = 2, 0.0
        while elapsed < 0.5:
            settings, start = 2 * settings, time.process_time()
            sacs.collect(state, ensemble, settings, seed=1)
            elapsed = time.process_time() - start
        times[name] = 1e6 * elapsed / settings
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, nargs="*", default=[12, 16])
    print("| Qubits | Ensemble | µs |\n|---|---|---|")
    for n in parser.parse_args().qubits:
        for name, cost in microseconds(n).items():
            print(f"| {n} | {name} | {cost:,.0f} |")


if __name__ == "__main__":
    main()
