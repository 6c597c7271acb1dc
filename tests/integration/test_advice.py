"""A remedy that an error or a warning names exists, can be typed, and works."""

import ast
import inspect
import re
import tomllib
from functools import cache
from pathlib import Path

import pytest
import typer

import sacs_cirq
import sacs_core as sacs
import sacs_qiskit
from sacs_core.cli.app import app
from sacs_core.cli.wording import TABLES, reworded
from sacs_core.experiment.schema import EstimationSection, SamplingSection
from sacs_core.planning.orbitals.plan import plan_orbitals
from support.command_line import ELECTRONS, run_json, sacs_command, write_experiment
from support.findings import finds

CHAIN, ZERO = sacs.models.XXZChain(4), sacs.Magnetization(0)
HUBBARD, PAIR = sacs.models.HubbardChain(3), sacs.ParticleNumber(up=1, down=1)
OF_OTHER_LIBRARIES = {
    "class",
    "synthesis",
    "apply_layout",
    "assign_parameters",
    "decompose",
    "complex",
}
OF_OTHER_LIBRARIES |= {"remove_final_measurements", "QiskitRuntimeService", "verbatim"}
OF_OTHER_LIBRARIES |= {"meas_level", "plain_text"}


@cache
def nodes():
    folders = (Path(package.__file__).parent for package in (sacs, sacs_cirq, sacs_qiskit))
    trees = (ast.parse(path.read_text("utf-8")) for each in folders for path in each.rglob("*.py"))
    return [node for tree in trees for node in ast.walk(tree)]


def sentences():
    """Every piece of prose in the three packages that is not a docstring."""
    docstrings = {node.value for node in nodes() if isinstance(node, ast.Expr)}
    texts = (n.value for n in nodes() if isinstance(n, ast.Constant) and n not in docstrings)
    return "\n".join(t for t in texts if isinstance(t, str) and re.search("[a-z]+ [a-z]+", t))


def test_every_option_and_function_that_a_message_names_exists():
    known = {node.arg for node in nodes() if isinstance(node, ast.arg)}
    known |= {node.name for node in nodes() if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    known |= {getattr(n.target, "id", "") for n in nodes() if isinstance(n, ast.AnnAssign)}
    named = set(re.findall(r"(?<![\w.\\])([a-z_]{2,}(?==)|\w+(?=\(\)))", sentences()))
    assert {"noise_scales", "calibrate"} <= named
    assert named - known - OF_OTHER_LIBRARIES == set()


def test_every_command_and_flag_that_a_message_names_exists():
    commands = typer.main.get_command(app).commands
    flags = {f for c in commands.values() for p in c.params for f in p.opts + p.secondary_opts}
    text = sentences() + reworded(sentences(), as_flags=True)
    assert set(re.findall(r"(?<!\S)--[a-z][a-z-]*", text)) - flags - {"--help"} == set()
    assert set(re.findall(r"(?:'|run: )sacs ([a-z]+)", text)) <= commands.keys()


def test_every_key_that_the_command_line_names_is_in_its_table():
    assert set(TABLES["estimation"]) <= EstimationSection.model_fields.keys()
    assert set(TABLES["sampling"]) <= SamplingSection.model_fields.keys()
    backends = (type(sacs.get_backend(name)) for name in ("builtin", "qiskit:aer", "cirq:qsim"))
    assert set(TABLES["backend"]) <= {k for b in backends for k in inspect.signature(b).parameters}


@pytest.mark.parametrize(
    ("advice", "table"),
    [
        ("compensate=False", {"sampling": {"compensate": False}}),
        ("noise_scales=(1, 1.9)", {"sampling": {"noise_scales": [1, 1.9]}}),
        ('engine="aer"', {"backend": {"engine": "aer"}}),
        ("the backend get_backend(device, layout=[3, 5])", {"backend": {"layout": [3, 5]}}),
        ('estimator="auto"', {"estimation": {"estimator": "auto"}}),
    ],
)
def test_an_option_is_reworded_as_toml(advice, table):
    line, heading = reworded(advice, as_flags=False).split(" under ")
    assert tomllib.loads(f"{heading}\n{line}") == table


def test_the_ancillas_that_the_command_line_asks_for_can_be_pasted(tmp_path):
    run_json(write_experiment(tmp_path, sampling="settings = 500"), "--out", tmp_path / "data")
    error = sacs_command("estimate", tmp_path / "data", "Z0", "--magnetization", 0).error
    keys = re.search(r"Collect with (.*) and (.*) under \[ensemble\]", error).groups()
    run_json(write_experiment(tmp_path, ensemble="\n".join(keys)), "--out", tmp_path / "more")
    assert sacs_command("estimate", tmp_path / "more", "Z0", "--magnetization", 0).status == 0


def test_the_command_line_says_how_to_get_a_circuit_to_fold(tmp_path):
    state, sampling = 'model = "hubbard"\nsites = 2', "settings = 2000\nnoise_scales = [1, 3]"
    path = write_experiment(tmp_path, ELECTRONS, state=state, sampling=sampling)
    error = sacs_command("run", path).error
    assert "with state.steps" in error
    assert "leave out sampling.noise_scales" in error
    assert run_json(write_experiment(tmp_path, ELECTRONS, sampling=sampling + "\nseed = 1"))


def test_a_twirl_that_cannot_be_done_is_named():
    with pytest.raises(sacs.SacsError, match=r"leave out .*twirl="):
        sacs.collect(sacs.StateVector([1, 0]), sacs.PauliEnsemble(1), 10, twirl=True)


def test_the_call_that_mends_a_spin_order_can_be_pasted():
    right = HUBBARD.hamiltonian()
    wrong = sacs.reorder_spins(right, 3, source="blocked", target="interleaved")
    shadow = sacs.collect(HUBBARD.free_ground_state(1, 1), sacs.MatchgateEnsemble(6), 9000, seed=1)
    with finds("spin_order", "spin order") as caught:
        sacs.estimate(shadow, wrong, sector=PAIR)
    call = re.search(r"reorder_spins\(.*\)", caught[0].remedy)[0]
    assert eval(f"sacs.{call}", {"sacs": sacs, "observable": wrong}) == right


def test_orbital_bases_without_a_symmetry_are_sent_to_a_calibration():
    hamiltonian = HUBBARD.hamiltonian()
    bases = plan_orbitals([hamiltonian], 6, PAIR).ensemble(300)
    shadow = sacs.collect(HUBBARD.free_ground_state(1, 1), bases, 300, shots=20, seed=1)
    with pytest.raises(sacs.SacsError, match=r"needs calibrate\(\)"):
        sacs.estimate(shadow, hamiltonian, mitigation="ancillas")
    calibration = sacs.calibrate(bases, 300, shots=5, seed=2)
    assert sacs.estimate(shadow, hamiltonian, mitigation=calibration).fidelities


def test_what_the_shadow_of_measure_lacks_can_be_had():
    circuit, options = CHAIN.trotter_circuit(1), {"snapshots": 6000, "mitigation": ZERO, "seed": 1}
    shadow = sacs.measure(circuit, CHAIN.hamiltonian(), **options).shadow
    with pytest.raises(sacs.SacsError, match=r"measure\(\) adds those"):
        sacs.estimate(shadow, "Z0", mitigation=ZERO)
    assert sacs.measure(circuit, "Z0", **options).shadow.ensemble.ancillas
    with pytest.raises(sacs.SacsError, match="collect with a PauliEnsemble"):
        sacs.purity(shadow, [0, 1])
    assert sacs.purity(sacs.collect(circuit, sacs.PauliEnsemble(4), 2000, seed=1), [0, 1]).value


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"extrapolation": "linear"}, r"noise_scales=\(1, 3\)"),
        ({"extrapolation": "quadratic", "noise_scales": (1, 3)}, r"noise_scales=\(1, 3, 5\)"),
        ({"postselect": "parity", "ensemble": sacs.PauliEnsemble(4)}, "MatchgateEnsemble"),
        ({"postselect": "number", "ensemble": sacs.MatchgateEnsemble(4)}, 'postselect="parity"'),
        ({"postselect": "parity", "ensemble": sacs.MatchgateEnsemble(4)}, "Give a ParticleNumber"),
    ],
)
def test_measure_gives_its_advice_before_the_first_shot(options, advice):
    def progress(*_):
        pytest.fail("It began to measure.")

    with pytest.raises(sacs.SacsError, match=advice):
        sacs.measure(CHAIN.trotter_circuit(1), "Z0", snapshots=999, progress=progress, **options)


def test_a_weak_calibration_is_lengthened_and_gets_no_ancillas():
    ensemble, term = sacs.PauliEnsemble(4), "Z0 Z1 Z2"
    options = {"backend": sacs.get_backend("builtin", readout=sacs.BitFlip(0.15))}
    shadow = sacs.collect(CHAIN.trotter_circuit(1), ensemble, 5000, seed=1, **options)
    short = sacs.calibrate(ensemble, 60, seed=2, **options)
    with finds("weak_fidelity", r"settings of the calibration\.$") as caught:
        sacs.estimate(shadow, term, mitigation=short)
    settings = int(re.search(r"least ([\d,]+)", caught[0].remedy)[1].replace(",", ""))
    sacs.estimate(shadow, term, mitigation=sacs.calibrate(ensemble, settings, seed=2, **options))


def test_only_the_lowest_noise_scale_suggests_a_sector():
    circuit, ensemble = sacs.models.XXZChain(5).trotter_circuit(1), sacs.PauliEnsemble(5)
    shadow = sacs.collect(circuit, ensemble, 20_000, noise_scales=(1, 3), seed=1)
    with pytest.warns(sacs.SacsWarning) as caught:
        sacs.estimate(shadow, "Z0", mitigation=sacs.Magnetization(-1))
    (sector,) = re.findall(r"suggests (.*)\.", "\n".join(str(each.message) for each in caught))
    sacs.estimate(shadow, "Z0", mitigation=eval(f"sacs.{sector}"))
