"""Google's Quantum Engine as a queue: a job is submitted, and found again by its id.

The processor is a real `EngineProcessor`, or the `SimulatedLocalProcessor` of a virtual machine.
"""

import copy
import threading
import uuid
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cached_property
from typing import Any

import cirq
import cirq_google
import numpy as np
from cirq_google.engine import EngineException, engine_validator

from sacs_cirq._calibration import Calibration
from sacs_cirq._program import KEY, CircuitRunner
from sacs_cirq._target import Target
from sacs_core import SacsError
from sacs_core.plugin import Ensemble, Job, JobLost, QueuedRunner, State

_MOST_CIRCUITS = 100
_NOT_FOUND = 404
_REFUSALS = (400, 401, 403, 404, 429)
"""The HTTP statuses after which a job is sure not to exist."""
_ENDED = ("FAILURE", "CANCELLED")


def configuration(sampler: cirq_google.ProcessorSampler) -> dict[str, str]:
    """The arguments by which a sampler selects its device's configuration."""
    names = ("run_name", "snapshot_id", "device_config_name")
    return {name: getattr(sampler, name) for name in names if getattr(sampler, name)}


def look_up_configuration(
    sampler: cirq_google.ProcessorSampler, device: cirq.Device | None
) -> tuple[cirq.Device | None, Calibration | None, str]:
    """The device and calibration of the sampler's configuration, or else of its processor.

    A `device` that the user gave is kept. The third value is the id of the configuration's
    snapshot, or "" if that is not known.
    """
    processor, chosen = sampler.processor, None
    if sampler.device_config_name and isinstance(processor, cirq_google.EngineProcessor):
        # Cirq 1.6 cannot ask for a configuration, and not every account may read one.
        with suppress(AttributeError, EngineException):
            snapshot, run = (
                cirq_google.Snapshot(sampler.snapshot_id),
                cirq_google.Run(sampler.run_name),
            )
            revision = snapshot if sampler.snapshot_id else run
            chosen = processor.get_config(revision, sampler.device_config_name)
    if device is None:
        own = chosen.effective_device if chosen else processor.get_device()
        device = own if own.metadata else None
    calibration = chosen.calibration if chosen else None
    if not calibration:
        with suppress(EngineException):
            calibration = processor.get_current_calibration()
    return device, calibration, chosen.snapshot_id if chosen else sampler.snapshot_id


class EngineRunner(CircuitRunner, QueuedRunner):
    """Sends each job as one Engine program with a circuit for each setting."""

    def __init__(
        self,
        state: State,
        ensemble: Ensemble,
        target: Target,
        sampler: cirq_google.ProcessorSampler,
        snapshot: str,
    ) -> None:
        super().__init__(state, ensemble, target, alike=False)
        self._ensemble, self._processor, self._snapshot = ensemble, sampler.processor, snapshot
        self._configuration = {"device_config_name": "", **configuration(sampler)}
        self._project = getattr(self._processor, "project_id", "local")
        # A job that was sent over the Engine's stream reports back through its own object.
        self._submitted: dict[str, _Queued] = {}

    def job_size(self, shots: int) -> int:
        if shots > (most := engine_validator.MAX_TOTAL_REPETITIONS):
            raise SacsError(
                f"The Engine runs at most {most:,} shots in a job, not {shots:,}. Take more "
                "settings, with fewer shots each."
            )
        return max(1, min(self._circuits_per_program, most // shots))

    @cached_property
    def _circuits_per_program(self) -> int:
        """As many circuits as fill half of the Engine's largest message. The rest is a margin."""
        if not hasattr(cirq_google.CIRCUIT_SERIALIZER, "serialize_multi_program"):
            return 1  # A program of Cirq 1.6 holds one circuit.
        tails = self._ensemble.tails(self._ensemble.sample(8, np.random.default_rng(0)))
        longest = max((self.ending(tails.circuit(i)) for i in range(len(tails))), key=len)
        example = cirq.Circuit.from_moments(*self.preparation, *longest)
        try:
            size = cirq_google.CIRCUIT_SERIALIZER.serialize(example).ByteSize()
        except ValueError:  # A virtual machine may run it all the same. The real Engine refuses.
            return _MOST_CIRCUITS
        return min(_MOST_CIRCUITS, engine_validator.MAX_MESSAGE_SIZE // (2 * size))

    def share(self, job: Job) -> float:
        return len(job) / self.job_size(job.shots)

    def submit(self, job: Job) -> str:
        return self.submit_together([(self, job)])[0]

    def submit_together(self, parts: Sequence[tuple[Any, Job]]) -> list[str]:
        """Send `parts` as one Engine job, and give each a ticket to retrieve its bits by.

        A ticket is "project/job", and then the index of the part's first circuit if that is not 0.
        """
        circuits: list[cirq.Circuit] = []
        starts = []
        for runner, job in parts:
            starts.append(len(circuits))
            circuits += runner.circuits(job, _keys(len(circuits), len(job)))
        name, submitted = self._send(circuits, parts[0][1])
        queued = _Queued(name, submitted)
        tickets = [f"{name} {start}" if start else name for start in starts]
        for (runner, _), ticket in zip(parts, tickets, strict=True):
            runner._submitted[ticket] = queued
        return tickets

    def _send(self, circuits: list[cirq.Circuit], job: Job) -> tuple[str, Any]:
        # A virtual machine's own ids start afresh in each process, and could name another job.
        name = job.name or f"sacs-{uuid.uuid4().hex}"
        try:
            submitted = self._processor.run_sweep(
                program=circuits if len(circuits) > 1 else circuits[0],
                program_id=name,
                job_id=name,
                repetitions=job.shots,
                **self._configuration,
            )
        except (ValueError, EngineException) as error:
            if isinstance(error, EngineException) and _status(error) not in _REFUSALS:
                raise
            raise SacsError(
                f"The Engine refused a job, and did not queue it: {str(error).rstrip('.')}. "
                "Correct that, and repeat the call."
            ) from error
        return f"{self._project}/{name}", submitted

    def retrieve(self, job: Job, ticket: str) -> np.ndarray:
        name, _, first = ticket.strip().partition(" ")
        if first and not first.isdecimal():
            raise SacsError(f"{ticket!r} is no Engine job's id. Write the id alone in its file.")
        queued = self._submitted.pop(ticket, None) or _Queued(name, self._find(name))
        records = [queued.records.get(key, ()) for key in _keys(int(first or 0), len(job))]
        if any(np.shape(bits) != (job.shots, 1, len(self.qubits)) for bits in records):
            raise JobLost(f"The Engine job {name} finished without all of its results.")
        # A virtual machine's simulator may return its shots sorted.
        rng = np.random.default_rng(job.seed)
        return np.array([rng.permutation(bits)[:, 0] for bits in records])

    def find_ticket(self, name: str, start: int, total: int) -> str | None:
        try:
            self._find(name).execution_status()
        except JobLost:
            return None
        except EngineException as error:
            if _status(error) != _NOT_FOUND:
                raise
            return None
        return f"{self._project}/{name} {start}"

    def receipt(self, ticket: str) -> dict[str, Any]:
        return {"snapshot": self._snapshot} if self._snapshot else {}

    def _find(self, ticket: str) -> Any:
        """The job of an earlier call. A ticket that the user wrote may leave out the project."""
        project, _, name = ticket.rpartition("/")
        if isinstance(self._processor, cirq_google.EngineProcessor):
            context = self._processor.context
            return cirq_google.EngineJob(project or self._project, name, name, context)
        if project not in ("", self._project):
            raise SacsError(
                f"The job {ticket} was sent to the real Engine, and this sampler is a virtual "
                "machine's. Repeat the call with the first sampler, or name another folder."
            )
        try:
            return self._processor.get_program(name).get_job(name)
        except KeyError:
            raise JobLost(
                f"The job {ticket} ended with the virtual machine that held it."
            ) from None


class _Queued:
    """An Engine job, which the runs that share it wait for only once."""

    def __init__(self, name: str, job: Any) -> None:
        self._name, self._job = name, job

    @cached_property
    def records(self) -> dict[str, np.ndarray]:
        try:
            results = _results(self._job)
        except Exception as error:
            if not _is_lost(self._job, error):
                raise
            raise JobLost(f"The Engine job {self._name} has no results ({error}).") from error
        return {key: bits for result in results for key, bits in result.records.items()}


def _results(job: Any) -> Sequence[cirq.Result]:
    """Wait for a job in such a way that giving up leaves it in the queue.

    The Engine cancels a streamed job when its own wait is interrupted or times out. So that wait
    has no timeout, and is on a thread that Ctrl-C does not reach.
    """
    if not isinstance(job, cirq_google.EngineJob):
        return job.results()
    timeout, job.context = job.context.timeout, copy.copy(job.context)
    job.context.timeout = None
    outcome: Future[Sequence[cirq.Result]] = Future()

    def wait() -> None:
        try:
            outcome.set_result(job.results())
        except BaseException as error:
            outcome.set_exception(error)

    # An executor's thread would hold up the exit until the job has run.
    threading.Thread(target=wait, daemon=True).start()
    try:
        return outcome.result(timeout)
    except TimeoutError:
        raise TimeoutError(
            f"The Engine job {job.job_id} has not finished within the Engine's timeout. It stays "
            "in the queue: repeat the call to wait for it."
        ) from None


def _keys(first: int, count: int) -> list[str]:
    """A key for each circuit, so that nothing depends on the order of the results."""
    return [f"{KEY}_{index}" for index in range(first, first + count)]


def _status(error: BaseException) -> int | None:
    """The HTTP status. In Cirq 1.6 only the error's cause has one."""
    return getattr(error, "code", None) or getattr(error.__cause__, "code", None)


def _is_lost(queued: Any, failure: Exception) -> bool:
    """Whether the Engine says that no results will come. If it cannot be asked, they still may."""
    if isinstance(failure, TimeoutError):
        return False  # A streamed job may still be on its way, and unknown to the Engine.
    if _status(failure) == _NOT_FOUND:
        return True
    try:
        return queued.execution_status().name in _ENDED
    except Exception as error:
        return _status(error) == _NOT_FOUND
