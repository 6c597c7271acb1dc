"""The whole Cirq circuit of each setting: the preparation, the tail and one measurement."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import cirq

from sacs_cirq._circuits import CirqState, elementary, to_cirq
from sacs_cirq._qubits import checked_qubits, with_ancillas
from sacs_core import Circuit, SacsError
from sacs_core.plugin import Chip, Ensemble, Job, Runner, State, resolve_layouts

KEY = "sacs_readout"
"""The key of the final measurement."""


@dataclass(frozen=True)
class Target:
    """The gates and qubits that a sampler accepts. None means any."""

    gateset: str | cirq.CompilationTargetGateset | None = None
    layout: tuple[cirq.Qid, ...] | None = None
    device: cirq.Device | None = None

    @classmethod
    def from_options(cls, gateset: Any, layout: Any, device: Any) -> "Target":
        if device is not None and not (isinstance(device, cirq.Device) and device.metadata):
            raise SacsError(f"device= takes a cirq.Device that has metadata, not {device!r}.")
        if gateset is None and (accepted := _device_gates(device)):
            offered = getattr(device and device.metadata, "compilation_target_gatesets", ())
            gateset = "sqrt_iswap" if cirq.SQRT_ISWAP in accepted else next(iter(offered), None)
        if not (
            gateset in (None, "sqrt_iswap") or isinstance(gateset, cirq.CompilationTargetGateset)
        ):
            raise SacsError(
                f"Unknown gateset {gateset!r}. Give 'sqrt_iswap', or a target such as "
                "cirq.CZTargetGateset()."
            )
        return cls(gateset, None if layout is None else checked_qubits(layout, "layout"), device)

    def describe(self) -> dict[str, Any]:
        name = self.gateset if isinstance(self.gateset, str) else type(self.gateset).__name__
        return {"gateset": name} if self.gateset else {}

    def translate(self, circuit: Circuit, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
        if isinstance(self.gateset, cirq.CompilationTargetGateset):
            return self.compile(to_cirq(circuit, qubits=qubits))
        return to_cirq(circuit, gateset=self.gateset, qubits=qubits)

    def compile(self, circuit: cirq.Circuit) -> cirq.Circuit:
        """`circuit` itself if all its gates are accepted, and else an equivalent one."""
        if self.gateset is None:
            return circuit
        target = cirq.SqrtIswapTargetGateset() if isinstance(self.gateset, str) else self.gateset
        accepted = _device_gates(self.device) or target
        if all(op in accepted or not cirq.has_unitary(op) for op in circuit.all_operations()):
            return circuit
        return cirq.optimize_for_target_gateset(circuit, gateset=target)

    def place(
        self, own: tuple[cirq.Qid, ...], preparation: cirq.Circuit, ensemble: Ensemble
    ) -> tuple[cirq.Qid, ...]:
        """Where each measured qubit goes, when the `preparation` is written on `own`."""
        n_measured, layout = ensemble.n_measured, self.layout
        if layout is not None and len(layout) not in (len(own), n_measured):
            raise SacsError(
                f"layout= lists {len(layout)} qubits. List the state's {len(own)}, and then all "
                "of the ancillas or none."
            )
        if self.device is None:
            return with_ancillas(layout or own, n_measured)
        metadata = self.device.metadata
        if layout is None and set(own) <= metadata.qubit_set:
            layout = own
        pairs = Counter(pair for line in ensemble.lines for pair in pairwise(line))
        for operation in preparation.all_operations():
            for part in elementary(operation):
                if len(part.qubits) == 2 and cirq.has_unitary(part):
                    pairs[own.index(part.qubits[0]), own.index(part.qubits[1])] += 1
        chip = Chip(
            dict.fromkeys(sorted(metadata.qubit_set), 0.0),
            dict.fromkeys(sorted(tuple(sorted(edge)) for edge in metadata.nx_graph.edges), 0.0),
        )
        return resolve_layouts(chip, n_measured, pairs, layout=layout)[0]


def _device_gates(device: cirq.Device | None) -> cirq.Gateset | None:
    return getattr(device and device.metadata, "gateset", None)


class CircuitRunner(Runner):
    """A runner that can write each setting as a Cirq circuit on `qubits`.

    Unless all qubits are `alike`, the shadow records which it used, so that a calibration on other
    ones is refused.
    """

    def __init__(self, state: State, ensemble: Ensemble, target: Target, *, alike: bool) -> None:
        if isinstance(state, CirqState):
            own, preparation = state.qubits, target.compile(state.circuit)
        else:
            own = tuple(cirq.LineQubit.range(state.n_qubits))
            preparation = target.translate(state.to_circuit(), own)
        self.target = target
        self.qubits = target.place(own, preparation, ensemble)
        if self.qubits[: len(own)] != own:
            preparation = preparation.transform_qubits(dict(zip(own, self.qubits, strict=False)))
        self.preparation = preparation
        on_line = list(self.qubits) == cirq.LineQubit.range(len(self.qubits))
        if target.device or not (alike or on_line):
            self.assignments = (tuple(map(str, self.qubits)),)
        if target.device:
            try:
                target.device.validate_circuit(preparation)
            except ValueError as error:
                raise SacsError(
                    f"The device rejects the preparation: {error} Give a gateset= that it accepts, "
                    "or compile the circuit for it first."
                ) from error

    def ending(self, tail: Circuit, key: str = KEY) -> list[cirq.Moment]:
        """The tail, and then the measurement in a moment of its own."""
        # An empty tail still takes its turn, so that noise per moment does not skip it.
        moments = self.target.translate(tail, self.qubits).moments or [cirq.Moment()]
        return [*moments, cirq.Moment(cirq.measure(*self.qubits, key=key))]

    def circuits(self, job: Job, keys: Sequence[str]) -> list[cirq.Circuit]:
        return [
            cirq.Circuit.from_moments(
                *self.preparation,
                *self.ending(job.tails.circuit(index), key),
                tags=self.preparation.tags,
            )
            for index, key in enumerate(keys)
        ]
