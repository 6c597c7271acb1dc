"""The bits of each prepared circuit, from an SDK's results or from plain counts."""

import json
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from sacs_core.backends.registry import registry
from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.collection.keys import Key, parse_key
from sacs_core.errors import SacsError
from sacs_core.formats.text.file import read_text

_NO_KEYS = (
    "Nothing then shows which setting they belong to. Give {key: counts}, with each circuit's "
    "register name as its key; the folder lists them in keys.txt."
)


def read_results(results: Any, width: int, order: str | None) -> Iterator[tuple[Key, np.ndarray]]:
    """Each circuit's key and its bits, of shape (shots, `width`)."""
    if isinstance(results, str | PathLike):
        yield from _from_file(results, width, order)
    elif type(results) in (list, tuple) or isinstance(results, Iterator):
        for item in results:
            yield from read_results(item, width, order)
    elif (circuits := registry().ask("sacs_read_results", results=results)) is not None:
        yield from (_from_registers(registers, width) for registers in circuits)
    elif isinstance(results, Mapping):
        yield from (_from_counts(name, counts, width, order) for name, counts in results.items())
    else:
        raise SacsError(
            f"A {type(results).__name__} holds no results. Give what the SDK's sampler or job "
            "returned, {key: counts}, the path of a JSON file, or a list of these."
            f"{registry().advice_for(results)}"
        )


def _from_registers(registers: Mapping[str, np.ndarray], width: int) -> tuple[Key, np.ndarray]:
    ours = {found: bits for name, bits in registers.items() if (found := parse_key(name))}
    keys = {key for key, _ in ours}
    if len(keys) != 1:
        raise SacsError(
            f"A result has the registers {list(registers)!s:.200}, but needs exactly one from "
            "prepare(). Run the prepared circuits without renaming or merging their registers."
        )
    key = keys.pop()
    parts: list[int | None] = [None] if (key, None) in ours else list(range(len(ours)))
    if any((key, part) not in ours for part in parts):
        raise SacsError(f"The result of {key} lacks some of its bits. Measure every qubit.")
    bits = np.hstack([ours[key, part] for part in parts])
    if bits.ndim != 2 or bits.shape[1] != width:
        raise SacsError(
            f"The result of {key} has shape {bits.shape}, but {width} qubits were to be measured. "
            "Run the prepared circuits as they are."
        )
    if not ((bits == 0) | (bits == 1)).all():
        raise SacsError(f"The result of {key} has values other than 0 and 1. Give classified bits.")
    return key, bits.astype(bool)


def _from_counts(
    name: object, counts: object, width: int, order: str | None
) -> tuple[Key, np.ndarray]:
    if not (found := parse_key(name)) or found[1] is not None:
        raise SacsError(f"The counts have {name!r:.60} where a key should be. {_NO_KEYS}")
    key = found[0]
    if order is None:
        raise SacsError(
            'Bit strings could be read in either direction. Give order="cirq" if qubit 0 is '
            'first, or order="qiskit" if it is last.'
        )
    if isinstance(counts, Mapping):
        strings = list(counts)
        repeats = [whole_number(f"A count of {key}", count) for count in counts.values()]
    elif isinstance(counts, Sequence) and not isinstance(counts, str):
        strings, repeats = list(counts), [1] * len(counts)
    else:
        raise SacsError(
            f'The result of {key} must be counts such as {{"01": 3}}, or a list of bit strings, '
            f"not {counts!r:.60}."
        )
    for string in strings:
        if not isinstance(string, str) or len(string) != width or string.strip("01"):
            raise SacsError(
                f"The result of {key} has the outcome {string!r:.60}, but {width} qubits were to "
                f"be measured. Give strings of {width} 0s and 1s, with their leading zeros."
            )
    fits_in_memory(f"The result of {key}", 3 * sum(repeats) * width, "Check its counts.")
    rows = np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, width) == ord("1")
    return key, np.repeat(rows[:, :: 1 if order == "cirq" else -1], repeats, axis=0)


def _from_file(
    path: str | PathLike[str], width: int, order: str | None
) -> Iterator[tuple[Key, np.ndarray]]:
    file = read_text(path, comments=("#", "//"))
    try:
        document = json.loads(file.text, object_pairs_hook=_without_repeats)
        for part in document if isinstance(document, list) else [document]:
            if not isinstance(part, dict):
                raise SacsError(f"it holds {part!r:.60} where {{key: counts}} should be.")
            yield from (_from_counts(name, counts, width, order) for name, counts in part.items())
    except json.JSONDecodeError as error:
        raise file.error(error.lineno, f"it is not valid JSON ({error.msg}).") from error
    except (ValueError, RecursionError) as error:
        raise file.error(None, str(error)) from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. The parser would silently keep only the last value of a repeated name."""
    document: dict[str, Any] = {}
    for name, value in pairs:
        if name in document:
            raise SacsError(f"{name!r:.60} appears twice in one object. Keep the right one.")
        document[name] = value
    return document
