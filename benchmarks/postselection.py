"""Post-selection and verification beside the other recipes, on quenches with uneven Pauli noise.

Prints the tables of docs/postselection.md. A cell is an RMS error over cases and observables.
"""

import sys
from functools import cache

import numpy as np
from _quenches import quench

import sacs_core as sacs
from sacs_core.findings import withholding

CASES = [(6, 2), (6, 6), (7, 4), (8, 2), (8, 4)]
"""Spins and Trotter steps."""
BUDGETS = [3_000, 30_000, 300_000]
SCALES = (1, 3)


def recipes(sector: sacs.Magnetization) -> dict[str, sacs.Recipe]:
    selected = {"sector": sector, "postselect": "symmetry"}
    both = ["calibrate", sector]
    return {
        "None": sacs.Recipe(),
        "Calibrate, adjust": sacs.Recipe.of(both),
        "Calibrate, verify": sacs.Recipe.of(both, postselect="verify"),
        "Post-select": sacs.Recipe(**selected),
        "Post-select, calibrate, adjust": sacs.Recipe.of(both, **selected),
        "Calibrate, adjust, extrapolate": sacs.Recipe.of(both, noise_scales=SCALES),
        "Post-select, extrapolate": sacs.Recipe(**selected, noise_scales=SCALES),
        "All four": sacs.Recipe.of(both, **selected, noise_scales=SCALES),
        '"auto"': sacs.Recipe.of("auto", sector=sector),
    }


@cache
def device(spins: int, steps: int) -> object:
    return sacs.get_backend("qiskit:aer", noise_model=quench(spins, steps, 7).noise_model())


def errors(name: str, snapshots: int, is_energy: bool) -> np.ndarray:
    found = []
    for spins, steps in CASES:
        case = quench(spins, steps, 7)
        observables, exact = case.observables, case.exact
        if is_energy:  # Of each bond. In the sector, Y Y has the value of X X.
            observables = [
                sacs.PauliSum(f"X{q} X{q + 1} + Y{q} Y{q + 1} + Z{q} Z{q + 1}")
                for q in range(spins - 1)
            ]
            exact = exact[spins : 2 * spins - 1] + 2 * exact[2 * spins - 1 :]
        with withholding():
            result = sacs.measure(
                case.circuit,
                observables,
                snapshots=snapshots,
                mitigation=recipes(case.sector)[name],
                backend=device(spins, steps),
                seed=snapshots + spins + steps,
            )
        found.extend(result.value - exact)
    return np.array(found)


def main() -> None:
    budgets = [int(each) for each in sys.argv[1:]] or BUDGETS
    for title, is_energy in (("All Z, ZZ and XX", False), ("The energy of each bond", True)):
        print(f"\n| {title} | {' | '.join(f'{each:,} shots' for each in budgets)} |")
        print("|---" * (1 + len(budgets)) + "|")
        for name in recipes(sacs.Magnetization(0)):
            cells = [np.sqrt(np.mean(errors(name, each, is_energy) ** 2)) for each in budgets]
            print(f"| {name} | {' | '.join(f'{cell:.4f}' for cell in cells)} |", flush=True)


if __name__ == "__main__":
    main()
