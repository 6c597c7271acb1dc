"""The gates and qubits that a sampler accepts, and compiling a circuit for them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import cirq

from sacs_cirq._calibration import Calibration, read_chip
from sacs_cirq._circuits import CirqState, elementary, to_cirq
from sacs_cirq._placement import Layout, place
from sacs_cirq._private import noise_properties
from sacs_cirq._qubits import checked_qubits, with_ancillas
from sacs_core import Circuit, SacsError
from sacs_core.plugin import Chip, Ensemble, Provenance, State, comes_from, lower_to_cz, report

_ONE_QUBIT_GATES = "one_qubit_gates"
_FREE = cirq.ZPowGate | cirq.IdentityGate | cirq.WaitGate
"""Gates that are no pulse on Google's devices."""


@dataclass(frozen=True)
class Target:
    """The gates and qubits that a sampler accepts. None means any."""

    gateset: str | cirq.CompilationTargetGateset | None = None
    layout: Layout | str | None = None
    device: cirq.Device | None = None
    calibration: Calibration | None = None
    """The device's error rates, by which a layout is chosen."""
    phased_xz: bool = False
    """Write one-qubit gates as `PhasedXZGate`, the only kind that Google's noise models rate."""
    rated: tuple[type[cirq.Gate], ...] = ()
    """The two-qubit gates that the noise model has error rates for, if it is from a calibration."""
    begun: tuple[str, ...] = ()
    """The names of the qubits on which a resumed run began."""
    companion: tuple[str, ...] = ()
    """The names of the qubits of a related run: this one's calibration, or the run that this one
    calibrates. They are used if the circuit fits them."""

    @classmethod
    def from_options(
        cls, gateset: Any, layout: Any, device: Any, noise: cirq.NoiseModel | None = None
    ) -> Target:
        if device is not None and not (isinstance(device, cirq.Device) and device.metadata):
            raise SacsError(f"device= takes a cirq.Device that has metadata, not {device!r}.")
        accepted = _device_gates(device)
        if gateset is None and accepted:
            offered = getattr(device and device.metadata, "compilation_target_gatesets", ())
            gateset = "sqrt_iswap" if cirq.SQRT_ISWAP in accepted else next(iter(offered), None)
        if not (
            gateset in (None, "sqrt_iswap") or isinstance(gateset, cirq.CompilationTargetGateset)
        ):
            raise SacsError(
                f"Unknown gateset {gateset!r}. Give 'sqrt_iswap', or a target such as "
                "cirq.CZTargetGateset()."
            )
        if not (layout is None or (device and isinstance(layout, str) and layout == "auto")):
            layout = _read_layout(layout, device)
        general = cirq.PhasedXZGate(x_exponent=0.1, z_exponent=0.2, axis_phase_exponent=0.3)
        if not (comes_from(device, "cirq_google") and accepted and general in accepted):
            return cls(gateset, layout, device)
        errors = getattr(noise_properties(noise), "gate_pauli_errors", ())
        rated = tuple({known.gate_type for known in errors if len(known.qubits) == 2})
        return cls(gateset, layout, device, phased_xz=True, rated=rated)

    def on_ions(self, own: cirq.CompilationTargetGateset) -> Target:
        """This target where all qubits are coupled, and SACS has its `own` gate set.

        The vendors' gate sets and devices pass gates that their services do not run as they are.
        """
        is_kept = self.gateset and not comes_from(self.gateset, "cirq_ionq", "cirq_aqt")
        layout = self.layout if isinstance(self.layout, tuple) else None
        return Target(self.gateset if is_kept else own, layout)

    def describe(self) -> dict[str, Any]:
        name = self.gateset if isinstance(self.gateset, str) else type(self.gateset).__name__
        described = {"gateset": name} if self.gateset else {}
        return described | ({_ONE_QUBIT_GATES: "PhasedXZGate"} if self.phased_xz else {})

    def resuming(self, begun: Provenance) -> Target:
        """The target with the gates and the qubits of a stored run."""
        same = (
            self if _ONE_QUBIT_GATES in begun.backend else replace(self, phased_xz=False, rated=())
        )
        return replace(same, begun=begun.assignments[0] if begun.assignments else ())

    @property
    def _entangler(self) -> str:
        """The two-qubit gate, as Google's calibrations name it."""
        if isinstance(self.gateset, str) or (self.gateset and cirq.SQRT_ISWAP in self.gateset):
            return "sqrt_iswap"
        return "cz" if self.gateset is None or cirq.CZ in self.gateset else "sycamore"

    @property
    def _takes_plain_cz(self) -> bool:
        """Whether to compile to plain CZ gates, in place of the device's own CZ target.

        That target leaves in gates for which Google's noise models have no error rate.
        """
        offered = getattr(self.device and self.device.metadata, "compilation_target_gatesets", ())
        return self.phased_xz and self._entangler == "cz" and self.gateset in offered

    def translate(self, circuit: Circuit, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
        if not isinstance(self.gateset, cirq.CompilationTargetGateset):
            return to_cirq(circuit, gateset=self.gateset, qubits=qubits)
        if self._takes_plain_cz:
            return to_cirq(lower_to_cz(circuit), qubits=qubits)
        return self.compile(to_cirq(circuit, qubits=qubits))

    def compile(self, circuit: cirq.Circuit) -> cirq.Circuit:
        """`circuit` itself if all its gates are accepted, and else an equivalent one."""
        if self.gateset is None:
            return circuit
        target = cirq.SqrtIswapTargetGateset() if isinstance(self.gateset, str) else self.gateset
        accepted = _device_gates(self.device) or target
        gates = (op for op in circuit.all_operations() if cirq.has_unitary(op))
        if not all(op in accepted and not self._escapes_noise(op) for op in gates):
            if self._takes_plain_cz:
                target = cirq.CZTargetGateset(additional_gates=[cirq.WaitGate])
            if self.rated:
                circuit = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
            circuit = cirq.optimize_for_target_gateset(circuit, gateset=target)
        if self.phased_xz:
            return cirq.map_operations(circuit, lambda op, _: _respelled(op), deep=True)
        return circuit

    def _escapes_noise(self, operation: cirq.Operation) -> bool:
        """Whether the noise model has no rate for this two-qubit gate, or cannot see into it."""
        is_small = operation.gate is not None and len(operation.qubits) < 2
        is_known = isinstance(operation.gate, (*self.rated, _FREE))
        return bool(self.rated) and not is_small and not is_known

    def place(self, state: State, ensemble: Ensemble) -> tuple[cirq.Circuit, Layout]:
        """The compiled preparation on the sampler's qubits, and the qubits to measure, in order."""
        if isinstance(state, CirqState):
            own, circuit = state.qubits, self.compile(state.circuit)
        else:
            own = tuple(cirq.LineQubit.range(state.n_qubits))
            circuit = self.translate(state.to_circuit(), own)
        n_measured, layout = ensemble.n_measured, self.layout
        if isinstance(layout, tuple) and len(layout) not in (len(own), n_measured):
            raise SacsError(
                f"layout= lists {len(layout)} qubits. List the state's {len(own)}, and then all "
                "of the ancillas or none."
            )
        if self.device is None:
            qubits = with_ancillas(layout or own, n_measured)
        else:
            routed, qubits = self._on_device(state, own, _count_pairs(circuit, own), ensemble)
            if routed is not None:
                own, circuit = routed.qubits, self.compile(routed.circuit)
        if qubits[: len(own)] != own:
            circuit = circuit.transform_qubits(dict(zip(own, qubits, strict=False)))
        return circuit, qubits

    def fixed_qubits(self, state: State | None) -> Sequence[cirq.Qid]:
        """The qubits on which `state` is measured, or none if they are still to be chosen."""
        if self.layout is not None or state is None:
            return self.layout if isinstance(self.layout, tuple) else ()
        own = state.qubits if isinstance(state, CirqState) else cirq.LineQubit.range(state.n_qubits)
        return own if self.device is None or set(own) <= self.device.metadata.qubit_set else ()

    def width(self) -> int | None:
        return None if self.device is None else len(self.device.metadata.qubit_set)

    def chip(self) -> Chip:
        """The qubits and couplers of the `device`, with the errors of its `calibration`."""
        return read_chip(self.device, self.calibration, self._entangler)

    def _on_device(
        self, state: State, own: Layout, pairs: Counter[tuple[int, int]], ensemble: Ensemble
    ) -> tuple[CirqState | None, Layout]:
        """The routed circuit if it needs routing, and the device's qubits to measure."""
        chip = self.chip()
        named = {str(qubit): qubit for qubit in chip.qubit_errors}

        def on(layout: Layout | str | None) -> tuple[CirqState | None, Layout]:
            routed, (qubits,) = place(chip, state, pairs, ensemble, layout)
            return routed, qubits

        def is_layout(names: tuple[str, ...]) -> bool:
            return len(names) == ensemble.n_measured and set(names) <= named.keys()

        if isinstance(self.layout, tuple):
            return on(self.layout)
        if is_layout(self.begun):
            return on(tuple(named[name] for name in self.begun))
        if self.layout is None and set(own) <= chip.qubit_errors.keys():
            return on(None if isinstance(state, CirqState) else own)
        best = on("auto")
        if not is_layout(self.companion):
            return best
        with suppress(SacsError):
            shared = on(tuple(named[name] for name in self.companion))
            if shared[0] is None or best[0] is not None:
                return shared
        report(
            "off_calibrated_qubits",
            "doubt",
            "The circuit does not fit the qubits of the last calibration, so it runs on others.",
            "To calibrate those, call calibrate() again after this run.",
        )
        return best


def _device_gates(device: cirq.Device | None) -> cirq.Gateset | None:
    return getattr(device and device.metadata, "gateset", None)


def _read_layout(layout: Any, device: cirq.Device | None) -> Layout:
    """Qubits as they are, or a device's by the names that a shadow records."""
    if device is not None and isinstance(layout, list | tuple):
        named = {str(qubit): qubit for qubit in device.metadata.qubit_set}
        layout = [named.get(qubit, qubit) if isinstance(qubit, str) else qubit for qubit in layout]
    return checked_qubits(layout, "layout")


def _count_pairs(circuit: cirq.Circuit, qubits: Layout) -> Counter[tuple[int, int]]:
    index = {qubit: position for position, qubit in enumerate(qubits)}
    parts = (part for operation in circuit.all_operations() for part in elementary(operation))
    gates = (part for part in parts if len(part.qubits) == 2 and cirq.has_unitary(part))
    ends = ([index[qubit] for qubit in gate.qubits] for gate in gates)
    return Counter((min(pair), max(pair)) for pair in ends)


def _respelled(operation: cirq.Operation) -> cirq.Operation:
    """The same operation up to a phase, as a type of gate that Google's noise models recognise."""
    gate = operation.gate
    if gate is None or isinstance(gate, _FREE | cirq.PhasedXZGate) or not cirq.has_unitary(gate):
        return operation
    if gate.num_qubits() == 1:
        gate = cirq.PhasedXZGate.from_matrix(cirq.unitary(gate))
    elif isinstance(gate, cirq.FSimGate | cirq.PhasedFSimGate | cirq.PhasedISwapPowGate):
        natives = cirq.CZ, cirq.SQRT_ISWAP, cirq.SQRT_ISWAP_INV
        gate = next((each for each in natives if operation in cirq.GateFamily(each)), gate)
    return gate.on(*operation.qubits).with_tags(*operation.tags)
