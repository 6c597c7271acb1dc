"""Circuits of fermions and spins for simulated devices, each with its exact values."""

import warnings
from functools import cache
from typing import Any, NamedTuple

import cirq
import ffsim
import numpy as np
import openfermion as of
from pyscf import cc, gto
from qiskit import QuantumCircuit

import sacs_core as sacs


class Case(NamedTuple):
    circuit: Any
    observables: Any
    exact: np.ndarray
    sector: Any


@cache
def molecule(spacing: float) -> Case:
    """H4 in a line, with one local UCJ layer from coupled cluster, and its energy."""
    atoms = [("H", (0, 0, spacing * i)) for i in range(4)]
    scf = gto.M(atom=atoms, basis="sto-3g", verbose=0).RHF().run()
    hamiltonian, shape = ffsim.MolecularData.from_scf(scf).hamiltonian, {"norb": 4, "nelec": (2, 2)}
    pairs = [(p, p + 1) for p in range(3)], [(0, 0)]
    layer = ffsim.UCJOpSpinBalanced.from_t_amplitudes(
        cc.CCSD(scf).run().t2, n_reps=1, interaction_pairs=pairs
    )
    vector = ffsim.apply_unitary(ffsim.hartree_fock_state(**shape), layer, **shape)
    exact = np.vdot(vector, ffsim.linear_operator(hamiltonian, **shape) @ vector).real
    circuit = QuantumCircuit(8)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(**shape), range(8))
    circuit.append(ffsim.qiskit.UCJOpSpinBalancedJW(layer), range(8))
    merged = ffsim.qiskit.PRE_INIT.run(circuit)
    return Case(merged, [hamiltonian], np.array([exact]), sacs.ParticleNumber(up=2, down=2))


def _exact(circuit: sacs.Circuit, observables: list[Any]) -> np.ndarray:
    state = sacs.StateVector(circuit.state_vector())
    return np.real([state.expectation(each) for each in observables])


@cache
def hopping(particles: int, layers: int, seed: int, modes: int = 8) -> Case:
    """Random hopping on a chain, with each density, and each bond's hopping and correlation."""
    rng, gate = np.random.default_rng([particles, layers, seed]), sacs.Gate
    operations = [gate("x").on(int(q)) for q in rng.choice(modes, particles, replace=False)]
    for layer in range(layers):
        for q in range(layer % 2, modes - 1, 2):
            angle = rng.uniform(0.3, 1.2)
            operations += [gate("rxx", (angle,)).on(q, q + 1), gate("ryy", (angle,)).on(q, q + 1)]
        operations += [gate("rz", (rng.uniform(0, 2 * np.pi),)).on(q) for q in range(modes)]
    terms = [f"Z{q}" for q in range(modes)] + [f"Z{q} Z{q + 1}" for q in range(modes - 1)]
    terms += [f"0.5 X{q} X{q + 1} + 0.5 Y{q} Y{q + 1}" for q in range(modes - 1)]
    circuit, observables = sacs.Circuit(modes, operations), list(map(sacs.PauliSum, terms))
    sector = sacs.Magnetization(modes - 2 * particles)
    return Case(circuit, observables, _exact(circuit, observables), sector)


@cache
def hubbard(up: int, down: int, corner: tuple[int, int]) -> Case:
    """Four sites on two rows: free orbitals, an interaction and a hopping, and the energy."""
    rows = [cirq.GridQubit.rect(1, 4, corner[0] + spin, corner[1]) for spin in (0, 1)]
    orbitals = np.linalg.eigh(-np.eye(4, k=1) - np.eye(4, k=-1))[1].T
    circuit = cirq.Circuit(
        of.prepare_slater_determinant(row, orbitals[:count])
        for row, count in zip(rows, (up, down), strict=True)
    )
    circuit += cirq.Circuit(cirq.CZ(a, b) ** -0.25 for a, b in zip(*rows, strict=True))
    circuit.append(cirq.ISWAP(row[i], row[i + 1]) ** 0.15 for row in rows for i in (0, 2, 1))
    energy = of.reorder(of.fermi_hubbard(4, 1, 1, 4, periodic=False), of.up_then_down)
    exact = of.expectation(of.get_sparse_operator(energy), circuit.final_state_vector()).real
    return Case(circuit, [energy], np.array([exact]), sacs.ParticleNumber(up=up, down=down))


def measured(case: Case, **options: Any) -> sacs.Estimate | None:
    """The result of `measure`, with its warnings left on it. None if the recipe is refused."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sacs.SacsWarning)
        try:
            return sacs.measure(case.circuit, case.observables, **options)
        except sacs.SacsError:
            return None
