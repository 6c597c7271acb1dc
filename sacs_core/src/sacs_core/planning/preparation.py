"""What the planner learns from the state's own circuit."""

from sacs_core.errors import SacsError
from sacs_core.states.state import State


def two_qubit_gates(state: State) -> int:
    """The gates on several qubits in the state's circuit, before compiling. 0 if it has none."""
    try:
        operations = state.to_circuit().operations
    except SacsError:
        return 0
    return sum(len(operation.qubits) > 1 for operation in operations)
