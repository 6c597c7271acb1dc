"""From the lines of an FCIDUMP file to its Hamiltonian."""

import re
from dataclasses import dataclass, field

import numpy as np

from sacs_core.checks import one_of
from sacs_core.findings import report
from sacs_core.formats.observables.fcidump.header import START, Header, read_header
from sacs_core.formats.observables.fcidump.integrals import Integrals, hamiltonian, term_by_term
from sacs_core.formats.observables.fcidump.spins import Listing, over_modes
from sacs_core.formats.text.file import FilePath, TextFile, read_text
from sacs_core.operators.chemistry import SPIN_ORDERS, reorder_spins
from sacs_core.operators.fermion import FermionSum

COMMENTS = ("#", "!", "//")
SIZE_LIMIT = 256 * 2**20

_PAIR = re.compile(r"\(\s*([^\s,()]+)\s*,\s*([^\s,()]+)\s*\)(.*)")


@dataclass(frozen=True)
class Fcidump:
    """What an FCIDUMP file holds.

    Args:
        hamiltonian: The Hamiltonian on 2 * `n_orbitals` modes, with the core energy.
        n_orbitals: The number of orbitals of each spin.
        electrons: The numbers of spin-up and spin-down electrons. If the orbitals mix the spins,
            only their total has a meaning.
    """

    hamiltonian: FermionSum = field(repr=False)
    n_orbitals: int
    electrons: tuple[int, int]


def read_fcidump(path: FilePath, *, spin_order: str = "blocked") -> Fcidump:
    """Read a Hamiltonian and its electron counts from an FCIDUMP file.

    The orbitals may be real or complex, and restricted or unrestricted. Integrals that the file
    leaves out are filled in by the symmetry that its orbitals have.

    Args:
        path: The file.
        spin_order: "blocked" puts spin up on modes 0 to n - 1, and "interleaved" on the even ones.
            Orbitals that mix the spins keep the file's order.

    Returns:
        The `hamiltonian`, `n_orbitals` and `electrons`.

    >>> from pathlib import Path
    >>> _ = Path("FCIDUMP").write_text("&FCI NORB=1,NELEC=2 /\\n4 1 1 1 1\\n0.5 0 0 0 0\\n")
    >>> sacs.formats.read_fcidump("FCIDUMP").hamiltonian
    FermionSum("4.0 [0^ 1^ 1 0] + 0.5")
    """
    one_of("spin_order", spin_order, SPIN_ORDERS)
    return parse_fcidump(read_text(path, comments=COMMENTS, size_limit=SIZE_LIMIT), spin_order)


def is_fcidump(file: TextFile) -> bool:
    """Whether the file has FCIDUMP's header."""
    return START.search(file.text) is not None


def parse_fcidump(file: TextFile, spin_order: str = "blocked") -> Fcidump:
    """`read_fcidump` for a file that is already decoded."""
    header = read_header(file)
    n, listing = over_modes(header, _listing(header))
    electrons = header.electrons(n)
    core = _core_energy(file, listing)
    if listing.mixes_spins:
        return Fcidump(term_by_term(listing.one, listing.two, core), n, electrons)
    blocked = hamiltonian(listing.one, listing.two, core, n)
    return Fcidump(reorder_spins(blocked, n, source="blocked", target=spin_order), n, electrons)


def _listing(header: Header) -> Listing:
    file, n = header.file, header.n_indices
    kinds: dict[int, list] = {2: [], 4: [], 0: []}  # By the number of indices that are not 0.
    has_two_parts = None
    for number, text in file.lines():
        if number <= header.last_line:
            continue
        words = _words(text)
        if has_two_parts is None:  # Only the first line can show that six columns are no mistake.
            has_two_parts = len(words) == 6 and text[0] != "("
        is_pair = len(words) == 6 and (has_two_parts or text[0] == "(")
        is_single = len(words) == 5 and (not has_two_parts or words[2:] == ["0"] * 3)
        if not (is_pair or is_single):
            kind = "the two parts of a complex" if has_two_parts else "a real"
            cause = f"expected {kind} integral and four indices, found {text[:60]!r}."
            raise file.error(number, cause)
        value = file.number(words[0], number)
        if is_pair:
            value += 1j * file.real(words[1], number)
        indices = [file.integer(word, number) for word in words[-4:]]
        if not 0 <= min(indices) <= max(indices) <= n:
            raise file.error(number, f"the indices {indices} must be from 0 to NORB={n}.")
        count = 4 - indices.count(0)
        if count == 3 or 0 in indices[:count]:
            raise file.error(number, f"{indices} names no integral. Orbitals count from 1.")
        if count != 1:  # An orbital energy is no part of the Hamiltonian.
            kinds[count].append((indices[:count], value, number))
    one, two, constants = (_as_integrals(rows, count) for count, rows in kinds.items())
    return Listing(one, two, constants)


def _words(text: str) -> list[str]:
    """A line's numbers. Fortran's (re,im) gives two. A decimal comma stays, to be refused."""
    if pair := _PAIR.fullmatch(text):
        return [pair[1], pair[2], *pair[3].replace(",", " ").split()]
    if "." in text and len(text.split()) != 5:
        return text.replace(",", " ").split()
    return [word.removesuffix(",") for word in text.split()]


def _as_integrals(rows: list, count: int) -> Integrals:
    indices, values, lines = (np.array([row[part] for row in rows]) for part in range(3))
    return Integrals(
        indices.astype(np.int64).reshape(len(rows), count) - 1,
        values if values.imag.any() else values.real,
        lines.astype(np.int64),
    )


def _core_energy(file: TextFile, listing: Listing) -> float:
    """It is written last, so a file without it may be cut off. Lattice models often have none."""
    one, two, constants, _ = listing
    if len(constants):
        value = constants.values[0]
        if (wrong := abs(constants.values - value.real) > 1e-7 * max(1, abs(value))).any():
            raise file.error(
                int(constants.lines[wrong.argmax()]),
                "the core energy must be real, and the same as any given earlier. If the file has "
                "a block for each spin, add IUHF=1 to its header.",
            )
        return float(value.real)
    cause = "it has no core energy, which is written last, so it"
    remedy = "If it is complete, add the line '0.0 0 0 0 0'."
    only_densities = len(two) and (two.indices[:, ::2] == two.indices[:, 1::2]).all()
    if not (len(one) or only_densities):
        raise file.error(None, f"{cause} seems to be cut off. {remedy}")
    report(
        "file_cut_off",
        "doubt",
        f"{file.name}: {cause} may be cut off. The core energy was taken as 0.",
        remedy,
    )
    return 0.0
