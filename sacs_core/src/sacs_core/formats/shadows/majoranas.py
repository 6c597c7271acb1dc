"""Fermionic shadows as plain arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import true_or_false, whole_number
from sacs_core.ensembles.matchgate.ensembles import MatchgateEnsemble, SpinAdaptedEnsemble
from sacs_core.ensembles.terms import unique_rows
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.formats.shadows.grouping import group
from sacs_core.formats.shadows.importing import assemble, bit_rows, integer_rows
from sacs_core.formats.shadows.uniformity import Choices
from sacs_core.shadow.shadow import Shadow

_AS_RECORDED = (
    "The imported permutations and signs were uniformly random, and ran as gates. Without that "
    "twirl, readout errors must be symmetric and alike on all qubits."
)


def from_majoranas(
    permutations: ArrayLike,
    signs: ArrayLike | None,
    bits: ArrayLike,
    *,
    inverse: bool = False,
    n_up: int | None = None,
    shots: ArrayLike | None = None,
) -> Shadow:
    """A matchgate shadow from signed permutations of the 2n Majoranas, and n bits per snapshot.

    The circuit U that ran before readout obeys U^ gamma_j U = signs[j] gamma_permutations[j], with
    gamma_2p = a_p + a_p^ and gamma_2p+1 = -i (a_p - a_p^). So bit p is 0 where
    -i signs[2p] signs[2p+1] gamma_permutations[2p] gamma_permutations[2p+1] gave +1.

    Args:
        permutations: A row per snapshot, holding each of 0 to 2n - 1 once.
        signs: +1 or -1 in the same shape, or None if all are +1.
        bits: A row per snapshot; or (settings, shots, n), with a permutation per setting.
        inverse: The arrays obey U gamma_j U^ = signs[j] gamma_permutations[j] instead.
        n_up: For spin-adapted data, the number of spin-up modes. They come first.
        shots: How many snapshots each setting has, as one number or one for each. By default
            repeated settings are detected.

    Returns:
        A shadow of a `MatchgateEnsemble`, or with `n_up` of a `SpinAdaptedEnsemble`.
    """
    true_or_false("inverse", inverse)
    sources, flips = _signed_permutations(permutations, signs)
    if inverse:
        sources = np.argsort(sources, axis=1).astype(sources.dtype)
        flips = np.take_along_axis(flips, sources, axis=1)
    rows, repeats, shots = bit_rows(bits, len(sources), shots)
    if (len(rows), 2 * rows.shape[1]) != (len(sources) * repeats, sources.shape[1]):
        raise SacsError(
            f"The permutations have the shape {sources.shape} and the bits {rows.shape}. Each "
            "snapshot of n modes needs 2n Majoranas and n bits."
        )
    ensemble = _ensemble(sources, n_up)
    settings = np.repeat(ensemble.encode(sources, flips), repeats, axis=0)
    choices = _partners(settings >> 1, [2 * len(sector) for sector in ensemble.sectors])
    grouping, is_uniform = group(unique_rows(settings)[1], choices, shots, None)
    if not is_uniform:
        report(
            "nonuniform_settings",
            "doubt",
            'These permutations do not pass for uniformly random, so only estimator="hits" is '
            "unbiased.",
            "If they keep the spins apart, give n_up. If they repeat, give shots.",
        )
    return assemble(ensemble, settings, rows, grouping, (_AS_RECORDED,))


def _signed_permutations(
    permutations: ArrayLike, signs: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    hint = "Each row must hold every Majorana once, counting from 0."
    sources = integer_rows("permutations", permutations, range(2**16), hint)
    if (wrong := (np.sort(sources, axis=1) != np.arange(sources.shape[1])).any(axis=1)).any():
        raise SacsError(f"permutations[{wrong.argmax()}] is not a permutation. {hint}")
    if signs is None:
        return sources, np.zeros(sources.shape, bool)
    flips = integer_rows("signs", signs, range(-1, 2, 2), "Signs are +1 or -1.") < 0
    if flips.shape != sources.shape:
        raise SacsError(
            f"The signs have the shape {flips.shape} and the permutations {sources.shape}. Give a "
            "sign for each Majorana."
        )
    return sources, flips


def _ensemble(sources: np.ndarray, n_up: int | None) -> MatchgateEnsemble | SpinAdaptedEnsemble:
    n_modes = sources.shape[1] // 2
    if n_up is None:
        return MatchgateEnsemble(n_modes)
    if (n_up := whole_number("n_up", n_up, minimum=1)) >= n_modes:
        raise SacsError(f"n_up counts the spin-up modes, so it must be below {n_modes}.")
    if (mixed := (sources[:, : 2 * n_up] >= 2 * n_up).any(axis=1)).any():
        raise SacsError(
            f"permutations[{mixed.argmax()}] mixes the first {2 * n_up} Majoranas with the others. "
            "Put the spin-up modes first, or leave n_up out."
        )
    return SpinAdaptedEnsemble(n_up, n_modes - n_up)


def _partners(sources: np.ndarray, sizes: list[int]) -> Choices:
    """With which of the others in its sector each Majorana is measured."""
    majoranas = np.arange(sources.shape[1], dtype=np.int32)
    partners = np.empty(sources.shape, np.int32)
    np.put_along_axis(partners, sources, sources[:, majoranas ^ 1], axis=1)
    partners -= (partners > majoranas) + np.repeat(np.cumsum(sizes) - sizes, sizes)
    pairings = math.prod(math.prod(range(1, size, 2)) for size in sizes)
    return Choices(partners, np.repeat(sizes, sizes) - 1, pairings)
