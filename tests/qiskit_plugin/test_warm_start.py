import pickle

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import XXPlusYYGate

import sacs_core as sacs
from sacs_qiskit import ShadowEstimator


def test_each_call_starts_from_the_last_of_the_same_observables():
    angle, circuit = Parameter("angle"), QuantumCircuit(4)
    circuit.x([0, 2])
    for pair in ([0, 1], [2, 3]):
        circuit.append(XXPlusYYGate(angle, -np.pi / 2), pair)
    energy = sacs.models.HubbardChain(2).hamiltonian()
    options = {"mitigation": sacs.ParticleNumber(up=1, down=1), "snapshots": 2000, "seed": 1}
    calls = [(circuit, energy, [1.5]), (circuit, "IIZZ", [1.5]), (circuit, energy, [1.55])]

    def run(estimator, *, waits):
        jobs = []
        for pub in calls:
            jobs.append(estimator.run([pub]))
            if waits:
                jobs[-1].result()
        return [job.result()[0] for job in jobs]

    estimator = ShadowEstimator("builtin", warm_start=True, **options)
    warm = run(estimator, waits=True)
    cold = run(ShadowEstimator("builtin", **options), waits=True)
    assert [each.data.evs for each in warm[:2]] == [each.data.evs for each in cold[:2]]
    assert "earlier result" in warm[2].metadata["choices"].item()
    assert warm[2].data.evs != cold[2].data.evs
    assert abs(warm[2].data.evs - cold[2].data.evs) < 6 * cold[2].data.stds

    at_once = run(ShadowEstimator("builtin", warm_start=True, **options), waits=False)
    assert at_once[2].data.evs == warm[2].data.evs
    copy = pickle.loads(pickle.dumps(estimator))
    assert "earlier result" in copy.run(calls[:1]).result()[0].metadata["choices"].item()
