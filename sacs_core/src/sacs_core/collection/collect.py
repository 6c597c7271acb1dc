"""Collecting a shadow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from sacs_core.backends.registry import as_state, get_backend
from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.collection.forecast import report_long_run
from sacs_core.collection.gate_forecast import gate_decay
from sacs_core.collection.queue import finish_queued
from sacs_core.collection.run import Run
from sacs_core.collection.scales import NoiseOptions
from sacs_core.collection.tasks import Progress, Task, rescue_folder
from sacs_core.ensembles.base import Ensemble, check_ensemble
from sacs_core.estimators.misreadings import report_numbering
from sacs_core.findings import gathering
from sacs_core.parallel import for_each_result, ordered_map
from sacs_core.runner import QueuedRunner
from sacs_core.shadow.shadow import Shadow, from_records, join
from sacs_core.storage.atomic import as_path
from sacs_core.storage.folder import Folder


def collect(
    state: object,
    ensemble: Ensemble,
    settings: int,
    *,
    shots: int = 1,
    backend: object = "builtin",
    seed: int | None = None,
    qubits: Sequence[Any] | None = None,
    noise_scales: Sequence[float] | None = None,
    twirl: bool | None = None,
    compensate: bool | Mapping[Any, Any] | None = None,
    out: str | PathLike[str] | None = None,
    executor: Any = None,
    progress: Progress | None = None,
) -> Shadow:
    """Measure `state` in random `settings` from `ensemble`, `shots` times each.

    Args:
        state: A Cirq, Qiskit or SACS circuit, or one of the built-in states.
        ensemble: The random measurements, such as ``PauliEnsemble(4)``, as wide as the state.
        settings: How many measurement circuits to draw.
        shots: How often to run each. New settings tell more than new shots, but cost more on a
            device.
        backend: Anything that `get_backend` takes.
        seed: Fixes the settings and all simulated outcomes. If None, one is drawn and recorded,
            or taken from the run in `out`.
        qubits: The order of an SDK circuit's qubits. Cirq's are otherwise sorted.
        noise_scales: Factors by which to multiply the circuit's noise, by folding its gates, such
            as ``(1, 3)``. Estimates are then extrapolated to no noise. `settings` is the total,
            and the scales take turns.
        twirl: Whether to twirl gates such as CZ, ECR and rzz, which makes their coherent errors
            random. By default, only with `noise_scales`.
        compensate: Whether to compile sqrt-iSWAP blocks against the gates that the device really
            has. By default, only with `noise_scales`. True takes the angles from its published
            calibration. A dict gives your own: for each pair of qubits, the errors (theta, phi).
        out: A folder that keeps each job as it finishes. Repeating the call resumes the run, more
            `settings` extend it, and fewer return its start.
        executor: A `concurrent.futures` executor or a Dask client. The data does not depend on it.
        progress: Called with the settings done so far and their total.

    Returns:
        The settings and their bits, for `estimate` and the other estimating functions.

    >>> bell = sacs.Circuit(2, [sacs.Gate("h").on(0), sacs.Gate("cx").on(0, 1)])
    >>> sacs.collect(bell, sacs.PauliEnsemble(2), 500, shots=4, seed=1)
    <Shadow: 500 settings, 2,000 snapshots, PauliEnsemble(2)>
    """
    check_ensemble(ensemble)
    settings = whole_number("settings", settings, minimum=1)
    noise = NoiseOptions.checked(noise_scales, twirl, compensate)
    with gathering() as found:
        prepared = as_state(state, ensemble.n_qubits, qubits)
        report_numbering(prepared, ensemble)
        device = get_backend(backend)
        run = Run(prepared, ensemble, device, shots=shots, seed=seed, noise=noise, out=out)
        shadow = execute(run, settings, out=out, executor=executor, progress=progress)
    shadow.provenance = replace(
        shadow.provenance, _findings=tuple(found), _gate_decay=gate_decay(run)
    )
    return shadow


def execute(
    run: Run,
    settings: int,
    *,
    start: int = 0,
    out: str | PathLike[str] | None = None,
    executor: Any = None,
    progress: Progress | None = None,
) -> Shadow:
    """The first `settings` of `run`. A simulator without a folder may `start` later."""
    progress = progress or (lambda done, total: None)
    fits_in_memory(
        f"One setting of {run.shots:,} shots",
        16 * run.shots * run.ensemble.n_measured,
        "Take more settings, with fewer shots each.",
    )
    report_long_run(run, settings - start)
    if out is not None:
        return _into_folder(run, settings, Folder(as_path(out)), executor, progress)
    per_setting = run.job(0, 1).settings.nbytes + run.shots * (run.ensemble.n_measured // 8 + 1)
    fits_in_memory(
        f"A shadow of {settings:,} settings",
        2 * settings * (per_setting + 6),
        "Collect into a folder with out=.",
    )
    if not run.runner.seeded:
        with rescue_folder() as path:
            stored = _into_folder(run, settings, Folder(path), executor, progress)
            return from_records(run.ensemble, stored.records, stored.provenance)
    stretches = run.stretches([(start, settings)])
    threads = run.runner.threaded and settings > run.job_size
    parts, watch = [], run.begin()
    for part in ordered_map(run.measure, stretches, executor=executor, threads=threads):
        parts.append(part)
        progress(part.provenance.spans[-1].stop, settings)
        watch.check(part, is_last=part.provenance.spans[-1].stop == settings)
    return join(parts)


def _into_folder(
    run: Run, settings: int, folder: Folder, executor: Any, progress: Progress
) -> Shadow:
    with folder.locked():
        task = Task(run, settings, folder, progress)
        if isinstance(run.runner, QueuedRunner):
            finish_queued([task])
        else:
            stretches, threads = run.stretches(task.missing), run.runner.threaded
            for_each_result(run.measure, stretches, task.keep, executor=executor, threads=threads)
        return task.shadow()
