"""How far Rainbow's noise is from ignoring the setting, and how large the circuits are."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from pathlib import Path
from typing import Any

import hubbard_dynamics as hubbard
import style
import truth
import xxz_dynamics as xxz
from matplotlib.figure import Figure
from workspace import Data, Workspace

import sacs_cirq
import sacs_core as sacs

SIZES = {"one_qubit": "PhXZ gates", "two_qubit": r"$\sqrt{\mathrm{iSWAP}}$ gates", "depth": "depth"}
MODELS = ("Hubbard", "XXZ")


def floor_and_size(circuit: sacs.Circuit, shadow: sacs.Shadow, terms: Sequence[Any]) -> Data:
    exact = truth.expectations(circuit, terms)
    floor = sacs.gate_dependence_floor(shadow, terms, exact, estimator="mean")
    data: Data = {"floor": floor.value, "stderr": floor.stderr, "shot_noise": floor.shot_noise}
    total = sacs_cirq.gate_counts(circuit, shadow, settings=2_000).total
    for name in SIZES:
        counts = getattr(total, name)
        data[name] = counts.mean(), counts.std()
    return data


def hubbard_floor(steps: int, snapshots: int, folder: Path) -> Data:
    shadow = hubbard.rainbow_shadow(steps, snapshots, folder)
    terms = [sacs.MajoranaSum(label) for label in sacs.local_expectations(shadow, 2).labels]
    return floor_and_size(hubbard.CHAIN.trotter_circuit(steps), shadow, terms)


def xxz_floor(steps: int, snapshots: int, folder: Path) -> Data:
    shadow = xxz.rainbow_shadow(steps, snapshots, folder)
    places = product(combinations(range(8), 2), "XYZ", "XYZ")
    terms = [sacs.PauliSum(f"{a}{i} {b}{j}") for (i, j), a, b in places]
    return floor_and_size(xxz.CHAIN.trotter_circuit(steps), shadow, terms)


def measure(work: Workspace) -> Data:
    sweeps = {
        "Hubbard": work.sweep(hubbard_floor, **hubbard.sizes(work)),
        "XXZ": work.sweep(xxz_floor, **xxz.sizes(work)),
    }
    return {f"{model} {key}": value for model in MODELS for key, value in sweeps[model].items()}


def draw(data: Data) -> Figure:
    figure, (top, bottom) = style.panels(2, 2, (10, 5.8), sharex="col", sharey="row")
    looks = [style.LOOKS[name] for name in ("robust shadows", "raw", "noiseless")]
    for model, above, below in zip(MODELS, top, bottom, strict=True):
        steps, floor, stderr = (data[f"{model} {key}"] for key in ("steps", "floor", "stderr"))
        above.errorbar(steps, floor, stderr, label="floor", **style.LOOKS["adjusted"])
        above.plot(steps, data[f"{model} shot_noise"], "--", c=style.GREY, label="shot noise alone")
        for (name, label), look in zip(SIZES.items(), looks, strict=True):
            below.errorbar(steps, *data[f"{model} {name}"].T, label=label, **look)
        above.set_title(model)
        below.set(xlabel="Trotter steps", xticks=steps)
    top[0].set(ylabel="RMS deviation per term", ylim=(0, None))
    top[0].legend(loc="upper left")
    bottom[0].set(ylabel="size of the whole circuit", ylim=(0, None))
    bottom[0].legend(loc="upper left")
    figure.suptitle(style.ON_RAINBOW)
    return figure


def findings(data: Data) -> Iterator[str]:
    for model in MODELS:
        yield f"{model} steps: {style.numbers(data[f'{model} steps'], 'd')}"
        for name in ("floor", "stderr", "shot_noise"):
            yield f"    {name}: {style.numbers(data[f'{model} {name}'], '.4f')}"
        for name in SIZES:
            yield f"    {name}: {style.numbers(data[f'{model} {name}'][:, 0], '.0f')}"
