"""The Jordan-Wigner transformation, one term at a time (arXiv:2310.03071).

    gamma_2p   = a_p + a_p^      = Z_0 ... Z_(p-1) X_p
    gamma_2p+1 = -i (a_p - a_p^) = Z_0 ... Z_(p-1) Y_p

Majorana terms are the Hermitian ones, so each is plus or minus one Pauli string.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

from sacs_core.checks import fits_in_memory
from sacs_core.operators.notation import hermitian_phase
from sacs_core.operators.store import BYTES_PER_TERM

# A qubit carries its own Majoranas (0 for X, 1 for Y), then a Z if an odd number lie above it.
# (its own Majoranas, whether that number is odd) -> (their product's letter, its phase)
_LETTERS: dict[tuple[tuple[int, ...], bool], tuple[str, complex]] = {
    ((), False): ("I", 1),
    ((0,), False): ("X", 1),
    ((1,), False): ("Y", 1),
    ((0, 1), False): ("Z", 1j),
    ((), True): ("Z", 1),
    ((0,), True): ("Y", -1j),
    ((1,), True): ("X", 1j),
    ((0, 1), True): ("I", 1j),
}
_OFFSETS = {(letter, odd): (own, phase) for (own, odd), (letter, phase) in _LETTERS.items()}

# One mode's ladder operators (1 creates) in its own Majoranas, and the reverse.
_AS_MAJORANAS: dict[tuple, tuple] = {
    (1,): (((0,), 0.5), ((1,), -0.5j)),
    (0,): (((0,), 0.5), ((1,), 0.5j)),
    (1, 0): (((), 0.5), ((0, 1), 0.5j)),
}
_AS_LADDERS: dict[tuple, tuple] = {
    (0,): (((1,), 1), ((0,), 1)),
    (1,): (((1,), 1j), ((0,), -1j)),
    (0, 1): (((), 1j), ((1, 0), -2j)),
}


def majorana_to_pauli(term: tuple[int, ...]) -> tuple[tuple, complex]:
    """The Pauli string of a Majorana term, and its sign."""
    factors: list[tuple[int, str]] = []
    phase, odd, above = hermitian_phase(len(term)), False, 0
    for qubit, own in reversed(_by_mode(term)):
        if odd:
            factors += [(between, "Z") for between in range(above - 1, qubit, -1)]
        letter, local = _LETTERS[own, odd]
        if letter != "I":
            factors.append((qubit, letter))
        phase, odd, above = phase * local, odd ^ (len(own) == 1), qubit
    if odd:
        factors += [(below, "Z") for below in reversed(range(above))]
    return tuple(reversed(factors)), phase


def pauli_to_majorana(term: tuple[tuple[int, str], ...]) -> tuple[tuple, complex]:
    """The Majorana term of a Pauli string, and its sign."""
    indices: list[int] = []
    phase, odd, above = 1 + 0j, False, 0
    for qubit, letter in [*reversed(term), (-1, "")]:
        if odd:  # Idle qubits under a Jordan-Wigner string need both Majoranas to undo its Z.
            indices += range(2 * above - 1, 2 * qubit + 1, -1)
            phase *= 1j ** ((above - qubit - 1) % 4)
        if letter:
            own, local = _OFFSETS[letter, odd]
            indices += [2 * qubit + offset for offset in reversed(own)]
            phase, odd, above = phase * local, odd ^ (len(own) == 1), qubit
    return tuple(reversed(indices)), (phase * hermitian_phase(len(indices))).conjugate()


def fermion_to_majorana(term: tuple) -> Iterator[tuple[tuple, complex]]:
    """The Majorana terms of a normal-ordered fermion term: 2^m of them, if it has m modes."""
    fits_in_memory(
        "Writing this operator in Majorana or Pauli terms",
        BYTES_PER_TERM << len(dict(term)),
        "Use terms that act on fewer modes.",
    )
    ordered = sorted(term, key=lambda factor: factor[0])
    products: list[tuple[tuple, complex]] = [((), sorting_sign([p for p, _ in term]))]
    for mode, ladders in groupby(ordered, key=lambda factor: factor[0]):
        options = [
            (tuple(2 * mode + offset for offset in own), weight)
            for own, weight in _AS_MAJORANAS[tuple(action for _, action in ladders)]
        ]
        products = [(head + tail, a * b) for head, a in products for tail, b in options]
    for indices, weight in products:
        yield indices, weight * hermitian_phase(len(indices)).conjugate()


def majorana_to_fermion(term: tuple) -> Iterator[tuple[tuple, complex]]:
    """The normal-ordered fermion terms of a Majorana term: 2^m of them, if it has m modes."""
    modes = _by_mode(term)
    fits_in_memory(
        "Writing this operator in ladder operators",
        BYTES_PER_TERM << len(modes),
        "Keep it as a Pauli or Majorana sum.",
    )
    products: list[tuple[tuple, tuple, complex]] = [((), (), hermitian_phase(len(term)))]
    for mode, own in modes:
        # New factors join in the middle, past all the annihilators so far.
        products = [
            (
                created + ((mode, 1),) * (1 in actions),
                ((mode, 0),) * (0 in actions) + removed,
                -a * b if len(actions) * len(removed) % 2 else a * b,
            )
            for created, removed, a in products
            for actions, b in _AS_LADDERS[own]
        ]
    for created, removed, weight in products:
        yield created + removed, weight


def sorting_sign(keys: Sequence) -> int:
    """The sign of the permutation that sorts `keys`, with equal keys kept in order."""
    order, sign = sorted(range(len(keys)), key=keys.__getitem__), 1
    for start in range(len(order)):
        while (target := order[start]) != start:
            order[start], order[target], sign = order[target], target, -sign
    return sign


def _by_mode(term: tuple[int, ...]) -> list[tuple[int, tuple[int, ...]]]:
    """Each mode of a Majorana term, with which of its Majoranas the term has: 0, 1 or both."""
    modes: dict[int, tuple[int, ...]] = {}
    for index in term:
        modes[index >> 1] = (*modes.get(index >> 1, ()), index & 1)
    return list(modes.items())
