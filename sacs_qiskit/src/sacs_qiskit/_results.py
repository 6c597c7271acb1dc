"""Qiskit's results as arrays of bits, with clbit 0 first."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult, PubResult
from qiskit.result import Result

from sacs_core import SacsError
from sacs_core.plugin import report

Registers = dict[str, np.ndarray]

_MOST_ROUNDED_AWAY = 0.02
"""The share of a circuit's probability that may be missing from its counts without a warning."""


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


def each_circuit(results: Any) -> list[Any]:
    """A job's results as one item for each circuit or parameter set, for `read_register`."""
    if isinstance(results, Result):
        return list(results.results or ())
    if isinstance(results, PubResult):
        return _read_pub(results) if len(results.data) else [{}] * results.data.size
    if not isinstance(results, PrimitiveResult | list | tuple):
        raise SacsError(f"The job gave a {type(results).__name__}, which is not a Qiskit result.")
    return [circuit for part in results for circuit in each_circuit(part)]


def read_register(
    circuit: Any, name: str, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray | None:
    """The last register of a circuit that SACS sent, or None if the circuit gave no shots.

    Args:
        circuit: An item from `each_circuit`.
        name: The register's name.
        shape: The shots that were asked for, and the register's width.
        rng: Decides the ties among counts that a provider has rounded.
    """
    if isinstance(circuit, dict):
        return circuit[name] if len(circuit.get(name, ())) else None
    if circuit is None or not circuit.success or not any(_outcomes(circuit)):
        return None
    (counts, memory), (shots, width) = _outcomes(circuit), shape
    if not memory and sum(counts.values()) != shots:
        counts = _unrounded(counts, getattr(circuit.data, "probabilities", None), shots, rng)
    return _bits(memory, counts, _clbits(circuit, width))[:, -width:]


def _unpack(array: BitArray) -> np.ndarray:
    """The bits, of shape (parameter sets, shots, width)."""
    bits = array.to_bool_array(order="little")
    return bits.reshape(array.size, array.num_shots, array.num_bits)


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
    if experiment is None or not experiment.success:
        status = getattr(experiment, "status", "no result")
        raise SacsError(f"A circuit in this result failed ({status}). Run it again.")
    registers = _header(experiment).get("creg_sizes")
    counts, memory = _outcomes(experiment)
    if not registers or not (memory or counts):
        raise SacsError(
            "This result lacks the measured bits or the names of their registers. Give the counts "
            "of each circuit instead."
        )
    edges = np.cumsum([0, *(size for _, size in registers)])
    bits = _bits(memory, counts, _clbits(experiment, int(edges[-1])))
    # Clbits outside any register come first in the circuits that SACS makes.
    bits = bits[:, bits.shape[1] - edges[-1] :]
    return {name: bits[:, edges[i] : edges[i + 1]] for i, (name, _) in enumerate(registers)}


def _header(experiment: Any) -> Mapping[str, Any]:
    return getattr(experiment, "header", None) or {}


def _outcomes(experiment: Any) -> tuple[Mapping[str, int], Sequence[str]]:
    data = experiment.data
    return getattr(data, "counts", None) or {}, getattr(data, "memory", None) or ()


def _clbits(experiment: Any, least: int) -> int:
    """The width of the outcomes. Braket states none, and then its bit strings show it."""
    header, (counts, _) = _header(experiment), _outcomes(experiment)
    in_registers = sum(size for _, size in header.get("creg_sizes") or ())
    if stated := max(in_registers, header.get("memory_slots") or 0):
        return stated
    return max([least, *(len(key.replace(" ", "")) for key in counts if key[:2] != "0x")])


def _bits(memory: Sequence[str], counts: Mapping[str, int], width: int) -> np.ndarray:
    """Shape (shots, width), from the list of shots `memory`, or from `counts` if that is empty."""
    shots = [s if s[:2] == "0x" else hex(int(s.replace(" ", ""), 2)) for s in memory or counts]
    bits = from_hex(shots, width)
    return bits if memory else np.repeat(bits, list(counts.values()), axis=0)


def _unrounded(
    counts: Mapping[str, int],
    probabilities: Mapping[str, float] | None,
    shots: int,
    rng: np.random.Generator,
) -> Mapping[str, int]:
    """Counts that add up to `shots`, from those that IonQ gives: each is round(shots * p).

    The shots lie evenly spaced along the cumulative probabilities, from a random start. So each
    count is within 1 of shots * p, and equals it on average. Counts whose total is further off than
    rounding explains are left as they are.
    """
    if probabilities:
        weights = np.array([probabilities.get(key, n / shots) for key, n in counts.items()])
        if (missing := 1 - weights.sum()) > _MOST_ROUNDED_AWAY:
            report(
                "rounded_counts",
                "doubt",
                f"The provider rounded its probabilities to counts, and dropped {missing:.0%} of "
                "a circuit's outcomes as too rare, which biases the estimates.",
                "Take more shots of each setting.",
            )
    elif abs(sum(counts.values()) - shots) <= len(counts):
        weights = np.array(list(counts.values()), float)
    else:
        return counts
    edges = np.minimum(np.cumsum(weights) * (shots / weights.sum()) + rng.random(), shots)
    edges[-1] = shots
    return dict(zip(counts, np.diff(edges.astype(int), prepend=0).tolist(), strict=True))
