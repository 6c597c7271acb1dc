"""FCIDUMP files: a Fortran namelist, then one integral and its four indices on each line."""

import re
from dataclasses import dataclass, field

import numpy as np

from sacs_core.checks import fits_in_memory, one_of
from sacs_core.formats.text.file import FilePath, Line, TextFile, read_text
from sacs_core.operators.chemistry import SPIN_ORDERS, from_spatial_integrals
from sacs_core.operators.fermion import FermionSum

COMMENTS = ("#", "!", "//")
SIZE_LIMIT = 256 * 2**20

_START = re.compile(r"[&$][ \t]*FCI\b", re.IGNORECASE)
_END = re.compile(r"[&$][ \t]*END\b|/|\$", re.IGNORECASE)
_SETTING = re.compile(r"\b([A-Z][A-Z0-9]*)\s*=\s*([^\s,=]*)")
_UNRESTRICTED = "Write the file from restricted (RHF or ROHF) real orbitals."


@dataclass(frozen=True)
class Fcidump:
    """What an FCIDUMP file holds."""

    hamiltonian: FermionSum = field(repr=False)
    """The Hamiltonian on 2 * `n_orbitals` modes, with the core energy."""
    n_orbitals: int
    electrons: tuple[int, int]
    """The numbers of spin-up and spin-down electrons."""


def read_fcidump(path: FilePath, *, spin_order: str = "blocked") -> Fcidump:
    """Read the Hamiltonian and the electron counts of restricted, real orbitals.

    Spin up is modes 0 to n - 1 in "blocked" order and the even modes in "interleaved" order.
    """
    one_of("spin_order", spin_order, SPIN_ORDERS)
    return parse_fcidump(read_text(path, comments=COMMENTS, size_limit=SIZE_LIMIT), spin_order)


def is_fcidump(file: TextFile) -> bool:
    """Whether the file has FCIDUMP's header."""
    return _START.search(file.text) is not None


def parse_fcidump(file: TextFile, spin_order: str = "blocked") -> Fcidump:
    """`read_fcidump` for a file that is already decoded."""
    settings, last_line = _header(file)
    n, electrons = _counts(file, settings)
    fits_in_memory(f"{file.name}, with NORB={n},", 108 * n**4, "Choose a smaller active space.")
    integrals = _integrals(file, last_line, n)
    if (0, 0, 0, 0) not in integrals:
        raise file.error(
            None,
            "it has no core energy, which is written last, so it seems to be cut off. If it is "
            "complete, add the line '0.0 0 0 0 0'.",
        )
    one, two = np.zeros((n + 1,) * 2), np.zeros((n + 1,) * 4)
    for (p, q, r, s), value in integrals.items():
        if s:
            two[p, q, r, s] = two[q, p, r, s] = two[p, q, s, r] = two[q, p, s, r] = value
            two[r, s, p, q] = two[r, s, q, p] = two[s, r, p, q] = two[s, r, q, p] = value
        else:
            one[p, q] = one[q, p] = value
    hamiltonian = from_spatial_integrals(one[1:, 1:], two[1:, 1:, 1:, 1:], one[0, 0], spin_order)
    return Fcidump(hamiltonian, n, electrons)


def _header(file: TextFile) -> tuple[dict[str, Line], int]:
    """The namelist's settings, and the line on which it ends."""
    if not (start := _START.search(file.text)):
        raise file.error(None, "it has no '&FCI' header, so it is not an FCIDUMP file.")
    first = file.text.count("\n", 0, start.start()) + 1
    if not (end := _END.search(file.text, start.end())):
        raise file.error(first, "the header has no '&END' or '/'. Is the file cut off?")
    namelist = file.text[start.end() : end.start()].upper()
    settings = {
        match[1]: Line(first + namelist.count("\n", 0, match.start()), match[2])
        for match in _SETTING.finditer(namelist)
    }
    for key in ("UHF", "IUHF", "TUHF", "TREL", "IGENERAL"):
        if key in settings and settings[key].text.strip(".") not in ("0", "F", "FALSE"):
            cause = f"{key} marks orbitals that depend on spin. {_UNRESTRICTED}"
            raise file.error(settings[key].number, cause)
    last = first + namelist.count("\n")
    if file.text[end.end() :].partition("\n")[0].strip(" \t,/"):
        raise file.error(last, "text follows the header's end. Start it on a new line.")
    return settings, last


def _counts(file: TextFile, settings: dict[str, Line]) -> tuple[int, tuple[int, int]]:
    for key in ("NORB", "NELEC"):
        if key not in settings:
            raise file.error(None, f"the header has no {key}. Add it, as in '&FCI NORB=4,NELEC=4'.")
    n, total, excess = (
        file.integer(settings[key].text, settings[key].number) if key in settings else 0
        for key in ("NORB", "NELEC", "MS2")
    )
    up, down = (total + excess) // 2, (total - excess) // 2
    if n < 1 or up + down != total or not (0 <= up <= n and 0 <= down <= n):
        raise file.error(
            settings["NELEC"].number,
            f"no state has NORB={n}, NELEC={total} and MS2={excess}. MS2 is the number of "
            "spin-up electrons less the number of spin-down ones.",
        )
    return n, (up, down)


def _integrals(file: TextFile, after: int, n: int) -> dict[tuple[int, ...], float]:
    """The values by their indices, from 1, in the largest of the eight equivalent orders."""
    integrals: dict[tuple[int, ...], float] = {}
    for number, text in file.lines():
        if number <= after:
            continue
        if len(words := text.split()) != 5:
            words = text.replace(",", " ").split() if "." in text else words
        if len(words) != 5:
            cause = f"expected a real integral and four indices, found {text[:60]!r}."
            raise file.error(number, cause)
        value = file.real(words[0].removesuffix(","), number)
        p, q, r, s = indices = [file.integer(word.removesuffix(","), number) for word in words[1:]]
        if not 0 <= min(indices) <= max(indices) <= n:
            raise file.error(number, f"the indices {indices} must be from 0 to NORB={n}.")
        if p and not (q or r or s):
            continue  # An orbital energy is no part of the Hamiltonian.
        if not (all(indices) or (p and q and not (r or s)) or not any(indices)):
            raise file.error(number, f"{indices} names no integral. Orbitals count from 1.")
        left, right = (max(p, q), min(p, q)), (max(r, s), min(r, s))
        earlier = integrals.setdefault(max(left + right, right + left), value)
        if abs(earlier - value) > 1e-7 * max(1, abs(value)):
            raise file.error(
                number,
                f"the integral {indices} is {value} here but {earlier} earlier, as in files of "
                f"unrestricted or complex orbitals. {_UNRESTRICTED}",
            )
    return integrals
