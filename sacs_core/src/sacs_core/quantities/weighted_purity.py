"""Purities from measurements along random axes, without listing the 4^k Pauli strings.

The purity of k qubits is 2^-k times the sum of A_S over all subsets S of them, where A_S is the sum
of <P>^2 over the strings P that act on exactly S. Noise shrinks the strings of one subset alike, so
adjustment divides each A_S by the square of its fidelity.

`estimators.overlaps` estimates A_S from pairs of shots *within* a setting, from pairs *across*
settings, or from a *blend* of the two.
"""

import itertools
import math

import numpy as np
from scipy import sparse

from sacs_core.checks import fits_in_memory
from sacs_core.ensembles.terms import as_array, unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.overlaps import Blend, Overlaps, blend
from sacs_core.mitigation.fidelities import divide
from sacs_core.mitigation.shifts import LONGEST_SHIFTED
from sacs_core.quantities.draft import Draft, Parts, account
from sacs_core.quantities.options import Options
from sacs_core.quantities.path import vetted_terms
from sacs_core.quantities.terms import measure_terms
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import BATCHES
from sacs_core.statistics.linearised import Linearised, plus
from sacs_core.statistics.moves import SharedMoves, Support

_MOST_QUBITS_ACROSS = 12
"""Beyond this, pairs of settings cost much time, and add nothing to pairs of shots."""


def weighted_purities(shadow: Shadow, subsystems: list[list[int]], options: Options) -> Draft:
    """The purity of each subsystem, for an ensemble that has real weights."""
    is_adjusted = options.recipe._adjusts
    size = sum(2 ** len(each) for each in subsystems) * (256 + 24 * BATCHES * is_adjusted)
    _check_fits(subsystems, size)
    # A product of Z stands for its subset when the fidelities are learned.
    products = [term for each in subsystems for term in _z_products(each)] if is_adjusted else []
    distinct, index = unique_rows(as_array(products))
    terms = vetted_terms(shadow, Observables.from_terms(distinct), options)
    shadow, _, columns, batches, _ = terms.counted
    if len(shadow) < 3:
        raise SacsError("The purity's error bar needs at least three settings. Collect more.")

    axes = shadow.ensemble.axes(shadow.settings)
    values, moves, widest = [], [], []
    for qubits in subsystems:
        rule = _blend_for(shadow, len(qubits), options, has_axes=axes is not None)
        sizes = np.flatnonzero(rule.share != 1).tolist()
        _check_fits(subsystems, 16 * sum(math.comb(len(qubits), k) * 3**k for k in sizes))
        overlaps = Overlaps(shadow, qubits, rule, axes)
        # Adjustment needs each subset by itself. The empty one is exactly 1.
        sums = sparse.eye_array(2 ** len(qubits), format="csr")[1:]
        sums = sums if is_adjusted else sparse.csr_array(sums.sum(axis=0)[None])
        values.append(sums @ overlaps.values)
        moves.append(overlaps.moves(sums, batches.edges))
        widest.append((sums @ 3.0**overlaps.sizes) ** 2 / len(shadow))
    support = Support(np.concatenate(widest), np.full(sum(map(len, values)), float(len(shadow))))
    squares = Linearised.of(
        np.concatenate(values), SharedMoves(batches.source, support, np.vstack(moves))
    )

    scales = np.array([0.5 ** len(each) for each in subsystems])
    owner = np.repeat(np.arange(len(subsystems)), [len(each) for each in values])
    weights = sparse.csr_array((scales[owner], (owner, np.arange(len(owner)))))
    raw = adjusted = squares.weighted(weights, scales)
    irreps = None
    if is_adjusted:
        irreps = terms.irrep_of_column[columns.observed[index]]
        squares = divide(squares, terms.fidelities, irreps, power=2)
        if terms.offsets is not None:
            squares = plus(squares, _shifts_by_subset(shadow, subsystems, options))
        adjusted = squares.weighted(weights, scales)
    missing = "No setting measured some terms of the symmetry"
    return Draft(raw, adjusted, account(terms), missing, Parts(squares, weights, scales, irreps, 2))


def _z_products(qubits: list[int]) -> list[tuple[int, ...]]:
    """The product of Z on each non-empty subset of `qubits`, in the order of their bit masks."""
    products: list[tuple[int, ...]] = [()]
    for qubit in qubits:
        products += [tuple(sorted((*product, 3 * qubit + 2))) for product in products]
    return products[1:]


def _shifts_by_subset(shadow: Shadow, subsystems: list[list[int]], options: Options) -> Linearised:
    """What undoing the shift of each Z adds to each A_S. Only short strings need listing."""
    strings, rows, n_rows = [], [], 0
    for qubits in subsystems:
        for row, product in enumerate(_z_products(qubits), n_rows):
            if len(product) <= LONGEST_SHIFTED:
                own = list(itertools.product(*((z - 2, z - 1, z) for z in product)))
                strings += own
                rows += [row] * len(own)
        n_rows += 2 ** len(qubits) - 1
    distinct, index = unique_rows(as_array(strings))
    terms = measure_terms(shadow, Observables.from_terms(distinct), options)
    shifts, columns = terms.shifts_of_squares(), terms.counted.columns.observed[index]
    sums = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (n_rows, len(shifts)))
    return shifts.weighted(sums)


def _blend_for(shadow: Shadow, n_qubits: int, options: Options, *, has_axes: bool) -> Blend:
    """How to weigh the estimates within and across settings, of those that the data allows.

    Pairs of shots show the purity of their own setting's state. So they are used only if all
    settings have the same state: one qubit assignment, and no twirling.
    """
    is_one_state = len(set(shadow.provenance.assignments)) <= 1 and shadow.variant is None
    has_pairs = 2 * int(np.count_nonzero(shadow.shots > 1)) >= len(shadow)
    within = has_pairs and is_one_state and options.estimator != "mean"
    if not (within or has_axes):
        raise SacsError("Without the unitaries, a purity needs several shots of each setting.")
    across = has_axes and not (within and n_qubits > _MOST_QUBITS_ACROSS)
    return blend(shadow.shots, n_qubits, within=within, across=across)


def _check_fits(subsystems: list[list[int]], n_bytes: int) -> None:
    what = f"The purity of {max(map(len, subsystems))} qubits"
    fits_in_memory(what, n_bytes, "Choose a smaller subsystem.")
