"""Fermionic reduced density matrices.

The k-body matrix is antisymmetric in its created and in its annihilated modes. So it is estimated
as a Hermitian matrix over the `basis`, the ascending sets of k modes. Only the upper triangle of
that is estimated, and each entry of the result is picked from it, with a sign and perhaps a
conjugation.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.checks import fits_in_memory, one_of, whole_number
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import subsets
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.findings import report
from sacs_core.mitigation.sectors import ParticleNumber, Sector, spin_up_modes
from sacs_core.operators.chemistry import SPIN_ORDERS
from sacs_core.quantities.linear import estimate_sums
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.physical import nearest_physical, with_projection
from sacs_core.quantities.rdm_conventions import entry_modes
from sacs_core.quantities.rdm_terms import expand_entries, sort_with_signs
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import keeps_findings, picked
from sacs_core.shadow.shadow import Shadow


@keeps_findings
def fermion_rdm(
    shadow: Shadow,
    k: int,
    *,
    convention: str = "sacs",
    spin_summed: bool = False,
    spin_order: str | None = None,
    physical: bool = False,
    **options: Any,
) -> Estimate:
    """The `k`-body reduced density matrix: [p, q] = <p^ q>, and [p, q, r, s] = <p^ q^ s r>.

    Args:
        shadow: The data. Matchgate ensembles need far fewer snapshots than Pauli ones.
        k: The number of bodies.
        convention: Or "openfermion": <p^ q> and <p^ q^ r s>, with spins interleaved. Or "pyscf":
            <q^ p> and <p^ r^ s q>. Or "ffsim": <p^ q> and <p^ r^ s q>. The last two stack the
            spin blocks (a, b) or (aa, ab, bb), unless `spin_summed`.
        spin_summed: Add up the spin blocks, for "pyscf" and "ffsim".
        spin_order: The order of the circuit's modes, "blocked" or "interleaved". The other
            conventions need it, unless the ensemble or the `ParticleNumber` states it.
        physical: After adjustment, zero what the particle numbers forbid, and take the nearest
            positive matrix with the right trace (and, for k = 1, no occupation above 1).
        **options: `mitigation`, `estimator`, `postselect`, `sector`, `error_bars`, `groups`,
            `resamples`, `seed`, `executor` and `extrapolation`, as for `estimate`.

    Returns:
        A complex array with 2 `k` indices, after one for the spin blocks if they are stacked.

    >>> state = sacs.SlaterDeterminant([[0.6], [0.8]])
    >>> shadow = sacs.collect(state, sacs.MatchgateEnsemble(2), 10**5, seed=1)
    >>> sacs.fermion_rdm(shadow, 1).value.real.round(2)
    array([[0.36, 0.48],
           [0.48, 0.64]])
    """
    check_shadow(shadow)
    ensemble, chosen = shadow.ensemble, Options.of(options)
    n, k = ensemble.n_qubits, whole_number("k", k, minimum=1)
    if k > n:
        raise SacsError(f"There is no {k}-body density matrix of {n} modes. Use k up to {n}.")
    fits_in_memory(
        f"The {k}-body density matrix of {n} modes",
        150 * n ** (2 * k) + 60 * k * 4**k * math.comb(n, k) ** 2,
        "Give estimate() only the terms that you need.",
    )
    up = _spin_up_modes(ensemble, chosen.sector, spin_order)
    modes = entry_modes(n, k, convention, up, spin_summed)
    basis = subsets(range(n), k)
    blocks = _blocks(ensemble, chosen.sector, basis) if physical else None

    # Everything follows from the upper triangle of a Hermitian matrix over sets of k modes.
    row, row_signs = _place(modes[..., :k], basis, n)
    column, column_signs = _place(modes[..., k:], basis, n)
    signs, size = row_signs * column_signs, len(basis)
    upper = np.minimum(row, column) * size + np.maximum(row, column)
    every = np.flatnonzero(np.triu(np.ones((size, size), bool)))
    needed = every if physical else np.unique(upper[signs != 0])
    place = np.minimum(np.searchsorted(needed, upper), max(0, len(needed) - 1))

    products, weights = expand_entries(basis[needed // size], basis[needed % size])
    flipped = row > column
    # The sum over spins is ``direct @ upper + mirrored @ conj(upper)``. It gets rows of its own,
    # after the triangle's, because its error does not follow from theirs.
    direct, mirrored = (
        _sum_over_spins(signs * part, place, len(needed))
        if spin_summed
        else sparse.csr_array((0, 0))
        for part in (~flipped, flipped)
    )
    if spin_summed:
        weights = sparse.vstack([weights, direct @ weights + mirrored @ weights.conj()], "csr")
    terms, term_signs = ensemble.expand_majoranas(products)
    rows = Observables.from_weights(terms, weights @ sparse.diags_array(term_signs))
    result = estimate_sums(shadow, rows, chosen)

    def project(flat: np.ndarray) -> np.ndarray:
        assert blocks is not None
        upper = _project(flat[..., : len(needed)], size, blocks, k)
        if not spin_summed:
            return upper
        return np.hstack([upper, (direct @ upper.T + mirrored @ upper.T.conj()).T])

    if blocks is not None:
        _check_traces(result, size, blocks, chosen.sector)
        result = with_projection(result, project)
    if spin_summed:
        return picked(result, len(needed) + np.arange(place[0].size).reshape(place[0].shape))
    return picked(result, place[0], signs=signs[0], conjugated=flipped[0])


def _sum_over_spins(signs: np.ndarray, place: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix that gives ``sum over s of signs[s] * upper[place[s]]``, flattened."""
    entries = np.tile(np.arange(place[0].size), len(place))
    return sparse.csr_array((signs.ravel() * 1.0, (entries, place.ravel())), (place[0].size, width))


def _spin_up_modes(
    ensemble: Ensemble, sector: Sector | None, spin_order: str | None
) -> range | None:
    stated = sector.spin_up_modes(ensemble) if isinstance(sector, ParticleNumber) else None
    if len(ensemble.sectors) == 2:
        stated = range(len(ensemble.sectors[0]) - ensemble.ancillas)
    if spin_order is None:
        return stated
    one_of("spin_order", spin_order, SPIN_ORDERS)
    given = spin_up_modes(ensemble.n_qubits, spin_order)
    if stated not in (None, given):
        raise SacsError(
            f"spin_order={spin_order!r} contradicts the order that the ensemble or the "
            "ParticleNumber states. State the circuit's order in both."
        )
    return given


def _place(modes: np.ndarray, basis: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The row in `basis` of each set of `modes`, and the sign of the permutation that sorts it.

    `modes` has shape (..., k), and both results have shape (...). If a mode repeats, both are 0.
    """
    ascending, signs = sort_with_signs(modes)
    row_of = np.full((n,) * basis.shape[1], -1)
    row_of[tuple(basis.T)] = np.arange(len(basis))
    rows = row_of[tuple(np.moveaxis(ascending, -1, 0))]
    return np.maximum(rows, 0), signs * (rows >= 0)


def _blocks(
    ensemble: Ensemble, sector: Sector | None, basis: np.ndarray
) -> list[tuple[np.ndarray, float]]:
    """The diagonal blocks that the particle numbers allow: their rows in `basis`, and traces.

    For N particles there is one block, of trace C(N, k). If both spins are stated, the sets with a
    spin-up modes form a block of trace C(up, a) C(down, k - a).
    """
    if sector is None:
        raise SacsError(
            "physical=True needs the particle number, which fixes the trace. Give a ParticleNumber "
            "as mitigation= or as sector=."
        )
    k = basis.shape[1]
    if isinstance(sector, ParticleNumber) and (up := sector.spin_up_modes(ensemble)) is not None:
        if (sector.up or 0) > len(up) or (sector.down or 0) > ensemble.n_qubits - len(up):
            raise SacsError(f"{sector!r} is impossible: each spin has {len(up)} modes.")
        n_up = np.isin(basis, up).sum(axis=1)
        return [
            (
                np.flatnonzero(n_up == a),
                math.comb(sector.up or 0, a) * math.comb(sector.down or 0, k - a),
            )
            for a in np.unique(n_up).tolist()
        ]
    return [(np.arange(len(basis)), math.comb(sum(sector.ones(ensemble)), k))]


def _check_traces(
    result: Estimate, size: int, blocks: list[tuple[np.ndarray, float]], sector: Sector | None
) -> None:
    """Projection would overwrite data that contradicts the sector, so say if it does."""
    diagonal = np.flatnonzero(np.equal(*np.triu_indices(size)))
    for indices, trace in blocks:
        found, error = result.value[diagonal[indices]].real.sum(), result.stderr[diagonal[indices]]
        # The margin leaves room for the bias of gate noise.
        if abs(found - trace) > 5 * np.linalg.norm(error) + 0.25 * max(1, trace):
            report(
                "trace_mismatch",
                "wrong",
                f"physical=True sets the trace of a block to {trace}, and the data gives "
                f"{found:.2f}.",
                f"Check {sector!r} and its spin order, which takes half the modes for each spin.",
            )
            return


def _project(
    flat: np.ndarray, size: int, blocks: list[tuple[np.ndarray, float]], k: int
) -> np.ndarray:
    """The nearest physical matrices, from and to their upper triangles along the last axis."""
    rows, columns = np.triu_indices(size)
    matrices = np.zeros((*flat.shape[:-1], size, size), complex)
    matrices[..., columns, rows] = flat.conj()
    matrices[..., rows, columns] = flat
    projected = nearest_physical(matrices, blocks, 1 if k == 1 else np.inf)
    return projected[..., rows, columns]
