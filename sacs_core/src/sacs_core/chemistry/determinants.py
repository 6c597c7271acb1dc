"""Overlaps of a trial state with determinants, for quantum Monte Carlo.

In the state (|0> + |trial>) / sqrt(2), the operator 2 |walker><0| has the mean <trial|walker>. Its
terms are exponentially many, so each irrep's share of it comes from Pfaffians instead.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sacs_core.checks import finite_array, fits_in_memory
from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.ensembles.matchgate.pairs import Pairs, read_pairs
from sacs_core.ensembles.matchgate.pfaffians import Determinant, bodies_of, parts_by_bodies
from sacs_core.ensembles.terms import as_array
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.findings import report
from sacs_core.parallel import ordered_map
from sacs_core.quantities.counting import Terms
from sacs_core.quantities.draft import Draft
from sacs_core.quantities.irrep_sums import summed_over_irreps
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.path import estimate_quantity, vetted_terms
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import BATCHES
from sacs_core.statistics.guards import error_bars, significant_errors
from sacs_core.statistics.linearised import Linearised, diagonal
from sacs_core.statistics.moves import SharedMoves, Support

# The distinct snapshots of one task: enough to hide Python's overhead, and few enough to share out.
_TASK_SNAPSHOTS = 8192
# The irreps are weighted by up to 2^n, and so is the rounding error of a double, 2^-53.
_MOST_MODES = 64


def overlaps(shadow: Shadow, walkers: ArrayLike, **options: Any) -> Estimate:
    """The overlaps <trial|walker> with Slater determinants, from one matchgate shadow.

    All of them come from the same snapshots, so their ratios are surer than their error bars
    suggest. Arithmetic on the results allows for that, also between separate calls.

    Args:
        shadow: Data of ``with_vacuum(trial)`` from a `MatchgateEnsemble`.
        walkers: Orbitals of shape (walkers, n, eta), or (n, eta) for one walker. Column k creates
            sum_p orbitals[p, k] a_p^, and the first column acts last. The columns need not be
            orthonormal. If eta is odd, n leaves out the mode that `with_vacuum` added.
        **options: `mitigation`, `error_bars`, `resamples`, `seed`, `executor` and `extrapolation`,
            as for `estimate`. The state has no particle number, so mitigate by a `Calibration`.

    Returns:
        A complex number for each walker.

    >>> trial = sacs.StateVector([0, 0, 0, 0.6, 0, 0.8j, 0, 0])  # 0.6 |011> + 0.8i |101>
    >>> state = sacs.chemistry.with_vacuum(trial)
    >>> shadow = sacs.collect(state, sacs.MatchgateEnsemble(3), 20_000, seed=1)
    >>> overlap = sacs.chemistry.overlaps(shadow, [[1, 0], [1, 0], [0, 1]])
    >>> round(overlap.value.real, 1), round(overlap.value.imag, 1)
    (0.6, -0.8)
    """
    check_shadow(shadow)
    chosen, ensemble = Options.of(options), shadow.ensemble
    _check_request(ensemble, chosen)
    given = finite_array("walkers", walkers)
    orbitals = _on_measured_modes(given[None] if given.ndim == 2 else given, ensemble)
    bodies = bodies_of(*orbitals.shape[1:])
    fits_in_memory(
        f"The error bars of {len(orbitals):,} overlaps",
        48 * len(orbitals) * len(bodies) * min(BATCHES, len(shadow)),
        "Give the walkers in several calls.",
    )
    determinants = [Determinant.of(each) for each in orbitals]
    # The mean product of Z stands for its irrep. That of one Z also shows the particle number.
    pools = tuple(ensemble.diagonal_pool(k) for k in sorted({1, *bodies.tolist()}))
    listed = Observables(as_array([]), diagonal(np.ones(len(pools))), np.zeros(len(pools)), pools)

    def draft_of(shadow: Shadow, options: Options) -> Draft:
        terms = vetted_terms(shadow, listed, options)
        if not options.is_folded:
            _check_vacuum(terms, orbitals.shape[2])
        irreps = terms.irrep_of_column[terms.counted.columns.observed[-len(bodies) :]]
        shares = _shares(terms, determinants, options.executor)
        draft = summed_over_irreps(terms, shares, irreps, np.zeros(len(determinants)))
        return draft._replace(account=draft.account | {"estimator": "mean", "unmeasured": ()})

    labels = tuple(f"walker {index}" for index in range(len(orbitals)))
    result = estimate_quantity(shadow, replace(chosen, estimator="auto"), draft_of, labels)
    return result[0] if given.ndim == 2 else result


def _check_request(ensemble: Ensemble, options: Options) -> None:
    if len(ensemble.sectors) > 1 or ensemble.majorana_frames(example_settings(ensemble)) is None:
        raise SacsError(
            f"Overlaps need matchgates that mix all the modes, not {ensemble!r}. Collect with "
            f"MatchgateEnsemble({ensemble.n_qubits})."
        )
    if ensemble.n_measured > _MOST_MODES:
        raise SacsError(
            f"Overlaps lose their digits above {_MOST_MODES} modes. Choose a smaller active space."
        )
    if options.sector is not None or options.recipe.postselect:
        raise SacsError(
            "A superposition with the vacuum has no particle number to adjust or post-select by. "
            "Give a Calibration from calibrate() as the mitigation."
        )
    if options.estimator not in ("auto", "mean"):
        raise SacsError(
            f'Overlaps are plain means over the snapshots, so "{options.estimator}" does not '
            "apply. Leave out the estimator."
        )


def _on_measured_modes(walkers: np.ndarray, ensemble: Ensemble) -> np.ndarray:
    """The `walkers` with the mode that evens an odd particle number, and with any ancillas."""
    if walkers.ndim != 3 or not walkers.size or walkers.shape[2] > walkers.shape[1]:
        raise SacsError(
            "walkers must have the shape (walkers, modes, particles), with at least one of each "
            f"and no more particles than modes, not {walkers.shape}."
        )
    count, n, eta = walkers.shape
    extra = eta % 2
    if n + extra != ensemble.n_qubits:
        reason = ", since with_vacuum() adds one for an odd number of particles" * extra
        raise SacsError(
            f"The walkers have {n} modes and {eta} particles, so they need a shadow of {n + extra} "
            f"modes{reason}. This one has {ensemble.n_qubits}. Give each walker a row for every "
            "spin orbital of the trial state."
        )
    padded = np.zeros((count, ensemble.n_measured, eta + extra), complex)
    padded[:, :n, :eta] = walkers
    if extra:
        padded[:, n, eta] = 1
    return padded


def _check_vacuum(terms: Terms, n_filled: int) -> None:
    """Half of the state is the vacuum, so it has half the walkers' particles on average."""
    shadow, _, columns, _, _ = terms.counted
    mean_z, half = terms.adjusted()[columns.observed[:1]], shadow.ensemble.n_measured / 2
    found, error = half * (1 - mean_z.value[0]), half * error_bars(mean_z).stderr[0]
    # Halfway to a state with no vacuum, which leaves room for noise.
    if abs(found - n_filled / 2) - significant_errors(1) * error > n_filled / 4:
        report(
            "no_vacuum",
            "doubt",
            f"The state has {found:.2f} particles on average, and with the vacuum it would have "
            f"{n_filled / 2:g}. Without the vacuum, or with other particle numbers than the "
            "walkers', every overlap is 0 but for noise.",
            "Collect the shadow of chemistry.with_vacuum(trial), and calibrate its noise.",
        )


def _shares(terms: Terms, determinants: list[Determinant], executor: Any) -> Linearised:
    """Each irrep's raw share of each overlap, with the walkers running fastest."""
    shadow, _, _, batches, _ = terms.counted
    n, eta = shadow.ensemble.n_measured, determinants[0].n_filled
    bodies = bodies_of(n, eta).tolist()
    chances = np.array([shadow.ensemble.hit_probability(k) for k in bodies])

    blocks = _distinct_snapshots(shadow, batches.edges)
    tasks = [(walker, block) for walker in range(len(determinants)) for block in range(len(blocks))]
    work = partial(_batch_sums, determinants, blocks)
    totals = np.zeros((len(bodies), len(determinants), batches.count), complex)
    found = ordered_map(work, tasks, executor=executor, threads=len(tasks) > 1)
    for (walker, _), part in zip(tasks, found, strict=True):
        totals[:, walker] += part.T
    totals *= 2 / chances[:, None, None] / shadow.n_snapshots
    sums = totals.reshape(-1, batches.count)

    # A batch moves a mean by its residual, as in `estimators.means`.
    values, sizes = sums.sum(axis=1), batches.snapshots / shadow.n_snapshots
    moves = (sums - np.outer(values, sizes)) / np.sqrt(1 - sizes)
    # Were every outcome a coin flip, each term would add its squared coefficient over its chance.
    squares = np.array([math.comb(n - eta, k - eta // 2) for k in bodies]) / chances
    scales = np.array([abs(2 * each.scale) ** 2 for each in determinants])
    widest = np.outer(squares, scales).ravel() / batches.even_settings
    support = Support(widest / 2, np.full(len(values), batches.even_settings))
    itself = diagonal(np.ones(len(values)))
    real, imag = (SharedMoves(batches.source, support, p.copy()) for p in (moves.real, moves.imag))
    return Linearised(values, {real: itself, imag: 1j * itself})


_Block = tuple[Pairs, sparse.csc_array]
"""Some distinct snapshots, and how often each came in each batch: shape (batches, snapshots)."""


def _distinct_snapshots(shadow: Shadow, edges: np.ndarray) -> list[_Block]:
    """What all walkers share. Snapshots with the same pairs and outcomes are worked out once."""
    pairs = read_pairs(shadow.snapshots())
    order = np.argsort(pairs.low, axis=1)
    rows = np.hstack([np.take_along_axis(each, order, axis=1) for each in pairs])
    keys = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()
    _, firsts, index = np.unique(keys, return_index=True, return_inverse=True)
    batch_of = np.repeat(np.arange(len(edges) - 1), np.diff(shadow.offsets[edges]))
    counts = sparse.csc_array(
        (np.ones(len(index)), (batch_of, index)), (len(edges) - 1, len(firsts))
    )
    blocks = []
    for start in range(0, len(firsts), _TASK_SNAPSHOTS):
        own = slice(start, start + _TASK_SNAPSHOTS)
        blocks.append((Pairs(*(each[firsts[own]] for each in pairs)), counts[:, own]))
    return blocks


def _batch_sums(
    determinants: list[Determinant], blocks: list[_Block], walker: int, block: int
) -> np.ndarray:
    """The coefficients of one walker, summed over one block: shape (batches, irreps)."""
    pairs, counts = blocks[block]
    return counts @ parts_by_bodies(determinants[walker], pairs)
