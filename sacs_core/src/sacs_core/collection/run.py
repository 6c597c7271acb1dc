"""One experiment as a numbered sequence of settings, any stretch of which can run on its own."""

from __future__ import annotations

import json
import secrets
import uuid
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sacs_core.backends.backend import Backend, Job, Runner
from sacs_core.checks import whole_number
from sacs_core.ensembles.ensemble import Ensemble
from sacs_core.errors import SacsError
from sacs_core.shadow.provenance import Provenance, Span
from sacs_core.shadow.shadow import Records, Shadow, pack_bits
from sacs_core.states.state import State

# Settings are drawn in blocks of this size, so that they depend on neither backend nor job size.
_BLOCK = 1024
_SOURCES = ("collect", "calibrate")
_SETTINGS, _OUTCOMES, _READOUT = range(3)

# A worker process keeps the runner of its latest run, so that it prepares the state only once.
_worker_runners: dict[str, Runner] = {}


class Run:
    """A state, an ensemble, a backend and a seed. `source` keeps calibrations on other streams."""

    def __init__(
        self,
        state: State,
        ensemble: Ensemble,
        backend: Backend,
        *,
        shots: int,
        seed: int | None,
        source: str = "collect",
    ) -> None:
        if state.n_qubits != ensemble.n_qubits:
            raise SacsError(
                f"The state has {state.n_qubits} qubits, but {ensemble!r} measures "
                f"{ensemble.n_qubits}. Size the ensemble to the state; ancillas are not counted."
            )
        if backend.readout:
            backend.readout.check_width(ensemble.n_measured)
        self.state, self.ensemble, self.backend, self.source = state, ensemble, backend, source
        self.shots = whole_number("shots", shots, minimum=1)
        self.seed = secrets.randbits(63) if seed is None else whole_number("seed", seed)
        self._token = uuid.uuid4().hex
        self._runner: Runner | None = backend.prepare(state, ensemble)
        self.provenance = Provenance(
            state=state.fingerprint(),
            # The round trip gives the types that a stored copy will have.
            backend=json.loads(json.dumps(backend.describe())),
            qubit_labels=tuple(state.qubit_labels),
            assignments=tuple(map(tuple, self._runner.assignments)),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_runner": None}

    @property
    def runner(self) -> Runner:
        if self._runner is None:
            self._runner = _worker_runners.get(self._token)
        if self._runner is None:
            self._runner = self.backend.prepare(self.state, self.ensemble)
            _worker_runners.clear()
            _worker_runners[self._token] = self._runner
        return self._runner

    @property
    def job_size(self) -> int:
        return self.runner.job_size(self.shots)

    def stretches(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Settings `start` to `stop`, cut at every multiple of the job size."""
        size = self.job_size
        while start < stop:
            end = min(stop, (start // size + 1) * size)
            yield start, end
            start = end

    def _stream(self, purpose: int, index: int) -> np.random.SeedSequence:
        """The descendant of the seed that nested calls of `SeedSequence.spawn` would give."""
        key = (_SOURCES.index(self.source), purpose, index)
        return np.random.SeedSequence(self.seed, spawn_key=key)

    def job(self, start: int, stop: int) -> Job:
        blocks = [
            self.ensemble.sample(
                _BLOCK, np.random.default_rng(self._stream(_SETTINGS, block)), block * _BLOCK
            )
            for block in range(start // _BLOCK, (stop - 1) // _BLOCK + 1)
        ]
        settings = np.concatenate(blocks)[start % _BLOCK :][: stop - start].copy()
        assignment = np.arange(start, stop) % max(1, len(self.provenance.assignments))
        seed = self._stream(_OUTCOMES, start)
        return Job(self.ensemble, settings, self.shots, assignment.astype(np.uint16), seed)

    def shadow(self, job: Job, start: int, bits: np.ndarray) -> Shadow:
        """The shadow of a finished `job`, whose first setting is number `start`."""
        bits, shape = np.asarray(bits), (len(job), self.shots, self.ensemble.n_measured)
        if bits.shape != shape or (bits.dtype != bool and not np.isin(bits, (0, 1)).all()):
            raise SacsError(
                f"The backend {self.backend.name!r} must return 0s and 1s of shape {shape}, and "
                f"gave {bits.dtype} of shape {bits.shape}."
            )
        bits = bits.astype(bool, copy=False).reshape(-1, shape[2])
        if self.backend.readout:
            rng = np.random.default_rng(self._stream(_READOUT, start))
            bits = self.backend.readout.apply(bits, rng)
        shots = np.full(len(job), self.shots, np.uint32)
        records = Records(job.settings, shots, job.assignment, pack_bits(bits))
        span = Span(self.source, self.seed, start, start + len(job))
        return Shadow.from_records(self.ensemble, records, replace(self.provenance, spans=(span,)))

    def measure(self, start: int, stop: int) -> Shadow:
        """Run one of the `stretches`."""
        # A simulator replays its job from the top, so that an extended run equals an unbroken one.
        first = start - start % self.job_size if self.runner.seeded else start
        job = self.job(first, stop)
        shadow = self.shadow(job, first, self.runner.run(job))
        return shadow if first == start else shadow[start - first :]
