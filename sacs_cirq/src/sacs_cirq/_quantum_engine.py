"""Google's Quantum Engine as a queue: a job is submitted, and found again by its id.

The processor is a real `EngineProcessor`, or the `SimulatedLocalProcessor` of a virtual machine.
"""

import uuid
from collections.abc import Sequence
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


def device_and_calibration(
    sampler: cirq_google.ProcessorSampler, device: cirq.Device | None
) -> tuple[cirq.Device | None, Calibration | None]:
    """Those of the sampler's configuration, or else the processor's. The user's `device` wins."""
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
    return device, calibration


class EngineRunner(CircuitRunner, QueuedRunner):
    """Sends each job as one Engine program with a circuit for each setting."""

    def __init__(
        self,
        state: State,
        ensemble: Ensemble,
        target: Target,
        sampler: cirq_google.ProcessorSampler,
    ) -> None:
        super().__init__(state, ensemble, target, alike=False)
        self._ensemble, self._processor = ensemble, sampler.processor
        self._configuration = {"device_config_name": "", **configuration(sampler)}
        self._project = getattr(self._processor, "project_id", "local")
        # A job that was sent over the Engine's stream reports back through its own object.
        self._submitted: dict[str, Any] = {}

    def job_size(self, shots: int) -> int:
        if shots > (most := engine_validator.MAX_TOTAL_REPETITIONS):
            raise SacsError(
                f"The Engine runs at most {most:,} shots in a job, not {shots:,}. Take more "
                "settings, with fewer shots each."
            )
        return max(1, min(self._circuits_per_program, most // shots))

    @cached_property
    def _circuits_per_program(self) -> int:
        """As many as fill half of the Engine's largest message, to leave room for long tails."""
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

    def submit(self, job: Job) -> str:
        circuits = self.circuits(job, _keys(job))
        # A virtual machine's own ids start afresh in each process, and could name another job.
        name = f"sacs-{uuid.uuid4().hex}"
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
        ticket = f"{self._project}/{name}"
        self._submitted[ticket] = submitted
        return ticket

    def retrieve(self, job: Job, ticket: str) -> np.ndarray:
        queued = self._submitted.pop(ticket) if ticket in self._submitted else self._find(ticket)
        try:
            results = queued.results()
        except Exception as error:
            if not _is_lost(queued, error):
                raise
            raise JobLost(f"The Engine job {ticket} has no results ({error}).") from error
        return self._bits(job, ticket, results)

    def _find(self, ticket: str) -> Any:
        """The job of an earlier call. A ticket that the user wrote may leave out the project."""
        project, _, name = ticket.strip().rpartition("/")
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

    def _bits(self, job: Job, ticket: str, results: Sequence[cirq.Result]) -> np.ndarray:
        records = {key: bits for result in results for key, bits in result.records.items()}
        shape = job.shots, 1, len(self.qubits)
        if any(np.shape(records.get(key, ())) != shape for key in _keys(job)):
            raise JobLost(f"The Engine job {ticket} finished without all of its results.")
        # A virtual machine's simulator may return its shots sorted.
        rng = np.random.default_rng(job.seed)
        return np.array([rng.permutation(records[key][:, 0]) for key in _keys(job)])


def _keys(job: Job) -> list[str]:
    """A key for each circuit, so that nothing depends on the order of the results."""
    return [f"{KEY}_{index}" for index in range(len(job))]


def _status(error: BaseException) -> int | None:
    """The HTTP status. In Cirq 1.6 only the error's cause has one."""
    return getattr(error, "code", None) or getattr(error.__cause__, "code", None)


def _is_lost(queued: Any, failure: Exception) -> bool:
    """Whether the Engine says that no results will come. If it cannot be asked, they still may."""
    if _status(failure) == _NOT_FOUND:
        return True
    try:
        return queued.execution_status().name in _ENDED
    except Exception as error:
        return _status(error) == _NOT_FOUND
