"""One experiment as a numbered sequence of settings, any stretch of which can run on its own."""

from __future__ import annotations

import json
import secrets
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.checks import whole_number
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.folding import Variant
from sacs_core.collection.companions import beside_companions, remember
from sacs_core.collection.replay import ReplayWatch
from sacs_core.collection.scales import NoiseOptions
from sacs_core.collection.sharing import Sharing
from sacs_core.collection.varied import VariedRunner, prepare_runner
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.calibrating import calibration_ensemble
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.runner import Job, Runner, checked_bits
from sacs_core.shadow.provenance import Provenance
from sacs_core.shadow.shadow import Records, Shadow, from_records, pack_bits
from sacs_core.states.state import CircuitState, State
from sacs_core.storage.atomic import as_path
from sacs_core.storage.folder import Folder
from sacs_core.storage.manifest import Manifest

# Settings are drawn in blocks of this size, so that they depend on neither backend nor job size.
_BLOCK = 1024
_SOURCES = ("collect", "calibrate")
_SETTINGS, _OUTCOMES, _READOUT, _ASSIGNMENTS, _FOLDS, _VARIANTS = range(6)

# A worker process keeps the runners of its latest runs, so that it prepares a state only once.
_KEPT_RUNNERS = 2
_worker_runners: dict[str, tuple[Runner, threading.Lock]] = {}
_preparing = threading.Lock()


class Run:
    """A state, an ensemble, a backend and a seed.

    `source` keeps calibrations on other streams. If the folder `out` holds the start of the run,
    the backend keeps to the engine and the qubits that it began with.
    """

    grows_in_rounds = False
    """Whether a further stretch may have other bits than it would have had in an unbroken run."""

    def __init__(
        self,
        state: State,
        ensemble: Ensemble,
        backend: Backend,
        *,
        shots: int,
        seed: int | None,
        noise: NoiseOptions | None = None,
        source: str = "collect",
        out: str | PathLike[str] | None = None,
    ) -> None:
        if state.n_qubits != ensemble.n_qubits:
            raise SacsError(
                f"The state has {state.n_qubits} qubits, but {ensemble!r} measures "
                f"{ensemble.n_qubits}. Size the ensemble to the state; ancillas are not counted."
            )
        if backend.readout:
            backend.readout.check_width(ensemble.n_measured)
        fingerprint = state.fingerprint()
        if out is not None and (folder := Folder(as_path(out))).is_begun:
            fingerprint = _as_recorded(fingerprint, state, folder.manifest.provenance.state)
            backend = backend.resuming(folder.manifest.provenance)
            noise = noise and noise.resuming(folder.manifest.provenance.noise)
        else:
            backend = beside_companions(backend, ensemble, calibrates=source == "calibrate")
        self.state, self.ensemble, self.backend, self.source = state, ensemble, backend, source
        self.shots = whole_number("shots", shots, minimum=1)
        self.seed = secrets.randbits(63) if seed is None else whole_number("seed", seed)
        self.seed_is_drawn = seed is None
        self._token = uuid.uuid4().hex
        self.noise = noise
        self.watch: ReplayWatch | None = None
        runner = prepare_runner(backend, state, ensemble, noise)
        self._prepared: tuple[Runner, threading.Lock] | None = runner, threading.Lock()
        self.sharing = Sharing.of(backend, runner, ensemble)
        engine = {"engine": runner.engine} if runner.engine else {}
        self.provenance = Provenance(
            state=fingerprint,
            # The round trip gives the types that a stored copy will have.
            backend=json.loads(json.dumps(backend.describe() | dict(runner.recorded) | engine)),
            qubit_labels=tuple(state.qubit_labels),
            assignments=tuple(map(tuple, runner.assignments)),
            noise=runner.plan if isinstance(runner, VariedRunner) else None,
        )

    @classmethod
    def calibration(
        cls,
        ensemble: Ensemble,
        backend: Backend,
        *,
        shots: int,
        seed: int | None,
        out: str | PathLike[str] | None = None,
    ) -> Run:
        """The run on |0...0> that calibrates `ensemble`."""
        zeros = CircuitState(Circuit(ensemble.n_qubits))
        settings = calibration_ensemble(ensemble)
        if out is not None and (folder := Folder(as_path(out))).is_begun:
            # Earlier releases calibrated every ensemble in random bases.
            begun = folder.manifest.ensemble
            settings = begun if begun == ensemble.at_random() else settings
        return cls(
            zeros,
            settings,
            backend,
            shots=shots,
            seed=seed,
            source="calibrate",
            out=out,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_prepared": None, "watch": None}

    def _runner_and_lock(self) -> tuple[Runner, threading.Lock]:
        if self._prepared is None:
            with _preparing:
                if self._token not in _worker_runners:
                    if len(_worker_runners) == _KEPT_RUNNERS:
                        del _worker_runners[next(iter(_worker_runners))]
                    runner = prepare_runner(self.backend, self.state, self.ensemble, self.noise)
                    if tuple(map(tuple, runner.assignments)) != self.provenance.assignments:
                        raise SacsError(
                            f"The backend {self.backend.name!r} chose other qubits on a worker. "
                            "Name the device's qubits, or collect without an executor."
                        )
                    _worker_runners[self._token] = runner, threading.Lock()
                self._prepared = _worker_runners[self._token]
        return self._prepared

    @property
    def runner(self) -> Runner:
        return self._runner_and_lock()[0]

    @property
    def base_runner(self) -> Runner:
        """The backend's own runner, also in a run with noise scales."""
        runner = self.runner
        return runner.base if isinstance(runner, VariedRunner) else runner

    def begin(self) -> ReplayWatch:
        """Take the qubits, and start to watch the bits."""
        self.take_qubits()
        self.watch = ReplayWatch(self.ensemble, self.runner, self.shots, self.backend.name)
        return self.watch

    def take_qubits(self) -> None:
        """Have calibrations follow this run to its qubits, or runs follow this calibration."""
        calibrates = self.source == "calibrate"
        remember(self.backend, self.ensemble, self.provenance, calibrates=calibrates)

    def manifest(self, settings: int) -> Manifest:
        return Manifest(
            self.ensemble, self.provenance, self.source, self.seed, self.shots, settings
        )

    @property
    def job_size(self) -> int:
        return (self.sharing or self.runner).job_size(self.shots)

    def stretches(self, wanted: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        """The `wanted` stretches of settings, cut at every multiple of the job size."""
        size = self.job_size
        for start, stop in wanted:
            while start < stop:
                end = min(stop, (start // size + 1) * size)
                yield start, end
                start = end

    def _stream(self, purpose: int, *index: int) -> np.random.SeedSequence:
        """The descendant of the seed that nested calls of `SeedSequence.spawn` would give."""
        key = (_SOURCES.index(self.source), purpose, *index)
        return np.random.SeedSequence(self.seed, spawn_key=key)

    def outcome_seed(self, start: int) -> np.random.SeedSequence:
        return self._stream(_OUTCOMES, start)

    def job(self, start: int, stop: int) -> Job:
        """Settings `start` to `stop`, freshly drawn."""
        if (plan := self.provenance.noise) is None:
            return self.job_of(start, *self._draw(start, stop))
        # Each scale is a run of its own, so that it goes through every plan and every assignment.
        ranks = [(plan.count(k, start), plan.count(k, stop), k) for k in range(len(plan.scales))]
        drawn = [self._draw(first, last, level) for first, last, level in ranks if first < last]
        settings, assignment = map(np.concatenate, zip(*drawn, strict=True))
        order = np.argsort(np.argsort(plan.levels(np.arange(start, stop)), kind="stable"))
        return self.job_of(start, settings[order], assignment[order])

    def job_of(self, start: int, settings: np.ndarray, assignment: np.ndarray) -> Job:
        """The job of known `settings`, of which the first is number `start`."""
        variants: Sequence[Variant] = ()
        if isinstance(runner := self.runner, VariedRunner):
            stop = start + len(settings)
            chances = self._blocks(start, stop, lambda rng, _: rng.random(_BLOCK), _FOLDS)
            seed = int(self._stream(_VARIANTS).generate_state(1, np.uint64)[0])
            variants = runner.variants(start, chances, self.shots, seed)
        outcomes = self.outcome_seed(start)
        return Job(self.ensemble, settings, self.shots, assignment, outcomes, variants)

    def _draw(self, start: int, stop: int, *level: int) -> tuple[np.ndarray, np.ndarray]:
        """The settings and their assignments, from the streams of the run or of one scale."""
        settings = self._blocks(
            start, stop, partial(self.ensemble.sample, _BLOCK), _SETTINGS, *level
        )
        turns = np.arange(start, stop)
        if not self.ensemble.is_random:
            # Taking turns could lock onto the plan's period, and tie each term to one layout.
            turns = self._blocks(
                start,
                stop,
                lambda rng, _: rng.bit_generator.random_raw(_BLOCK),
                _ASSIGNMENTS,
                *level,
            )
        return settings, (turns % max(1, len(self.provenance.assignments))).astype(np.uint16)

    def _blocks(
        self, start: int, stop: int, draw: Callable[[np.random.Generator, int], Any], *stream: int
    ) -> np.ndarray:
        """Entries `start` to `stop` of a `stream`. ``draw(rng, first)`` gives one block."""
        blocks = [
            draw(np.random.default_rng(self._stream(*stream, block)), block * _BLOCK)
            for block in range(start // _BLOCK, (stop - 1) // _BLOCK + 1)
        ]
        return np.concatenate(blocks)[start % _BLOCK :][: stop - start].copy()

    def shadow(self, job: Job, start: int, bits: np.ndarray) -> Shadow:
        """The shadow of a finished `job`, whose first setting is number `start`."""
        bits, shots = np.asarray(bits), self.runner.paid_shots(self.shots)
        if bits.ndim == 3 and not self.runner.seeded:  # Whatever more a device gave was paid for.
            shots = max(shots, bits.shape[1])
        bits = checked_bits(bits, job, shots, self.backend.name)
        bits = bits.reshape(-1, self.ensemble.n_measured)
        if self.backend.readout:
            if self.watch and start < self.watch.head:  # Our own noise would hide a replay.
                self.watch.add(self._shadow(job, start, shots, bits))
            rng = np.random.default_rng(self._stream(_READOUT, start))
            bits = self.backend.readout.apply(bits, rng)
        return self._shadow(job, start, shots, bits)

    def unmeasured(self, job: Job, start: int) -> Shadow:
        """The settings of `job` with no shots, to be stored until its results come."""
        return self._shadow(job, start, 0, np.empty((0, self.ensemble.n_measured), bool))

    def _shadow(self, job: Job, start: int, shots: int, bits: np.ndarray) -> Shadow:
        counts = np.full(len(job), shots, np.uint32)
        records = Records(job.settings, counts, job.assignment, pack_bits(bits))
        span = self.manifest(len(job)).span(start, start + len(job))
        return from_records(self.ensemble, records, replace(self.provenance, spans=(span,)))

    def measure(self, start: int, stop: int) -> Shadow:
        """Run one of the `stretches`."""
        runner, lock = self._runner_and_lock()
        # A simulator replays its job from the top, so that an extended run equals an unbroken one.
        first = start - start % self.job_size if runner.seeded else start
        if self.sharing and self.grows_in_rounds:
            first = start
        job = self.job(first, stop)
        with nullcontext() if runner.threaded else lock:
            shadow = self.shadow(job, first, self._bits(runner, job, first))
        return shadow if first == start else shadow[start - first :]

    def _bits(self, runner: Runner, job: Job, first: int) -> np.ndarray:
        if self.sharing is None:
            return runner.run(job)
        whole = None if self.grows_in_rounds else self.job(first, first + self.job_size)
        return self.sharing.run(runner, job, whole)


def _as_recorded(fingerprint: str, state: State, recorded: str) -> str:
    """The `fingerprint` of `state`, or the one that an earlier version `recorded` for it."""
    if recorded == fingerprint or recorded != state._earlier_fingerprint():
        return fingerprint
    report(
        "unrecorded_subcircuit",
        "doubt",
        "The folder was begun by an earlier version, which did not record what is inside a "
        'subcircuit called "initialize", "state_preparation" or "unitary".',
        "Name a new folder if that has changed.",
    )
    return recorded
