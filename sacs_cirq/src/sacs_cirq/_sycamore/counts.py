"""Gate counts and depth of the circuits that a Sycamore processor runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import cirq
import numpy as np

from sacs_cirq._sycamore.backend import SycamoreBackend
from sacs_cirq._sycamore.preparation import count_pairs, native_preparation
from sacs_cirq._sycamore.processor import PROCESSORS
from sacs_cirq._sycamore.schedule import NO_QUBIT, schedule
from sacs_core import SacsError, Shadow, get_backend
from sacs_core.plugin import Ensemble, as_state, whole_number

_CHUNK = 2048


@dataclass(frozen=True, eq=False)
class CircuitSizes:
    """The PhXZ gates, two-qubit gates and moments before measurement: one entry per setting."""

    one_qubit: np.ndarray
    two_qubit: np.ndarray
    depth: np.ndarray


@dataclass(frozen=True, eq=False)
class GateCounts:
    """The sizes of a run's circuits. It prints as their means and standard deviations.

    Each part has the arrays `one_qubit`, `two_qubit` and `depth`, with an entry for each setting.

    Args:
        preparation: The state's circuit.
        tail: The measurement circuit.
        total: Both together.
    """

    preparation: CircuitSizes
    tail: CircuitSizes
    total: CircuitSizes

    def __repr__(self) -> str:
        lines = [f"{'':11}{'one-qubit':>16}{'two-qubit':>16}{'depth':>16}"]
        for part, sizes in vars(self).items():
            cells = (f"{each.mean():.1f} +- {each.std():.1f}" for each in vars(sizes).values())
            lines.append(f"{part:11}" + "".join(f"{cell:>16}" for cell in cells))
        return "\n".join(lines)


def gate_counts(
    state: object,
    measurement: Shadow | Ensemble,
    *,
    settings: int | None = None,
    seed: int = 0,
    qubits: Sequence[cirq.Qid] | None = None,
    backend: object = None,
) -> GateCounts:
    """How large the circuits are that a model of a Google processor runs.

    Args:
        state: The preparation, as given to `collect`.
        measurement: The shadow of a run, or an ensemble to draw settings from with `seed`.
        settings: How many settings to count: by default all of a shadow's, or 1,000 drawn.
        seed: Fixes the settings that are drawn from an ensemble.
        qubits: The order of a Cirq circuit's qubits, as given to `collect`.
        backend: "cirq:rainbow", "cirq:weber" or "cirq:willow", by name or from `get_backend`. The
            counts then include the swaps that its layout needs. By default it is the shadow's
            backend, and else the circuit is counted in sqrt-iSWAP gates as if it fitted.

    Returns:
        The sizes of the preparation, of the tail, and of both together.

    >>> import sacs_cirq
    >>> circuit = sacs.models.XXZChain(8).trotter_circuit(1)
    >>> counts = sacs_cirq.gate_counts(circuit, sacs.SymmetrizedPauliEnsemble(8))
    >>> round(counts.tail.two_qubit.mean())
    28
    """
    if settings is not None:
        settings = whole_number("settings", settings, minimum=1)
    if isinstance(measurement, Shadow):
        ensemble, rows = measurement.ensemble, measurement.settings[:settings]
    elif isinstance(measurement, Ensemble):
        rng = np.random.default_rng(whole_number("seed", seed))
        ensemble, rows = measurement, measurement.sample(settings or 1000, rng)
    else:
        raise SacsError(f"Expected a shadow or an ensemble, not {measurement!r}.")
    if not len(rows):
        raise SacsError("The shadow has no settings to count. Give its ensemble instead.")
    prepared = as_state(state, ensemble.n_qubits, qubits)
    if prepared.n_qubits != ensemble.n_qubits:
        raise SacsError(
            f"The state has {prepared.n_qubits} qubits, but {ensemble!r} measures "
            f"{ensemble.n_qubits}. Give the circuit that the run prepares."
        )
    backend = _backend_of(measurement) if backend is None else get_backend(backend)
    if backend is None:
        moments, entangler = native_preparation(prepared), cirq.SQRT_ISWAP
    elif isinstance(backend, SycamoreBackend):
        runner = backend.prepare(prepared, ensemble)
        moments, entangler = runner.preparation, runner.processor.entangler
    else:
        raise SacsError(
            f"gate_counts takes 'cirq:rainbow', 'cirq:weber' or 'cirq:willow', not {backend!r}."
        )
    phxz = sum(isinstance(gate, cirq.PhasedXZGate) for moment in moments for gate, _ in moment)
    preparation = np.array([[phxz], [count_pairs(moments).total()], [len(moments)]])
    tails = np.hstack(
        [
            _tail_sizes(ensemble, rows[i : i + _CHUNK], entangler)
            for i in range(0, len(rows), _CHUNK)
        ]
    )
    parts = np.broadcast_to(preparation, tails.shape), tails, preparation + tails
    return GateCounts(*(CircuitSizes(*part) for part in parts))


def _backend_of(measurement: Shadow | Ensemble) -> SycamoreBackend | None:
    """The processor and the layouts on which a shadow was collected, if it is one of these."""
    if not isinstance(measurement, Shadow):
        return None
    name = str(measurement.provenance.backend.get("name")).removeprefix("cirq:")
    if name not in PROCESSORS:
        return None
    return SycamoreBackend(name, assignments=measurement.provenance.assignments)


def _tail_sizes(ensemble: Ensemble, settings: np.ndarray, entangler: cirq.Gate) -> np.ndarray:
    tails = schedule(ensemble.tails(settings), entangler)
    phxz = np.diff(np.append(0, np.cumsum(tails.gates[:, 2] == NO_QUBIT))[tails.starts])
    return np.array([phxz, np.diff(tails.starts) - phxz, tails.depths])
