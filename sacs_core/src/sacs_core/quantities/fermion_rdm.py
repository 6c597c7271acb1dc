"""Fermionic reduced density matrices."""

import math
from collections.abc import Sequence
from typing import Any

from scipy import sparse

from sacs_core.checks import fits_in_memory, one_of, true_or_false, whole_number
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import stack, unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.findings import pass_on, report, withholding
from sacs_core.mitigation.sectors import Sector, planned_sector, spin_up_modes
from sacs_core.operators.chemistry import SPIN_ORDERS
from sacs_core.quantities.linear import estimate_sums
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.rdm_conventions import Layout
from sacs_core.quantities.rdm_orbital import orbital_entries
from sacs_core.quantities.rdm_physical import Filling, physical_alone, physical_pair
from sacs_core.quantities.rdm_terms import expand_entries
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import keeps_findings
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.linearised import picks


@keeps_findings
def fermion_rdm(
    shadow: Shadow,
    k: int,
    *,
    convention: str = "sacs",
    spin_summed: bool = False,
    spin_order: str | None = None,
    physical: bool = False,
    real: bool = False,
    **options: Any,
) -> Estimate:
    """The `k`-body reduced density matrix: [p, q] = <p^ q>, and [p, q, r, s] = <p^ q^ s r>.

    Args:
        shadow: The data. Matchgate ensembles need far fewer snapshots than Pauli ones. Orbital
            bases give what they span: those of an energy usually the real part for k = 1.
        k: The number of bodies.
        convention: Or "openfermion": <p^ q> and <p^ q^ r s>, with spins interleaved. Or "pyscf":
            <q^ p> and <p^ r^ s q>. Or "ffsim": <p^ q> and <p^ r^ s q>. The last two stack the
            spin blocks (a, b) or (aa, ab, bb), unless `spin_summed`.
        spin_summed: Add up the spin blocks, for "pyscf" and "ffsim".
        spin_order: The order of the circuit's modes, "blocked" or "interleaved". The other
            conventions need it, unless the ensemble or the `ParticleNumber` states it.
        physical: After adjustment, fit a physical pair, so that k = 1 is the contraction of k = 2:
            see `chemistry.Rdms.physical`. Where that is out of reach, a finding says why, and this
            matrix alone is made positive with the right trace.
        real: Give only the real part, whose errors are smaller.
        **options: `mitigation`, `estimator`, `postselect`, `sector`, `error_bars`, `groups`,
            `resamples`, `seed`, `executor` and `extrapolation`, as for `estimate`.

    Returns:
        An array with 2 `k` indices, after one for the spin blocks if they are stacked.

    >>> state = sacs.SlaterDeterminant([[0.6], [0.8]])
    >>> shadow = sacs.collect(state, sacs.MatchgateEnsemble(2), 10**5, seed=1)
    >>> sacs.fermion_rdm(shadow, 1).value.real.round(2)
    array([[0.36, 0.48],
           [0.48, 0.64]])
    """
    check_shadow(shadow)
    true_or_false("real", real)
    ensemble, chosen = shadow.ensemble, Options.of(options)
    n, k = ensemble.n_qubits, whole_number("k", k, minimum=1)
    if k > n:
        raise SacsError(f"There is no {k}-body density matrix of {n} modes. Use k up to {n}.")
    check_fits(n, k)
    sector = chosen.sector or planned_sector(ensemble)
    up = spin_up_modes_of(ensemble, sector, spin_order)
    layout = Layout.of(n, k, convention, up, spin_summed)
    if not physical:
        return layout.matrix(estimate_entries(shadow, [layout], chosen, real=real))

    filling = Filling.of(ensemble, sector)
    if k <= 2 <= n:
        try:
            filling.check_pair_is_quick()
            pair = [Layout.of(n, bodies, convention, up, spin_summed) for bodies in (1, 2)]
            with withholding() as found:
                flat = estimate_entries(shadow, pair, chosen, real=real)
        except SacsError as obstacle:
            report(
                "projected_alone",
                "note",
                "This matrix is projected alone, so the 1-RDM is not the contraction of the 2-RDM, "
                "and an energy from them can lie far below the exact one.",
                str(obstacle),
            )
        else:
            pass_on(found)
            return physical_pair(flat, pair, filling)[k - 1]
    whole = Layout.of(n, k, "sacs", up, spin_summed=False)
    both = [whole, layout]
    return physical_alone(estimate_entries(shadow, both, chosen, real=real), both, filling)


def check_fits(n_modes: int, k: int) -> None:
    """Refuse a matrix whose index arrays, or whose weights on the terms, would not fit."""
    fits_in_memory(
        f"The {k}-body density matrix of {n_modes} modes",
        150 * n_modes ** (2 * k) + 60 * k * 4**k * math.comb(n_modes, k) ** 2,
        "Give estimate() only the terms that you need.",
    )


def estimate_entries(
    shadow: Shadow, layouts: Sequence[Layout], options: Options, *, real: bool
) -> Estimate:
    """The distinct entries of all the `layouts`, in one flat array and from one pass."""
    if shadow.ensemble.particles is not None:
        return orbital_entries(shadow, layouts, options, real=real)
    return estimate_sums(shadow, _on_terms(shadow.ensemble, layouts, real=real), options)


def _on_terms(ensemble: Ensemble, layouts: Sequence[Layout], *, real: bool) -> Observables:
    products, blocks = zip(*(expand_entries(layout.modes) for layout in layouts), strict=True)
    distinct, index = unique_rows(stack(products))
    terms, signs = ensemble.expand_majoranas(distinct)
    weights = sparse.block_diag(blocks, "csr") @ picks(signs[index], index, len(terms))
    # The terms are Hermitian, so their weights' real parts give the entry's.
    return Observables.from_weights(terms, weights.real if real else weights)


def spin_up_modes_of(
    ensemble: Ensemble, sector: Sector | None, spin_order: str | None
) -> range | None:
    """The modes of spin up, if any of the arguments states them. They must agree."""
    stated = sector.spin_up_modes(ensemble) if sector else None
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
