"""The error of ``mitigation="auto"``, beside IBM's Estimator and beside named recipes.

Every error is a root mean square against exact values, over all observables of all cases. A
calibration counts in the shots of SACS. The *combined* error is `stderr` and `systematic` in
quadrature. Name some rows to run only those.
"""

import argparse
import pickle
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from _ibm_estimator import ibm_values
from _quenches import GATE_ERROR, LOG_SPREAD, READOUT_ERROR, PartlyFolding, Quench, quench
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import sacs_core as sacs

QUENCHES = [(6, 2), (6, 4), (6, 6), (7, 3), (7, 5), (8, 2), (8, 4), (9, 3), (9, 5), (10, 3)]
"""The spins and the Trotter steps."""
SHOTS = 300_000
DRAWS = 4
"""How often both sides draw the shots of each quench. Beyond `SHOTS` there are fewer, for time."""
FIRST_SEED = 100
"""The rules were developed on lower seeds. A seed draws the circuit, the noise and the shots."""


class Errors(NamedTuple):
    """How far each value is from the exact one, the combined error, and the raw value's error."""

    true: np.ndarray
    stated: np.ndarray | None = None
    raw: np.ndarray | None = None

    @classmethod
    def of(cls, result: sacs.Estimate, exact: Any) -> "Errors":
        systematic = 0 if result.systematic is None else result.systematic
        stated = np.hypot(result.stderr, systematic)
        return cls(*map(np.ravel, (result.value - exact, stated, result.raw_value - exact)))

    @classmethod
    def joined(cls, cases: Sequence["Errors"]) -> "Errors":
        fields = zip(*cases, strict=True)
        return cls(*(None if each[0] is None else np.concatenate(each) for each in fields))


class Line(NamedTuple):
    """A line of the table: the errors of "auto" and of its rival in each case."""

    title: str
    shots: int
    ours: Sequence[Errors]
    rival: str
    theirs: Sequence[Errors]

    def __str__(self) -> str:
        ours, theirs = Errors.joined(self.ours), Errors.joined(self.theirs)
        covered = np.mean(np.abs(ours.true) <= 2 * ours.stated)
        width = np.median([rms(each.stated) / rms(each.true) for each in self.ours])
        cells = [self.title, f"{self.shots:,}", f"{rms(ours.true):.4f}", self.rival]
        cells += [f"{rms(theirs.true):.4f}", f"{rms(ours.true) / rms(theirs.true):.2f}"]
        return f"| {' | '.join(cells)} | {covered:.0%} | {width:.1f} |"


def rms(numbers: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(numbers) ** 2)))


def measured(case: Any, backend: Any, shots: int, seed: int, **recipe: Any) -> Errors:
    """The errors of `measure` on a `case`, which has a circuit, observables and exact values."""
    job = {"snapshots": shots, "backend": backend, "seed": seed}
    return Errors.of(sacs.measure(case.circuit, case.observables, **job, **recipe), case.exact)


def on_quench(case: Quench, fixed: float, shots: int, seed: int, **recipe: Any) -> Errors:
    """A twirl leaves Pauli noise as it is. So both recipes leave it out, which saves time."""
    return measured(case, PartlyFolding(case, fixed), shots, seed, twirl=False, **recipe)


def seeded_quenches(options: argparse.Namespace) -> Iterator[tuple[int, Quench]]:
    for seed, (spins, steps) in enumerate(QUENCHES[: options.quenches], options.first_seed):
        yield seed, quench(spins, steps, seed)


def of_ibm(case: Quench, number: int, method: str, shots: int, cache: Path | None) -> Errors:
    """The errors of IBM's Estimator, from the folder `cache` if it has this `number` of run."""
    if cache is None:
        return Errors(ibm_values(case, method, shots) - case.exact)
    path = cache / f"{method} {case.circuit.num_qubits} {number} {shots}.pickle"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(ibm_values(case, method, shots)))
    return Errors(pickle.loads(path.read_bytes()) - case.exact)


def beside_ibm(options: argparse.Namespace, method: str) -> Iterator[Line]:
    cases = list(seeded_quenches(options))
    for shots in options.shots:
        draws = range(max(1, min(DRAWS, DRAWS * SHOTS // shots)))
        runs = [(seed + 1000 * draw, case) for draw, (seed, case) in product(draws, cases)]
        ours = []
        for seed, case in runs:
            device = sacs.get_backend("qiskit:aer", noise_model=case.noise_model())
            ours.append(measured(case, device, shots, seed, mitigation="auto"))
        theirs = [of_ibm(case, seed, method, shots, options.cache) for seed, case in runs]
        yield Line(f"{len(cases)} quenches", shots, ours, f"IBM's {method}", theirs)


def partly_folding(options: argparse.Namespace) -> Iterator[Line]:
    rival = {"mitigation": "calibrate", "noise_scales": (1, 3), "extrapolation": "exponential"}
    for shots in options.shots:
        ours, theirs = [], []
        for seed, case in seeded_quenches(options):
            run = partial(on_quench, case, 1 / 4, shots, seed)
            ours.append(run(mitigation="auto"))
            theirs.append(run(**rival))
        title = f"{len(ours)} quenches, a quarter of the noise does not fold"
        yield Line(title, shots, ours, "Calibration and exponential", theirs)


class Wide(NamedTuple):
    """A circuit of Clifford gates, with what is known of its state."""

    circuit: sacs.Circuit
    observables: list[str]
    exact: np.ndarray
    sector: Any


def swapped_spins(rng: np.random.Generator, spins: int = 100, layers: int = 8) -> Wide:
    """Half the spins are down. Layers of iSWAP permute them, and neighbours' Z Z are measured."""
    signs = rng.permutation(np.resize([1, -1], spins))
    gates = [sacs.Gate("x").on(int(q)) for q in np.flatnonzero(signs < 0)]
    for q in (q for layer in range(layers) for q in range(layer % 2, spins - 1, 2)):
        gates.append(sacs.Gate("iswap").on(q, q + 1))
        signs[[q, q + 1]] = signs[[q + 1, q]]
    pairs = [f"Z{q} Z{q + 1}" for q in range(spins - 1)]
    return Wide(sacs.Circuit(spins, gates), pairs, signs[:-1] * signs[1:], sacs.Magnetization(0))


def cluster_state(rng: np.random.Generator, size: int = 48) -> Wide:
    """The odd stabilisers are measured, and the even ones are known."""
    gates = [sacs.Gate("h").on(q) for q in range(size)]
    gates += [sacs.Gate("cz").on(q, q + 1) for first in (0, 1) for q in range(first, size - 1, 2)]
    stabilisers = [
        " ".join(f"{'X' if p == q else 'Z'}{p}" for p in (q - 1, q, q + 1) if 0 <= p < size)
        for q in range(size)
    ]
    known = sacs.Symmetry([(each, 1) for each in stabilisers[::2]])
    return Wide(sacs.Circuit(size, gates), stabilisers[1::2], np.ones(size // 2), known)


def uneven_device(rng: np.random.Generator, n_qubits: int) -> Any:
    """A gate shrinks a term by a median of 0.5% on each qubit. Readout turns 4% of ones to 0."""
    gates, readout = np.array([[0.005], [0.04]]) * rng.lognormal(0, LOG_SPREAD, (2, n_qubits))
    noise = {"gate_noise": sacs.Depolarizing(gates), "readout": sacs.AmplitudeDamping(readout)}
    return sacs.get_backend("builtin", **noise)


def wide(
    options: argparse.Namespace, title: str, draw: Callable[[np.random.Generator], Wide]
) -> Iterator[Line]:
    for shots in options.shots:
        ours, theirs = [], []
        for seed in range(options.first_seed, options.first_seed + 3):
            rng = np.random.default_rng(seed)
            case = draw(rng)
            run = partial(measured, case, uneven_device(rng, case.circuit.n_qubits), shots, seed)
            ours.append(run(mitigation="auto", sector=case.sector))
            theirs.append(run(mitigation="calibrate"))
        yield Line(title, shots, ours, "Calibration", theirs)


ROWS: dict[str, Callable[[argparse.Namespace], Iterator[Line]]] = {
    "ibm": partial(beside_ibm, method="level 2"),
    "unfolded": partly_folding,
    "spins": partial(wide, title="100 spins, 8 layers of iSWAP", draw=swapped_spins),
    "cluster": partial(wide, title="Cluster state of 48 qubits", draw=cluster_state),
}
SLOW_ROWS = {"pea": partial(beside_ibm, method="PEA"), "pec": partial(beside_ibm, method="PEC")}
"""These run only if they are named."""


def plot(lines: Sequence[Line], path: Path) -> None:
    """The error against the shots, for the `lines` that have IBM as their rival."""
    lines = [line for line in lines if line.rival.startswith("IBM")]
    curves: dict[str, dict[int, float]] = defaultdict(dict)
    for line in lines:
        ours = Errors.joined(line.ours)
        curves["No mitigation"][line.shots] = rms(ours.raw)
        curves[line.rival][line.shots] = rms(Errors.joined(line.theirs).true)
        curves['SACS, mitigation="auto"'][line.shots] = rms(ours.true)
    figure = Figure(figsize=(6.4, 4.2), dpi=130, layout="constrained")
    ax = figure.subplots()
    colours = ["#888888", "#d55e00", "#0072b2", "#e69f00", "#cc79a7"]
    for (name, errors), colour, marker in zip(curves.items(), colours, "xso^v", strict=False):
        ax.loglog(list(errors), list(errors.values()), marker=marker, color=colour, label=name)
    shots = sorted({line.shots for line in lines})
    ax.set_xticks(shots, [f"{each:,}" for each in shots])
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    ax.set(xlabel="shots in all", ylabel="RMS error of Z, ZZ and XX")
    ax.set_title(
        f"{lines[0].title} of XXZ chains with 6 to 10 spins\nSimulated uneven Pauli noise: "
        f"{GATE_ERROR:.1%} for each CZ, {READOUT_ERROR:.1%} in readout",
        fontsize="medium",
    )
    ax.legend(frameon=False)
    figure.savefig(path)


def main() -> None:
    rows = ROWS | SLOW_ROWS
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS), help=f"any of {', '.join(rows)}")
    parser.add_argument("--shots", type=int, nargs="+", default=[SHOTS])
    parser.add_argument("--quenches", type=int, default=len(QUENCHES), help="only the first few")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--cache", type=Path, help="a folder that keeps IBM's values")
    parser.add_argument("--picture", type=Path, help="a file for a plot of the rows beside IBM")
    options = parser.parse_args()
    warnings.simplefilter("ignore", sacs.SacsWarning)
    print(
        '| Case | Shots | Error of "auto" | Rival | Its error | Ratio | Within two combined errors '
        "| Combined over true error |\n|---|---|---|---|---|---|---|---|"
    )
    lines = []
    for name in options.rows:
        for line in rows[name](options):
            print(line, flush=True)
            lines.append(line)
    if options.picture:
        plot(lines, options.picture)


if __name__ == "__main__":
    main()
