"""What a call would cost, found without running or submitting anything."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from sacs_core.backends.registry import as_state, get_backend
from sacs_core.checks import DEFAULT_SHOTS, whole_number
from sacs_core.collection.batch import Batch
from sacs_core.collection.cost import Cost, cost_of, total_cost
from sacs_core.collection.run import Run
from sacs_core.collection.scales import NoiseOptions
from sacs_core.ensembles.base import check_ensemble
from sacs_core.measuring.calls import requests_of
from sacs_core.measuring.measurement import Measurement
from sacs_core.statistics.guards import round_up


def preview(
    state: object,
    ensemble: Any = None,
    settings: int | None = None,
    *,
    shots: int = DEFAULT_SHOTS,
    backend: object = "builtin",
    seed: int | None = None,
    qubits: Sequence[Any] | None = None,
    noise_scales: Sequence[float] | None = None,
    twirl: bool | None = None,
    compensate: bool | Mapping[Any, Any] | None = None,
    out: str | PathLike[str] | None = None,
    observables: object = None,
    **options: Any,
) -> Cost:
    """What `measure` or `collect` would cost with the same arguments.

    Nothing is submitted, run or written. It prices `measure` if it is given a `precision` or a
    number of `snapshots`, and otherwise `collect`.

    Args:
        state: A Cirq, Qiskit or SACS circuit, or one of the built-in states. For `measure`, also a
            list of them.
        ensemble: For `collect`, where the settings come from. For `measure`, its observables.
        settings: For `collect`, their number over all noise scales.
        shots: Shots of each setting.
        backend: Anything that `get_backend` takes. The circuits are compiled for it.
        seed: Picks the settings whose gates are counted.
        qubits: The order of an SDK circuit's qubits.
        noise_scales: Factors by which the circuit is folded, as in `collect`.
        twirl: As in `collect`.
        compensate: As in `collect`.
        out: The folder. What it holds or has queued already is not counted.
        observables: Those of `measure` by name, so that `ensemble` can be its option.
        **options: The other keywords of `measure`, such as `snapshots` and `mitigation`.

    Returns:
        The jobs, circuits, executions, gates and time. Print it for a table. With a `precision`
        they are those of the first round, and its `forecast` is of the whole.

    >>> bell = sacs.Circuit(2, [sacs.Gate("h").on(0), sacs.Gate("cx").on(0, 1)])
    >>> cost = sacs.preview(bell, sacs.PauliEnsemble(2), 500, shots=100)
    >>> cost.executions, cost.preparation_gates, cost.tail_gates
    (50000, 1.0, 0.0)
    >>> sacs.preview(bell, "X0 X1", snapshots=8000, mitigation="calibrate").executions
    8000
    """
    if settings is not None or not (options or observables is not None):
        for name in options:
            raise TypeError(f"With settings, preview() prices collect(), which takes no {name}=.")
        check_ensemble(ensemble)
        count = whole_number("settings", settings, minimum=1)
        prepared, device = as_state(state, ensemble.n_qubits, qubits), get_backend(backend)
        noise = NoiseOptions.checked(noise_scales, twirl, compensate)
        run = Run(prepared, ensemble, device, shots=shots, seed=seed, noise=noise, out=out)
        return cost_of(run, count, out)
    if observables is None:
        observables, ensemble = ensemble, None
    options.pop("progress", None)
    measurer, requests = requests_of(
        state,
        observables,
        ensemble=ensemble,
        shots=None if shots is DEFAULT_SHOTS else shots,
        backend=backend,
        seed=seed,
        qubits=qubits,
        noise_scales=noise_scales,
        twirl=twirl,
        compensate=compensate,
        out=out,
        **options,
    )
    rounds = measurer._rounds(requests)
    of_states, of_calibrations = [], {}
    for measurement in rounds.prepare():
        of_state, of_calibration = costs_of(measurement, rounds.batch)
        of_states.append(of_state)
        if of_calibration is not None:
            of_calibrations[measurement.runs.calibration_folder] = of_calibration
    of_states.sort(key=lambda cost: -(cost.preparation_gates or 0))
    return total_cost([*of_states, *of_calibrations.values()])


def costs_of(measurement: Measurement, batch: Batch) -> tuple[Cost, Cost | None]:
    """The cost of a started `measurement`'s state, and that of its calibration if it has one."""
    schedule, runs, sizes = measurement.schedule, measurement.runs, measurement.sizes
    by_name = {}
    for name, (settings, shots) in measurement.orders().items():
        run = batch.run(name)
        run.shots = batch.shots(name, shots)
        by_name[name] = cost_of(run, settings, batch.out and batch.folder(name))
    of_state, forecast = list(runs.of_state(by_name)), None
    if schedule.budget.snapshots:
        # Later rounds of a scheme that learns have other weights, and the same circuits.
        while (more := schedule.rest_of_budget(sizes)) != sizes:
            sizes, runs.first.shots = more, more[-1].shots
            of_state.append(cost_of(runs.first, more[-1].settings))
    else:
        needed = schedule.sizer.forecast() / (1 - measurement.calibration_share)
        forecast = round_up(max(math.ceil(needed), sum(size.snapshots for size in sizes)))
    decision = measurement.decision
    cost = replace(
        total_cost(of_state),
        recipe=str(decision.recipe),
        choice=decision.scheme.reason,
        forecast=forecast,
    )
    return cost, total_cost(runs.of_calibration(by_name)) if decision.recipe.calibrates else None
