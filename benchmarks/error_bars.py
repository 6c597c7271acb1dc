"""Whether error bars can be believed: coverage and tails over many seeds, cell by cell.

A cell is an ensemble with a mitigation, an estimator, a quantity, a number of settings and of
shots, and a strength of asymmetric readout noise. Its results that carry no warning must cover the
exact value at least 90% of the time at 1.96 error bars, and fewer than 1 in 500 may lie beyond 5. A
cell that looks short of that is run again on fresh seeds, ten times as often, and judged by those.
The root mean square of the errors, in error bars, is 1 for bars that are just wide enough.

Every state has its stated symmetry and every calibration is right, so each finding that calls a
result wrong is a false alarm.

Run: python benchmarks/error_bars.py [--share 1 --most-snapshots 1000000]
"""

import argparse
import itertools
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

import sacs_core as sacs

SPINS = {"term": "X0 X1", "nearly fixed": "Z2", "sum": "X0 X1 + Y0 Y1 - 0.7 Z1 Z2 + 0.4 Z0 + X1 Y2"}
FERMIONS = {"term": "G(0,3)", "nearly fixed": "[2^ 2]", "sum": "[0^ 1] + [1^ 0] + 2 [0^ 0 2^ 2]"}
ONE, ONE_UP = sacs.ParticleNumber(1), sacs.ParticleNumber(up=1, down=0)
SETUPS: dict[str, tuple[Any, dict[str, Any]]] = {
    "pauli, raw": (sacs.PauliEnsemble(3), {}),
    "pauli, calibrated": (sacs.PauliEnsemble(3), {"mitigation": "calibrate"}),
    "pauli, checked": (
        sacs.PauliEnsemble(3),
        {"mitigation": "calibrate", "sector": sacs.Magnetization(1)},
    ),
    "symmetrised": (sacs.SymmetrizedPauliEnsemble(3), {"mitigation": sacs.Magnetization(1)}),
    "ancillas": (sacs.SymmetrizedPauliEnsemble(3, 2), {"mitigation": "ancillas"}),
    "planned": (None, {"mitigation": sacs.Magnetization(1)}),
    "both": (sacs.PauliEnsemble(3), {"mitigation": ["calibrate", sacs.Magnetization(1)]}),
    "both, planned": (None, {"mitigation": ["calibrate", sacs.Magnetization(1)]}),
    "both, symmetrised": (
        sacs.SymmetrizedPauliEnsemble(3),
        {"mitigation": ["calibrate", sacs.Magnetization(1)]},
    ),
    "unitaries": (sacs.LocalUnitaryEnsemble(3), {"mitigation": "calibrate"}),
    "clifford": (sacs.CliffordEnsemble(3), {"mitigation": "calibrate"}),
    "matchgate": (sacs.MatchgateEnsemble(3), {"mitigation": ONE}),
    "parity": (sacs.MatchgateEnsemble(3), {"mitigation": ONE, "postselect": "parity"}),
    "spin-adapted": (sacs.SpinAdaptedEnsemble(2, 1, 1), {"mitigation": ONE_UP}),
}
ESTIMATORS = ("auto", "hits", "mean", "median_of_means", "bootstrap")
QUANTITIES = ("term", "nearly fixed", "sum", "purity")
SETTINGS = (30, 100, 300, 1000, 10_000)
SHOTS = (1, 30, 1000, "unequal", "one heavy")
DAMPING = {"strong": 0.03, "middling": 0.25, "weak": 0.7}
MOST_SNAPSHOTS = 10**6


class Cell(NamedTuple):
    setup: str
    estimator: str
    quantity: str
    settings: int
    shots: Any
    fidelities: str

    @property
    def is_fermionic(self) -> bool:
        return self.setup in ("matchgate", "parity", "spin-adapted")

    @property
    def is_planned(self) -> bool:
        return SETUPS[self.setup][0] is None

    @property
    def snapshots(self) -> int:
        """Roughly, for one run."""
        return self.settings * {"unequal": 150, "one heavy": 1}.get(self.shots, self.shots)

    @property
    def data(self) -> "Cell":
        """The same for all cells that can be estimated from the same shadows."""
        return self._replace(estimator="", quantity=self.quantity * self.is_planned)

    @property
    def is_healthy(self) -> bool:
        """Whether it has enough data that it should not warn."""
        return self.settings >= 1000 and self.fidelities == "strong" and self.shots != "one heavy"


def cells() -> list[Cell]:
    every = itertools.product(SETUPS, ESTIMATORS, QUANTITIES, SETTINGS, SHOTS, DAMPING)
    return [cell for cell in itertools.starmap(Cell, every) if _is_possible(cell)]


def _is_possible(cell: Cell) -> bool:
    if cell.is_planned and cell.estimator in ("mean", "median_of_means"):
        return False
    no_purity = cell.is_fermionic or cell.is_planned or cell.setup == "ancillas"
    if cell.quantity == "purity" and (no_purity or cell.estimator == "median_of_means"):
        return False
    return cell.snapshots <= MOST_SNAPSHOTS


@cache
def state_of(setup: str) -> sacs.StateVector:
    """One particle that is seldom on the last site, or never if that has the other spin."""
    amplitudes = np.zeros(8, complex)
    amplitudes[[4, 2, 1]] = 0.75, 0.6 * np.exp(0.5j), 0.2j * (setup != "spin-adapted")
    return sacs.StateVector(amplitudes / np.linalg.norm(amplitudes))


def exact_value(cell: Cell) -> float:
    state = state_of(cell.setup)
    shrink = 1 - DAMPING[cell.fidelities] * (cell.setup == "pauli, raw")

    def mean(operator: sacs.PauliSum) -> float:
        terms = {string: c * shrink ** len(string) for string, c in operator.terms.items()}
        return state.expectation(sacs.PauliSum(terms))

    if cell.quantity == "purity":
        strings = [f"{a}1 {b}2".replace("I1", "").replace("I2", "") for a in "IXYZ" for b in "IXYZ"]
        return (1 + sum(mean(sacs.PauliSum(text)) ** 2 for text in strings[1:])) / 4
    if cell.is_fermionic:
        return state.expectation(FERMIONS[cell.quantity])
    return mean(sacs.PauliSum(SPINS[cell.quantity]))


def shadows(cell: Cell, runs: int, seed: int) -> Iterator[tuple[sacs.Shadow, Any]]:
    """Independent shadows, each with its own calibration if it needs one."""
    ensemble, options = SETUPS[cell.setup]
    mitigation = options.get("mitigation")
    is_both = isinstance(mitigation, list)
    if ensemble is None:
        planning = {"symmetry": sacs.Magnetization(1), "swap_network": not is_both, "n_qubits": 3}
        ensemble = sacs.derandomize(SPINS[cell.quantity], settings=30, **planning)
    backend = sacs.get_backend("builtin", readout=sacs.AmplitudeDamping(DAMPING[cell.fidelities]))
    tenth = cell.settings // 10
    parts = {
        "unequal": [(3 * tenth, 1), (3 * tenth, 10), (3 * tenth, 100), (tenth, 1000)],
        "one heavy": [(cell.settings - 3, 1), (3, 1000)],
    }.get(cell.shots, [(cell.settings, cell.shots)])
    seeds = itertools.count(seed << 20)
    at_once = max(1, min(runs, MOST_SNAPSHOTS // sum(count * shots for count, shots in parts)))

    def cut(whole: sacs.Shadow) -> list[sacs.Shadow]:
        size = len(whole) // at_once
        return [whole[i * size : (i + 1) * size] for i in range(at_once)]

    for _ in range(0, runs, at_once):
        common = {"backend": backend}
        state = state_of(cell.setup)
        pieces = [
            cut(sacs.collect(state, ensemble, at_once * n, shots=s, seed=next(seeds), **common))
            for n, s in parts
        ]
        mitigations = [mitigation] * at_once
        if is_both or mitigation == "calibrate":
            count, shots = at_once * cell.settings, parts[0][1]
            zeros = sacs.calibrate(ensemble, count, shots=shots, seed=next(seeds), **common)
            mitigations = [sacs.Calibration(part) for part in cut(zeros.shadow)]
        if is_both:
            mitigations = [[calibration, mitigation[1]] for calibration in mitigations]
        yield from zip(map(sacs.join, zip(*pieces, strict=True)), mitigations, strict=True)


@lru_cache(maxsize=2)
def kept_shadows(data: Cell, runs: int, repeat: int) -> list[tuple[sacs.Shadow, Any]]:
    return list(shadows(data, runs, zlib.crc32(repr((*data, repeat)).encode())))[:runs]


def results(cell: Cell, runs: int, repeat: int) -> Iterator[sacs.Estimate | None]:
    """For each run its result, or None if it was refused."""
    choice = {"error_bars" if cell.estimator == "bootstrap" else "estimator": cell.estimator}
    function, what = sacs.purity, [1, 2]
    if cell.quantity != "purity":
        function, what = sacs.estimate, (FERMIONS if cell.is_fermionic else SPINS)[cell.quantity]
    for shadow, mitigation in kept_shadows(cell.data, runs, repeat):
        options = {**SETUPS[cell.setup][1], "mitigation": mitigation, **choice}
        result = None
        with warnings.catch_warnings(), suppress(sacs.SacsError):
            warnings.simplefilter("ignore", sacs.SacsWarning)
            result = function(shadow, what, **options)
        yield result


class Runs(NamedTuple):
    misses: np.ndarray
    """For each run, its error over its error bar. NaN if it warned or was refused."""
    alarms: list[str]
    """For each run that was called wrong, the code of that finding."""

    @classmethod
    def of(cls, cell: Cell, runs: int, repeat: int = 0) -> "Runs":
        exact, misses, alarms = exact_value(cell), np.full(runs, np.nan), []
        for run, result in enumerate(results(cell, runs, repeat)):
            if result is None:
                continue
            codes = {finding.severity: finding.code for finding in result.findings}
            if "wrong" in codes:
                alarms.append(codes["wrong"])
            elif "doubt" not in codes:
                misses[run] = abs(result.value - exact) / max(result.stderr, 1e-12)
        return cls(misses, alarms)

    @property
    def silent(self) -> np.ndarray:
        """The misses of the runs that carry no warning."""
        return self.misses[~np.isnan(self.misses)]

    @property
    def falls_short(self) -> bool:
        silent = self.silent
        return bool(len(silent)) and (np.mean(silent > 1.96) > 0.1 or np.mean(silent > 5) >= 0.002)


def print_table(title: str, groups: dict[str, list[Runs]]) -> None:
    headings = ["Runs", "No warning", "Covered", "Beyond 5", "RMS", "False alarms"]
    print(f"\n| {title} | {' | '.join(headings)} |\n|{'---|' * (1 + len(headings))}")
    for name, group in groups.items():
        if not any(len(runs.silent) for runs in group):
            continue
        silent = np.concatenate([runs.silent for runs in group])
        print(
            f"| {name} | {sum(len(runs.misses) for runs in group):,} | {len(silent):,} "
            f"| {np.mean(silent <= 1.96):.1%} | {np.sum(silent > 5)} "
            f"| {np.sqrt(np.mean(silent**2)):.2f} | {sum(len(runs.alarms) for runs in group)} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=0.03, help="of the cells, drawn at random")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--setup", default="", help="only the setups whose names begin so")
    parser.add_argument("--most-snapshots", type=int, default=30_000, help="of a run")
    arguments = parser.parse_args()
    every = [cell for cell in cells() if cell.snapshots <= arguments.most_snapshots]
    every = [cell for cell in every if cell.setup.startswith(arguments.setup)]
    order = np.random.default_rng(arguments.seed).permutation(len(every))
    chosen = [every[i] for i in order[: round(arguments.share * len(every))]]
    chosen.sort(key=lambda cell: zlib.crc32(repr(cell.data).encode()))

    found, again = {}, {}
    for cell in chosen:
        found[cell] = Runs.of(cell, arguments.runs, 2 * arguments.seed)
        if found[cell].alarms:
            print(f"False alarms in {tuple(cell)}: {Counter(found[cell].alarms)}", flush=True)
        if found[cell].falls_short:
            again[cell] = Runs.of(cell, 10 * arguments.runs, 2 * arguments.seed + 1)
    short = sum(runs.falls_short for runs in again.values())
    print(f"{len(chosen):,} of {len(every):,} cells: {len(again)} run again, {short} fall short.")

    groups = {"All": list(found.values()), "Healthy": [found[c] for c in found if c.is_healthy]}
    for field in Cell._fields:
        for value in dict.fromkeys(getattr(cell, field) for cell in every):
            groups[f"{field}: {value}"] = [found[c] for c in found if getattr(c, field) == value]
    print_table("Cells", groups)
    print_table("Run again", {str(tuple(cell)): [runs] for cell, runs in again.items()})


if __name__ == "__main__":
    main()
