"""What the library can do, the file can ask for."""

from pathlib import Path

import cirq
import numpy as np
import pytest

import sacs_core as sacs
from support.command_line import (
    ELECTRONS,
    SPINS,
    as_array,
    assert_agrees,
    assert_all_agree,
    run_json,
    sacs_command,
    write_experiment,
)

NOISY = sacs.get_backend("builtin", readout=sacs.BitFlip(0.05))
XXZ = sacs.models.XXZChain(4).trotter_circuit(1)
HUBBARD = sacs.models.HubbardChain(3)
PAIRS = "Z0 Z1 + Z0 Z2 + Z0 Z3 + Z1 Z2 + Z1 Z3 + Z2 Z3"


def test_the_file_gives_the_very_numbers_of_the_library(tmp_path):
    path = write_experiment(
        tmp_path,
        ELECTRONS,
        ensemble='kind = "matchgate"\nancillas = 3\nrouting = "compact"',
        symmetry="particle_number = 2",
        estimation='estimator = "median_of_means"\ngroups = 7\npostselect = "parity"\n'
        'error_bars = "bootstrap"\nresamples = 50',
        sampling="settings = 9000\nshots = 3\nseed = 0",
    )
    ensemble = sacs.MatchgateEnsemble(6, ancillas=3, routing="compact")
    expected = sacs.estimate(
        sacs.collect(HUBBARD.trotter_circuit(1), ensemble, 9000, shots=3, backend=NOISY, seed=0),
        HUBBARD.hamiltonian(),
        mitigation=sacs.ParticleNumber(2),
        estimator="median_of_means",
        groups=7,
        postselect="parity",
        error_bars="bootstrap",
        resamples=50,
    )
    output = run_json(path)
    fields = ("value", "stderr", "raw_value", "raw_stderr")
    assert output["estimates"] == {"energy": {name: getattr(expected, name) for name in fields}}
    (run,) = output["runs"]
    assert run["share_kept"] == expected.share_kept < 1
    assert run["assumptions"] == list(expected.assumptions) != []


@pytest.mark.parametrize(
    ("base", "changes", "ensemble"),
    [
        (SPINS, {}, "SymmetrizedPauliEnsemble(4)"),
        (SPINS, {"observables": 'z = "Z1"'}, "SymmetrizedPauliEnsemble(4, ancillas="),
        (SPINS, {"ensemble": 'kind = "pauli"'}, "PauliEnsemble(4)"),
        (SPINS, {"ensemble": 'kind = "derandomized"'}, "<DerandomizedEnsemble"),
        (SPINS, {"ensemble": 'kind = "derandomized"', "calibration": ""}, "<Derandomized"),
        (SPINS, {"symmetry": "", "calibration": "settings = 9000"}, "PauliEnsemble(4)"),
        (SPINS, {"symmetry": f'operators = {{ "{PAIRS}" = -2 }}'}, "Symmetrized"),
        (SPINS, {"symmetry": "ancillas = true"}, "SymmetrizedPauliEnsemble(4, ancillas=2)"),
        (SPINS, {"state": 'model = "xxz"\nspins = 4\ndelta = 0.5'}, "Symmetrized"),
        (ELECTRONS, {}, "SpinAdaptedEnsemble(3, 3"),
        (ELECTRONS, {"ensemble": 'kind = "matchgate"'}, "MatchgateEnsemble(6"),
        (ELECTRONS, {"calibration": "", "estimation": 'postselect = "parity"'}, "SpinAdapted"),
    ],
)
def test_ensembles_and_mitigations_remove_readout_noise(tmp_path, base, changes, ensemble):
    path = write_experiment(tmp_path, base, **changes, sampling="settings = 6e4\nseed = 1")
    output = run_json(path)
    assert output["runs"][0]["ensemble"].startswith(ensemble)
    assert all(0.6 < each["value"] < 1.05 for each in output["runs"][0]["fidelities"].values())
    assert output["runs"][0]["fidelities"]
    assert_all_agree(output)


def test_an_empty_symmetry_leaves_the_values_raw(tmp_path):
    output = run_json(write_experiment(tmp_path, symmetry=""))
    assert output["runs"][0]["mitigation"] is None
    assert output["estimates"]["zz"]["value"] == output["estimates"]["zz"]["raw_value"]


def test_a_projection_is_shown_without_any_mitigation(tmp_path):
    observables = 'zz = "Z0 Z1"\nrho = { qubit_rdm = [0, 1, 2], physical = true }'
    path = write_experiment(tmp_path, observables=observables, symmetry="")
    _, _, heading, zz, first, *_ = sacs_command("run", path).out.splitlines()
    assert heading.split() == ["exact", "raw", "projected"]
    assert zz.count("±") == first.count("±") == 2


def test_qubit_quantities(tmp_path):
    observables = """
        rho = { qubit_rdm = [2, 0], physical = true }
        purity = { purity = [0, 1] }
        entropy = { renyi_entropy = [0, 1], base = 2 }
        current = "X0 Y1 + 0.5j Z0 Z1"
        spin = { model = "correlations" }
    """
    output = run_json(write_experiment(tmp_path, observables=observables))
    assert_all_agree(output)
    psi = XXZ.state_vector().reshape(2, 2, 2, 2)
    rho = np.einsum("abcd,ebfd->cafe", psi, psi.conj()).reshape(4, 4)
    np.testing.assert_allclose(as_array(output["exact"]["rho"]), rho, atol=1e-12)
    assert np.linalg.eigvalsh(as_array(output["estimates"]["rho"]["value"])).min() > -1e-12
    assert output["exact"]["entropy"] == pytest.approx(-np.log2(output["exact"]["purity"]))
    assert output["estimates"]["current"]["value"].keys() == {"real", "imag"}
    assert isinstance(output["estimates"]["spin"]["value"][1], float)


def test_fermion_quantities(tmp_path):
    observables = """
        one = { fermion_rdm = 1 }
        summed = { fermion_rdm = 1, convention = "PySCF", spin_summed = true }
        terms = { local_expectations = 1 }
    """
    output = run_json(write_experiment(tmp_path, ELECTRONS, observables=observables))
    exact = as_array(output["exact"]["one"])
    assert abs(exact[0, 1].imag) > 0.05
    assert_agrees(output["estimates"]["one"], exact)
    assert_agrees(output["estimates"]["summed"], (exact[:3, :3] + exact[3:, 3:]).T)
    assert output["labels"]["terms"][0] == "G(0,1)"


def test_stabilizer_fidelity(tmp_path):
    observables = 'neel = { stabilizers = ["Z0", "-Z1", "Z2", "-Z3"] }'
    output = run_json(write_experiment(tmp_path, observables=observables, calibration=""))
    assert output["runs"][0]["ensemble"] == "CliffordEnsemble(4)"
    assert output["exact"]["neel"] == pytest.approx(abs(XXZ.state_vector()[0b0101]) ** 2)
    assert_all_agree(output)


def test_observables_from_files_beside_the_experiment(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/h.csv").write_text("label;coefficient\nIIZZ;0,5\n")
    (tmp_path / "data/list.txt").write_text("4\n2 Z 0 Z 1\n2 X 1 X 2\n")
    observables = r"""
        table = { file = 'data\h.csv', order = "Qiskit" }
        huang = { file = "data/list.txt" }
    """
    output = run_json(write_experiment(tmp_path, observables=observables))
    values = {name: each["value"] for name, each in output["estimates"].items()}
    assert values["table"] == pytest.approx(0.5 * values["huang"][0])
    assert output["labels"] == {"huang": ["Z0 Z1", "X1 X2"]}


def test_an_fcidump_gives_the_energy_of_the_same_model(tmp_path):
    (tmp_path / "FCIDUMP").write_text(
        "&FCI NORB=3, NELEC=2, MS2=0 &END\n4 1 1 1 1\n4 2 2 2 2\n4 3 3 3 3\n"
        "-1 2 1 0 0\n-1 3 2 0 0\n0 0 0 0 0\n"
    )
    observables = 'model = { model = "energy" }\nfile = { file = "FCIDUMP" }'
    estimates = run_json(write_experiment(tmp_path, ELECTRONS, observables=observables))[
        "estimates"
    ]
    assert estimates["file"] == pytest.approx(estimates["model"])


def test_a_series_has_a_first_axis_and_independent_seeds(tmp_path):
    state = 'model = "hubbard"\nsites = 4\nsteps = [0, 2]'
    output = run_json(write_experiment(tmp_path, state=state, observables=None))
    assert output["exact"]["charge_spread"] == pytest.approx([1.4575, 1.6141], abs=1e-4)
    assert np.shape(output["estimates"]["density"]["value"]) == (2, 4)
    assert [run["steps"] for run in output["runs"]] == [0, 2]
    assert len({run["seed"] for run in output["runs"]}) == 2
    assert_all_agree(output)


@pytest.mark.parametrize(
    "changes", [{}, {"calibration": ""}, {"observables": "purity = { purity = [0, 1] }"}]
)
def test_a_precision_is_reached_without_waste(tmp_path, changes):
    output = run_json(write_experiment(tmp_path, **changes, sampling="precision = 0.03\nseed = 2"))
    (estimate,) = output["estimates"].values()
    assert output["runs"][0]["settings"] > 2000
    assert 0.015 < 1.96 * estimate["stderr"] <= 0.03
    assert_all_agree(output)


def test_planned_runs_land_within_their_precision(tmp_path):
    misses = 0
    for seed in range(20):
        sampling, ensemble = f"precision = 0.08\nseed = {seed}", 'kind = "pauli"\nancillas = 0'
        output = run_json(write_experiment(tmp_path, sampling=sampling, ensemble=ensemble))
        misses += abs(output["estimates"]["zz"]["value"] - output["exact"]["zz"]) > 0.08
    # At 95% confidence, more than 4 of 20 miss with a chance of 0.3%.
    assert misses <= 4


def test_the_pilot_is_the_start_of_the_run(tmp_path):
    sampling, ensemble = "precision = 0.05\nseed = 3", 'kind = "symmetrized_pauli"'
    path = write_experiment(tmp_path, sampling=sampling, ensemble=ensemble)
    count = run_json(path, "--out", tmp_path / "run")["runs"][0]["settings"]
    unbroken = sacs.collect(XXZ, sacs.SymmetrizedPauliEnsemble(4), count, backend=NOISY, seed=3)
    assert sacs.load(tmp_path / "run") == unbroken


@pytest.mark.parametrize("qubits", [cirq.LineQubit.range(1, 4), cirq.GridQubit.rect(1, 3)])
def test_a_saved_cirq_operator_acts_on_the_qubits_that_it_names(
    tmp_path: Path, qubits: list[cirq.Qid]
) -> None:
    flipped, idle, turned = qubits
    circuit = cirq.Circuit(cirq.X(flipped), cirq.I(idle), cirq.H(turned))
    cirq.to_json(circuit, tmp_path / "circuit.json")
    cirq.to_json(cirq.Z(flipped), tmp_path / "z.json")
    tables = {
        "state": 'file = "circuit.json"',
        "observables": 'z = { file = "z.json" }',
        "sampling": "snapshots = 1000\nseed = 1",
    }
    path, data = write_experiment(tmp_path, tables), tmp_path / "run"
    outputs = [
        run_json(path, "--out", data),
        sacs_command("estimate", data, "--experiment", path, "--json").json,
        sacs_command("estimate", data, "--file", tmp_path / "z.json", "--json").json,
    ]
    assert [each["estimates"]["z"]["value"] for each in outputs] == pytest.approx([-1, -1, -1])
