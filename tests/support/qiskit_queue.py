"""A device with a queue, kept in a folder, and a sampler for it. Nothing leaves the machine."""

import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import JobStatus
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2


def line_device(n_qubits=7, **options):
    """A noiseless line whose couplers work in one direction only."""
    line = CouplingMap.from_line(n_qubits, bidirectional=False)
    options = {"noise_info": False, "seed": 1, **options}
    return GenericBackendV2(n_qubits, ["ecr", "rz", "sx", "x"], coupling_map=line, **options)


def assert_isa(circuit, target):
    assert circuit.num_qubits == target.num_qubits
    for instruction in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        assert instruction.name == "barrier" or target.instruction_supported(
            instruction.name, qubits
        )


class StoredJob:
    """A file ``ID.status`` beside the result makes the job fail, or its connection."""

    def __init__(self, path):
        self.path = path

    def job_id(self):
        return self.path.stem

    def status(self):
        flag = self.path.with_suffix(".status")
        return JobStatus[flag.read_text()] if flag.exists() else JobStatus.DONE

    def result(self):
        if self.status() != JobStatus.DONE:
            raise ConnectionError("no answer")
        return pickle.loads(self.path.read_bytes())


class QueuedDevice(GenericBackendV2):
    def __init__(self, folder):
        super().__init__(5, coupling_map=CouplingMap.from_line(5), noise_info=False, seed=1)
        self.folder = Path(folder)
        self.service = SimpleNamespace(job=lambda name: StoredJob(self.folder / f"{name}.job"))
        self.sizes = []

    def submitted(self):
        return len(list(self.folder.glob("*.job")))

    def next_seed(self):
        return int(np.random.SeedSequence(self.submitted()).generate_state(1)[0])

    def store(self, circuits, result):
        for circuit in circuits:
            assert_isa(circuit, self.target)
        self.sizes.append(len(circuits))
        job = self.service.job(f"job{self.submitted()}")
        job.path.write_bytes(pickle.dumps(result))
        return job

    def run(self, run_input, **options):
        job = AerSimulator().run(run_input, **options, seed_simulator=self.next_seed())
        return self.store(run_input, job.result())


class QueuedSampler(BaseSamplerV2):
    def __init__(self, device):
        self.device = device

    def backend(self):
        return self.device

    def run(self, pubs, *, shots=None):
        result = SamplerV2(seed=self.device.next_seed()).run(pubs, shots=shots).result()
        return self.device.store([pub[0] for pub in pubs], result)
