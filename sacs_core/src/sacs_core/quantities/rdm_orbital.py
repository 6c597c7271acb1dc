"""Density matrices from orbital bases, by least squares over everything that they measured.

The best weights depend on the state, and weights that are learned from some shots would bias an
estimate from those same shots. But a plan lists its bases in several *copies*: one for each round,
or two if it is for density matrices. Each copy takes its weights from the shots of the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.orbital.moments import Outcomes, flip_rate, moments
from sacs_core.ensembles.orbital.reading import coordinates
from sacs_core.ensembles.orbital.space import OperatorSpace
from sacs_core.ensembles.orbital.span import NEGLIGIBLE, Span
from sacs_core.ensembles.orbital.tally import occupations
from sacs_core.ensembles.orbital.tomography import MOST_UNKNOWNS, Tomography
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.findings import report
from sacs_core.mitigation.sectors import measurable
from sacs_core.operators.fermion import FermionSum
from sacs_core.quantities.draft import Draft
from sacs_core.quantities.irrep_sums import summed_over_irreps
from sacs_core.quantities.options import Options
from sacs_core.quantities.path import estimate_quantity, vetted_terms
from sacs_core.quantities.rdm_conventions import Layout
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.by_scale import least_noisy
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.linearised import Linearised, concatenate
from sacs_core.statistics.moves import Floors, Moves, SharedMoves, Support
from sacs_core.statistics.sweep import sweep

# Batches are multiplied by the weights in groups of this many, which keeps BLAS busy.
_TILE = 128


def entry_operator(modes: np.ndarray) -> FermionSum:
    """The sum of p1^ ... pk^ qk ... q1 over the rows (p1, ..., pk, q1, ..., qk) of `modes`."""
    k = modes.shape[1] // 2
    ladders = (
        (*((p, 1) for p in row[:k]), *((q, 0) for q in reversed(row[k:]))) for row in modes.tolist()
    )
    return FermionSum(dict.fromkeys(ladders, 1))


def _keeps_spins(space: OperatorSpace, modes: np.ndarray) -> np.ndarray:
    """For each row of `modes`, whether it creates the spins that it annihilates."""
    spins = np.repeat(np.arange(len(space.sizes)), space.sizes)
    created, annihilated = np.split(spins[modes], 2, axis=-1)
    return created.sum(axis=-1) == annihilated.sum(axis=-1)


def count_parts(space: OperatorSpace, layouts: Sequence[Layout], *, real: bool) -> int:
    """About how many real numbers are estimated for the `layouts`."""
    entries = sum(int(_keeps_spins(space, each.modes).any(axis=0).sum()) for each in layouts)
    return entries if real else 2 * entries


class _Parts(NamedTuple):
    """The distinct entries as ``joined @ operators``: real parts first, and then imaginary ones.

    Entries that flip a spin are 0, and have no part.
    """

    operators: np.ndarray
    """A row of real coordinates for each part."""
    joined: sparse.csr_array
    n_real: int

    @classmethod
    def of(cls, space: OperatorSpace, layouts: Sequence[Layout], *, real: bool) -> _Parts:
        entries = [
            modes[_keeps_spins(space, modes)]
            for layout in layouts
            for modes in layout.modes.swapaxes(0, 1)
        ]
        kept = np.flatnonzero([len(modes) for modes in entries])
        rows = np.array([coordinates(space, entry_operator(entries[i])) for i in kept])
        joined = sparse.eye_array(len(entries), format="csr")[:, kept]
        if real:
            return cls(rows.real, joined, len(kept))
        is_complex = np.abs(rows.imag).max(axis=1) > NEGLIGIBLE
        joined = sparse.hstack([joined, 1j * joined[:, is_complex]], "csr")
        return cls(np.vstack([rows.real, rows.imag[is_complex]]), joined, len(kept))


class _Weights(NamedTuple):
    """Hermitian operators as ``constants + weights @ products``, over all bases in order."""

    constants: np.ndarray
    weights: np.ndarray
    is_spanned: np.ndarray


def orbital_entries(
    shadow: Shadow, layouts: Sequence[Layout], options: Options, *, real: bool
) -> Estimate:
    """The distinct entries of the `layouts` in one flat array, from a shadow of orbital bases."""
    ensemble: Any = shadow.ensemble
    bodies = _bodies_to_use(ensemble, layouts)
    operators, joined, n_real = _Parts.of(ensemble.space, layouts, real=real)
    # All noise scales share the weights, so that their entries lie on one curve.
    constants, weights, is_spanned = _learned_weights(least_noisy(shadow), operators, bodies)
    if not is_spanned[:n_real].all():
        raise _not_spanned(ensemble)
    if not is_spanned.all():
        report(
            "real_part",
            "note",
            "These orbital bases measure only the real part of the matrix, and this is that part.",
            "If the state is complex, use chemistry.measure_rdms().",
        )
        joined, constants, weights = joined[:, :n_real].real, constants[:n_real], weights[:n_real]

    is_used = np.count_nonzero(weights, axis=0) > 0
    is_used[0] = True  # Even if the particle numbers fix every entry, the shots are checked.
    listed = Observables.from_terms(ensemble.product_terms()[is_used])
    listed = measurable(ensemble, listed, options.sector)
    irreps, irrep_of_term = ensemble.irreps(listed.terms)
    members = [np.flatnonzero(irrep_of_term == irrep) for irrep in range(len(irreps))]
    by_irrep = [weights[:, np.flatnonzero(is_used)[own]] for own in members]
    del weights

    def draft_of(shadow: Shadow, options: Options) -> Draft:
        terms = vetted_terms(shadow, listed, options)
        _, _, columns, batches, means = terms.counted
        shares = [
            _dense_sums(means[columns.observed[own]], matrix, batches.even_settings)
            for own, matrix in zip(members, by_irrep, strict=True)
        ]
        entries = concatenate([each.weighted(joined) for each in shares])
        places = terms.irrep_of_column[columns.observed[[own[0] for own in members]]]
        return summed_over_irreps(terms, entries, places, joined @ constants)

    return estimate_quantity(shadow, options, draft_of)


def _bodies_to_use(ensemble: Any, layouts: Sequence[Layout]) -> int:
    """2 if the products of two Z can be solved for, and else 1. Raises if that is too few."""
    usable = 2 if ensemble.space.size <= MOST_UNKNOWNS else 1
    if max(layout.modes.shape[2] // 2 for layout in layouts) > usable:
        raise _not_spanned(ensemble)
    return usable


def check_spanned(ensemble: Any, layouts: Sequence[Layout], *, real: bool) -> None:
    """Raise unless the orbital bases of `ensemble` give all of the `layouts`. It needs no data."""
    bodies, products = _bodies_to_use(ensemble, layouts), ensemble.span.products
    span = Span(products, ensemble.rotations[: ensemble.n_distinct_bases])
    nothing = Outcomes.of(products, np.zeros((0, products.n_orbitals), np.uint8))
    believed = moments(products, [nothing] * len(span.rotations), 0, even_snapshots=1)
    operators = _Parts.of(ensemble.space, layouts, real=real).operators
    # A random sum of them is spanned only if each is.
    mixed = np.random.default_rng(0).normal(size=(1, len(operators))) @ operators
    shares = np.full(len(span.rotations), 1 / len(span.rotations))
    if not Tomography(span, believed, bodies=bodies).weights(mixed, shares)[2].all():
        raise _not_spanned(ensemble)


def _learned_weights(shadow: Shadow, operators: np.ndarray, bodies: int) -> _Weights:
    """The weights of `operators`, which are rows of real coordinates, for all the copies."""
    ensemble: Any = shadow.ensemble
    products, n_bases = ensemble.span.products, ensemble.n_distinct_bases
    span = Span(products, ensemble.rotations[:n_bases])
    snapshots = shadow.snapshots()
    occupied = occupations(*snapshots)
    flips = flip_rate(products, occupied)
    copy_of, basis_of = np.divmod(snapshots.settings[snapshots.rows, 0].astype(int), n_bases)

    # A covariance needs as many snapshots as it has rows. The even mixture counts for so many.
    n_used = int(np.count_nonzero(products.bodies.sum(axis=1) <= bodies))
    n_copies = len(ensemble.rotations) // n_bases
    constants, is_spanned = np.zeros(len(operators)), np.ones(len(operators), bool)
    weights = np.zeros((len(operators), n_copies, n_bases * len(products)))
    for copy in np.unique(copy_of):
        is_own = copy_of == copy
        seen = [Outcomes.of(products, occupied[~is_own & (basis_of == b)]) for b in range(n_bases)]
        believed = moments(products, seen, flips, even_snapshots=n_used)
        shares = np.bincount(basis_of[is_own], minlength=n_bases) / is_own.sum()
        own = Tomography(span, believed, bodies=bodies).weights(operators, shares)
        constants += is_own.mean() * own[0]
        weights[:, copy] = is_own.mean() * own[1].reshape(len(operators), -1)
        is_spanned &= own[2]
    return _Weights(constants, weights.reshape(len(operators), -1), is_spanned)


def _dense_sums(means: Linearised, weights: np.ndarray, settings: float) -> Linearised:
    """``weights @ means`` for a dense matrix. It keeps their moves, and one floor for each sum."""
    (moves,) = (key for key in means.slopes if isinstance(key, Moves))
    slopes = {moves: means.slopes[moves]}
    tiles = sweep(slopes, lambda matrix, tile, _: weights @ (matrix @ tile), narrowest=_TILE)
    squares = weights**2
    support = Support(squares @ means.widest(), np.full(len(weights), settings))
    stored = SharedMoves(moves.source, support, np.hstack(list(tiles)))

    # A surprise comes in one product, and not in all at once: see `with_unseen_outcome`.
    floors = np.zeros(len(means))
    for key, matrix in means.slopes.items():
        if isinstance(key, Floors):
            floors += matrix.power(2).sum(axis=1) / (len(means) if key.are_unanimous else 1)
    sums = Linearised.of(weights @ means.value, stored)
    return sums.with_floors(np.sqrt(squares @ floors), moves.source, are_unanimous=True)


def _not_spanned(ensemble: object) -> SacsError:
    return SacsError(
        f"{ensemble!r} was planned for other observables, and cannot give this density matrix. "
        "Measure it with chemistry.measure_rdms(), or collect with a SpinAdaptedEnsemble or a "
        "MatchgateEnsemble."
    )
