"""Where a shadow's data came from."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sacs_core.shadow.scales import NoisePlan


@dataclass(frozen=True)
class Span:
    """Settings `start` to `stop` of one random stream."""

    source: str
    """"collect" or "calibrate", or a digest of data that was not collected here."""
    seed: int | None
    start: int
    stop: int
    shots: int | None = field(default=None, repr=False)
    """In a twirled run, the shots asked for each setting. They fix which variant it has."""

    def overlaps(self, other: Span) -> bool:
        same_stream = (self.source, self.seed) == (other.source, other.seed)
        return same_stream and max(self.start, other.start) < min(self.stop, other.stop)


@dataclass(frozen=True)
class Provenance:
    """What was measured, where, and with which random settings."""

    state: str = ""
    """The fingerprint of the circuit or state. Empty if it is not known."""
    backend: dict[str, Any] = field(default_factory=dict)
    """The backend's name and options, as JSON values."""
    qubit_labels: tuple[str, ...] = ()
    """The names of the user's qubits, if they had any."""
    assignments: tuple[tuple[str, ...], ...] = ()
    """For each qubit assignment, the device's name for each measured qubit."""
    assumptions: tuple[str, ...] = ()
    """What adjusting this data assumes, beyond what its ensemble does."""
    spans: tuple[Span, ...] = ()
    """The streams of the settings, in order."""
    noise: NoisePlan | None = field(default=None, repr=False)
    """The noise scales, twirl and compensation of the preparation, if it has any."""

    @property
    def n_settings(self) -> int:
        return sum(span.stop - span.start for span in self.spans)

    @property
    def engine(self) -> str | None:
        """The simulator that made the bits, if the backend has several."""
        return self.backend.get("engine")

    def without_engine(self) -> Provenance:
        """What is left to compare between runs: all engines of a backend have the same noise."""
        return replace(self, backend={k: v for k, v in self.backend.items() if k != "engine"})

    def repeats_settings(self) -> bool:
        """Whether any setting of a stream is here twice."""
        spans = [span for span in self.spans if span.start < span.stop]
        spans.sort(key=lambda span: (span.source, str(span.seed), span.start))
        return any(itertools.starmap(Span.overlaps, itertools.pairwise(spans)))

    def overlaps(self, other: Provenance) -> bool:
        """Whether the two share random settings."""
        return any(ours.overlaps(theirs) for ours in self.spans for theirs in other.spans)

    def sliced(self, start: int, stop: int) -> Provenance:
        spans, position = [], 0
        for span in self.spans:
            shift = span.start - position
            first, last = max(span.start, start + shift), min(span.stop, stop + shift)
            if first < last:
                spans.append(replace(span, start=first, stop=last))
            position += span.stop - span.start
        return replace(self, spans=tuple(spans))

    def extended(self, more: Sequence[Span]) -> Provenance:
        spans = list(self.spans)
        for span in more:
            last = spans[-1] if spans else None
            if last and replace(last, start=last.stop, stop=span.stop) == span:
                spans[-1] = replace(last, stop=span.stop)
            else:
                spans.append(span)
        return replace(self, spans=tuple(spans))
