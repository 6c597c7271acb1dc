"""The circuits and the noise of an Aer `Simulation`, on the core's engines.

A *piece* is the native gates of one step, with their errors. Tails and variants are joined from
cached pieces.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Measure

from sacs_core import Operation
from sacs_core.plugin import (
    EngineChoice,
    NoisyCircuits,
    NoisyEngine,
    NoisyGate,
    Skeleton,
    Tails,
    Variant,
)
from sacs_qiskit._channels import noisy_gates, with_error
from sacs_qiskit._folding import Folder, Piece
from sacs_qiskit._noise import Inexact
from sacs_qiskit._simulation import Simulation
from sacs_qiskit._tails import Step, entangles


def on_engine(aer: Simulation, engine: EngineChoice) -> Simulation | FastSimulation:
    """The simulation that `engine` chooses."""
    # Without noise, Aer simulates the preparation once, and is quick enough.
    is_noisy = not aer.noise.is_ideal or aer.randomness != "pure"
    return engine.fast(partial(FastSimulation, aer, engine), is_quicker=is_noisy) or aer


def engine_label(simulation: Simulation | FastSimulation, engine: EngineChoice) -> str | None:
    if isinstance(simulation, FastSimulation):
        return simulation.engine.label(is_fast=True)
    return engine.label(is_fast=False)


class FastSimulation:
    """Gate for gate and error for error what `aer` would run."""

    def __init__(self, aer: Simulation, engine: EngineChoice) -> None:
        if aer.is_named or aer.options:
            raise Inexact("a run with Aer's own method= or aer_options=")
        self.program, self.noise, self.width = aer.program, aer.noise, aer.width
        self.uses_template = aer.uses_template
        self._piece = lru_cache(maxsize=2**14)(self._noisy_piece)
        self._folded_piece = cache(self._noisy_folded_piece)
        self._variants = cache(self._engines_of)
        self._catalogue = lru_cache(maxsize=2)(self._local_pieces)
        # The last gate of a measurement is the collapse, which sampling does by itself.
        self._ending = [
            gate
            for qubit in self.program.measured
            for gate in with_error(Measure(), (qubit,), self.noise)[:-1]
        ]
        # On all the qubits, Aer's stabilizer method beats a state vector.
        limits = {"widest_fast": 0} if aer.method == "stabilizer" else {}
        self.simulator = engine.simulator(
            self.width,
            [noisy_gates(self.program.preparation, self.noise)],
            [self.noise.misreading(qubit) for qubit in range(self.width)],
            partial(self.noisy_tails, aer.example),
            **limits,
        )
        self.engine = engine.settled(self.simulator)

    @cached_property
    def folder(self) -> Folder:
        return Folder(self.program)

    def varied(self, variant: Variant) -> FastSimulation:
        """The same simulation, of a `variant` of the preparation. It shares all that is cached."""
        skeleton, simulation = self.folder.skeleton(variant), copy.copy(self)
        engine_of = self._variants(skeleton, variant.twirl is not None)
        simulation.simulator = engine_of(skeleton.choices(variant)[None])
        return simulation

    def _engines_of(self, skeleton: Skeleton, is_twirled: bool) -> Callable[[Any], NoisyEngine]:
        pieces = NoisyCircuits.of(map(self._folded_piece, self.folder.pieces(skeleton)))
        return self.simulator.variants(pieces, are_brief=is_twirled)

    def _noisy_folded_piece(self, piece: Piece) -> list[NoisyGate]:
        if not any(gate.name == "delay" for gate, _ in piece.gates):
            return _fewer_rows(row for each in piece.gates for row in with_error(*each, self.noise))
        circuit = QuantumCircuit(self.width)  # A model's passes take only circuits.
        for gate, qubits in piece.gates:
            circuit.append(gate, qubits, copy=False)
        return _fewer_rows(noisy_gates(circuit, self.noise))

    def job_size(self, shots: int) -> int:
        return self.simulator.job_size(shots)

    def seconds_per_setting(self, shots: int) -> float:
        return shots * self.simulator.seconds_per_shot()

    def run(self, tails: Tails, shots: int, seed: np.random.SeedSequence) -> np.ndarray:
        bits = self.simulator.sample(self.noisy_tails(tails), shots, np.random.default_rng(seed))
        return bits[..., self.program.measured]

    def noisy_tails(self, tails: Tails) -> NoisyCircuits:
        catalogue = self._catalogue(tails.n_qubits, tails.slots)
        if catalogue is None:
            pieces, _, choices = self._pieces(tails)
            return pieces.joined(choices.T)
        pieces, slots, options = catalogue
        return pieces.joined(options[np.arange(len(slots)), tails.choices[:, slots]])

    def _local_pieces(
        self, n_qubits: int, slots: tuple[tuple[Operation, ...], ...]
    ) -> tuple[NoisyCircuits, np.ndarray, np.ndarray] | None:
        """The pieces, each step's slot, and its piece for each choice in that slot.

        None unless each qubit has one slot to itself, so that its piece follows from one choice.
        """
        counts = np.array([len(slot) for slot in slots], int)
        choices = np.minimum(np.arange(counts.max(initial=0) + 1)[:, None], counts)
        every = Tails(n_qubits, slots, choices)
        slot_of = {self.program.measured[slot[0].qubits[0]]: j for j, slot in enumerate(slots)}
        if not slots or entangles(every) or len(slot_of) < len(slots):
            return None
        pieces, steps, options = self._pieces(every)
        # The ending is the same for every choice, so any slot serves it.
        return pieces, np.array([*(slot_of[step.qubits[0]] for step in steps), 0]), options

    def _pieces(self, tails: Tails) -> tuple[NoisyCircuits, list[Step], np.ndarray]:
        """The pieces, the steps, and each tail's piece for each step and then for the ending."""
        steps = list(self.program.steps(tails, padded=self.uses_template))
        # Piece 0 is empty, for the settings that skip a step. Piece 1 is the noise before readout.
        pieces, choices = [[], self._ending], np.zeros((len(steps) + 1, len(tails)), np.int32)
        for step, column in zip(steps, choices, strict=False):
            column[step.rows] = len(pieces) + step.choice
            pieces += [self._piece(step.name, step.qubits, each) for each in step.each_angles()]
        choices[-1] = 1
        return NoisyCircuits.of(pieces), steps, choices

    def _noisy_piece(
        self, name: str, qubits: tuple[int, ...], angles: tuple[float, ...]
    ) -> list[NoisyGate]:
        """The native gates of one step of a tail, with their errors."""
        native = self.program.native(name, angles, padded=self.uses_template)
        return _fewer_rows(part for each in native for part in with_error(each, qubits, self.noise))


def _fewer_rows(gates: Iterable[NoisyGate]) -> list[NoisyGate]:
    """Join each gate that has no error to the next on the same qubits, which is quicker."""
    rows: list[NoisyGate] = []
    for gate in gates:
        if rows and rows[-1].noise is None and rows[-1].qubits == gate.qubits:
            before = rows.pop().unitary
            gate = gate._replace(unitary=before if gate.unitary is None else gate.unitary @ before)
        rows.append(gate)
    return rows
