"""The backends "cirq:rainbow", "cirq:weber" and "cirq:willow"."""

import copy
from functools import partial
from typing import Any

from sacs_cirq._circuits import CirqState
from sacs_cirq._placement import place
from sacs_cirq._sycamore.fast import FastRunner
from sacs_cirq._sycamore.placement import read_assignments, read_layout
from sacs_cirq._sycamore.preparation import count_pairs, native_preparation
from sacs_cirq._sycamore.processor import PROCESSORS, load_angles, load_processor
from sacs_cirq._sycamore.runner import SycamoreRunner, VirtualMachineRunner
from sacs_core import SacsError
from sacs_core.plugin import (
    Backend,
    EngineChoice,
    Ensemble,
    ErrorRates,
    Provenance,
    Readout,
    State,
    one_of,
)

WIDEST_FAST = 12
"""Up to this many qubits, ancillas included, ``engine="auto"`` is the fast engine."""


class SycamoreBackend(Backend):
    """Cirq's noise model of a Google processor. Sycamore's is that of arXiv:2310.03071.

    Args:
        layout: The device qubit for each qubit, as grid qubits or [row, col] pairs. By default, a
            circuit on the device's own qubits stays there, and any other is placed as by "auto".
        assignments: Layouts to average over: a list, "all", "paper_hubbard" or "paper_xxz".
        engine: "auto", "qsim", or one of SACS's own. They run the same circuits.
        z_phase_errors: Add the Z-phase errors of Cirq's default model to each sqrt-iSWAP.
        readout: A further readout error, after the device's own.
    """

    circuit_cost = 0

    def __init__(
        self,
        processor: str = "rainbow",
        *,
        layout: Any = None,
        assignments: Any = None,
        engine: str = "auto",
        z_phase_errors: bool = False,
        readout: Readout | None = None,
    ) -> None:
        super().__init__(readout=readout)
        one_of("processor", processor, PROCESSORS)
        self._choice, self._was_on_qsim = EngineChoice(engine, "qsim"), False
        if not isinstance(z_phase_errors, bool):
            raise SacsError(f"z_phase_errors must be True or False, not {z_phase_errors!r}.")
        if z_phase_errors and processor == "willow":
            raise SacsError("Cirq has no Z-phase errors for Willow. Leave out z_phase_errors.")
        self.name = f"cirq:{processor}"
        self.processor, self.engine, self.z_phase_errors = processor, engine, z_phase_errors
        chip = load_processor(processor, z_phase_errors).chip
        is_open = layout is None or (isinstance(layout, str) and layout == "auto")
        self.layout = layout if is_open else read_layout(chip, layout)
        self.assignments = None if assignments is None else read_assignments(chip, assignments)

    def error_rates(self) -> ErrorRates:
        return self.error_rates_for(None)

    def error_rates_for(self, state: State | None) -> ErrorRates:
        chip = load_processor(self.processor, self.z_phase_errors).chip
        qubits = self.layout if isinstance(self.layout, tuple) else ()
        if self.layout is None and isinstance(state, CirqState):
            qubits = state.qubits
        return ErrorRates.of(chip, qubits).averaged(self.assignments)

    def width(self) -> int:
        return len(load_processor(self.processor, self.z_phase_errors).chip.qubit_errors)

    def resuming(self, begun: Provenance) -> Backend:
        resumed = copy.copy(self)
        resumed._choice = self._choice.resuming(begun)
        # A wide run whose record is "auto" is on qsim. SACS's own engines record their names.
        resumed._was_on_qsim = self.engine == begun.engine == "auto"
        return resumed

    def beside(self, other: Provenance) -> Backend:
        is_named = isinstance(self.layout, tuple) or isinstance(self.assignments, tuple)
        if is_named or other.backend.get("name") != self.name:
            return self
        follower, chip = copy.copy(self), load_processor(self.processor, self.z_phase_errors).chip
        follower.layout, follower.assignments = None, read_assignments(chip, other.assignments)
        return follower

    def options(self) -> dict[str, Any]:
        # A shadow records the layouts themselves, however they were asked for.
        return {"engine": self.engine, "z_phase_errors": self.z_phase_errors}

    def prepare(self, state: State, ensemble: Ensemble) -> SycamoreRunner:
        processor = load_processor(self.processor, self.z_phase_errors)
        preparation = native_preparation(state, processor.entangler)
        pairs = count_pairs(preparation)
        routed, layouts = place(
            processor.chip, state, pairs, ensemble, self.layout, self.assignments
        )
        if routed is not None:
            preparation = native_preparation(routed, processor.entangler)
        choice = self._choice
        if choice.asked == "auto" and ensemble.n_measured <= WIDEST_FAST:
            choice = EngineChoice("fast", "qsim")
        build = partial(FastRunner, processor, preparation, layouts, ensemble, choice)
        ours = choice.fast(build, is_quicker=not self._was_on_qsim)
        runner = ours or VirtualMachineRunner(processor, preparation, layouts)
        if ours and self.engine == "auto" and ensemble.n_measured > WIDEST_FAST:
            runner.engine = ours.choice.asked
        runner.published = partial(load_angles, self.processor, self.z_phase_errors)
        return runner
