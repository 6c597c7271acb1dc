"""The calibrated errors of a device's sqrt-iSWAP gates, as published or as the user gives them."""

from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from sacs_cirq._calibration import Calibration
from sacs_core import SacsError

Angles = Mapping[tuple[str, str], np.ndarray]
"""For two qubits by name, the 4 x 4 unitary that follows a sqrt-iSWAP on them."""

_METRIC = "two_qubit_parallel_sqrt_iswap_gate_xeb_entangler_{}_error_per_cycle"


def published_angles(calibration: Calibration | None) -> Angles:
    """The errors of the swap angle and the controlled phase in one of Google's calibrations."""
    theta, phi = ((calibration or {}).get(_METRIC.format(name), {}) for name in ("theta", "phi"))
    errors = {pair: (theta[pair][0], phi[pair][0]) for pair in phi if pair in theta}
    return read_angles({pair: each for pair, each in errors.items() if np.isfinite(each).all()})


def read_angles(given: Mapping[Any, Any]) -> Angles:
    """The user's `compensate`: a calibration, or (theta, phi) or an error gate for each pair."""
    if _METRIC.format("phi") in given:
        return published_angles(given)
    angles = {}
    for pair, error in given.items():
        try:
            first, second = (str(cirq.GridQubit(*q) if isinstance(q, tuple) else q) for q in pair)
            gate = cirq.FSimGate(*map(float, error)) if _is_numbers(error) else error
            matrix = cirq.unitary(gate).reshape(2, 2, 2, 2)
        except (TypeError, ValueError):
            matrix = np.full(1, np.nan)
        if not np.isfinite(matrix).all():
            raise SacsError(
                "compensate= maps each pair of qubits to the errors (theta, phi) of its "
                "sqrt-iSWAP, as in {(cirq.q(5, 1), cirq.q(5, 2)): (0.01, 0.13)}, or to the gate "
                f"that follows it. Correct the entry {pair!r:.80}: {error!r:.80}."
            )
        angles[first, second] = matrix.reshape(4, 4)
        angles.setdefault((second, first), matrix.transpose(1, 0, 3, 2).reshape(4, 4))
    return angles


def _is_numbers(error: object) -> bool:
    return isinstance(error, Sequence | np.ndarray) and not isinstance(error, str)
