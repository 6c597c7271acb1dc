import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.formats import from_povm_toolbox

library = pytest.importorskip("povm_toolbox.library")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

LABELS = ["IIY", "IXI", "ZII", "XIY", "YZX"]
OBSERVABLES = [sacs.PauliSum.from_label(label, order="qiskit") for label in LABELS]


def run(povm, settings=200, angles=(0.7,)):
    from povm_toolbox.sampler import POVMSampler
    from qiskit.circuit import Parameter, QuantumCircuit
    from qiskit.primitives import StatevectorSampler

    circuit = QuantumCircuit(3)
    circuit.rx(Parameter("a"), 0)
    circuit.u(1.1, 0.4, 0.2, 1)
    circuit.cry(0.9, 0, 2)
    values = np.array(angles)[:, None] if len(angles) > 1 else angles
    sampler = POVMSampler(StatevectorSampler(seed=np.random.default_rng(1)))
    return sampler.run([(circuit, values)], shots=settings, povm=povm).result()


def their_values(result, **options):
    from povm_toolbox.post_processor import POVMPostProcessor
    from qiskit.quantum_info import SparsePauliOp

    processor = POVMPostProcessor(result)
    values = [processor.get_expectation_value(SparsePauliOp(p), **options)[0] for p in LABELS]
    return pytest.approx(values, abs=1e-12)


def means(shadow):
    return sacs.estimate(shadow, OBSERVABLES, estimator="mean").value


@pytest.mark.parametrize(("twirl", "shots"), [(False, 1), (True, 4)])
def test_results_samples_and_counts_give_their_numbers(twirl, shots):
    job = run(library.ClassicalShadows(3, measurement_twirl=twirl, shot_repetitions=shots, seed=2))
    expected = their_values(result := job[0])
    for data in (job, result, result.get_samples(), result.get_counts()):
        shadow = from_povm_toolbox(data)
        assert means(shadow) == expected
        assert shadow.shots.tolist() == [shots] * 200
    assert bool(from_povm_toolbox(result).provenance.assumptions) != twirl


def test_parameter_sets_are_different_states():
    result = run(library.ClassicalShadows(3, seed=2), angles=(0.3, 2.0))[0]
    assert means(from_povm_toolbox(result, loc=1)) == their_values(result, loc=1)
    with pytest.raises(sacs.SacsError, match="Pick one with loc"):
        from_povm_toolbox(result)


def test_pauli_axes_in_another_order_and_direction():
    angles = np.pi * np.array([0.5, -0.5, 1, 0, 0.5, 0])
    povm = library.RandomizedProjectiveMeasurements(3, np.ones(3) / 3, angles, seed=2)
    result = run(povm)[0]
    assert means(from_povm_toolbox(result)) == their_values(result)


def test_a_slight_bias_is_known_from_the_result():
    povm = library.LocallyBiasedClassicalShadows(3, np.array([0.34, 0.33, 0.33]), seed=2)
    assert not from_povm_toolbox(run(povm, 20)).ensemble.is_random


def test_other_povms_are_refused():
    angles = np.array([0.1, 0.2, 0.3])
    tilted = library.MutuallyUnbiasedBasesMeasurements(3, np.ones(3) / 3, angles, seed=2)
    for povm in (tilted, library.DilationMeasurements(3, np.full(8, 0.3))):
        with pytest.raises(sacs.SacsError, match="no Pauli shadow"):
            from_povm_toolbox(run(povm, 5))
    with pytest.raises(sacs.SacsError, match="0 to 5"):
        from_povm_toolbox([(0, 6)])
