"""Post-selection and verification beside the other recipes, on quenches with uneven Pauli noise.

Prints a table of docs/reference/postselection.md: RMS errors over cases and observables.
"""

import sys
from functools import cache

import numpy as np
from _quenches import quench

import sacs_core as sacs
from sacs_core.findings import withholding

CASES = [(6, 1), (6, 3), (6, 6), (7, 4)]
"""Spins and Trotter steps."""
BUDGETS = [3_000, 30_000, 300_000]
SCALES = (1, 3)
MOST_SETTINGS = 600


def recipes(sector: sacs.Magnetization) -> dict[str, sacs.Recipe]:
    selected = {"sector": sector, "postselect": "symmetry"}
    both = ["calibrate", sector]
    return {
        "None": sacs.Recipe(),
        "Calibrate, adjust": sacs.Recipe.of(both),
        "Calibrate, verify": sacs.Recipe.of(both, postselect="verify"),
        "Post-select": sacs.Recipe(**selected),
        "Calibrate, adjust, extrapolate": sacs.Recipe.of(both, noise_scales=SCALES),
        "Post-select, extrapolate": sacs.Recipe(**selected, noise_scales=SCALES),
        "Post-select, calibrate, adjust, extrapolate": sacs.Recipe.of(
            both, **selected, noise_scales=SCALES
        ),
        '"auto"': sacs.Recipe.of("auto", sector=sector),
    }


@cache
def device(spins: int, steps: int) -> object:
    return sacs.get_backend("qiskit:aer", noise_model=quench(spins, steps, 7).noise_model())


def rms_error(name: str, snapshots: int) -> float:
    errors = []
    for spins, steps in CASES:
        case = quench(spins, steps, 7)
        with withholding():
            result = sacs.measure(
                case.circuit,
                case.observables,
                snapshots=snapshots,
                mitigation=recipes(case.sector)[name],
                backend=device(spins, steps),
                max_settings=MOST_SETTINGS,
                seed=snapshots + spins + steps,
            )
        errors.extend(result.value - case.exact)
    return float(np.sqrt(np.mean(np.square(errors))))


def main() -> None:
    budgets = [int(each) for each in sys.argv[1:]] or BUDGETS
    print(f"| Recipe | {' | '.join(f'{each:,} shots' for each in budgets)} |")
    print("|---" * (1 + len(budgets)) + "|")
    for name in recipes(sacs.Magnetization(0)):
        cells = " | ".join(f"{rms_error(name, each):.3f}" for each in budgets)
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
