"""Quantities of many qubits that are linear in the state, evaluated snapshot by snapshot.

A snapshot estimates the state by the product over its qubits of (I + v . (X, Y, Z)) / 2. The *Bloch
vector* v is the measured axis times the outcome, and with random bases times 3. No string is
listed, so the noise must be a product too: each v is divided by its own qubit's fidelity.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.ensembles.terms import as_array
from sacs_core.entanglement.matrices import as_parts
from sacs_core.entanglement.thin_data import report_thin
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.unseen import rule_of_three
from sacs_core.findings import report
from sacs_core.mitigation.fidelities import divide
from sacs_core.quantities.counting import Counted, Terms
from sacs_core.quantities.draft import Draft, account
from sacs_core.quantities.options import Options
from sacs_core.quantities.path import vetted_terms
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.guards import FEW_SETTINGS, error_bars, significant_errors
from sacs_core.statistics.linearised import (
    Linearised,
    chain,
    concatenate,
    diagonal,
    product,
    quotient,
)
from sacs_core.statistics.moves import SharedMoves, Support
from sacs_core.statistics.sources import Source

_CHUNK_BYTES = 2**24
_UP = np.array([0.0, 0.0, 1.0])
_INDEPENDENT = "Noise shrinks a Pauli string by the product of its qubits' fidelities."
# A bias of this share in a fidelity is below the error bar of a million shots.
_HARMLESS = 2e-3


class Linear(ABC):
    """Some chances, the *entries*, that are linear in the state of `qubits`."""

    qubits: list[int]
    bytes_per_snapshot: int

    @abstractmethod
    def values(self, bloch: np.ndarray) -> np.ndarray:
        """Shape (snapshots, entries), from Bloch vectors of shape (snapshots, qubits, 3)."""

    @abstractmethod
    def slopes(self, bloch: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """How the sum of `values` changes as one qubit's vectors move along some `directions`.

        Each direction has the shape of `bloch`. The result has (directions, entries, qubits).
        """

    @abstractmethod
    def mean_squares(self, squares: np.ndarray) -> np.ndarray:
        """Roughly each entry's mean square, if a component of each vector has these mean `squares`.

        It is known before any shot, and so includes the rare snapshots that the data may lack.
        """


def axes_of(ensemble: Ensemble, settings: np.ndarray, qubits: Sequence[int]) -> np.ndarray | None:
    """The axis whose + is read as 0, of shape (settings, qubits, 3). None if there are none."""
    frames = ensemble.pauli_frames(settings)
    if frames is None:
        axes = ensemble.axes(settings)
        return None if axes is None else axes[:, qubits]
    signs = 1.0 - 2.0 * frames.flips[:, qubits]
    return np.eye(3)[frames.bases[:, qubits]] * signs[..., None]


def check_local(shadow: Shadow, what: str, *, needs_only_z: bool) -> None:
    """Refuse data from which `what` cannot be had snapshot by snapshot."""
    ensemble = shadow.ensemble
    has_axes = axes_of(ensemble, example_settings(ensemble), [0]) is not None
    if not (has_axes and (ensemble.is_random or needs_only_z)):
        raise SacsError(
            f"{what} needs random Pauli bases or recorded one-qubit unitaries, and not "
            f"{ensemble._title}. Collect with a PauliEnsemble, or take fewer qubits."
        )


def draft_of_linear(quantities: Sequence[Linear], shadow: Shadow, options: Options) -> Draft:
    """The entries of all `quantities`, one after another, at one noise scale."""
    if options.estimator not in ("auto", "mean" if shadow.ensemble.is_random else "hits"):
        raise SacsError(f'So many qubits have no estimator {options.estimator!r}. Use "auto".')
    singles = sorted({(qubit,) for each in quantities for qubit in each.qubits})
    pairs = sorted({pair for each in quantities for pair in pairwise(sorted(each.qubits))})
    products = as_array([tuple(3 * qubit + 2 for qubit in each) for each in singles + pairs])
    terms = vetted_terms(shadow, Observables.from_terms(products), options)
    column_of = dict(zip(singles + pairs, terms.counted.columns.observed, strict=True))

    raw = adjusted = concatenate([_mean(each, terms.counted, None, None) for each in quantities])
    fields, scales = account(terms), Linearised(np.ones(len(terms.counted.means)))
    if terms.fidelities:
        scales = divide(scales, terms.fidelities, terms.irrep_of_column)
        adjusted = concatenate([_adjusted(each, terms, scales, column_of) for each in quantities])
        report("assumption", "note", _INDEPENDENT)
        fields["assumptions"] += (_INDEPENDENT,)
        _check_independence(scales, column_of, pairs)
    if not options.is_folded:
        _check_settings(adjusted, terms.counted)
    if shadow.ensemble.is_random:
        fields["estimator"] = "mean"
    limits = [each.values(np.zeros((1, len(each.qubits), 3)))[0] for each in quantities]
    sizes = np.repeat([len(each.qubits) for each in quantities], list(map(len, limits)))
    parts = as_parts(adjusted, np.concatenate(limits), sizes)
    return Draft(raw, adjusted, fields, "No setting measured some terms of the symmetry", parts)


def _adjusted(quantity: Linear, terms: Terms, scales: Linearised, column_of: dict) -> Linearised:
    columns = np.array([column_of[qubit,] for qubit in quantity.qubits])
    offsets = Linearised(np.zeros(len(scales))) if terms.offsets is None else terms.offsets
    return _mean(quantity, terms.counted, scales[columns], offsets[columns])


def _mean(
    quantity: Linear, counted: Counted, scales: Linearised | None, offsets: Linearised | None
) -> Linearised:
    """The mean over snapshots, with each qubit's vector v replaced by scale v + (0, 0, offset)."""
    batches, k = counted.batches, len(quantity.qubits)
    factors = np.ones(k) if scales is None else scales.value
    shifts = np.zeros((k, 3)) if offsets is None else np.outer(offsets.value, _UP)
    gain = 3 if counted.shadow.ensemble.is_random else 1
    mean_squares = quantity.mean_squares(gain * factors**2)

    sums, sizes = np.zeros((batches.count, len(mean_squares))), np.zeros(batches.count)
    slopes = np.zeros((2, len(mean_squares), k))
    for batch_of, outcomes in _outcomes(quantity, counted):
        measured = gain * outcomes
        bloch = factors[:, None] * measured + shifts
        np.add.at(sums, batch_of, quantity.values(bloch))
        sizes += np.bincount(batch_of, minlength=batches.count)
        if scales is not None:
            slopes += quantity.slopes(bloch, np.stack(np.broadcast_arrays(measured, _UP)))
    if np.count_nonzero(sizes) < 2:
        raise SacsError(
            f"Fewer than two of the planned settings measure all {k} qubits in Z. Collect in that "
            "basis, as measure() does for a list of Z's."
        )

    total = sizes.sum()
    value = sums.sum(axis=0) / total
    moves = (sums.T - np.outer(value, sizes)) / (total * np.sqrt(1 - sizes / total))
    # A plan draws nothing, so each of its snapshots is a draw. Of random ones, a setting is.
    draws = batches.even_settings if counted.shadow.ensemble.is_random else total
    settings = np.minimum(batches.even_settings, draws / np.maximum(1, mean_squares))
    support = Support(mean_squares / draws, settings)
    found = Linearised.of(value, SharedMoves(batches.source, support, moves))
    # One outcome can move a chance by 1, and by more once it is adjusted.
    unseen = float(rule_of_three(total, np.prod((1 + np.abs(factors)) / 2)))
    found = _at_least(found, unseen, (moves**2).sum(axis=1), batches.source)
    if scales is None or offsets is None:
        return found
    on_scales, on_offsets = map(sparse.csr_array, slopes / total)
    itself = diagonal(np.ones(len(value)))
    return chain(value, (itself, found), (on_scales, scales), (on_offsets, offsets))


def _at_least(chances: Linearised, error: float, scatter: np.ndarray, source: Source) -> Linearised:
    """`chances`, each with at least this `error`, where their variance is only `scatter`.

    They share one floor, with signs that alternate. One for each would pile up over the many
    charges that never came, and swamp the error of a mean or a variance.
    """
    lacking = np.sqrt(np.maximum(0, 1 - scatter / error**2))
    if not lacking.any():
        return chances
    floor = Linearised(chances.value[:1]).with_floors(np.array([error]), source)
    shares = sparse.csr_array((lacking * (-1) ** np.arange(len(chances)))[:, None])
    return chain(chances.value, (diagonal(np.ones(len(chances))), chances), (shares, floor))


def _outcomes(quantity: Linear, counted: Counted) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The snapshots that count, in chunks: the batch of each, and its axes times its outcomes."""
    shadow, batches, qubits = counted.shadow, counted.batches, quantity.qubits
    ensemble, snapshots = shadow.ensemble, shadow.snapshots()
    step = max(1, _CHUNK_BYTES // (quantity.bytes_per_snapshot + 100 * ensemble.n_measured))
    for start in range(0, shadow.n_snapshots, step):
        chunk = slice(start, start + step)
        rows, bits = snapshots.rows[chunk], snapshots.packed_bits[chunk]
        settings, bits = snapshots.settings[rows], np.unpackbits(bits, axis=1, bitorder="little")
        frames, axes = ensemble.pauli_frames(settings), axes_of(ensemble, settings, qubits)
        assert axes is not None
        if frames is not None:
            bits = np.take_along_axis(bits, frames.destinations.astype(np.intp), axis=1)
        outcomes = axes * (1.0 - 2.0 * bits[:, qubits, None])
        counts = ensemble.is_random | axes[..., 2].all(axis=1)
        if counts.any():
            yield np.searchsorted(batches.edges, rows[counts], side="right") - 1, outcomes[counts]


def _check_independence(scales: Linearised, column_of: dict, pairs: list[tuple[int, int]]) -> None:
    """Report neighbours whose joint fidelity is, on average, not the product of their own."""
    if not pairs:
        return
    columns = np.array([[column_of[a, b], column_of[a,], column_of[b,]] for a, b in pairs])
    joint, first, second = (scales[each] for each in columns.T)
    mean = sparse.csr_array(np.full((1, len(pairs)), 1 / len(pairs)))
    excess = quotient(product(first, second), joint).weighted(mean, -1)
    if abs(excess.value[0]) > _HARMLESS + significant_errors(1) * error_bars(excess).stderr[0]:
        report(
            "correlated_readout",
            "doubt",
            f"The fidelity of two neighbouring qubits is {abs(excess.value[0]):.1%} off the "
            "product of their own. So many qubits get that product, which biases the value.",
            "Take fewer qubits, so that each set of them gets its own fidelity.",
        )


def _check_settings(entries: Linearised, counted: Counted) -> None:
    """Report entries whose mean rests on snapshots so rare that the data has under ten of them."""
    widest = entries.widest()
    if widest.max() > 1 / FEW_SETTINGS:
        report_thin(
            f"On so many qubits the value rests on rare snapshots, and {len(counted.shadow):,} "
            "settings have too few of them.",
            # Three times the least leaves room for the luck of the next draw.
            3 * FEW_SETTINGS * widest.max() * len(counted.shadow),
            np.flatnonzero(widest > 1 / FEW_SETTINGS),
        )
