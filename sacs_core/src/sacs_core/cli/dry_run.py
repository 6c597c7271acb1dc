"""``sacs run --dry-run``."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from sacs_core.cli.terminal import Terminal
from sacs_core.collection.cost import Cost, duration
from sacs_core.experiment.backends import make_backend
from sacs_core.experiment.experiment import read_experiment
from sacs_core.experiment.running import Runs
from sacs_core.findings import report
from sacs_core.printing import printable


def show_costs(
    terminal: Terminal,
    file: Path,
    backend: str | None,
    mitigation: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    experiment = read_experiment(file, backend, mitigation)
    device = make_backend(experiment.file.backend, backend)
    costs = Runs(experiment, device, out and out.expanduser()).costs()
    if experiment.file.sampling.precision:
        report(
            "first_round_only",
            "doubt",
            "With a precision, this is only the cost of the pilot, whose data decide how much "
            "follows.",
            "Give sampling.snapshots to preview a whole run.",
        )
    total = _total(costs)
    if as_json:
        listed = [{"name": name, **asdict(cost)} for name, cost in costs.items()]
        document = {"runs": listed, "total": total, "warnings": list(terminal.warnings)}
        terminal.say(json.dumps(document, indent=2, allow_nan=False))
    else:
        for name, cost in costs.items():
            lines = [f"{name}:", "", *str(cost).splitlines(), ""]
            terminal.say("\n".join(map(printable, lines)))
        if len(costs) > 1:
            seconds = total["device_seconds"]
            terminal.say(
                f"In all: {total['jobs']:,} jobs, {total['circuits']:,} circuits, "
                f"{total['executions']:,} executions"
                + ("" if seconds is None else f", {duration(seconds)} on the device")
            )
    terminal.show_warnings()
    terminal.note("Nothing was submitted.")


def _total(costs: Mapping[str, Cost]) -> dict[str, float | None]:
    names = ("jobs", "circuits", "executions", "device_seconds")
    columns = {name: [getattr(cost, name) for cost in costs.values()] for name in names}
    return {name: None if None in column else sum(column) for name, column in columns.items()}
