"""Each quantity of `sacs.entanglement` beside its value from dense matrices."""

import numpy as np

import sacs_core as sacs
from sacs_core import entanglement


def reduced(vector: np.ndarray, qubits: list[int]) -> np.ndarray:
    tensor = vector.reshape([2] * (len(vector).bit_length() - 1))
    rows = np.moveaxis(tensor, qubits, range(len(qubits))).reshape(2 ** len(qubits), -1)
    return rows @ rows.conj().T


def transposed(rho: np.ndarray, last: int) -> np.ndarray:
    """With its `last` qubits transposed."""
    return rho.reshape([len(rho) >> last, 2**last] * 2).swapaxes(1, 3).reshape(rho.shape)


def moment(rho: np.ndarray, order: int) -> float:
    return np.trace(np.linalg.matrix_power(rho, order)).real


def quantities(vector: np.ndarray, other_vector: np.ndarray, qubits: list[int]) -> dict:
    """By name: a function of two shadows and some options, and its exact value."""
    rho, sigma = reduced(vector, qubits), reduced(other_vector, qubits)
    half, ones = len(qubits) // 2, np.bitwise_count(np.arange(len(rho)))
    flipped, cut = transposed(rho, half), {"transpose": qubits[-half:]}
    block, blocks = rho[ones == half][:, ones == half], rho * (ones[:, None] == ones)
    overlap = np.trace(rho @ sigma).real
    target = np.linalg.eigh(rho)[1][:, -1]

    def of_one(function, *arguments, **keywords):
        return lambda shadow, _, **options: function(shadow, *arguments, **keywords, **options)

    def of_two(function):
        return lambda shadow, other, **options: function(shadow, other, qubits, **options)

    return {
        "Third moment": (of_one(entanglement.moment, qubits, 3), moment(rho, 3)),
        "Fourth transposed moment": (
            of_one(entanglement.moment, qubits, 4, **cut),
            moment(flipped, 4),
        ),
        "p3 test": (
            of_one(entanglement.p3_test, qubits, **cut),
            moment(rho, 2) ** 2 - moment(flipped, 3),
        ),
        "Third entropy": (of_one(sacs.renyi_entropy, qubits, order=3), -np.log(moment(rho, 3)) / 2),
        "Resolved entropy": (
            of_one(sacs.renyi_entropy, qubits, charge=half),
            -np.log(moment(block / np.trace(block), 2)),
        ),
        "Asymmetry": (
            of_one(entanglement.asymmetry, qubits),
            np.log(moment(rho, 2) / moment(blocks, 2)),
        ),
        "Counting statistics": (
            of_one(entanglement.counting_statistics, qubits),
            np.bincount(ones, rho.diagonal().real),
        ),
        "Overlap": (of_two(entanglement.overlap), overlap),
        "Fidelity of two shadows": (
            of_two(entanglement.fidelity),
            overlap / max(moment(rho, 2), moment(sigma, 2)),
        ),
        "Fidelity with a state": (
            of_one(entanglement.fidelity, target, qubits),
            np.vdot(target, rho @ target).real,
        ),
    }
