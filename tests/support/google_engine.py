"""Google's real Engine classes over a service that is kept in memory. No socket is opened."""

import re

import cirq_google
import duet
import qsimcirq
from cirq_google import engine
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine import util
from cirq_google.engine.engine import EngineContext
from cirq_google.engine.engine_client import EngineClient
from cirq_google.engine.virtual_engine_factory import create_device_spec_from_processor_id
from google.api_core import exceptions

State = quantum.ExecutionStatus.State
BATCHES = hasattr(cirq_google.CIRCUIT_SERIALIZER, "serialize_multi_program")
"""Cirq 1.6 has only one circuit in a program."""


class Service:
    """The server's side. It checks and runs a job as soon as it has it, so each one is paid for.

    `fates` maps a job's number to "fails", "cancelled", "empty", "expired", "dropped" (it never
    arrives) or "refused". While `reachable` is false, no result can be fetched.
    """

    def __init__(self, processor="willow_pink"):
        self.specification = create_device_spec_from_processor_id(processor)
        self.device = cirq_google.GridDevice.from_proto(self.specification)
        self.calibration = engine.load_median_device_calibration(processor)
        self.configurations, self.fates, self.reachable = {}, {}, True
        self.snapshot = "first"
        self.programs, self.jobs, self.results, self.circuits = {}, {}, {}, []
        self.simulator, self.offered = qsimcirq.QSimSimulator(seed=1), 0

    def sampler(self, *, project="lab", streaming=True, **configuration):
        """A sampler that knows nothing of earlier ones, as in a new process."""
        context = EngineContext(client=Client(self), enable_streaming=streaming)
        processor = cirq_google.Engine(project, context=context).get_processor("chip")
        return cirq_google.ProcessorSampler(processor=processor, **configuration)

    def get_quantum_processor(self, request):
        return quantum.QuantumProcessor(device_spec=util.pack_any(self.specification))

    def get_quantum_calibration(self, request):
        if self.calibration is None:
            raise exceptions.NotFound("no calibration")
        return quantum.QuantumCalibration(data=util.pack_any(self.calibration.to_proto()))

    def get_quantum_processor_config(self, request):
        calibration = _found(self.configurations, request.name.rpartition("/")[2])
        return quantum.QuantumProcessorConfig(
            name=re.sub(
                "configAutomationRuns/[^/]*", f"configSnapshots/{self.snapshot}", request.name
            ),
            device_specification=util.pack_any(self.specification),
            characterization=util.pack_any(calibration.to_proto()),
        )

    def create_quantum_program(self, request):
        self.programs[request.quantum_program.name] = request.quantum_program
        return request.quantum_program

    def create_quantum_job(self, request):
        job, fate = request.quantum_job, self.fates.get(self.offered)
        self.offered += 1
        if fate == "refused":
            raise exceptions.InvalidArgument("no reservation")
        if fate == "dropped":
            return job
        self.jobs[job.name] = job
        states = {"fails": State.FAILURE, "cancelled": State.CANCELLED}
        job.execution_status.state = states.get(fate, State.SUCCESS)
        if fate in (None, "empty"):
            result = v2.result_pb2.Result() if fate else self._run(request.parent, job)
            self.results[job.name] = quantum.QuantumResult(result=util.pack_any(result))
        return job

    def get_quantum_job(self, request):
        return _found(self.jobs, request.name)

    def get_quantum_result(self, request):
        if not self.reachable:
            raise ConnectionError("the line is down")
        return _found(self.results, request.parent)

    def _run(self, program_name, job):
        serializer = cirq_google.CIRCUIT_SERIALIZER
        program = v2.program_pb2.Program.FromString(self.programs[program_name].code.value)
        if BATCHES and program.keyed_circuits:
            circuits = [circuit for *_, circuit in serializer.deserialize_multi_program(program)]
        else:
            circuits = [serializer.deserialize(program)]
        (sweep,) = v2.run_context_pb2.RunContext.FromString(job.run_context.value).parameter_sweeps
        message = v2.result_pb2.Result()
        for circuit in circuits:
            self.device.validate_circuit(circuit)
            result = self.simulator.run(circuit, repetitions=sweep.repetitions)
            v2.results_to_proto([[result]], v2.find_measurements(circuit), out=message)
        self.circuits += circuits
        return message


class Client(EngineClient):
    """The real client, which calls the service in this thread instead of over gRPC."""

    def __init__(self, service):
        super().__init__(verbose=False)
        self.grpc_client, self._stream_manager = service, _Stream(service)

    @property
    def _executor(self):
        return _Inline


class _Inline:
    @staticmethod
    def submit(function, *arguments):
        future = duet.AwaitableFuture()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


class _Stream:
    """Like the real stream, it tells nothing of a job until its future is awaited."""

    def __init__(self, service):
        self.service = service

    def submit(self, project, program, job):
        return _Inline.submit(self._outcome, program, job)

    def _outcome(self, program, job):
        self.service.programs[program.name] = program
        request = quantum.CreateQuantumJobRequest(parent=program.name, quantum_job=job)
        job = self.service.create_quantum_job(request)
        if job.execution_status.state in (State.FAILURE, State.CANCELLED):
            return job
        return self.service.get_quantum_result(quantum.GetQuantumResultRequest(parent=job.name))


def _found(things, name):
    if name not in things:
        raise exceptions.NotFound(f"there is no {name}")
    return things[name]


def calibration_with(qubits, base):
    """The calibration `base`, with a high readout error everywhere but on `qubits`."""
    metrics = {name: dict(base[name]) for name in base}
    errors = metrics["single_qubit_p11_error"]
    errors.update({part: [0.001 if part[0] in qubits else 0.3] for part in errors})
    return cirq_google.Calibration(metrics=metrics)
