"""The entanglement toolbox: its speed beside plain NumPy, a calibration's cost, and its coverage.

Run: python benchmarks/entanglement.py
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from _entanglement import moment, quantities, reduced, transposed

import sacs_core as sacs
from sacs_core import entanglement

PAULIS = np.array([sacs.Gate(axis).matrix for axis in "xyz"])
SNAPSHOTS = (np.eye(2) + 3 * PAULIS[:, None] * np.array([1, -1])[:, None, None]) / 2
"""``[basis, outcome]``: one qubit's classical shadow."""


def quench(n_qubits: int, steps: int) -> sacs.StateVector:
    return sacs.StateVector(sacs.models.XXZChain(n_qubits).trotter_circuit(steps).state_vector())


def device(n_qubits: int) -> Any:
    return sacs.get_backend("builtin", readout=sacs.BitFlip(np.linspace(0.05, 0.01, n_qubits)))


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return function(), time.process_time() - start


def plain_matrices(shadow: sacs.Shadow, k: int) -> list[np.ndarray]:
    """The first k qubits in ten batches, each one matrix product of the snapshots' two halves."""
    frames = shadow.ensemble.pauli_frames(shadow.settings)
    outcomes, matrices, size = shadow.bits ^ frames.flips, [], 2 ** (k // 2)
    for rows in np.array_split(np.arange(len(shadow)), 10):
        halves = []
        for qubits in np.split(np.arange(k), 2):
            half = np.ones((len(rows), 1, 1))
            for qubit in qubits:
                factor = SNAPSHOTS[frames.bases[rows, qubit], outcomes[rows, qubit]]
                half = np.einsum("nab,ncd->nacbd", half, factor)
                half = half.reshape(len(rows), 2 * half.shape[1], -1)
            halves.append(half.reshape(len(rows), -1))
        product = (halves[0].T @ halves[1] / len(rows)).reshape([size] * 4)
        matrices.append(product.swapaxes(1, 2).reshape(2**k, 2**k))
    return matrices


def plain_moment(matrices: list[np.ndarray], order: int) -> float:
    traces = [
        np.vdot(first, np.linalg.multi_dot(rest) if order > 2 else rest[0]).real
        for first, *rest in itertools.combinations(matrices, order)
    ]
    return float(np.mean(traces))


def speed() -> None:
    state = quench(10, 2)
    shadow = sacs.collect(state, sacs.PauliEnsemble(10), 10**6, seed=1)

    def moments(data: sacs.Shadow) -> list[sacs.Estimate]:
        return [entanglement.moment(data, range(6), n, transpose=[3, 4, 5]) for n in (2, 3)]

    def plain_moments() -> list[float]:
        matrices = [transposed(each, 3) for each in plain_matrices(shadow, 6)]
        return [plain_moment(matrices, order) for order in (2, 3)]

    moments(shadow[:5000])  # Loads the compiled kernels.
    (_, third), ours = timed(lambda: moments(shadow))
    (_, plain), theirs = timed(plain_moments)
    exact = moment(transposed(reduced(state.amplitudes, list(range(6))), 3), 3)
    rows = [
        ("Second and third transposed moments, 6 qubits, 10^6", ours, theirs, third, plain, exact)
    ]
    purity, ours = timed(lambda: sacs.purity(shadow[:200_000], range(8)))
    plain, theirs = timed(lambda: plain_moment(plain_matrices(shadow[:200_000], 8), 2))
    exact = moment(reduced(state.amplitudes, list(range(8))), 2)
    rows.append(("Purity, 8 qubits, 200,000", ours, theirs, purity, plain, exact))
    print(
        "| Quantity, and snapshots | CPU s | NumPy's CPU s | Value | Error bar | NumPy's | Exact |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, ours, theirs, result, plain, exact in rows:
        values = " | ".join(f"{x:.4f}" for x in (result.value, result.stderr, plain, exact))
        print(f"| {name} | {ours:.2f} | {theirs:.1f} | {values} |")


def structure_factor(shadow: sacs.Shadow) -> float:
    """The seconds from the correlations of all pairs to their transform at all momenta."""
    sites = np.arange(shadow.ensemble.n_qubits)
    pairs = [sacs.PauliSum(f"Z{i}") * sacs.PauliSum(f"Z{j}") for i in sites for j in sites]
    zz = sacs.estimate(shadow, pairs, mitigation=sacs.Magnetization(0)).reshape(len(sites), -1)
    waves = np.exp(2j * np.pi * np.outer(sites, sites) / len(sites))
    return timed(lambda: np.einsum("ki,ij,kj->k", waves, zz, waves.conj()).real / len(sites))[1]


def widths() -> None:
    print("\n| CPU s for 10,000 snapshots | 16 qubits | 32 qubits | 64 qubits |\n|---|---|---|---|")
    columns = []
    for n in (16, 16, 32, 64):  # The first loads the compiled kernels.
        state = sacs.MatrixProductState.random(n, magnetization=0, bond_dimension=8, seed=1)
        shadow = sacs.collect(state, sacs.PauliEnsemble(n), 10_000, seed=1)
        columns.append(
            [
                timed(lambda s=shadow, psi=state: entanglement.fidelity(s, psi))[1],
                timed(lambda s=shadow, n=n: entanglement.counting_statistics(s, range(n)))[1],
                structure_factor(shadow),
            ]
        )
    names = "Fidelity with an MPS of bond 8", "Counting statistics", "Structure factor"
    for name, row in zip(names, np.transpose(columns[1:]), strict=True):
        print(f"| {name} | {' | '.join(f'{seconds:.2f}' for seconds in row)} |")


def calibration_cost() -> None:
    print(
        "\n| Entropy of 6 of 8 spins | Exact | Adjusted | Its error bar | Raw error bar | Ratio |"
    )
    print("|---|---|---|---|---|---|")
    state, ensemble, job = quench(8, 3), sacs.PauliEnsemble(8), {"backend": device(8), "seed": 1}
    for count in (100_000, 10**6):
        shadow = sacs.collect(state, ensemble, count, **job)
        calibration = sacs.calibrate(ensemble, count, **job)
        for order in (2, 3):
            found = sacs.renyi_entropy(shadow, range(6), order=order, mitigation=calibration)
            exact = np.log(moment(reduced(state.amplitudes, list(range(6))), order)) / (1 - order)
            numbers = (f"{x:.4f}" for x in (exact, found.value, found.stderr, found.raw_stderr))
            ratio = found.stderr / found.raw_stderr
            print(f"| Order {order}, {count:,} snapshots | {' | '.join(numbers)} | {ratio:.2f} |")


def coverage(seeds: int) -> None:
    rng = np.random.default_rng(1)
    vector, step = rng.normal(size=(2, 16, 2)) @ [1, 1j]
    vectors = [each / np.linalg.norm(each) for each in (vector, vector + step / 2)]
    table = quantities(*vectors, [3, 0, 2])
    kinds = {
        "Pauli, 5,000 x 1": (sacs.PauliEnsemble(4), 5000, 1),
        "Pauli, 400 x 100": (sacs.PauliEnsemble(4), 400, 100),
        "Unitaries, 400 x 30": (sacs.LocalUnitaryEnsemble(4), 400, 30),
    }
    covered = np.zeros((len(table), len(kinds)))
    for (column, (ensemble, count, shots)), seed in itertools.product(
        enumerate(kinds.values()), range(seeds)
    ):
        job = {"backend": device(4), "seed": seed}
        states = map(sacs.StateVector, vectors)
        shadows = [sacs.collect(state, ensemble, count, shots=shots, **job) for state in states]
        calibration = sacs.calibrate(ensemble, 2000, **job)
        for row, (function, exact) in enumerate(table.values()):
            result = function(*shadows, mitigation=calibration)
            covered[row, column] += np.mean(np.abs(result.value - exact) < 2 * result.stderr)
    print(f"\n| Within two error bars | {' | '.join(kinds)} |\n|---|---|---|---|")
    for name, shares in zip(table, covered / seeds, strict=True):
        print(f"| {name} | {' | '.join(f'{share:.0%}' for share in shares)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = parser.parse_args().seeds
    warnings.simplefilter("ignore", sacs.SacsWarning)
    speed()
    widths()
    calibration_cost()
    coverage(seeds)


if __name__ == "__main__":
    main()
