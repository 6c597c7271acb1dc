"""``sacs run``."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import progress as bars
from rich.console import Console

from sacs_core.checks import import_extra, whole_number
from sacs_core.cli import output
from sacs_core.cli.exports import checked_path, save_plot, save_table
from sacs_core.cli.terminal import Terminal
from sacs_core.errors import SacsError
from sacs_core.experiment.backends import make_backend
from sacs_core.experiment.experiment import read_experiment
from sacs_core.experiment.outcome import Outcome
from sacs_core.experiment.running import NamedProgress, Runs
from sacs_core.experiment.section import Mistake, blame


def run_file(
    terminal: Terminal,
    file: Path,
    backend: str | None,
    mitigation: str | None,
    out: Path | None,
    as_json: bool,
    plot: Path | None,
    no_plot: bool,
    csv: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    out = out and out.expanduser()
    if plot and no_plot:
        raise Mistake("--plot", "it cannot go with --no-plot. Keep one of the two.")
    plot, csv = checked_path("--plot", plot, out), checked_path("--csv", csv, out)
    experiment = read_experiment(file, backend, mitigation)
    device = make_backend(experiment.file.backend, backend)
    outcomes: list[Outcome] = []
    with _executor(workers, scheduler) as executor:
        runs = Runs(experiment, device, out, executor)
        runs.claim_folders()
        terminal.show_warnings()
        terminal.on_interrupt = (
            f"The finished work is in {out}. Repeat the command to continue."
            if out
            else "With --out DIR, a run keeps its work and can continue."
        )
        with runs.finishing() as finish:
            for steps in experiment.states:
                terminal.context = f"Step {steps}: " if experiment.is_series else ""
                with _progress_bars() as progress:
                    outcomes.append(finish(steps, progress))
                if not as_json:
                    terminal.say(output.as_table(outcomes[-1]) + "\n")
                terminal.show_warnings()
        terminal.context = ""
    if not no_plot:
        default = out / "estimates.png" if out else Path(f"{file.stem}-estimates.png")
        plot = save_plot(outcomes, plot or default, file.name)
    if as_json:
        series = experiment.is_series
        terminal.say(output.as_json(outcomes, terminal.warnings, is_series=series, plot=plot))
    if csv:
        save_table(outcomes, csv)
    for what, path in (("Data", out), ("Plot", plot), ("Table", csv)):
        if path:
            terminal.note(f"{what}: {path}")


@contextmanager
def _progress_bars() -> Iterator[NamedProgress]:
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.completed:,}/{task.total:,}"),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, redirect_stdout=False) as display:
        tasks: dict[str, bars.TaskID] = {}

        def advance(name: str, done: int, total: int) -> None:
            if name not in tasks:
                tasks[name] = display.add_task(name, total=total)
            display.update(tasks[name], completed=done, total=total)

        try:
            yield advance
        except SacsError:
            # The error's one line should stand alone. A terminal erases the bar, a log omits it.
            display.live.transient, console.quiet = True, not console.is_terminal
            raise


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    if workers is not None and scheduler is not None:
        raise Mistake("--workers", "it cannot go with --scheduler. Keep one of the two.")
    if scheduler is not None:
        with _dask_client(scheduler) as client:
            yield client
    elif workers is not None:
        with blame("--workers"):
            whole_number("it", workers, minimum=1)
        # Each worker has one core. Only this process answers Ctrl-C.
        for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(variable, "1")
        context, ignore = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
        try:
            with ProcessPoolExecutor(workers, context, signal.signal, ignore) as pool:
                yield pool
        except BrokenExecutor as error:
            cause = "a worker died, perhaps for lack of memory. Use fewer, and --out to resume."
            raise Mistake("--workers", cause) from error
    else:
        yield None


def _dask_client(address: str) -> Any:
    with blame("--scheduler"):
        distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"cannot reach {address!r} ({error}). Give a running scheduler, as tcp://HOST:8786."
        raise Mistake("--scheduler", cause) from error
