"""What the tail of a matchgate setting costs in sqrt-iSWAP gates and depth.

For any Gaussian unitary, and beside OpenFermion, see examples/paper/circuit_cost.py.

Run: python benchmarks/circuit_cost.py
"""

import argparse

import numpy as np

import sacs_core as sacs

SIZES = (4, 8, 16)


def cost(circuit: sacs.Circuit) -> tuple[int, int]:
    native = sacs.lower_to_sqrt_iswap(circuit)
    return native.count(2), native.depth


def average_signed_permutations(rng: np.random.Generator, samples: int) -> None:
    print(f"A uniform signed permutation: mean and standard error of {samples}")
    print(f"{'n':>3}{'sqrt-iSWAP gates':>20}{'depth':>20}")
    for n in SIZES:
        matrices = (
            rng.permutation(np.diag(rng.choice([-1, 1], size=2 * n))) for _ in range(samples)
        )
        costs = np.array([cost(sacs.gaussian_circuit(Q)) for Q in matrices])
        errors = costs.std(axis=0, ddof=1) / np.sqrt(samples)
        cells = (
            f"{mean:.2f} +- {error:.2f}".rjust(20)
            for mean, error in zip(costs.mean(axis=0), errors, strict=True)
        )
        print(f"{n:>3}", *cells, sep="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=3000, help="signed permutations per size")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    average_signed_permutations(np.random.default_rng(options.seed), options.samples)


if __name__ == "__main__":
    main()
