"""Sampling matrix product states of 32 spins at bond dimension 32, checked against exact means.

The target is a million snapshots within a minute. NUMBA_NUM_THREADS limits the cores.

Run: python benchmarks/mps.py
"""

import argparse
import itertools
import time

import numpy as np

import sacs_core as sacs


def make_states(chain: sacs.models.XXZChain, bond: int) -> dict[str, sacs.MatrixProductState]:
    rng = np.random.default_rng(0)
    bonds = itertools.pairwise([1, *[bond] * (chain.spins - 1), 1])
    dense = [rng.normal(size=(left, 2, 2 * right)).view(complex) for left, right in bonds]
    start = time.perf_counter()
    ground = chain.ground_state(bond_dimension=bond)
    print(f"DMRG: {time.perf_counter() - start:.1f} s")
    return {
        "dense, complex": sacs.MatrixProductState(dense),
        "random in a sector": sacs.MatrixProductState.random(
            chain.spins, magnetization=0, bond_dimension=bond, seed=0
        ),
        "XXZ ground state": ground,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spins", type=int, default=32)
    parser.add_argument("--bond-dimension", type=int, default=32)
    parser.add_argument("--snapshots", type=int, default=10**6)
    options = parser.parse_args()
    chain = sacs.models.XXZChain(options.spins)
    hamiltonian, ensemble = chain.hamiltonian(), sacs.SymmetrizedPauliEnsemble(chain.spins)
    states = make_states(chain, options.bond_dimension)

    print(f"{options.snapshots:,} snapshots of {ensemble!r}")
    print(f"{'state':<20}{'wall s':>8}{'CPU s':>8}{'XXZ energy':>22}{'exact':>10}")
    for name, state in states.items():
        sacs.collect(state, ensemble, 2, seed=0)  # Compiles the kernels.
        wall, cpu = time.perf_counter(), time.process_time()
        shadow = sacs.collect(state, ensemble, options.snapshots, seed=1)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        result, exact = sacs.estimate(shadow, hamiltonian), state.expectation(hamiltonian)
        found = f"{result.value:.3f} +- {result.stderr:.3f}"
        print(f"{name:<20}{wall:>8.1f}{cpu:>8.1f}{found:>22}{exact:>10.3f}")
        if abs(result.value - exact) > 5 * result.stderr:
            raise SystemExit("The estimate disagrees with the exact mean.")


if __name__ == "__main__":
    main()
