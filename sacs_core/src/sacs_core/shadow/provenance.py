"""Where a shadow's data came from."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sacs_core.findings import Finding
from sacs_core.shadow.scales import NoisePlan

_ACTION = "noise_model_action"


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
    """What was measured, where, and with which random settings.

    Args:
        state: The fingerprint of the circuit or state. Empty if it is not known.
        backend: The backend's name and options, as JSON values.
        qubit_labels: The names of the user's qubits, if they had any.
        assignments: For each qubit assignment, the device's name for each measured qubit.
        assumptions: What adjusting this data assumes, beyond what its ensemble does.
        spans: The stretches of random streams that the settings came from, in order.
        noise: The noise scales, twirl and compensation of the preparation, if it has any.
    """

    state: str = ""
    backend: dict[str, Any] = field(default_factory=dict)
    qubit_labels: tuple[str, ...] = ()
    assignments: tuple[tuple[str, ...], ...] = ()
    assumptions: tuple[str, ...] = ()
    spans: tuple[Span, ...] = ()
    noise: NoisePlan | None = field(default=None, repr=False)
    _findings: tuple[Finding, ...] = field(default=(), repr=False, compare=False)
    """What was found while the data was collected, for every result from it."""
    _gate_decay: float | None = field(default=None, repr=False, compare=False)
    """With noise scales, the rate at which the backend's gates should shrink a one-body term. It
    is not stored, and only tells whether the folds were cancelled."""

    @property
    def n_settings(self) -> int:
        """The number of settings in all the spans."""
        return sum(span.stop - span.start for span in self.spans)

    @property
    def engine(self) -> str | None:
        """The simulator that made the bits, if the backend has several."""
        return self.backend.get("engine")

    def without_engine(self) -> Provenance:
        """Leave out the engine, to compare runs: all engines of a backend have the same noise.

        Returns:
            A copy whose `backend` names no engine.
        """
        return replace(self, backend={k: v for k, v in self.backend.items() if k != "engine"})

    def _other_options(self, other: Provenance, *, ignoring: Collection[str]) -> list[str]:
        """The names of the backend's options in which the two differ.

        Earlier releases did not record a noise model's action, so that counts only if both have it.
        """
        ours, theirs = self.backend, other.backend
        names = dict.fromkeys([*ours, *theirs])
        if _ACTION not in ours or _ACTION not in theirs:
            names.pop(_ACTION, None)
        return [
            name for name in names if name not in ignoring and ours.get(name) != theirs.get(name)
        ]

    def repeats_settings(self) -> bool:
        """Look for data that would be counted twice.

        Returns:
            Whether any setting of a stream is in two spans.
        """
        spans = [span for span in self.spans if span.start < span.stop]
        spans.sort(key=lambda span: (span.source, str(span.seed), span.start))
        return any(itertools.starmap(Span.overlaps, itertools.pairwise(spans)))

    def overlaps(self, other: Provenance) -> bool:
        """Tell whether two data sets depend on each other.

        Args:
            other: The provenance of the other one.

        Returns:
            Whether they share any random setting.
        """
        return any(ours.overlaps(theirs) for ours in self.spans for theirs in other.spans)

    def sliced(self, start: int, stop: int) -> Provenance:
        """Describe ``shadow[start:stop]``.

        Args:
            start: The first setting to keep, counted through all the spans.
            stop: The first one after it to leave out.

        Returns:
            A copy with the spans of those settings.
        """
        spans, position = [], 0
        for span in self.spans:
            shift = span.start - position
            first, last = max(span.start, start + shift), min(span.stop, stop + shift)
            if first < last:
                spans.append(replace(span, start=first, stop=last))
            position += span.stop - span.start
        return replace(self, spans=tuple(spans))

    def extended(self, more: Sequence[Span]) -> Provenance:
        """Describe this data followed by more of the same experiment.

        Args:
            more: The spans of the further settings.

        Returns:
            A copy with all the spans. One that continues the last is merged with it.
        """
        spans = list(self.spans)
        for span in more:
            last = spans[-1] if spans else None
            if last and replace(last, start=last.stop, stop=span.stop) == span:
                spans[-1] = replace(last, stop=span.stop)
            else:
                spans.append(span)
        return replace(self, spans=tuple(spans))
