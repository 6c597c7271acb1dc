"""Native gates for trapped ions. The vendors' whole clients are tested in tests/providers."""

from types import SimpleNamespace

import cirq
import cirq_ionq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_cirq._providers.ions import IonGateset
from support.cirq_truth import lopsided
from support.findings import finds
from support.old_folders import as_in_the_last_release

LINE = a, b, c = cirq.LineQubit.range(3)
ANGLES = st.sampled_from([0, 0.5, 1, -0.5, -1, 1.5, 2]) | st.floats(-4, 4)
FORTE = cirq_ionq.ForteNativeGateset()


def ionq(gateset=None, **job_settings):
    service = SimpleNamespace(job_settings=job_settings)
    return sacs.get_backend(cirq_ionq.Sampler(service, "qpu"), gateset=gateset)


def chances(circuit):
    return abs(circuit.final_state_vector(qubit_order=LINE, dtype=np.complex128)) ** 2


@pytest.mark.parametrize("entangler", [cirq.XX, cirq.ZZ])
@settings(max_examples=25, derandomize=True, deadline=None)
@given(s=ANGLES, t=ANGLES)
def test_any_gate_is_made_of_gates_with_small_angles(entangler, s, t):
    gates = [cirq.PhasedXPowGate(phase_exponent=s, exponent=t)(a), entangler(b, a) ** s]
    circuit = cirq.Circuit(gates, cirq.FSimGate(s, t)(a, b))
    parts = [p for each in circuit.all_operations() for p in IonGateset(entangler).elementary(each)]
    made = cirq.Circuit(parts).unitary(qubit_order=[a, b], qubits_that_should_be_present=[a, b])
    cirq.testing.assert_allclose_up_to_global_phase(made, circuit.unitary(), atol=1e-6)
    for gate in (part.gate for part in parts if not isinstance(part.gate, cirq.ZPowGate)):
        assert 0 < gate.exponent <= {cirq.XPowGate: 1, type(entangler): 0.5}.get(type(gate), 1)


@pytest.mark.parametrize(
    ("gateset", "name"), [(cirq_ionq.IonQTargetGateset(), "ms"), (FORTE, "zz")]
)
def test_twirled_folds_are_native_and_keep_the_state(gateset, name, tmp_path):
    pytest.importorskip("cirq_ionq", minversion="1.7")  # For the form of its payload.
    options = {"backend": ionq(gateset), "noise_scales": (1, 3), "seed": 1, "out": tmp_path}
    ensemble = sacs.derandomize(["Z0 Z1 Z2"], settings=4)
    counts = set()
    for circuit in sacs.prepare(lopsided(LINE), ensemble, 4, **options).circuits:
        sent = cirq_ionq.Serializer().serialize_single_circuit(circuit).input
        assert sent["gateset"] == "native"
        counts.add(sum(gate["gate"] == name for gate in sent["circuit"]))
        # A setting may flip qubits, which only permutes the outcomes.
        assert sorted(chances(circuit[:-1])) == pytest.approx(sorted(chances(lopsided(LINE))))
    assert counts == {4, 12}


@pytest.mark.parametrize(
    ("gateset", "entangler"),
    [(None, cirq_ionq.MSGate(phi0=0.1, phi1=0.3, theta=0.2)), (FORTE, cirq_ionq.ZZGate(theta=0.2))],
)
def test_a_native_circuit_is_not_compiled_again(gateset, entangler):
    pulses = [cirq_ionq.GPI2Gate(phi=0.1 * k)(qubit) for k, qubit in enumerate(LINE)]
    circuit = cirq.Circuit(pulses, entangler(c, a), cirq_ionq.GPIGate(phi=0.3)(a), pulses)
    backend = ionq(gateset)
    whole = backend.target.compile(circuit) + cirq.Moment(cirq.measure(*LINE))
    sent = backend.source.respelled(whole)[:-1]
    assert len(list(sent.all_operations())) == 8
    assert chances(sent) == pytest.approx(chances(circuit))


def test_folds_that_ionq_would_recompile_are_refused_or_distrusted():
    arguments, folded = (lopsided(LINE), sacs.PauliEnsemble(3), 2), {"noise_scales": (1, 3)}
    debiased = ionq(error_mitigation={"debiasing": True})
    with finds("recompiled_circuits"), pytest.raises(sacs.SacsError, match="Take debiasing out"):
        sacs.preview(*arguments, backend=debiased, **folded)
    with finds("folds_recompiled"):
        sacs.preview(*arguments, backend=as_in_the_last_release(ionq()), **folded)
