"""Exact values, and how far estimates are from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from workspace import Data

import sacs_core as sacs


def expectations(circuit: sacs.Circuit, observables: Sequence[Any]) -> np.ndarray:
    return sacs.StateVector(circuit.state_vector()).expectation(list(observables))


def beside(result: sacs.Estimate, exact: Any) -> Data:
    return {
        "exact": exact,
        "raw": result.raw_value,
        "raw_stderr": result.raw_stderr,
        "adjusted": result.value,
        "adjusted_stderr": result.stderr,
    }


def error(data: Data, kind: str) -> np.ndarray:
    """How far the "raw" or the "adjusted" values are off."""
    return np.abs(data[kind] - data["exact"])


def sigmas(data: Data, kind: str) -> np.ndarray:
    """The same, in standard errors."""
    return error(data, kind) / data[f"{kind}_stderr"]


def rms(values: np.ndarray, axis: Any = -1) -> np.ndarray:
    return np.sqrt(np.mean(values**2, axis))
