"""How much noise the gates of a run should have, by the backend's own rates."""

from sacs_core.collection.run import Run
from sacs_core.errors import SacsError
from sacs_core.states.state import State


def two_qubit_gates(state: State) -> int:
    """The gates on several qubits in the state's circuit, before compiling. 0 if it has none."""
    try:
        operations = state.to_circuit().operations
    except SacsError:
        return 0
    return sum(len(operation.qubits) > 1 for operation in operations)


def gate_decay(run: Run) -> float | None:
    """For a run with noise scales, the k of exp(-k) by which its gates shrink a one-body term."""
    if run.provenance.noise is None or len(run.provenance.noise.scales) == 1:
        return None
    errors = two_qubit_gates(run.state) * run.backend.error_rates_for(run.state).gate
    return errors * 2 / max(2, run.state.n_qubits)
