"""A job of settings, and the runner that turns it into bits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from sacs_core.circuits.folding import Variant
from sacs_core.circuits.footprint import Footprint
from sacs_core.circuits.tails import Tails
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError


@dataclass(frozen=True, eq=False)
class Job:
    """Some settings, to be run `shots` times each.

    Args:
        ensemble: The ensemble that drew the settings.
        settings: A row for each setting.
        shots: How often to run each.
        assignment: Each setting's index into `Runner.assignments`.
        seed: The source of all simulated randomness. No other job shares it.
        variants: With noise scales, each setting's variant. A backend's own runner never gets any.
        name: On a queue, a unique name for the device's job, by which `find_ticket` may find it.
    """

    ensemble: Ensemble
    settings: np.ndarray
    shots: int
    assignment: np.ndarray
    seed: np.random.SeedSequence
    variants: Sequence[Variant] = ()
    name: str = ""

    @cached_property
    def tails(self) -> Tails:
        """The measurement circuits of the settings, built on first use."""
        return self.ensemble.tails(self.settings)

    def __len__(self) -> int:
        return len(self.settings)


def checked_bits(bits: Any, job: Job, shots: int, backend: str) -> np.ndarray:
    """What a `backend` gave for a `job`, as booleans, if it is so many `shots` of each setting."""
    bits, shape = np.asarray(bits), (len(job), shots, job.ensemble.n_measured)
    if bits.shape != shape or (bits.dtype != bool and not np.isin(bits, (0, 1)).all()):
        raise SacsError(
            f"The backend {backend!r} must return 0s and 1s of shape {shape}, and gave "
            f"{bits.dtype} of shape {bits.shape}."
        )
    return bits.astype(bool, copy=False)


class Runner(ABC):
    """A backend that is ready to measure one state with one ensemble."""

    assignments: tuple[tuple[str, ...], ...] = ()
    """For each qubit assignment, the device's name for each measured qubit. The settings take
    turns among them."""
    seeded: bool = True
    """Whether `Job.seed` fixes the outcomes. If so, the first settings of a job should give the
    same bits whatever follows them, so that an extended run equals an unbroken one."""
    engine: str | None = None
    """The simulator that makes the bits, if the backend has several for the same noise. A folder
    keeps to one, but shadows from different ones may be joined."""
    recorded: Mapping[str, Any] = MappingProxyType({})
    """Options for the provenance, beside `Backend.options`, that mattered for this state."""
    threaded: bool = False
    """Whether jobs may run on several threads at once, and gain from it."""

    def job_size(self, shots: int) -> int:
        """Say how large a job should be: a few seconds of work, or a device's limit.

        Args:
            shots: The shots of each setting.

        Returns:
            The settings in one job. It must be the same on any machine, since it fixes the seeds.
        """
        return max(1, min(1024, 2**20 // shots))

    def seconds_per_setting(self, shots: int) -> float:
        """Forecast a simulation's time, so that SACS can say at once if a run would take hours.

        Args:
            shots: The shots of each setting.

        Returns:
            The seconds on one core, to within a factor of a few. 0 if it is small or not known.
        """
        return 0.0

    def paid_shots(self, shots: int) -> int:
        """Say how many shots the device runs, if it has a minimum or rounds them up.

        Args:
            shots: The shots asked for each setting.

        Returns:
            The shots that it runs. `run` returns all of them.
        """
        return shots

    @abstractmethod
    def run(self, job: Job) -> np.ndarray:
        """Run each setting's tail after the preparation, and measure every qubit.

        Args:
            job: The settings, shots and seed.

        Returns:
            The bits, of shape (settings, shots, measured qubits).
        """

    def share(self, job: Job) -> float:
        """Say how much of one of the device's jobs a job would fill.

        Args:
            job: The settings and shots.

        Returns:
            A fraction. At 1, the job is sent alone.
        """
        return 1.0

    def run_together(self, parts: Sequence[tuple[Runner, Job]]) -> list[np.ndarray]:
        """Run several jobs as one job of the device.

        Args:
            parts: Each job with its runner. The runners are from this one's backend, the shots are
                equal, and the shares add up to at most 1.

        Returns:
            The bits of each job, as from `run`.
        """
        return [runner.run(job) for runner, job in parts]

    def footprints(self, job: Job) -> Sequence[Footprint] | None:
        """Say what a job would cost, for `preview`.

        Args:
            job: The settings.

        Returns:
            A footprint for each setting. With None, SACS counts its own gates.
        """
        return None

    def circuits(self, job: Job, keys: Sequence[str]) -> list[Any]:
        """Export a job, for `prepare` to hand to the user.

        Args:
            job: The settings.
            keys: A register name for each setting.

        Returns:
            The SDK's own whole circuit for each setting. Circuit `i` ends by measuring every qubit,
            in order, into the register ``keys[i]``.
        """
        raise SacsError(
            "This backend does not export circuits. Name a Cirq or Qiskit backend or device."
        )


class QueuedRunner(Runner):
    """A runner whose jobs wait in a queue. A run with `out=` saves each ticket before it waits."""

    seeded = False

    @property
    def queue_depth(self) -> int | None:
        """How many jobs should wait in the queue at a time. None leaves it to SACS."""
        return None

    @abstractmethod
    def submit(self, job: Job) -> str:
        """Queue a job, and do not wait for it.

        Args:
            job: The settings and shots.

        Returns:
            The ticket that finds it again from any process.
        """

    def submit_together(self, parts: Sequence[tuple[QueuedRunner, Job]]) -> list[str]:
        """Queue several jobs as one job of the device.

        Args:
            parts: Each job with its runner, as for `run_together`.

        Returns:
            A ticket for each part.
        """
        return [runner.submit(job) for runner, job in parts]

    @abstractmethod
    def retrieve(self, job: Job, ticket: str) -> np.ndarray:
        """Wait for a job's bits. Raise `JobLost` if they will never come.

        Args:
            job: The job that was submitted.
            ticket: What `submit` gave for it.

        Returns:
            The bits, of shape (settings, shots, measured qubits).
        """

    def find_ticket(self, name: str, start: int, total: int) -> str | None:
        """Look for a job whose submission was cut short, so that it is not paid for twice.

        Args:
            name: The `Job.name` that it was submitted with.
            start: Where the wanted part's settings begin in the device's job.
            total: The settings of all its parts.

        Returns:
            The part's ticket, or None if the job cannot be found. It is then submitted again.
        """
        return None

    def receipt(self, ticket: str) -> dict[str, Any]:
        """Say what the provider records of a finished job, such as its bill and its calibration.

        Args:
            ticket: What `submit` gave for it.

        Returns:
            The facts by name, as JSON values. SACS keeps them in the run's folder.
        """
        return {}

    def run(self, job: Job) -> np.ndarray:
        return self.retrieve(job, self.submit(job))


class Foldable(ABC):
    """A runner that folds its own native gates, after it has placed and optimised them.

    Noise scales work without this too: SACS then folds the circuit, marks it as `fenced`, and asks
    the backend to prepare each variant.
    """

    @abstractmethod
    def remedies(self) -> Collection[str]:
        """Say what can be done about this preparation's coherent errors.

        Returns:
            The words of `Skeletons.remedies`. Add "untwirled" for a gate on three or more qubits,
            those of `compensation_remedies`, "calibration" if the device publishes the angles of
            its sqrt-iSWAP gates, and "incoherent" if the gates surely have no coherent errors.
        """

    @abstractmethod
    def varied(self, variant: Variant) -> Runner:
        """Make the runner of one variant of the preparation.

        Args:
            variant: How to fold, twirl and compensate.

        Returns:
            A runner like this one, on the same qubits.
        """

    def interleaved(self, runners: Sequence[Runner], assignment: Sequence[int]) -> Runner | None:
        """For a device: make one runner that sends settings of several variants in one job.

        Args:
            runners: Runners from `varied`.
            assignment: For each of them, the index of the qubit assignment to use.

        Returns:
            A runner whose assignment i is assignment ``assignment[i]`` of ``runners[i]``. None, as
            for a simulator, has each variant run as a job of its own.
        """
        return None


class JobLost(SacsError):
    """A queued job failed or was cancelled, so it is safe to submit it again."""
