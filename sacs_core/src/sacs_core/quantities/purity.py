"""The purity and second Renyi entropy of a subsystem."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sacs_core.checks import fits_in_memory, real_number
from sacs_core.ensembles.terms import as_array
from sacs_core.errors import SacsError, warn
from sacs_core.estimators.observables import Observables
from sacs_core.quantities.analysis import Analysis
from sacs_core.quantities.expectations import BYTES_PER_ESTIMATE
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.qubit_rdm import pauli_strings, subsystem
from sacs_core.quantities.summary import context
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow


def purity(shadow: Shadow, qubits: Sequence[Any], **options: Any) -> Estimate:
    """tr rho^2 for the state of `qubits`, in time linear in the snapshots.

    It is 2^-k times the sum of <P>^2 over their Pauli strings. Each square is estimated from pairs
    of snapshots in different batches, which never share a setting, so it is unbiased. The error
    bars come from the jackknife, which errs high when the subsystem is nearly fully mixed. The
    options are those of `estimate`.
    """
    check_shadow(shadow)
    chosen, indices = Options.of(options), subsystem(shadow, qubits)
    if chosen.estimator == "median_of_means":
        raise SacsError('The purity has no median of means. Use "auto", "mean" or "hits".')
    fits_in_memory(
        f"The purity of {len(indices)} qubits",
        BYTES_PER_ESTIMATE * 4 ** len(indices),
        "Choose a smaller subsystem.",
    )
    terms = as_array(pauli_strings(shadow, indices)[0][1:])
    analysis = Analysis(shadow, Observables.from_terms(terms), chosen)
    if np.count_nonzero(analysis.batches.snapshots) < 3:
        raise SacsError("The purity's error bar needs at least three settings. Collect more.")
    sums, moves = _sum_of_squares(analysis)
    (raw, value), moves = (1 + sums) / 2 ** len(indices), moves / 2 ** len(indices)

    raw_stderr, stderr = np.linalg.norm(moves, axis=0).tolist()
    raw_resamples = resamples = None
    if chosen.error_bars == "bootstrap":
        # Resampling would pair a batch with its own copy, so each batch's move is scaled at random.
        weights = np.random.default_rng(chosen.seed).normal(size=(chosen.resamples, len(moves)))
        raw_resamples, resamples = ((raw, value) + weights @ moves).T
        raw_stderr, stderr = float(raw_resamples.std(ddof=1)), float(resamples.std(ddof=1))
    return Estimate(
        value=float(value),
        stderr=stderr,
        raw_value=float(raw),
        raw_stderr=raw_stderr,
        labels=(f"purity of qubits {', '.join(map(str, indices))}",),
        resamples=resamples,
        raw_resamples=raw_resamples,
        **context(analysis),
    )


def renyi_entropy(
    shadow: Shadow, qubits: Sequence[Any], *, base: float = math.e, **options: Any
) -> Estimate:
    """The second Renyi entropy -log tr rho^2, from `purity`. Use ``base=2`` for bits."""
    base = real_number("base", base, above=1)
    result = purity(shadow, qubits, **options)
    label = result.labels[0].replace("purity", "Renyi entropy")
    for value, stderr in ((result.value, result.stderr), (result.raw_value, result.raw_stderr)):
        measured = f"The {result.labels[0]}, {value:.3g} ± {stderr:.2g},"
        if value <= 0:
            raise SacsError(f"{measured} has no logarithm. Collect more settings.")
        if value < 3 * stderr:
            warn(f"{measured} cannot be told from zero, so the entropy is noise. Collect more.")
    if result.resamples is not None:
        with np.errstate(invalid="ignore"):
            return result.apply(lambda value: -np.log(value) / math.log(base), label=label)
    return replace(
        result,
        value=-math.log(result.value, base),
        stderr=result.stderr / (result.value * math.log(base)),
        raw_value=-math.log(result.raw_value, base),
        raw_stderr=result.raw_stderr / (result.raw_value * math.log(base)),
        labels=(label,),
    )


def _sum_of_squares(analysis: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """The sum of <P>^2, raw and adjusted, and how far each batch moves the two."""
    observed = analysis.columns.observed

    def sums_and_denominators(block: Any) -> np.ndarray:
        sums, hits = block.sums_and_hits()
        return np.stack([sums, analysis.means.denominators(hits, block.snapshots)])[..., observed]

    totals, own_squares = np.zeros((2, 2, 1, len(observed)))
    for parts in map(sums_and_denominators, analysis.batches):
        totals += parts.sum(axis=1, keepdims=True)
        own_squares += (parts**2).sum(axis=1, keepdims=True)
    products, pairs = totals**2 - own_squares
    if not pairs.all():
        terms = analysis.columns.describe(pairs[0] == 0)
        raise SacsError(
            f"Only one batch measured {terms}, and a square needs two. "
            'Collect more settings, or use estimator="mean".'
        )
    squares = (products / pairs)[0]
    fidelities = analysis.values.fidelities
    scales = np.stack([np.ones(len(observed)), fidelities[analysis.irrep_index] ** -2.0], axis=1)

    left_out = []
    for parts in map(sums_and_denominators, analysis.batches):
        products, pairs = (totals - parts) ** 2 - (own_squares - parts**2)
        rest = np.divide(products, pairs, out=np.tile(squares, (len(pairs), 1)), where=pairs > 0)
        left_out.append(rest @ scales)
    jackknife = np.concatenate(left_out)
    moves = (jackknife.mean(axis=0) - jackknife) * math.sqrt(1 - 1 / len(jackknife))

    # A square that no pair of batches measured is 0 for want of data, and could be up to 1.
    hits = analysis.batches.totals
    unpaired = (hits.hits**2 == hits.squared_hits)[observed]
    if unpaired.any():
        warn(
            f"Fewer than two settings measured {analysis.columns.describe(unpaired)}. Each square "
            "counts as 0 with an error of 1. Collect more settings."
        )
    floors = np.where(unpaired, 1, 2 * analysis.means.floors[observed])
    independent = [np.linalg.norm(floors[:, None] * scales, axis=0)]

    if analysis.origin.symmetry:
        slopes = -2 * np.bincount(analysis.irrep_index, squares, len(fidelities)) / fidelities**3
        independent.append(np.array([0, np.linalg.norm(analysis.errors.floors * slopes)]))
        through_fidelities = np.outer(analysis.errors.deviations @ slopes, [0, 1])
        own_data = analysis.foreign is None
        moves = moves + through_fidelities if own_data else np.vstack([moves, through_fidelities])
    moves = np.vstack([moves, *independent])
    return squares @ scales, moves
