"""Selecting entries by label: from an index with labels to one that NumPy takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sacs_core.errors import SacsError, suggest
from sacs_core.results.axes import LABEL, dimension_names
from sacs_core.results.record import Record, axes_of


def by_position(result: Record, key: Any) -> tuple[Any, ...]:
    """The index `key`, with positions in place of labels. Labels alone go to the axis of labels."""
    keys = key if isinstance(key, tuple) else (key,)
    if _is_labels(key):
        dims = dimension_names(axes_of(result))
        if LABEL in dims:
            keys = (*[slice(None)] * dims.index(LABEL), key)
    return tuple(_positions(result, keys, place) for place in range(len(keys)))


def label_position(result: Record, label: str, labels: Sequence[str], dimension: int) -> int:
    """Where `label` is among the `labels` of a `dimension`. Repeats must have one value."""
    if label not in labels:
        raise SacsError(f"No entry is labelled {label!r}. {suggest(label, labels[:50])}")
    if labels.count(label) > 1:
        places = [place for place, each in enumerate(labels) if each == label]
        first, *others = np.moveaxis(result.value, dimension, 0)[places]
        if not np.allclose(others, first, rtol=1e-9, atol=0):
            raise SacsError(
                f"{len(places):,} different entries are labelled {label!r}. Select by "
                "position, or give the observables names of their own in a dict."
            )
    return labels.index(label)


def _positions(result: Record, keys: tuple[Any, ...], place: int) -> Any:
    """The key at `place` among `keys`, with positions in place of labels."""
    key = keys[place]
    if not _is_labels(key):
        return key
    dimension = 0 if result.labels else _dimension_of(keys, place, np.ndim(result.value))
    labels = result.labels or _labels_along(result, dimension)
    if isinstance(key, str):
        return label_position(result, key, labels, dimension)
    return [label_position(result, label, labels, dimension) for label in key]


def _labels_along(result: Record, dimension: int) -> Sequence[str]:
    axes = axes_of(result)
    axis, dims = dict(enumerate(axes)).get(dimension), dimension_names(axes)
    if axis is not None and axis.name == LABEL:
        return axis.values.tolist()
    if LABEL in dims:
        raise SacsError(
            "A label was given for an axis without labels. Give the keys in the order of the "
            f"axes, {dims}, or the label alone."
        )
    return ()


def _is_labels(key: Any) -> bool:
    """Whether `key` is a label, or a list of them."""
    items = key if isinstance(key, list) and key else [key]
    return all(isinstance(item, str) for item in items)


def _dimension_of(keys: tuple[Any, ...], place: int, ndim: int) -> int:
    """The dimension that the key at `place` selects along, by NumPy's rules."""
    if any(key is Ellipsis for key in keys[:place]):
        return ndim - sum(map(_dimensions_used, keys[place:]))
    return sum(map(_dimensions_used, keys[:place]))


def _dimensions_used(key: Any) -> int:
    if key is None:
        return 0
    is_mask = np.asarray(key).dtype == bool
    return np.ndim(key) if is_mask else 1
