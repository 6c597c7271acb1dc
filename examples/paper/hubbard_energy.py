"""The Hubbard energy per electron at half filling, under bit flips, against the number of sites."""

from functools import partial

import energies
import truth
from workspace import Data, Workspace

import sacs_core as sacs


def energy_per_electron(length: int, p: float, snapshots: int, seed: int) -> Data:
    chain, half = sacs.models.HubbardChain(length), length // 2
    state, energy = chain.free_ground_state(half, half), chain.hamiltonian() / length
    # At half filling the symmetry value of one-body terms is 0. An ancilla per spin moves it.
    ensemble = sacs.SpinAdaptedEnsemble(length, length, ancillas=1)
    backend = sacs.get_backend("builtin", readout=sacs.BitFlip(p))
    shadow = sacs.collect(state, ensemble, snapshots, backend=backend, seed=seed)
    symmetry = sacs.ParticleNumber(up=half, down=half)
    result = sacs.estimate(shadow, energy, mitigation=symmetry, estimator="mean")
    return truth.beside(result, state.expectation(energy))


def measure(work: Workspace) -> Data:
    return work.sweep(
        energy_per_electron,
        length=work.size([4, 8, 12, 16, 20], quick=[4, 6]),
        p=energies.BIT_FLIPS,
        snapshots=work.size(2_000_000, quick=200_000),
    )


draw = partial(energies.draw, xlabel="sites", ylabel="energy per electron")
findings = energies.findings
