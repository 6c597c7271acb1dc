"""Running measurements together, so that each round of them all shares a device's jobs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from sacs_core.collection.batch import Batch
from sacs_core.measuring.measurement import Measurement, Request


def finish(requests: Sequence[Request], batch: Batch) -> Iterator[Measurement]:
    """The finished measurement of each of the `requests`, in order."""
    group: list[Measurement] = []
    for place, request in enumerate(requests, 1):
        group.append(Measurement(request, batch))
        if batch.is_full or place == len(requests):
            _finish_together(group, batch)
            yield from group
            group = []


def _finish_together(group: Sequence[Measurement], batch: Batch) -> None:
    # All circuits of a job have equal shots, so the least demanding request sets them. One with a
    # limit on its settings can begin a run with more shots later.
    shots = min(filter(None, (each.wished_shots() for each in group)), default=None)
    for measurement in group:
        measurement.start(shots if measurement.wished_shots() else None)
    while group:
        orders = {name: size for each in group for name, size in each.orders().items()}
        shadows = batch.collect(
            {name: size.settings for name, size in orders.items()},
            shots={name: size.shots for name, size in orders.items()},
        )
        group = [each for each in group if not each.take(shadows)]
