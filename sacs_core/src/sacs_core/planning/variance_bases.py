"""A greedy choice of Pauli bases, by the variance that they remove.

A term that is measured h times adds a / h to the variance, where its *stake* a is its squared
coefficient times the variance of one outcome. So one more hit gains a / (h (h + 1)). Each setting
is the one of greater total gain from two rules:

- Take the terms in order of their gain, and keep those that fit. That suits molecules.
- Go along the qubits, and fix each basis for the greatest expected gain. That suits lattices, where
  the first rule would start in several places and lose the terms between them.

No setting depends on how many follow, so the start of a plan is the plan for a smaller budget.
"""

from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.terms import BLANK, Z_BASIS, lengths
from sacs_core.kernel import kernel
from sacs_core.planning.greedy_bases import fix_basis, terms_by_letter

_FREE = 3
# The second rule is slower. It is tried this often at first, and again after each time it wins.
_TRIALS = 32
# Longer strings count as no rarer than this, so that their expected gains do not vanish.
_LONGEST = 16


class Bases(NamedTuple):
    rows: np.ndarray
    """A row per setting and a column per qubit, with X, Y, Z as 0, 1, 2."""
    cover: int
    """After how many of them every term has been measured."""


def plan_bases(terms: np.ndarray, stakes: np.ndarray, n_qubits: int, settings: int) -> Bases:
    """Bases for distinct `terms`: so many `settings`, or twice as many as measure every term."""
    # Rounding keeps the last bits, which vary between machines, from breaking ties.
    stakes = np.maximum(stakes / (stakes.max() or 1), 1e-20).astype(np.float32).astype(float)
    chances = 3.0 ** -np.minimum(lengths(terms), _LONGEST)
    # A term's first hit outweighs all later hits of the others.
    gains = len(terms) * (1 + np.sqrt(stakes))
    order, hits = np.argsort(-gains, kind="stable"), np.zeros(len(terms))
    starts, owners = terms_by_letter(terms, n_qubits)
    rows: list[np.ndarray] = []
    cover, trials = 0, _TRIALS
    while not cover or len(rows) < max(settings, 2 * cover):
        setting, is_hit = np.full(n_qubits, _FREE, np.uint8), np.zeros(len(terms), bool)
        _take_by_rank(terms, order, setting, is_hit)
        if trials:
            swept, left = np.empty_like(setting), gains * chances
            _sweep(starts, owners, swept, left)
            trials -= 1
            if gains @ (left > 0) >= gains @ is_hit * (1 - 1e-9):
                setting, is_hit, trials = swept, left > 0, _TRIALS
        rows.append(setting)
        hit = np.flatnonzero(is_hit)
        hits[hit] += 1
        gains[hit] = stakes[hit] / (hits[hit] * (hits[hit] + 1))
        # A stable sort is quick on what is nearly sorted.
        order = order[np.argsort(-gains[order], kind="stable")]
        if not cover and hits[order[0]]:
            cover = len(rows)
    return Bases(np.minimum(rows, Z_BASIS), cover)


@kernel
def count_hits(terms: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """How many of the settings in `rows` measure each of `terms`."""
    hits = np.zeros(len(terms), np.int64)
    for setting in rows:
        for index in range(len(terms)):
            hits[index] += _fits(terms, index, setting)
    return hits


@kernel
def _take_by_rank(
    terms: np.ndarray, order: np.ndarray, setting: np.ndarray, is_hit: np.ndarray
) -> None:
    """Put each term of `order` into the `setting` if it still fits, and mark it."""
    for index in order:
        if _fits(terms, index, setting):
            is_hit[index] = True
            for letter in terms[index]:
                if letter != BLANK:
                    setting[letter // 3] = letter % 3


@kernel
def _sweep(starts: np.ndarray, owners: np.ndarray, setting: np.ndarray, gains: np.ndarray) -> None:
    """Fix the `setting` qubit by qubit. The expected `gains` of the terms it misses become 0."""
    for qubit in range(len(setting)):
        setting[qubit] = fix_basis(starts[3 * qubit : 3 * qubit + 4], owners, gains)


@kernel
def _fits(terms: np.ndarray, index: int, setting: np.ndarray) -> bool:
    for place in range(terms.shape[1]):
        letter = terms[index, place]
        if letter == BLANK:
            return True
        if setting[letter // 3] != _FREE and setting[letter // 3] != letter % 3:
            return False
    return True
