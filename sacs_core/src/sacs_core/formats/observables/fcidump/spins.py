"""The three ways in which an FCIDUMP file gives the two spins.

A restricted file has one set of integrals for both. An unrestricted one has either five blocks, as
Molpro writes them, or indices that count spin orbitals, as NECI, HANDE and Psi4 do. General spin
orbitals are counted in that way too, but have no spin up and down.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sacs_core.findings import report
from sacs_core.formats.observables.fcidump.header import Header
from sacs_core.formats.observables.fcidump.integrals import Integrals
from sacs_core.formats.observables.fcidump.partners import has_spin_partners
from sacs_core.formats.observables.fcidump.symmetry import complete_one_body, complete_two_body


class Listing(NamedTuple):
    """A file's lines by their kind. `constants` are those with the indices 0 0 0 0."""

    one: Integrals
    two: Integrals
    constants: Integrals
    mixes_spins: bool = False
    """True for general spin orbitals, of which none is spin up or down."""


def over_modes(header: Header, listing: Listing) -> tuple[int, Listing]:
    """The number n of orbitals, and every integral over 2n modes, of which spin up are first.

    The constants that remain are the core energy, and none that only ends a block.
    """
    n, momenta = header.n_indices, header.momenta()
    if header.unrestricted_key is None:
        header.electrons(n)
        one = complete_one_body(header.file, listing.one)
        two = complete_two_body(header, listing.two, momenta)
        _refuse_unmarked_spin_orbitals(header, Listing(one, two, listing.constants))
        shifts = [[0, 0, 0, 0], [0, 0, n, n], [n, n, 0, 0], [n, n, n, n]]
        first, *others = (two.at(two.indices + shift) for shift in shifts)
        return n, Listing(one + one.at(one.indices + n), sum(others, first), listing.constants)
    if len(listing.constants) > 1:
        one, two, constants, _ = _from_blocks(header, listing)
        momenta = None if momenta is None else np.tile(momenta, 2)
    elif (modes := _modes_of_spin_orbitals(header, listing)) is None:
        return n // 2, _of_general_spins(header, listing)
    else:
        one, two = (part.at(modes[part.indices]) for part in listing[:2])
        n, constants = n // 2, listing.constants
        momenta = None if momenta is None else momenta[np.argsort(modes)]
    one, two = complete_one_body(header.file, one), complete_two_body(header, two, momenta)
    return n, Listing(one, two, constants)


def _from_blocks(header: Header, listing: Listing) -> Listing:
    """The blocks are up-up, down-down and up-down, then h for up and for down. Zeros end each."""
    file, n, (one, two, constants, _) = header.file, header.n_indices, listing
    layout = (
        "An unrestricted file has the two-electron integrals for up-up, down-down and up-down, "
        "then the one-electron ones for up and down. '0.0 0 0 0 0' ends each block."
    )
    if len(constants) < 5:
        raise file.error(None, f"it has too few blocks, so it seems to be cut off. {layout}")
    one_block, two_block = (np.searchsorted(constants.lines, part.lines) for part in (one, two))
    strays = [
        *one.lines[(one_block < 3) | (one_block > 4)],
        *two.lines[two_block > 2],
        *constants.lines[:-1][constants.values[:-1] != 0],
    ]
    if strays:
        raise file.error(int(min(strays)), f"this line is in the wrong block. {layout}")
    two = two.at(two.indices + n * np.array([[0, 0, 0, 0], [1, 1, 1, 1], [0, 0, 1, 1]])[two_block])
    has_core = len(constants) > 5 or constants.values[-1] != 0
    return Listing(
        one.at(one.indices + n * (one_block[:, None] - 3)),
        two + two[two_block == 2].permuted((2, 3, 0, 1)),
        constants[(constants.lines == constants.lines[-1]) & has_core],
    )


def _modes_of_spin_orbitals(header: Header, listing: Listing) -> np.ndarray | None:
    """The mode of each index, if the spins take turns, or else spin up is the first half."""
    indices, (n, odd) = np.arange(header.n_indices), divmod(header.n_indices, 2)
    for modes in () if odd else (indices // 2 + indices % 2 * n, indices):
        spins = (modes >= n)[_pairs(listing)]
        if (spins[:, 0] == spins[:, 1]).all():
            return modes
    return None


def _of_general_spins(header: Header, listing: Listing) -> Listing:
    """Spin orbitals between all of which electrons move. Each index stays its own mode."""
    file, n, key = header.file, header.n_indices, header.unrestricted_key or ""
    neither = file.error(
        header.values[key].number,
        f"{key} marks unrestricted orbitals, but the file has neither a block for each spin nor "
        f"indices that count spin orbitals. It may be cut off. If it is restricted, remove {key}.",
    )
    if n % 2 or not len(listing.one):
        raise neither
    one = complete_one_body(file, listing.one)
    two = complete_two_body(header, listing.two, header.momenta())
    if not has_spin_partners(one, two, n):
        raise neither
    return Listing(one, two, listing.constants, mixes_spins=True)


def _pairs(listing: Listing) -> np.ndarray:
    """Each (p, q) between which the Hamiltonian moves an electron."""
    return np.vstack(
        [part.indices[abs(part.values) > 1e-10].reshape(-1, 2) for part in listing[:2]]
    )


def _refuse_unmarked_spin_orbitals(header: Header, listing: Listing) -> None:
    """block2 writes spin orbitals under the same header as spatial ones, with IGENERAL=1.

    They show as spin partners, in any file. With that key, two equal halves between which no
    electron moves are suspect too, and so are pairs of equal energy.
    """
    n = header.n_indices
    if n <= 2 or header.integers("NELEC")[0] > n or header.states_spin:
        return
    remedy = "Add UHF=.TRUE. to the header if they do, or UHF=.FALSE. if they do not."
    if has_spin_partners(listing.one, listing.two, n):
        raise header.file.error(
            header.values["NORB"].number,
            "two of its orbitals have the same charge and no exchange, as only opposite spins do, "
            f"so the indices seem to count spin orbitals. {remedy}",
        )
    if n % 2 or not header.is_set("IGENERAL"):
        return
    line, pairs = header.values["IGENERAL"].number, _pairs(listing)
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n, n))
    halves = np.bincount(connected_components(graph, directed=False)[1])
    if halves.tolist() == [n // 2] * 2:
        raise header.file.error(
            line,
            "no electron moves between two halves of the orbitals, so the indices may count spin "
            f"orbitals. {remedy}",
        )
    diagonal = listing.one[listing.one.indices[:, 0] == listing.one.indices[:, 1]]
    energies = np.sort(diagonal.values.real)
    is_paired = len(energies) == n and abs(energies[::2] - energies[1::2]).max() < 1e-6
    if is_paired and np.ptp(energies) > 1e-6 and np.iscomplexobj(listing.two.values):
        report(
            "fcidump_spinors",
            "doubt",
            f"{header.file.name}, line {line}: the orbitals come in pairs of equal energy, as "
            "relativistic spinors do, but were read as spatial orbitals.",
            "If that is right, add UHF=.FALSE. to the header.",
        )
