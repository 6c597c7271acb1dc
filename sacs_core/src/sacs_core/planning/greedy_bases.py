"""The greedy choice of Pauli bases of Huang, Kueng and Preskill (arXiv:2103.07510).

A term with weight w and h hits costs exp(-RATE h / w), a Hoeffding bound on its chance of a large
error. Qubit by qubit, the basis is the one that lowers the total cost most on average, when the
rest of the setting is still random.
"""

from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.terms import BLANK, lengths
from sacs_core.kernel import kernel

# A high rate keeps long strings from falling many hits behind short ones.
_RATE = 2.0
# So does treating no string as rarer than one of this length.
_LONGEST = 16
# Below this weight, one hit per cycle is already more than a term's share.
_LEAST_WEIGHT = 1e-9
# While any term is unmeasured, the others only break ties.
_UNMEASURED_BONUS = 200.0
# A gain of 0 marks a missed term, so the others stay within the range of a float.
_LEAST_LOG_GAIN, _MOST_GAIN = -600.0, 1e200


class Cycle(NamedTuple):
    bases: np.ndarray
    """A row per setting and a column per qubit, with X, Y, Z as 0, 1, 2."""
    least_hits: np.ndarray
    """After each setting, the fewest hits that any term has."""


def choose_bases(
    terms: np.ndarray, weights: np.ndarray, n_qubits: int, max_settings: int, enough_hits: int
) -> Cycle:
    """`max_settings` settings, or fewer if every term has `enough_hits` by then."""
    starts, owners = terms_by_letter(terms, n_qubits)
    rates = _RATE / np.maximum(weights, _LEAST_WEIGHT)
    bases = np.empty((max_settings, n_qubits), np.uint8)
    least_hits = _choose(starts, owners, lengths(terms), rates, enough_hits, bases)
    return Cycle(bases[: len(least_hits)], least_hits)


def terms_by_letter(terms: np.ndarray, n_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """``owners[starts[letter] : starts[letter + 1]]`` are the `terms` that have `letter`."""
    letters, owners = terms[terms != BLANK], np.nonzero(terms != BLANK)[0]
    order = np.argsort(letters, kind="stable")
    starts = np.searchsorted(letters[order], np.arange(3 * n_qubits + 1))
    return starts, owners[order].astype(np.uint32)


@kernel
def _choose(
    starts: np.ndarray,
    owners: np.ndarray,
    sizes: np.ndarray,
    rates: np.ndarray,
    enough_hits: int,
    bases: np.ndarray,
) -> np.ndarray:
    """Fill the rows of `bases`, and return the fewest hits of any term after each row.

    A term's *gain* is the cost that the next setting is expected to remove from it. With h hits,
    the rate r and k letters, that is exp(-r h) (1 - exp(-r)) 3^-k.
    """
    hits, least_hits = np.zeros(len(rates), np.int64), np.zeros(len(bases), np.int64)
    # The log of the share of its cost that a random setting removes from a term, on average.
    log_share = np.log(-np.expm1(-rates)) - np.minimum(sizes, _LONGEST) * np.log(3)
    for row, setting in enumerate(bases):
        log_gains = log_share - rates * hits + _UNMEASURED_BONUS * (hits == 0)
        gains = np.exp(np.maximum(log_gains - log_gains.max(), _LEAST_LOG_GAIN))
        for qubit in range(len(setting)):
            setting[qubit] = fix_basis(starts[3 * qubit : 3 * qubit + 4], owners, gains)
        hits += gains > 0
        least_hits[row] = hits.min()
        if least_hits[row] >= enough_hits:
            return least_hits[: row + 1]
    return least_hits


@kernel
def fix_basis(starts: np.ndarray, owners: np.ndarray, gains: np.ndarray) -> int:
    """Choose one qubit's basis, Z in a tie, and update each term's expected gain in place.

    ``owners[starts[b] : starts[b + 1]]`` are the terms that need the basis b here. The basis with
    the most gain wins. Its terms are now three times as likely to be hit, and the others missed.
    """
    best, most = 2, 0.0
    for basis in (2, 0, 1):
        total = 0.0
        for entry in range(starts[basis], starts[basis + 1]):
            total += gains[owners[entry]]
        # The margin keeps rounding, which varies between machines, from breaking ties.
        if total > most * (1 + 1e-9):
            best, most = basis, total
    for basis in range(3):
        for entry in range(starts[basis], starts[basis + 1]):
            term = owners[entry]
            gains[term] = min(3 * gains[term], _MOST_GAIN) if basis == best else 0.0
    return best
