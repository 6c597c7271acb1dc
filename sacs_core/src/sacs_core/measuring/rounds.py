"""The one loop of measuring. Measurements go through it together, to share a device's jobs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from sacs_core.collection.batch import Batch
from sacs_core.collection.gate_forecast import two_qubit_gates
from sacs_core.findings import gathering, pass_on, report
from sacs_core.measuring.measurement import Measurement
from sacs_core.measuring.replay import Contradiction
from sacs_core.measuring.request import Request
from sacs_core.measuring.sizes import Size
from sacs_core.shadow.provenance import Provenance

# Each run holds a file open for its lock, and some systems allow only 256.
_MOST_TOGETHER = 100


class Rounds:
    """The measurements of some `requests`. Iterate over it to finish them, in order.

    Args:
        any_seed: Whether a folder that was begun with another seed keeps it, and is not refused.
        after_pilot: Runs a pilot in the batch, and gives the requests as decided by it.
    """

    def __init__(
        self,
        requests: Sequence[Request],
        batch: Batch,
        *,
        any_seed: bool,
        after_pilot: Callable[[Sequence[Request], Batch], Sequence[Request]] | None = None,
    ) -> None:
        self.requests, self.batch, self._any_seed = requests, batch, any_seed
        self._after_pilot = after_pilot
        self._prepared: dict[int, Measurement] = {}
        self._leaders: dict[object, Provenance] = {}

    def prepare(self) -> list[Measurement]:
        """All the measurements, with their first rounds sized. It spends no shot."""
        measurements = [self._measurement(place) for place in range(len(self.requests))]
        _start(measurements)
        return measurements

    def __iter__(self) -> Iterator[Measurement]:
        if self._after_pilot and any(request.awaits_pilot for request in self.requests):
            for measurement in self._prepared.values():
                measurement.runs.release(keep_shared=False)
            self._prepared, self._leaders = {}, {}
            self.requests = self._after_pilot(self.requests, self.batch)
        group: list[int] = []
        for place in range(len(self.requests)):
            self._measurement(place)
            group.append(place)
            # A simulator gains nothing from company, and may be large.
            is_full = len(group) == _MOST_TOGETHER or not self.batch.shares_jobs
            if is_full or place == len(self.requests) - 1:
                measurements = [self._prepared.pop(each) for each in group]
                self._finish(measurements)
                for measurement in measurements:
                    pass_on(measurement.findings)
                    yield measurement
                group = []

    def _finish(self, group: Sequence[Measurement]) -> None:
        _start(group)
        unfinished = group
        while unfinished:
            orders: dict[str, Size] = {}
            for measurement in unfinished:
                measurement.claim()
                for name, size in measurement.unfilled_orders().items():
                    orders[name] = max(size, orders.get(name, size))
            with gathering() as found:
                shadows = self.batch.collect(
                    {name: size.settings for name, size in orders.items()},
                    shots={name: size.shots for name, size in orders.items()},
                )
            unfinished = [each for each in unfinished if not each.take(shadows, found)]
        for measurement in group:
            measurement.runs.release()

    def _measurement(self, place: int) -> Measurement:
        """The measurement of a request. The deepest circuit of a series chooses its qubits."""
        request = self.requests[place]
        series = _series_of(request)
        if series is not None and series not in self._leaders:
            members = [i for i, each in enumerate(self.requests) if _series_of(each) == series]
            deepest = max(members, key=lambda i: two_qubit_gates(self.requests[i].state))
            self._prepared[deepest] = self._new(self.requests[deepest])
            self._leaders[series] = self._prepared[deepest].provenance
        if place not in self._prepared:
            self._prepared[place] = self._new(request, self._leaders.get(series))
        return self._prepared[place]

    def _new(self, request: Request, leader: Provenance | None = None) -> Measurement:
        measurement = Measurement(request, self.batch, leader)
        if not self._any_seed and request.seed not in (None, measurement.seed):
            raise Contradiction(
                f"{self.batch.out} holds another experiment, with another seed. Repeat the first "
                "call, leave out the seed, or name another folder."
            )
        if leader and measurement.provenance.assignments != leader.assignments:
            with gathering() as found:
                report(
                    "series_changes_qubits",
                    "doubt",
                    "The states of this series are not all measured on the same qubits of the "
                    "device, so their noise differs.",
                    "Give the backend a layout= that suits them all.",
                )
            measurement.note_of_data(found)
        return measurement


def _series_of(request: Request) -> object:
    """What the requests that are to share their qubits have in common, or None for a lone one."""
    if request.series is None:
        return None
    return request.series, request.decisions[0].scheme.ensemble.n_measured


def _start(group: Sequence[Measurement]) -> None:
    # All circuits of a job have equal shots, so the least demanding request sets them. One with a
    # limit on its settings can begin a run with more shots later.
    shots = min(filter(None, (each.wished_shots() for each in group)), default=None)
    for measurement in group:
        measurement.start(shots if measurement.wished_shots() else None)
