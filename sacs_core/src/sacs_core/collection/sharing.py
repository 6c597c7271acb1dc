"""Equal settings share one circuit, on a simulator to which a new circuit costs many shots.

Each circuit that is sent serves up to R equal settings, and has R times their shots. If c_g
settings are equal to setting g, and a circuit costs as much as C shots, a job then takes the time::

    sum_g ceil(c_g / R) (C + R shots)

The R with the least time is taken. The shots that no setting needs are dropped, so this is never
done to a device.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.circuits.folding import Variant
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.runner import Job, Runner, checked_bits

_JOB_SETTINGS, _JOB_SNAPSHOTS = 1024, 2**20
# With these, two seeds all but never give the same counts, unless the outcomes are certain.
_TRIAL_SETTINGS, _TRIAL_SHOTS = 4, 64


class Sharing:
    """Runs the jobs of a `backend` that states its `circuit_cost`."""

    def __init__(self, backend: Backend) -> None:
        self._cost, self._is_noiseless = backend.circuit_cost or 0, backend.is_noiseless
        self._name = backend.name
        self._obeys_seeds = backend.is_noiseless

    @classmethod
    def of(cls, backend: Backend, runner: Runner, ensemble: Ensemble) -> Sharing | None:
        """None if the backend gains nothing by it, or the settings of a job seldom repeat."""
        if not (backend.circuit_cost and runner.seeded):
            return None
        sharing, seed = cls(backend), np.random.SeedSequence(0)
        settings = ensemble.sample(_JOB_SETTINGS, np.random.default_rng(seed))
        example = Job(ensemble, settings, 1, np.zeros(len(settings), int), seed)
        distinct = _groups(sharing._as_sent(example)[0]).max() + 1
        return sharing if 2 * distinct <= len(settings) else None

    def job_size(self, shots: int) -> int:
        return max(1, min(_JOB_SETTINGS, _JOB_SNAPSHOTS // shots))

    def run(self, runner: Runner, job: Job, whole: Job | None = None) -> np.ndarray:
        """The bits of `job`. If it is the start of a `whole` job, they are the start of its bits.

        The shots for the rest of that are dropped, so then they may cost no more than the circuits.
        """
        sent, flips = self._as_sent(job)
        groups = _groups(sent)
        if whole is None:
            repeats = self._repeats(runner, sent, len(job))
        else:
            most = max(1, int(self._cost // job.shots))
            repeats = self._repeats(runner, self._as_sent(whole)[0], most)
        turns, places = np.divmod(_earlier_in_group(groups), repeats)
        firsts = np.flatnonzero(places == 0)
        circuits = _by_first_occurrence(groups * len(job) + turns)
        bits = _run_rows(runner, sent, firsts, repeats, self._name)
        bits = bits.reshape(len(firsts), repeats, -1, bits.shape[2])[circuits, places]
        return bits if flips is None else bits ^ flips[:, None]

    def _as_sent(self, job: Job) -> tuple[Job, np.ndarray | None]:
        """The job to simulate, and the bits to flip afterwards: without noise, that is the same."""
        split = job.ensemble._split_flips(job.settings) if self._is_noiseless else None
        if split is None:
            return job, None
        return replace(job, settings=split[0]), split[1]

    def _repeats(self, runner: Runner, job: Job, most: int) -> int:
        """The R of the formula above, up to `most`."""
        counts = np.bincount(_groups(job))
        options = np.unique([1, *np.minimum(counts, most)])
        circuits = np.ceil(counts / options[:, None]).sum(axis=1)
        times = circuits * (self._cost + options * job.shots)
        ranked = options[np.argsort(times, kind="stable")].tolist()
        best = next(each for each in ranked if each == 1 or _can_run(runner, job.shots, each))
        return best if best > 1 and self._is_fresh(runner, job) else 1

    def _is_fresh(self, runner: Runner, job: Job) -> bool:
        """Whether two seeds give other bits. Shared shots would hide a replay from its watch."""
        if self._obeys_seeds or not _can_run(runner, _TRIAL_SHOTS, 1):
            return self._obeys_seeds
        rows = np.unique(_groups(job), return_index=True)[1][:_TRIAL_SETTINGS]
        trials = (replace(job, shots=_TRIAL_SHOTS, seed=np.random.SeedSequence(i)) for i in (0, 1))
        first, second = (_run_rows(runner, each, rows, 1, self._name).sum(1) for each in trials)
        self._obeys_seeds = bool((first != second).any())
        return self._obeys_seeds or bool(np.isin(first, (0, _TRIAL_SHOTS)).all())


def _can_run(runner: Runner, shots: int, repeats: int) -> bool:
    """Whether the runner takes so many times these `shots`, and rounds neither number up."""
    try:
        runner.job_size(repeats * shots)
    except SacsError:
        return False
    return all(runner.paid_shots(each) == each for each in (shots, repeats * shots))


def _run_rows(runner: Runner, job: Job, rows: np.ndarray, repeats: int, name: str) -> np.ndarray:
    """The bits of some `rows` of a job, with `repeats` times its shots, in random order."""
    shots, pieces = repeats * job.shots, []
    size = runner.job_size(shots)
    for start in range(0, len(rows), size):
        key = (*job.seed.spawn_key, repeats, start)
        seed, shuffling = np.random.SeedSequence(job.seed.entropy, spawn_key=key).spawn(2)
        part = replace(_part(job, rows[start : start + size]), shots=shots, seed=seed)
        bits = checked_bits(runner.run(part), part, runner.paid_shots(shots), name)
        # Some simulators give their shots sorted.
        rng = np.random.default_rng(shuffling)
        pieces += [rng.permutation(each) for each in bits]
    return np.array(pieces)


def _part(job: Job, rows: np.ndarray) -> Job:
    variants = [job.variants[row] for row in rows] if job.variants else ()
    return replace(
        job, settings=job.settings[rows], assignment=job.assignment[rows], variants=variants
    )


def _groups(job: Job) -> np.ndarray:
    """For each setting, a number that it shares with those that have the same circuit."""
    variants = job.variants or [Variant()] * len(job)
    keys = zip(
        map(np.ndarray.tobytes, job.settings), job.assignment.tolist(), variants, strict=True
    )
    return _by_first_occurrence(keys)


def _by_first_occurrence(keys: Iterable[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _earlier_in_group(groups: np.ndarray) -> np.ndarray:
    """For each entry, how many equal ones come before it."""
    order = np.argsort(groups, kind="stable")
    earlier = np.empty_like(groups)
    earlier[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return earlier
