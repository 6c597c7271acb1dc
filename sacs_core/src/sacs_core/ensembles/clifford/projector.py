"""The fidelity with a stabilizer state, as an observable."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sacs_core.checks import import_extra
from sacs_core.circuits.circuit import Circuit
from sacs_core.ensembles.base import Ensemble, PooledObservable
from sacs_core.ensembles.clifford.algebra import gate_action, pack
from sacs_core.ensembles.clifford.ensemble import CliffordEnsemble
from sacs_core.ensembles.clifford.tally import StabilizerPool
from sacs_core.ensembles.counting import Pool
from sacs_core.errors import SacsError
from sacs_core.operators.pauli import PauliSum


class StabilizerProjector(PooledObservable):
    """|psi><psi| for a stabilizer state psi. Its mean is the state fidelity <psi|rho|psi>.

    Estimate it from a shadow of `CliffordEnsemble`. The estimator "mean" averages
    (2^n + 1) |<b|U|psi>|^2 - 1, whose variance is below 3 at any n. A setting takes O(n^3) bit
    operations. It needs stim, the extra "clifford".

    Args:
        state: A `Circuit` of Clifford gates, a `stim.Circuit` or a `stim.Tableau`, each applied to
            |0...0>. Or a list of n generators, as text, `PauliSum` or `stim.PauliString`.

    >>> bell = Circuit(2, [Gate("h").on(0), Gate("cx").on(0, 1)])
    >>> StabilizerProjector(bell) == StabilizerProjector(["X0 X1", "-Y0 Y1"])
    True
    """

    def __init__(self, state: Any) -> None:
        stim = import_extra("stim", "clifford")
        generators = _tableau(state, stim).to_stabilizers(canonicalize=True)
        self.n_qubits = len(generators)
        if not generators:
            raise SacsError("A stabilizer state needs at least one qubit, and this one has none.")
        x, z = np.array([each.to_numpy() for each in generators], np.uint8).transpose(1, 2, 0)
        signs = np.array([each.sign == -1 for each in generators], np.uint8)
        packed = pack(np.ascontiguousarray(x + 2 * z), signs)
        self._pool = StabilizerPool(self.n_qubits, packed.tobytes())

    def pools(self, ensemble: Ensemble) -> tuple[complex, dict[Pool, complex]]:
        """Write the projector as the average of all 2^n stabilizers, one of which is the identity.

        Args:
            ensemble: The shadow's `CliffordEnsemble`.

        Returns:
            The constant 2^-n, and the pool of the other stabilizers with its coefficient 1 - 2^-n.
        """
        if not isinstance(ensemble, CliffordEnsemble) or ensemble.n_qubits != self.n_qubits:
            raise SacsError(
                f"The fidelity with a state of {self.n_qubits} qubits needs a shadow from "
                f"CliffordEnsemble({self.n_qubits}), not from {ensemble!r}."
            )
        constant = 0.5**self.n_qubits
        return constant, {self._pool: 1 - constant}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StabilizerProjector):
            return NotImplemented
        return self._pool == other._pool

    def __hash__(self) -> int:
        return hash(self._pool)

    def __repr__(self) -> str:
        return f"<StabilizerProjector: {self.n_qubits} qubits>"


def _tableau(state: Any, stim: Any) -> Any:
    """A `stim.Tableau` that prepares `state`."""
    if isinstance(state, stim.Tableau):
        return state
    if isinstance(state, Circuit):
        return _from_circuit(state, stim)
    if isinstance(state, stim.Circuit):
        try:
            return stim.Tableau.from_circuit(state)
        except ValueError as error:
            raise SacsError(
                "This stim circuit prepares no single state. Remove its noise, resets and "
                "measurements."
            ) from error
    if isinstance(state, list | tuple):
        return _from_generators(state, stim)
    raise SacsError(
        "A stabilizer state is a SACS or stim circuit, a stim.Tableau, or a list of generators "
        f'such as ["X0 X1", "Z0 Z1"], not a {type(state).__name__}. Convert other circuits '
        "with sacs_cirq.from_cirq or sacs_qiskit.from_qiskit."
    )


def _from_circuit(circuit: Circuit, stim: Any) -> Any:
    tableau = stim.Tableau(circuit.n_qubits)
    for operation in circuit.operations:
        # stim would round a nearby gate to a Clifford.
        if gate_action(operation.gate) is None:
            raise SacsError(
                f"'{operation}' is not a Clifford gate. Write the target state with gates such as "
                "h, s and cx, or give its generators."
            )
        gate = stim.Tableau.from_unitary_matrix(operation.gate.matrix, endian="big")
        tableau.append(gate, operation.qubits)
    return tableau


def _from_generators(generators: Iterable[Any], stim: Any) -> Any:
    strings = [
        each if isinstance(each, stim.PauliString) else _pauli_string(PauliSum(each), stim)
        for each in generators
    ]
    try:
        return stim.Tableau.from_stabilizers(strings, allow_redundant=True)
    except ValueError as error:
        n_qubits = max(map(len, strings))
        raise SacsError(
            f"These generators do not fix one state. {n_qubits} qubits need {n_qubits} independent "
            "Pauli strings that commute, and no product of them may be -1."
        ) from error


def _pauli_string(generator: PauliSum, stim: Any) -> Any:
    if list(generator.terms.values()) not in ([1], [-1]):
        raise SacsError(f'A generator is one Pauli string with a sign, unlike "{generator}".')
    [(term, sign)] = generator.terms.items()
    string = stim.PauliString(generator.n_qubits)
    for qubit, axis in term:
        string[qubit] = axis
    return string * sign
