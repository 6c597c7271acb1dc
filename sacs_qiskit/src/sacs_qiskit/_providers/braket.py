"""Amazon Braket, through qiskit-braket-provider.

AWS recompiles a circuit and moves it to other qubits, unless it is marked *verbatim*. A *task* is
one circuit, or on some devices a *program set* of many.
"""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Operation, library
from qiskit.primitives import BaseSamplerV2
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData

from sacs_core.plugin import JobLost
from sacs_qiskit import _private
from sacs_qiskit._failures import is_unknown_job
from sacs_qiskit._providers import dialects
from sacs_qiskit._providers.base import Provider, descends
from sacs_qiskit._tails import Lowering
from sacs_qiskit._walk import Placed, leaves, rewrite

_PROGRAM_SET = "braket.ir.openqasm.program_set"
_SINGLE_TASKS = 64
"""How many tasks of one circuit wait at a time. A device may be open only some hours a day."""


class Braket(Provider):
    package = "qiskit_braket_provider"
    exact_device = "the device itself, without verbatim=False or errorMitigation"
    harmless = (
        "poll_interval_seconds",
        "poll_timeout_seconds",
        "reservation_arn",
        "s3_destination_folder",
        "tags",
    )

    @classmethod
    def unwrapped_options(cls, sampler: BaseSamplerV2) -> dict[str, Any]:
        return dict(_private.read(sampler, "_options"))

    def set_up(self) -> None:
        if descends(self.backend, "BraketAwsBackend"):
            self._read_limits()
        # Only a processor and its emulator have gates on named qubits.
        if not any(self.backend.target.qargs or ()):
            return
        self.dialect = self._dialect()
        if self.may_set_options and self.run_options.setdefault("verbatim", True):
            self.run_options["disable_qubit_rewiring"] = True
        debiases = "errorMitigation" in (self.run_options.get("device_parameters") or {})
        self.recompiles = self.is_real and (debiases or not self.run_options.get("verbatim"))

    def _read_limits(self) -> None:
        stated = self._device.properties
        least, self.most_shots = stated.service.shotsRange
        self.least_shots = max(1, least)
        if sets := stated.action.get(_PROGRAM_SET):
            self.most_circuits = sets.maximumExecutables
            self.most_executions = sets.maximumTotalShots
        elif self.is_real:
            # In a batch of tasks, one that fails or is refused would take the others' ids with it.
            self.most_circuits, self.queue_depth = 1, _SINGLE_TASKS

    def _dialect(self) -> dialects.Dialect:
        target = self.backend.target
        maker = getattr(target, "device_arn", None) or ""
        dialect = dialects.Dialect(self.backend)
        if "gpi2" in target:
            dialect = dialects.ionq_pulses(self.backend)
        elif "/aqt/" in maker:
            dialect = dialects.aqt_angles(self.backend)
        elif "/rigetti/" in maker and "sx" not in target:
            dialect = dialects.rigetti_angles(self.backend)
        return dialect._replace(write=partial(self._for_verbatim_box, dialect.write))

    def _for_verbatim_box(self, write: Lowering | None, circuit: QuantumCircuit) -> QuantumCircuit:
        """`circuit` with nothing that the box lacks, and with a gate on each measured qubit."""
        target, circuit = self.backend.target, write(circuit) if write else circuit
        is_barred = "barrier" not in target
        skipped = ("barrier", "measure")
        busy = {qubit for gate, on in leaves(circuit) if gate.name not in skipped for qubit in on}
        idle = QuantumCircuit(*circuit.qregs)
        for gate, qubits in leaves(circuit):
            if gate.name == "measure" and qubits[0] not in busy:
                for each in _identity(target):
                    idle.append(each, qubits)

        def rule(gate: Operation, qubits: tuple[int, ...]) -> list[Placed]:
            return [] if gate.name == "barrier" and is_barred else [(gate, qubits)]

        boxed = rewrite(circuit, rule).compose(idle, front=True)
        boxed.global_phase = 0
        return boxed

    @property
    def _device(self) -> Any:
        return _private.read(self.backend, "_device")

    @property
    def is_real(self) -> bool:
        return descends(self.backend, "BraketAwsBackend") and self._device.type == "QPU"

    def qubit_names(self) -> list[str] | None:
        labels = getattr(self.backend, "qubit_labels", None)
        return list(map(str, labels)) if labels and self.may_set_options else None

    def fetch(self, job_id: str, circuits: int) -> Result:
        """The provider's own `retrieve_job` cannot read a program set, and forgets the account."""
        experiments = []
        for arn in job_id.split(";"):
            result = self._result_of(arn)
            is_set = hasattr(result, "entries")
            for measured in [program[0] for program in result] if is_set else [result]:
                if not hasattr(measured, "measurements"):
                    raise JobLost(f"A circuit of the task {arn} failed.")
                experiments.append(_experiment(measured, is_set=is_set))
        about = {"backend_name": self.backend.name, "backend_version": "", "job_id": job_id}
        return Result(**about, success=True, results=experiments)

    def _result_of(self, arn: str) -> Any:
        from braket.aws import AwsQuantumTask

        polling = {name: value for name, value in self.run_options.items() if "poll_" in name}
        task = AwsQuantumTask(arn, self._device.aws_session, **polling)
        try:
            result = task.result()
        except Exception as error:
            if is_unknown_job(error):
                raise JobLost(f"Braket has no task {arn}, or no results of it.") from error
            raise
        if result is not None:
            return result
        if (state := task.state()) in ("FAILED", "CANCELLED"):
            raise JobLost(f"The task {arn} ended as {state}.")
        raise TimeoutError(f"The task {arn} is still {state}. Repeat the call to wait for it.")


def _identity(target: Any) -> list[Operation]:
    """Native gates that do nothing."""
    if "rz" in target:
        return [library.RZGate(0)]
    if "r" in target:
        return [library.RGate(0, 0)]
    from qiskit_ionq import GPIGate

    return [GPIGate(0), GPIGate(0)]


def _experiment(measured: Any, *, is_set: bool) -> ExperimentResult:
    """One circuit's shots. Of a device that gives only probabilities, Braket rounds the counts."""
    shots = ["".join(map(str, row[::-1])) for row in measured.measurements.tolist()]
    if is_set:
        are_shots, stated = measured.measurements_from_device, measured.probabilities
    else:
        are_shots = measured.measurements_copied_from_device
        stated = measured.measurement_probabilities
    if are_shots:
        return ExperimentResult(len(shots), True, ExperimentResultData(memory=shots))
    probabilities = {bits[::-1]: chance for bits, chance in stated.items()}
    counts = dict.fromkeys(probabilities, 0) | Counter(shots)
    data = ExperimentResultData(counts=counts, probabilities=probabilities)
    return ExperimentResult(len(shots), True, data)
