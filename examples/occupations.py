"""The energy and natural occupations of stretched H3+ on a noisy fake IBM device.

The state is ffsim's local unitary cluster Jastrow ansatz. One measurement of its density matrices
gives both results. Some of the gates' noise stays as a bias, whose likely size is the second error.
Nothing here contacts IBM.

Install: pip install . ./sacs_qiskit ffsim qiskit-ibm-runtime
Run: python examples/occupations.py [--quick]
"""

import argparse

import ffsim
import numpy as np
import pyscf
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeTorino
from scipy.optimize import minimize

import sacs_core as sacs

ORBITALS, ELECTRONS = 3, (1, 1)
# The interacting orbitals: none within a spin, which has one electron, and two between the spins.
PAIRS = ([], [(0, 0), (1, 1)])


def trihydrogen_cation() -> ffsim.MolecularHamiltonian:
    atoms = [("H", (0, 0, z)) for z in (0, 1.5, 3.2)]
    molecule = pyscf.M(atom=atoms, basis="sto-3g", charge=1, verbose=0)
    return ffsim.MolecularData.from_scf(molecule.RHF().run()).hamiltonian


def optimised_ansatz(hamiltonian) -> tuple[QuantumCircuit, np.ndarray]:
    """The circuit of lowest energy, and its exact state."""
    shape = {"norb": ORBITALS, "n_reps": 1, "interaction_pairs": PAIRS}
    sector = {"norb": ORBITALS, "nelec": ELECTRONS}
    matrix = ffsim.linear_operator(hamiltonian, **sector)

    def prepare(parameters):
        operator = ffsim.UCJOpSpinBalanced.from_parameters(parameters, **shape)
        return operator, ffsim.apply_unitary(ffsim.hartree_fock_state(**sector), operator, **sector)

    def energy(parameters):
        _, vector = prepare(parameters)
        return np.vdot(vector, matrix @ vector).real

    start = np.random.default_rng(0).normal(0, 0.3, ffsim.UCJOpSpinBalanced.n_params(**shape))
    operator, vector = prepare(minimize(energy, start, tol=1e-3).x)
    circuit = QuantumCircuit(2 * ORBITALS)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(ORBITALS, ELECTRONS), circuit.qubits)
    circuit.append(ffsim.qiskit.UCJOpSpinBalancedJW(operator), circuit.qubits)
    return ffsim.qiskit.PRE_INIT.run(circuit), vector


def natural_occupations(rdm: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(rdm)[::-1]


def main(quick: bool = False) -> dict[str, tuple]:
    hamiltonian = trihydrogen_cation()
    circuit, vector = optimised_ansatz(hamiltonian)

    rdms = sacs.chemistry.measure_rdms(
        circuit,
        snapshots=100_000 if quick else 500_000,
        mitigation="auto",
        sector=sacs.ParticleNumber(up=ELECTRONS[0], down=ELECTRONS[1]),
        backend=FakeTorino(),
        convention="ffsim",
        spin_summed=True,
        error_bars="bootstrap",
        seed=1,
    )
    print(rdms)
    energy = (
        hamiltonian.constant
        + np.sum(rdms.one * hamiltonian.one_body_tensor)
        + np.sum(rdms.two * hamiltonian.two_body_tensor) / 2
    ).real
    occupations = rdms.one.apply(natural_occupations)

    matrix = ffsim.linear_operator(hamiltonian, ORBITALS, ELECTRONS)
    exact_energy = np.vdot(vector, matrix @ vector).real
    exact_rdm = ffsim.rdms(vector, ORBITALS, ELECTRONS, spin_summed=True)
    rows = {"energy (Ha)": (exact_energy, energy)}
    for index, exact in enumerate(natural_occupations(exact_rdm)):
        rows[f"occupation {index + 1}"] = (exact, occupations[index])

    print(f"{'':14}{'exact':>8}{'raw':>19}{'mitigated':>28}")
    for name, (exact, result) in rows.items():
        raw = f"{result.raw_value:.4f} ± {result.raw_stderr:.4f}"
        mitigated = f"{result.value:.4f} ± {result.stderr:.4f} ± {result.systematic:.4f}"
        print(f"{name:14}{exact:8.4f}{raw:>19}{mitigated:>28}")
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the shots")
    main(parser.parse_args().quick)
