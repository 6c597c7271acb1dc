import numpy as np
import pytest

import sacs_core as sacs
from sacs_core import formats
from support.pauli_records import random_state, sampler, strings

LABELS = ["X0", "Y1", "Z2", "Y0 Z1", "X0 Y2", "Z0 X1 Y2"]


def pennylane_values(bits, recipes):
    qml = pytest.importorskip("pennylane")
    words = [[getattr(qml, word[0])(int(word[1])) for word in label.split()] for label in LABELS]
    shadow = qml.ClassicalShadow(bits, recipes)
    return [float(shadow.expval(qml.prod(*word), k=1)) for word in words]


def test_pennylanes_own_data_gives_its_numbers():
    qml = pytest.importorskip("pennylane")

    @qml.set_shots(2000)
    @qml.qnode(qml.device("default.qubit", wires=3, seed=1))
    def circuit():
        qml.StatePrep(random_state(3), range(3))
        return qml.classical_shadow(range(3), seed=2)

    bits, recipes = circuit()
    result = sacs.estimate(formats.from_pennylane(bits, recipes), LABELS, estimator="mean")
    assert result.value == pytest.approx(pennylane_values(bits, recipes), abs=1e-12)


@pytest.mark.parametrize("kind", [sacs.PauliEnsemble, sacs.SymmetrizedPauliEnsemble])
def test_exports_undo_flips_permutations_and_ancillas(kind, tmp_path):
    state = sacs.StateVector(random_state(3))
    shadow = sacs.collect(state, kind(3, ancillas=1), 500, shots=3, seed=1)
    expected = pytest.approx(sacs.estimate(shadow, LABELS, estimator="mean").value, abs=1e-12)
    assert pennylane_values(*formats.to_pennylane(shadow)) == expected
    formats.write_huang(shadow, path := tmp_path / "a.txt")
    assert formats.read_huang(path).shots.tolist() == [3] * 500
    assert sacs.estimate(formats.read_huang(path), LABELS, estimator="mean").value == expected
    with pytest.raises(sacs.SacsError, match="exists"):
        formats.write_huang(shadow, path)


def test_other_ensembles_are_not_exported():
    shadow = sacs.collect(sacs.StateVector([1, 0, 0, 0]), sacs.MatchgateEnsemble(2), 5, seed=0)
    with pytest.raises(sacs.SacsError, match="single-qubit Pauli"):
        formats.to_pennylane(shadow)


def test_mitiq_and_tangelo():
    expected = formats.from_pennylane([[0, 1, 1], [0, 0, 1]], [[0, 2, 1], [1, 1, 2]])
    assert formats.from_mitiq(["011", "001"], ["XZY", "yyz"]) == expected
    assert formats.from_tangelo([[0, 1, 1], [0, 0, 1]], [list("XZY"), list("YYZ")]) == expected


@pytest.mark.parametrize(
    ("reader", "bits", "bases", "message"),
    [
        (formats.from_pennylane, [[1, -1]], [[0, 1]], r"bits\[0, 1\] is -1.*eigenvalues"),
        (formats.from_pennylane, [[1, 0]], [[1, 3]], r"recipes\[0, 1\] is 3"),
        (formats.from_pennylane, [[1, 256]], [[1, 0]], "is 256"),
        (formats.from_pennylane, [[np.nan]], [[1]], "is nan"),
        (formats.from_pennylane, [[1, 0]], [[1]], "shape"),
        (formats.from_pennylane, [[1, 0], [1]], [[1]], "differ in length"),
        (formats.from_pennylane, [], [], "no recipes"),
        (formats.from_mitiq, ["XZ"], ["01"], "bit strings come first"),
        (formats.from_mitiq, ["01", "1"], ["XZ", "XZ"], "Entry 1"),
        (formats.from_mitiq, [1, 11], ["XZ", "XZ"], "leading zeros"),
        (formats.from_mitiq, ["01"], ["XI"], "'XI'"),
    ],
)
def test_bad_arrays(reader, bits, bases, message):
    with pytest.raises(sacs.SacsError, match=message):
        reader(bits, bases)


def test_imported_calibration_removes_symmetric_readout_error():
    rng, state = np.random.default_rng(0), random_state(2)

    def measure(amplitudes):
        bases = rng.integers(3, size=(40_000, 2))
        bits = sampler(amplitudes)(bases, rng) ^ (rng.random(bases.shape) < [0.1, 0.2])
        return formats.from_mitiq(strings(bits, "01"), strings(bases, "XYZ"))

    observables = [sacs.PauliSum(label) for label in ("Y0", "X1", "Z0 Y1", "X0 X1")]
    truth = [np.vdot(state, each.to_matrix(2) @ state).real for each in observables]
    calibration = sacs.Calibration(measure(np.eye(4)[0]))
    result = sacs.estimate(measure(state), observables, mitigation=calibration)
    assert (abs(result.value - truth) < 4 * result.stderr).all()
    assert (abs(result.raw_value - truth) > 8 * result.raw_stderr).any()
    assert "no sign twirl" in " ".join(result.assumptions)
    # The qubits are not alike, as this adjustment assumes, and so Z0 comes out as 0.8 / 0.7.
    with pytest.warns(sacs.SacsWarning, match="outside what any state can give"):
        adjusted = sacs.estimate(measure(np.eye(4)[0]), "Z0", mitigation=sacs.Magnetization(2))
    assert "swap network" in " ".join(adjusted.assumptions)
