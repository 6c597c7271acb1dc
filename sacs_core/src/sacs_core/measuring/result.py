"""What `measure` returns."""

from __future__ import annotations

from dataclasses import dataclass, fields

from sacs_core.mitigation.calibration import Calibration
from sacs_core.planning.lesson import Lesson
from sacs_core.results.estimate import Estimate
from sacs_core.results.footer import measured_in
from sacs_core.shadow.shadow import Shadow


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Measured(Estimate):
    """An `Estimate` with the data behind it. One that combines several measurements has none.

    Attributes:
        shadow: The data, for `save` and `estimate`. Planned bases serve only the terms that they
            measure.
        calibration: With ``mitigation="calibrate"``, the calibration that adjusted it.
        choice: One line that says how it was measured, and why.
    """

    shadow: Shadow | None
    calibration: Calibration | None
    choice: str
    _lesson: Lesson | None = None

    @classmethod
    def of(
        cls, result: Estimate, lesson: Lesson, calibration: Calibration | None, choice: str
    ) -> Measured:
        own = {field.name: getattr(result, field.name) for field in fields(result)}
        shadow = lesson.shadows[0]
        return cls(**own, shadow=shadow, calibration=calibration, choice=choice, _lesson=lesson)

    def __post_init__(self) -> None:
        # Arithmetic copies its first operand, and adds up the settings of different shadows.
        if self.shadow is not None and self.n_settings > len(self.shadow):
            for name in ("shadow", "calibration", "_lesson"):
                object.__setattr__(self, name, None)
            object.__setattr__(self, "choice", "")

    @property
    def _source(self) -> str:
        return measured_in(self.choice, self) if self.choice else super()._source

    @property
    def details(self) -> str:
        """Those of an `Estimate`, with the size of the calibration and the reason for the bases."""
        lines = [super().details]
        if self.calibration is not None:
            lines.append(f"The calibration has {self.calibration.shadow.n_snapshots:,} snapshots.")
        if self.choice:
            lines.append(f"Chosen: {self.choice}")
        return "\n".join(lines)
