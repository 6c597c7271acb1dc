"""Noticing, from the data alone, a sampler that replays the same randomness for every circuit.

Such a sampler draws some qubit first, and so gives it the same number of 1s whenever it has the
same probabilities. We therefore predict each qubit's count from the first setting that measured it
in the same way, and add up how unlikely the right predictions were, until the first wrong one. With
fresh randomness, and any state:

- A count k of S shots, with 0 < k < S, recurs with a chance of at most Binomial(k; S, k / S).
- Counts of 0 or S may be certain, but not for observables that anticommute: their means r_b obey
  sum r_b^2 <= 1. So m_b right predictions of each have a chance of at most
  ((1 + |m| / M) / 2)^M, where M is the sum of m and |m| its Euclidean length.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln, xlogy

from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.runner import QueuedRunner, Runner
from sacs_core.shadow.shadow import Shadow

_EVIDENCE = 30.0
"""Minus the logarithm of the chance of a false alarm, for one qubit and one way of predicting."""
_MOST_PER_COUNT = 1.5
"""The most evidence from one count. Twirled shots come in blocks, so their counts recur more."""
_EACH_VALUE = 8
"""A qubit is not just stuck if this many right predictions had a 1, and as many a 0."""
_MOST_SETTINGS, _MOST_SNAPSHOTS, _FIRST_LOOK = 4096, 2**21, 16


class Replayed(SacsError):
    """The data cannot have come from fresh randomness."""


class ReplayWatch:
    """Looks at the first settings of a run on the backend `name`, as they come in."""

    def __init__(self, ensemble: Ensemble, runner: Runner, shots: int, name: str) -> None:
        self.ensemble, self.name, self.job_size = ensemble, name, runner.job_size(shots)
        self._is_paid = isinstance(runner, QueuedRunner)
        # At one shot, two qubits that never change look like a replay. A simulator that takes our
        # seeds is more likely to be modelling dead ones.
        self._doubts_constants = shots == 1 and not runner.seeded
        self.head = int(np.clip(_MOST_SNAPSHOTS // shots, 2 * _FIRST_LOOK, _MOST_SETTINGS))
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._seen = np.zeros(self.head, bool)
        self._judged = 0

    def add(self, part: Shadow) -> None:
        """Note some settings of the run. One that was noted before stays as it was."""
        spans = part.provenance.spans
        numbers = np.concatenate([np.arange(s.start, min(s.stop, self.head)) for s in spans])
        if self._seen[numbers].all():
            return
        part = part[: len(numbers)]
        ones = _ones(part)
        # On another assignment, another qubit may be drawn first.
        new = ~self._seen[numbers] & (part.assignment == 0)
        self._parts.append((numbers[new], part.settings[new], part.shots[new], ones[new]))
        self._seen[numbers] = True

    def check(self, part: Shadow, *, is_last: bool = False) -> None:
        """Add `part`, and refuse a replay. The paid shots of a queue only get a warning."""
        self.add(part)
        if not self._finds_replay(is_last=is_last):
            return
        message = (
            f"The bits from {self.name!r} repeat in a way that no quantum state allows, as when a "
            "simulator restarts from a fixed seed for every circuit or job. Estimates from them "
            "would be wrong, with small error bars."
        )
        remedy = (
            "Remove the sampler's own seed, and collect again, into a new folder if you gave one. "
            "On hardware, look for dead qubits."
        )
        if not self._is_paid:
            raise Replayed(f"{message} {remedy}")
        self._judged = self.head  # One warning is enough.
        report("repeating_bits", "wrong", message, remedy)

    def _finds_replay(self, *, is_last: bool) -> bool:
        """Whether the settings so far replay. It looks only when they have doubled, and last."""
        seen = int(self._seen.sum())
        if seen < (self._judged + 1 if is_last else max(_FIRST_LOOK, 2 * self._judged)):
            return False
        self._judged = seen
        numbers, settings, shots, ones = map(np.concatenate, zip(*self._parts, strict=True))
        if len(numbers) * np.where(shots.max(initial=0) > 1, _MOST_PER_COUNT, 0.7) < _EVIDENCE:
            return False
        observables = _observables(self.ensemble, settings)
        is_varied = np.zeros(ones.shape[1], bool)
        is_predicted = is_varied.copy()
        for key in _keys(observables, settings, shots, numbers, self.job_size):
            for qubit, rows in _right_predictions(key, ones):
                counts, measured = ones[rows, qubit], observables[:2, rows, qubit]
                if _evidence(counts, shots[rows].astype(np.int64), *measured) > _EVIDENCE:
                    is_predicted[qubit] = True
                    rarer = min(np.sum(counts > 0), np.sum(counts < shots[rows]))
                    is_varied[qubit] |= rarer >= _EACH_VALUE
        return bool(is_varied.any() or (self._doubts_constants and is_predicted.sum() > 1))


def _ones(part: Shadow) -> np.ndarray:
    """How often each qubit read 1, of shape (settings, qubits)."""
    if np.ptp(part.shots):
        return np.add.reduceat(part.bits, part.offsets[:-1], dtype=np.int64)
    # Eight times as quick.
    return part.bits.reshape(len(part.shots), -1, part.bits.shape[1]).sum(axis=1)


def _observables(ensemble: Ensemble, settings: np.ndarray) -> np.ndarray:
    """What each qubit reads: a family, a member of it and a sign, of shape (3, settings, qubits).

    Different members of one family anticommute. All are 0 if the ensemble does not say.
    """
    if (paulis := ensemble.pauli_frames(settings)) is not None:
        source = np.argsort(paulis.destinations, axis=1)
        parts = [source, *(np.take_along_axis(part, source, 1) for part in paulis[:2])]
    elif (majoranas := ensemble.majorana_frames(settings)) is not None:
        left, right = majoranas.sources[:, 0::2], majoranas.sources[:, 1::2]
        sign = majoranas.flips[:, 0::2] ^ majoranas.flips[:, 1::2] ^ (left > right)
        parts = [np.minimum(left, right), np.maximum(left, right), sign]
    else:
        return np.zeros((3, len(settings), ensemble.n_measured), np.int64)
    return np.array(parts, np.int64)


def _keys(
    observables: np.ndarray,
    settings: np.ndarray,
    shots: np.ndarray,
    numbers: np.ndarray,
    job_size: int,
) -> Iterator[np.ndarray]:
    """Ways of saying that two settings measure a qubit alike, each of shape (settings, qubits)."""
    local = np.ravel_multi_index(tuple(observables), observables.max(axis=(1, 2)) + 1)
    rows = np.ascontiguousarray(settings).reshape(len(settings), -1)
    whole = _ranks(rows.view(f"V{rows[0].nbytes}"))
    # The qubit that is drawn second depends on how the first, its neighbour, is measured.
    pairs = [local * (local.max() + 1) + np.roll(local, step, axis=1) for step in (1, -1)]
    contexts = [_ranks(shots)]
    if numbers.max() >= job_size:
        contexts.append(contexts[0] * job_size + numbers % job_size)
    for context in contexts:
        for key in (local, *pairs, np.broadcast_to(whole, local.shape)):
            yield key * (context.max() + 1) + context[:, None]


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1].reshape(values.shape)


def _right_predictions(key: np.ndarray, ones: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """For each qubit with many, the settings that repeat the count of the first with their key."""
    # Most keys seldom recur, or are soon wrong for every qubit. Both are quick to see.
    recurring = max(len(key) - len(np.unique(column)) for column in (key[:, 0], key[:, -1]))
    if recurring * _MOST_PER_COUNT < _EVIDENCE or _compare(key[:128], ones[:128])[1][-1].all():
        return
    is_predicted, has_failed = _compare(key, ones)
    is_right = is_predicted & ~has_failed
    for qubit in np.flatnonzero(is_right.sum(axis=0) * _MOST_PER_COUNT > _EVIDENCE).tolist():
        yield qubit, np.flatnonzero(is_right[:, qubit])


def _compare(key: np.ndarray, ones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a count has a prediction, and where one of that qubit's has been wrong so far."""
    width, times = key.shape[1], np.arange(len(key))[:, None]
    _, first, group = np.unique(key * width + np.arange(width), True, True)
    model = first[group].reshape(key.shape)
    return model // width != times, np.logical_or.accumulate(ones.ravel()[model] != ones)


def _evidence(ones: np.ndarray, shots: np.ndarray, family: np.ndarray, member: np.ndarray) -> float:
    """Minus the logarithm of the module's bound on the chance of predicting all of `ones`."""
    mixed = (ones > 0) & (ones < shots)
    k, n = ones[mixed], shots[mixed]
    ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    surprise = -(ways + xlogy(k, k / n) + xlogy(n - k, 1 - k / n))
    repeats = np.zeros((family.max() + 1, member.max() + 1))
    np.add.at(repeats, (family[~mixed], member[~mixed]), 1)
    repeats = repeats[repeats.any(axis=1)]
    totals = repeats.sum(axis=1)
    certain = -totals @ np.log((1 + np.linalg.norm(repeats, axis=1) / totals) / 2)
    return float(np.minimum(surprise, _MOST_PER_COUNT).sum() + certain)
