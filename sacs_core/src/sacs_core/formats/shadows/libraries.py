"""Shadows of PennyLane, Mitiq and Tangelo."""

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.formats.shadows.importing import (
    bit_rows,
    integer_rows,
    letter_codes,
    nonempty_array,
    pauli_shadow,
)
from sacs_core.shadow.shadow import Shadow


def from_pennylane(
    bits: ArrayLike,
    recipes: ArrayLike,
    *,
    shots: ArrayLike | None = None,
    uniform: bool | None = None,
) -> Shadow:
    """A shadow from the two arrays of PennyLane's ``classical_shadow``.

    Args:
        bits: A row per snapshot and a column per qubit; 0 is the eigenvalue +1. Or the shape
            (settings, shots, qubits), with a row of `recipes` per setting.
        recipes: The bases, with X, Y, Z as 0, 1, 2.
        shots: How many snapshots each setting has, as one number or one for each. By default
            repeated settings are detected.
        uniform: Whether the bases were drawn uniformly at random. By default that is tested. If
            they were not, the only estimator is "hits".

    Returns:
        A Pauli shadow, with the shots of each setting put together.

    >>> sacs.formats.from_pennylane([[0, 1], [0, 0], [1, 1]], [[2, 2], [0, 1], [1, 2]])
    <Shadow: 3 settings, 3 snapshots, PauliEnsemble(2)>
    """
    bases = integer_rows("recipes", recipes, range(3), "The bases X, Y, Z are 0, 1, 2.")
    rows, repeats, shots = bit_rows(bits, len(bases), shots)
    return pauli_shadow(np.repeat(bases, repeats, axis=0), rows, shots, uniform)


def from_mitiq(
    bit_strings: ArrayLike,
    pauli_strings: ArrayLike,
    *,
    shots: ArrayLike | None = None,
    uniform: bool | None = None,
) -> Shadow:
    """A shadow from Mitiq's parallel lists, such as "010" and "XZY".

    Args:
        bit_strings: One for each snapshot. Character i is qubit i, and "0" is the eigenvalue +1.
        pauli_strings: The bases of each snapshot, in the same order.
        shots: How many snapshots each setting has, as one number or one for each. By default
            repeated settings are detected.
        uniform: Whether the bases were drawn uniformly at random. By default that is tested. If
            they were not, the only estimator is "hits".

    Returns:
        A Pauli shadow, with the shots of each setting put together.

    >>> sacs.formats.from_mitiq(["01", "00", "11"], ["ZZ", "XY", "YZ"])
    <Shadow: 3 settings, 3 snapshots, PauliEnsemble(2)>
    """
    bits = _characters("bit strings", bit_strings, "01")
    return pauli_shadow(_characters("Pauli strings", pauli_strings, "XYZ"), bits, shots, uniform)


def from_tangelo(
    bitstrings: ArrayLike,
    unitaries: ArrayLike,
    *,
    shots: ArrayLike | None = None,
    uniform: bool | None = None,
) -> Shadow:
    """A shadow from these two attributes of a Tangelo shadow.

    Args:
        bitstrings: One for each snapshot. Character i is qubit i, and "0" is the eigenvalue +1.
        unitaries: The bases of each snapshot, such as "XZY", in the same order.
        shots: How many snapshots each setting has, as one number or one for each. By default
            repeated settings are detected.
        uniform: Whether the bases were drawn uniformly at random. By default that is tested. If
            they were not, the only estimator is "hits".

    Returns:
        A Pauli shadow, with the shots of each setting put together.
    """
    return from_mitiq(bitstrings, unitaries, shots=shots, uniform=uniform)


def to_pennylane(shadow: Shadow) -> tuple[np.ndarray, np.ndarray]:
    """The `bits` and `recipes` for PennyLane's ``ClassicalShadow``, with a row per snapshot.

    Sign flips and qubit permutations are undone, and ancillas are dropped.

    Args:
        shadow: A shadow of single-qubit Pauli measurements.

    Returns:
        Two arrays of the shape (snapshots, qubits). In `bits`, 0 is the eigenvalue +1. In
        `recipes`, X, Y, Z are 0, 1, 2.
    """
    bases, bits = pauli_snapshots(shadow)
    if not shadow.ensemble.is_random:
        report(
            "nonuniform_settings",
            "doubt",
            "These bases are not uniformly random, so PennyLane's estimates will be biased.",
            "Use write_huang, whose format goes with an estimator that suits them.",
        )
    return bits.astype(np.int8), bases.astype(np.int8)


def pauli_snapshots(shadow: Shadow) -> tuple[np.ndarray, np.ndarray]:
    """For each snapshot and each of the user's qubits, the basis and the bit that it gave."""
    if not isinstance(shadow, Shadow):
        raise SacsError(f"Expected a shadow, not a {type(shadow).__name__}.")
    if shadow.provenance.noise and len(shadow.provenance.noise.scales) > 1:
        raise SacsError(
            "This format cannot tell noise scales apart, and pooling them would give wrong values. "
            "Use save()."
        )
    ensemble = shadow.ensemble
    size = 16 * shadow.n_snapshots * ensemble.n_measured
    fits_in_memory("Exporting this shadow", size, "Export it in slices.")
    if (frames := ensemble.pauli_frames(shadow.settings)) is None:
        raise SacsError(
            f"This format holds single-qubit Pauli measurements, which {ensemble!r} does not "
            "make. Use save(), or collect with a Pauli ensemble."
        )
    bases, flips, destinations = (
        np.repeat(array[:, : ensemble.n_qubits], shadow.shots, axis=0) for array in frames
    )
    return bases, np.take_along_axis(shadow.bits, destinations, axis=1) ^ flips


def _characters(name: str, data: ArrayLike, alphabet: str) -> np.ndarray:
    strings = nonempty_array(name, data)
    if strings.ndim == 2 and strings.dtype.kind in "SU" and np.char.str_len(strings).max() == 1:
        letters = np.ascontiguousarray(strings, "U1")
        strings = letters.view(f"U{letters.shape[1]}")[:, 0]
    if strings.ndim == 2 and alphabet == "01":
        return bit_rows(strings, len(strings), None)[0]
    if strings.ndim != 1 or strings.dtype.kind not in "SU":
        raise SacsError(
            f"The {name} must be a list of strings, such as {alphabet!r}. As numbers, bit strings "
            "lose their leading zeros."
        )
    width = max(1, np.char.str_len(strings).max())
    codes = letter_codes(strings, alphabet)[:, :width]
    if (wrong := (codes == 255).any(axis=1)).any():
        raise SacsError(
            f"Entry {wrong.argmax():,} of the {name} is {strings[wrong.argmax()].item()!r:.60}. "
            f"Each needs {width} of the characters {alphabet}, and the bit strings come first."
        )
    return codes
