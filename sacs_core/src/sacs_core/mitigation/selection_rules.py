"""What must vanish in a sector, and a quick look at whether it does.

A state with a definite number of 1s is unchanged by rotating all qubits about Z together. So any
operator that averages to zero under that rotation has the value 0: X, X Z, X X - Y Y, X Y + Y X,
and for fermions whatever changes the particle number. With two spins, each has its own rotation.

A term is a row of *letters*: one-qubit Paulis, or Majoranas. A letter *turns* if the rotation mixes
it with the other letter of its qubit, as it does X and Y. A *family* is the 2^m terms that differ
only in which of those two stands at each of m turning letters. The rotation keeps a family to
itself, so the forbidden combinations are found family by family.
"""

from __future__ import annotations

from functools import cache, lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import BLANK, as_array, stack, unique_rows
from sacs_core.estimators.observables import Observables
from sacs_core.findings import report
from sacs_core.mitigation.checks import head_of
from sacs_core.mitigation.sectors import Sector
from sacs_core.operators.pauli import PauliSum
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import Batches
from sacs_core.statistics.guards import FEW_SETTINGS, significant_errors

# Every adjusted estimate takes the quick look, so it is kept small.
_QUICK_TERMS, _QUICK_SNAPSHOTS, _QUICK_BATCHES = 2000, 2**13, 64
# Coherent errors and decay in a preparation break the rules a little on any device, which is for
# `symmetry_violation` to report. Beyond these values the ideal state itself is in doubt.
_TOLERATED_TERM, _TOLERATED_MEAN_Z = 0.25, 0.1
# The rows are X + iY and X - iY, normalised: the combinations of definite particle number change.
_TO_CHARGES = np.array([[1, 1j], [1, -1j]]) / 2**0.5


def forbidden(ensemble: Ensemble, sector: Sector, terms: np.ndarray) -> sparse.csr_array:
    """Orthonormal combinations of `terms` that span all that `sector` forbids.

    With each term, `terms` must hold its whole family, as `local_terms` does. A combination stays
    on one set of qubits, and so within one irrep.

    Returns:
        Real weights of shape (combinations, terms).
    """
    assert ensemble.letters_per_qubit
    qubits, places = np.divmod(terms, ensemble.letters_per_qubit)
    # A letter turns unless it is fixed, or stands beside its partner as both Majoranas of Z do.
    is_paired = np.pad(qubits[:, 1:] == qubits[:, :-1], ((0, 0), (1, 1)))
    turns = (terms != BLANK) & (places < 2) & ~is_paired[:, 1:] & ~is_paired[:, :-1]
    # A family of 2^m terms differs only in the places of its m turning letters.
    family = unique_rows(terms - turns * places)[1]
    order = np.lexsort((*(turns * places).T[::-1], family))
    # Families whose turning letters have the same spins share one basis.
    spins = np.where(turns, np.isin(qubits, _spin_up(ensemble, sector)), BLANK)
    patterns, pattern = unique_rows(spins)

    blocks, columns = [], []
    for index, row in enumerate(patterns.tolist()):
        basis = _charged_basis(tuple(spin for spin in row if spin != BLANK))
        members = order[pattern[order] == index]
        blocks.append(sparse.kron(sparse.eye_array(len(members) // basis.shape[1]), basis, "csr"))
        columns.append(members)
    matrix = sparse.csr_array(sparse.block_diag(blocks))[:, np.argsort(np.concatenate(columns))]
    matrix.eliminate_zeros()
    return matrix


def _spin_up(ensemble: Ensemble, sector: Sector) -> range:
    up = sector.spin_up_modes(ensemble)
    return range(0) if up is None else up


@cache
def _charged_basis(spins: tuple[int, ...]) -> np.ndarray:
    """Orthonormal rows that span the forbidden combinations of one family.

    Each turning letter is a sum of X + iY and X - iY, which add and remove a particle. A product of
    those is allowed if it adds as many of each spin as it removes, and else it is *charged*.

    Args:
        spins: For each of the m turning letters, 1 if it is on a spin-up mode, and else 0.

    Returns:
        Shape (combinations, 2^m). The first letter is the most significant bit of the column.
    """
    to_charges = reduce(np.kron, [np.ones((1, 1)), *[_TO_CHARGES] * len(spins)])
    charges = np.array(list(product((1, -1), repeat=len(spins)))).reshape(len(to_charges), -1)
    is_up = np.array(spins, bool)
    charged = to_charges[(charges @ is_up != 0) | (charges @ ~is_up != 0)]
    projector = (charged.conj().T @ charged).real
    # Gram-Schmidt on the projector's own rows keeps the combinations as short as X X - Y Y.
    basis = np.empty((0, len(projector)))
    for row in projector:
        rest = np.round(row - basis.T @ (basis @ row), 12)
        if np.linalg.norm(rest) > 1e-6:
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return basis


def forbidden_observables(ensemble: Ensemble, sector: Sector, most_terms: int) -> Observables:
    """The `forbidden` combinations of one- and two-body terms, as far as `most_terms` allow."""
    bodies = max(k for k in range(3) if ensemble.count_local_terms(k) <= most_terms)
    if not bodies:
        return Observables.from_terms(as_array([]))
    terms = ensemble.local_terms(bodies)
    return Observables.from_weights(terms, forbidden(ensemble, sector, terms))


def sum_rules(ensemble: Ensemble, sector: Sector) -> list[PauliSum]:
    """Z (M - m) for each qubit, where the sum M of its sector's Z has the value m. These are 0 too.

    Pauli noise leaves the `forbidden` terms at 0. It breaks these rules as far as it is uneven. The
    weights of each have the norm 1.
    """
    rules = []
    for group, ones in zip(ensemble.sectors, sector.ones(ensemble), strict=True):
        qubits = [q for q in group if q < ensemble.n_qubits]
        value = len(qubits) - 2 * ones
        excess = PauliSum({((q, "Z"),): 1 for q in qubits}) - value
        for q in qubits if len(qubits) > 1 else ():
            rules.append(PauliSum(f"Z{q}") * excess / (len(qubits) - 1 + value**2) ** 0.5)
    return rules


class _Rules(NamedTuple):
    """Noise that keeps the symmetry leaves each row of ``weights @ terms`` in `low` to `high`."""

    terms: np.ndarray
    weights: sparse.csr_array
    low: np.ndarray
    high: np.ndarray
    names_of_means: list[str]
    """The names of the first rows, which are averages of Z. The others are forbidden values."""


@lru_cache(maxsize=16)
def _quick_rules(ensemble: Ensemble, sector: Sector) -> _Rules:
    """The ranges that `check_selection_rules` holds the raw values to.

    Noise shrinks the average Z of each of the ensemble's sectors, so it may lie anywhere from 0 to
    its ideal value. A forbidden combination stays 0. Each range is widened by its tolerance.
    """
    groups = [[q for q in group if q < ensemble.n_qubits] for group in ensemble.sectors]
    ideal = 1 - 2 * np.array(sector.ones(ensemble)) / [len(group) for group in groups]
    averages = [PauliSum({((q, "Z"),): 1 / len(group) for q in group}) for group in groups]
    means = Observables.from_expansions([ensemble.expand(average) for average in averages])
    rules = forbidden_observables(ensemble, sector, _QUICK_TERMS)
    margin = np.full(rules.weights.shape[0], _TOLERATED_TERM)
    terms, place = unique_rows(stack([means.terms, rules.terms]))
    merge = sparse.csr_array((np.ones(len(place)), place, np.arange(len(place) + 1)))
    return _Rules(
        terms,
        sparse.csr_array(sparse.block_diag([means.weights, rules.weights])) @ merge,
        np.append(np.minimum(ideal, 0) - _TOLERATED_MEAN_Z, -margin),
        np.append(np.maximum(ideal, 0) + _TOLERATED_MEAN_Z, margin),
        [f"the average Z of qubits {group[0]} to {group[-1]}" for group in groups],
    )


def check_selection_rules(shadow: Shadow, sector: Sector, *, undoes_decay: bool = False) -> bool:
    """Warn, and return False, if the first settings grossly break the rules of `sector`.

    A recipe that `undoes_decay` allows for a shift of the average Z, and checks that itself.
    """
    ensemble = shadow.ensemble
    if ensemble.letters_per_qubit is None:
        return True
    terms, weights, low, high, names = _quick_rules(ensemble, sector)
    batches = Batches(head_of(shadow, _QUICK_SNAPSHOTS), terms, most=_QUICK_BATCHES)
    sums, hits = np.concatenate([block.sums_and_hits() for block in batches.blocks()], axis=1)
    total = np.maximum(1, batches.totals.hits)
    means = batches.totals.sums / total
    values = weights @ means
    errors = np.linalg.norm(weights @ ((sums - means * hits) / total).T, axis=1)
    # Outcomes that all agree have no scatter, so no error counts as less than their shot noise.
    errors = np.maximum(errors, np.sqrt(weights.power(2) @ (1 / total)))
    # hits^2 / squared hits is the effective number of settings behind a term.
    is_scarce = total**2 < FEW_SETTINGS * np.maximum(1, batches.totals.squared_hits)
    excess = np.maximum(low - values, values - high) - significant_errors(len(values)) * errors
    excess[abs(weights) @ is_scarce > 0] = 0
    if undoes_decay:
        excess[: len(names)] = 0
    if excess.max() <= 0:
        return True
    row = int(excess.argmax())
    name = names[row] if row < len(names) else _spelled(ensemble, terms, weights[[row]])
    report(
        "data_outside_sector",
        "wrong",
        f"The measured state does not seem to lie in the sector {sector!r}: {name} is "
        f"{values[row]:.3g} ± {errors[row]:.2g} before adjustment, which neither that sector nor "
        "readout error allows.",
        "The adjusted values are not to be trusted. Check that the circuit conserves the symmetry, "
        "or adjust with calibrate() and state no sector.",
    )
    return False


def _spelled(ensemble: Ensemble, terms: np.ndarray, row: sparse.csr_array) -> str:
    """One `row` of weights on `terms` as text, for a warning."""
    labels = ensemble.labels(terms[row.indices])
    if len(labels) == 1:
        return labels[0]
    return " ".join(
        f"{weight:+.2f} {label}" for weight, label in zip(row.data, labels, strict=True)
    )
