"""Circuits that do not fit a device's grid."""

from itertools import combinations

import cirq
import cirq_google
import numpy as np
import pytest

import sacs_cirq
import sacs_core as sacs
from sacs_core.plugin import Job, as_state
from support.cirq_truth import p_value

WILLOW = cirq_google.engine.create_device_from_processor_id("willow_pink")
LINE = cirq.LineQubit.range(4)
ROW = cirq.GridQubit.rect(1, 4, top=5, left=1)


def all_to_all(qubits):
    """A complex state with a different gate on every pair."""
    rng = np.random.RandomState(len(qubits))
    return cirq.Circuit(
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=rng)).on(*pair)
        for pair in combinations(qubits, 2)
    )


def on_willow(**options):
    return sacs.get_backend("cirq:qsim", device=WILLOW, **options)


def exported(circuit, ensemble, backend):
    """One setting's whole circuit for each assignment, and the setting."""
    runner = backend.prepare(as_state(circuit, ensemble.n_qubits), ensemble)
    turns = np.arange(len(runner.assignments))
    settings = ensemble.sample(1, np.random.default_rng(0)).repeat(len(turns), axis=0)
    job = Job(ensemble, settings, 1, turns, np.random.SeedSequence(0))
    return runner.circuits(job, ["m"] * len(job)), settings[0]


def assert_measures_the_logical_qubits(circuit, ensemble, backend, device):
    wholes, setting = exported(circuit, ensemble, backend)
    order = sorted(circuit.all_qubits())
    order += cirq.NamedQubit.range(ensemble.n_measured - len(order), prefix="ancilla")
    ideal = circuit + sacs_cirq.to_cirq(ensemble.tail(setting), qubits=order)
    for whole in wholes:
        device.validate_circuit(whole)
        got, wanted = (
            abs(cirq.final_state_vector(each, qubit_order=qubits, dtype=complex)) ** 2
            for each, qubits in ((whole[:-1], whole[-1].operations[0].qubits), (ideal, order))
        )
        np.testing.assert_allclose(got, wanted, atol=1e-7)
    return [list(whole[-1].operations[0].qubits) for whole in wholes]


@pytest.mark.parametrize(
    "ensemble",
    [
        sacs.PauliEnsemble(4),
        sacs.SymmetrizedPauliEnsemble(4, ancillas=1),
        sacs.SpinAdaptedEnsemble(2, 2, ancillas=1),
    ],
    ids=repr,
)
def test_a_routed_circuit_is_measured_on_its_logical_qubits(ensemble):
    assert_measures_the_logical_qubits(all_to_all(LINE), ensemble, on_willow(), WILLOW)


@pytest.mark.parametrize(
    ("options", "count"),
    [({}, 1), ({"assignments": "all", "layout": ROW}, 2), ({"assignments": [ROW, ROW[::-1]]}, 2)],
)
def test_sycamore_routes_for_every_assignment(options, count):
    device = cirq_google.engine.create_device_from_processor_id("rainbow")
    backend, ensemble = sacs.get_backend("cirq:rainbow", **options), sacs.MatchgateEnsemble(4)
    layouts = assert_measures_the_logical_qubits(all_to_all(LINE), ensemble, backend, device)
    assert len(layouts) == count


def test_a_layout_or_the_circuits_own_qubits_say_where_it_is_measured():
    row, ensemble = [qubit + (0, 3) for qubit in ROW], sacs.PauliEnsemble(4)  # noqa: RUF005
    for circuit, backend in (
        (all_to_all(row), on_willow()),
        (all_to_all(LINE), on_willow(layout=row)),
    ):
        assert assert_measures_the_logical_qubits(circuit, ensemble, backend, WILLOW) == [row]


def test_qubits_that_no_coupler_connects_are_moved_unless_they_were_asked_for():
    apart = [cirq.GridQubit(5, 4), cirq.GridQubit(5, 7)]
    ensemble = sacs.PauliEnsemble(2)
    assert_measures_the_logical_qubits(all_to_all(apart), ensemble, on_willow(), WILLOW)
    with pytest.raises(sacs.SacsError, match="not coupled.*layout in one piece"):
        exported(all_to_all(apart), ensemble, on_willow(layout=apart))


def test_a_grid_circuit_is_moved_if_neither_it_nor_the_tails_fit():
    square = all_to_all(cirq.GridQubit.square(2, top=5, left=5))
    assert_measures_the_logical_qubits(square, sacs.MatchgateEnsemble(4), on_willow(), WILLOW)


def test_a_layout_in_pieces_will_do_if_no_gate_joins_them():
    layout = [*cirq.GridQubit.rect(1, 3, top=5, left=4), cirq.GridQubit(8, 8)]
    circuit, backend = all_to_all(LINE[:3]) + cirq.rx(1)(LINE[3]), on_willow(layout=layout)
    assert_measures_the_logical_qubits(circuit, sacs.PauliEnsemble(4), backend, WILLOW)


def test_channels_and_large_gates_follow_their_qubits():
    a, b, c, d = LINE
    middle = cirq.Circuit(cirq.CCX(d, a, b), cirq.amplitude_damp(0.5)(a), cirq.wait(b, c, nanos=9))
    circuit = all_to_all(LINE) + middle + all_to_all(LINE)
    backend = sacs.get_backend("cirq:qsim", device=_AnyGates(ROW))
    shadow = sacs.collect(circuit, sacs.PauliEnsemble(4), 2, shots=1000, backend=backend, seed=1)
    assert p_value(shadow, circuit, LINE) > 1e-4
    controlled = cirq.Circuit(cirq.measure(a, key="k"), cirq.X(b).with_classical_controls("k"))
    with pytest.raises(sacs.SacsError, match="cannot be routed"):
        exported(all_to_all(LINE) + controlled, sacs.PauliEnsemble(4), backend)


class _AnyGates(cirq.Device):
    def __init__(self, row):
        self.graph = WILLOW.metadata.nx_graph.subgraph(cirq.GridQubit.rect(1, len(row), 5, 4))

    @property
    def metadata(self):
        return cirq.DeviceMetadata(self.graph.nodes, self.graph)

    def validate_operation(self, operation):
        assert len(operation.qubits) != 2 or self.graph.has_edge(*operation.qubits)


def test_it_takes_no_more_gates_than_cirqs_router_alone():
    circuit = cirq.Circuit(
        cirq.CZ(*pair) ** 0.3 for pair in combinations(cirq.LineQubit.range(6), 2)
    )
    (ours,), _ = exported(circuit, sacs.PauliEnsemble(6), on_willow())
    routed = cirq.RouteCQC(WILLOW.metadata.nx_graph)(circuit)
    theirs = cirq.optimize_for_target_gateset(routed, gateset=cirq.CZTargetGateset())
    counts = [sum(op.gate == cirq.CZ for op in each.all_operations()) for each in (ours, theirs)]
    assert counts[0] <= counts[1]


def test_a_routed_run_resumes_with_the_same_circuit(tmp_path):
    def run(settings, **options):
        backend, ensemble = on_willow(), sacs.PauliEnsemble(4)
        return sacs.prepare(
            all_to_all(LINE), ensemble, settings, backend=backend, seed=1, **options
        )

    assert run(1, out=tmp_path).circuits == run(2, out=tmp_path).circuits[:1]
