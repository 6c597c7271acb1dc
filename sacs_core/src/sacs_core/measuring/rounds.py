"""Running measurements together, so that each round of them all shares a device's jobs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from sacs_core.collection.batch import Batch
from sacs_core.measuring.measurement import Measurement
from sacs_core.measuring.request import Request


def finish(requests: Sequence[Request], batch: Batch, *, any_seed: bool) -> Iterator[Measurement]:
    """The finished measurement of each request. With `any_seed`, a folder's own seed holds."""
    group: list[Measurement] = []
    for place, request in enumerate(requests, 1):
        group.append(Measurement(request, batch))
        if not any_seed:
            group[-1].check_seed()
        if batch.is_full or place == len(requests):
            _start_together(group)
            finish_together(group, batch)
            yield from group
            group = []


def _start_together(group: Sequence[Measurement]) -> None:
    # All circuits of a job have equal shots, so the least demanding request sets them. One with a
    # limit on its settings can begin a run with more shots later.
    shots = min(filter(None, (each.wished_shots() for each in group)), default=None)
    for measurement in group:
        measurement.start(shots if measurement.wished_shots() else None)


def finish_together(group: Sequence[Measurement], batch: Batch) -> None:
    """Run the rounds of measurements that have been started, until all are done."""
    while group:
        orders = {name: size for each in group for name, size in each.orders().items()}
        shadows = batch.collect(
            {name: size.settings for name, size in orders.items()},
            shots={name: size.shots for name, size in orders.items()},
        )
        group = [each for each in group if not each.take(shadows)]
