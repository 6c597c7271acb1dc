"""The kernels of the Clifford engine: from a prepared state and its frames to bits.

A state is its n stabilizers, with one bit of a 64-bit word for each. The array has shape
(2 n + 1, words): the X bits of each qubit, then its Z bits, and last the signs. So a gate, or
multiplying one stabilizer into many, takes a few operations on whole words.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.bitwise import popcount
from sacs_core.ensembles.clifford.algebra import X, Z
from sacs_core.kernel import kernel, step
from sacs_core.simulators.noisy.circuits import NONE

_NO_BITS, _ONE = np.uint64(0), np.uint64(1)


class CliffordTails(NamedTuple):
    """`NoisyCircuits` whose unitaries are `actions`, and whose channels are Pauli channels."""

    starts: np.ndarray
    rows: np.ndarray
    actions: np.ndarray
    channel_actions: np.ndarray
    """For each channel, the index of the action of its own gate, or `NONE`."""
    cumulative: np.ndarray
    """For each channel, the running sum of the chances of the Pauli strings."""
    flips: np.ndarray
    """Of shape (tails, qubits, 2): the chance that a measured 0, or 1, turns into the other."""


@kernel
def move_last_noise_to_bits(tails: CliffordTails, misreadings: np.ndarray) -> None:
    """Take out of the rows, and into `flips`, the noise that only changes a measured bit.

    That keeps decay before a measurement exact. `misreadings` has each channel's chances of
    flipping a 0 and a 1, or NaN if it does more than that.
    """
    starts, rows, actions, _, _, flips = tails
    is_last = np.empty(flips.shape[1], np.bool_)
    for tail in range(len(flips)):
        is_last.fill(True)
        for row in range(starts[tail + 1] - 1, starts[tail] - 1, -1):
            qubit, second, action, channel = rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]
            if second != NONE:
                is_last[qubit] = is_last[second] = False
            if channel != NONE and np.isnan(misreadings[channel, 0]):
                is_last[qubit] = False
            if channel != NONE and is_last[qubit]:
                kept = 1 - flips[tail, qubit, 0] - flips[tail, qubit, 1]
                flips[tail, qubit, 0] += kept * misreadings[channel, 0]
                flips[tail, qubit, 1] += kept * misreadings[channel, 1]
                rows[row, 3] = NONE
            if action != NONE and actions[action, Z] != Z:
                is_last[qubit] = False


@kernel
def sample(
    states: np.ndarray,
    frames: np.ndarray,
    tails: CliffordTails,
    misreading: np.ndarray,
    preparations: np.ndarray,
    rng: np.random.Generator,
    bits: np.ndarray,
) -> None:
    """Fill `bits`, of shape (tails, shots, qubits). `frames` has that shape too, and is used up.

    A shot is any one outcome of the ideal circuit, flipped where its frame ends with X or Y. stim's
    frames include a random stabilizer, which makes all the ideal outcomes equally likely.
    """
    starts, rows, actions, channel_actions, cumulative, flips = tails
    n_tails, shots, n_qubits = bits.shape
    for tail in range(n_tails):
        head = preparations[tail]
        state = states[head].copy()
        for row in range(starts[tail], starts[tail + 1]):
            first, second, channel = rows[row, 0], rows[row, 1], rows[row, 3]
            own = NONE if channel == NONE else channel_actions[channel]
            for turn in range(2):
                action = own if turn else rows[row, 2]
                if action != NONE:
                    _turn_state(state, actions, action, first, second)
                    _turn_frames(frames, tail, actions, action, first, second)
            if channel != NONE:
                _add_errors(frames, tail, cumulative, channel, first, second, rng)
        ideal = _one_outcome(state)
        for shot in range(shots):
            for qubit in range(n_qubits):
                bit = ideal[qubit] ^ (frames[tail, shot, qubit] & X)
                before, after = flips[tail, qubit, bit], misreading[head, qubit, bit]
                chance = (1 - before) * after + before * (1 - misreading[head, qubit, 1 - bit])
                bits[tail, shot, qubit] = bit ^ (rng.random() < chance)


@step
def _turn_frames(
    frames: np.ndarray, tail: int, actions: np.ndarray, action: int, first: int, second: int
) -> None:
    last = first if second == NONE else second
    for shot in range(frames.shape[1]):
        # A one-qubit action repeats every four entries, and its letter is written last.
        image = actions[action, 4 * frames[tail, shot, first] + frames[tail, shot, last]]
        frames[tail, shot, first] = image >> 2 & 3
        frames[tail, shot, last] = image & 3


@step
def _add_errors(
    frames: np.ndarray,
    tail: int,
    cumulative: np.ndarray,
    channel: int,
    first: int,
    second: int,
    rng: np.random.Generator,
) -> None:
    last = first if second == NONE else second
    for shot in range(frames.shape[1]):
        draw, string = rng.random(), 0
        while draw >= cumulative[channel, string]:
            string += 1
        frames[tail, shot, first] ^= string >> 2
        frames[tail, shot, last] ^= string & 3


@step
def _spread(bit: int) -> np.uint64:
    """A word whose bits all equal the lowest of `bit`."""
    return _NO_BITS - np.uint64(bit & 1)


@step
def _turn_state(
    state: np.ndarray, actions: np.ndarray, action: int, first: int, second: int
) -> None:
    """Apply a gate: for each string of letters, map the stabilizers that have it there."""
    n, is_pair = len(state) // 2, second != NONE
    last = second if is_pair else first
    for word in range(state.shape[1]):
        x0, z0 = state[first, word], state[n + first, word]
        x1, z1 = state[last, word], state[n + last, word]
        new_x0 = new_z0 = new_x1 = new_z1 = _NO_BITS
        for string in range(1, 16 if is_pair else 4):
            having = (x1 ^ ~_spread(string)) & (z1 ^ ~_spread(string >> 1))
            if is_pair:
                having &= (x0 ^ ~_spread(string >> 2)) & (z0 ^ ~_spread(string >> 3))
            image = actions[action, string]
            new_x1 |= having & _spread(image)
            new_z1 |= having & _spread(image >> 1)
            new_x0 |= having & _spread(image >> 2)
            new_z0 |= having & _spread(image >> 3)
            state[2 * n, word] ^= having & _spread(image >> 4)
        state[first, word], state[n + first, word] = new_x0, new_z0
        state[last, word], state[n + last, word] = new_x1, new_z1


@kernel
def _one_outcome(state: np.ndarray) -> np.ndarray:
    """Bits that measuring all qubits can give. The `state` is used up.

    Eliminating the X bits leaves the stabilizers that are products of Z. Once those are reduced
    too, each fixes the bit of one qubit, its pivot, if the qubits that are no pivot are 0.
    """
    n, words = len(state) // 2, state.shape[1]
    # From here on a stabilizer is i^k X^x Z^z. Its k is twice its sign bit, plus its bit of `odd`.
    odd = np.zeros(words, np.uint64)
    for qubit in range(n):
        for word in range(words):
            has_y = state[qubit, word] & state[n + qubit, word]
            state[2 * n, word] ^= odd[word] & has_y
            odd[word] ^= has_y
    unused, targets = np.full(words, ~_NO_BITS), np.empty(words, np.uint64)
    for qubit in range(n):
        _eliminate(state, odd, qubit, unused, unused, targets)
    diagonal, pivots = unused.copy(), np.empty(n, np.int64)
    for qubit in range(n):
        pivots[qubit] = _eliminate(state, odd, n + qubit, unused, diagonal, targets)
    outcome = np.zeros(n, np.uint8)
    for qubit, pivot in enumerate(pivots):
        if pivot != NONE:
            outcome[qubit] = state[2 * n, pivot >> 6] >> np.uint64(pivot & 63) & _ONE
    return outcome


@step
def _eliminate(
    state: np.ndarray,
    odd: np.ndarray,
    line: int,
    unused: np.ndarray,
    among: np.ndarray,
    targets: np.ndarray,
) -> int:
    """Clear a `line` of the state in the stabilizers `among`, but for one that was `unused`.

    Returns that one, the pivot, or `NONE`. `targets` is room to work in.
    """
    n, words = len(state) // 2, state.shape[1]
    home = 0
    while home < words and not state[line, home] & unused[home]:
        home += 1
    if home == words:
        return NONE
    candidates = state[line, home] & unused[home]
    pivot = candidates & (_NO_BITS - candidates)  # The lowest set bit.
    for word in range(words):
        targets[word] = state[line, word] & among[word]
    unused[home] ^= pivot
    targets[home] ^= pivot
    is_odd, is_negative = (odd[home] & pivot) != 0, (state[2 * n, home] & pivot) != 0
    for word in range(words):
        mask = targets[word]
        if not mask:
            continue
        signs = _spread(is_negative) ^ (odd[word] & _spread(is_odd))
        odd[word] ^= mask & _spread(is_odd)
        for qubit in range(n):
            if state[qubit, home] & pivot:
                signs ^= state[n + qubit, word]  # The pivot's X passes each target's Z.
                state[qubit, word] ^= mask
            if state[n + qubit, home] & pivot:
                state[n + qubit, word] ^= mask
        state[2 * n, word] ^= signs & mask
    return 64 * home + popcount(pivot - _ONE)
