"""Observables from a file in any known format."""

import re
from collections import Counter
from pathlib import Path

from sacs_core.checks import one_of
from sacs_core.formats.observables.alternating import alternating_entries
from sacs_core.formats.observables.fcidump import read as fcidump
from sacs_core.formats.observables.json_terms import sum_of_json
from sacs_core.formats.observables.tables import looks_tabular, table_entries
from sacs_core.formats.observables.terms import sum_of_entries, sum_of_text
from sacs_core.formats.shadows import huang
from sacs_core.formats.text.file import FilePath, TextFile, read_text
from sacs_core.formats.text.json_text import json_start
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.pauli import LABEL_ORDERS
from sacs_core.operators.spelling import UNSIGNED

_COEFFICIENT_LAST = re.compile(rf"[IXYZG\[].* [+-]{UNSIGNED}", re.IGNORECASE)
_OPENFERMION_TITLE = re.compile(r"\A(\s*)(?:Qubit|Fermion)Operator:", re.IGNORECASE)
_JSON = re.compile(r'\{|\[["\[{]')  # Other brackets start a term, such as [0^ 1].


def read_observable(path: FilePath, *, order: str | None = None) -> OperatorSum:
    """Read the sum of a file's terms. The format is told from the content.

    Args:
        path: A file of operator text, ours or as OpenFermion or PennyLane prints it; a CSV of
            labels and coefficients; labels and coefficients on alternate lines; JSON; or an
            FCIDUMP, whose spin-up modes then come first.
        order: For dense labels such as XIZ, "cirq" if qubit 0 is first and "qiskit" if it is last.

    Returns:
        A `PauliSum`, `MajoranaSum` or `FermionSum`, as the file's notation is.

    >>> from pathlib import Path
    >>> _ = Path("h.json").write_text('{"ZI": 0.4, "XX": -0.3}')
    >>> sacs.formats.read_observable("h.json", order="cirq")
    PauliSum("0.4 Z0 - 0.3 X0 X1")
    """
    if huang.has_observables(file := _read(path, order)):
        cause = "it is Huang's list of separate observables, not a sum. Use read_observables."
        raise file.error(None, cause)
    return _parse_sum(file, order)


def read_observables(path: FilePath, *, order: str | None = None) -> dict[str, OperatorSum]:
    """Read a file's observables by name, ready for `estimate`.

    Args:
        path: Huang's list of observables, or any file that `read_observable` takes.
        order: For dense labels such as XIZ, "cirq" if qubit 0 is first and "qiskit" if it is last.

    Returns:
        For Huang's list, a Pauli string for each line, named as in "X0 Y1", with coefficient 1: a
        line's last number is a sampling weight. For any other file its one sum, under the file's
        name without its ending.
    """
    if not huang.has_observables(file := _read(path, order)):
        return {Path(file.name).stem: _parse_sum(file, order)}
    named: dict[str, OperatorSum] = {}
    seen: Counter[str] = Counter()
    for string in huang.parse_observables(file):
        (term,) = string.terms
        seen[name := " ".join(f"{letter}{qubit}" for qubit, letter in term) or "I"] += 1
        named[name if seen[name] == 1 else f"{name} ({seen[name]})"] = string
    return named


def _read(path: FilePath, order: str | None) -> TextFile:
    if order is not None:
        one_of("order", order, LABEL_ORDERS)
    return read_text(path, comments=fcidump.COMMENTS, size_limit=fcidump.SIZE_LIMIT)


def _parse_sum(file: TextFile, order: str | None) -> OperatorSum:
    if _JSON.match(json_start(file)):
        return sum_of_json(file, order)
    if fcidump.is_fcidump(file):
        return fcidump.parse_fcidump(file).hamiltonian
    if huang.has_subsystems(file):
        cause = "it is Huang's list of subsystems, for entropies. Use read_subsystems."
        raise file.error(None, cause)
    text = _OPENFERMION_TITLE.sub(r"\1", file.text)
    if not text.strip():
        raise file.error(None, 'it has no terms. Write one on each line, such as "0.5 X0 Y1".')
    if entries := alternating_entries(file) or (looks_tabular(file) and table_entries(file)):
        observable = sum_of_entries(entries, order, file.error)
    elif all(_COEFFICIENT_LAST.fullmatch(line.text) for line in file.lines()):
        raise file.error(
            next(file.lines()).number,
            "the last number could be a coefficient or a constant. Put a coefficient first, or "
            "a space after the sign of a constant.",
        )
    else:
        observable = sum_of_text(text, file.error)
    file.warn_if_unfinished()
    return observable
