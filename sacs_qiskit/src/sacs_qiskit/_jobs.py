"""Runners with a program for each qubit assignment, and the one that simulates a fake device."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit

from sacs_core.plugin import (
    EngineChoice,
    Foldable,
    Footprint,
    Job,
    Runner,
    Tails,
    Variant,
)
from sacs_qiskit._fast import FastSimulation, engine_label, on_engine
from sacs_qiskit._folding import Folder
from sacs_qiskit._footprint import footprints
from sacs_qiskit._simulation import Simulation
from sacs_qiskit._tails import Program


def by_assignment(job: Job) -> Iterator[tuple[int, np.ndarray, Tails]]:
    """Each assignment of `job`, with the indices and the tails of its settings."""
    for index in np.unique(job.assignment).tolist():
        rows = np.flatnonzero(job.assignment == index)
        yield index, rows, replace(job.tails, choices=job.tails.choices[rows])


class Lazy(Sequence[Any]):
    """The list of ``make(index)``, each made when it is first needed."""

    def __init__(self, length: int, make: Callable[[int], Any]) -> None:
        self._indices, self._make = range(length), cache(make)

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        return self._make(self._indices[index])


class ProgramRunner(Runner, Foldable):
    template = False
    """Whether the device gets the settings as values for one parameterised circuit."""
    variant = Variant()

    def __init__(self, programs: Sequence[Program]) -> None:
        self.programs = programs

    @cached_property
    def _folders(self) -> list[Folder]:
        return list(map(Folder, self.programs))

    def remedies(self) -> set[str]:
        return self._folders[0].remedies()

    def varied(self, variant: Variant) -> Self:
        runner = copy.copy(self)
        runner.variant = variant
        runner.programs = Lazy(len(self.programs), lambda i: self._folders[i].varied(variant))
        return runner

    def circuits(self, job: Job, keys: Sequence[str]) -> list[QuantumCircuit]:
        circuits: dict[int, QuantumCircuit] = {}
        for index, rows, tails in by_assignment(job):
            made = self.programs[index].circuits(tails, [keys[row] for row in rows])
            circuits.update(zip(rows.tolist(), made, strict=True))
        return [circuits[row] for row in range(len(job))]

    def footprints(self, job: Job) -> list[Footprint]:
        found: dict[int, Footprint] = {}
        for index, rows, tails in by_assignment(job):
            made = footprints(self.programs[index], tails, template=self.template)
            found.update(zip(rows.tolist(), made, strict=True))
        return [found[row] for row in range(len(job))]


class SimulatedRunner(ProgramRunner):
    """Simulates a fake device, with a simulation for each qubit assignment.

    The first is built at once, and decides the engine for all. The others are built on first use.
    """

    def __init__(
        self,
        programs: Sequence[Program],
        simulate: Callable[[Program], Simulation],
        choice: EngineChoice,
    ) -> None:
        super().__init__(programs)
        self._simulate, self._lock = simulate, threading.Lock()
        self._simulations = {0: on_engine(simulate(programs[0]), choice)}
        self._varied: Sequence[Simulation | FastSimulation] = ()
        self.threaded = isinstance(self._simulations[0], FastSimulation)
        self.engine = engine_label(self._simulations[0], choice)

    def remedies(self) -> set[str]:
        return self.simulation(0).folder.remedies()

    def varied(self, variant: Variant) -> Self:
        runner = super().varied(variant)
        runner._varied = Lazy(len(self.programs), lambda i: self.simulation(i).varied(variant))
        return runner

    def simulation(self, index: int) -> Simulation | FastSimulation:
        if self._varied:
            return self._varied[index]
        with self._lock:
            if index not in self._simulations:
                aer, first = self._simulate(self.programs[index]), self._simulations[0]
                self._simulations[index] = (
                    FastSimulation(aer, first.engine) if isinstance(first, FastSimulation) else aer
                )
            return self._simulations[index]

    def job_size(self, shots: int) -> int:
        return self.simulation(0).job_size(shots)

    def seconds_per_setting(self, shots: int) -> float:
        return self.simulation(0).seconds_per_setting(shots)

    def run(self, job: Job) -> np.ndarray:
        bits = np.empty((len(job), job.shots, job.ensemble.n_measured), bool)
        for index, rows, tails in by_assignment(job):
            # What `spawn` would give, without its memory of earlier calls.
            seed = np.random.SeedSequence(job.seed.entropy, spawn_key=(*job.seed.spawn_key, index))
            bits[rows] = self.simulation(index).run(tails, job.shots, seed)
        return bits
