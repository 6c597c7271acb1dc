"""Restoring the integrals that an FCIDUMP file leaves out because they equal others.

Any orbitals have (pq|rs) = (rs|pq) = (qp|sr)* = (sr|qp)*: the 4-fold symmetry. Real ones also have
(pq|rs) = (qp|rs), its "twin" here, which makes it 8-fold. A file seldom says which it relies on.
"""

import numpy as np

from sacs_core.findings import report
from sacs_core.formats.observables.fcidump.header import Header
from sacs_core.formats.observables.fcidump.integrals import Integrals
from sacs_core.formats.text.file import TextFile

_ROUNDING = 1e-7
"""By how much two values of one integral may differ."""
_NEGLIGIBLE = 1e-6
"""An integral below this says nothing about symmetry: its partner may have been left out as 0."""
_DISTINCT = 1e-4
"""Twins that differ by this much prove that the orbitals are complex."""
_TWIN = (1, 0, 2, 3)


def complete_one_body(file: TextFile, given: Integrals) -> Integrals:
    """With h[q,p] = h[p,q]* wherever the file does not give it."""
    return _merged(file, given + given.permuted((1, 0), conjugate=True))


def complete_two_body(header: Header, given: Integrals, momenta: np.ndarray | None) -> Integrals:
    """With every integral that symmetry implies. One that the file gives stays, to rounding.

    `momenta` are the orbitals' values of Lz, if the header lists them.
    """
    file, given = header.file, _merged(header.file, given)
    fourfold = _fourfold(file, given)
    twins = fourfold.permuted(_TWIN)
    # Where p = q or r = s, the twin is among the four already.
    p, q, r, s = fourfold.indices.T
    has_twin = (p != q) & (r != s) & (abs(fourfold.values) > _NEGLIGIBLE)
    missing = has_twin & _lacks(fourfold, twins)
    lists_all = not _lacks(given, fourfold).any()
    lists_twins = (has_twin & ~missing).any()
    if header.is_set("IGENERAL") and not lists_all:
        report(
            "fcidump_filled_in",
            "doubt",
            f"{file.name}: IGENERAL says that every permutation of the indices is listed, but "
            "some are missing, and were filled in by symmetry.",
            "Unless the file is cut off, remove that key.",
        )
    is_complex = header.has_complex_orbitals or abs(given.values.imag).max(initial=0) > _NEGLIGIBLE
    twins_agree = _first_conflict(fourfold + twins, _ROUNDING) is None
    if is_complex or (lists_all and (missing.any() or not twins_agree)):
        return fourfold
    if momenta is not None:
        if lists_twins:
            return fourfold
        _check_momenta(header, given, momenta)
        # Orbitals of equal Lz have a real product, so their twins are equal after all.
        return _distinct(fourfold + twins[momenta[p] == momenta[q]])
    if not twins_agree and _first_conflict(fourfold + twins, _DISTINCT) is not None:
        return fourfold
    if lists_twins and missing.any():
        report(
            "fcidump_filled_in",
            "doubt",
            f"{file.name}, line {fourfold.lines[missing].min()}: (qp|rs) is not given for this "
            "(pq|rs), though it is for others. It was taken to be equal, as for real orbitals.",
            "If they are complex it is 0: then add ICMPLX=1 to the header.",
        )
    return _merged(file, fourfold + twins) if twins_agree else _distinct(fourfold + twins)


def _fourfold(file: TextFile, given: Integrals) -> Integrals:
    exchanged = given + given.permuted((2, 3, 0, 1))
    return _merged(file, exchanged + exchanged.permuted((1, 0, 3, 2), conjugate=True))


def _check_momenta(header: Header, given: Integrals, momenta: np.ndarray) -> None:
    changes = momenta[given.indices] @ np.array([1, -1, 1, -1])
    if (broken := (changes != 0) & (abs(given.values) > _NEGLIGIBLE)).any():
        raise header.file.error(
            int(given.lines[broken].min()),
            "this integral does not conserve the Lz that SYMLZ gives its orbitals. Remove SYMLZ "
            "from the header if they are real, or add ICMPLX=1 if they are complex.",
        )


def _lacks(listed: Integrals, wanted: Integrals) -> np.ndarray:
    """Which of the `wanted` integrals are not `listed`, though they are not negligible."""
    return ~np.isin(wanted.keys(), listed.keys()) & (abs(wanted.values) > _NEGLIGIBLE)


def _distinct(integrals: Integrals) -> Integrals:
    """The first of each set of rows with equal indices."""
    return integrals[np.unique(integrals.keys(), return_index=True)[1]]


def _merged(file: TextFile, integrals: Integrals) -> Integrals:
    """One of each set of rows with equal indices, whose values must agree to rounding.

    It is the one from the earliest line, so that integrals that are equal by symmetry get the very
    same number.
    """
    if (conflict := _first_conflict(integrals, _ROUNDING)) is None:
        return _distinct(integrals[np.argsort(integrals.lines, kind="stable")])
    earlier, later = sorted(conflict, key=lambda row: integrals.lines[row])
    if integrals.lines[earlier] == integrals.lines[later]:
        cause = "this integral equals its own conjugate by symmetry, so it must be real. Check it."
    else:
        cause = (
            f"this integral gives {integrals.values[later]} where the earlier line "
            f"{integrals.lines[earlier]} gives {integrals.values[earlier]}, but in a Hermitian "
            "Hamiltonian they are equal. If the file has a block for each spin, add IUHF=1 to its "
            "header."
        )
    raise file.error(int(integrals.lines[later]), cause)


def _first_conflict(integrals: Integrals, tolerance: float) -> tuple[int, int] | None:
    """Two rows with equal indices and different values, if there are any."""
    _, firsts, inverse = np.unique(integrals.keys(), return_index=True, return_inverse=True)
    values, others = integrals.values, firsts[inverse]
    differs = abs(values - values[others]) > tolerance * np.maximum(1, abs(values))
    return (int(differs.argmax()), int(others[differs.argmax()])) if differs.any() else None
