"""What every measurable state provides."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from sacs_core.circuits.circuit import Circuit
from sacs_core.errors import SacsError


class State(ABC):
    """Something that a backend can prepare. A plugin wraps its SDK's circuits in a subclass.

    A subclass sets `n_qubits` and defines `fingerprint`. With `to_circuit` it runs on any backend,
    and with `to_vector` alone on those that simulate amplitudes.
    """

    n_qubits: int
    qubit_labels: tuple[str, ...] = ()
    """``str(qubit)`` of the SDK's own qubits in index order, if they have names."""
    reread: Callable[[], State | None] | None = None
    """For a circuit from `read_circuit`, gives the same file as another plugin reads it."""
    index_doubt: str = ""
    """A warning for observables that name qubits by index, if a user might count them otherwise."""
    mode_doubt: str = ""
    """A warning for fermionic observables and ensembles, if the modes may be in another order."""

    @abstractmethod
    def fingerprint(self) -> str:
        """Identify the state. A run records this, and refuses to resume with another.

        Returns:
            Text that is the same for the same state, in any process. `digest` makes such text.
        """

    def _earlier_fingerprint(self) -> str | None:
        """What versions before 0.3 recorded, if that may differ and miss a part of the state."""
        return None

    def to_circuit(self) -> Circuit:
        """Build a circuit that prepares the state, or raise a `SacsError` if there is none.

        Returns:
            A SACS circuit that starts from |0...0>.
        """
        raise SacsError(
            f"A {type(self).__name__} has no preparation circuit. Give a circuit, or use the "
            'backend "builtin".'
        )

    def _emptied(self) -> State | None:
        """|0...0> on the very qubits of an SDK's circuit, for a backend that goes by those."""
        return None

    def to_vector(self) -> np.ndarray:
        """Write the state out in full.

        Returns:
            The 2^n amplitudes. Qubit 0 is the most significant bit of the index.
        """
        return self.to_circuit().state_vector()

    def _global_phase(self) -> float:
        """The angle by which the SDK's own amplitudes are ahead of those of `to_circuit`."""
        return 0.0


class CircuitState(State):
    """The state that a `Circuit` prepares."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.n_qubits = circuit.n_qubits

    def fingerprint(self) -> str:
        parts: list[str | np.ndarray] = [f"circuit {self.n_qubits}"]
        for time, moment in enumerate(self.circuit.moments):
            for operation in moment:
                parts += [f"{time} {operation.gate.name} {operation.qubits}"]
                parts += [np.array(operation.gate.params)]
        return digest(*parts)

    def to_circuit(self) -> Circuit:
        return self.circuit


def digest(*parts: str | np.ndarray) -> str:
    """A fingerprint of whatever defines a state.

    Args:
        *parts: Text and arrays. Numbers are rounded to nine decimals, so that a machine with
            another BLAS gives the same.

    Returns:
        A SHA-256 digest, in hexadecimal.
    """
    sha = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            # Adding zero turns -0.0 into 0.0.
            rounded = np.round(part.astype("<c16"), 9) + 0j
            sha.update(str(part.shape).encode() + rounded.tobytes())
        else:
            sha.update(part.encode() + b"\0")
    return sha.hexdigest()
