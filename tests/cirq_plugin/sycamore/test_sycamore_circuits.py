"""What reaches the device, where it is placed, and how it is counted."""

import pickle
import re

import cirq
import cirq_google
import numpy as np
import pytest
from scipy.stats import unitary_group

import sacs_cirq
import sacs_core as sacs
from sacs_cirq._sycamore.fast import FastRunner
from sacs_cirq._sycamore.lowering import lower
from sacs_cirq._sycamore.runner import VirtualMachineRunner
from sacs_core.plugin import Job, as_state
from sacs_core.testing import check_backend

Q = cirq.GridQubit
A, B, C = Q(5, 1), Q(5, 2), Q(5, 3)
GRID = {Q(row, col) for row in (5, 6) for col in range(1, 5)}
XXZ, HUBBARD = sacs.models.XXZChain(8), sacs.models.HubbardChain(4)
PHXZ = cirq.PhasedXZGate(x_exponent=0.4, z_exponent=0.3, axis_phase_exponent=0.2)


def prepare(circuit, ensemble, name="cirq:rainbow", qubits=None, **options):
    state = as_state(circuit, ensemble.n_qubits, qubits)
    return sacs.get_backend(name, **options).prepare(state, ensemble)


def export(runner, ensemble, settings):
    turns = np.arange(len(settings)) % len(runner.assignments)
    job = Job(ensemble, settings, 1, turns, np.random.SeedSequence(0))
    return runner.circuits(job, ["m"] * len(job))


def preparation_of(circuit, n_qubits=2):
    ensemble = sacs.PauliEnsemble(n_qubits)
    (exported,) = export(prepare(circuit, ensemble), ensemble, np.full((1, n_qubits), 4, np.uint8))
    return exported[:-1]


@pytest.mark.parametrize("name", ["rainbow", "weber"])
@pytest.mark.parametrize(
    "ensemble",
    [
        sacs.PauliEnsemble(4),
        sacs.SymmetrizedPauliEnsemble(4, ancillas=1),
        sacs.MatchgateEnsemble(4),
        sacs.SpinAdaptedEnsemble(2, 2, ancillas=1),
        sacs.CliffordEnsemble(4),
    ],
)
def test_circuits_are_valid_and_measure_what_the_setting_says(name, ensemble):
    rng = np.random.default_rng(2)
    gates = [sacs.Gate.from_matrix(unitary_group.rvs(4, random_state=rng)) for _ in range(3)]
    circuit = sacs.Circuit(4, [gate.on(i + 1, i) for i, gate in enumerate(gates)])
    device = cirq_google.engine.create_device_from_processor_id(name)
    runner, settings = prepare(circuit, ensemble, f"cirq:{name}"), ensemble.sample(4, rng)
    for setting, exported in zip(settings, export(runner, ensemble, settings), strict=True):
        device.validate_circuit(exported)
        (readout,) = exported[-1]
        assert tuple(map(str, readout.qubits)) == runner.assignments[0]
        for operation in exported[:-1].all_operations():
            assert type(operation.gate) is cirq.PhasedXZGate or operation.gate == cirq.SQRT_ISWAP
        made = exported[:-1].final_state_vector(qubit_order=readout.qubits)
        wanted = (circuit + ensemble.tail(setting)).state_vector()
        np.testing.assert_allclose(abs(made) ** 2, abs(wanted) ** 2, atol=1e-10)


def test_tails_are_merged_and_early_and_end_in_no_z_rotation():
    ensemble = sacs.MatchgateEnsemble(4)
    settings = ensemble.sample(20, np.random.default_rng(0))
    for exported in export(prepare(sacs.Circuit(4), ensemble), ensemble, settings):
        tail = exported[:-1]
        assert tail == cirq.Circuit(tail.all_operations())
        for qubit in tail.all_qubits():
            gates = [op.gate for op in tail.all_operations() if qubit in op.qubits]
            assert "11" not in "".join(str(gate.num_qubits()) for gate in gates)
            assert gates[-1] == cirq.SQRT_ISWAP or abs(gates[-1].x_exponent) > 1e-6


def test_native_circuit_keeps_its_qubits_gates_and_moments():
    circuit = cirq.Circuit.from_moments(
        PHXZ(A), PHXZ(A), PHXZ(B), cirq.SQRT_ISWAP_INV(B, A), cirq.wait(A, nanos=50)
    )
    assert preparation_of(circuit + cirq.measure(A, B)) == circuit
    tagged = circuit.map_operations(lambda op: op.with_tags(cirq.VirtualTag()))
    assert preparation_of(tagged) == circuit


@pytest.mark.parametrize(
    "operation",
    [
        cirq.Z(A) ** 0.3,
        cirq.X(A),
        cirq.H(A).with_tags(cirq.VirtualTag()),
        cirq.FSimGate(-np.pi / 4, 0)(A, B),
        cirq.PhasedISwapPowGate(phase_exponent=0, exponent=0.5)(A, B),
        cirq.ISWAP(A, B),
        cirq.CZ(A, B),
        cirq_google.SYC(A, B),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(A), cirq.CNOT(A, B))),
    ],
    ids=str,
)
def test_gates_that_would_run_without_noise_are_lowered(operation):
    circuit = cirq.Circuit(cirq.I.on_each(A, B), operation)
    lowered = preparation_of(circuit)
    kinds = {type(op.gate) for op in lowered.all_operations()}
    assert kinds <= {cirq.PhasedXZGate, cirq.ISwapPowGate}
    assert cirq.allclose_up_to_global_phase(lowered.unitary([A, B]), circuit.unitary([A, B]))


def test_lowering_keeps_waits():
    lowered = preparation_of(cirq.Circuit(cirq.X(A), cirq.wait(A, nanos=900), cirq.X(A)), 1)
    assert len(lowered) == 3
    assert lowered[1] == cirq.Moment(cirq.wait(A, nanos=900))


@pytest.mark.parametrize(
    "operation", [cirq.depolarize(0.1)(A), cirq.reset(A), cirq.measure(A, key="early")], ids=str
)
def test_what_is_not_unitary_is_refused(operation):
    with pytest.raises(sacs.SacsError, match="only unitary gates.*cirq:qsim"):
        preparation_of(cirq.Circuit(cirq.H(A), operation, cirq.CZ(A, B)))


def stray_phase_error(circuit):
    stray = sacs.Gate("cphase", (-0.1,))
    faulty = [
        each
        for op in circuit.operations
        for each in ([op, stray.on(*op.qubits)] if len(op.qubits) == 2 else [op])
    ]
    return 1 - abs(np.vdot(circuit.unitary(), sacs.Circuit(2, faulty).unitary()) / 4) ** 2


@pytest.mark.parametrize(
    "block",
    [
        sacs.models.XXZChain(2).trotter_circuit(1),
        sacs.Circuit(2, [sacs.Gate("cphase", (-0.8,)).on(1, 0)]),
    ],
)
def test_stray_phases_of_a_block_partly_cancel(block):
    lowered = lower(block)
    assert cirq.allclose_up_to_global_phase(lowered.unitary(), block.unitary(), atol=1e-10)
    assert lowered.count(2) == sacs.lower_to_sqrt_iswap(block).count(2)
    # Errors in random directions would add up to this.
    alone = stray_phase_error(sacs.Circuit(2, [sacs.Gate("sqrt_iswap").on(0, 1)]))
    assert stray_phase_error(lowered) < 0.8 * lowered.count(2) * alone


def test_hopping_keeps_to_z_rotations():
    lowered = lower(sacs.Circuit(2, [sacs.Gate("hop", (0.2,)).on(0, 1)]))
    assert lowered.count(2) == 2
    assert all(op.gate.params[0] == 0 for op in lowered.operations if len(op.qubits) == 1)


def test_the_papers_assignments():
    hubbard = sacs.get_backend("cirq:rainbow", assignments="paper_hubbard").assignments
    assert {(layout[0], layout[4]) for layout in hubbard} == {
        (Q(up, col), Q(11 - up, col)) for up in (5, 6) for col in (1, 4)
    }
    xxz = sacs.get_backend("cirq:rainbow", assignments="paper_xxz").assignments
    assert xxz[0] == (A, B, C, Q(5, 4), Q(6, 4), Q(6, 3), Q(6, 2), Q(6, 1))
    assert {layout[0] for layout in xxz[::2]} == GRID - {Q(6, 2), Q(6, 3)}
    assert [layout[::-1] for layout in xxz[::2]] == list(xxz[1::2])
    assert all(set(layout) == GRID for layout in hubbard + xxz)
    circuit, ensemble = HUBBARD.trotter_circuit(1), sacs.SpinAdaptedEnsemble(4, 4)
    every = prepare(circuit, ensemble, layout=hubbard[0], assignments="all").assignments
    assert sorted(every) == sorted(tuple(map(str, layout)) for layout in hubbard)


def test_layout_forms_agree_and_leave_room_for_ancillas():
    ensemble, circuit = sacs.SymmetrizedPauliEnsemble(2, ancillas=1), sacs.Circuit(2)
    forms = [[B, A], [[5, 2], [5, 1]], np.array([[5, 2], [5, 1]]), ["q(5, 2)", "q(5, 1)"]]
    ((layout,),) = {prepare(circuit, ensemble, layout=form).assignments for form in forms}
    assert layout[:2] == ("q(5, 2)", "q(5, 1)")
    assert layout[2] in map(str, A.neighbors() - {B})


def test_a_circuit_on_device_qubits_stays_unless_told_otherwise():
    circuit, ensemble = cirq.Circuit(cirq.X.on_each(A, B, Q(6, 1))), sacs.MatchgateEnsemble(3)
    with pytest.raises(sacs.SacsError, match='not coupled.*qubits=.*layout="auto"'):
        prepare(circuit, ensemble)
    ordered = prepare(circuit, ensemble, qubits=[B, A, Q(6, 1)])
    assert ordered.assignments == (("q(5, 2)", "q(5, 1)", "q(6, 1)"),)
    free = prepare(sacs.Circuit(3), ensemble).assignments
    assert prepare(circuit, ensemble, layout="auto").assignments == free
    elsewhere = cirq.Circuit(cirq.X.on_each(Q.rect(1, 3)))
    assert prepare(elsewhere, ensemble).assignments == free


def test_a_calibration_can_share_the_layout():
    chain, ensemble = sacs.models.HubbardChain(2), sacs.SpinAdaptedEnsemble(2, 2)
    shadow = sacs.collect(chain.trotter_circuit(1), ensemble, 3000, backend="cirq:rainbow", seed=1)
    same = sacs.get_backend("cirq:rainbow", assignments=shadow.provenance.assignments)
    calibration = sacs.calibrate(ensemble, 3000, backend=same, seed=2)
    result = sacs.estimate(shadow, chain.density()[0], mitigation=calibration)
    assert all(0.7 < fidelity.value < 1 for fidelity in result.fidelities.values())
    line = sacs.SymmetrizedPauliEnsemble(8)
    data, vacuum = (prepare(each, line) for each in (XXZ.trotter_circuit(3), sacs.Circuit(8)))
    assert data.assignments == vacuum.assignments


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "slow"}, "Unknown engine"),
        ({"z_phase_errors": "no"}, "True or False"),
        ({"layout": [[0, 0], [5, 1]]}, "has no qubit q(0, 0)"),
        ({"layout": [5, 1]}, "[row, col] pair, not 5"),
        ({"layout": cirq.LineQubit.range(2)}, "[row, col] pair"),
        ({"layout": "best"}, "list of qubits"),
        ({"layout": [A, A]}, "more than once"),
        ({"layout": [A, C]}, "not coupled"),
        ({"layout": [A]}, "lists 1 qubits. Give 2"),
        ({"assignments": "paper"}, "'paper_xxz'"),
        ({"assignments": "paper_xxz"}, "lists 8 qubits. Give 2"),
        ({"assignments": [A, B]}, "list of qubits"),
        ({"assignments": [[A, B]], "layout": [A, B]}, "either layout or"),
        ({"noise": 0.1}, "no option 'noise'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sacs.SacsError, match=re.escape(message)):
        prepare(sacs.Circuit(2), sacs.MatchgateEnsemble(2), **options)


def test_circuits_that_do_not_fit():
    with pytest.raises(sacs.SacsError, match="needs 24 qubits.*has 23"):
        prepare(sacs.Circuit(24), sacs.PauliEnsemble(24))
    qsim = sacs.get_backend("cirq:weber", engine="qsim")
    with pytest.raises(sacs.SacsError, match="GiB"):
        sacs.collect(sacs.Circuit(40), sacs.PauliEnsemble(40), 1, backend=qsim)


@pytest.mark.parametrize(("n_qubits", "kind"), [(12, FastRunner), (21, VirtualMachineRunner)])
def test_wide_and_deep_circuits_go_to_qsim(n_qubits, kind):
    pairs = [(q, q + 1) for layer in range(20) for q in range(layer % 2, n_qubits - 1, 2)]
    circuit = sacs.Circuit(n_qubits, [sacs.Gate("sqrt_iswap").on(*pair) for pair in pairs])
    assert type(prepare(circuit, sacs.PauliEnsemble(n_qubits), "cirq:weber")) is kind


def test_a_pickled_backend_gives_the_same_shadow_with_its_assignments():
    backend = sacs.get_backend("cirq:rainbow", assignments="all", readout=sacs.BitFlip(0.1))
    first, second = (
        sacs.collect(sacs.Circuit(3), sacs.MatchgateEnsemble(3), 50, backend=each, seed=0)
        for each in (backend, pickle.loads(pickle.dumps(backend)))
    )
    assert first == second
    assert first.assignment.tolist() == [0, 1] * 25


def test_conformance():
    check_backend("cirq:rainbow")


def test_gate_counts_are_those_of_the_exported_circuits():
    circuit, ensemble = HUBBARD.trotter_circuit(1), sacs.SpinAdaptedEnsemble(4, 4)
    shadow = sacs.collect(circuit, ensemble, 10, seed=1)
    counts = sacs_cirq.gate_counts(circuit, shadow)
    exported = export(prepare(circuit, ensemble), ensemble, shadow.settings)
    widths = [[len(op.qubits) for op in each.all_operations()] for each in exported]
    assert counts.total.one_qubit.tolist() == [each.count(1) for each in widths]
    assert counts.total.two_qubit.tolist() == [each.count(2) for each in widths]
    assert counts.total.depth.tolist() == [len(each) - 1 for each in exported]
    assert set(counts.preparation.two_qubit) == {sacs.lower_to_sqrt_iswap(circuit).count(2)}
    assert f"{counts.tail.depth.mean():.1f} +- {counts.tail.depth.std():.1f}" in repr(counts)
    with pytest.raises(sacs.SacsError, match="has 3 qubits"):
        sacs_cirq.gate_counts(sacs.Circuit(3), ensemble)


def test_adjustment_removes_most_of_the_error_of_an_xxz_chain():
    chain = sacs.models.XXZChain(4)
    circuit, ensemble = chain.trotter_circuit(1), sacs.SymmetrizedPauliEnsemble(4)
    vector = circuit.state_vector()
    exact = np.vdot(vector, chain.hamiltonian().to_matrix(4) @ vector).real
    backend = sacs.get_backend("cirq:rainbow", assignments="all")
    shadow = sacs.collect(circuit, ensemble, 100_000, backend=backend, seed=4)
    result = sacs.estimate(shadow, chain.hamiltonian(), mitigation=sacs.Magnetization(0))
    assert abs(result.value - exact) + 3 * result.stderr < abs(result.raw_value - exact) / 2
