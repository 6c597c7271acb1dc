"""An ordinary Qiskit VQE loop, on a simulator that misreads 5% of its bits.

`vqe` knows nothing of SACS: it takes any `EstimatorV2`. A `ShadowEstimator` removes the readout
error from every energy that the optimiser sees.

Run: python examples/vqe.py [--quick]
"""

import argparse

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

import sacs_core as sacs
from sacs_qiskit import ShadowEstimator

SPINS = 4


def heisenberg_chain() -> SparsePauliOp:
    bonds = [(2 * pauli, [i, i + 1], 1) for i in range(SPINS - 1) for pauli in "XYZ"]
    return SparsePauliOp.from_sparse_list(bonds, SPINS)


def exchange_ansatz() -> QuantumCircuit:
    """Singlets on the even bonds, then an exchange on the odd bonds and one on the even."""
    circuit = QuantumCircuit(SPINS)
    for i in range(0, SPINS, 2):
        circuit.x([i, i + 1])
        circuit.h(i)
        circuit.cx(i, i + 1)
    for first, angle in zip((1, 0), ParameterVector("angle", 2), strict=True):
        for i in range(first, SPINS - 1, 2):
            for exchange in (circuit.rxx, circuit.ryy, circuit.rzz):
                exchange(angle, i, i + 1)
    return circuit


def vqe(estimator, ansatz, hamiltonian, start, steps):
    def energy(angles):
        return estimator.run([(ansatz, hamiltonian, angles)]).result()[0].data.evs

    return minimize(energy, start, method="COBYLA", options={"maxiter": steps, "rhobeg": 0.3}).x


def main(quick: bool = False) -> dict[str, float]:
    ansatz, hamiltonian = exchange_ansatz(), heisenberg_chain()
    estimator = ShadowEstimator(
        sacs.get_backend("qiskit:aer", readout=sacs.BitFlip(0.05)),
        mitigation="auto",
        default_precision=0.1 if quick else 0.03,
        shots=200,
        seed=1,
    )
    angles = vqe(estimator, ansatz, hamiltonian, [0.8, 0.1], 12 if quick else 30)

    # The lowest of many noisy energies is too low, so the best angles are measured afresh.
    final = estimator.run([(ansatz, hamiltonian, angles)]).result()[0].data
    exact = StatevectorEstimator().run([(ansatz, hamiltonian, angles)]).result()[0].data.evs
    ground = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
    print(f"ground state           {ground:.3f}")
    print(f"exact at these angles  {exact:.3f}")
    print(f"raw                    {final.raw_evs:.3f} ± {final.raw_stds:.3f}")
    print(f"adjusted               {final.evs:.3f} ± {final.stds:.3f}")
    return {"ground": ground, "exact": exact, **dict(final.items())}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer and rougher steps")
    main(parser.parse_args().quick)
