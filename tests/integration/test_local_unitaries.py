import cirq
import numpy as np
import pytest

import sacs_core as sacs
from support.command_line import sacs_command
from support.qiskit_queue import line_device
from support.unitaries import assert_near, haar, measured

CIRCUIT = sacs.Circuit(
    2, [sacs.Gate("rx", (1.0,)).on(0), sacs.Gate("t").on(0), sacs.Gate("ry", (2.2,)).on(1)]
)
TERMS = [f"{axis}{qubit}" for axis in "XYZ" for qubit in range(2)]
BACKENDS = {
    "qsim": lambda: "cirq:qsim",
    "sampler": lambda: cirq.Simulator(seed=1),
    "rainbow": lambda: "cirq:rainbow",
    "aer": lambda: "qiskit:aer",
    "device": lambda: line_device(3, noise_info=True),
}


@pytest.mark.parametrize("name", BACKENDS)
def test_every_backend_measures_along_the_axes(name):
    ensemble, backend = sacs.LocalUnitaryEnsemble(2), BACKENDS[name]()
    shadow = sacs.collect(CIRCUIT, ensemble, 300, shots=20, backend=backend, seed=1)
    result, vector = sacs.estimate(shadow, TERMS), CIRCUIT.state_vector()
    truth = np.real([vector.conj() @ sacs.PauliSum(t).to_matrix(2) @ vector for t in TERMS])
    noise = 0.12 * (name in ("rainbow", "device"))
    assert (abs(result.value - truth) < 4.5 * result.stderr + noise * abs(truth)).all()
    assert result.stderr.max() < 0.06


def test_the_command_gives_the_entropies_of_huangs_subsystems(tmp_path):
    rng = np.random.default_rng(0)
    unitaries = haar(rng, 300, 2)
    bits = measured(rng, np.array([1, 0, 0, 1j]) / 2**0.5, unitaries, 50)
    np.savez(tmp_path / "ions.npz", measurement_settings=unitaries, measurement_results=1 - bits)
    (tmp_path / "parts.txt").write_text("2\n1 1\n2 0 1\n")
    status, out, _ = sacs_command(
        "estimate", tmp_path / "ions.npz", "--file", tmp_path / "parts.txt"
    )
    assert status == 0
    rows = [line.split() for line in out.splitlines() if "entropy" in line]
    assert [round(abs(float(row[-3]))) for row in rows] == [1, 0]
    assert_near(sacs.estimate(sacs.formats.read_shadow(tmp_path / "ions.npz"), "X0 Y1"), 1)
