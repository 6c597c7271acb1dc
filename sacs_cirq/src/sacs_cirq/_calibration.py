"""The error rates of a device's qubits and couplers, from one of Google's calibrations."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq

from sacs_core.plugin import Chip

Calibration = Mapping[str, Mapping[tuple[cirq.Qid, ...], Sequence[Any]]]
"""For each metric, its values on each qubit or pair. A `cirq_google.Calibration` is one."""

_Part = tuple[cirq.Qid, ...]


def read_chip(device: cirq.Device, calibration: Calibration | None, entangler: str) -> Chip:
    """The errors of the qubits and couplers of `device`. With no calibration, all are 0.

    A qubit's error is its mean readout error plus the error of one gate.

    Args:
        device: Gives the qubits and couplers.
        calibration: Gives their errors.
        entangler: The two-qubit gate in the metrics' names: "cz", "sqrt_iswap" or "sycamore". If
            the calibration has nothing on it, another gate's errors stand in.
    """
    metrics = calibration or {}
    qubits = [(qubit,) for qubit in sorted(device.metadata.qubit_set)]
    pairs = sorted(tuple(sorted(edge)) for edge in device.metadata.nx_graph.edges)
    zero, one = (
        _errors(metrics, [f"single_qubit_{bit}_error", f"parallel_{bit}_error"], qubits)
        for bit in ("p00", "p11")
    )
    kinds = ("pauli", "average")
    gate = _errors(metrics, [f"single_qubit_rb_{kind}_error_per_gate" for kind in kinds], qubits)
    names = [
        f"two_qubit_{way}{name}_gate_xeb_{kind}_error_per_cycle"
        for name in (entangler, "cz", "sqrt_iswap", "sycamore")
        for kind in kinds
        for way in ("parallel_", "")
    ]
    return Chip(
        {part[0]: min(1.0, (zero[part] + one[part]) / 2 + gate[part]) for part in qubits},
        {(a, b): error for (a, b), error in _errors(metrics, names, pairs).items()},
    )


def _errors(metrics: Calibration, names: Iterable[str], parts: list[_Part]) -> dict[_Part, float]:
    """The error of each qubit or pair in `parts`, by the first of `names` that `metrics` has.

    One that the metric leaves out gets the metric's worst error.
    """
    known = next((metrics[name] for name in names if name in metrics), {})
    # A fit can give a small negative error, or none at all.
    values = {
        tuple(sorted(part)): min(1.0, max(0.0, float(value[0])))
        for part, value in known.items()
        if len(value) and math.isfinite(value[0])
    }
    worst = max(values.values(), default=0.0)
    return {part: values.get(part, worst) for part in parts}
