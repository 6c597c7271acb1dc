"""Results for pandas and xarray."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from sacs_core.checks import import_extra
from sacs_core.results import tables
from sacs_core.results.axes import dimension_names
from sacs_core.results.record import Record, axes_of


def to_pandas(result: Record) -> Any:
    table = tables.columns(result)
    index = list(table)[: list(table).index("value")]
    frame = import_extra("pandas", "pandas").DataFrame(table).set_index(index)
    frame.attrs["findings"] = [finding.to_dict() for finding in result.findings]
    return frame


def to_xarray(result: Record) -> Any:
    xarray = import_extra("xarray", "xarray")
    axes = axes_of(result)
    names = dimension_names(axes)
    variables = {name: (names, getattr(result, name)) for name in tables.fields(result)}
    if codes := tables.doubts_by_entry(result):
        variables["findings"] = (names, np.reshape(codes, np.shape(result.value)))
    coordinates = {name: axis.values for name, axis in zip(names, axes, strict=True) if axis}
    # Text and numbers only, so that the dataset can be written as NetCDF.
    notes = {
        "mitigation": result.mitigation or "",
        "estimator": result.estimator,
        "n_settings": result.n_settings,
        "n_snapshots": result.n_snapshots,
        "findings": json.dumps([finding.to_dict() for finding in result.findings]),
    }
    if result.recipe is not None:
        notes["recipe"] = str(result.recipe)
    return xarray.Dataset(variables, coordinates, notes)
