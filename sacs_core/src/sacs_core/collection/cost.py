"""What a run would cost, found without running or submitting anything."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike

import numpy as np

from sacs_core.backends.readout import simulated_noise
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.footprint import Footprint, Size
from sacs_core.collection.run import Run
from sacs_core.errors import SacsError
from sacs_core.printing import listed
from sacs_core.runner import Job
from sacs_core.storage.atomic import as_path
from sacs_core.storage.file import SETTINGS
from sacs_core.storage.folder import Folder, Stretch, gaps

_SAMPLE = 32
"""The settings that are compiled and counted. A run with noise scales takes at least one cycle."""


@dataclass(frozen=True)
class Cost:
    """The cost of a run. Gates, depths and times are means over its first settings.

    Attributes:
        backend: The backend's name.
        jobs: The requests that the backend gets.
        circuits: One for each setting, whether or not they travel as a template's values.
        executions: The shots of all circuits, with any that the device adds by rounding up.
        preparation_gates: The two-qubit gates that prepare the state, folds included. None if the
            state is not a circuit.
        preparation_depth: Its layers of gates, of one or two qubits.
        tail_gates: The two-qubit gates between the preparation and the measurement.
        tail_depth: Their layers of gates.
        device_seconds: The time of all executions, without queueing or loading circuits. None if
            the device states no durations.
        qubits: The device's name for each measured qubit, in the first assignment.
        gates_by_scale: With noise scales, `preparation_gates` at each.
        recipe: For `measure`, what it would do against the noise, in words.
        choice: For `measure`, how it would measure, and why.
        forecast: For a precision, about how many executions all the rounds will take.
        added_noise: The readout and gate errors that SACS simulates on the backend, in words.
    """

    backend: str
    jobs: int
    circuits: int
    executions: int
    preparation_gates: float | None
    preparation_depth: float | None
    tail_gates: float
    tail_depth: float
    device_seconds: float | None
    qubits: tuple[str, ...] = ()
    gates_by_scale: Mapping[float, float] = field(default_factory=dict)
    recipe: str = ""
    choice: str = ""
    forecast: int | None = None
    added_noise: str = ""

    def __str__(self) -> str:
        def size(gates: float | None, depth: float | None) -> str:
            if gates is None or depth is None:
                return "not a circuit"
            return f"{_rounded(gates)} two-qubit gates, depth {_rounded(depth)}"

        rows = {
            "Backend": self.backend,
            "Added noise": self.added_noise,
            "Qubits": listed(self.qubits, 24),
            "Recipe": self.recipe,
            "Measured in": self.choice,
            "Jobs": f"{self.jobs:,}",
            "Circuits": f"{self.circuits:,}",
            "Executions": f"{self.executions:,}",
            "Preparation": size(self.preparation_gates, self.preparation_depth),
            **{
                f"  at scale {scale:g}": f"{_rounded(gates)} two-qubit gates"
                for scale, gates in self.gates_by_scale.items()
            },
            "Tail": size(self.tail_gates, self.tail_depth),
            "Device time": duration(self.device_seconds),
        }
        if self.forecast is not None:
            rows["Forecast"] = (
                f"That is the first round, of about {self.forecast:,} executions in all"
            )
        width = max(map(len, rows))
        return "\n".join(f"{name:{width}}   {text}" for name, text in rows.items() if text)


def total_cost(costs: Sequence[Cost]) -> Cost:
    """The cost of several runs together, with the gates and the qubits of the first."""
    seconds = [cost.device_seconds for cost in costs]
    forecasts = [cost.forecast for cost in costs if cost.forecast is not None]
    return replace(
        costs[0],
        jobs=sum(cost.jobs for cost in costs),
        circuits=sum(cost.circuits for cost in costs),
        executions=sum(cost.executions for cost in costs),
        device_seconds=None if None in seconds else sum(each or 0 for each in seconds),
        forecast=sum(forecasts) if forecasts else None,
    )


def cost_of(run: Run, settings: int, out: str | PathLike[str] | None = None) -> Cost:
    """The cost of the first `settings` of `run`, less what the folder `out` has."""
    missing, size = _missing(run, settings, out), run.job_size
    circuits = sum(stop - start for start, stop in missing)
    executions = circuits * run.runner.paid_shots(run.shots)
    if run.seed_is_drawn:
        run.seed = 0  # So that the same question gets the same answer.

    plan = run.provenance.noise
    cycle = len(plan.cycle) if plan else 1
    job = run.job(0, min(settings, max(1, _SAMPLE // cycle) * cycle))
    scales = np.array(plan.scales)[plan.levels(np.arange(len(job)))] if plan else np.ones(len(job))
    preparations, tails, seconds = zip(
        *(run.runner.footprints(job) or _own_footprints(run, job, scales)), strict=True
    )
    gates = depth = None
    by_scale = {}
    if None not in preparations:
        gates, depth = np.mean(preparations, axis=0).tolist()
        for scale in np.unique(scales).tolist() if plan and len(plan.scales) > 1 else ():
            by_scale[scale] = float(np.array(preparations)[scales == scale, 0].mean())
    tail_gates, tail_depth = np.mean(tails, axis=0).tolist()
    return Cost(
        backend=run.backend.name,
        jobs=sum((stop - 1) // size - start // size + 1 for start, stop in missing),
        circuits=circuits,
        executions=executions,
        preparation_gates=gates,
        preparation_depth=depth,
        tail_gates=tail_gates,
        tail_depth=tail_depth,
        device_seconds=None if None in seconds else executions * float(np.mean(seconds)),
        qubits=next(iter(run.provenance.assignments), ()),
        gates_by_scale=by_scale,
        added_noise=simulated_noise(run.provenance.backend),
    )


def _missing(run: Run, settings: int, out: str | PathLike[str] | None) -> list[Stretch]:
    if out is None or not (folder := Folder(as_path(out))).is_begun:
        return [(0, settings)]
    folder.check_holds(run.manifest(settings), any_seed=run.seed_is_drawn)
    queued = [
        stretch
        for stretch in folder.stretches(SETTINGS)
        if folder.file(stretch, SETTINGS).with_suffix(".ticket").exists()
    ]
    return gaps([*folder.stretches(), *queued], settings)


def _own_footprints(run: Run, job: Job, scales: np.ndarray) -> list[Footprint]:
    """The sizes of the SACS circuits, for a backend that has no gates of its own."""

    def size(circuit: Circuit) -> Size:
        return Size.of(operation.qubits for operation in circuit.operations)

    try:
        gates, depth = size(run.state.to_circuit())
    except SacsError:
        preparations: list[Size | None] = [None] * len(job)
    else:
        preparations = [Size(scale * gates, scale * depth) for scale in scales.tolist()]
    return [Footprint(each, size(job.tails.circuit(row))) for row, each in enumerate(preparations)]


def _rounded(mean: float) -> str:
    return f"{mean:,.1f}".removesuffix(".0")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "not stated by the backend"
    for unit, name in ((3600, "h"), (60, "min")):
        if seconds >= 2 * unit:
            return f"{seconds / unit:.3g} {name}"
    return f"{seconds:.3g} s"
