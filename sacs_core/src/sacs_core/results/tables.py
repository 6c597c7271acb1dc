"""Estimates for people: rounded, abbreviated, and with labels that stay text."""

from __future__ import annotations

import csv
import html
import io
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from sacs_core.printing import aligned, printable
from sacs_core.results.axes import dimension_names
from sacs_core.results.footer import footer
from sacs_core.results.record import Record, coordinates_of
from sacs_core.results.rounding import beside, with_error
from sacs_core.storage.atomic import as_path, atomic_write

FIELDS = ("value", "stderr", "raw_value", "raw_stderr")
_MAX_ROWS, _MAX_LABEL = 24, 60
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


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


def is_only_projected(result: Record) -> bool:
    """Whether `physical=True` has moved the values of a result that was not mitigated."""
    if result.mitigation or result.extrapolation:
        return False
    return not np.allclose(result.value, result.raw_value, rtol=1e-9, atol=1e-12)


def headings(result: Record, projected: bool) -> list[str]:
    """With a column for `projected` values, if some result of the table `is_only_projected`."""
    names = ["post-selected" if result.share_kept < 1 else "raw"]
    if result.extrapolation:
        names.append("extrapolated")
    elif result.mitigation:
        names.append("adjusted")
    elif projected:
        names.append("projected")
    if result._shifts is not None:
        names.append("systematic")
    return names


def rows(result: Record, name: str = "", exact: Any = None, *, projected: bool) -> list[list[str]]:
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
        if result.mitigation or result.extrapolation or projected:
            row.append(with_error(value, stderr))
        if result._shifts is not None:
            row.append(f"± {systematic[position]:.2g}")
        table.append(row)
    if size > len(shown):
        table.insert(12, [f"({size - len(shown):,} more)"] + ["..."] * (len(table[0]) - 1))
    return table


def _table(result: Record) -> list[list[str]]:
    """The headings, and then the rows."""
    projected = is_only_projected(result)
    return [["", *headings(result, projected)], *rows(result, projected=projected)]


def as_text(result: Record) -> str:
    return "\n".join([aligned(_table(result)), *footer(result)])


def as_html(result: Record) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    head, *table = _table(result)
    body = "".join(line("td", row) for row in table)
    # The classes keep a notebook from typesetting a label that holds dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead>{line('th', head)}</thead><tbody>{body}</tbody></table>"
        f"<p>{'<br>'.join(map(html.escape, footer(result)))}</p></div>"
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


def write_csv(columns: Mapping[str, Sequence[Any]], path: str | PathLike[str]) -> None:
    """Write `columns` of text or numbers. A complex one becomes two, and None an empty cell."""
    table: dict[str, Sequence[Any]] = {}
    for name, column in columns.items():
        if all(isinstance(cell, str) for cell in column):
            table[name] = [_inert(printable(label)) for label in column]
        elif any(isinstance(cell, complex) for cell in column):
            table[f"{name}_real"] = [getattr(cell, "real", None) for cell in column]
            table[f"{name}_imag"] = [getattr(cell, "imag", None) for cell in column]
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
