"""Matchgate settings on a state vector, with no tail: n commuting Pauli strings, one at a time.

A string is a row (x, z, e), for the operator i^e X^x Z^z, where x and z are masks over the bits of
the vector's index. Measuring one leaves the state in half of the space. So one bit, the pivot, is
dropped from the vector and from the strings that remain, and all n cost twice the first.

Ancillas are the bits above the vector's own. They are 0 in every amplitude, and are never stored.
"""

import numpy as np

from sacs_core.ensembles.bitwise import popcount
from sacs_core.kernel import kernel, step
from sacs_core.simulators.amplitudes import with_zero_at

_POWERS_OF_I = np.array([1, 1j, -1, -1j])


def majorana_strings(n_qubits: int, n_measured: int) -> np.ndarray:
    """The string of each Majorana operator: Z on all earlier modes, then X or Y = iXZ."""
    modes = np.arange(n_measured)
    bits = 1 << np.where(modes < n_qubits, n_qubits - 1 - modes, modes)
    earlier = bits.cumsum() - bits
    strings = [[bits, earlier, 0 * bits], [bits, earlier | bits, 0 * bits + 1]]
    return np.transpose(strings, (2, 0, 1)).reshape(-1, 3).copy()


@kernel
def measure_pairs(
    vector: np.ndarray,
    majoranas: np.ndarray,
    sources: np.ndarray,
    flips: np.ndarray,
    draws: np.ndarray,
) -> np.ndarray:
    """Bits of shape (settings, shots, modes), for `MajoranaFrames` and a uniform draw per shot.

    Mode k is read as -i gamma_a gamma_b, where a and b are its two `sources`. A draw picks the
    outcome in whose share of [0, 1) it lies, just as it would after simulating the tail.
    """
    n_modes = len(majoranas) // 2
    bits = np.empty((len(draws), draws.shape[1], n_modes), np.bool_)
    strings, work = np.empty((n_modes, 3), np.int64), np.empty(len(vector) // 2, vector.dtype)
    for row in range(len(draws)):
        for shot in range(draws.shape[1]):
            for k in range(n_modes):
                a, b = sources[row, 2 * k], sources[row, 2 * k + 1]
                strings[k, 0], strings[k, 1] = majoranas[a, 0], majoranas[a, 1]
                strings[k, 2] = majoranas[a, 2] + (
                    3 if flips[row, 2 * k] == flips[row, 2 * k + 1] else 1
                )
                _multiply(strings, k, majoranas[b, 0], majoranas[b, 1], majoranas[b, 2])
            _measure(vector, work, strings, draws[row, shot], bits[row, shot])
    return bits


@kernel
def _measure(
    vector: np.ndarray, work: np.ndarray, strings: np.ndarray, draw: float, bits: np.ndarray
) -> None:
    """Measure the `strings` in turn, and fill `bits` with 1 for each outcome -1.

    The vector is never renormalised: `weight` is its squared norm, and a string P gives +1 on the
    share (weight + <v|P|v>) / 2 of it. One `draw` serves all strings: its place within the share
    that it fell in is again uniform.
    """
    weight = 1.0
    for k in range(len(strings)):
        x, z, e = strings[k, 0], strings[k, 1], strings[k, 2]
        stored = len(vector) - 1
        pivot = _top_bit(x or z & stored or z)
        # The share of +1 in [0, weight). An X on an ancilla is a fair coin.
        plus = (weight + (_mean(vector, x, z, e, pivot) if x <= stored else 0)) / 2
        bits[k] = draw >= plus
        draw, e = (draw - plus, e + 2) if bits[k] else (draw, e)
        if x > stored:
            draw *= 2
        elif pivot <= stored:
            _project(vector, x, z, e, pivot, work)
            vector, weight = work[: len(vector) // 2], weight - plus if bits[k] else plus
        # The string with its outcome is now 1, so multiplying by it changes no later result.
        for later in range(k + 1, len(strings)):
            if strings[later, 0 if x else 1] & pivot:
                _multiply(strings, later, x, z, e)
            for part in range(2):
                mask = strings[later, part]
                strings[later, part] = mask & (pivot - 1) | mask >> 1 & -pivot


@kernel
def _mean(vector: np.ndarray, x: int, z: int, e: int, pivot: int) -> float:
    """<v|P|v> for the string P."""
    total = 0j
    if x == 0:
        for i in range(len(vector)):
            total += _sign(i & z) * (vector[i].real ** 2 + vector[i].imag ** 2)
    else:
        for rest in range(len(vector) // 2):
            i = with_zero_at(rest, pivot)
            # Unsigned indices spare the check for negative ones.
            product = np.conj(vector[np.uint64(i)]) * vector[np.uint64(i ^ x)]
            sign = 2 * _sign((i ^ x) & z)
            total += complex(sign * product.real, sign * product.imag)
    return (_POWERS_OF_I[e & 3] * total).real


@kernel
def _project(vector: np.ndarray, x: int, z: int, e: int, pivot: int, out: np.ndarray) -> None:
    """Write the part of `vector` on which the string is +1 to `out`, which may be `vector` itself.

    A diagonal string sets the pivot from the other bits. Any other ties the amplitudes whose pivot
    is 1 to those whose pivot is 0, so only the latter are kept, times the root of 2.
    """
    factor = _POWERS_OF_I[e & 3] * 0.5**0.5
    factors = factor, -factor
    for rest in range(len(vector) // 2):
        i = with_zero_at(rest, pivot)
        if x == 0:
            out[rest] = vector[np.uint64(i + pivot * (popcount(i & z) + (e >> 1) & 1))]
        else:
            own, other = vector[np.uint64(i)], vector[np.uint64(i ^ x)]
            scaled = complex(0.5**0.5 * own.real, 0.5**0.5 * own.imag)
            out[rest] = scaled + factors[popcount((i ^ x) & z) & 1] * other


@step
def _multiply(strings: np.ndarray, row: int, x: int, z: int, e: int) -> None:
    """Multiply a row of `strings` by another string from the right."""
    strings[row, 2] += e + 2 * popcount(strings[row, 1] & x)
    strings[row, 0] ^= x
    strings[row, 1] ^= z


@step
def _sign(bits: int) -> float:
    return 1.0 - 2 * (popcount(bits) & 1)


@step
def _top_bit(mask: int) -> int:
    while mask & (mask - 1):
        mask &= mask - 1
    return mask
