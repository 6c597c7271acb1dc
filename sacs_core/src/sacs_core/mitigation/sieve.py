"""Post-selection on planned bases: each shot is held to the constraints that its basis shows.

Not every basis shows every constraint. A term's *guards* are the constraints on its qubits that are
shown by the basis which shows most of them. The term is counted only in shots that show its guards,
since any other shot would bring back the errors that they catch.

A flip of a guarded qubit stays only if other errors *hide* it, by restoring every guard on that
qubit. So where noise would shrink a term by F, it shrinks the kept shots by about F^h, with h for
the share of its flips that are hidden. Without guards h is 1, and with rare errors nearly 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Snapshots, Tally
from sacs_core.ensembles.pauli.tally import PauliTally
from sacs_core.ensembles.terms import BLANK, Z_BASIS, as_array, as_tuples
from sacs_core.mitigation.constraints import TOLERANCE, Constraint, coverage

_HIGHEST_ODDS = 0.999


class Guards(NamedTuple):
    """How some terms are checked."""

    qubits: np.ndarray
    """Each term's qubits, padded with `BLANK`."""
    shown: np.ndarray
    """All that its best basis shows, of shape (terms, constraints)."""
    own: np.ndarray
    """Those of them that share a qubit with the term: its guards."""

    def mean_by_term(self, by_qubit: np.ndarray) -> np.ndarray:
        """Each term's mean over its qubits, of numbers shaped as `qubits` and 0 for the padding."""
        return by_qubit.sum(axis=1) / (self.qubits != BLANK).sum(axis=1)


class Sieve:
    """The `Selection` of the shots that obey the `constraints`, and the tally that goes with it.

    Args:
        settings: Some settings that have all the ensemble's bases among them.
    """

    def __init__(
        self, ensemble: Ensemble, constraints: Sequence[Constraint], settings: np.ndarray
    ) -> None:
        self.ensemble, self.constraints = ensemble, list(constraints)
        self._covers = coverage(constraints, ensemble.n_measured)
        self._settings = settings
        self.patterns, self._pattern_of = np.unique(
            self.shown(settings), axis=0, return_inverse=True
        )
        """The distinct sets of constraints that a basis shows, of shape (sets, constraints)."""

    def shown(self, settings: np.ndarray) -> np.ndarray:
        """Whether each setting shows each constraint."""
        columns = [self.ensemble._shows(each.by_letter, settings) for each in self.constraints]
        return np.stack(columns, axis=1)

    def values(self, snapshots: Snapshots) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each constraint, the snapshots that show it, and the value that they give it."""
        outcomes, shown = self.ensemble._outcomes(snapshots), self.shown(snapshots.settings)
        showing = [np.flatnonzero(column[snapshots.rows]) for column in shown.T]
        return [
            (which, constraint.shown_by(outcomes)[which])
            for constraint, which in zip(self.constraints, showing, strict=True)
        ]

    def __call__(self, snapshots: Snapshots) -> np.ndarray:
        is_kept = np.ones(len(snapshots.rows), bool)
        for constraint, (which, values) in zip(
            self.constraints, self.values(snapshots), strict=True
        ):
            is_kept[which[np.abs(values - constraint.value) > TOLERANCE]] = False
        return is_kept

    def guards(self, terms: np.ndarray) -> Guards:
        """The guards of `terms`. A basis that covers more of a term's qubits comes first."""
        qubits = np.where(terms == BLANK, BLANK, terms // 3 % self.ensemble.n_measured)
        # `BLANK` selects a last column, which no constraint covers.
        covers = np.pad(self._covers, ((0, 0), (0, 1)))
        touches = np.zeros((len(terms), len(covers)), bool)
        for column in qubits.T:
            touches |= covers.T[column]
        shown = np.repeat(self.patterns.all(axis=0, keepdims=True), len(terms), axis=0)
        if len(self.patterns) > 1 and len(terms):
            best, tally = np.zeros(len(terms)), self.ensemble.tally(terms)
            for place, pattern in enumerate(self.patterns):
                covered = covers[pattern].any(axis=0)[qubits].sum(axis=1)
                score = 1 + covered + touches[:, pattern].sum(axis=1) / (1 + len(covers))
                is_better = (score > best) & self._are_hit(tally, self._pattern_of == place)
                best[is_better], shown[is_better] = score[is_better], pattern
        return Guards(qubits, shown, shown & touches)

    def _are_hit(self, tally: Tally, chosen: np.ndarray) -> np.ndarray:
        """Whether any of the `chosen` settings measures each term of the `tally`."""
        rows = np.flatnonzero(chosen)
        bits = np.zeros((len(rows), (self.ensemble.n_measured + 7) // 8), np.uint8)
        return tally(Snapshots(self._settings, rows, bits), np.array([0, len(rows)]))[0].any(axis=1)

    def tally(self, terms: np.ndarray) -> Tally:
        """Count each term only where its guards are shown."""
        if len(self.patterns) == 1:
            return self.ensemble.tally(terms)
        return _GuardedTally(self, terms)

    def hidden_by_qubit(self, guards: Guards, odds: np.ndarray, flips: np.ndarray) -> np.ndarray:
        """The share of hidden flips on each of ``guards.qubits``, and 0 for the padding.

        Their mean over a term's qubits is its h.

        If a parity's qubits suffer l flips in the mean, it is off with the odds tanh(l). Only those
        on other qubits can hide a flip that changes the term's sign, so the term's own are taken
        from l. A sum needs a flip of the opposite sense, which halves both.

        Args:
            guards: Those of the terms.
            odds: For each constraint, the chance that it is one step off over that it holds.
            flips: For each term, the mean number of flips on its qubits.
        """
        is_there = guards.qubits != BLANK
        bodies = is_there.sum(axis=1)
        hidden = is_there.astype(float)
        rates = np.arctanh(np.minimum(odds, _HIGHEST_ODDS))
        for place, constraint in enumerate(self.constraints):
            rows = np.flatnonzero(guards.own[:, place])
            is_inside = self._covers[place][guards.qubits[rows]] & is_there[rows]
            own = flips[rows] * is_inside.sum(axis=1) / bodies[rows]
            others = rates[place] - (own if constraint.is_parity else own / 2)
            others[is_inside.sum(axis=1) == len(constraint.letters)] = 0  # It has no other qubits.
            hidden[rows] *= np.where(is_inside, np.tanh(np.maximum(others, 0))[:, None], 1)
        hidden[self._are_products_of_guards(guards)] = 0
        return hidden

    def _are_products_of_guards(self, guards: Guards) -> np.ndarray:
        """Whether each term is a product of parities that guard it. No kept shot can flip that.

        They share a basis, so it is Gaussian elimination on their qubits, as the bits of integers.
        """
        parities = guards.own & np.array([each.is_parity for each in self.constraints])
        masks = [sum(1 << qubit for qubit in each.qubits) for each in self.constraints]
        are_products = np.zeros(len(parities), bool)
        for row in np.flatnonzero(parities.sum(axis=1) > 1):
            own = sum(1 << qubit for qubit in guards.qubits[row].tolist() if qubit != BLANK)
            reduced: list[int] = []
            for mask in [*(masks[place] for place in np.flatnonzero(parities[row])), own]:
                rest = mask
                for pivot in reduced:
                    rest = min(rest, rest ^ pivot)
                reduced.append(rest)
            are_products[row] = reduced[-1] == 0
        return are_products


def odds_of(constraint: Constraint, values: np.ndarray) -> float:
    """The shots that are one flip off, over those that obey the `constraint`.

    For a sum it is the rarer of the two senses. With few particles, a lost one is easily hidden
    and a spurious one is not, and to go by the mean would overcorrect the many empty qubits.
    """
    excess = values - constraint.value
    exact, above, below = (np.sum(np.abs(excess - step) < TOLERANCE) for step in (0, 2, -2))
    off = above + below if constraint.is_parity else min(above, below)
    return float(off / max(exact, 1))


class _GuardedTally:
    """Each constraint becomes a further qubit, which is measured in Z where the basis shows it.

    It always gives +1. So a term that has the Z of each of its guards keeps its outcome, and is hit
    only where they are shown.
    """

    def __init__(self, sieve: Sieve, terms: np.ndarray) -> None:
        self._sieve, first = sieve, sieve.ensemble.n_measured
        lengthened = [
            (*term, *(3 * (first + np.flatnonzero(own)) + Z_BASIS).tolist())
            for term, own in zip(as_tuples(terms), sieve.guards(terms).own, strict=True)
        ]
        self._tally = PauliTally(as_array(lengthened), routed=False)

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        ensemble, shown = self._sieve.ensemble, self._sieve.shown(snapshots.settings)
        frames = ensemble.pauli_frames(snapshots.settings)
        assert frames is not None
        settings = (2 * np.hstack([frames.bases, Z_BASIS * shown])).astype(np.uint8)
        outcomes = np.pad(ensemble._outcomes(snapshots), ((0, 0), (0, shown.shape[1])))
        packed_bits = np.packbits(outcomes, axis=1, bitorder="little")
        return self._tally(Snapshots(settings, snapshots.rows, packed_bits), edges)
