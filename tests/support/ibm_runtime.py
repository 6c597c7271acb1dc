"""IBM Runtime's real service, backend, sampler and job classes, over an API client in memory.

The client decodes each submitted program, checks it as IBM would, and simulates it without noise.
"""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from ibm_quantum_schemas.executor.version_2_0 import models
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.fake_provider.executor.run_quantum_program import run_quantum_program
from qiskit_ibm_runtime.options_models.simulator import SimulatorOptions
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data

from support.qiskit_queue import assert_isa

CHANNEL, INSTANCE = "ibm_quantum_platform", "instance"


class Cloud:
    """What IBM's servers would answer. ``fates[n]`` is what becomes of job number n.

    A fate is "Failed", "Cancelled", "deleted", "empty", "refused", "unreachable", or "unanswered":
    it is queued, but the reply is lost.
    """

    _instance = INSTANCE

    def __init__(self, fake=None, *, fractional=False):
        fake = fake or FakeManilaV2()
        folder = Path(fake.dirname)
        self.properties = (folder / fake.props_filename).read_text()
        stated = json.loads((folder / fake.conf_filename).read_text())
        self.requests, self.programs, self.downloads, self.fates = [], [], [], {}
        self.submissions, self.billing = [], "complete"
        self.service = QiskitRuntimeService.__new__(QiskitRuntimeService)
        vars(self.service).update(
            _active_api_client=self,
            _api_clients={INSTANCE: self},
            _channel=CHANNEL,
            _account=SimpleNamespace(channel=CHANNEL),
            _check_instance_usage=lambda: None,
            _backend_instance_groups=[],
            _create_backend_obj=lambda *names, **options: self.device,
            backend=lambda *names, **options: self.device,
        )
        configuration = configuration_from_server_data(stated, use_fractional_gates=fractional)
        self.device = IBMBackend(configuration, self.service, self, instance=INSTANCE)
        self.device.options.use_fractional_gates = fractional

    def executions(self):
        """The shots that each job is billed for."""
        return [
            program.shots * sum(int(np.prod(item.shape)) for item in program.items)
            for program in self.programs
        ]

    def backend_properties(self, *names, **options):
        return json.loads(self.properties)

    def backend_status(self, name):
        status = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": name, "backend_version": "1.0.0", **status}

    def program_run(self, program_id, backend_name, params, **options):
        if self.fates.get(len(self.programs)) == "refused":
            raise RequestsApiError("The usage limit is reached", 403)
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
        program, _ = converter.decoder(converter.model.model_validate(params))
        for item in program.items:
            assert_isa(item.circuit, self.device.target)
            assert "for_loop" not in item.circuit.count_ops()
        self.programs.append(program)
        self.requests.append((program_id, params["quantum_program"]))
        self.submissions.append(options)
        if self.fates.get(number := len(self.programs) - 1) == "unanswered":
            del self.fates[number]
            raise ConnectionError("the line is down")
        return {"id": f"job-{number}", "backend": backend_name}

    def jobs_get(self, job_tags, **filters):
        numbers = [n for n, job in enumerate(self.submissions) if job_tags[0] in job["job_tags"]]
        return {"jobs": [self.job_get(f"job-{n}") for n in numbers], "count": len(numbers)}

    def job_metadata(self, job_id):
        return {"usage": {"status": self.billing, "qpu_charge_time_seconds": 7}}

    def create_session(self, *details, **options):
        return {"id": "session-0"}

    def close_session(self, session_id):
        pass

    def job_get(self, job_id, **options):
        fate = self.fates.get(number := int(job_id.removeprefix("job-")))
        if fate in ("deleted", "unreachable"):
            raise RequestsApiError(fate, 404 if fate == "deleted" else 503)
        state = {"status": fate if fate in ("Failed", "Cancelled") else "Completed"}
        program = {"id": self.requests[number][0]}
        return {"id": job_id, "program": program, "state": state, "backend": self.device.name}

    def job_results(self, job_id):
        if (number := int(job_id.removeprefix("job-"))) in self.fates:
            return ""
        self.downloads.append(number)
        program, request = self.programs[number], self.requests[number][1]
        for item in program.items:
            if hasattr(item, "samplex"):
                item.samplex.finalize()
        options = SimulatorOptions(seed_simulator=10**6 * (number + 1))
        items = [
            models.QuantumProgramResultItemModel(
                results={
                    name: models.CompressedTensorModel.from_numpy(np.asarray(array))
                    for name, array in item.items()
                },
                metadata=models.ItemMetadataModel(),
            )
            for item in run_quantum_program(AerSimulator(), program, options)
        ]
        return models.QuantumProgramResultModel(
            data=items,
            metadata=models.MetadataModel(chunk_timing=[]),
            passthrough_data=request["passthrough_data"],
            semantic_role=request["semantic_role"],
        ).model_dump_json()
