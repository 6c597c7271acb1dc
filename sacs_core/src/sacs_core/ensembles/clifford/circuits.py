"""Any Clifford as gates between neighbours on a line, in one fixed skeleton of slots.

The gates that turn U^ Z_q U into Z_q and U^ X_q U into X_q, for every q, multiply to U. For each
qubit from the last, one sweep along the line gathers its first string onto it, and a second sweep
gathers the partner.
"""

import math
from functools import lru_cache

import numpy as np

from sacs_core.circuits.gates import Gate, Operation
from sacs_core.circuits.tails import Tails
from sacs_core.ensembles.clifford.algebra import X, Y, Z, conjugate, gate_action, unpack
from sacs_core.kernel import kernel

_TURN, _CARRY, _DETACH, _PHASE, _SIGN = range(5)
_GATES = {
    _TURN: (Gate("h"), Gate("rx", (math.pi / 2,))),  # X or Y to Z
    _CARRY: (Gate("cx"), Gate("iswap")),  # Z Z or Z I to I Z
    _DETACH: (Gate("cz"),),  # Z X to I X, keeping I Z
    _PHASE: (Gate("s"),),  # Y to X, keeping Z
    _SIGN: (Gate("x"), Gate("z"), Gate("y")),  # -Z, -X or both to +Z and +X
}


def clifford_tails(tableaux: np.ndarray) -> Tails:
    """The circuit U of each tableau, exact up to a global phase."""
    n_qubits = tableaux.shape[1] // 2
    slots, steps, actions = _skeleton(n_qubits)
    return Tails(n_qubits, slots, _choose(tableaux, steps, actions))


@lru_cache(maxsize=8)
def _skeleton(n_qubits: int) -> tuple[tuple[tuple[Operation, ...], ...], np.ndarray, np.ndarray]:
    """The slots that all Cliffords on `n_qubits` share.

    Returns:
        The slots, as `Tails` takes them. The *steps*, of shape (slots, 4): each slot's kind, the
        row of the tableau that decides its gate, and its first and last qubit. The *actions*, of
        shape (kinds, 3, 16): the `gate_action` of each gate that a kind of slot may hold.
    """
    steps = []
    for target in reversed(range(n_qubits)):
        for row, reach in [(2 * target, target + 1), (2 * target + 1, target)]:
            steps += [(_TURN, row, qubit, qubit) for qubit in range(reach)]
            steps += [(_CARRY, row, qubit - 1, qubit) for qubit in range(1, reach)]
        if target:
            steps.append((_DETACH, 2 * target + 1, target - 1, target))
        steps += [(_PHASE, 2 * target + 1, target, target), (_SIGN, 2 * target, target, target)]
    slots = tuple(
        tuple(gate.on(*range(first, last + 1)) for gate in _GATES[kind])
        for kind, _, first, last in steps
    )
    actions = np.zeros((len(_GATES), 3, 16), np.uint8)
    for kind, gates in _GATES.items():
        actions[kind, : len(gates)] = np.array([gate_action(gate) for gate in gates])
    return slots, np.array(steps), actions


@kernel
def _choose(tableaux: np.ndarray, steps: np.ndarray, actions: np.ndarray) -> np.ndarray:
    """Pick each slot's gate, as `Tails.choices` of shape (settings, slots).

    A slot looks at the letter that its row of the tableau has on its qubit, and takes the gate that
    brings it nearer to a single Z or X. That gate is then applied to the tableau, so the next slot
    sees what is left to do.
    """
    choices = np.empty((len(tableaux), len(steps)), np.uint8)
    for setting, tableau in enumerate(tableaux):
        letters, signs = unpack(tableau, len(tableau) // 2)
        for slot, (kind, row, first, last) in enumerate(steps):
            letter = letters[first, row]
            if kind == _TURN:
                choice = (letter == X) + 2 * (letter == Y)
            elif kind == _CARRY:
                choice = (letter == Z) * (1 if letters[last, row] == Z else 2)
            elif kind == _SIGN:
                choice = signs[row] + 2 * signs[row + 1]
            else:
                choice = int(letter == (Z if kind == _DETACH else Y))
            choices[setting, slot] = choice
            if choice:
                # The rows of later qubits are finished, and no gate touches them again.
                conjugate(letters, signs, (row | 1) + 1, actions[kind, choice - 1], first, last)
    return choices
