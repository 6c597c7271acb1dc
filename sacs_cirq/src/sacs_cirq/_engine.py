"""Direct calls to qsim's compiled simulator.

`qsimcirq.QSimSimulator` spends nearly all its time translating each circuit in Python. Here a gate
is translated once, into a `Step`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
from qsimcirq import QSimOptions, qsim

from sacs_cirq._circuits import elementary
from sacs_core import SacsError

_WIDEST_CHANNEL = 6
_PROJECTORS = (np.diag([1, 0]), np.diag([0, 1]))


class Step(NamedTuple):
    """A gate or a channel in the form that qsim takes."""

    qubits: list[int]
    """In qsim's numbering, where qubit 0 is the least significant bit."""
    branches: list[tuple[float, list[float], bool]]
    """For each Kraus operator: its least probability, its matrix, and whether that is unitary."""


def is_unitary(steps: Iterable[Step]) -> bool:
    return all(len(step.branches) == 1 for step in steps)


def kraus_operators(
    operation: cirq.Operation,
) -> Iterator[tuple[Sequence[np.ndarray], Sequence[cirq.Qid]]]:
    """The small parts of `operation`, each with its qubits. A unitary has one Kraus operator."""
    for part in elementary(operation):
        if cirq.control_keys(part) or isinstance(part, cirq.CircuitOperation):
            raise SacsError(
                f"qsim cannot run gates that depend on a measurement, such as {part}. Use "
                "backend=cirq.Simulator()."
            )
        if isinstance(part.gate, cirq.MeasurementGate):
            yield from ((_PROJECTORS, [qubit]) for qubit in part.qubits)
        elif cirq.has_unitary(part):
            yield [cirq.unitary(part)], part.qubits
        elif len(part.qubits) <= _WIDEST_CHANNEL and (kraus := cirq.kraus(part, None)):
            yield kraus, part.qubits
        else:
            raise SacsError(
                f"qsim cannot run {part}: it is neither a unitary gate nor a channel on at "
                f"most {_WIDEST_CHANNEL} qubits. Try backend=cirq.Simulator()."
            )


class Engine:
    """Simulates steps on `qubits`, idle or not. The first is the most significant bit."""

    def __init__(self, qubits: Sequence[cirq.Qid], options: Mapping[str, Any]) -> None:
        self._indices = {qubit: index for index, qubit in enumerate(reversed(qubits))}
        self._options = {**QSimOptions().as_dict(), **options}
        self._known: dict[cirq.Operation, list[Step]] = {}

    def gate(self, matrix: np.ndarray, qubits: Iterable[cirq.Qid]) -> Step:
        return Step(self._numbered(qubits), [(1.0, _floats(matrix), True)])

    def steps(self, operations: Iterable[cirq.Operation]) -> list[Step]:
        """The `operations` as steps. The results of measurements are forgotten."""
        if len(self._known) > 2**16:
            self._known.clear()
        steps = []
        for operation in operations:
            bare = operation.untagged
            try:
                known = self._known.get(bare)
            except TypeError:  # Some channels are not hashable.
                known = self._translate(bare)
            if known is None:
                known = self._known[bare] = self._translate(bare)
            steps += known
        return steps

    def _translate(self, operation: cirq.Operation) -> list[Step]:
        return [
            self.gate(kraus[0], qubits) if len(kraus) == 1 else self._channel(kraus, qubits)
            for kraus, qubits in kraus_operators(operation)
        ]

    def _channel(self, kraus: Sequence[np.ndarray], qubits: Iterable[cirq.Qid]) -> Step:
        """A channel as a step, with a branch for each Kraus operator K that is not zero.

        The least probability of K is min |K psi|^2: the square of its smallest singular value.
        """
        branches = []
        for matrix, gains in zip(kraus, np.linalg.svd(kraus, compute_uv=False), strict=True):
            if gains[0] > 0:
                # A multiple of a unitary has a fixed probability, so qsim need not compute it.
                fixed = bool(gains[-1] > (1 - 1e-12) * gains[0])
                scaled = matrix / gains[0] if fixed else matrix
                branches.append((float(gains[-1] ** 2), _floats(scaled), fixed))
        return Step(self._numbered(qubits), branches)

    def _numbered(self, qubits: Iterable[cirq.Qid]) -> list[int]:
        try:
            return [self._indices[qubit] for qubit in qubits]
        except KeyError as error:
            raise SacsError(
                f"The noise model acts on {error.args[0]}, which is not measured. Restrict the "
                "model to the circuit's qubits, or use backend=cirq.Simulator(noise=...)."
            ) from None

    def evolve(self, steps: Sequence[Step], start: np.ndarray | None = None) -> np.ndarray:
        """The amplitudes after unitary `steps`, from `start` or else from |0...0>."""
        circuit = qsim.Circuit()
        circuit.num_qubits = len(self._indices)
        for time, (qubits, branches) in enumerate(steps):
            qsim.add_matrix_gate(time, qubits, branches[0][1], circuit)
        initial = 0 if start is None else start.view(np.float32)
        options = {**self._options, "c": circuit, "s": 0}
        return qsim.qsim_simulate_fullstate(options, initial).view(np.complex64)

    def trajectories(self, steps: Sequence[Step], seeds: Iterable[int]) -> Iterable[np.ndarray]:
        """The amplitudes at the end of one trajectory for each seed."""
        circuit = qsim.NoisyCircuit()
        circuit.num_qubits = len(self._indices)
        for time, (qubits, branches) in enumerate(steps):
            qsim.add_channel(time, qubits, branches, circuit)
        for seed in seeds:
            options = {**self._options, "c": circuit, "s": seed}
            yield qsim.qtrajectory_simulate_fullstate(options, 0).view(np.complex64)


def _floats(matrix: np.ndarray) -> list[float]:
    """`matrix` row by row, with each entry as its real and then its imaginary part."""
    return np.array(matrix, complex, order="C").view(float).ravel().tolist()
