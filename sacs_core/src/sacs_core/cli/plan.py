"""``sacs plan``."""

import json
from contextlib import suppress
from pathlib import Path

from sacs_core.checks import real_number
from sacs_core.cli.terminal import Terminal
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.experiment.backends import make_backend
from sacs_core.experiment.experiment import Experiment, read_experiment
from sacs_core.experiment.precision import CONFIDENCE, needed_settings
from sacs_core.experiment.rounds import needs_of
from sacs_core.experiment.running import stored_calibration
from sacs_core.experiment.schema import SamplingSection
from sacs_core.experiment.section import Mistake, blame
from sacs_core.mitigation.sectors import Vacuum
from sacs_core.planning.outlook import Outlook, outlook
from sacs_core.planning.plan import plan
from sacs_core.printing import printable
from sacs_core.storage.store import load


def plan_file(
    terminal: Terminal,
    file: Path,
    precision: float | None,
    confidence: float | None,
    fidelity: float,
    pilot: Path | None,
    as_json: bool,
) -> None:
    with blame("--fidelity"):
        real_number("it", fidelity, above=0, at_most=1)
    experiment = read_experiment(file)
    sampling, ensemble = experiment.file.sampling, experiment.ensemble
    precision = sampling.precision if precision is None else precision
    confidence = (sampling.confidence or CONFIDENCE) if confidence is None else confidence
    settings, shots = sampling.settings, sampling.shots
    if precision is None:
        if pilot:
            raise Mistake("--pilot", "it needs a precision. Add --precision.")
        source, remark = "file", "The count is the file's. Add --precision to work one out."
    else:
        try:
            SamplingSection.read({"precision": precision, "confidence": confidence})
        except Mistake as mistake:
            raise Mistake(f"--{mistake.key}", mistake.cause) from None
        remark = f"For ±{precision:g} on every value at once, at {100 * confidence:g}% confidence. "
        if pilot:
            settings, shots, ensemble = _from_pilot(experiment, pilot, precision, confidence)
            source, remark = "pilot", remark + "The count comes from the pilot's error bars."
        else:
            settings, shots = _bound(experiment, precision, confidence, fidelity), 1
            source = "bound"
            remark += f"It is a bound at fidelity {fidelity:g}, and --pilot gives far fewer."
    figures: dict[str, object] = {
        "ensemble": repr(ensemble),
        "ancillas": ensemble.ancillas,
        "settings": settings,
        "shots": shots,
        "snapshots": (settings or 0) * shots,
    }
    chosen = None if pilot else _outlook(experiment, precision, confidence)
    if chosen and not precision:
        figures = {"snapshots": chosen.snapshots}
    if as_json:
        figures |= {"choice": chosen and chosen.choice, "forecast": chosen and chosen.snapshots}
        goal = {"precision": precision, "confidence": precision and confidence, "source": source}
        terminal.say(json.dumps(figures | goal, indent=2, allow_nan=False))
        return
    for name, value in figures.items():
        terminal.say(printable(f"{name:12}{value:{',' * isinstance(value, int)}}"))
    terminal.say(f"\n{remark}{' That is for each run of the series.' * experiment.is_series}")
    if chosen:
        line = f"Without sampling.settings, a run takes about {chosen.snapshots:,} snapshots, in"
        terminal.say(printable(f"{line} {chosen.choice}"))


def _outlook(experiment: Experiment, precision: float | None, confidence: float) -> Outlook | None:
    """What ``sacs run`` would choose, if the file names no ensemble."""
    if experiment.file.ensemble or not (precision or experiment.file.sampling.snapshots):
        return None
    # The bound needs no backend, so it is still shown where the file's cannot be had.
    with suppress(SacsError):
        backend = make_backend(experiment.file.backend, None)
        return outlook(needs_of(experiment, backend, precision, confidence))
    return None


def _bound(experiment: Experiment, precision: float, confidence: float, fidelity: float) -> int:
    request = experiment.request
    for name, quantity in request.quantities.items():
        if quantity.function:
            raise Mistake(f"observables.{name}", "the bound covers only means. Add --pilot DATA.")
    return plan(
        request.means,
        precision=precision,
        symmetry=Vacuum() if experiment.file.calibration else request.symmetry,
        ensemble=experiment.ensemble,
        confidence=confidence,
        fidelity=fidelity,
    ).settings


def _from_pilot(
    experiment: Experiment, path: Path, precision: float, confidence: float
) -> tuple[int, int, Ensemble]:
    with blame("--pilot"):
        pilot = load(path)
        calibration = stored_calibration(path) if experiment.file.calibration else None
    is_fixed = experiment.file.ensemble or experiment.file.sampling.settings
    if is_fixed and pilot.ensemble != experiment.ensemble:
        cause = f"it was collected with {pilot.ensemble!r}, and not {experiment.ensemble!r}."
        raise Mistake("--pilot", f"{cause} Give a run of this file.")
    settings = needed_settings((pilot, calibration), experiment.request, precision, confidence)
    return settings, round(pilot.n_snapshots / len(pilot)), pilot.ensemble
