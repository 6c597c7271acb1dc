"""The last step of every quantity: from linearised numbers to an `Estimate`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.terms import BLANK, lengths, unique_rows
from sacs_core.estimators.columns import Columns
from sacs_core.findings import report
from sacs_core.mitigation.fidelities import Fidelities, origin_of
from sacs_core.mitigation.origin import ELSEWHERE
from sacs_core.quantities.counting import Terms
from sacs_core.quantities.options import Options
from sacs_core.results.dependence import Pair, evaluate
from sacs_core.results.estimate import Estimate
from sacs_core.results.tables import flat_name
from sacs_core.statistics.guards import ErrorBars, check_settings_behind
from sacs_core.statistics.linearised import Linearised, diagonal


class Parts(NamedTuple):
    """Adjusted values as ``constants + weights @ numbers``, each number within one irrep.

    Extrapolation can then give each number a curve of its own. `weights` has shape (values,
    numbers).
    """

    numbers: Linearised
    weights: sparse.csr_array
    constants: np.ndarray | float = 0.0
    irreps: np.ndarray | None = None
    """Each number's place among the fidelities, if it has one."""
    power: int = 1
    """The power of its fidelity that each number was divided by."""
    kinds: np.ndarray | None = None
    """A number from 0 up for each, which those that decay alike share. None if no two do."""
    bodies: np.ndarray | float = 2
    """On how many qubits or particles each acts."""

    def kind_of_each(self) -> np.ndarray:
        return np.arange(len(self.numbers)) if self.kinds is None else self.kinds

    @classmethod
    def whole(cls, values: Linearised, constants: np.ndarray | float = 0.0) -> Parts:
        """Values that cannot be taken apart, but for their `constants`, which noise leaves."""
        numbers = Linearised(values.value - constants, values.slopes)
        return cls(numbers, diagonal(np.ones(len(values))), constants)

    @classmethod
    def of_terms(cls, terms: Terms, adjusted: Linearised, constants: np.ndarray) -> Parts:
        """The observables that `terms` were counted for, given the `adjusted` column means."""
        columns = terms.counted.columns
        own, irreps = columns.observed, terms.irrep_of_column[columns.observed]
        shapes = _shapes(columns)[own]
        kinds = unique_rows(shapes)[1] if len(own) else None
        return cls(
            adjusted[own], columns.weights[:, own], constants, irreps, 1, kinds, shapes[:, 0]
        )


def _shapes(columns: Columns) -> np.ndarray:
    """For each column its bodies, and a number that tells unlike ones of as many bodies apart.

    For a term on qubits that is the number of its Z's, since dephasing and decay treat those
    differently. A column whose letters say nothing of qubits counts as two bodies, and as unlike
    all others.
    """
    terms, letters = columns.terms, columns.ensemble.letters_per_qubit
    count = len(columns.rates)
    shapes = np.stack([np.full(count, 2), terms.shape[1] + 1 + np.arange(count)], axis=1)
    if letters == 3 or columns.ensemble._reads_in_place:
        is_z = (terms != BLANK) & (terms % 3 == 2)
        shapes[: len(terms)] = np.stack([lengths(terms), is_z.sum(axis=1)], axis=1)
    elif letters == 2:  # The two Majoranas of one mode make its Z.
        is_z = (terms[:, 1:] != BLANK) & (terms[:, 1:] // 2 == terms[:, :-1] // 2)
        shapes[: len(terms)] = np.stack([(lengths(terms) + 1) // 2, is_z.sum(axis=1)], axis=1)
    return shapes


class Draft(NamedTuple):
    """A quantity before it has error bars."""

    raw: Linearised
    adjusted: Linearised
    """The very same object as `raw` if nothing was adjusted."""
    account: dict[str, Any]
    """The fields of an `Estimate` that say how it was made."""
    if_unmeasured: str
    """What to say is missing, should unmeasured terms make most of an error."""
    parts: Parts | None = None
    """What `adjusted` is made of. Only extrapolation and the systematic error need it."""
    by_scale: dict[float, Draft] | None = None
    """If `adjusted` is extrapolated, the drafts that it was extrapolated from."""
    shifts: np.ndarray | None = None
    """How far other readings of the data would move `adjusted`. Shape (readings, values)."""
    unverified: Linearised | None = None
    """See `Terms`. They still show the noise that verification has removed from `adjusted`."""

    @property
    def fidelities(self) -> Fidelities:
        return self.account["fidelities"]

    def made_of(self) -> Parts:
        """The `parts`, or else the adjusted values whole."""
        return self.parts or Parts.whole(self.adjusted)


def account(terms: Terms) -> dict[str, Any]:
    """How `terms` were measured and adjusted, as fields of an `Estimate`."""
    shadow, estimator, columns, batches, _ = terms.counted
    origin = origin_of(terms.fidelities)
    assumptions: tuple[str, ...] = ()
    if origin.symmetry:
        assumptions = (
            *shadow.ensemble.assumptions,
            *origin.assumptions,
            *shadow.provenance.assumptions,
            *origin.provenance.assumptions,
        )
    for assumption in assumptions:
        report("assumption", "note", assumption)
    credits = [origin.credit and origin.credit + ELSEWHERE * terms.is_calibrated, terms.credit]
    return {
        "fidelities": terms.fidelities,
        "mitigation": " and ".join(filter(None, credits)) or None,
        "estimator": estimator.reported_name(columns.rates[columns.observed], batches.settings),
        "assumptions": tuple(dict.fromkeys(assumptions)),
        "unmeasured": tuple(columns.labels(batches.totals.hits == 0)),
        "n_settings": len(shadow),
        "n_snapshots": shadow.n_snapshots,
        "share_kept": float(batches.snapshots.sum() / shadow.n_snapshots),
    }


def finish(draft: Draft, options: Options, labels: tuple[str, ...] = ()) -> Estimate:
    """`draft` as one flat array, with the error bars that `options` ask for and their warnings."""
    result, bars = _evaluated(draft, options, labels)
    check_settings_behind(bars, lambda i: flat_name(labels, i), draft.account["n_settings"])
    # A rare term that was missed is no news, unless it matters to an error bar.
    lacking = bars.unmeasured_share > (0 if bars.is_doubtful.any() else 0.5)
    if lacking.any():
        report(
            "unmeasured_terms",
            "doubt",
            f"{draft.if_unmeasured}. Each counts as 0 with an error of 1.",
            "Collect more settings.",
            entries=np.flatnonzero(lacking),
        )
    return result


def _evaluated(
    draft: Draft, options: Options, labels: tuple[str, ...]
) -> tuple[Estimate, ErrorBars]:
    resamples = options.resamples if options.error_bars == "bootstrap" else None
    numbers, bars = evaluate(Pair(draft.raw, draft.adjusted), resamples, options.seed)
    if draft.by_scale:
        scales = {s: _evaluated(each, options, labels)[0] for s, each in draft.by_scale.items()}
        numbers["by_scale"] = scales
    return Estimate(labels=labels, _shifts=draft.shifts, **numbers, **draft.account), bars
