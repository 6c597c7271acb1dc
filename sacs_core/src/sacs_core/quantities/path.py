"""The one path of every quantity: count, vet, extrapolate, finish.

A quantity supplies a function that makes its `Draft` at one noise scale, usually from
`vetted_terms`. `estimate_quantity` does the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sacs_core.estimators.observables import Observables
from sacs_core.findings import gathering
from sacs_core.quantities.counting import Terms
from sacs_core.quantities.draft import Draft, finish
from sacs_core.quantities.options import Options
from sacs_core.quantities.scales import across_scales
from sacs_core.quantities.terms import measure_terms
from sacs_core.quantities.vetting import vet_mitigation
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import with_findings
from sacs_core.shadow.shadow import Shadow


def vetted_terms(
    shadow: Shadow, observables: Observables, options: Options, *, are_entries: bool = False
) -> Terms:
    """The raw means and the fidelities of the terms of `observables`, checked against the data.

    If the observables `are_entries` of the result, a finding can say which of them it concerns.
    """
    terms = measure_terms(shadow, observables, options)
    vet_mitigation(terms, options, are_entries=are_entries)
    return terms


def estimate_quantity(
    shadow: Shadow,
    options: Options,
    draft_of: Callable[[Shadow, Options], Draft],
    labels: tuple[str, ...] = (),
    check: Callable[[Estimate], None] | None = None,
) -> Estimate:
    """A quantity as one flat array, with its error bars, its recipe and its findings.

    Args:
        shadow: The data, with or without noise scales.
        options: Those of the call.
        draft_of: Gives the quantity from the data and the options of one noise scale.
        labels: A name for each entry.
        check: Reports values that cannot be right.
    """
    with gathering() as found:
        result = finish(across_scales(shadow, options, draft_of), options, labels)
        if check is not None:
            check(result)
    recipe = options.recipe._as_done(shadow.provenance.noise, result.extrapolation)
    return with_findings(replace(result, recipe=recipe), [*found, *shadow.provenance._findings])
