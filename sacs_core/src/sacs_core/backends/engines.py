"""The option ``engine=`` of a backend that has the fast engine beside its SDK's simulator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

from sacs_core.checks import one_of
from sacs_core.errors import SacsError
from sacs_core.shadow.provenance import Provenance

_Fast = TypeVar("_Fast")


@dataclass(frozen=True)
class EngineChoice:
    """Decides between the two engines, and keeps a stored run on the one that it began with.

    Args:
        asked: "auto", "fast", or the value of `sdk`.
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
            return f'The fast engine cannot reproduce {self.args[0]}. Use engine="{self.sdk}".'

    def __post_init__(self) -> None:
        one_of("engine", self.asked, ("auto", "fast", self.sdk))

    def resuming(self, begun: Provenance) -> EngineChoice:
        """Tie the choice to a stored run, for `Backend.resuming`.

        Args:
            begun: What the folder says of its run.

        Returns:
            The choice of that run's engine. One that contradicts the run is returned as it is.
        """
        engine = begun.engine or self.sdk
        if engine not in ("fast", self.sdk) or self.asked not in ("auto", engine):
            return self
        return replace(self, asked=engine, is_recorded=begun.engine is not None)

    def fast(self, build: Callable[[], _Fast], *, is_quicker: bool) -> _Fast | None:
        """Build the fast engine's simulation, if that engine is to run.

        Args:
            build: Makes the simulation, or raises `Inexact`.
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

    def label(self, *, is_fast: bool) -> str | None:
        """Name the engine for `Runner.engine`.

        Args:
            is_fast: Whether the fast engine runs.

        Returns:
            "fast" or the value of `sdk`. None for a stored run that names no engine.
        """
        return ("fast" if is_fast else self.sdk) if self.is_recorded else None
