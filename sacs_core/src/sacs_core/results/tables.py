"""Estimates for people: rounded, abbreviated, and with labels that stay text."""

from __future__ import annotations

import csv
import html
import io
import math
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from sacs_core.findings import Finding
from sacs_core.printing import aligned, listed, printable
from sacs_core.results.axes import dimension_names
from sacs_core.results.record import Record, coordinates_of
from sacs_core.storage.atomic import as_path, atomic_write

FIELDS = ("value", "stderr", "raw_value", "raw_stderr")
_MAX_ROWS, _MAX_LABEL, _MAX_LISTED = 24, 60, 6
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def with_error(value: complex, stderr: float) -> str:
    """Two digits of the error, and the value to the same place.

    >>> with_error(-1.05491, 0.01234), with_error(3.21e-9, 4e-11), with_error(0.5 - 0.25j, 0.1)
    ('-1.055 ± 0.012', '(3.210 ± 0.040)e-09', '0.50-0.25j ± 0.10')
    """
    if not _is_significant(value, stderr):
        return f"{value + 0:.6g} ± {stderr:.2g}"
    places = _places(stderr)
    exponent = math.floor(math.log10(max(abs(value), stderr)))
    if -4 <= exponent < 7:
        return f"{_fixed(value, places)} ± {_fixed(stderr, places)}"
    value, stderr, places = value / 10.0**exponent, stderr / 10.0**exponent, places + exponent
    return f"({_fixed(value, places)} ± {_fixed(stderr, places)})e{exponent:+03}"


def beside(value: complex, stderr: float) -> str:
    """An exact `value` as text, with the decimals of an estimate of this error, but at least 4."""
    if _is_significant(value, stderr) and _places(stderr) <= 8:
        return _fixed(value, max(4, _places(stderr)))
    return f"{value + 0:.6g}"


def _is_significant(value: complex, stderr: float) -> bool:
    """False for an error that is only rounding, or that leaves no digits to round to."""
    return max(1e-12 * abs(value), 1e-300) < stderr < math.inf


def _places(stderr: float) -> int:
    """The decimal places that show two digits of `stderr`. Negative from 100 on."""
    return 1 - int(f"{stderr:.1e}".partition("e")[2])


def _fixed(value: complex, places: int) -> str:
    if isinstance(value, complex):
        return f"{_fixed(value.real, places)}{round(value.imag, places):+z.{max(places, 0)}f}j"
    return f"{round(value, places):z.{max(places, 0)}f}"


def entry_label(result: Record, position: int, name: str = "") -> str:
    """The label of the entry at a flat `position`, within the quantity called `name`."""
    shape = np.shape(result.value)
    if not shape:
        return name or "".join(result.labels)
    if result.labels:
        return f"{name} {result.labels[position]}" if name else result.labels[position]
    if result._axes:
        return f"{name} {coordinates_of(result, position)}".lstrip()
    return f"{name}[{', '.join(map(str, np.unravel_index(position, shape)))}]"


def flat_name(labels: Sequence[str], position: int) -> str:
    """What a warning calls the entry at a flat `position` of a result with these `labels`."""
    return printable(labels[position], _MAX_LABEL) if labels else "an entry of the matrix"


def fields(result: Record) -> tuple[str, ...]:
    """The numbers that `result` has for each entry."""
    return (*FIELDS, "systematic") if result._shifts is not None else FIELDS


def headings(result: Record) -> list[str]:
    names = ["raw"]
    if result.extrapolation:
        names.append("extrapolated")
    elif result.mitigation:
        names.append("adjusted")
    if result._shifts is not None:
        names.append("systematic")
    return names


def rows(result: Record, name: str = "", exact: Any = None) -> list[list[str]]:
    """For each entry its label, its `exact` value if given, and the cells under `headings`."""
    size = np.size(result.value)
    shown = range(size) if size <= _MAX_ROWS else [*range(12), *range(size - 4, size)]
    table, systematic = [], np.ravel(result.systematic)
    for position in shown:
        value, stderr, raw_value, raw_stderr = (
            np.asarray(getattr(result, field)).flat[position].item() for field in FIELDS
        )
        row = [printable(entry_label(result, position, name), _MAX_LABEL)]
        if exact is not None:
            row.append(beside(np.asarray(exact).flat[position].item(), stderr))
        row.append(with_error(raw_value, raw_stderr))
        if result.mitigation or result.extrapolation:
            row.append(with_error(value, stderr))
        if result._shifts is not None:
            row.append(f"± {systematic[position]:.2g}")
        table.append(row)
    if size > len(shown):
        table.insert(12, [f"({size - len(shown):,} more)"] + ["..."] * (len(table[0]) - 1))
    return table


def notes(results: Sequence[Record]) -> list[str]:
    """How `results` of one shadow came about."""
    first = results[0]
    estimators = " and ".join(dict.fromkeys(f'"{result.estimator}"' for result in results))
    lines = [
        f"{first.n_settings:,} settings, {first.n_snapshots:,} snapshots, estimator {estimators}."
    ]
    if first.share_kept < 1:
        lines.append(f"Post-selection kept {first.share_kept:.1%} of the snapshots.")
    unadjusted = "Not adjusted." if first.extrapolation else "Not mitigated."
    lines.append(f"Adjusted by {first.mitigation}." if first.mitigation else unadjusted)
    if first.extrapolation:
        scales = ", ".join(map(str, first.by_scale or ()))
        lines.append(
            f'Extrapolated from the noise scales {scales}, by the rule "{first.extrapolation}".'
        )
    fidelities = {name: f for result in results for name, f in result.fidelities.named().items()}
    if fidelities:
        shown = [f"{name} {with_error(*fidelity)}" for name, fidelity in fidelities.items()]
        lines.append(f"Fidelities: {listed(shown, _MAX_LISTED, '; ')}.")
    if unmeasured := list(dict.fromkeys(term for each in results for term in each.unmeasured)):
        lines.append(f"Unmeasured, so counted as 0 ± 1: {listed(unmeasured, _MAX_LISTED, '; ')}.")
    return [printable(line) for line in lines]


def finding_line(finding: Finding) -> str:
    if finding.code == "assumption":
        return printable(f"Assumes: {finding}")
    return printable(f"{finding.severity.capitalize()} ({finding.code}): {finding}")


def _footer(result: Record) -> list[str]:
    return [*notes([result]), *map(finding_line, result.findings)]


def as_text(result: Record) -> str:
    return "\n".join([aligned([["", *headings(result)], *rows(result)]), *_footer(result)])


def as_html(result: Record) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows(result))
    # The classes keep a notebook from typesetting a label that holds dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead>{line('th', ['', *headings(result)])}</thead><tbody>{body}</tbody></table>"
        f"<p>{'<br>'.join(map(html.escape, _footer(result)))}</p></div>"
    )


def columns(result: Record) -> dict[str, list[Any]]:
    numbers = {field: np.ravel(getattr(result, field)).tolist() for field in fields(result)}
    table = _index_columns(result) | numbers
    if codes := doubts_by_entry(result):
        table["findings"] = codes
    return table


def _index_columns(result: Record) -> dict[str, list[Any]]:
    """A column for each axis of a series, and otherwise one of labels."""
    shape = np.shape(result.value)
    if result._axes is None:
        indices = (f"[{', '.join(map(str, index))}]" for index in np.ndindex(shape))
        return {"label": list(result.labels or indices)}
    table = {}
    names = dimension_names(result._axes)
    for name, axis, index in zip(names, result._axes, np.indices(shape), strict=True):
        table[name] = (axis.values[index] if axis else index).ravel().tolist()
    return table


def doubts_by_entry(result: Record) -> list[str]:
    """The codes of the findings that put each entry in doubt. Empty if there are none at all."""
    doubts = [finding for finding in result.findings if finding.severity != "note"]
    return [
        " ".join(dict.fromkeys(f.code for f in doubts if f._entries is None or i in f._entries))
        for i in range(np.size(result.value) if doubts else 0)
    ]


def write_csv(result: Record, path: str | PathLike[str]) -> None:
    table: dict[str, list[Any]] = {}
    for name, column in columns(result).items():
        if all(isinstance(cell, str) for cell in column):
            table[name] = [_inert(printable(label)) for label in column]
        elif np.iscomplexobj(column):
            table[f"{name}_real"] = [value.real for value in column]
            table[f"{name}_imag"] = [value.imag for value in column]
        else:
            table[name] = column
    text = io.StringIO()
    # Quoted, a label stays one cell in a spreadsheet that splits at semicolons too.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([map(_inert, table), *zip(*table.values(), strict=True)])
    with atomic_write(as_path(path)) as stream:
        stream.write(text.getvalue().encode())


def _inert(label: str) -> str:
    """`label`, with a leading apostrophe if a spreadsheet would run it as a formula."""
    return f"'{label}" if label.lstrip().startswith(_FORMULA_STARTS) else label
