"""How far the data breaks a symmetry's selection rules.

A *rule* is a combination of terms that is 0 in every state of the sector: a forbidden term or a sum
rule, see `mitigation/selection_rules.py`. In this file, `noise` is the variance that shot noise
gives a rule.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import lengths, stack
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.findings import of_whole, pass_on, withholding
from sacs_core.mitigation.fidelities import values_of, warn_of_weak
from sacs_core.mitigation.sectors import Sector, sector_of
from sacs_core.mitigation.selection_rules import forbidden_observables, sum_rules
from sacs_core.quantities.draft import Draft, finish
from sacs_core.quantities.linear import weighted_sums
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.scales import across_scales
from sacs_core.quantities.terms import measure_terms
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import keeps_findings
from sacs_core.shadow.by_scale import by_scale
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import Batches
from sacs_core.statistics.guards import FEW_SETTINGS, error_bars
from sacs_core.statistics.linearised import Linearised, chain, diagonal
from sacs_core.statistics.sweep import spread, stored

_MOST_TERMS = 50_000
_SIGNIFICANT = 3


@keeps_findings
def symmetry_violation(shadow: Shadow, symmetry: Sector, **options: Any) -> Estimate:
    """How far the data breaks the selection rules of `symmetry`: a gauge of the remaining bias.

    In a symmetry sector many operators must vanish: X Z, Y Z, X X - Y Y, X Y + Y X, and for
    fermions all that changes a particle number. This gives the root mean square of their adjusted
    values, less what shot noise contributes. Gate errors that spoil them spoil the other terms
    about as much, so it predicts the true error of a single term within a factor of about 3, with
    no exact values.

    Pauli noise leaves those operators at 0. It shows in the sum rules Z (M - m) = 0 of the charge
    M, whose size is given instead where it is clearly larger. Errors that stay in the sector break
    no rule. With noise scales it is that of the extrapolated terms.

    Args:
        shadow: Data from a Pauli or matchgate ensemble.
        symmetry: The `ParticleNumber` or `Magnetization` of the ideal state.
        **options: `postselect`, `error_bars`, `resamples`, `seed` and `executor`, as for
            `estimate`. A `mitigation`, such as a calibration, adjusts in place of the symmetry.

    Returns:
        An entry for each one- and two-body irrep that can be adjusted and was measured, labelled as
        in "2-body". Two-body terms are left out beyond 100 qubits or 17 fermionic modes.

    >>> tilted = sacs.Circuit(2, [sacs.Gate("x").on(0), sacs.Gate("ry", (0.2,)).on(1)])
    >>> shadow = sacs.collect(tilted, sacs.SymmetrizedPauliEnsemble(2), 100_000, seed=1)
    >>> violation = sacs.symmetry_violation(shadow, sacs.Magnetization(0))
    >>> violation.labels, violation.value.round(1)
    (('2-body',), array([0.1]))
    """
    return gauge(shadow, symmetry, options).violation


class Gauge(NamedTuple):
    """The result of `symmetry_violation`, and the error bars to compare it with."""

    violation: Estimate
    term_errors: np.ndarray
    """For each entry, the typical error bar of one adjusted term."""

    def exceeds_error_bars(self) -> np.ndarray:
        """For each entry, whether it is larger than those error bars, and not by chance."""
        value, stderr = self.violation.value, self.violation.stderr
        return (value > self.term_errors) & (value > _SIGNIFICANT * stderr)


def gauge(shadow: Shadow, symmetry: Sector, options: dict[str, Any]) -> Gauge:
    """`symmetry_violation`, with the error bars of the terms behind it."""
    check_shadow(shadow)
    ensemble = shadow.ensemble
    if sector_of(symmetry) is None:
        raise SacsError(
            f"Selection rules need a ParticleNumber or a Magnetization, not {symmetry!r}."
        )
    if ensemble.letters_per_qubit is None:
        raise SacsError(
            f"{ensemble!r} measures nothing that {symmetry!r} forbids. Collect with a Pauli or "
            "matchgate ensemble."
        )
    chosen = Options.of({"mitigation": symmetry, "sector": symmetry, **options})
    symmetry.ones(ensemble)
    rules, is_sum = _all_rules(ensemble, symmetry)
    sparsest = min(by_scale(shadow).values(), key=len) if shadow.provenance.noise else shadow
    rows, names = _usable_rows(sparsest, rules, chosen)
    # A sum rule only stands in for the forbidden terms of its label.
    is_kept = np.isin(names, names[~is_sum[rows]])
    rows, names = rows[is_kept], names[is_kept]
    if not len(rows):
        raise SacsError(
            f"This shadow has too few measurements of terms that {symmetry!r} forbids and can "
            "adjust. Collect more settings, from a random ensemble."
        )
    constants, is_sum = rules.constants[rows], is_sum[rows]
    rules = Observables.from_weights(rules.terms, rules.weights[rows])
    labels, label_of_rule = np.unique(names, return_inverse=True)
    # The first groups hold the forbidden terms of each label, and any others its sum rules.
    groups, group = np.unique(label_of_rule + len(labels) * is_sum, return_inverse=True)
    averages = sparse.csr_array((1 / np.bincount(group)[group], (group, np.arange(len(group)))))

    def forbidden(shadow: Shadow, options: Options) -> Draft:
        terms = measure_terms(shadow, rules, options)
        warn_of_weak(terms.fidelities, is_calibrated=terms.is_calibrated)
        draft = weighted_sums(terms, constants, options)
        noise = spread(draft.raw).scatter
        noises.append([noise, noise])
        if terms.fidelities:
            weights = terms.counted.columns.weights
            # A forbidden term lies within one irrep, so its first column tells which.
            irreps = terms.irrep_of_column[weights.indices[weights.indptr[:-1]]]
            noises[-1][1] = noise / values_of(terms.fidelities)[irreps] ** 2
            noises[-1][1][is_sum] = spread(draft.adjusted[np.flatnonzero(is_sum)]).scatter
        return draft

    def net(draft: Draft, raw_noise: np.ndarray, noise: np.ndarray) -> Draft:
        raw = _net_rms(draft.raw, raw_noise, averages)
        adjusted = raw if draft.adjusted is draft.raw else _net_rms(draft.adjusted, noise, averages)
        return draft._replace(raw=raw, adjusted=adjusted)

    # For each noise scale, the variances of the raw and of the adjusted terms.
    noises: list[list[np.ndarray]] = []
    with withholding() as found:
        draft = across_scales(shadow, chosen, forbidden)
    pass_on(of_whole(found))  # The rules are not the entries of the result.
    raw_noise, noise = noises[0]
    if draft.by_scale:
        noise = spread(draft.adjusted).scatter
    term_errors = np.sqrt(averages[: len(labels)] @ noise)
    averages = averages[
        _telling_groups(_net_rms(draft.adjusted, noise, averages), groups, len(labels))
    ]
    if draft.by_scale:
        pairs = zip(draft.by_scale.items(), noises, strict=True)
        draft = draft._replace(by_scale={scale: net(each, *own) for (scale, each), own in pairs})
    if draft.shifts is not None:
        draft = draft._replace(shifts=np.sqrt(draft.shifts**2 @ averages.T))
    violation = finish(net(draft, raw_noise, noise), chosen, tuple(labels.tolist()))
    return Gauge(violation, term_errors)


def _all_rules(ensemble: Ensemble, symmetry: Sector) -> tuple[Observables, np.ndarray]:
    """The forbidden terms and then the sum rules, with a mask of the latter."""
    forbidden = forbidden_observables(ensemble, symmetry, _MOST_TERMS)
    if ensemble.count_local_terms(2) > _MOST_TERMS:
        return forbidden, np.zeros(len(forbidden.constants), bool)
    sums = Observables.of(sum_rules(ensemble, symmetry), ensemble)
    # No term is in both, since a product of Z's is never forbidden.
    weights = sparse.csr_array(sparse.block_diag([forbidden.weights, sums.weights]))
    constants = np.append(forbidden.constants, sums.constants)
    rules = Observables(stack([forbidden.terms, sums.terms]), weights, constants)
    return rules, np.arange(len(constants)) >= len(forbidden.constants)


def _telling_groups(sizes: Linearised, groups: np.ndarray, n_labels: int) -> np.ndarray:
    """For each label its forbidden terms, or its sum rules if their size is clearly larger."""
    least = sizes.value - _SIGNIFICANT * error_bars(sizes).stderr
    chosen = np.arange(n_labels)
    for place, label in enumerate(groups[n_labels:] - n_labels, n_labels):
        if least[place] > sizes.value[label]:
            chosen[label] = place
    return chosen


def _usable_rows(
    shadow: Shadow, rules: Observables, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the rules that can be used, and the label that each is reported under.

    A rule can be used if all its terms are measured often enough and can be adjusted.
    """
    ensemble = shadow.ensemble
    if ensemble.is_random:
        hits = len(shadow) * ensemble.hit_probabilities(rules.terms)
    else:
        _, total, squares = Batches(shadow, rules.terms).totals
        hits = total**2 / np.maximum(1, squares)
    irreps, index = ensemble.irreps(rules.terms)
    names = np.array([_group_name(ensemble, irrep, options) for irrep in irreps], str)[index]
    is_usable = (hits >= FEW_SETTINGS) & (names != "")
    rows = np.flatnonzero(abs(rules.weights) @ ~is_usable == 0)
    if not len(rows):
        return rows, names[:0]
    longest = ((rules.weights[rows] != 0) @ diagonal(lengths(rules.terms))).argmax(axis=1)
    return rows, names[longest.ravel()]  # SciPy 1.13 gives a column.


def _group_name(ensemble: Ensemble, irrep: Any, options: Options) -> str:
    """Under what label to report `irrep`, or "" if its symmetry value is 0."""
    sector = sector_of(options.recipe.symmetry)
    if sector is not None and not options.recipe._is_calibrated:
        ensemble.bodies(irrep)  # Raises if sectors mean nothing to this ensemble.
        try:
            sector.probes(ensemble, [irrep])
        except SacsError:
            return ""
    # Where each set of qubits is an irrep, those of one size are reported together.
    with suppress(SacsError):
        if len(bodies := ensemble.bodies(irrep)) == 1:
            return f"{bodies[0]}-body"
    return ensemble.describe_irrep(irrep)


def _net_rms(numbers: Linearised, noise: np.ndarray, averages: sparse.csr_array) -> Linearised:
    """The root of ``averages @ (numbers**2 - noise)``, where `noise` is each one's variance.

    The root is infinitely steep at 0. So its slope is that of the chord over 1.5 error bars of the
    mean square, on whichever side is steeper.

    `numbers` and `noise` have shape (rules,), and `averages` has shape (labels, rules). A negative
    mean square counts as 0.
    """
    mean_square = averages @ (numbers.value**2 - noise)
    squares = stored(chain(mean_square, (averages @ diagonal(2 * numbers.value), numbers)))
    step = 1.5 * error_bars(squares).stderr + 1e-300
    clipped = np.maximum(mean_square, 0)
    root = np.sqrt(clipped)
    rise = np.maximum(np.sqrt(clipped + step) - root, root - np.sqrt(np.maximum(clipped - step, 0)))
    return chain(root, (diagonal(rise / step), squares))
