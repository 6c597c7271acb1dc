"""The "mean" estimator as other programs compute it. Each function returns the values."""

import itertools
import math

import numpy as np

import sacs_core as sacs


def numpy_paulis(bits: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """All 1- and 2-local Paulis by one matrix product, in the order of `local_expectations`."""
    n = bits.shape[1]
    signs = 1 - 2 * bits.astype(np.float32)
    values = ((bases[..., None] == np.arange(3)) * signs[..., None]).reshape(len(bits), -1)
    pairs = (values.T @ values).reshape(n, 3, n, 3).transpose(0, 2, 1, 3)[np.triu_indices(n, 1)]
    return np.append(3 * values.sum(axis=0, dtype=float), 9 * pairs.astype(float)) / len(bits)


def numpy_majoranas(shadow: sacs.Shadow) -> np.ndarray:
    """All 1- and 2-body Majoranas, vectorised over snapshots, in the same order."""
    n = shadow.ensemble.n_qubits
    sources, flips = shadow.ensemble.majorana_frames(shadow.settings)
    pairs = sources.astype(np.int64).reshape(-1, n, 2)
    signs = 1.0 - 2 * (shadow.bits ^ flips[:, 0::2] ^ flips[:, 1::2])
    tables = []
    for k in (1, 2):
        shape, table = (2 * n,) * 2 * k, np.zeros((2 * n) ** (2 * k))
        for qubits in map(list, itertools.combinations(range(n), k)):
            indices, sign = pairs[:, qubits].reshape(-1, 2 * k), signs[:, qubits].prod(axis=1)
            for i, j in itertools.combinations(range(2 * k), 2):
                sign *= np.sign(indices[:, j] - indices[:, i])
            np.add.at(table, np.ravel_multi_index(np.sort(indices).T, shape), sign)
        wanted = np.ravel_multi_index(
            np.array([*itertools.combinations(range(2 * n), 2 * k)]).T, shape
        )
        tables.append(table[wanted] * math.comb(2 * n, 2 * k) / math.comb(n, k))
    return np.concatenate(tables) / len(signs)


def pennylane_paulis(bits: np.ndarray, bases: np.ndarray, labels: list[str]) -> np.ndarray:
    import pennylane

    words = [
        pennylane.pauli.PauliWord({int(f[1:]): f[0] for f in label.split()}) for label in labels
    ]
    shadow = pennylane.ClassicalShadow(bits.astype(np.int8), bases.astype(np.int8))
    return np.array([shadow.expval(word.operation()) for word in words])


def povm_toolbox_sample(n_qubits: int, snapshots: int) -> object:
    """Its own measurements of a product state, since it cannot take plain arrays."""
    from povm_toolbox.library import ClassicalShadows
    from povm_toolbox.sampler import POVMSampler
    from qiskit import QuantumCircuit
    from qiskit_aer.primitives import SamplerV2

    circuit = QuantumCircuit(n_qubits)
    circuit.rx(0.7, range(n_qubits))
    sampler = SamplerV2(seed=1, options={"backend_options": {"method": "matrix_product_state"}})
    povm = ClassicalShadows(n_qubits, seed=1)
    return POVMSampler(sampler).run([circuit], shots=snapshots, povm=povm).result()[0]


def povm_toolbox_paulis(sample: object, n_qubits: int, labels: list[str]) -> np.ndarray:
    from povm_toolbox.post_processor import POVMPostProcessor
    from qiskit.quantum_info import SparsePauliOp

    processor, values = POVMPostProcessor(sample), []
    for factors in map(str.split, labels):
        term = ("".join(f[0] for f in factors), [int(f[1:]) for f in factors], 1)
        values.append(
            processor.get_expectation_value(SparsePauliOp.from_sparse_list([term], n_qubits))[0]
        )
    return np.array(values)
