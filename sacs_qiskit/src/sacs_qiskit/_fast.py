"""The circuits and the noise of an Aer `Simulation`, on the core's fast engine.

The fast engine is the core's `NoisySimulator`. A *piece* is the native gates of one step, with
their errors. Tails and variants are joined from cached pieces.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from functools import cache, cached_property, lru_cache, partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Measure

from sacs_core.plugin import EngineChoice, NoisyCircuits, NoisyGate, NoisySimulator, Tails, Variant
from sacs_qiskit._channels import noisy_gates, with_error
from sacs_qiskit._folding import Folder, Piece
from sacs_qiskit._noise import Inexact
from sacs_qiskit._simulation import Simulation

WIDEST_FAST = 20
"""The most qubits for which ``engine="auto"`` takes the fast engine."""


def on_engine(aer: Simulation, engine: EngineChoice) -> Simulation | FastSimulation:
    """The simulation that `engine` chooses."""
    # Without noise, Aer is quick enough. Its other methods are for what no state vector holds.
    is_noisy = not aer.noise.is_ideal or aer.randomness != "pure"
    is_quicker = is_noisy and aer.method == "statevector" and aer.width <= WIDEST_FAST
    return engine.fast(partial(FastSimulation, aer), is_quicker=is_quicker) or aer


class FastSimulation:
    """Gate for gate and error for error what `aer` would run."""

    def __init__(self, aer: Simulation) -> None:
        if aer.is_named or aer.options:
            raise Inexact("a run with Aer's own method= or aer_options=")
        if aer.noise.correlates_readout:
            raise Inexact("a readout error on several qubits at once")
        self.program, self.noise, self.width = aer.program, aer.noise, aer.width
        self.uses_template = aer.uses_template
        self._piece = lru_cache(maxsize=2**14)(self._noisy_piece)
        self._folded_piece = cache(self._noisy_folded_piece)
        # The last gate of a measurement is the collapse, which sampling does by itself.
        self._ending = [
            gate
            for qubit in self.program.measured
            for gate in with_error(Measure(), (qubit,), self.noise)[:-1]
        ]
        self.simulator = NoisySimulator(
            self.width,
            [noisy_gates(self.program.preparation, self.noise)],
            [self.noise.misreading(qubit) for qubit in range(self.width)],
        )

    @cached_property
    def folder(self) -> Folder:
        return Folder(self.program)

    def varied(self, variant: Variant) -> FastSimulation:
        """The same simulation, of a `variant` of the preparation. It shares all that is cached."""
        pieces, simulation = self.folder.pieces(variant), copy.copy(self)
        gates = [gate for piece in pieces for gate in self._folded_piece(piece)]
        # A twirled variant serves too few shots to repay a density matrix.
        widest = None if variant.twirl is None else 0
        misreading = self.simulator.misreading
        simulation.simulator = NoisySimulator(
            self.width, [gates], misreading, widest_density=widest
        )
        return simulation

    def _noisy_folded_piece(self, piece: Piece) -> list[NoisyGate]:
        circuit = QuantumCircuit(self.width)
        for gate, qubits in piece.gates:
            circuit.append(gate, qubits, copy=False)
        return _fewer_rows(noisy_gates(circuit, self.noise))

    def job_size(self, shots: int) -> int:
        return self.simulator.job_size(shots)

    def run(self, tails: Tails, shots: int, seed: np.random.SeedSequence) -> np.ndarray:
        bits = self.simulator.sample(self.noisy_tails(tails), shots, np.random.default_rng(seed))
        return bits[..., self.program.measured]

    def noisy_tails(self, tails: Tails) -> NoisyCircuits:
        steps = list(self.program.steps(tails, padded=self.uses_template))
        # Piece 0 is empty, for the settings that skip a step. Piece 1 is the noise before readout.
        pieces, choices = [[], self._ending], np.zeros((len(steps) + 1, len(tails)), np.int32)
        for step, column in zip(steps, choices, strict=False):
            column[step.rows] = len(pieces) + step.choice
            pieces += [self._piece(step.name, step.qubits, each) for each in step.each_angles()]
        choices[-1] = 1
        return NoisyCircuits.of(pieces).joined(choices.T)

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
