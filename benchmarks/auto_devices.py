"""The error of ``mitigation="auto"`` on simulated devices, beside raw values and named recipes.

Errors are root mean squares against exact values, and a calibration counts in the shots. The named
recipes extrapolate by a line. Name some tables to make only those.
"""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from _devices import Case, hopping, hubbard, measured, molecule
from auto import Errors, rms
from extrapolation import cases as earlier_cases

import sacs_core as sacs

SHOTS = 200_000
LINE = {"noise_scales": (1, 3), "extrapolation": "linear"}
HUBBARD_CORNERS = {"rainbow": (5, 1), "willow": (5, 3)}


def row(*cells: Any) -> str:
    shown = (f"{cell:.4f}" if isinstance(cell, float) else str(cell) for cell in cells)
    return f"| {' | '.join(shown)} |"


def header(*names: str) -> str:
    return f"{row(*names, 'Within two combined errors', 'Combined over true error')}\n" + (
        "|---" * (len(names) + 2) + "|"
    )


def honesty(cases: Sequence[Errors]) -> tuple[str, str]:
    true, stated, _ = Errors.joined(cases)
    width = np.median([rms(each.stated) / rms(each.true) for each in cases])
    return f"{np.mean(np.abs(true) <= 2 * stated):.0%}", f"{width:.1f}"


def errors(case: Case, **options: Any) -> Errors:
    """Infinite for a recipe that is refused."""
    result = measured(case, **options)
    return Errors(np.array([np.inf])) if result is None else Errors.of(result, case.exact)


def h4(seeds: range) -> Iterator[str]:
    yield header("H4 on FakeTorino", "Symmetry alone (Ha)", '"auto" (Ha)', "Ratio")
    ours, theirs = [], []
    for seed in seeds:
        for spacing in (0.9, 1.4, 1.8):
            case = molecule(spacing)
            job = {"snapshots": SHOTS, "backend": "qiskit:fake_torino", "seed": seed}
            ours.append(errors(case, mitigation="auto", **job))
            theirs.append(errors(case, mitigation=case.sector, **job))
    alone, auto = (rms(Errors.joined(each).true) for each in (theirs, ours))
    yield row(f"{len(ours)} runs", alone, auto, f"{auto / alone:.2f}", *honesty(ours))


def named_recipes(case: Case) -> list[dict[str, Any]]:
    return [
        {"mitigation": case.sector},
        {"mitigation": "calibrate"},
        {"mitigation": case.sector, **LINE},
        {"mitigation": "calibrate", **LINE},
    ]


def fillings(seeds: range) -> Iterator[str]:
    names = ["Circuits", "Raw", "Best named recipe", '"auto"', "Worst over raw", "Median over best"]
    yield header(*names)
    for device, corner in HUBBARD_CORNERS.items():
        families = {
            "Hopping": [hopping(ones, 3 + 3 * (ones % 2), seeds[0]) for ones in range(1, 8)],
            "Hubbard": [hubbard(*n, corner) for n in [(1, 1), (2, 1), (2, 2), (3, 2), (3, 3)]],
        }
        for family, cases in families.items():
            ours, raw, best = [], [], []
            for seed, case in enumerate(cases, seeds[0]):
                job = {"snapshots": SHOTS, "backend": f"cirq:{device}", "seed": seed}
                ours.append(errors(case, mitigation="auto", **job))
                raw.append(rms(errors(case, **job).true))
                named = (errors(case, **job, **recipe) for recipe in named_recipes(case))
                best.append(min(rms(each.true) for each in named))
            auto = np.array([rms(each.true) for each in ours])
            ratios = f"{max(auto / raw):.2f}", f"{np.median(auto / best):.2f}"
            title = f"{family} on {device.capitalize()}"
            yield row(
                title, rms(np.array(raw)), rms(np.array(best)), rms(auto), *ratios, *honesty(ours)
            )


def symmetry_and_scales(seeds: range) -> Iterator[str]:
    """The cases of extrapolation.py, which has the errors of their named recipes."""
    yield header("Case", "Correlations", "Energy")
    for name in ("xxz", "hubbard", "coherent-cz", "torino-measure", "willow", "weber-hopping"):
        model, all_steps, _, snapshots, backend, *_ = earlier_cases()[name]()
        ours = []
        for steps in all_steps:
            circuit = model.circuit(steps)
            exact = sacs.StateVector(circuit.state_vector()).expectation(model.observables)
            case = Case(circuit, model.observables, exact, model.options["mitigation"])
            job = {"snapshots": snapshots, "backend": backend, "mitigation": "auto"}
            ours += [errors(case, **job, seed=100 * steps + seed) for seed in seeds]
        true = np.array([each.true for each in ours])
        yield row(name, rms(true[:, :-1]), rms(true[:, -1]), *honesty(ours))


TABLES = {"h4": h4, "fillings": fillings, "scales": symmetry_and_scales}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=100, help="lower ones served development")
    options = parser.parse_args()
    for name in options.tables:
        for line in TABLES[name](range(options.first_seed, options.first_seed + options.seeds)):
            print(line, flush=True)
        print()


if __name__ == "__main__":
    main()
