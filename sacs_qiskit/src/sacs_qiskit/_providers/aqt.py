"""AQT, through qiskit-aqt-provider: its cloud, direct access, and its offline simulators."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any
from uuid import UUID

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2

from sacs_core import SacsError
from sacs_qiskit._failures import wait_for_result
from sacs_qiskit._providers import dialects
from sacs_qiskit._providers.base import Provider, descends

_MOST_GATES = 1999
"""AQT's schema allows 2,000 operations in a circuit, of which one is the measurement."""


class AQT(Provider):
    package = "qiskit_aqt_provider"

    @classmethod
    def unwrapped_options(cls, sampler: BaseSamplerV2) -> dict[str, Any]:
        return {}

    def set_up(self) -> None:
        self.dialect = dialects.aqt_angles(self.backend)
        self.most_shots = getattr(self.backend, "MAX_SHOTS", self.most_shots)
        self.gives_every_qubit = self.find_job is not None
        if descends(self.backend, "DirectAccessResource"):
            self.most_circuits = 1  # It runs them one by one, so each is stored as it ends.

    @property
    def is_real(self) -> bool:
        is_remote = descends(self.backend, "CloudResource", "DirectAccessResource")
        return is_remote and "simulator" not in self.backend.name

    def run(self, circuits: list[QuantumCircuit], shots: int, **more: Any) -> Any:
        gates = max(each.size(lambda step: step.name in ("r", "rz", "rxx")) for each in circuits)
        if gates > _MOST_GATES and not descends(self.backend, "OfflineSimulatorResource"):
            raise SacsError(
                f"AQT takes at most {_MOST_GATES:,} gates in a circuit, and one has {gates:,}. "
                "Shorten the circuit, or take lower noise scales."
            )
        return super().run(circuits, shots, **more)

    @property
    def find_job(self) -> Callable[[str], Any] | None:
        return self._restore if descends(self.backend, "CloudResource") else None

    def fetch(self, job_id: str, circuits: int) -> Any:
        return wait_for_result(partial(self._restore, circuits=circuits), job_id)

    def _restore(self, job_id: str, circuits: int = 1) -> Any:
        """The job, from its id alone, so that a folder can be resumed on any machine.

        The client wants the job's circuits from a store, only to see which qubits they measure. The
        device measures all, so it is given circuits that do just that.
        """
        from qiskit_aqt_provider.persistence import JobSnapshot, encode_job

        readout = QuantumCircuit(self.backend.target.num_qubits)
        readout.measure_all()
        snapshot = JobSnapshot(
            job_id=UUID(job_id),
            backend_kind="cloud",
            backend_name=self.backend.name,
            shots=1,
            memory=True,
            circuits=[readout] * circuits,
        )
        store = SimpleNamespace(load=lambda name: encode_job(snapshot))
        return self.backend.restore_job(job_id, store=store)
