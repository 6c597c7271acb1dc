"""Outcomes as a table, and as JSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sacs_core.backends.readout import simulated_noise
from sacs_core.experiment.outcome import Outcome
from sacs_core.findings import united
from sacs_core.printing import aligned, printable
from sacs_core.quantities.violation import Gauge
from sacs_core.results import footer, tables
from sacs_core.results.rounding import with_error


def as_table(outcome: Outcome) -> str:
    results = list(outcome.estimates.values())
    has_exact = bool(outcome.exact)
    projected = any(map(tables.is_only_projected, results))
    table = [["", *["exact"] * has_exact, *tables.headings(results[0], projected)]]
    for name, result in outcome.estimates.items():
        rows = tables.rows(result, name, outcome.exact.get(name), projected=projected)
        for label, *cells in rows:
            table.append([label, *[""] * (has_exact and name not in outcome.exact), *cells])
    title = outcome.title
    if "name" in outcome.backend:
        title += f" on {backend_in_words(outcome)}"
    if outcome.steps is not None:
        title += f", {outcome.steps} Trotter step{'s' * (outcome.steps != 1)}"
    if outcome.seed is not None:
        title += f", seed {outcome.seed}"
    first = results[0]
    source = footer.measured_in(outcome.choice, first) if outcome.choice else None
    notes = footer.what_was_done(results, source or first._source)
    if outcome.gauge and first.systematic is None:
        notes += _violation_notes(outcome.gauge)
    found = united(*(result.findings for result in results))
    notes += [footer.finding_line(finding) for finding in found if finding.severity == "note"]
    return "\n".join([printable(title), "", aligned(table), "", *notes])


def backend_in_words(outcome: Outcome) -> str:
    """Its name and any simulated noise. Empty for data that does not say."""
    noise = simulated_noise(outcome.backend)
    name = str(outcome.backend.get("name", ""))
    return f"{name} with {noise}" if noise else name


def _violation_notes(gauge: Gauge) -> list[str]:
    found, exceeds = gauge.violation, gauge.exceeds_error_bars()
    shown = map(with_error, found.value.tolist(), found.stderr.tolist())
    line = f"Symmetry violation: {'; '.join(map('{} {}'.format, found.labels, shown))}."
    if not exceeds.any():
        return [line]
    worst = np.where(exceeds, found.value, 0).argmax()
    return [
        f"{line} That is larger than the error bars. Expect each {found.labels[worst]} term to be "
        f"off by about {found.value[worst]:.2g}. More shots will not remove that bias."
    ]


def as_columns(outcomes: Sequence[Outcome]) -> dict[str, list[Any]]:
    """A row for each entry of each observable of each run."""
    rows = []
    for outcome in outcomes:
        for name, result in outcome.estimates.items():
            own, exact = tables.columns(result), outcome.exact.get(name)
            if exact is not None:
                own["exact"] = np.ravel(exact).tolist()
            for cells in zip(*own.values(), strict=True):
                row = {} if outcome.steps is None else {"steps": outcome.steps}
                rows.append(row | {"observable": name} | dict(zip(own, cells, strict=True)))
    names = dict.fromkeys(name for row in rows for name in row)
    blanks = {"findings": ""}
    return {name: [row.get(name, blanks.get(name)) for row in rows] for name in names}


def _violation_details(gauge: Gauge) -> dict[str, Any]:
    found, exceeds = gauge.violation, gauge.exceeds_error_bars().tolist()
    return {
        label: {
            "value": found.value[i],
            "stderr": found.stderr[i],
            "exceeds_error_bars": exceeds[i],
        }
        for i, label in enumerate(found.labels)
    }


def as_json(
    outcomes: Sequence[Outcome],
    warnings: Sequence[str],
    *,
    is_series: bool = False,
    plot: Path | None = None,
) -> str:
    """In a series, every value and error has the runs along a first axis."""

    def numbers(each_run: Sequence[Any]) -> Any:
        array = np.asarray(each_run if is_series else each_run[0])
        if np.iscomplexobj(array):
            return {"real": array.real.tolist(), "imag": array.imag.tolist()}
        return array.tolist()

    first = outcomes[0]
    # The light cones of a series grow, so its later runs may have no exact values.
    known = [name for name in first.exact if all(name in each.exact for each in outcomes)]
    document = {
        "estimates": {
            name: {
                field: numbers([getattr(outcome.estimates[name], field) for outcome in outcomes])
                for field in tables.fields(result)
            }
            for name, result in first.estimates.items()
        },
        "exact": {name: numbers([each.exact[name] for each in outcomes]) for name in known},
        "labels": {
            name: result.labels
            for name, result in first.estimates.items()
            if result.labels and np.ndim(result.value)
        },
        "runs": [_details(outcome) for outcome in outcomes],
        "warnings": list(warnings),
        "plot": plot and str(plot),
    }
    return json.dumps(document, indent=2, allow_nan=False)


def _details(outcome: Outcome) -> dict[str, Any]:
    results = list(outcome.estimates.values())
    return {
        "steps": outcome.steps,
        "ensemble": outcome.ensemble,
        "choice": outcome.choice,
        "backend": outcome.backend,
        "seed": outcome.seed,
        "settings": results[0].n_settings,
        "snapshots": results[0].n_snapshots,
        "share_kept": results[0].share_kept,
        "recipe": str(results[0].recipe),
        "mitigation": results[0].mitigation,
        "noise_scales": results[0].by_scale and list(results[0].by_scale),
        "extrapolation": results[0].extrapolation,
        "estimators": {name: result.estimator for name, result in outcome.estimates.items()},
        "fidelities": {
            name: fidelity._asdict()
            for result in results
            for name, fidelity in result.fidelities.named().items()
        },
        "symmetry_violation": outcome.gauge and _violation_details(outcome.gauge),
        "assumptions": list(dict.fromkeys(text for each in results for text in each.assumptions)),
        "findings": [each.to_dict() for each in united(*(each.findings for each in results))],
        "unmeasured": list(dict.fromkeys(term for each in results for term in each.unmeasured)),
    }
