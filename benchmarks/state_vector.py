"""CPU time for a snapshot of a state vector on "builtin", beside the released version.

Run: python benchmarks/state_vector.py
"""

import argparse
import json
import subprocess
import sys
import time

import numpy as np
from _released import released_environment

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
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    now = [microseconds(n) for n in arguments.qubits]
    if arguments.json:
        print(json.dumps(now))
        return
    with released_environment() as released:
        command = [sys.executable, *sys.argv, "--json"]
        before = json.loads(subprocess.check_output(command, env=released))
    print("| Qubits | Ensemble | Released, µs | Now, µs | Over Pauli |\n|---|---|---|---|---|")
    for n, old, new in zip(arguments.qubits, before, now, strict=True):
        for name, cost in new.items():
            print(f"| {n} | {name} | {old[name]:,.0f} | {cost:,.0f} | {cost / new['Pauli']:.2f} |")


if __name__ == "__main__":
    main()
