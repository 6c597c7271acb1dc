"""What IonQ's and AQT's servers do with a payload, by the formulas that they publish.

Nothing here uses an SDK's gates, so that a client's conventions are tested too.
"""

import json
import uuid
from types import SimpleNamespace

import numpy as np
from scipy.linalg import expm

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def axis(angle):
    return np.cos(angle) * X + np.sin(angle) * Y


def turn(generator, angle):
    return expm(-0.5j * angle * generator)


def probabilities(n_qubits, gates):
    """The chances of the outcomes after (matrix, qubits) pairs, with an axis for each qubit."""
    state = np.eye(2**n_qubits)[0].reshape([2] * n_qubits)
    for matrix, qubits in gates:
        count = len(qubits)
        state = np.tensordot(
            matrix.reshape([2] * 2 * count), state, (range(count, 2 * count), qubits)
        )
        state = np.moveaxis(state, range(count), qubits)
    return np.abs(state) ** 2


def draw(rng, chances, shots):
    """Shots of every qubit, of shape (shots, qubits)."""
    outcomes = rng.choice(chances.size, shots, p=chances.ravel() / chances.sum())
    return np.transpose(np.unravel_index(outcomes, chances.shape))


def ionq_gate(gate):
    """A native gate's matrix and qubits. Its angles are in turns."""
    name, tau = gate["gate"], 2 * np.pi
    if name in ("gpi", "gpi2"):
        return turn(axis(tau * gate["phase"]), np.pi / (1 + (name == "gpi2"))), [gate["target"]]
    angle = gate.get("angle", gate.get("phase"))
    assert 0 <= angle <= 0.25 + 1e-12
    if name == "zz":
        return turn(np.kron(Z, Z), tau * angle), gate["targets"]
    assert name == "ms"
    first, second = (axis(tau * phase) for phase in gate["phases"])
    return turn(np.kron(first, second), tau * angle), gate["targets"]


class IonQServer:
    """`jobs` holds the payloads. Circuits in standard gates all give zeros."""

    def __init__(self):
        self.jobs, self.failed, self.rng = [], set(), np.random.default_rng(0)

    def circuits(self):
        return [each for job in self.jobs for each in self._circuits(job)]

    def _circuits(self, job):
        return [each["circuit"] for each in job["input"].get("circuits", [job["input"]])]

    def submit(self, payload):
        self.jobs.append(json.loads(json.dumps(payload)))
        return {"id": str(len(self.jobs) - 1)}

    def job(self, job_id):
        job = self.jobs[int(job_id)]
        return {
            "id": job_id,
            "status": "failed" if int(job_id) in self.failed else "completed",
            "backend": job["backend"],
            "metadata": job["metadata"],
            "stats": {"qubits": job["input"]["qubits"], "circuits": len(self._circuits(job))},
            "results": {"probabilities": {"url": job_id}},
        }

    def results(self, job_id):
        job = self.jobs[int(job_id)]
        width, shots, found = job["input"]["qubits"], int(job["shots"]), {}
        for index, circuit in enumerate(self._circuits(job)):
            gates = map(ionq_gate, circuit) if job["input"]["gateset"] == "native" else ()
            outcomes = draw(self.rng, probabilities(width, gates), shots) @ 2 ** np.arange(width)
            values, counts = np.unique(outcomes, return_counts=True)
            found[index] = dict(zip(map(str, values), counts / shots, strict=True))
        return found if "circuits" in job["input"] else found[0]


def aqt_gate(gate):
    """A gate's matrix and qubits. Its angles are in half turns."""
    if gate["operation"] == "RZ":
        return turn(Z, np.pi * gate["phi"]), [gate["qubit"]]
    if gate["operation"] == "R":
        return turn(axis(np.pi * gate["phi"]), np.pi * gate["theta"]), [gate["qubit"]]
    return turn(np.kron(X, X), np.pi * gate["theta"]), gate["qubits"]


class AQTServer:
    """`jobs` holds the circuits of each job, by its id."""

    def __init__(self):
        self.jobs, self.rng = {}, np.random.default_rng(0)

    def submit(self, payload):
        from aqt_connector.models.circuits import QuantumCircuit

        for circuit in payload["payload"]["circuits"]:
            QuantumCircuit.model_validate(circuit)  # AQT's own schema has the limits on angles.
        job_id = str(uuid.uuid4())
        self.jobs[job_id] = payload["payload"]["circuits"]
        about = {"job_id": job_id, "job_type": "quantum_circuit", "label": ""}
        about |= {"resource_id": "ibex", "workspace_id": "lab"}
        return {"job": about, "response": {"status": "queued"}}

    def results(self, job_id):
        found = {}
        for index, circuit in enumerate(self.jobs[str(job_id)]):
            gates = map(aqt_gate, circuit["quantum_circuit"][:-1])
            chances = probabilities(circuit["number_of_qubits"], gates)
            found[str(index)] = draw(self.rng, chances, circuit["repetitions"]).tolist()
        return found


def answer(document):
    """A successful HTTP response."""
    return SimpleNamespace(ok=True, status_code=200, json=lambda: document)
