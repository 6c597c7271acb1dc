"""``sacs plan``."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sacs_core.checks import real_number
from sacs_core.cli.terminal import Terminal
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Operator
from sacs_core.experiment.analysis import CONFIDENCE, Analysis
from sacs_core.experiment.backends import make_backend
from sacs_core.experiment.experiment import Experiment, read_experiment
from sacs_core.experiment.running import measurer_of
from sacs_core.experiment.schema import SamplingSection
from sacs_core.experiment.section import Mistake, blame
from sacs_core.measuring.stored import stored_calibration, stored_recipe
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.sectors import Vacuum
from sacs_core.planning.needs import on_one_scale, precision_of_each
from sacs_core.planning.outlook import Outlook, outlook
from sacs_core.planning.plan import plan
from sacs_core.planning.preparation import two_qubit_gates
from sacs_core.printing import printable
from sacs_core.storage.store import load

_MARGIN, _OUT_OF_REACH = 1.2, 1e9


def plan_file(
    terminal: Terminal,
    file: Path,
    precision: Any,
    confidence: float | None,
    fidelity: float,
    pilot: Path | None,
    mitigation: str | None,
    as_json: bool,
) -> None:
    with blame("--fidelity"):
        real_number("it", fidelity, above=0, at_most=1)
    experiment = read_experiment(file, None, mitigation)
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
        widths = "its own precision" if isinstance(precision, dict) else f"±{precision:g}"
        remark = f"For {widths} on every value at once, at {100 * confidence:g}% confidence. "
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
        figures["recipe"] = chosen and str(chosen.recipe)
        goal = {"precision": precision, "confidence": precision and confidence, "source": source}
        terminal.say(json.dumps(figures | goal, indent=2, allow_nan=False))
        return
    if chosen:
        line = f"Without sampling.settings, a run takes about {chosen.snapshots:,} snapshots, in"
        terminal.say(printable(f"{line} {chosen.choice}"))
        terminal.say(printable(f"Recipe: {chosen.recipe}.") + "\n")
    for name, value in figures.items():
        terminal.say(printable(f"{name:12}{value:{',' * isinstance(value, int)}}"))
    terminal.say(f"\n{remark}{' That is for each run of the series.' * experiment.is_series}")


def _outlook(experiment: Experiment, precision: Any, confidence: float) -> Outlook | None:
    """What ``sacs run`` would choose, if the file names no ensemble."""
    if experiment.file.ensemble or not (precision or experiment.file.sampling.snapshots):
        return None
    # The bound needs no backend, so it is still shown where the file's cannot be had.
    with suppress(SacsError):
        measurer = measurer_of(experiment, make_backend(experiment.file.backend, None))
        budget = experiment.budget()
        if precision:
            budget = replace(budget, precision=precision, snapshots=None)
        if experiment.file.sampling.settings:
            budget = replace(budget, shots=None)
        deepest = max(experiment.states.values(), key=two_qubit_gates)
        wanted = experiment.analysis.wanted(precision, confidence)
        return outlook(measurer._needs(deepest, wanted, budget))
    return None


def _means_on_one_scale(analysis: Analysis, precision: Any) -> tuple[list[Operator], float]:
    """The operators whose own means are wanted, shrunk so that one precision serves them all."""
    widths = precision_of_each(precision, list(analysis.quantities))
    counts = [0 if each.function else len(each.operators) for each in analysis.quantities.values()]
    return on_one_scale(analysis.means, np.repeat(widths, counts))


def _bound(experiment: Experiment, precision: Any, confidence: float, fidelity: float) -> int:
    analysis = experiment.analysis
    for name, quantity in analysis.quantities.items():
        if quantity.function:
            raise Mistake(f"observables.{name}", "the bound covers only means. Add --pilot DATA.")
    means, finest = _means_on_one_scale(analysis, precision)
    return plan(
        means,
        precision=finest,
        symmetry=Vacuum() if analysis.recipe.calibrates else analysis.recipe.symmetry,
        ensemble=experiment.ensemble,
        confidence=confidence,
        fidelity=fidelity,
    ).settings


def _from_pilot(
    experiment: Experiment, path: Path, precision: Any, confidence: float
) -> tuple[int, int, Ensemble]:
    """The settings that put every entry within `precision` at once: the pilot's own if it does."""
    analysis = experiment.analysis
    with blame("--pilot"):
        pilot = load(path)
        if analysis.recipe.is_open:
            analysis = replace(analysis, recipe=stored_recipe(path) or Recipe())
        keywords = analysis.keywords(
            stored_calibration(path) if analysis.recipe.calibrates else None
        )
    is_fixed = experiment.file.ensemble or experiment.file.sampling.settings
    if is_fixed and pilot.ensemble != experiment.ensemble:
        cause = f"it was collected with {pilot.ensemble!r}, and not {experiment.ensemble!r}."
        raise Mistake("--pilot", f"{cause} Give a run of this file.")
    wanted = analysis.wanted(precision, confidence)
    assert wanted.allowed_errors is not None
    results = wanted.estimate(pilot, keywords)
    allowed = wanted.allowed_errors(results)
    excess = max(float(np.max(each.stderr)) / allowed[name] for name, each in results.items())
    if excess > _OUT_OF_REACH:
        raise Mistake("--precision", "it is out of reach. Ask for less.")
    settings = len(pilot)
    if excess > 1:
        # Scaling covers what plan() does not: density matrices, purities and entropies.
        settings = math.ceil(_MARGIN * settings * excess**2)
        if analysis.means:
            means, finest = _means_on_one_scale(analysis, precision)
            planned = plan(means, precision=finest, confidence=confidence, pilot=pilot, **keywords)
            settings = max(settings, planned.settings)
    return settings, round(pilot.n_snapshots / len(pilot)), pilot.ensemble
