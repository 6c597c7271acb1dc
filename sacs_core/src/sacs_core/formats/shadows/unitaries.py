"""Measurements after random one-qubit unitaries, as trapped-ion experiments save them."""

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import finite_array, true_or_false
from sacs_core.ensembles.terms import unique_rows
from sacs_core.ensembles.unitary.axes import axes_of, settings_of_unitaries
from sacs_core.ensembles.unitary.ensemble import LocalUnitaryEnsemble, UnrecordedUnitaryEnsemble
from sacs_core.errors import SacsError
from sacs_core.formats.shadows.designs import is_lopsided, why_no_design
from sacs_core.formats.shadows.grouping import Grouping
from sacs_core.formats.shadows.importing import (
    NO_TWIRL,
    assemble,
    bit_rows,
    nonempty_array,
    pauli_shadow,
)
from sacs_core.shadow.shadow import Shadow

_ROUNDING = 2e-3
"""How far a saved matrix may be from unitary. It allows entries with three decimals."""
_FEWEST_DIFFERENT = 3


def from_unitaries(
    unitaries: ArrayLike | None, bits: ArrayLike, *, uniform: bool | None = None
) -> Shadow:
    """A shadow from one-qubit unitaries, each applied just before a Z measurement.

    Args:
        unitaries: The shape (settings, qubits, 2, 2). They must be independent, and Haar-random
            or from another 2-design. Give None if they were not saved: the shadow then has only
            its purities and entropies.
        bits: The shape (settings, shots, qubits), where 0 is the first basis state. Or for each
            setting an array (shots, qubits), if the shots differ. Or one row for each setting.
        uniform: True skips the test that the unitaries form a 2-design. False takes rotations to
            Pauli bases that were planned, and not drawn at random.

    Returns:
        A shadow of a `LocalUnitaryEnsemble`, in which equal unitaries are one setting. If every
        unitary just picks a Pauli basis, as Clifford gates do, it is a Pauli shadow.

    >>> from scipy.stats import unitary_group
    >>> unitaries = unitary_group.rvs(2, size=600, random_state=1).reshape(200, 3, 2, 2)
    >>> sacs.formats.from_unitaries(unitaries, np.zeros((200, 50, 3)))
    <Shadow: 200 settings, 10,000 snapshots, LocalUnitaryEnsemble(3)>
    """
    if uniform is not None:
        true_or_false("uniform", uniform)
    rows, shots = _rows_and_shots(bits)
    if unitaries is None:
        return _without_unitaries(rows, shots)
    settings = settings_of_unitaries(_checked(unitaries, len(shots), rows.shape[1]))
    axes = axes_of(settings)
    if (np.abs(axes).max(axis=2) > 1 - _ROUNDING**2).all():
        return _in_pauli_bases(axes, rows, shots, uniform)

    # Continuous unitaries never repeat by chance, so equal ones are shots of one setting.
    distinct, labels = unique_rows(settings)
    axes = axes_of(distinct)
    if uniform is False:
        raise SacsError("Only Pauli bases can be analysed if they are not uniformly random.")
    if len(distinct) < min(_FEWEST_DIFFERENT, len(settings)):
        raise SacsError(
            f"The {len(settings):,} settings have only {len(distinct)} different unitaries, "
            "which is no 2-design. Draw new ones for each setting."
        )
    if uniform is None and (cause := why_no_design(axes)):
        raise SacsError(
            f"These unitaries are not independent draws from a 2-design: {cause}. Estimates would "
            "be biased. Check the order of the array's dimensions, and that each qubit's unitary "
            "is Haar-random: uniform Euler angles are not. uniform=True skips this test."
        )
    order = np.argsort(np.repeat(labels, shots), kind="stable")
    grouping = Grouping(order, np.bincount(labels, shots).astype(np.int64))
    ensemble, assumptions = LocalUnitaryEnsemble(rows.shape[1]), (NO_TWIRL,) * is_lopsided(axes)
    return assemble(ensemble, np.repeat(settings, shots, axis=0), rows, grouping, assumptions)


def from_randommeas(
    unitaries: ArrayLike | None, results: ArrayLike, uniform: bool | None
) -> Shadow:
    """From the arrays of RandomMeas.jl. Its first basis state is 1, and its second 0 or 2."""
    array = nonempty_array("measurement_results", results)
    values = set(np.unique(array).tolist())
    if array.ndim != 3 or not (values <= {1, 0} or values <= {1, 2}):
        raise SacsError(
            "measurement_results must have the shape (settings, shots, qubits), with 1 for the "
            "first basis state and 0 for the second."
        )
    return from_unitaries(unitaries, array != 1, uniform=uniform)


def _rows_and_shots(bits: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """A row of bits for each snapshot, and the number of shots of each setting."""
    if isinstance(bits, list | tuple) and bits:
        parts = [nonempty_array("bits", part) for part in bits]
        if all(part.ndim == 2 and part.shape[1] == parts[0].shape[1] for part in parts):
            return bit_rows(np.vstack(parts), 0, None)[0], np.array([len(p) for p in parts])
    array = nonempty_array("bits", bits)
    if array.ndim not in (2, 3):
        raise SacsError(f"bits must have the shape (settings, shots, qubits), not {array.shape}.")
    rows, repeats, _ = bit_rows(array, len(array), None)
    return rows, np.full(len(array), repeats)


def _checked(unitaries: ArrayLike, n_settings: int, n_qubits: int) -> np.ndarray:
    matrices = finite_array("unitaries", unitaries)
    if matrices.shape != (expected := (n_settings, n_qubits, 2, 2)):
        raise SacsError(
            f"For bits of {n_settings:,} settings and {n_qubits} qubits, the unitaries must have "
            f"the shape {expected}, not {matrices.shape}. The bits' shape is (settings, shots, "
            "qubits)."
        )
    errors = np.abs(matrices @ matrices.conj().swapaxes(2, 3) - np.eye(2)).max(axis=(2, 3))
    if errors.max() > _ROUNDING:
        setting, qubit = np.unravel_index(errors.argmax(), errors.shape)
        raise SacsError(
            f"unitaries[{setting}, {qubit}] is not unitary: it is off by {errors.max():.2g}. Check "
            "that the imaginary parts were saved, and that the last two dimensions are 2 x 2."
        )
    return matrices


def _in_pauli_bases(
    axes: np.ndarray, rows: np.ndarray, shots: np.ndarray, uniform: bool | None
) -> Shadow:
    bases, flips = np.abs(axes).argmax(axis=2).astype(np.uint8), axes.sum(axis=2) < 0
    # Flips that are not random twirl nothing, so they are undone and not recorded.
    is_twirled = flips.any() and not is_lopsided(axes)
    bases, flips = np.repeat(bases, shots, axis=0), np.repeat(flips, shots, axis=0)
    stated = shots if shots.max() > 1 else None
    if is_twirled:
        shadow = pauli_shadow(bases, rows, stated, uniform, flips)
    else:
        shadow = pauli_shadow(bases, rows ^ flips, stated, uniform)
    if uniform is None and not shadow.ensemble.is_random:
        raise SacsError(
            "These unitaries pick Pauli bases, but not uniformly at random, so they are no "
            "2-design. If the bases were planned, give uniform=False."
        )
    return shadow


def _without_unitaries(rows: np.ndarray, shots: np.ndarray) -> Shadow:
    if shots.min() < 2:
        raise SacsError(
            "Without the unitaries, a purity needs two or more shots of each setting. Give the "
            "bits in the shape (settings, shots, qubits)."
        )
    ensemble, settings = UnrecordedUnitaryEnsemble(rows.shape[1]), np.zeros((len(rows), 1), "u1")
    return assemble(ensemble, settings, rows, Grouping(np.arange(len(rows)), shots), ())
