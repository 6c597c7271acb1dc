"""Counts of outcomes in each basis, as snapshots."""

import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.formats.shadows.grouping import order_by_label
from sacs_core.formats.shadows.importing import letter_codes, pauli_shadow
from sacs_core.formats.text.file import TextFile
from sacs_core.shadow.shadow import Shadow

_BASIS = re.compile("[IXYZ]+", re.IGNORECASE)
_BITS = re.compile("[01]+")
_ORDER = re.compile("endian|reverse|^order|bit.?order", re.IGNORECASE)
_ROUNDING = 0.01
"""Of a shot: how far a frequency times the shots may be from a whole number."""


def repeated(
    bases: np.ndarray, bits: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row as often as its count. A histogram has no order in time, so equal bases meet.

    Their outcomes are shuffled, so that any block of them is a fair sample, as a setting must be.
    """
    order = np.lexsort(bases.T)
    starts_basis = np.diff(bases[order], axis=0).any(axis=1)
    labels = np.append(0, np.cumsum(starts_basis))
    rows = np.repeat(order, counts[order])
    rows = rows[order_by_label(np.repeat(labels, counts[order]))]
    return bases[rows], bits[rows]


def without_lost_counts(file: TextFile, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object as a dict, which would keep only the last of a repeated basis or outcome."""
    content = dict(pairs)
    if len(content) < len(pairs):
        for key, times in Counter(key for key, _ in pairs).items():
            if times > 1 and (_BASIS.fullmatch(key) or _BITS.fullmatch(key)):
                raise file.error(None, f"{key[:60]!r} is listed twice. Add its counts up.")
    return content


def find_histograms(content: Any) -> list[dict]:
    """Each {basis: {bits: count}} that JSON `content` is, or has among its metadata."""
    if not isinstance(content, dict):
        return []
    tables = [each for each in (content, *content.values()) if isinstance(each, dict)]
    return [
        table
        for table in tables
        if any(_BASIS.fullmatch(key) and isinstance(value, dict) for key, value in table.items())
    ]


def report_stated_order(name: str, content: dict) -> None:
    """Report metadata that speak of the order of the bits, which is always read as Cirq's."""
    tables = [each for each in (content, *content.values()) if isinstance(each, dict)]
    for table in tables:
        for key, value in table.items():
            if _ORDER.search(key) and value != "cirq":
                report(
                    "order_not_applied",
                    "doubt",
                    f"{name}: {key[:60]!r}, which is {value!r:.60}, stands beside the counts and "
                    "was not applied. The first character of each string was read as qubit 0.",
                    "If qubit 0 is last, reverse the strings. Then remove that key.",
                )


def from_histograms(tables: list[dict], shots: ArrayLike | None, uniform: bool | None) -> Shadow:
    """The shadow of the one table. Frequencies need the `shots` of each basis."""
    if len(tables) > 1:
        raise SacsError("it holds several sets of counts by basis. Save one to a file.")
    rows = _rows(tables[0])
    bases, bits, values = zip(*rows, strict=True)
    counts = np.array(values, float)
    totals = np.bincount(np.unique(bases, return_inverse=True)[1], counts)
    if np.allclose(totals, 1) and any(isinstance(value, float) for value in values):
        if shots is None:
            raise SacsError(
                "it holds frequencies, and error bars need counts. Give the shots of each basis "
                "as shots=."
            )
        counts *= whole_number("For frequencies, shots", shots, minimum=1)
        shots = None  # They are now grouped as any counts are.
    if (is_broken := abs(counts - counts.round()) > _ROUNDING).any():
        row = int(is_broken.argmax())
        raise SacsError(
            f"{bits[row]!r} in {bases[row]!r} comes to {counts[row]:g} shots, which is not a whole "
            "number. Give the counts as they were measured, or frequencies with their shots=."
        )
    fits_in_memory("Its shots", 16 * int(counts.sum()) * len(bases[0]), "Check the counts.")
    letters, digits = letter_codes(np.array(bases), "XYZ"), letter_codes(np.array(bits), "01")
    return pauli_shadow(*repeated(letters, digits, counts.round().astype(int)), shots, uniform)


def _rows(table: dict) -> list[tuple[str, str, float]]:
    """Each basis with an outcome and its count, checked."""
    width = len(next(filter(_BASIS.fullmatch, table)))
    rows = []
    for basis, histogram in table.items():
        if not re.fullmatch(f"[XYZxyz]{{{width}}}", basis) or not isinstance(histogram, dict):
            raise SacsError(
                f"{basis[:60]!r} is not a basis with its counts. A basis has X, Y or Z for each of "
                f'the {width} qubits, as in {{"XZ": {{"01": 12}}}}. Keep metadata outside them.'
            )
        for bits, count in histogram.items():
            if len(bits) != width or not _BITS.fullmatch(bits):
                raise SacsError(
                    f"{bits[:60]!r} in {basis!r} is not a string of {width} bits. Give a 0 or 1 "
                    "for each qubit, with qubit 0 first."
                )
            if isinstance(count, str) and re.fullmatch("[0-9]{1,10}", count):
                count = int(count)
            if type(count) not in (int, float) or not 0 <= count < 2**32:
                raise SacsError(f"{bits!r} in {basis!r} has {count!r:.40}, which is not a count.")
            rows.append((basis, bits, count))
    if not any(count for *_, count in rows):
        raise SacsError("all its counts are 0. Check that it is the right file.")
    return rows
