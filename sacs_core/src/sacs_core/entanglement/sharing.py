"""Two shadows that may have been measured in the same random settings.

The luck of a shared setting is common to both. So a product must not pair it with itself, and the
two shadows' errors are correlated.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sacs_core.entanglement.matrices import GroupMatrices
from sacs_core.entanglement.products import axes_of
from sacs_core.shadow.provenance import Span
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.linearised import Linearised
from sacs_core.statistics.sources import Source
from sacs_core.statistics.sweep import stored

_COMPARED_SETTINGS = 64


@dataclass(frozen=True)
class Sharing:
    """What two sets of `GroupMatrices` have in common.

    Attributes:
        are_independent: For each pair of their groups, whether it shares no setting.
        sources: Those of their data.
        is_whole: Whether they have the very same settings.
    """

    are_independent: np.ndarray
    sources: tuple[Source, Source]
    is_whole: bool

    @classmethod
    def of(cls, first: GroupMatrices, second: GroupMatrices, qubits: Sequence[int]) -> Sharing:
        """It may regroup the two, so that most pairs of groups are independent."""
        ours, theirs = _shared_settings(first.shadow, second.shadow, qubits)

        def independent_pairs() -> np.ndarray:
            rows, columns = first.group_of_setting, second.group_of_setting
            found = np.ones((rows.max() + 1, columns.max() + 1), bool)
            found[rows[ours], columns[theirs]] = False
            return found

        if independent_pairs().mean() < 0.5:
            first.regroup_in_runs()
            second.regroup_in_runs()
        is_whole = len(ours) == len(first.shadow) == len(second.shadow)
        is_whole = is_whole and np.array_equal(ours, theirs)
        return cls(independent_pairs(), (first.source, second.source), is_whole)

    def correlated(self, first: Linearised, second: Linearised) -> tuple[Linearised, Linearised]:
        """Numbers from each of the two, with errors that allow for what they share.

        With the same settings, batches are compared one by one. With only some in common, the
        correlation is unknown, and at worst doubles the variance of a sum.
        """
        ours, theirs = self.sources
        if self.are_independent.all() or ours == theirs:
            return first, second
        if self.is_whole:
            return first, _moved(second, theirs, ours)
        span = Span(f"apart: {theirs.spans}", None, 0, theirs.n_settings)
        apart = replace(theirs, spans=(span,))
        return _doubled(first, ours), _doubled(_moved(second, theirs, apart), apart)


def _moved(numbers: Linearised, old: Source, new: Source) -> Linearised:
    """`numbers`, with their errors from the `old` source put down to the `new` one."""
    slopes = stored(numbers).slopes
    keys = [replace(key, source=new) if key.source == old else key for key in slopes]  # type: ignore[type-var]
    return Linearised(numbers.value, dict(zip(keys, slopes.values(), strict=True)))


def _doubled(numbers: Linearised, source: Source) -> Linearised:
    return numbers.scaled(lambda variables: math.sqrt(2) if variables.source == source else 1)


def _shared_settings(
    first: Shadow, second: Shadow, qubits: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The places in each shadow of the settings that both have.

    Those of one seed are known by their numbers. Others must be listed in the same order.
    """
    if first.provenance.overlaps(second.provenance):
        return np.intersect1d(_numbers(first), _numbers(second), return_indices=True)[1:]
    common = np.arange(min(len(first), len(second)))
    ours, theirs = (
        axes_of(each.ensemble, each.settings[common[:_COMPARED_SETTINGS]], qubits)
        for each in (first, second)
    )
    if ours is None or theirs is None:
        return common[:0], common[:0]
    # By chance the squared cosine is 1/3 on average. Random flips do not change it.
    is_shared = np.mean(np.sum(ours * theirs, axis=2) ** 2) > 2 / 3
    return (common, common) if is_shared else (common[:0], common[:0])


def _numbers(shadow: Shadow) -> np.ndarray:
    """A number for each setting, from its random stream and its place there."""
    return np.concatenate(
        [
            np.arange(span.start, span.stop) + (zlib.crc32(_stream(span)) << 31)
            for span in shadow.provenance.spans
        ]
    )


def _stream(span: Span) -> bytes:
    return repr((span.source, span.seed)).encode()
