"""Which expectation value stands at each index of an RDM, in our convention and others'."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from sacs_core.checks import one_of
from sacs_core.ensembles.terms import subsets
from sacs_core.errors import SacsError
from sacs_core.quantities.rdm_terms import place_among
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import picked

CONVENTIONS = ("sacs", "openfermion", "pyscf", "ffsim")


class Layout(NamedTuple):
    """A density matrix as a list of distinct entries, from which all the others follow.

    Exchanging two modes changes an entry's sign, and exchanging the created modes with the
    annihilated ones conjugates it. So only about one entry in eight of a 2-RDM is estimated.
    """

    modes: np.ndarray
    """Shape (spins, distinct entries, 2k), in the sense of `entry_modes`."""
    place: np.ndarray
    """For each index of the matrix, its distinct entry."""
    signs: np.ndarray
    """For each index the factor on that, which is 0 where a mode repeats."""
    conjugated: np.ndarray
    """For each index, whether it is the conjugate."""

    @classmethod
    def of(
        cls, n_modes: int, k: int, convention: str, up: range | None, spin_summed: bool
    ) -> Layout:
        """The layout of the `k`-body matrix. The arguments are those of `entry_modes`."""
        modes = entry_modes(n_modes, k, convention, up, spin_summed)
        created, annihilated = modes[0, ..., :k], modes[0, ..., k:]
        if spin_summed:
            # Each body has a spin of its own, so the bodies can be exchanged only as wholes.
            digits = (n_modes**2) ** np.arange(k)
            keys = np.sort(created * n_modes + annihilated) @ digits
            conjugates = np.sort(annihilated * n_modes + created) @ digits
            signs = np.ones(keys.shape, int)
        else:
            sets = subsets(range(n_modes), k)
            row, row_signs = place_among(created, sets, n_modes)
            column, column_signs = place_among(annihilated, sets, n_modes)
            keys, conjugates = row * len(sets) + column, column * len(sets) + row
            signs = row_signs * column_signs

        candidates = np.flatnonzero((signs != 0) & (keys <= conjugates))
        distinct, firsts = np.unique(keys.ravel()[candidates], return_index=True)
        chosen = candidates[firsts]
        place = np.searchsorted(distinct, np.minimum(keys, conjugates)) * (signs != 0)
        if len(chosen):
            signs = signs * signs.ravel()[chosen][place]
        return cls(modes.reshape(len(modes), -1, 2 * k)[:, chosen], place, signs, keys > conjugates)

    @property
    def size(self) -> int:
        """The number of distinct entries."""
        return self.modes.shape[1]

    def matrix(self, flat: Estimate, first: int = 0) -> Estimate:
        """The whole matrix, from the distinct entries that start at `first` in `flat`."""
        place = (first + self.place) * (self.signs != 0)
        return picked(flat, place, signs=self.signs, conjugated=self.conjugated)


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
