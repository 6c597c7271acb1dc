"""Which expectation value stands at each index of an RDM, in our convention and others'."""

import itertools

import numpy as np

from sacs_core.checks import one_of
from sacs_core.errors import SacsError

CONVENTIONS = ("sacs", "openfermion", "pyscf", "ffsim")


def entry_modes(
    n_modes: int, k: int, convention: str, up: range | None, spin_summed: bool
) -> np.ndarray:
    """``modes[s, *index]`` is (p1, ..., pk, q1, ..., qk), standing for p1^ ... pk^ qk ... q1.

    The entry at `index` is the sum of these over `s`. `up` lists the spin-up modes.
    """
    one_of("convention", convention, CONVENTIONS)
    if spin_summed and convention not in ("pyscf", "ffsim"):
        raise SacsError('spin_summed applies to the conventions "pyscf" and "ffsim".')
    if convention == "sacs":
        return _grid(n_modes, k)[None]
    if k > 2:
        raise SacsError(f'The convention {convention!r} covers k = 1 and 2. Use "sacs" beyond.')
    if up is None or 2 * len(up) != n_modes:
        raise SacsError(
            f"The convention {convention!r} needs equally many modes of each spin, and their order "
            'in your circuit. Give spin_order="blocked" or "interleaved".'
        )
    mode_of = np.array([list(up), [mode for mode in range(n_modes) if mode not in up]], np.int32)
    if convention == "openfermion":
        return mode_of.T.ravel()[_grid(n_modes, k)][None, ..., [0, 1] if k == 1 else [0, 1, 3, 2]]

    # Both put [p, q, r, s] = <p^ r^ s q>, and PySCF alone transposes the one-body matrix.
    one_body = [1, 0] if convention == "pyscf" else [0, 1]
    orbitals = _grid(len(up), k)[..., one_body if k == 1 else [0, 2, 1, 3]]
    if spin_summed:
        spins = list(itertools.product((0, 1), repeat=k))
    else:
        spins = list(itertools.combinations_with_replacement((0, 1), k))
    blocks = np.stack([mode_of[np.array(spin * 2), orbitals] for spin in spins])
    return blocks if spin_summed else blocks[None]


def _grid(size: int, k: int) -> np.ndarray:
    """The array of shape (size,) * 2k + (2k,) that holds at each index that index itself."""
    return np.moveaxis(np.indices((size,) * 2 * k, np.int32), 0, -1)
