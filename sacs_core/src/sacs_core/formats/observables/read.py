"""Observables from a file in any known format."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sacs_core.checks import one_of
from sacs_core.errors import SacsError
from sacs_core.formats.observables import hamlib, qiskit_forms
from sacs_core.formats.observables.alternating import alternating_entries
from sacs_core.formats.observables.fcidump import read as fcidump
from sacs_core.formats.observables.json_terms import sums_of_json
from sacs_core.formats.observables.printouts import unreadable_printout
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
_EMPTY_LIST = re.compile(r"\s*\[\s*\]\s*")  # As a term, it would be the identity.


def read_observable(
    path: FilePath, *, order: str | None = None, qubits: Sequence[Any] | None = None
) -> OperatorSum:
    """Read the sum of a file's terms. The format is told from the content.

    Args:
        path: A file of operator text, ours or as OpenFermion, PennyLane or Qiskit prints it; a CSV
            of labels and coefficients; labels and coefficients on alternate lines; JSON, also
            Cirq's and Qiskit Runtime's; an FCIDUMP, whose spin-up modes then come first; or
            HamLib's HDF5, where "file.hdf5/name" picks a dataset.
        order: For dense labels such as XIZ, "cirq" if qubit 0 is first and "qiskit" if it is last.
            What Qiskit itself printed or encoded is always in its order.
        qubits: For Cirq's JSON, the measured qubits in index order. By default only line qubits
            are read, each as its own number.

    Returns:
        A `PauliSum`, `MajoranaSum` or `FermionSum`, as the file's notation is.

    >>> from pathlib import Path
    >>> _ = Path("h.json").write_text('{"ZI": 0.4, "XX": -0.3}')
    >>> sacs.formats.read_observable("h.json", order="cirq")
    PauliSum("0.4 Z0 - 0.3 X0 X1")
    """
    if container := hamlib.hdf5_file(path):
        [operator] = hamlib.read_sums(path, container, only_one=True).values()
        return operator
    if huang.has_observables(file := _read(path, order)):
        cause = "it is Huang's list of separate observables, not a sum. Use read_observables."
        raise file.error(None, cause)
    sums = _parse_sums(file, order, qubits)
    if len(sums) > 1:
        names = " and ".join(map(repr, list(sums)[:2]))
        cause = f"its JSON holds several sums, such as {names}. Use read_observables."
        raise file.error(None, cause)
    return sums.popitem()[1]


def read_observables(
    path: FilePath, *, order: str | None = None, qubits: Sequence[Any] | None = None
) -> dict[str, OperatorSum]:
    """Read a file's observables by name, ready for `estimate`.

    Args:
        path: Huang's list of observables, or any file that `read_observable` takes.
        order: For dense labels such as XIZ, "cirq" if qubit 0 is first and "qiskit" if it is last.
        qubits: For Cirq's JSON, the measured qubits in index order.

    Returns:
        For Huang's list, a Pauli string for each line, named as in "X0 Y1", with coefficient 1: a
        line's last number is a sampling weight. For HDF5, and for JSON with several sums, each
        under its place in the file. For any other file its one sum, under the file's name without
        its ending.
    """
    if container := hamlib.hdf5_file(path):
        return hamlib.read_sums(path, container, only_one=False)
    if not huang.has_observables(file := _read(path, order)):
        sums = _parse_sums(file, order, qubits)
        if len(sums) == 1:
            return {Path(file.name).stem: sums.popitem()[1]}
        return {place.removeprefix("/"): operator for place, operator in sums.items()}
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


def _parse_sums(
    file: TextFile, order: str | None, qubits: Sequence[Any] | None
) -> dict[str, OperatorSum]:
    """The file's sums by their places in it. Only JSON can hold more than one."""
    if isinstance(qubits, str | set | frozenset) or not isinstance(qubits, Iterable | None):
        raise SacsError(f"qubits= takes a list of Cirq qubits in order, not {qubits!r}.")
    if _JSON.match(json_start(file)) or _EMPTY_LIST.fullmatch(file.text):
        return sums_of_json(file, order, [] if qubits is None else list(map(str, qubits)))
    try:
        return {"": _parse_sum(file, order)}
    except SacsError as error:
        cause = unreadable_printout(file.text)
        if cause:
            raise file.error(None, cause) from error
        raise


def _parse_sum(file: TextFile, order: str | None) -> OperatorSum:
    if qiskit_forms.is_printed(file):
        return qiskit_forms.sum_of_printed(file)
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
