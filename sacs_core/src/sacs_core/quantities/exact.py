"""What an estimate would be without noise, and with endless shots."""

from collections.abc import Sequence
from typing import Any

from sacs_core.backends.registry import as_state
from sacs_core.errors import SacsError
from sacs_core.estimators.misreadings import report_numbering
from sacs_core.estimators.observables import as_operators
from sacs_core.operators.base import OperatorSum
from sacs_core.simulators.light_cones import LightCones
from sacs_core.states.solvable import SolvableState
from sacs_core.states.state import State
from sacs_core.states.vector import StateVector


def exact_values(state: object, observables: object, *, qubits: Sequence[Any] | None = None) -> Any:
    """Compute the ideal means of observables, to show the true error of a rehearsal.

    A circuit may have any width. Each term needs only the gates that can reach its qubits, its
    light cone, and that may span up to 26 qubits. A circuit of Clifford gates has no limit.

    Args:
        state: A Cirq, Qiskit or SACS circuit of unitary gates, or one of the built-in states.
        observables: One sum, or a list or dict of them, as for `measure`.
        qubits: The order of an SDK circuit's qubits, as for `measure`.

    Returns:
        A number for one observable, and else an array in their order, like a result's `value`.

    >>> gates = [sacs.Gate("ry", (1.0,)).on(50), sacs.Gate("cx").on(50, 51)]
    >>> sacs.exact_values(sacs.Circuit(100, gates), ["Z51", "X50 X51"]).round(4)
    array([0.5403, 0.8415])
    """
    ideal = as_state(state, None, qubits)
    operators, names, single = as_operators(observables, ideal.qubit_labels, ideal.n_qubits)
    report_numbering(ideal, None, observables, operators)
    sums = []
    for operator, name in zip(operators, names, strict=True):
        if not isinstance(operator, OperatorSum):
            raise SacsError(f"{name} is not a sum of Pauli or fermion terms. Give it as one.")
        if operator.n_qubits > ideal.n_qubits:
            raise SacsError(
                f"The observable {name} acts on index {operator.n_qubits - 1}, but the state "
                f"covers 0 to {ideal.n_qubits - 1}. Indices start at 0."
            )
        sums.append(operator)
    if isinstance(ideal, SolvableState):
        values = ideal.expectation(sums)
    elif type(ideal).to_circuit is State.to_circuit:
        values = StateVector(ideal.to_vector()).expectation(sums)
    else:
        values = LightCones(ideal.to_circuit()).means(sums)
    return values[0].item() if single else values
