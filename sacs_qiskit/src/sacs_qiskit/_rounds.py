"""Growing the shadows of one Estimator call together, until each meets its precision."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

import sacs_core as sacs
from sacs_core import Estimate, PauliSum, SacsError, SacsWarning, Shadow
from sacs_core.plugin import Batch, Ensemble, State

# The first round measures the rarest term this often, so that its error bars can be believed.
_FIRST_HITS, _FEWEST_SETTINGS = 40, 200
_MARGIN, _MOST_GROWTH = 1.15, 16
_HARDWARE_SHOTS = 32, 1024
"""The range of shots for a setting on hardware, where loading a circuit costs more than a shot."""
# Jobs run on threads, and the filters of `warnings` belong to the whole process.
_catching = threading.Lock()


@dataclass(frozen=True)
class Request:
    """One state, whose `operators` are wanted with standard errors of at most `precision`."""

    name: str
    state: State
    operators: list[PauliSum]
    ensemble: Ensemble
    precision: float
    seed: int

    def first_round(self) -> tuple[int, float]:
        """The settings to begin with, and about how many snapshots the precision needs."""
        rarest, variance = 1.0, 0.0
        for operator in self.operators:
            rates = list(_hit_rates(operator, self.ensemble))
            rarest = min([rarest, *(rate for _, rate in rates)])
            variance = max(variance, sum(abs(weight) ** 2 / rate for weight, rate in rates))
        return max(_FEWEST_SETTINGS, math.ceil(_FIRST_HITS / rarest)), variance / self.precision**2


@dataclass(frozen=True)
class Rounds:
    """How to measure. With `shots` None, a setting gets 1 on a simulator and many on hardware."""

    shots: int | None
    max_settings: int
    options: Mapping[str, Any]
    """The keywords of `estimate`."""

    def measure(
        self, batch: Batch, requests: Sequence[Request]
    ) -> dict[str, tuple[Shadow, Estimate]]:
        """The shadow and the estimate of each request, by its name."""
        results: dict[str, tuple[Shadow, Estimate]] = {}
        group: dict[str, Request] = {}
        for request in requests:
            batch.add(request.name, request.state, request.ensemble, seed=request.seed)
            group[request.name] = request
            if batch.is_full or request is requests[-1]:
                results.update(self._together(batch, group))
                group = {}
        return results

    def _together(
        self, batch: Batch, requests: Mapping[str, Request]
    ) -> Iterator[tuple[str, tuple[Shadow, Estimate]]]:
        firsts = {name: request.first_round() for name, request in requests.items()}
        goals = {name: self._allowed(first, requests[name]) for name, (first, _) in firsts.items()}
        shots = self.shots or 1
        if self.shots is None and batch.is_hardware:
            # All circuits of a job have equal shots, so the least demanding request sets them.
            enough = min(snapshots / first for first, snapshots in firsts.values())
            shots = 2 ** int(math.log2(np.clip(enough, *_HARDWARE_SHOTS)))
        while goals:
            shadows, goals = batch.collect(goals, shots=shots), {}
            for name, shadow in shadows.items():
                request = requests[name]
                with _catching, warnings.catch_warnings(record=True) as doubts:
                    warnings.simplefilter("always", SacsWarning)
                    result = sacs.estimate(shadow, request.operators, **self.options)
                if float(np.max(result.stderr)) > request.precision:
                    goals[name] = self._next_goal(request, len(shadow), result)
                    continue
                for doubt in doubts:
                    warnings.warn(doubt.message, stacklevel=1)
                batch.remove(name)
                yield name, (shadow, result)

    def _next_goal(self, request: Request, done: int, result: Estimate) -> int:
        error = float(np.max(result.stderr))
        goal = math.ceil(done * _MARGIN * (error / request.precision) ** 2)
        if not _is_well_measured(result):  # Then the error says little about what is needed.
            goal = min(goal, 4 * done)
        return min(
            self._allowed(goal, request, f" ({done:,} gave {error:.2g})"), _MOST_GROWTH * done
        )

    def _allowed(self, goal: int, request: Request, reached: str = "") -> int:
        if goal > self.max_settings:
            raise SacsError(
                f"A precision of {request.precision:g} needs about {goal:,} settings{reached}, and "
                f"max_settings is {self.max_settings:,}. Raise either, or take more shots of "
                "each setting. A calibration's own error falls only with a larger calibration."
            )
        return goal


def _hit_rates(operator: PauliSum, ensemble: Ensemble) -> Iterator[tuple[complex, float]]:
    """Each term's coefficient, and the chance that a setting measures it, if there is one."""
    expansion = ensemble.expand(operator)
    for _, alike in groupby(sorted(filter(None, expansion), key=len), key=len):
        rows = np.array(list(alike), np.int32)
        if len(rows := rows[ensemble.can_measure(rows)]):
            irreps, which = ensemble.irreps(rows)
            rates = [ensemble.hit_probability(irrep) for irrep in irreps]
            for row, index in zip(rows.tolist(), which.tolist(), strict=True):
                yield expansion[tuple(row)], rates[index]


def _is_well_measured(result: Estimate) -> bool:
    return all(each.stderr < abs(each.value) / 5 for each in result.fidelities.values())
