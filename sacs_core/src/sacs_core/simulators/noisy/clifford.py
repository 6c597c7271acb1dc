"""The engine "clifford": Clifford gates with Pauli noise, at any width, through stim.

A noisy shot is the ideal circuit followed by a random Pauli string, its *frame* (arXiv:2103.02202).
stim gives the ideal prepared state, and a frame for each shot. Every setting has a tail of its own,
and a stim circuit for each would cost a hundred times its shot, so a kernel takes both from there.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
import stim
from numpy.typing import ArrayLike

from sacs_core.findings import report
from sacs_core.simulators.noisy import clifford_shots
from sacs_core.simulators.noisy.circuits import NONE, NoisyCircuits
from sacs_core.simulators.noisy.clifford_shots import CliffordTails
from sacs_core.simulators.noisy.engine import NoisyEngine, Preparations, most_tails
from sacs_core.simulators.noisy.paulis import NotClifford, clifford_gates, pauli_form

_FIRST_FRAMES = 1024
"""stim takes little longer for this many frames than for one."""
# Measured by benchmarks/wide.py: a row of the preparation, and one of a tail.
_HEAD_SECONDS, _TAIL_SECONDS = 3e-10, 3e-8


class _ResetInTail(NotClifford):
    """The kernel has no resets, and the twirl of one would leave a random bit."""

    def __str__(self) -> str:
        return (
            "The Clifford engine cannot run a reset after the preparation, nor under a noise model "
            'that is shown whole circuits. Remove the reset, or use engine="auto".'
        )


class CliffordSimulator(NoisyEngine):
    """Exact for Pauli channels, resets, and noise that only flips the measured bits.

    Any other channel is replaced by its Pauli twirl. `examples` are some tails. If they or the
    preparations have a gate that is not a Clifford gate, `NotClifford` is raised.
    """

    name = "clifford"

    def __init__(
        self,
        n_qubits: int,
        preparations: Preparations,
        misreading: ArrayLike,
        examples: NoisyCircuits,
    ) -> None:
        super().__init__(n_qubits, preparations, misreading)
        self._examples = examples
        self._texts = stim_texts(self.heads)
        self._stabilizers = np.array([_stabilizers(each, n_qubits) for each in self._circuits])
        self.is_exact = _keeps_noise(self.heads) & self._lowered(examples)[1]

    def variants(
        self, pieces: NoisyCircuits, *, are_brief: bool = False
    ) -> Callable[[np.ndarray], NoisyEngine]:
        self._check(pieces)
        texts = np.array(stim_texts(pieces), object)
        if self.is_exact and not _keeps_noise(pieces):
            _report_twirl()

        def engine_of(choices: np.ndarray) -> NoisyEngine:
            engine = self._variant(pieces, choices)
            engine._texts = ["".join(row) for row in texts[choices].tolist()]
            del engine._circuits
            return engine

        return engine_of

    def job_size(self, shots: int) -> int:
        return max(1, min(most_tails(self._examples), 2**18 // shots))

    def seconds_per_shot(self) -> float:
        return self.heads.mean_length * _HEAD_SECONDS + self._examples.mean_length * _TAIL_SECONDS

    @cached_property
    def _circuits(self) -> list[stim.Circuit]:
        return [stim.Circuit(text) for text in self._texts]

    def _fill(
        self, bits: np.ndarray, tails: NoisyCircuits, heads: np.ndarray, rng: np.random.Generator
    ) -> None:
        lowered, keeps_tail_noise = self._lowered(tails)
        if self.is_exact and not keeps_tail_noise:
            _report_twirl()
        frames = np.empty(bits.shape, np.uint8)
        for head, seed in enumerate(rng.integers(2**63, size=len(self._texts)).tolist()):
            rows = np.flatnonzero(heads == head)
            if len(rows):
                count = len(rows) * bits.shape[1]
                drawn = _frames(self._circuits[head], self.n_qubits, count, seed)
                frames[rows] = drawn.reshape(len(rows), -1, self.n_qubits)
        clifford_shots.sample(self._stabilizers, frames, lowered, self.misreading, heads, rng, bits)

    def _lowered(self, tails: NoisyCircuits) -> tuple[CliffordTails, bool]:
        """The `tails` as the kernel takes them, and whether that keeps their noise as it is."""
        gates, indices = clifford_gates(tails)
        forms = [pauli_form(channel) for channel in tails.channels]
        channel_gates = np.full(len(forms), NONE)
        misreadings = np.full((len(forms), 2), np.nan)
        for index, form in enumerate(forms):
            if form.gate is not None:
                channel_gates[index] = len(gates)
                gates.append(form.gate)
            if form.misreading is not None:
                misreadings[index] = form.misreading
        rows = tails.rows.copy()
        rows[:, 2] = indices
        lowered = CliffordTails(
            tails.starts,
            rows,
            np.array([gate.action for gate in gates], np.uint8).reshape(-1, 16),
            channel_gates,
            np.array([form.cumulative for form in forms]).reshape(-1, 16),
            np.zeros((len(tails.starts) - 1, self.n_qubits, 2)),
        )
        clifford_shots.move_last_noise_to_bits(lowered, misreadings)
        is_reset = np.array([*(form.is_reset for form in forms), False])
        if is_reset[rows[:, 3]].any():
            raise _ResetInTail
        is_pauli = np.array([*(form.is_pauli for form in forms), True])  # The last is for `NONE`.
        return lowered, bool(is_pauli[rows[:, 3]].all())


def clifford_engine(
    n_qubits: int,
    preparations: Preparations,
    misreading: ArrayLike,
    examples: NoisyCircuits,
    *,
    may_twirl: bool,
) -> CliffordSimulator | None:
    """The engine, if it is exact. With `may_twirl`, any noise will do, and other gates raise."""
    try:
        engine = CliffordSimulator(n_qubits, preparations, misreading, examples)
    except NotClifford:
        if may_twirl:
            raise
        return None
    if not engine.is_exact:
        if not may_twirl:
            return None
        _report_twirl()
    return engine


def _report_twirl() -> None:
    report(
        "noise_twirled",
        "doubt",
        "The Clifford engine replaces the model's decay and coherent errors by their Pauli twirl: "
        "random Pauli errors at the same rates. Readout errors are kept as they are.",
        'For the exact noise, use engine="auto".',
        options={"engine": "auto"},
    )


def _keeps_noise(preparations: NoisyCircuits) -> bool:
    forms = map(pauli_form, preparations.channels)
    return all(form.is_pauli or form.is_reset for form in forms)


def stim_texts(circuits: NoisyCircuits) -> list[str]:
    """Each circuit in stim's language, with its noise twirled."""
    gates, indices = clifford_gates(circuits)
    # The last template of each list is for `NONE`.
    turns = [*(gate.template for gate in gates), ""]
    noises = [*(pauli_form(channel).template for channel in circuits.channels), ""]
    lines = [
        (turns[gate] + noises[channel]).format(first, second)
        for (first, second, _, channel), gate in zip(
            circuits.rows.tolist(), indices.tolist(), strict=True
        )
    ]
    return ["".join(lines[start:stop]) for start, stop in pairwise(circuits.starts.tolist())]


def _stabilizers(circuit: stim.Circuit, n_qubits: int) -> np.ndarray:
    """The ideal state, as the kernel takes it. Frames make up for what a reset leaves to chance."""
    simulator = stim.TableauSimulator(seed=0)
    simulator.set_num_qubits(n_qubits)
    simulator.do(circuit.without_noise())
    _, _, xs, zs, _, signs = simulator.current_inverse_tableau().inverse().to_numpy()
    bits = np.pad(np.vstack([xs.T, zs.T, signs]), [(0, 0), (0, -n_qubits % 64)])
    return np.packbits(bits, axis=1, bitorder="little").copy("C").view("<u8")


def _frames(circuit: stim.Circuit, n_qubits: int, count: int, seed: int) -> np.ndarray:
    """The letters of `count` frames, of shape (count, qubits).

    They are drawn in blocks of fixed sizes, so that the first do not depend on `count`.
    """
    blocks: list[np.ndarray] = []
    drawn = 0
    while drawn < count:
        size = max(_FIRST_FRAMES, drawn)
        simulator = stim.FlipSimulator(batch_size=size, num_qubits=n_qubits, seed=seed + drawn)
        simulator.do(circuit)
        xs, zs, *_ = simulator.to_numpy(transpose=True, output_xs=True, output_zs=True)
        blocks.append(xs.view(np.uint8) + 2 * zs.view(np.uint8))
        drawn += size
    return np.concatenate(blocks)[:count]
