"""Saying, before the first shot, that a simulation will take long."""

from sacs_core.collection.run import Run
from sacs_core.findings import report

_MINUTE, _HOUR = 60, 3600
_LONG = 20 * _MINUTE
"""A forecast may be too low by a factor of three, and no run of hours should go unannounced."""
_UNITS = (("years", 365 * 24 * _HOUR), ("days", 24 * _HOUR), ("hours", _HOUR), ("minutes", _MINUTE))


def report_long_run(run: Run, settings: int) -> None:
    """Report the forecast time of `settings` more settings on one core, if it is long."""
    runner, plan, growth = run.base_runner, run.provenance.noise, 1.0
    if plan is not None:  # Folding multiplies the gates by the noise scale.
        growth = sum(plan.scales[level] for level in plan.cycle) / len(plan.cycle)
    seconds = growth * settings * runner.seconds_per_setting(run.shots)
    if seconds < _LONG:
        return
    unit, length = next(each for each in _UNITS if seconds >= 2 * each[1])
    snapshots = settings * run.shots
    engine = f" with the engine {runner.engine!r}" if runner.engine else ""
    report(
        "long_run",
        "doubt",
        f"Simulating {snapshots:,} snapshots on {run.backend.name!r}{engine} is forecast to take "
        f"about {_two_digits(seconds / length)} {unit} on one core.",
        f"Ten minutes would give about {_two_digits(snapshots * 10 * _MINUTE / seconds)}. "
        'On SACS\'s noisy backends, Clifford gates with engine="clifford" are quick at any width. '
        'So are about eight layers of any gates on a line with engine="auto", in an ensemble '
        "without a swap network.",
    )


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.12g}"
