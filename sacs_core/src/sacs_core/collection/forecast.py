"""Saying, before the first shot, that a simulation will take hours."""

from sacs_core.collection.run import Run
from sacs_core.collection.varied import VariedRunner
from sacs_core.findings import report

_HOUR = 3600
_UNITS = (("years", 365 * 24 * _HOUR), ("days", 24 * _HOUR), ("hours", _HOUR))


def report_long_run(run: Run, settings: int) -> None:
    """Report the forecast time of `settings` more settings, if it is over an hour of one core."""
    runner, growth = run.runner, 1.0
    if isinstance(runner, VariedRunner):  # Folding multiplies the gates by the noise scale.
        plan, runner = runner.plan, runner.base
        growth = sum(plan.scales[level] for level in plan.cycle) / len(plan.cycle)
    seconds = growth * settings * runner.seconds_per_setting(run.shots)
    if seconds < _HOUR:
        return
    unit, length = next((each for each in _UNITS if seconds >= 2 * each[1]), _UNITS[-1])
    snapshots = settings * run.shots
    engine = f" with the engine {runner.engine!r}" if runner.engine else ""
    report(
        "long_run",
        "doubt",
        f"Simulating {snapshots:,} snapshots on {run.backend.name!r}{engine} is forecast to take "
        f"about {float(f'{seconds / length:.2g}'):,g} {unit} on one core.",
        f"About {int(snapshots * _HOUR / seconds):,} would take an hour. Seconds are enough at any "
        'width for Clifford gates with engine="clifford", and with engine="auto" for up to about '
        "eight layers of gates on a line, in an ensemble without a swap network.",
    )
