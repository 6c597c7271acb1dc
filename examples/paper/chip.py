"""The calibration of the Rainbow processor, with the 2 x 4 grid that the simulations use."""

from collections.abc import Iterator

import numpy as np
import style
from cirq_google import engine
from matplotlib.figure import Figure
from workspace import Data, Workspace

import sacs_cirq

RING = [(5, 1), (5, 2), (5, 3), (5, 4), (6, 4), (6, 3), (6, 2), (6, 1)]
METRICS = {
    "one-qubit Pauli error": "single_qubit_rb_pauli_error_per_gate",
    "two-qubit Pauli error": "two_qubit_parallel_sqrt_iswap_gate_xeb_pauli_error_per_cycle",
    "readout error of 0": "single_qubit_p00_error",
    "readout error of 1": "single_qubit_p11_error",
}


def measure(work: Workspace) -> Data:
    """The error rate of each qubit or coupler on the grid."""
    calibration = engine.load_median_device_calibration("rainbow")

    def on_the_grid(metric: str) -> np.ndarray:
        # Some metrics list each coupler in both directions.
        rates = {
            frozenset((qubit.row, qubit.col) for qubit in qubits): rate
            for qubits, (rate,) in calibration[metric].items()
        }
        return np.array([rate for places, rate in rates.items() if places <= set(RING)])

    return {name: on_the_grid(metric) for name, metric in METRICS.items()}


def draw(data: Data) -> Figure:
    figure, axes = style.panels(2, 4, (15, 7))
    sacs_cirq.plot_chip("cirq:rainbow", layout=RING, ax=axes)
    figure.suptitle("The median calibration of Google's Rainbow")
    return figure


def findings(data: Data) -> Iterator[str]:
    for name, rates in data.items():
        yield f"{name}: mean {rates.mean():.3%}, from {rates.min():.2%} to {rates.max():.2%}"
