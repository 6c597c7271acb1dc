"""Redraw the numerical figures of arXiv:2310.03071. Run it again to resume.

Each figure is the module of that name in this folder. Its `measure` gives the data, `draw` the
picture and `findings` the numbers to compare with the paper. They go to NAME.npz, NAME.png and
NAME.txt.
"""

import argparse
import importlib
import os
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
import style
from workspace import Workspace

FIGURES = (
    "circuit_cost",
    "slater_rdm",
    "hubbard_energy",
    "hubbard_dynamics",
    "mps_rdm",
    "xxz_energy",
    "xxz_dynamics",
    "chip",
    "assignment_averaging",
    "noise_floor",
    "best_options",
    "overview",
    "extrapolation",
)


def make(name: str, work: Workspace) -> None:
    script = importlib.import_module(name)
    start, work.cpu_seconds, work.warnings = time.perf_counter(), 0, []
    data = script.measure(work)
    np.savez(work.folder / f"{name}.npz", **data)
    with style.applied():
        style.save(script.draw(data), work.folder / f"{name}.png")
    seconds = time.perf_counter() - start
    lines = [f"{name}: {seconds:.0f} s now, and {work.cpu_seconds:.0f} s of CPU for its points"]
    lines += script.findings(data)
    if work.warnings:
        lines.append(f"SACS warned at {len(work.warnings)} points. The first: {work.warnings[0]}")
    report = "\n  ".join(lines) + "\n"
    (work.folder / f"{name}.txt").write_text(report, encoding="utf-8")
    print(report, flush=True)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", nargs="*", help=f"by default all: {', '.join(FIGURES)}")
    parser.add_argument("--quick", action="store_true", help="fewer points and snapshots")
    parser.add_argument("--out", type=Path, help="by default runs/paper, or runs/paper-quick")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="worker processes")
    options = parser.parse_args(arguments)
    for name in set(options.figures) - set(FIGURES):
        parser.error(f"There is no figure {name!r}. Choose from {', '.join(FIGURES)}.")
    folder = options.out or Path("runs", "paper-quick" if options.quick else "paper")
    with closing(Workspace(folder, quick=options.quick, jobs=options.jobs)) as work:
        for name in options.figures or FIGURES:
            make(name, work)
    print(f"The figures are in {folder}.")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        raise SystemExit("Interrupted. The same command resumes.") from None
