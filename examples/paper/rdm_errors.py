"""The experiment that slater_rdm.py and mps_rdm.py share: RDM errors under readout noise."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from workspace import Data, Workspace

import sacs_core as sacs
from sacs_core.plugin import Backend, Readout

CHANNELS: dict[str, Callable[[float], Readout]] = {
    "depolarising": sacs.Depolarizing,
    "amplitude damping": sacs.AmplitudeDamping,
    "bit flip": sacs.BitFlip,
}
RATE = 0.2
KINDS = ("raw", "robust shadows", "adjusted")


def noisy_backend(channel: str, p: float) -> Backend:
    return sacs.get_backend("builtin", readout=CHANNELS[channel](p))


def errors_of_prefixes(
    shadow: sacs.Shadow,
    calibration: sacs.Calibration,
    symmetry: object,
    snapshots: Sequence[int],
    rdm: Callable[..., sacs.Estimate],
    error: Callable[[np.ndarray], float],
) -> Data:
    """The error of each method, when it may use the first so many `snapshots`."""
    rows = []
    for count in snapshots:
        result = rdm(shadow[:count], mitigation=symmetry)
        # Robust shadows spend half of the budget on measuring |0...0>.
        half = count // 2
        robust = rdm(shadow[:half], mitigation=sacs.Calibration(calibration.shadow[:half]))
        rows.append([error(result.raw_value), error(robust.value), error(result.value)])
    return dict(zip(KINDS, np.transpose(rows), strict=True))


def measure(work: Workspace, errors: Callable[..., Data]) -> Data:
    """Sweep ``errors(state, channel, p, snapshots, seed)`` over snapshots and over rates."""
    states, channels = list(range(work.size(20, quick=3))), list(CHANNELS)
    snapshots = work.size((10**4, 31_623, 10**5, 316_228, 10**6), quick=(20_000, 100_000))
    other_rates = work.size([0.05, 0.1, 0.3], quick=[0.1])
    noiseless = work.sweep(errors, state=states, channel="bit flip", p=0, snapshots=snapshots)
    curves = work.sweep(errors, state=states, channel=channels, p=RATE, snapshots=snapshots)
    ends = work.sweep(
        errors, state=states, channel=channels, p=other_rates, snapshots=snapshots[-1:]
    )
    rates = np.array([*other_rates, RATE])
    data = {"snapshots": np.array(snapshots), "p": np.sort(rates), "noiseless": noiseless["raw"]}
    for kind in KINDS:
        by_rate = np.concatenate([ends[kind][..., 0], curves[kind][..., -1:]], axis=-1)
        data |= {kind: curves[kind], f"{kind} by rate": by_rate[..., rates.argsort()]}
    return data


def draw(data: Data, label: str) -> Figure:
    """The median over the states, and a band from the best state to the worst."""
    figure, (top, bottom) = style.panels(2, 3, (10, 6), sharey="row")

    def spread(ax: Axes, x: np.ndarray, errors: np.ndarray, kind: str) -> None:
        look = style.LOOKS[kind]
        ax.plot(x, np.median(errors, axis=0), label=kind, **look)
        ax.fill_between(x, errors.min(0), errors.max(0), color=look["color"], alpha=0.15, lw=0)

    for i, channel in enumerate(CHANNELS):
        spread(top[i], data["snapshots"], data["noiseless"], "noiseless")
        spread(bottom[i], np.array([0, data["p"][-1]]), data["noiseless"][:, [-1, -1]], "noiseless")
        for kind in KINDS:
            spread(top[i], data["snapshots"], data[kind][:, i], kind)
            spread(bottom[i], data["p"], data[f"{kind} by rate"][:, i], kind)
        top[i].set(
            title=f"{channel}, $p$ = {RATE}", xlabel="snapshots $T$", xscale="log", yscale="log"
        )
        title = f"{channel}, $T$ = {data['snapshots'][-1]:,}"
        bottom[i].set(title=title, xlabel="error rate $p$", yscale="log", xticks=[0, *data["p"]])
        top[i].tick_params(which="minor", labelbottom=False)
    for ax in (top[0], bottom[0]):
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.tick_params(which="minor", labelleft=False)
    top[0].set_ylabel(label)
    bottom[0].set_ylabel(label)
    style.legend_above(figure, top[0])
    return figure


def findings(data: Data) -> Iterator[str]:
    def curve(errors: np.ndarray) -> str:
        median = np.median(errors, axis=0)
        slope = np.polyfit(np.log(data["snapshots"]), np.log(median), 1)[0]
        return f"{style.numbers(median, '.4f')} (slope {slope:.2f})"

    yield f"Median errors at {style.numbers(data['snapshots'], 'd')} snapshots, with p = {RATE}"
    yield f"noiseless: {curve(data['noiseless'])}"
    for i, channel in enumerate(CHANNELS):
        for kind in KINDS:
            yield f"{channel}, {kind}: {curve(data[kind][:, i])}"
    yield f"Median errors at p = {style.numbers(data['p'], 'g')}, with all the snapshots"
    for i, channel in enumerate(CHANNELS):
        by_rate = {kind: data[f"{kind} by rate"][:, i] for kind in KINDS}
        for kind, errors in by_rate.items():
            yield f"{channel}, {kind}: {style.numbers(np.median(errors, axis=0), '.4f')}"
        wins = (by_rate["adjusted"] < by_rate["robust shadows"]).sum(axis=0)
        yield f"{channel}, states where adjusted beats robust shadows: {style.numbers(wins, 'd')}"
