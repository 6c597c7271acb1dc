"""The paper's protocol beside the options that SACS adds, each on top of those before it."""

from collections.abc import Iterator
from pathlib import Path

import hubbard_dynamics as hubbard
import numpy as np
import slater_rdm as slater
import style
import truth
import xxz_dynamics as xxz
from matplotlib.figure import Figure
from workspace import Data, Workspace

import sacs_core as sacs

HITS: Data = {"estimator": "hits"}
PARITY, PHYSICAL = HITS | {"postselect": "parity"}, HITS | {"physical": True}
FIRST: Data = {"the paper's protocol": {"estimator": "mean"}, '+ "hits"': HITS}

SLATER_OPTIONS = FIRST | {"+ physical RDM": PHYSICAL, "+ parity": PHYSICAL | PARITY}
HUBBARD_OPTIONS = FIRST | {"+ parity": PARITY, "+ compact routing": PARITY}
XXZ_OPTIONS = FIRST | {"+ no swap network": HITS}
OPTIONS = {
    "spectral": SLATER_OPTIONS,
    "frobenius": SLATER_OPTIONS,
    "density": HUBBARD_OPTIONS,
    "hubbard_energy": HUBBARD_OPTIONS,
    "correlations": XXZ_OPTIONS,
    "xxz_energy": XXZ_OPTIONS,
}


def slater_options(state: int, snapshots: tuple[int, ...], seed: int) -> Data:
    determinant = slater.random_slater(state)
    backend = sacs.get_backend("builtin", readout=sacs.BitFlip(0.2))
    shadow = sacs.collect(determinant, slater.ENSEMBLE, snapshots[-1], backend=backend, seed=seed)

    def errors(count: int, options: Data) -> list[float]:
        rdm = sacs.fermion_rdm(shadow[:count], 2, mitigation=slater.SYMMETRY, **options)
        return [slater.rdm_error(determinant, rdm.value, norm) for norm in (2, "fro")]

    table = np.array([[errors(n, each) for n in snapshots] for each in SLATER_OPTIONS.values()])
    return {"spectral": table[..., 0], "frobenius": table[..., 1]}


def hubbard_options(steps: int, option: str, snapshots: int, folder: Path) -> Data:
    routing = "compact" if option == "+ compact routing" else "uniform"
    shadow = hubbard.rainbow_shadow(steps, snapshots, folder, routing)
    options = HUBBARD_OPTIONS[option]
    result = sacs.estimate(shadow, hubbard.OBSERVABLES, mitigation=hubbard.SYMMETRY, **options)
    circuit = hubbard.CHAIN.trotter_circuit(steps)
    return truth.beside(result, truth.expectations(circuit, hubbard.OBSERVABLES))


def xxz_options(steps: int, option: str, snapshots: int, folder: Path) -> Data:
    ensemble = sacs.PauliEnsemble(8) if option == "+ no swap network" else xxz.ENSEMBLE
    shadow = xxz.rainbow_shadow(steps, snapshots, folder, ensemble)
    result = sacs.estimate(shadow, xxz.OBSERVABLES, mitigation=xxz.SYMMETRY, **XXZ_OPTIONS[option])
    circuit = xxz.CHAIN.trotter_circuit(steps)
    return truth.beside(result, truth.expectations(circuit, xxz.OBSERVABLES))


def measure(work: Workspace) -> Data:
    """For each entry of OPTIONS, the errors of the adjusted values as [option, x]."""
    snapshots = work.size((10**5, 316_228, 10**6), quick=(100_000,))
    rdms = work.sweep(slater_options, state=[*range(work.size(20, quick=2))], snapshots=snapshots)
    data: Data = {}
    for norm in ("spectral", "frobenius"):
        data |= {norm: np.median(rdms[norm], axis=0), f"{norm} x": rdms["snapshots"]}

    # A folder takes one process at a time, so points that run together must differ in their steps.
    fermion_sizes, spin_sizes = hubbard.sizes(work), xxz.sizes(work)
    fermions = [work.sweep(hubbard_options, option=o, **fermion_sizes) for o in HUBBARD_OPTIONS]
    spins = [work.sweep(xxz_options, option=o, **spin_sizes) for o in XXZ_OPTIONS]
    for name, runs, part in (
        ("density", fermions, hubbard.DENSITY),
        ("hubbard_energy", fermions, np.s_[:, -1:]),
        ("correlations", spins, xxz.PAIRS),
        ("xxz_energy", spins, np.s_[:, -1:]),
    ):
        data[f"{name} x"] = runs[0]["steps"]
        data[name] = np.array([truth.rms(truth.error(run, "adjusted")[part]) for run in runs])
        data[f"{name} stderr"] = np.array([truth.rms(run["adjusted_stderr"][part]) for run in runs])
    return data


def draw(data: Data) -> Figure:
    figure, axes = style.panels(2, 3, (11, 6.4), sharex="col")
    titles = ("Slater determinants, 20% bit flips", "Hubbard on Rainbow", "XXZ on Rainbow")
    labels = (
        "2-RDM error (spectral norm)",
        "2-RDM error (Frobenius norm)",
        "RMS error of the density",
        "error of the energy per electron",
        "RMS error of the correlations",
        "error of the energy per spin",
    )
    looks: list[Data] = [
        style.LOOKS["adjusted"],
        {"color": style.GREY, "marker": "x", "linestyle": ":"},
        {"color": style.GREEN, "marker": "D"},
        {"color": style.PURPLE, "marker": "v"},
    ]
    for ax, name, label in zip(axes.T.flat, OPTIONS, labels, strict=True):
        for i, (option, look) in enumerate(zip(OPTIONS[name], looks, strict=False)):
            bars = data[f"{name} stderr"][i] if "energy" in name else None
            ax.errorbar(data[f"{name} x"], data[name][i], bars, label=option, **look)
        ax.set(ylabel=label, ylim=(0, None), xticks=data[f"{name} x"])
    for above, below, title in zip(*axes, titles, strict=True):
        above.set_title(title)
        below.legend(fontsize=9, loc="upper left" if "Rainbow" in title else "upper right")
        below.set_xlabel("Trotter steps")
    axes[1, 1].set_ylim(top=1.25 * axes[1, 1].get_ylim()[1])
    axes[1, 0].set(xlabel="snapshots", xscale="log")
    axes[1, 0].tick_params(which="minor", labelbottom=False)
    return figure


def findings(data: Data) -> Iterator[str]:
    for name, options in OPTIONS.items():
        yield f"{name} error at {style.numbers(data[f'{name} x'], 'd')}"
        for i, option in enumerate(options):
            yield f"  {option}: {style.numbers(data[name][i], '.4f')}"
            if f"{name} stderr" in data:
                yield f"    standard error: {style.numbers(data[f'{name} stderr'][i], '.4f')}"
