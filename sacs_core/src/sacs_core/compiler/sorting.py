"""Permutations of qubits, and signed permutations of Majoranas, as sorting networks on a line."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate, Operation
from sacs_core.circuits.tails import Tails
from sacs_core.kernel import kernel

Slots = tuple[tuple[Operation, ...], ...]

_ISWAP = Gate("iswap")
_S = Gate("s")
_PAULIS = (Gate("x"), Gate("z"), Gate("y"))
_EXCHANGES = (Gate("rxx", (math.pi / 2,)), _ISWAP)


def brickwork(n_qubits: int) -> np.ndarray:
    """The left position of every comparison of an odd-even sort, in time order."""
    lefts = [left for step in range(n_qubits) for left in range(step % 2, n_qubits - 1, 2)]
    return np.array(lefts, dtype=np.int64)


def swap_network(line: Sequence[int], destinations: np.ndarray) -> tuple[Slots, np.ndarray]:
    """Slots and choices that move position `i` of `line` to ``destinations[:, i]``.

    The gates are iSWAPs, two entangling gates where a SWAP takes three. Their extra phases are
    harmless only because measurement follows at once.
    """
    lefts = brickwork(len(line))
    return _swap_slots(tuple(line)), _sort_qubits(destinations.astype(np.int64), lefts)


def majorana_network(
    line: Sequence[int], sources: np.ndarray, flips: np.ndarray
) -> tuple[Slots, np.ndarray]:
    """Slots and choices for U with U^ gamma_j U = (-1)^flips[j] gamma_sources[j], row by row.

    This is an odd-even merge-split sort in which each qubit holds a block of two Majoranas.
    Neighbours exchange one Majorana by rxx(pi/2), both by iSWAP, or nothing. All signs are set by
    one layer of Paulis at the start, where it also twirls the noise of the gates that follow.
    """
    lefts = brickwork(len(line))
    choices = _sort_majoranas(sources.astype(np.int64), flips.astype(np.int64), lefts)
    return _majorana_slots(tuple(line)), choices


def signed_permutation_circuit(sources: ArrayLike, signs: ArrayLike) -> Circuit:
    """The circuit U with U^ gamma_j U = signs[j] gamma_sources[j]."""
    sources, signs = np.atleast_2d(sources), np.atleast_2d(signs)
    n_qubits = sources.shape[1] // 2
    return Tails(n_qubits, *majorana_network(range(n_qubits), sources, signs < 0)).circuit(0)


@lru_cache(maxsize=32)
def _swap_slots(line: tuple[int, ...]) -> Slots:
    return tuple((_ISWAP.on(*line[left : left + 2]),) for left in brickwork(len(line)))


@lru_cache(maxsize=32)
def _majorana_slots(line: tuple[int, ...]) -> Slots:
    turns = [(_S.on(qubit),) for qubit in line]
    slots = [tuple(pauli.on(qubit) for pauli in _PAULIS) for qubit in line]
    for left in brickwork(len(line)):
        exchange = tuple(gate.on(*line[left : left + 2]) for gate in _EXCHANGES)
        slots += [turns[left], turns[left + 1], exchange]
    return (*slots, *turns)


@kernel
def _sort_qubits(destinations: np.ndarray, lefts: np.ndarray) -> np.ndarray:
    """Sort each row of `destinations`. The result, of shape (rows, slots), is 1 for a swap."""
    choices = np.zeros((len(destinations), len(lefts)), np.uint8)
    for row, held in enumerate(destinations):
        for slot, left in enumerate(lefts):
            if held[left] > held[left + 1]:
                held[left], held[left + 1] = held[left + 1], held[left]
                choices[row, slot] = 1
    return choices


@kernel
def _rotate(held: np.ndarray, first: int, second: int) -> None:
    """Take gamma_first to gamma_second, and gamma_second to -gamma_first."""
    held[first], held[second] = held[second] ^ 1, held[first]


@kernel
def _sort_majoranas(sources: np.ndarray, flips: np.ndarray, lefts: np.ndarray) -> np.ndarray:
    """The choices for `_majorana_slots`, of shape (settings, slots).

    The slots are a Pauli for each qubit; then for each comparison an S on either qubit and an
    exchange; then a last S for each qubit. An S swaps a qubit's two Majoranas, so that the one that
    must leave faces the neighbour. The sort tracks the signs that these gates give, and the Paulis
    are chosen last, to mend those that differ from `flips`.
    """
    n_qubits = sources.shape[1] // 2
    choices = np.zeros((len(sources), 2 * n_qubits + 3 * len(lefts)), np.uint8)
    # Each position holds 2 * destination + sign, so `>> 2` is the qubit that it is bound for.
    held = np.empty(2 * n_qubits, np.int64)
    wrong_sign = np.empty(2 * n_qubits, np.int64)
    for row, choice in enumerate(choices):
        for j in range(2 * n_qubits):
            held[sources[row, j]] = 2 * j

        for step, left in enumerate(lefts):
            slot, i = n_qubits + 3 * step, 2 * left
            a, b, c, d = held[i] >> 2, held[i + 1] >> 2, held[i + 2] >> 2, held[i + 3] >> 2
            if min(a, b) > max(c, d):
                _rotate(held, i, i + 3)
                _rotate(held, i + 2, i + 1)
                choice[slot + 2] = 2
            elif max(a, b) > min(c, d):
                if a > b:
                    _rotate(held, i, i + 1)
                    choice[slot] = 1
                if c > d:
                    _rotate(held, i + 2, i + 3)
                    choice[slot + 1] = 1
                _rotate(held, i + 1, i + 2)
                choice[slot + 2] = 1

        for qubit in range(n_qubits):
            if held[2 * qubit] > held[2 * qubit + 1]:
                _rotate(held, 2 * qubit, 2 * qubit + 1)
                choice[len(choice) - n_qubits + qubit] = 1

        for j in range(2 * n_qubits):
            wrong_sign[sources[row, j]] = (held[j] & 1) ^ flips[row, j]
        string = 0  # An X also flips every later Majorana, through its Jordan-Wigner string.
        for qubit in range(n_qubits):
            x = wrong_sign[2 * qubit] ^ wrong_sign[2 * qubit + 1]
            choice[qubit] = x + 2 * (wrong_sign[2 * qubit] ^ string)
            string ^= x
    return choices
