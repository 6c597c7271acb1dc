"""The Fortran namelist at the top of an FCIDUMP file, and what its keys mean for the integrals."""

import re
from dataclasses import dataclass

import numpy as np

from sacs_core.findings import report
from sacs_core.formats.text.file import Line, TextFile

START = re.compile(r"[&$][ \t]*FCI\b", re.IGNORECASE)
_END = re.compile(r"[&$][ \t]*END\b|/|\$", re.IGNORECASE)
_KEY = re.compile(r"\b([A-Z][A-Z0-9_]*)\s*(?:\([0-9]+\)\s*)?=")
_MOST_ORBITALS = 1000

_UNRESTRICTED = ("UHF", "IUHF", "TUHF")
_UNDERSTOOD = (
    *_UNRESTRICTED,
    "NORB",
    "NELEC",
    "MS2",
    "IGENERAL",
    "SYMLZ",
    "ICMPLX",
    "NPROP",
    "KSYM",
)
_REFUSED = {
    "TREL": "relativistic spinors, which have no spin up and down",
    "ST": "a similarity-transformed Hamiltonian, which is not Hermitian",
    "III": "three-body integrals in another file",
    "NPY2": "integrals in another file",
    "NPY2AA": "integrals in another file",
}
_HARMLESS = re.compile(
    "ORBSYM|ISYM|SYML|SYMM|PNTGRP|NIRREP|IPRTIM|OCC|CLOSED|NROOTS?|MEMORY|MAXIT|THR|THRRES|"
    "PROPBITLEN|KISYM|KMOD|ITGENERAL"
)
"""Labels of symmetries and options of solvers, which leave the Hamiltonian as it is."""


@dataclass(frozen=True)
class Header:
    """The values of the namelist as text, by key, and the line on which it ends."""

    file: TextFile
    values: dict[str, Line]
    last_line: int

    def is_set(self, key: str) -> bool:
        """Whether the key is there with a value other than false or zeros."""
        words = self._words(key)
        return any(not re.fullmatch(r"0+(?:\.0*)?|\.?F(?:ALSE)?\.?", word) for word in words)

    def integers(self, key: str) -> list[int]:
        """The key's values, or none if it is not there."""
        return [self.file.integer(word, self.values[key].number) for word in self._words(key)]

    def _words(self, key: str) -> list[str]:
        words: list[str] = []
        for word in self.values.get(key, Line(0, "")).text.replace(",", " ").split():
            repeat = re.fullmatch(r"([0-9]{1,3})\*(.+)", word)  # Fortran writes 0,0,0 as 3*0.
            words += [repeat[2]] * int(repeat[1]) if repeat else [word]
        return words

    @property
    def n_indices(self) -> int:
        """NORB: how many orbitals the integrals' indices count."""
        return self.integers("NORB")[0]

    @property
    def unrestricted_key(self) -> str | None:
        """The key that says that the two spins have orbitals of their own, if one does."""
        return next(filter(self.is_set, _UNRESTRICTED), None)

    @property
    def states_spin(self) -> bool:
        return any(key in self.values for key in _UNRESTRICTED)

    @property
    def has_complex_orbitals(self) -> bool:
        """Bloch orbitals are complex even where their integrals are real."""
        has_k_points = self.is_set("KSYM") or max(self.integers("NPROP"), default=1) > 1
        return has_k_points or self.is_set("ICMPLX")

    def momenta(self) -> np.ndarray | None:
        """Each orbital's Lz, if SYMLZ gives any but 0. Such orbitals are complex."""
        if not self.is_set("SYMLZ"):
            return None
        if len(momenta := self.integers("SYMLZ")) < self.n_indices:
            cause = f"SYMLZ needs a value for each of NORB={self.n_indices} orbitals. Add the rest."
            raise self.file.error(self.values["SYMLZ"].number, cause)
        return np.array(momenta[: self.n_indices])

    def electrons(self, n_orbitals: int) -> tuple[int, int]:
        """The numbers of spin-up and spin-down electrons."""
        total, excess = self.integers("NELEC")[0], (self.integers("MS2") or [0])[0]
        up, down = (total + excess) // 2, (total - excess) // 2
        if up + down != total or not (0 <= up <= n_orbitals and 0 <= down <= n_orbitals):
            raise self.file.error(
                self.values["NELEC"].number,
                f"no state has NORB={self.n_indices}, NELEC={total} and MS2={excess}. MS2 is the "
                "number of spin-up electrons less the number of spin-down ones.",
            )
        return up, down


def read_header(file: TextFile) -> Header:
    """Every key is either understood, known to be harmless, refused or warned of."""
    if not (start := START.search(file.text)):
        raise file.error(None, "it has no '&FCI' header, so it is not an FCIDUMP file.")
    first = file.text.count("\n", 0, start.start()) + 1
    if not (end := _END.search(file.text, start.end())):
        raise file.error(first, "the header has no '&END' or '/'. Is the file cut off?")
    before, *pieces = _KEY.split(file.text[start.end() : end.start()].upper())
    values: dict[str, Line] = {}
    line = first + before.count("\n")
    for key, text in zip(pieces[::2], pieces[1::2], strict=True):
        earlier = values.get(key, Line(line, ""))  # As in SYMLZ(1)=0, SYMLZ(2)=1.
        values[key] = Line(earlier.number, f"{earlier.text} {text}")
        line += text.count("\n")
    last = first + file.text.count("\n", start.end(), end.start())
    if file.text[end.end() :].partition("\n")[0].strip(" \t,/"):
        raise file.error(last, "text follows the header's end. Start it on a new line.")
    header = Header(file, values, last)
    _check_keys(header)
    return header


def _check_keys(header: Header) -> None:
    file = header.file
    for key in ("NORB", "NELEC"):
        if not header.integers(key):
            raise file.error(None, f"the header has no {key}. Add it, as in '&FCI NORB=4,NELEC=4'.")
    for key in ("NORB", "NELEC", "MS2"):
        if len(set(header.integers(key))) > 1:
            raise file.error(header.values[key].number, f"{key} has several values. Keep one.")
    if not 1 <= header.n_indices <= _MOST_ORBITALS:
        raise file.error(
            header.values["NORB"].number,
            f"NORB must be from 1 to {_MOST_ORBITALS:,}, for the sake of memory. Choose a smaller "
            "active space.",
        )
    for key, (line, _) in header.values.items():
        if key in _UNDERSTOOD or _HARMLESS.fullmatch(key) or not header.is_set(key):
            continue
        if key in _REFUSED:
            raise file.error(
                line,
                f"{key} marks {_REFUSED[key]}. Write the file from restricted or unrestricted "
                "orbitals, or give the operator as a FermionSum.",
            )
        report(
            "fcidump_unknown_key",
            "doubt",
            f"{file.name}, line {line}: the header's key {key} is unknown, and was ignored.",
            "Remove it if it leaves the meaning of the integrals as it is.",
        )
