"""Checks that a backend's randomness repeats when it should, and never otherwise."""

import math
import pickle

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sacs_core.backends.backend import Backend
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.errors import SacsError
from sacs_core.runner import Job, Runner
from sacs_core.states.state import CircuitState
from sacs_core.testing.subject import require, with_readout

_COINS = 4
_ENSEMBLE = PauliEnsemble(_COINS)
_WINDOW = 12  # Outcomes in a row, 48 bits, that chance does not repeat.


def check_seeds(backend: object) -> None:
    """If the runner is `seeded`, a job's seed alone fixes its bits.

    That holds for seed 0, for a runner that was used before, and for a pickled backend. The first
    settings of a job do not depend on those after them.

    Args:
        backend: Anything that `get_backend` takes.
    """
    subject = with_readout(backend)
    runner = _prepare(subject)
    if not runner.seeded:
        return
    travelled = _pickled(subject)
    again = _prepare(travelled or subject)
    for shots in (1, 16):
        first, other = (_toss(runner, 8, shots, seed, mixed=True) for seed in (0, 1))
        require((first != other).any(), subject, "gives the same bits for different seeds.")
        for repeat in (runner, again):
            require(
                np.array_equal(first, _toss(repeat, 8, shots, 0, mixed=True)),
                subject,
                "gives other bits for the same seed, 0. Take all randomness from Job.seed, or "
                "set Runner.seeded to False.",
            )
        require(
            np.array_equal(first[:3], _toss(runner, 3, shots, 0, mixed=True)),
            subject,
            "lets later settings change the bits of the first ones, so a resumed run would differ. "
            "Draw the randomness setting by setting, or set Runner.seeded to False.",
        )


def check_independence(backend: object) -> None:
    """Shots are not sorted, and no shots, settings, jobs or pickled copies share randomness.

    Args:
        backend: Anything that `get_backend` takes.
    """
    subject = with_readout(backend)
    travelled = _pickled(subject)
    runner = _prepare(subject)
    runners = [runner, runner, _prepare(travelled or subject)]
    jobs = [_toss(each, 6, 48, seed) for seed, each in enumerate(runners)]
    rows = np.concatenate(jobs)

    chance = np.sum((np.bincount(rows.ravel()) / rows.size) ** 2)
    repeats = rows[:, 1:] == rows[:, :-1]
    require(
        repeats.mean() - chance <= 6 * math.sqrt(chance / repeats.size),
        subject,
        "gives shots that are sorted or depend on each other. Shuffle them, or draw each afresh.",
    )
    advice = "Error bars would be too small. Derive a separate stream for each from Job.seed."
    require(not _replays(jobs[0]), subject, f"shares randomness among settings. {advice}")
    require(
        not _replays(rows), subject, f"shares randomness among jobs or pickled copies. {advice}"
    )
    singles = np.array([_toss(runner, 24, 1, seed).ravel() for seed in (3, 4)])
    require(not _replays(singles), subject, f"shares randomness among one-shot settings. {advice}")


def _replays(rows: np.ndarray) -> bool:
    """Whether a stretch of outcomes occurs twice, or a row is another one shuffled."""
    if rows.shape[1] < _WINDOW:  # A device whose jobs are tiny.
        return False
    windows = sliding_window_view(rows, _WINDOW, axis=1).reshape(-1, _WINDOW)
    return any(len(np.unique(part, axis=0)) < len(part) for part in (windows, np.sort(rows)))


def _prepare(backend: Backend) -> Runner:
    circuit = Circuit(_COINS, map(Gate("h").on, range(_COINS)))
    return backend.prepare(CircuitState(circuit), _ENSEMBLE)


def _toss(runner: Runner, count: int, shots: int, seed: int, *, mixed: bool = False) -> np.ndarray:
    """One job's outcomes, as numbers, when every qubit is a fair coin: |+> measured in Z or Y."""
    count = min(count, runner.job_size(shots))
    index = np.arange(count)[:, None] * mixed
    settings = _ENSEMBLE.encode(2 - (index >> np.arange(_COINS) & 1))
    assignment = index[:, 0] % max(1, len(runner.assignments))
    job = Job(_ENSEMBLE, settings, shots, assignment.astype("u2"), np.random.SeedSequence(seed))
    return np.asarray(runner.run(job), int) @ (1 << np.arange(_COINS))


def _pickled(backend: Backend) -> Backend | None:
    """The copy that a worker would get, or None if the backend cannot travel."""
    try:
        return pickle.loads(pickle.dumps(backend))
    except (SacsError, pickle.PicklingError, TypeError, AttributeError):
        return None
