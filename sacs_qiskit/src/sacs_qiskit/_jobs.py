"""Runners for devices: a program for each qubit assignment, sent within a job's limits."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from sacs_core import SacsError
from sacs_core.plugin import EngineChoice, Job, JobLost, QueuedRunner, Runner, Tails
from sacs_qiskit._access import Access
from sacs_qiskit._fast import FastSimulation, on_engine
from sacs_qiskit._results import read_results
from sacs_qiskit._simulation import Simulation, can_bind, seeded_batches
from sacs_qiskit._tails import REGISTER, Program

MOST_EXECUTIONS = 10**7
"""IBM's limit on the settings of a job times their shots."""
MOST_CIRCUITS = 80
"""Larger numbers of pubs in one job have been reported to fail."""
MOST_PARAMETER_SETS = 10_000


def by_assignment(job: Job) -> Iterator[tuple[int, np.ndarray, Tails]]:
    """Each assignment of `job`, with the indices and the tails of its settings."""
    for index in np.unique(job.assignment).tolist():
        rows = np.flatnonzero(job.assignment == index)
        yield index, rows, replace(job.tails, choices=job.tails.choices[rows])


class ProgramRunner(Runner):
    def __init__(self, programs: Sequence[Program]) -> None:
        self.programs = programs

    def circuits(self, job: Job, keys: Sequence[str]) -> list[QuantumCircuit]:
        circuits: dict[int, QuantumCircuit] = {}
        for index, rows, tails in by_assignment(job):
            made = self.programs[index].circuits(tails, [keys[row] for row in rows])
            circuits.update(zip(rows.tolist(), made, strict=True))
        return [circuits[row] for row in range(len(job))]


class SimulatedRunner(ProgramRunner):
    """A fake device. The first assignment settles the engine. The others are read when run."""

    def __init__(
        self,
        programs: Sequence[Program],
        simulate: Callable[[Program], Simulation],
        choice: EngineChoice,
    ) -> None:
        super().__init__(programs)
        self._simulate, self._choice, self._lock = simulate, choice, threading.Lock()
        self._simulations = {0: on_engine(simulate(programs[0]), choice)}
        self.threaded = isinstance(self._simulations[0], FastSimulation)
        self.engine = choice.label(is_fast=self.threaded)

    def simulation(self, index: int) -> Simulation | FastSimulation:
        with self._lock:
            if index not in self._simulations:
                aer = self._simulate(self.programs[index])
                self._simulations[index] = FastSimulation(aer) if self.threaded else aer
            return self._simulations[index]

    def job_size(self, shots: int) -> int:
        return self.simulation(0).job_size(shots)

    def run(self, job: Job) -> np.ndarray:
        bits = np.empty((len(job), job.shots, job.ensemble.n_measured), bool)
        for index, rows, tails in by_assignment(job):
            # What `spawn` would give, without its memory of earlier calls.
            seed = np.random.SeedSequence(job.seed.entropy, spawn_key=(*job.seed.spawn_key, index))
            bits[rows] = self.simulation(index).run(tails, job.shots, seed)
        return bits


class DirectRunner(ProgramRunner):
    """Calls the user's sampler or backend, and waits."""

    def __init__(
        self, programs: Sequence[Program], access: Access, *, template: bool, max_circuits: int
    ) -> None:
        super().__init__(programs)
        self.access, self.template, self.max_circuits = access, template, max_circuits
        self.seeded = access.takes_seed

    def job_size(self, shots: int) -> int:
        configuration = getattr(self.access.backend, "configuration", lambda: None)()
        most_shots = min(MOST_EXECUTIONS, getattr(configuration, "max_shots", None) or 2**62)
        if shots > most_shots:
            raise SacsError(
                f"{self.access.name} takes at most {most_shots:,} shots of a circuit, not "
                f"{shots:,}. Take more settings, with fewer shots each."
            )
        one_pub_each = self.template and self.access.sampler is not None
        roomy = one_pub_each and len(self.programs) <= self.max_circuits
        return min(MOST_EXECUTIONS // shots, MOST_PARAMETER_SETS if roomy else self.max_circuits)

    def run(self, job: Job) -> np.ndarray:
        pubs, access = self._pubs(job), self.access
        try:
            if access.runs_on_aer:
                batches = seeded_batches(job.shots, job.seed)
                parts = [self._bits(job, self._send(pubs, *b).result(), b[0]) for b in batches]
                return np.concatenate(parts, axis=1)
            # An unknown simulator may start from its seed anew for every circuit.
            one_by_one = self.seeded and access.sampler is None
            calls = [[pub] for pub in pubs] if one_by_one else [pubs]
            seeds = job.seed.generate_state(len(calls)).tolist()
            sent = [self._send(c, job.shots, seed) for c, seed in zip(calls, seeds, strict=True)]
            return self._bits(job, [each.result() for each in sent], job.shots)
        except QiskitError as error:
            raise SacsError(
                f"{access.name} could not run the circuits: {error.message.rstrip('.')}. The "
                'backend "qiskit:aer" takes any instruction.'
            ) from error

    def _pubs(self, job: Job) -> list[tuple[Any, ...]]:
        pubs: list[tuple[Any, ...]] = []
        for index, _, tails in by_assignment(job):
            if not self.template:
                pubs += [(circuit,) for circuit in self.programs[index].circuits(tails)]
                continue
            template, values = self.programs[index].template(tails)
            if self.access.sampler is None or (self.access.runs_on_aer and not can_bind(template)):
                pubs += [(template.assign_parameters(row),) for row in values]
            else:
                pubs.append((template, values))
        return pubs

    def _send(self, pubs: list[tuple[Any, ...]], shots: int, seed: int = 0) -> Any:
        access = self.access
        if access.sampler is not None:
            sampler = access.seeded_sampler(seed) if self.seeded else access.sampler
            return sampler.run(pubs, shots=shots)
        assert access.backend is not None
        options = {**access.run_options, "shots": shots}
        if hasattr(access.backend.options, "memory"):
            options["memory"] = True
        if self.seeded:
            options["seed_simulator"] = seed
        return access.backend.run([pub[0] for pub in pubs], **options)

    def _bits(self, job: Job, result: object, shots: int) -> np.ndarray:
        found = [registers.get(REGISTER) for registers in read_results(result) or ()]
        shape = (shots, job.ensemble.n_measured)
        # A sampler that twirls rounds the shots up.
        trim = slice(shots if self.access.sampler is not None else None)
        usable = [bits[trim] for bits in found if bits is not None and bits[trim].shape == shape]
        if not len(found) == len(usable) == len(job):
            raise SacsError(
                f"{self.access.name} was to return {len(job)} circuits of {shots} shots on "
                f"{shape[1]} qubits, and {len(usable)} of its {len(found)} results fit. Check the "
                "job on the device's side."
            )
        bits = np.empty((len(job), *shape), bool)
        bits[np.argsort(job.assignment, kind="stable")] = usable
        return bits


class QueueRunner(QueuedRunner, DirectRunner):
    """Hardware, whose jobs are found again by their ids."""

    def submit(self, job: Job) -> str:
        return self._send(self._pubs(job), job.shots).job_id()

    def retrieve(self, job: Job, ticket: str) -> np.ndarray:
        assert self.access.find_job is not None
        queued = self.access.find_job(ticket)
        try:
            result = queued.result()
        except Exception as error:
            # After any other error, such as a lost connection, the results may still come.
            status = queued.status()
            status = getattr(status, "name", status)
            if status in ("ERROR", "CANCELLED"):
                raise JobLost(f"The job {ticket} ended as {status} ({error}).") from error
            raise
        if getattr(result, "success", True) is False:
            raise JobLost(f"The job {ticket} failed ({result.status}).")
        return self._bits(job, result, job.shots)
