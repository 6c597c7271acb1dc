"""The option ``engine=`` of a noisy backend, and the factory of SACS's own engines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

from numpy.typing import ArrayLike

from sacs_core.checks import one_of
from sacs_core.errors import SacsError
from sacs_core.shadow.provenance import Provenance
from sacs_core.simulators.noisy.circuits import NoisyCircuits
from sacs_core.simulators.noisy.engine import NoisyEngine, Preparations
from sacs_core.simulators.noisy.shallow import WIDEST_REGISTER, ShallowSimulator, check_register
from sacs_core.simulators.noisy.simulator import NoisySimulator

OWN_ENGINES = ("fast", "shallow", "clifford")

_NARROW = 10
"""Up to this width the fast engine can share a density matrix among shots, and none is quicker."""
_WIDEST_FAST = 20
"""A shot of all the qubits then takes about a tenth of a second."""
_LEAST_SAVING = 3
"""With fewer qubits saved, the fast engine's shared shots make up for its larger vector."""

_Fast = TypeVar("_Fast")


@dataclass(frozen=True)
class EngineChoice:
    """Chooses an engine, and keeps a stored run on the one that it began with.

    Args:
        asked: "auto", "fast", "shallow", "clifford", or the value of `sdk`.
        sdk: The name of the SDK's simulator, such as "aer".
        is_recorded: False for a run stored before the backend had a choice, which names no engine.
    """

    asked: str
    sdk: str
    is_recorded: bool = True

    class Inexact(SacsError):
        """Raised with the thing that stands in the way, by a subclass that sets `sdk`."""

        sdk: ClassVar[str]

        def __str__(self) -> str:
            return f'The engines of SACS cannot reproduce {self.args[0]}. Use engine="{self.sdk}".'

    def __post_init__(self) -> None:
        one_of("engine", self.asked, ("auto", *OWN_ENGINES, self.sdk))

    def resuming(self, begun: Provenance) -> EngineChoice:
        """Tie the choice to a stored run, for `Backend.resuming`.

        Args:
            begun: What the folder says of its run.

        Returns:
            The choice of that run's engine. One that contradicts the run is returned as it is.
        """
        engine = begun.engine or self.sdk
        if engine not in (*OWN_ENGINES, self.sdk) or self.asked not in ("auto", engine):
            return self
        return replace(self, asked=engine, is_recorded=begun.engine is not None)

    def fast(self, build: Callable[[], _Fast], *, is_quicker: bool) -> _Fast | None:
        """Build a simulation on one of SACS's own engines, if one of them is to run.

        Args:
            build: Reads the noise and calls `simulator`, or raises `Inexact`.
            is_quicker: Whether "auto" should try it.

        Returns:
            What `build` gave, or None if the SDK's simulator is to run.
        """
        if self.asked == self.sdk or (self.asked == "auto" and not is_quicker):
            return None
        try:
            return build()
        except self.Inexact:
            if self.asked == "auto":
                return None
            raise

    def simulator(
        self,
        n_qubits: int,
        preparations: Preparations,
        misreading: ArrayLike,
        examples: Callable[[], NoisyCircuits],
        *,
        widest_fast: int = _WIDEST_FAST,
        widest_density: int | None = None,
    ) -> NoisyEngine:
        """Make the engine that was asked for. For "auto", that is the quickest exact one.

        If none suits, the error is one that `fast` takes as a vote for the SDK's simulator.

        Args:
            n_qubits: The width of the circuits.
            preparations: The circuits that tails may follow, as for `NoisyEngine`.
            misreading: The chances that a 0 and a 1 are read as the other, as for `NoisyEngine`.
            examples: Gives a few noisy tails, like those that will be run.
            widest_fast: Beyond this many qubits, "auto" does not take the fast engine.
            widest_density: As for `NoisySimulator`.

        Returns:
            The engine.
        """
        if not isinstance(preparations, NoisyCircuits):
            preparations = NoisyCircuits.of(preparations)
        circuits = n_qubits, preparations, misreading
        if n_qubits <= {"auto": _NARROW, "fast": _WIDEST_FAST}.get(self.asked, 0):
            return NoisySimulator(*circuits, widest_density=widest_density)
        tails = examples()
        if self.asked in ("auto", "clifford"):
            # stim and numba are slow to import.
            from sacs_core.simulators.noisy.clifford import clifford_engine

            clifford = clifford_engine(*circuits, tails, may_twirl=self.asked == "clifford")
            if clifford is not None:
                return clifford
        shallow = ShallowSimulator(*circuits, tails)
        if self.asked == "shallow":
            check_register(shallow.register)
            return shallow
        if shallow.register <= min(n_qubits - _LEAST_SAVING, WIDEST_REGISTER):
            return shallow
        if self.asked == "auto" and n_qubits > widest_fast:
            raise _Unsuited(n_qubits, shallow.register)
        return NoisySimulator(*circuits, widest_density=widest_density)

    def settled(self, simulator: NoisyEngine) -> EngineChoice:
        """Keep to an engine, for the run's other layouts and for `label`.

        Args:
            simulator: What `simulator` gave.

        Returns:
            This choice, with "auto" replaced by the engine's name.
        """
        return replace(self, asked=simulator.name) if self.asked == "auto" else self

    def label(self, *, is_fast: bool) -> str | None:
        """Name the engine for `Runner.engine`.

        Args:
            is_fast: Whether one of SACS's own engines runs.

        Returns:
            The engine that was asked for or `settled`, or else "fast" or the value of `sdk`. None
            for a stored run that names no engine.
        """
        if not self.is_recorded:
            return None
        if not is_fast:
            return self.sdk
        return self.asked if self.asked in OWN_ENGINES else "fast"


class _Unsuited(EngineChoice.Inexact):
    def __str__(self) -> str:
        n_qubits, register = self.args
        return (
            f"No engine suits this circuit of {n_qubits} qubits. It is not made of Clifford gates "
            f"with Pauli noise, and with its tails, its light cones need {register} qubits at "
            f"once, where the limit is {WIDEST_REGISTER}. Use fewer layers of two-qubit gates, an "
            'ensemble without a swap network, or Clifford gates with engine="clifford".'
        )
