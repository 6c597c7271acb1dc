"""Twirled variants: their unitaries, the channel that they leave, and when a run has them."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import unitary_group

import sacs_core as sacs
from sacs_core.plugin import Backend, Runner, Skeletons, Step, Variant
from support.findings import finds

PAULIS = [np.eye(2), *(sacs.Gate(name).matrix for name in "xyz")]
STRINGS = [np.kron(first, second) for first in PAULIS for second in PAULIS]
FSIM = sacs.Gate.from_matrix(sacs.Gate("hop", (0.4,)).matrix @ sacs.Gate("cphase", (0.7,)).matrix)
GENERIC = sacs.Gate.from_matrix(unitary_group.rvs(4, random_state=1))
GATES = [
    *(sacs.Gate(name) for name in ("cz", "cx", "iswap", "sqrt_iswap")),
    *(sacs.Gate(name, (0.6,)) for name in ("rxx", "ryy", "rzz", "cphase", "hop", "givens")),
    FSIM,
    GENERIC,
]


def steps_of(operations):
    return [Step(each.qubits, each.gate, each.gate.matrix) for each in operations]


def unitary_of(layers, width):
    steps = (step for layer in layers for step in layer)
    operations = (sacs.Gate.from_matrix(step.matrix).on(*step.qubits) for step in steps)
    return sacs.Circuit(width, operations).unitary()


def written(skeletons, variant):
    skeleton = skeletons.of(variant)
    return skeleton.layers(variant, skeleton.steps)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(GATES), max_size=5), st.booleans(), st.integers(0, 2**32))
def test_every_choice_has_the_unitary_of_the_circuit(gates, inverses, seed):
    rng, operations = np.random.default_rng(seed), []
    for gate in gates:
        turn = sacs.Gate("phxz", rng.random(3)).on(rng.integers(3))
        operations += [gate.on(*rng.permutation(3)[:2]), turn]
    exact = sacs.Circuit(3, operations).unitary()
    skeletons = Skeletons(steps_of(operations), inverses=inverses)
    variants = [Variant((0, 1), seed, twirl, twirls_all=True) for twirl in range(3)]
    assert len(set(map(skeletons.of, variants))) == 1
    for variant in variants:
        found = unitary_of(written(skeletons, variant), 3)
        assert abs(np.vdot(found, exact)) == pytest.approx(8, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "inverses", "left"),
    [
        ("rzz", True, []),
        ("rzz", False, ["ZZ"]),
        ("sqrt_iswap", False, ["XX", "YY", "ZZ"]),
        ("sqrt_iswap", True, ["ZZ"]),
    ],
)
def test_a_twirl_leaves_only_the_rotations_that_commute_with_it(name, inverses, left):
    """The mean over all frames of a small error is, to first order, the rotation that is left."""
    gate = sacs.Gate(name, (0.6,) * (name == "rzz"))
    skeletons = Skeletons(steps_of([gate.on(0, 1)]), inverses=inverses)
    assert ("partial" in skeletons.remedies()) == bool(left)
    error, frames = expm(-1e-5j * sum(STRINGS[1:])), {}
    for twirl in range(100):
        variant = Variant(twirl=twirl, twirls_all=True)
        _, _, after = written(skeletons, variant)
        frames[tuple(skeletons.of(variant).choices(variant))] = unitary_of([after], 2)
    mean = np.mean([frame @ error @ frame.conj().T for frame in frames.values()], axis=0)
    angles = [-np.trace(string @ mean).imag / 4e-5 for string in STRINGS]
    names = [first + second for first in "IXYZ" for second in "IXYZ"]
    assert angles == pytest.approx([float(each in left) for each in names], abs=1e-3)


class Recording(Backend, Runner):
    name = "recording"

    def __init__(self):
        super().__init__()
        self.circuits = []

    def prepare(self, state, ensemble):
        self.circuits.append(state.to_circuit())
        return self

    def run(self, job):
        return np.random.default_rng(job.seed).integers(2, size=(len(job), job.shots, 2))


def collect(gate, backend=None, settings=12, **options):
    circuit = sacs.Circuit(2, [sacs.Gate("cz").on(0, 1), gate.on(0, 1)])
    options = {"noise_scales": (1, 3), "seed": 1, "backend": backend or Recording()} | options
    return sacs.collect(circuit, sacs.PauliEnsemble(2), settings, **options)


def test_an_rzz_changes_its_sign_and_the_stored_run_says_so(tmp_path):
    backend = Recording()
    shadow = collect(sacs.Gate("rzz", (0.6,)), backend, out=tmp_path)
    unfolded = [circuit for circuit in backend.circuits if circuit.count(2) == 2]
    gates = (each.gate for circuit in unfolded for each in circuit.operations)
    assert {gate.params for gate in gates if gate.name == "rzz"} == {(0.6,), (-0.6,)}
    assert shadow.provenance.noise.twirls_all
    assert "twirls_all" in json.loads((tmp_path / "sacs-run.json").read_text())["needs"]
    assert sacs.load(tmp_path) == shadow
    assert not shadow.provenance._findings


def test_a_folder_that_twirled_only_clifford_gates_goes_on_so(tmp_path, monkeypatch):
    gate, backend = sacs.Gate("rzz", (0.6,)), Recording()
    with monkeypatch.context() as patch:
        patch.setattr(Skeletons, "remedies", lambda self: {"twirl"})
        collect(gate, settings=4, out=tmp_path)
    assert "twirls_all" not in (tmp_path / "sacs-run.json").read_text()
    with finds("no_coherent_remedy", "new folder"):
        collect(gate, backend, out=tmp_path)
    unfolded = [circuit for circuit in backend.circuits if circuit.count(2) == 2]
    assert all(gate.on(0, 1) in circuit.operations for circuit in unfolded)


def test_coherent_errors_that_stay_are_named():
    with finds("no_coherent_remedy", "not twirled"):
        collect(GENERIC)
    with finds("coherent_errors_left", "commute"):
        collect(FSIM)
    with finds("coherent_errors_left", "twirl=False") as found:
        collect(GENERIC, twirl=False)
    assert [finding.severity for finding in found] == ["note"]
    assert not collect(GENERIC, "builtin").provenance._findings
