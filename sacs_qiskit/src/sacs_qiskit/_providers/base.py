"""What SACS asks of a provider, and the answers for one that it does not know."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from sacs_core import SacsError
from sacs_qiskit._failures import wait_for_result
from sacs_qiskit._providers.dialects import Dialect

_CLASSIFIED = 2
"""Qiskit's `meas_level` at which results are bits."""


class Provider:
    """A device that runs circuits as they are sent.

    Args:
        backend: The device, if it is known.
        sampler: What takes the jobs, or None if the backend does.
        run_options: The user's keywords for ``backend.run``.
        is_old_run: The run was begun by a release that neither set nor recorded run options. It
            must go on as it began, or its folder would mix two experiments.
        is_by_hand: The user will submit the circuits, to the backend as they gave it.
    """

    package = ""
    """The provider's own, which defines its backends and samplers."""
    most_circuits = 80
    """In one job. Larger numbers of pubs have been reported to fail at IBM."""
    most_executions = 10**7
    """The circuits of a job times their shots. This is IBM's limit."""
    most_shots = most_executions
    least_shots = 1
    queue_depth: int | None = None
    """How many jobs should wait at a time, if not the usual number."""
    harmless: tuple[str, ...] = ()
    """Run options that leave the data as it is, so that they may change within a folder."""
    dialect: Dialect | None = None
    """How to write circuits, if the target does not tell all that the device demands."""
    recompiles = False
    """Whether the service may change the gates or move the qubits."""
    exact_device = ""
    """What to give SACS so that it does not, in words."""
    gives_every_qubit = False
    """Whether `fetch` gives the bits of all the device's qubits, and not those of our register."""

    def __init__(
        self,
        backend: BackendV2 | None,
        sampler: BaseSamplerV2 | None,
        run_options: Mapping[str, Any],
        *,
        is_old_run: bool = False,
        is_by_hand: bool = False,
    ) -> None:
        self.backend: Any = backend
        self.sampler: Any = sampler
        self.run_options = dict(run_options)
        self.is_old_run, self.is_by_hand = is_old_run, is_by_hand
        self.may_set_options = sampler is None and not is_old_run
        self.set_up()

    def set_up(self) -> None:
        """Set this device's limits, dialect and run options."""

    @classmethod
    def unwrapped_options(cls, sampler: BaseSamplerV2) -> dict[str, Any] | None:
        """If SACS should call the device behind the provider's own `sampler`: with which options.

        Such a sampler would compile our circuits again, and its jobs cannot be found by an id.
        """
        return None

    @property
    def seed_options(self) -> tuple[str, ...]:
        """Where a sampler or a backend may hold a seed that it replays for every circuit."""
        return (
            "seed",
            "options.seed_simulator",
            "options.simulator.seed_simulator",
            "options.run_options.seed_simulator",
            "options.sampler_seed",
        )

    def check(self) -> None:
        """Refuse options under which a paid job would be of no use."""
        level = self.run_options.get("meas_level", _CLASSIFIED)
        if level != _CLASSIFIED:
            raise SacsError(
                f"With meas_level={level}, a device returns the readout's signals and no bits. "
                "Leave it out."
            )

    def check_exact(self, what: str) -> None:
        """Refuse `what`, such as "A layout", if the service would not run it as it is sent."""
        if self.recompiles and not self.is_old_run:
            raise SacsError(
                f"{what} would not hold, because {self.backend.name} recompiles these circuits and "
                f"chooses their qubits. Give SACS {self.exact_device}."
            )

    @property
    def is_real(self) -> bool:
        return self.find_job is not None and not getattr(self.configuration, "simulator", False)

    @property
    def configuration(self) -> Any:
        return getattr(self.backend, "configuration", lambda: None)()

    @property
    def most_seconds(self) -> float:
        """The device time after which a job is cancelled."""
        return math.inf

    @property
    def rest(self) -> float:
        """The seconds between shots, in which the qubits relax."""
        stated = getattr(self.configuration, "default_rep_delay", None)
        return stated if isinstance(stated, float) else 0.0

    def recorded_options(self) -> dict[str, Any]:
        """The run options that change the data, as JSON values."""
        kept = {
            name: value
            for name, value in self.run_options.items()
            if name not in self.harmless and not callable(value)
        }
        return {} if self.is_old_run else json.loads(json.dumps(kept, default=str))

    def qubit_names(self) -> list[str] | None:
        """The device's name for each of Qiskit's qubits, if that is not its index."""
        return None

    def paid_shots(self, shots: int) -> int:
        """The shots that run when `shots` are asked for."""
        return max(shots, self.least_shots)

    def decoupled(self, sequence: object) -> BaseSamplerV2:
        """A sampler that fills idle time with this sequence of pulses. True is the usual one."""
        raise SacsError("dynamical_decoupling= is for IBM's devices, real or fake. Leave it out.")

    def run(self, circuits: list[QuantumCircuit], shots: int, **more: Any) -> Any:
        """Give `circuits` to the backend, as one job."""
        if hasattr(self.backend.options, "memory"):
            more["memory"] = True
        return self.backend.run(circuits, **self.run_options | more, shots=self.paid_shots(shots))

    def run_named(self, pubs: list[tuple[Any, ...]], shots: int, name: str) -> Any:
        """Queue a job, in such a way that `id_of` finds it by `name` if the provider can."""
        if self.sampler is not None:
            return self.sampler.run(pubs, shots=shots)
        return self.run([pub[0] for pub in pubs], shots)

    @property
    def find_job(self) -> Callable[[str], Any] | None:
        """What finds a job from its id, if this is a queue."""
        paths = ("service.job", "retrieve_job", "provider.retrieve_job")
        found = (look_up(owner, path) for owner in (self.sampler, self.backend) for path in paths)
        return next(filter(callable, found), None)

    def fetch(self, job_id: str, circuits: int) -> Any:
        """Wait for the result of a job of so many `circuits`. Raises `JobLost` if there is none."""
        assert self.find_job is not None
        return wait_for_result(self.find_job, job_id)

    def id_of(self, name: str) -> str | None:
        """The id of the job that `run_named` queued, if it can be found."""
        return None

    def receipt(self, job_id: str) -> dict[str, Any]:
        """What the provider says of a finished job, as JSON values."""
        return {}


def descends(device: object, *names: str) -> bool:
    """`isinstance` by name, since a provider's package may not be installed."""
    return any(base.__name__ in names for base in type(device).__mro__)


def look_up(owner: Any, path: str) -> Any:
    """The attribute or entry at a dotted `path`, or None."""
    for name in path.split("."):
        owner = owner.get(name) if isinstance(owner, dict) else getattr(owner, name, None)
    return owner
