"""The terms of a shadow of qubits, projected onto the sector: by post-selection or verification.

Fidelities are learned from all shots, just as without it. Post-selection then divides only by the
part of them that it has not removed itself, so that nothing is corrected twice. Verification
divides first, and projects the result.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sacs_core.ensembles.terms import BLANK
from sacs_core.errors import SacsError
from sacs_core.estimators.columns import Columns
from sacs_core.estimators.observables import Observables
from sacs_core.findings import report, withholding
from sacs_core.mitigation.checks import head_of, hoeffding_margin
from sacs_core.mitigation.constraints import TOLERANCE, Constraint
from sacs_core.mitigation.fidelities import divide, linearised_values, values_of
from sacs_core.mitigation.postselection import PLANNED_SETTINGS, VERIFY, qubit_constraints
from sacs_core.mitigation.sieve import Guards, Sieve, odds_of
from sacs_core.mitigation.verification import Verification, verification
from sacs_core.printing import listed
from sacs_core.quantities.counting import Counted, Terms, count
from sacs_core.quantities.options import Options
from sacs_core.quantities.terms import measure_terms
from sacs_core.quantities.vetting import vet_mitigation
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.guards import FEWEST_ERRORS, error_bars, significant_errors
from sacs_core.statistics.linearised import Linearised, chain, diagonal, picks, plus, quotient

# So many snapshots give the odds to 0.003. They multiply a logarithm that is seldom above 0.3.
_ODDS_SNAPSHOTS = 2**17
_NONE_HIDDEN = (
    "The readout and the gates of the bases make few errors that keep the symmetry. Post-selection "
    "misses those, and noise scales do not amplify them."
)


def projected_terms(shadow: Shadow, observables: Observables, options: Options) -> Terms:
    """The terms of `observables`, with the recipe's `postselect` and its fidelities, vetted."""
    recipe, labels = options.recipe, shadow.provenance.qubit_labels
    assert recipe.postselect is not None
    constraints = qubit_constraints(shadow.ensemble, recipe.sector, recipe.postselect, labels)
    if observables.pools or options.estimator == "median_of_means":
        raise SacsError(
            f'postselect="{recipe.postselect}" takes sums of Pauli strings, and no median of '
            "means. Leave one of the two out."
        )
    unselected = replace(options, recipe=replace(recipe, postselect=None))
    project = _verified if recipe.postselect == VERIFY else _selected
    terms = project(shadow, observables, unselected, constraints)
    vet_mitigation(terms, unselected, are_entries=True)
    return terms


def _selected(
    shadow: Shadow, observables: Observables, options: Options, constraints: Sequence[Constraint]
) -> Terms:
    whole = measure_terms(shadow, observables, options)
    sieve = Sieve(shadow.ensemble, constraints, shadow[:PLANNED_SETTINGS].settings)
    head = head_of(shadow, _ODDS_SNAPSHOTS)
    seen = sieve.values(head.snapshots())
    if not options.is_folded:
        _check_values(head, constraints, seen, options)
    counted = count(shadow, observables, options, sieve=sieve)
    guards = sieve.guards(counted.columns.terms)
    if not options.is_folded:
        _report_unguarded(counted.columns, guards, options)

    theirs = whole.counted.columns.observed[np.argsort(counted.columns.observed)]
    index = whole.irrep_of_column[theirs]
    terms = Terms(counted, whole.fidelities, index, whole.is_calibrated, projected=counted.means)
    if not whole.fidelities:
        if counted.batches.snapshots.sum() < shadow.n_snapshots:
            report("assumption", "note", _NONE_HIDDEN)
        return terms
    odds = [odds_of(each, values) for each, (_, values) in zip(constraints, seen, strict=True)]
    fidelities = values_of(whole.fidelities)[index]
    flips = -np.log(np.clip(fidelities, 1e-6, 1)) / 2
    is_there = guards.qubits != BLANK
    by_qubit = sieve.hidden_by_qubit(guards, np.array(odds), flips)
    # A fidelity below zero has no root, and is reported as weak or impossible.
    by_qubit = np.where(fidelities[:, None] > 0, by_qubit, is_there)
    hidden = guards.mean_by_term(by_qubit)
    adjusted = divide(counted.means, whole.fidelities, index, hidden)
    adjusted = _for_uneven_guards(adjusted, counted, by_qubit - is_there * hidden[:, None], options)
    if whole.offsets is None:
        return replace(terms, projected=adjusted)
    offsets = whole.offsets[theirs].weighted(diagonal(hidden))
    return replace(terms, offsets=offsets, projected=plus(adjusted, offsets))


def _for_uneven_guards(
    adjusted: Linearised, counted: Counted, excess: np.ndarray, options: Options
) -> Linearised:
    """Divide each term also by the product of F_q^(h_q - h) over its qubits q.

    It was divided by F^h, for the mean h of its qubits' hidden shares h_q. That is right only if
    those are equal, or else the qubits' own fidelities F_q. The `excess` h_q - h has the shape of
    the counted terms.
    """
    rows, places = np.nonzero(np.abs(excess) > TOLERANCE)
    if not len(rows):
        return adjusted
    letters, letter_of = np.unique(counted.columns.terms[rows, places], return_inverse=True)
    one_body = Observables.from_terms(letters[:, None])
    try:
        with withholding():  # They would be about terms that nobody asked for.
            singles = measure_terms(counted.shadow, one_body, options)
    except SacsError:  # The recipe knows no fidelities of single qubits.
        return adjusted
    index = singles.irrep_of_column[singles.counted.columns.observed]
    fidelities = linearised_values(singles.fidelities)[index]
    if fidelities.value.min() <= 0:
        return adjusted
    shape = (len(adjusted), len(letters))
    exponents = sparse.csr_array((excess[rows, places], (rows, letter_of)), shape)
    factors = np.exp(exponents @ np.log(fidelities.value))
    slopes = sparse.csr_array(diagonal(factors) @ exponents @ diagonal(1 / fidelities.value))
    return quotient(adjusted, chain(factors, (slopes, fidelities)))


def _check_values(
    head: Shadow,
    constraints: Sequence[Constraint],
    seen: Sequence[tuple[np.ndarray, np.ndarray]],
    options: Options,
) -> None:
    """Warn if most shots agree on a wrong value. Noise scatters them, and does not gather them."""
    rows = head.snapshots().rows
    for constraint, (which, values) in zip(constraints, seen, strict=True):
        if not len(values):
            continue
        usual = float(np.median(values))
        share = np.mean(np.abs(values - usual) < TOLERANCE)
        is_most = share > 0.5 + hoeffding_margin(len(np.unique(rows[which])))
        if is_most and abs(usual - constraint.value) > TOLERANCE:
            report(
                "data_outside_sector",
                "wrong",
                f"{share:.0%} of the shots give {constraint} the value {usual:g}, and "
                f"{options.recipe.sector!r} says {constraint.value:g}. So post-selection keeps "
                "only errors.",
                "Check the state.",
            )
            return


def _report_unguarded(columns: Columns, guards: Guards, options: Options) -> None:
    names = columns.describe(guards.own.sum(axis=1) == 0)
    if not names:
        return
    message = (
        f"Post-selection does nothing for {names}: no basis measures them together with a law of "
        f"{options.recipe.sector!r} on their qubits."
    )
    remedy = 'postselect="verify" needs no such basis, and measure() plans the strings for it.'
    if guards.own.any() or options.recipe._adjusts:
        report("symmetry_unused", "note", message, remedy, options={"postselect": VERIFY})
    else:
        report("nothing_mitigated", "doubt", message, remedy, options={"postselect": VERIFY})


def _verified(
    shadow: Shadow, observables: Observables, options: Options, parities: Sequence[Constraint]
) -> Terms:
    ratios = verification(observables.terms, parities, shadow.ensemble.n_qubits)
    strings = measure_terms(shadow, ratios.rows, options)
    columns, size = strings.counted.columns, len(strings.counted.means)
    unverified = strings.adjusted()
    sums = unverified.weighted(columns.weights, ratios.rows.constants)
    shares = sums[ratios.projectors]
    _check_shares(ratios, shares, options)
    verified = quotient(sums[ratios.numerators], shares[ratios.projector_of])

    own = columns.observed[: len(observables.terms)]
    to_columns = picks(np.ones(len(own)), own, size)
    columns = replace(columns, observed=own, weights=observables.weights @ to_columns)
    unreached = np.zeros(size, bool)
    unreached[own] = [not ratios.parities[place] for place in ratios.projector_of]
    unreached[own] &= np.diff(ratios.weights(ratios.numerators).indptr) > 0
    if unreached.any() and not options.is_folded:
        report(
            "symmetry_unused",
            "note",
            f"No parity of {options.recipe.sector!r} shares a qubit with "
            f"{columns.describe(unreached)}, so verification does nothing for them.",
        )
    return replace(
        strings,
        counted=strings.counted._replace(columns=columns),
        projected=verified.weighted(sparse.csr_array(to_columns.T)),
        unverified=unverified,
        credit=f"verifying {options.recipe.sector!r}",
    )


def _check_shares(ratios: Verification, shares: Linearised, options: Options) -> None:
    """Check the `shares` of the state that obey each projector, which are the divisors."""
    if not len(shares):
        return
    errors = error_bars(shares).stderr
    worst = int((shares.value - FEWEST_ERRORS * errors).argmin())
    # Noise that scrambles everything leaves each parity right half of the time.
    by_chance = 0.5 ** np.array(list(map(len, ratios.parities)))
    excess = by_chance - shares.value - significant_errors(len(shares)) * errors
    is_wrong = excess.max() > TOLERANCE
    if is_wrong:
        worst = int(excess.argmax())
    share = shares.value[worst]
    found = (
        f"The share of the state that obeys {listed(ratios.parities[worst], 3, ' and ')} came out "
        f"as {share:.2g} ± {errors[worst]:.2g}."
    )
    if np.abs(shares.value).min() < TOLERANCE:
        raise SacsError(f"{found} Check the signs of {options.recipe.sector!r}.")
    if is_wrong:
        report(
            "data_outside_sector",
            "wrong",
            f"{found} That is less than by chance, so the state lacks {options.recipe.sector!r}.",
            "Check the state, and the signs of the symmetry.",
        )
    elif share < FEWEST_ERRORS * errors[worst]:
        report(
            "weak_fidelity",
            "doubt",
            f"{found} That cannot be told from zero well enough to divide by it.",
            "Collect more settings, or let measure() plan them.",
        )
