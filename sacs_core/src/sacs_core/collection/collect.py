"""Collecting a shadow."""

from collections.abc import Callable, Sequence
from typing import Any

from sacs_core.backends.registry import as_state, get_backend
from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.collection.run import Run
from sacs_core.ensembles.ensemble import Ensemble
from sacs_core.errors import SacsError
from sacs_core.parallel import ordered_map
from sacs_core.shadow.shadow import Shadow, join


def collect(
    state: object,
    ensemble: Ensemble,
    settings: int,
    *,
    shots: int = 1,
    backend: object = "builtin",
    seed: int | None = None,
    qubits: Sequence[Any] | None = None,
    executor: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Shadow:
    """Measure `state` in random `settings` from `ensemble`, `shots` times each.

    Args:
        state: A Cirq, Qiskit or SACS circuit, or one of the built-in states.
        backend: Anything that `get_backend` takes.
        seed: Fixes the settings and all simulated outcomes. If None, one is drawn and recorded.
        qubits: The order of an SDK circuit's qubits. Cirq's are otherwise sorted.
        executor: A `concurrent.futures` executor or a Dask client. The data does not depend on it.
        progress: Called with the settings done so far and their total.
    """
    check_ensemble(ensemble)
    settings = whole_number("settings", settings, minimum=1)
    prepared = as_state(state, ensemble.n_qubits, qubits)
    run = Run(prepared, ensemble, get_backend(backend), shots=shots, seed=seed)
    return execute(run, settings, executor=executor, progress=progress)


def check_ensemble(ensemble: object) -> None:
    if not isinstance(ensemble, Ensemble):
        raise SacsError(f"Expected an ensemble, such as PauliEnsemble(4), not {ensemble!r}.")


def execute(
    run: Run, settings: int, *, executor: Any, progress: Callable[[int, int], None] | None
) -> Shadow:
    per_setting = run.job(0, 1).settings.nbytes + run.shots * (run.ensemble.n_measured // 8 + 1)
    fits_in_memory(
        f"A shadow of {settings:,} settings",
        2 * settings * per_setting,
        "Collect into a folder with out=.",
    )
    stretches = list(run.stretches(0, settings))
    threads = run.runner.threaded and len(stretches) > 1
    parts = []
    for part in ordered_map(run.measure, stretches, executor=executor, threads=threads):
        parts.append(part)
        if progress:
            progress(part.provenance.spans[-1].stop, settings)
    return join(parts)
