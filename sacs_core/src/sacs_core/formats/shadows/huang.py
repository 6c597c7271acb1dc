"""The text files of Hsin-Yuan Huang's predicting-quantum-properties."""

import re
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import one_of
from sacs_core.errors import SacsError
from sacs_core.formats.shadows.importing import pauli_shadow
from sacs_core.formats.shadows.libraries import pauli_snapshots
from sacs_core.formats.shadows.measurements import OUTCOMES, read_bases, read_outcomes
from sacs_core.formats.text.cells import split_cells
from sacs_core.formats.text.file import FilePath, Line, TextFile, read_text
from sacs_core.operators.pauli import PauliSum
from sacs_core.shadow.shadow import Shadow
from sacs_core.storage.atomic import as_path, atomic_write, is_occupied

_DELIMITERS = " \t,;"
_WORD = re.compile(r'[^\s,;"]+')
_WHOLE = re.compile(r"[0-9]+(?:\.0*)?")
_OBSERVABLE = re.compile(r"[0-9]+[\s,;]+[XYZ][\s,;]+[0-9]", re.IGNORECASE)
_ENTRIES = np.array([f"{basis} {value} " for basis in "XYZ" for value in (1, -1)], "S5")
_ROWS_PER_WRITE = 2**16


def read_huang(
    path: FilePath,
    *,
    shots: ArrayLike | None = None,
    uniform: bool | None = None,
    outcomes: str = "eigenvalues",
) -> Shadow:
    """Read measurements: the number of qubits, then a line per shot such as ``Z 1 Y -1``.

    Qubit 0 is first. Huang's estimator is "hits".

    Args:
        path: The file.
        shots: How many snapshots each setting has, as one number or one for each. By default
            repeated settings are detected.
        uniform: Whether the bases were drawn uniformly at random. By default that is tested. If
            they were not, the only estimator is "hits".
        outcomes: "eigenvalues" for 1 and -1, or "bits" for 0 and 1.

    Returns:
        A Pauli shadow, with the shots of each setting put together.
    """
    one_of("outcomes", outcomes, OUTCOMES)
    return pauli_shadow(*parse_measurements(read_text(path), outcomes), shots, uniform)


def write_huang(shadow: Shadow, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a shadow in the format of `read_huang`, completely or not at all.

    Sign flips and qubit permutations are undone, and ancillas are dropped.

    Args:
        shadow: A shadow of single-qubit Pauli measurements.
        path: The file to write.
        overwrite: Whether to replace a file that is there.
    """
    bases, bits = pauli_snapshots(shadow)
    target = as_path(path)
    if is_occupied(target, "shadow.txt") and not overwrite:
        raise SacsError(f"{target} exists. Choose another name, or pass overwrite=True.")
    entries = 2 * bases + bits
    with atomic_write(target) as stream:
        stream.write(b"%d\n" % bases.shape[1])
        for start in range(0, len(entries), _ROWS_PER_WRITE):
            part = _ENTRIES[entries[start : start + _ROWS_PER_WRITE]]
            part[:, -1] = np.char.add(np.char.rstrip(part[:, -1]), b"\n")
            stream.write(part.tobytes().replace(b"\0", b""))


def read_subsystems(path: FilePath) -> list[list[int]]:
    """Read Huang's list of subsystems: the number of qubits, then lines such as ``2 0 1``.

    Args:
        path: The file. Each line has the size of a subsystem, and then its qubits.

    Returns:
        The qubits of each subsystem, ready for `renyi_entropy` or `purity`. Huang's program gives
        the entropies in bits, which is ``base=2``.

    >>> from pathlib import Path
    >>> _ = Path("subsystems.txt").write_text("3\\n1 0\\n2 0 2\\n")
    >>> sacs.formats.read_subsystems("subsystems.txt")
    [[0], [0, 2]]
    """
    return parse_subsystems(read_text(path))


def has_subsystems(file: TextFile) -> bool:
    """Whether a lone number is followed by a count and that many numbers."""
    rows = (_WORD.findall(line.text) for line in islice(file.lines(), 1, 100))
    words = next(filter(None, rows), [])
    is_counted = len(words) > 1 and all(map(_WHOLE.fullmatch, words))
    return is_counted and float(words[0]) == len(words) - 1 and has_measurements(file)


def parse_subsystems(file: TextFile) -> list[list[int]]:
    _, n_qubits = _header(file)
    subsystems = []
    for number, text in islice(file.lines(), 1, None):
        if not (numbers := [file.integer(word, number) for word in _WORD.findall(text)]):
            continue
        size, *qubits = numbers
        if not 0 < size == len(qubits) == len({q for q in qubits if 0 <= q < n_qubits}):
            raise file.error(
                number,
                f"expected a subsystem's size, then that many distinct qubits from 0 to "
                f"{n_qubits - 1}, found {text[:40]!r}.",
            )
        subsystems.append(qubits)
    if not subsystems:
        raise file.error(None, "it lists no subsystems. Add a line such as '2 0 1'.")
    file.warn_if_unfinished()
    return subsystems


def has_measurements(file: TextFile) -> bool:
    """Whether the file starts with a lone number, as no table does."""
    words = _WORD.findall(next(file.lines(), Line(1, "")).text)
    return len(words) == 1 and bool(_WHOLE.fullmatch(words[0]))


def has_observables(file: TextFile) -> bool:
    top = islice(file.lines(), 1, 100)
    return has_measurements(file) and any(_OBSERVABLE.match(line.text) for line in top)


def parse_measurements(file: TextFile, outcomes: str) -> tuple[np.ndarray, np.ndarray]:
    """The bases and the bits, with a row per snapshot."""
    first_line, n_qubits = _header(file)
    if has_observables(file):
        raise file.error(None, "it lists observables, not measurements. Use read_observables.")
    if has_subsystems(file):
        raise file.error(None, "it lists subsystems, not measurements. Use read_subsystems.")
    if n_qubits > len(file.text):
        raise file.error(first_line, f"the file is too short for {n_qubits:,} qubits.")
    cells = split_cells(file, first_line + 1, _DELIMITERS, 2 * n_qubits)
    if (short := cells.columns[-1] == b"").any():
        cause = f"expected a basis and an outcome for each of {n_qubits} qubits, found fewer."
        raise cells.error(int(short.argmax()), cause)
    bases = read_bases(cells, range(0, 2 * n_qubits, 2), width=1)
    return bases, read_outcomes(cells, range(1, 2 * n_qubits, 2), outcomes)


def parse_observables(file: TextFile) -> list[PauliSum]:
    """A Pauli string for each line such as ``2 X 0 Y 1``. Its sampling weight is dropped."""
    _, n_qubits = _header(file)
    strings = []
    for number, text in islice(file.lines(), 1, None):
        # Commas are decimal marks if anything else separates the words.
        words = re.findall(r'[^\s;"]+', text) if re.search(r"[^,\s][\s;]+[^,\s]", text) else None
        if not (words := words or _WORD.findall(text)):
            continue
        weight = file.integer(words[0], number)
        if weight < 0 or len(words) - 1 - 2 * weight not in (0, 1):
            cause = f"expected {weight} letters, each with its qubit, and at most one more number."
            raise file.error(number, cause)
        for extra in words[1 + 2 * weight :]:
            file.real(extra.replace(",", "."), number)
        factors: dict[int, str] = {}
        for letter, word in zip(words[1::2], words[2::2], strict=False):
            if letter.upper() not in ("X", "Y", "Z"):
                raise file.error(number, f"expected X, Y or Z, found {letter[:40]!r}.")
            if not 0 <= (qubit := file.integer(word, number)) < n_qubits or qubit in factors:
                cause = f"qubit {qubit} is repeated, or is not among 0 to {n_qubits - 1}."
                raise file.error(number, cause)
            factors[qubit] = letter.upper()
        strings.append(PauliSum({tuple(sorted(factors.items())): 1}))
    file.warn_if_unfinished()
    return strings


def _header(file: TextFile) -> tuple[int, int]:
    """The line that gives the number of qubits, and that number."""
    number, text = next(file.lines(), Line(1, ""))
    if not has_measurements(file) or not (count := file.integer(_WORD.findall(text)[0], number)):
        cause = f"expected the number of qubits, found {text[:40]!r}. Put it alone on this line."
        raise file.error(number, cause)
    return number, count
