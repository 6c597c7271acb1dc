"""Finding the settings in a flat list of snapshots.

No grouping changes a mean, but its error bar counts independent settings. So a grouping is accepted
if its settings pass for independent, uniform draws. If none does, only "hits" is safe. That
estimator takes the bases as given, and given the bases all snapshots are independent.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import whole_number
from sacs_core.ensembles.bitwise import random_words
from sacs_core.errors import SacsError
from sacs_core.formats.shadows.uniformity import Choices, is_unlikely
from sacs_core.statistics.repeats import FEWEST_DRAWS, FEWEST_PLANNED

# Mistaking a coincidence for repeats only widens an error bar, so less evidence will do.
_COINCIDENCE = 1e-3


class Grouping(NamedTuple):
    """Snapshots taken in this `order` form settings with these numbers of `shots`."""

    order: np.ndarray
    shots: np.ndarray

    @property
    def heads(self) -> np.ndarray:
        """The first snapshot of each setting."""
        return self.order[np.cumsum(self.shots) - self.shots]

    def shuffled(self) -> "Grouping":
        """The same settings in a fixed, random order."""
        picked = _permutation(len(self.shots))
        shots = self.shots[picked]
        shifts = np.cumsum(self.shots)[picked] - np.cumsum(shots)
        return Grouping(self.order[np.arange(len(self.order)) + np.repeat(shifts, shots)], shots)


def group(
    labels: np.ndarray, choices: Choices, shots: ArrayLike | None, uniform: bool | None
) -> tuple[Grouping, bool]:
    """Group snapshots whose settings have equal `labels`, and say if the settings are uniform.

    `shots` and `uniform` are what the user knows, or None.
    """
    if shots is None:
        grouping, passed = _detect(labels, choices, uniform)
    else:
        grouping = _as_stated(labels, shots)
        passed = uniform is None and choices.look_uniform(grouping.heads, grouping.shots)
    # Error bars compare runs of settings, and in sorted data those differ by more than chance.
    if choices.look_sorted(grouping.heads):
        equal = shots is None and (grouping.shots == grouping.shots[0]).all()
        grouping = _gathered(labels, grouping.shots[0]) if equal else grouping.shuffled()
    return grouping, passed if uniform is None else uniform


def _detect(labels: np.ndarray, choices: Choices, uniform: bool | None) -> tuple[Grouping, bool]:
    runs = np.diff(np.flatnonzero(np.diff(labels, prepend=-1, append=-1)))
    size = int(np.gcd.reduce(runs))
    repeats = len(labels) - len(labels) // size
    if repeats * math.log(choices.n_possible) < -math.log(_COINCIDENCE):
        size = 1
    counts = np.bincount(choices.labels)
    # Blocks cut from the one run of each basis are no repeats of it, however round its shots are.
    is_cut = len(runs) == len(counts) and runs.max() > size
    is_complete = len(counts) == choices.n_possible
    if is_cut and (is_complete or len(runs) < FEWEST_PLANNED):
        planned = _in_order(labels, 1)
    else:
        planned = _in_order(labels, size if len(labels) // size >= FEWEST_PLANNED else 1)

    if is_complete and len(counts) > 1 and (counts == counts[0]).all():
        return planned, True  # Every basis equally often: the mean has no bias.
    for grouping in _candidates(labels, choices.n_possible, runs, size):
        enough = uniform or len(grouping.shots) >= min(FEWEST_DRAWS, len(labels))
        if enough and choices.look_uniform(grouping.heads, grouping.shots):
            return grouping, True
    return (_gathered(labels) if uniform else planned), False


def _candidates(
    labels: np.ndarray, n_possible: int, runs: np.ndarray, size: int
) -> Iterator[Grouping]:
    """The groupings that the data suggests, best first. `size` divides all the `runs`."""
    counts = np.bincount(labels)
    common = int(np.gcd.reduce(counts))
    by_chance = (size / common) ** (len(counts) - 1)
    rounds = labels.reshape(common, -1)
    if common > size and (by_chance < _COINCIDENCE or (rounds == rounds[0]).all()):
        yield _gathered(labels, common)

    # Once most bases occur, each one stands for an unknown number of settings.
    sparse = 4 * len(counts) <= n_possible
    blocks, chance = len(labels) // size, 1 / n_possible
    agreement = (blocks - len(runs)) / max(1, blocks - 1)
    long_runs = agreement > chance and is_unlikely(agreement, chance, blocks - 1)
    if long_runs and len(runs) > len(counts):
        yield Grouping(np.arange(len(labels)), runs)
    else:
        yield _in_order(labels, size)
    if sparse:
        contiguous = len(runs) == len(counts)
        yield Grouping(np.arange(len(labels)), runs) if contiguous else _gathered(labels)


def _as_stated(labels: np.ndarray, shots: ArrayLike) -> Grouping:
    counts = np.asarray(shots)
    if counts.ndim == 0:
        size = whole_number("shots", counts.item(), minimum=1)
        if len(labels) % size:
            raise SacsError(
                f"{len(labels):,} snapshots do not divide into settings of {size:,} shots. Check "
                "that none are missing, or leave shots out to have the repeats detected."
            )
        grouping = _in_order(labels, size)
    elif counts.ndim == 1 and counts.dtype.kind in "iu" and counts.min(initial=1) > 0:
        if counts.sum() != len(labels):
            raise SacsError(
                f"The shots add up to {counts.sum():,}, but there are {len(labels):,} snapshots."
            )
        grouping = Grouping(np.arange(len(labels)), counts.astype(np.int64))
    else:
        raise SacsError("shots must be a positive whole number, or one for each setting.")
    strays = labels != np.repeat(labels[grouping.heads], grouping.shots)
    if not strays.any():
        return grouping
    if counts.ndim == 0 and not (np.bincount(labels) % size).any():
        return _gathered(labels, size)
    raise SacsError(
        f"Snapshot {strays.argmax():,}, counting from 0, has another setting than the one before "
        "it, which contradicts shots. Correct that option, or leave it out."
    )


def _in_order(labels: np.ndarray, size: int) -> Grouping:
    return Grouping(np.arange(len(labels)), np.full(len(labels) // size, size))


def _gathered(labels: np.ndarray, size: int | None = None) -> Grouping:
    """Equal settings from anywhere, in groups of `size`, or else all in one."""
    shots = np.bincount(labels) if size is None else np.full(len(labels) // size, size)
    return Grouping(order_by_label(labels), shots).shuffled()


def order_by_label(labels: np.ndarray) -> np.ndarray:
    """An order that sorts the `labels` and shuffles equal ones, which may be sorted by outcome."""
    mixed = _permutation(len(labels))
    return mixed[np.argsort(labels[mixed], kind="stable")]


def _permutation(length: int) -> np.ndarray:
    return np.argsort(random_words(np.random.default_rng(length), (1, length))[0])
