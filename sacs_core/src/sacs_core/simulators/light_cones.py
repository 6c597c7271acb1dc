"""Exact means in the ideal state of a wide circuit.

The state of a few qubits depends only on their *light cone*: the gates that can reach them. So a
local term of a shallow circuit needs only a small state vector. A Clifford circuit needs none.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from functools import cache

import numpy as np

from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import PAULI_MATRICES, Operation
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.simulators.amplitudes import apply_one
from sacs_core.simulators.noisy.circuits import NoisyCircuits, NoisyGate
from sacs_core.simulators.noisy.shots import Start
from sacs_core.simulators.stabilizer import is_clifford

String = tuple[tuple[int, str], ...]
"""A Pauli string, as a key of `PauliSum.terms`."""

WIDEST_CONE = 26
"""Its vector takes 1 GiB."""


class LightCones:
    """The state that `circuit` prepares.

    `most_work` limits the amplitudes that one call may update. Past it, `SacsError` is raised
    before any work is done.
    """

    def __init__(self, circuit: Circuit, most_work: float = math.inf) -> None:
        self._circuit, self._most_work = circuit, most_work
        self._operations = circuit.operations
        self._cone = cache(self._find_cone)

    def means(self, operators: Sequence[OperatorSum]) -> np.ndarray:
        """The mean of each of `operators`. The array is real if all are Hermitian."""
        sums = [operator.to_pauli().terms for operator in operators]
        strings = {string for terms in sums for string in terms}
        if is_clifford(self._circuit):
            known = self._clifford_means(strings)
        else:
            known = self._cone_means(strings)
        means = [sum(weight * known[string] for string, weight in terms.items()) for terms in sums]
        values = np.array(means, complex)
        return values.real if all(operator.is_hermitian() for operator in operators) else values

    def density_matrix(self, qubits: Sequence[int]) -> np.ndarray:
        """The state of `qubits`, of which the first is the most significant bit."""
        support = tuple(sorted(qubits))
        self._check({support: []})
        cone, vector = self._cone(support)[0], self._vector(support)
        tensor = vector.reshape([2] * len(cone))
        tensor = np.moveaxis(tensor, [cone.index(qubit) for qubit in qubits], range(len(qubits)))
        matrix = tensor.reshape(2 ** len(qubits), -1)
        return matrix @ matrix.conj().T

    def _clifford_means(self, strings: Iterable[String]) -> dict[String, float]:
        import stim

        from sacs_core.simulators.noisy.clifford import stim_texts

        state = stim.TableauSimulator()
        state.do(stim.Circuit(*stim_texts(_table(self._operations, range(self._circuit.n_qubits)))))
        return {
            string: state.peek_observable_expectation(
                stim.PauliString("*".join(f"{letter}{qubit}" for qubit, letter in string))
            )
            for string in strings
        }

    def _cone_means(self, strings: Collection[String]) -> dict[String, float]:
        factors = {string: self._independent_factors(string) for string in strings}
        by_support: dict[tuple[int, ...], list[String]] = {}
        for factor in {factor for parts in factors.values() for factor in parts}:
            by_support.setdefault(tuple(qubit for qubit, _ in factor), []).append(factor)
        # Where the cones mostly overlap, one vector for them all is less work.
        union = tuple(sorted({qubit for support in by_support for qubit in support}))
        together = {union: [factor for group in by_support.values() for factor in group]}
        if by_support and len(self._cone(union)[0]) <= WIDEST_CONE:
            by_support = min(by_support, together, key=self._work)
        self._check(by_support)
        known = {}
        for support, group in by_support.items():
            cone, vector = self._cone(support)[0], self._vector(support)
            for factor in group:
                turned = vector.copy()
                for qubit, letter in factor:
                    apply_one(turned, PAULI_MATRICES, "IXYZ".index(letter), cone.index(qubit))
                known[factor] = np.vdot(vector, turned).real
        return {string: math.prod(map(known.__getitem__, factors[string])) for string in strings}

    def _independent_factors(self, string: String) -> list[String]:
        """The parts of a string whose cones share no qubit. Its mean is the product of theirs."""
        groups: list[tuple[set[int], list[tuple[int, str]]]] = []
        for qubit, letter in string:
            cone, letters, apart = set(self._cone((qubit,))[0]), [(qubit, letter)], []
            for other_cone, other_letters in groups:
                if cone.isdisjoint(other_cone):
                    apart.append((other_cone, other_letters))
                else:
                    cone, letters = cone | other_cone, letters + other_letters
            groups = [*apart, (cone, letters)]
        return [tuple(sorted(letters)) for _, letters in groups]

    def _find_cone(self, support: tuple[int, ...]) -> tuple[list[int], list[Operation]]:
        """The qubits and the gates of the light cone of the qubits `support`."""
        qubits, gates = set(support), []
        for operation in reversed(self._operations):
            if not qubits.isdisjoint(operation.qubits):
                qubits.update(operation.qubits)
                gates.append(operation)
        return sorted(qubits), gates[::-1]

    def _vector(self, support: tuple[int, ...]) -> np.ndarray:
        cone, gates = self._cone(support)
        return Start.pure(len(cone), _table(gates, cone)).vectors[0, 0]

    def _work(self, by_support: dict[tuple[int, ...], list[String]]) -> int:
        work = 0
        for support, group in by_support.items():
            cone, gates = self._cone(support)
            passes = sum(len(gate.qubits) == 2 for gate in gates) + sum(map(len, group))
            work += (1 + passes) << len(cone)
        return work

    def _check(self, by_support: dict[tuple[int, ...], list[String]]) -> None:
        for support in by_support:
            width = len(self._cone(support)[0])
            if width > WIDEST_CONE:
                raise SacsError(
                    f"The light cone of the qubits {list(support)} has {width} qubits, and the "
                    f"limit for an exact value is {WIDEST_CONE}. Take terms on fewer qubits, fewer "
                    "layers of gates, or a circuit of Clifford gates."
                )
        if self._work(by_support) > self._most_work:
            raise SacsError("These exact values would take too long. Ask for fewer.")


def _table(operations: Iterable[Operation], qubits: Sequence[int]) -> NoisyCircuits:
    """One circuit, in which ``qubits[i]`` becomes qubit i."""
    places = {qubit: place for place, qubit in enumerate(qubits)}
    gates = (
        NoisyGate(tuple(places[qubit] for qubit in operation.qubits), operation.gate.matrix)
        for operation in operations
    )
    return NoisyCircuits.of([gates])
