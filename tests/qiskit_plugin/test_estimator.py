import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator
from qiskit.quantum_info import SparseObservable, SparsePauliOp

import sacs_core as sacs
from sacs_qiskit import ShadowEstimator
from support.qiskit_queue import line_device
from support.qiskit_truth import tangled

HAMILTONIAN = SparsePauliOp(["IXY", "ZIZ", "YII", "III"], [0.5, -1, 0.7, 2])


def ansatz():
    circuit = tangled()
    circuit.ry(Parameter("b10"), 0)
    circuit.rzx(Parameter("b2"), 1, 2)
    return circuit


def assert_matches(data, pub, precision):
    exact = StatevectorEstimator().run([pub]).result()[0].data.evs
    assert data.evs.shape == data.stds.shape == exact.shape
    assert np.all(data.stds <= precision)
    assert np.all(np.abs(data.evs - exact) <= 4.5 * data.stds + 1e-12)


@pytest.mark.parametrize(
    ("observables", "shape"),
    [
        (HAMILTONIAN, ()),
        ([HAMILTONIAN, "ZYI", "III"], ()),
        ([HAMILTONIAN, "ZYI"], (2,)),
        ([[HAMILTONIAN], ["ZYI"], [{"IIX": 2}]], (1, 2)),
        ([HAMILTONIAN, "ZYI"], (3, 1)),
    ],
)
def test_broadcasting_with_one_shadow_for_each_parameter_set(observables, shape):
    pub = (ansatz(), observables, np.random.default_rng(0).uniform(-2, 2, (*shape, 2)))
    estimator = ShadowEstimator(seed=0, shots=10)
    assert isinstance(estimator, BaseEstimatorV2)
    (result,) = estimator.run([pub], precision=0.05).result()
    assert_matches(result.data, pub, 0.05)
    assert result.metadata["shadows"].shape == shape
    assert len({shadow.provenance.state for shadow in result.metadata["shadows"].flat}) == np.prod(
        shape
    )


def test_precision_is_reached_without_waste_and_a_pubs_own_wins():
    estimator = ShadowEstimator("builtin", default_precision=0.05, seed=1)
    pubs = [(tangled(), HAMILTONIAN), (tangled(), HAMILTONIAN, None, 0.004)]
    for result, precision in zip(estimator.run(pubs).result(), (0.05, 0.004), strict=True):
        assert result.metadata["target_precision"] == precision
        assert 0.6 * precision < result.data.stds <= precision


def test_the_scatter_of_repeats_is_the_stated_error():
    pubs = [(tangled(), HAMILTONIAN)] * 100
    results = ShadowEstimator("builtin", seed=2).run(pubs, precision=0.08).result()
    exact = StatevectorEstimator().run(pubs[:1]).result()[0].data.evs
    scores = np.array([(result.data.evs - exact) / result.data.stds for result in results])
    assert abs(scores.mean()) < 4 / np.sqrt(100)
    assert abs(scores.std() - 1) < 4 / np.sqrt(200)


def test_one_seed_fixes_a_sequence_of_independent_results():
    def sequence():
        estimator, pub = ShadowEstimator(seed=0), (ansatz(), HAMILTONIAN, [[1, 2], [1, 2]], 0.2)
        return [value for _ in "12" for value in estimator.run([pub]).result()[0].data.evs]

    assert (first := sequence()) == sequence()
    assert len(set(first)) == 4


def test_projectors():
    observable = SparseObservable.from_list([("1Ir", 2.0)])
    data = ShadowEstimator("builtin", seed=1).run([(tangled(), observable)]).result()[0].data
    assert_matches(data, (tangled(), SparsePauliOp.from_sparse_observable(observable)), 1 / 64)


def test_observables_follow_the_layout_of_a_transpiled_circuit():
    device = line_device()
    placed = transpile(ansatz(), device, initial_layout=[5, 2, 3], seed_transpiler=1)
    estimator = ShadowEstimator(device, shots=20, default_precision=0.04, seed=1)
    (result,) = estimator.run([(placed, HAMILTONIAN.apply_layout(placed.layout), [1, 2])]).result()
    assert_matches(result.data, (ansatz(), HAMILTONIAN, [1, 2]), 0.04)
    with pytest.raises(sacs.SacsError, match="apply_layout"):
        estimator.run([(placed, "IIIIIIZ", [1, 2])]).result()


@pytest.mark.parametrize("kind", ["magnetization", "particles", "calibration"])
def test_adjusted_values_are_right_and_raw_ones_are_kept(kind):
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.x(1)
    circuit.s(0)
    noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.1))
    mitigation = {
        "magnetization": sacs.Magnetization(0),
        "particles": sacs.ParticleNumber(1),
        "calibration": sacs.calibrate(sacs.PauliEnsemble(2), 10**6, backend=noisy, seed=5),
    }[kind]
    pub = (circuit, ["XY", "IZ"])
    estimator = ShadowEstimator(noisy, mitigation=mitigation, seed=1)
    data = estimator.run([pub], precision=0.01).result()[0].data
    assert_matches(data, pub, 0.01)
    assert np.all(np.abs(data.raw_evs) + 5 * data.raw_stds < np.abs(data.evs))


def test_refusals():
    pub = (tangled(), HAMILTONIAN)
    with pytest.raises(sacs.SacsError, match="precision must be above 0"):
        ShadowEstimator().run([(*pub, None, 0.0)])
    with pytest.raises(sacs.SacsError, match="needs about .* max_settings is 10,000,000"):
        ShadowEstimator("builtin").run([pub], precision=1e-5).result()
    with pytest.raises(sacs.SacsError, match="mitigation must be"):
        ShadowEstimator(mitigation="magnetization")
