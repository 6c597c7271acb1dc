"""The two chains on Rainbow with noise scales, at the snapshots and assignments of the paper."""

from collections.abc import Iterator

import hubbard_dynamics as hubbard
import numpy as np
import style
import truth
import xxz_dynamics as xxz
from matplotlib.figure import Figure
from workspace import Data, Workspace

import sacs_core as sacs

SCALES = (1, 3)
MODELS = {
    "hubbard": (hubbard, sacs.SpinAdaptedEnsemble(4, 4, routing="compact"), "parity"),
    "xxz": (xxz, sacs.PauliEnsemble(8), None),
}
CURVES = {
    "Spin chain: Néel order": ("xxz", xxz.NEEL),
    "Hubbard chain: energy per electron": ("hubbard", hubbard.ENERGY),
}
KINDS = ("raw", "adjusted", "extrapolated")


def scaled_run(model: str, steps: int, snapshots: int, seed: int) -> Data:
    """The raw and the adjusted values have the scales along their first axis."""
    script, ensemble, postselect = MODELS[model]
    circuit = script.CHAIN.trotter_circuit(steps)
    backend = sacs.get_backend("cirq:rainbow", assignments=f"paper_{model}")
    shadow = sacs.collect(
        circuit, ensemble, snapshots, noise_scales=SCALES, backend=backend, seed=seed
    )
    options = {"mitigation": script.SYMMETRY, "postselect": postselect}
    result = sacs.estimate(shadow, script.OBSERVABLES, **options)
    raw = sacs.estimate(shadow, script.OBSERVABLES) if postselect else result
    return {
        "exact": truth.expectations(circuit, script.OBSERVABLES),
        "raw": [each.raw_value for each in raw.by_scale.values()],
        "adjusted": [each.value for each in result.by_scale.values()],
        "extrapolated": result.value,
        "error": np.hypot(result.stderr, result.systematic),
    }


def measure(work: Workspace) -> Data:
    data, steps = {}, work.size([1, 3, 5], quick=[2])
    for model, (script, *_) in MODELS.items():
        snapshots = script.sizes(work)["snapshots"]
        run = work.sweep(scaled_run, model=model, steps=steps, snapshots=snapshots)
        data |= {f"{model} {key}": run[key] for key in ("exact", "error", *KINDS)}
    return data | {"steps": np.array(steps)}


def at_first_scale(data: Data, model: str) -> Data:
    run = {key: data[f"{model} {key}"] for key in ("exact", "error", *KINDS)}
    return run | {kind: run[kind][:, 0] for kind in KINDS[:2]}


def draw(data: Data) -> Figure:
    figure, (*axes, last) = style.panels(1, 3, (11, 3.5))
    looks = style.LOOKS | {"extrapolated": {"color": style.GREEN, "marker": "D"}}
    looks = {kind: {"markersize": 6.5, "linestyle": ""} | looks[kind] for kind in KINDS}
    steps = data["steps"]
    for ax, (title, (model, index)) in zip(axes, CURVES.items(), strict=True):
        run = {key: values[index] for key, values in at_first_scale(data, model).items()}
        ax.plot(steps, run["exact"], **style.LOOKS["exact"], label="exact")
        for kind in KINDS[:2]:
            ax.plot(steps, run[kind], **looks[kind] | {"linestyle": ":"}, label=kind)
        ax.errorbar(steps, run[KINDS[2]], run["error"], **looks[KINDS[2]], label=KINDS[2])
        ax.set(title=title, xlabel="Trotter steps", xticks=steps)
    middle = len(steps) // 2
    energy = {key: data[f"hubbard {key}"][middle][hubbard.ENERGY] for key in run}
    last.axhline(energy["exact"], **style.LOOKS["exact"])
    line = energy["extrapolated"], energy["adjusted"][-1]
    last.plot([0, SCALES[-1]], line, "--", color=style.GREEN)
    for kind in KINDS[:2]:
        last.plot(SCALES, energy[kind], **looks[kind])
    last.errorbar(0, energy["extrapolated"], energy["error"], **looks["extrapolated"])
    last.set(title=f"Its step {steps[middle]}", xlabel="noise scale", xticks=[0, *SCALES])
    figure.set_layout_engine("constrained", h_pad=0.1, wspace=0.06)
    labels = ["exact", "raw, on a simulated Sycamore chip", "adjusted", "adjusted and extrapolated"]
    handles = axes[0].get_legend_handles_labels()[0]
    figure.legend(handles, labels, loc="outside upper center", ncols=4, fontsize=12)
    return figure


def findings(data: Data) -> Iterator[str]:
    yield f"steps: {style.numbers(data['steps'], 'd')}"
    for model, name, index in (
        ("xxz", "correlations", xxz.PAIRS),
        ("hubbard", "density", hubbard.DENSITY),
    ):
        run = at_first_scale(data, model)
        for kind in KINDS:
            error = truth.error(run, kind)
            others = style.numbers(truth.rms(error[index]))
            yield f"{model}, {kind}, RMS error of the {name}: {others}"
            yield f"    error of the energy: {style.numbers(error[:, -1])}"
