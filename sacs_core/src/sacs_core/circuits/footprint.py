"""What a circuit costs on a device, in terms that do not depend on an SDK."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple


class Size(NamedTuple):
    """How large a circuit is. Measurements do not count.

    Args:
        two_qubit_gates: The gates on two qubits or more.
        depth: The layers of all gates.
    """

    two_qubit_gates: float
    depth: float

    @classmethod
    def of(cls, gates: Iterable[Sequence[Hashable]]) -> Size:
        """Find the size of a circuit.

        Args:
            gates: The qubits of each of its gates, in time order.

        Returns:
            The size, with each gate in the earliest layer that it can take.

        >>> from sacs_core.plugin import Size
        >>> Size.of([(0,), (0, 1), (2,)])
        Size(two_qubit_gates=1, depth=2)
        """
        entangling = 0
        depths: dict[Hashable, int] = {}
        for qubits in gates:
            entangling += len(qubits) > 1
            before = max((depths.get(qubit, 0) for qubit in qubits), default=0)
            depths.update(dict.fromkeys(qubits, before + 1))
        return cls(entangling, max(depths.values(), default=0))


class Footprint(NamedTuple):
    """One setting's circuit, as the backend would run it.

    Args:
        preparation: The size of the state's circuit. None for a state that is not a circuit.
        tail: The size of the measurement circuit.
        seconds: The device's time for one shot, if it states its durations.
    """

    preparation: Size | None
    tail: Size
    seconds: float | None = None
