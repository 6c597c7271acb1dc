"""Which data stands behind a number, so that numbers from the same data stay correlated."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations

from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.shadow.provenance import Provenance, Span


@dataclass(frozen=True)
class Source:
    """Some random settings, cut into batches.

    Values from equal sources are compared batch by batch, and values from different sources are
    independent. Two states that were measured with one seed have equal sources: they share their
    settings, and comparing their batches finds whatever correlation that causes.
    """

    spans: tuple[Span, ...]
    n_batches: int
    state: str = field(default="", compare=False)
    columns: int = field(default=0, compare=False)
    """A hash of the terms and pools that were counted."""

    @classmethod
    def of(cls, provenance: Provenance, n_batches: int, columns: int) -> Source:
        return cls(provenance.spans, n_batches, provenance.state, columns)

    @property
    def n_settings(self) -> int:
        return sum(span.stop - span.start for span in self.spans)

    def number(self) -> int:
        """A hash that is the same in every process."""
        return zlib.crc32(repr((self.spans, self.n_batches)).encode())

    def overlaps(self, other: Source) -> bool:
        return any(ours.overlaps(theirs) for ours in self.spans for theirs in other.spans)


def check_comparable(sources: Iterable[Source]) -> None:
    """Refuse sources that are neither equal nor independent, since their correlation is unknown."""
    for first, second in combinations(set(sources), 2):
        if not first.overlaps(second):
            continue
        if first.state == second.state:
            raise SacsError(
                "These results come from overlapping data that was cut into different batches, so "
                "their correlation is unknown. Estimate both from the same shadow with the same "
                "estimator and groups, or from slices that do not overlap."
            )
        report(
            "shared_seed",
            "doubt",
            "These results share some of their random settings, and the error bar takes them to "
            "be independent.",
            "Collect them with different seeds, or with equally many settings.",
        )
