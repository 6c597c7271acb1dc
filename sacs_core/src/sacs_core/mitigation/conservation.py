"""Checking that a circuit prepares a state with the stated symmetry, before any shot is spent."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.operators.pauli import PauliSum
from sacs_core.states.state import State

Counts = Sequence[tuple[Sequence[int], int]]
"""Sets of qubits, each with the number of 1s that it must hold."""


class _Moments(NamedTuple):
    mean: float
    variance: float


_SIMULATED_QUBITS = 14
# A leak of this weight, or an error of this size, moves no result by as much as its error bar.
TOLERANCE = 1e-4
# A symmetry that nobody stated is used only if it holds to the rounding of single precision.
_PROVED = 1e-6
_STRINGS_PER_QUBIT = 64
# A charge or a chain's energy is quick to carry through a circuit, and a charge's square is not.
_TERMS_PER_QUBIT = 4
# I, X, Z and Y, so that the low bit of a letter says whether it flips its qubit.
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
_Z = 2


def check_counts(
    state: State, counts: Counts, name: str, name_of: Callable[[list[int]], object]
) -> None:
    """Warn unless `state` has these `counts`, which make up the sector called `name`.

    `name_of` gives the sector that has other numbers of 1s on the same qubits.

    A small state is simulated, and a large circuit is checked gate by gate. Any other state passes,
    as does a circuit with noise or measurements in it.
    """
    if (vector := small_vector(state)) is not None:
        _check_vector(vector, counts, name, name_of)
        return
    try:
        circuit = state.to_circuit()
    except SacsError:
        return
    errors = [_count_error(circuit, qubits, ones) for qubits, ones in counts]
    if any(error is not None and error > TOLERANCE for error in errors):
        report_lacking(f"The ideal state does not lie in the sector {name}")
    elif None in errors:
        report_lacking(
            f"The circuit's gates do not conserve {name} block by block, and it is too large to "
            "simulate. Its state probably lies outside that sector"
        )


def definite_count(state: State, qubits: Sequence[int]) -> int | None:
    """The number of 1s among `qubits`, if `state` can be proved to have the same in every shot."""
    vector = small_vector(state)
    if vector is not None:
        mask = sum(len(vector) >> (qubit + 1) for qubit in qubits)
        chances = np.bincount(np.bitwise_count(np.arange(len(vector)) & mask), np.abs(vector) ** 2)
        return int(chances.argmax()) if chances.max() > 1 - _PROVED else None
    try:
        moments = _count_moments(state.to_circuit(), qubits)
    except SacsError:
        return None
    if moments is None or moments.variance > _PROVED:
        return None
    return round(moments.mean)


def report_lacking(cause: str) -> None:
    """Report that the ideal state lacks its stated symmetry. `cause` begins the sentence."""
    report(
        "state_lacks_symmetry",
        "wrong",
        f"{cause}, so the adjusted values will be wrong.",
        "Correct the circuit, or adjust with calibrate().",
    )


def small_vector(state: State) -> np.ndarray | None:
    """The amplitudes of `state`, if it has any and they take no time to find."""
    try:
        return state.to_vector() if state.n_qubits <= _SIMULATED_QUBITS else None
    except SacsError:
        return None


def _check_vector(
    vector: np.ndarray, counts: Counts, name: str, name_of: Callable[[list[int]], object]
) -> None:
    masks = [sum(len(vector) >> (qubit + 1) for qubit in qubits) for qubits, _ in counts]
    ones, weights = np.bitwise_count(np.arange(len(vector))[:, None] & masks), np.abs(vector) ** 2

    def share(wanted: list[int]) -> float:
        return float(weights @ (ones == wanted).all(axis=1))

    if (inside := share([count for _, count in counts])) > 1 - TOLERANCE:
        return
    if share(likeliest := ones[weights.argmax()].tolist()) > 1 - TOLERANCE:
        report(
            "state_lacks_symmetry",
            "wrong",
            f"The ideal state lies in the sector {name_of(likeliest)}, not {name}.",
            "State that one.",
        )
    else:
        percent = f"{inside:.0%}" if inside < 0.99 else f"{inside:.2%}"
        report_lacking(f"Only {percent} of the ideal state lies in the sector {name}")


def _count_error(circuit: Circuit, qubits: Sequence[int], ones: int) -> float | None:
    """The mean of (1s among `qubits` - `ones`)^2 after `circuit`, or None if it is out of reach."""
    moments = _count_moments(circuit, qubits)
    return None if moments is None else moments.variance + (moments.mean - ones) ** 2


def _count_moments(circuit: Circuit, qubits: Sequence[int]) -> _Moments | None:
    """Those of the number of 1s among `qubits` after `circuit`, unless they are out of reach."""
    of_z = _moments(circuit, {_Z << 2 * qubit: 1.0 for qubit in qubits})
    return None if of_z is None else _Moments((len(qubits) - of_z.mean) / 2, of_z.variance / 4)


def carried_mean(circuit: Circuit, operator: PauliSum) -> float | None:
    """The mean of a Hermitian `operator` after `circuit`, if that is quick to find."""
    if len(operator.terms) > _TERMS_PER_QUBIT * circuit.n_qubits:
        return None
    strings = {
        sum("IXZY".index(axis) << 2 * qubit for qubit, axis in string): weight.real
        for string, weight in operator.terms.items()
    }
    moments = _moments(circuit, strings)
    return None if moments is None else moments.mean


def _moments(circuit: Circuit, strings: dict[int, float]) -> _Moments | None:
    """Those of a sum of Pauli `strings` after `circuit`, or None if they are out of reach.

    The sum is carried backwards through the gates, and applied to |0...0>. Each block that
    conserves it gives it back unchanged, however that block was compiled. So the strings stay few,
    unless the circuit keeps breaking the symmetry. A string is an integer with two bits for each
    qubit.
    """
    strings = dict(strings)
    for operation in reversed(circuit.operations):
        shifts = [2 * qubit for qubit in operation.qubits]
        mask, images = sum(3 << shift for shift in shifts), _images(operation.gate)
        changed: dict[int, float] = {}
        for string in [string for string in strings if string & mask]:
            weight = strings.pop(string)
            for letters, factor in images[tuple(string >> shift & 3 for shift in shifts)]:
                new = string & ~mask | sum(x << s for x, s in zip(letters, shifts, strict=True))
                changed[new] = changed.get(new, 0) + weight * factor
        strings |= {string: weight for string, weight in changed.items() if abs(weight) > 1e-7}
        if len(strings) > _STRINGS_PER_QUBIT * circuit.n_qubits:
            return None
    low_bits = int("01" * circuit.n_qubits, 2)
    # Apply the sum to |0...0>: a string gives the basis state of its flips, times i for each Y.
    amplitudes: dict[int, complex] = {0: 0}
    for string, weight in strings.items():
        flips = string & low_bits
        amplitudes[flips] = (
            amplitudes.get(flips, 0) + weight * 1j ** (flips & string >> 1).bit_count()
        )
    mean = amplitudes.pop(0).real
    return _Moments(mean, sum(abs(amplitude) ** 2 for amplitude in amplitudes.values()))


@lru_cache(maxsize=4096)
def _images(gate: Gate) -> dict[tuple[int, ...], list[tuple[tuple[int, ...], float]]]:
    """U^dagger P U for each Pauli string P on the gate's qubits, as strings with their weights."""
    strings = list(product(range(4), repeat=gate.n_qubits))
    paulis = np.array([reduce(np.kron, _PAULIS[list(string)]) for string in strings])
    turned = gate.matrix.conj().T @ paulis @ gate.matrix
    weights = np.einsum("pij,qji->pq", turned, paulis).real / len(gate.matrix)
    return {
        string: [(strings[q], row[q]) for q in np.flatnonzero(np.abs(row) > 1e-12)]
        for string, row in zip(strings, weights, strict=True)
    }
