"""The XXZ ground-state energy per spin, under bit flips, against the number of spins."""

from functools import cache, partial

import energies
import truth
from workspace import Data, Workspace

import sacs_core as sacs


@cache
def ground_state(spins: int) -> sacs.MatrixProductState:
    return sacs.models.XXZChain(spins).ground_state(bond_dimension=32)


def energy_per_spin(length: int, p: float, snapshots: int, seed: int) -> Data:
    state, energy = ground_state(length), sacs.models.XXZChain(length).hamiltonian() / length
    # The energy has only two-body terms, so zero magnetisation needs no ancilla.
    ensemble = sacs.SymmetrizedPauliEnsemble(length)
    backend = sacs.get_backend("builtin", readout=sacs.BitFlip(p))
    shadow = sacs.collect(state, ensemble, snapshots, backend=backend, seed=seed)
    result = sacs.estimate(shadow, energy, mitigation=sacs.Magnetization(0), estimator="mean")
    return truth.beside(result, state.expectation(energy))


def measure(work: Workspace) -> Data:
    return work.sweep(
        energy_per_spin,
        length=work.size([4, 8, 12, 16, 20, 24, 28, 32], quick=[4, 8]),
        p=energies.BIT_FLIPS,
        snapshots=work.size(1_000_000, quick=100_000),
    )


draw = partial(energies.draw, xlabel="spins", ylabel="energy per spin")
findings = energies.findings
