"""Qiskit's results as arrays of bits, with clbit 0 first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult, PubResult
from qiskit.result import Result

from sacs_core import SacsError

Registers = dict[str, np.ndarray]


def read_results(results: object) -> list[Registers] | None:
    """For each circuit, the bits of each register, of shape (shots, width)."""
    if isinstance(results, Result):
        return [_read_experiment(experiment) for experiment in results.results]
    if isinstance(results, PubResult):
        return _read_pub(results)
    if not isinstance(results, PrimitiveResult | list | tuple):
        return None
    circuits = []
    for part in results:
        if (read := read_results(part)) is None:
            raise SacsError(
                f"A {type(part).__name__} is not a Qiskit result. Give what job.result() returns, "
                "or a list of those."
            )
        circuits += read
    return circuits


def _unpack(array: BitArray) -> np.ndarray:
    """The bits, of shape (parameter sets, shots, width)."""
    bits = array.to_bool_array(order="little")
    return bits.reshape(-1, array.num_shots, array.num_bits)


def from_hex(memory: Sequence[str], width: int) -> np.ndarray:
    """Shots such as "0x1d" as an array of shape (shots, width)."""
    digits = -(-width // 8) * 2
    data = bytes.fromhex("".join([shot[2:].zfill(digits) for shot in memory]))
    packed = np.frombuffer(data, np.uint8).reshape(len(memory), digits // 2)[:, ::-1]
    return np.unpackbits(packed, axis=1, count=width, bitorder="little").view(bool)


def _read_pub(pub: PubResult) -> list[Registers]:
    arrays = {name: _unpack(data) for name, data in pub.data.items() if isinstance(data, BitArray)}
    if not arrays:
        raise SacsError("This result holds no measured bits. Run the circuits with a sampler.")
    return [dict(zip(arrays, bits, strict=True)) for bits in zip(*arrays.values(), strict=True)]


def _read_experiment(experiment: Any) -> Registers:
    if not experiment.success:
        raise SacsError(f"A circuit in this result failed ({experiment.status}). Run it again.")
    header = experiment.header or {}
    registers = header.get("creg_sizes")
    counts = getattr(experiment.data, "counts", None)
    memory = getattr(experiment.data, "memory", None)
    if not registers or not (memory or counts):
        raise SacsError(
            "This result lacks the measured bits or the names of their registers. Give the counts "
            "of each circuit instead."
        )
    shots = list(memory or counts or ())
    shots = [shot if shot[:2] == "0x" else hex(int(shot.replace(" ", ""), 2)) for shot in shots]
    edges = np.cumsum([0, *(size for _, size in registers)])
    bits = from_hex(shots, max(int(edges[-1]), header.get("memory_slots", 0)))
    if counts and not memory:
        bits = np.repeat(bits, list(counts.values()), axis=0)
    # Clbits outside any register come first in the circuits that SACS makes.
    bits = bits[:, bits.shape[1] - edges[-1] :]
    return {name: bits[:, edges[i] : edges[i + 1]] for i, (name, _) in enumerate(registers)}
