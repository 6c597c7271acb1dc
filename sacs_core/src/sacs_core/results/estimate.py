"""What estimation returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from sacs_core.checks import import_extra
from sacs_core.errors import SacsError, suggest
from sacs_core.mitigation.fidelities import Fidelities
from sacs_core.results import tables


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """Adjusted and raw values with their standard errors: numbers, or arrays of one shape.

    The error of a complex value is the root mean square of the modulus of its deviation. Select
    entries by position or by label, as in ``result[0]`` and ``result["energy"]``.
    """

    value: Any
    """Adjusted by the `mitigation`. If that is None, it is the raw value."""
    stderr: Any
    raw_value: Any
    """From the same snapshots and estimator, before dividing by the fidelities."""
    raw_stderr: Any
    fidelities: Fidelities
    labels: tuple[str, ...]
    """A name for each entry. Empty for a matrix, whose entries go by their indices."""
    mitigation: str | None
    """What the fidelities were learned from."""
    estimator: str
    """The estimator that was used. It is never "auto"."""
    assumptions: tuple[str, ...]
    """What the adjustment assumes, beyond noise that does not depend on the setting."""
    unmeasured: tuple[str, ...]
    """Terms that no setting measured. Each counts as 0, with an error of 1."""
    n_settings: int
    n_snapshots: int
    share_kept: float
    """The share of the snapshots that passed post-selection."""
    resamples: np.ndarray | None = None
    """With bootstrap error bars, the adjusted values of each resample, along the first axis."""
    raw_resamples: np.ndarray | None = None

    def apply(self, function: Callable[[Any], Any], *, label: str | None = None) -> Estimate:
        """``function(value)``, with error bars from the bootstrap's resamples.

        The result must come from ``error_bars="bootstrap"``. For example, the natural occupations
        are ``fermion_rdm(shadow, 1, error_bars="bootstrap").apply(np.linalg.eigvalsh)``.
        """
        if self.resamples is None or self.raw_resamples is None:
            raise SacsError('apply() needs resamples. Estimate with error_bars="bootstrap".')

        def through(value: Any, resamples: np.ndarray) -> tuple[Any, Any, np.ndarray]:
            results = np.array([function(sample) for sample in (value, *resamples)])
            if results.dtype.kind not in "biufc" or not np.isfinite(results).all():
                raise SacsError(
                    "The function did not give finite numbers for the estimate and all its "
                    "resamples. Collect more settings, or restrict the function's input."
                )
            return (
                _python_number(results[0]),
                _python_number(results[1:].std(axis=0, ddof=1)),
                results[1:],
            )

        value, stderr, resamples = through(self.value, self.resamples)
        raw_value, raw_stderr, raw_resamples = through(self.raw_value, self.raw_resamples)
        name = label or getattr(function, "__name__", "function")
        return replace(
            self,
            value=value,
            stderr=stderr,
            raw_value=raw_value,
            raw_stderr=raw_stderr,
            labels=() if np.ndim(value) else (name,),
            resamples=resamples,
            raw_resamples=raw_resamples,
        )

    def __getitem__(self, key: Any) -> Estimate:
        if isinstance(key, str):
            if key not in self.labels:
                raise SacsError(f"No entry is labelled {key!r}. {suggest(key, self.labels[:50])}")
            if not np.ndim(self.value):
                return self
            key = self.labels.index(key)
        if not np.ndim(self.value):
            raise SacsError("This result is a single number. Read its .value and .stderr.")
        chosen = np.arange(np.size(self.value)).reshape(np.shape(self.value))[key]
        labels = tuple(self.labels[i] for i in np.ravel(chosen)) if self.labels else ()
        return rearranged(self, lambda flat: flat[..., chosen], labels=labels)

    def to_dict(self) -> dict[str, list[Any]]:
        """The columns label, value, stderr, raw_value and raw_stderr, with a row for each entry.

        The entries of a matrix come row by row, labelled as in "[0, 1]".
        """
        return tables.columns(self)

    def to_pandas(self) -> Any:
        """`to_dict` as a DataFrame indexed by label. It needs the extra "pandas"."""
        return import_extra("pandas", "pandas").DataFrame(self.to_dict()).set_index("label")

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write `to_dict` as CSV, with a complex column as its ``_real`` and ``_imag`` parts.

        A label that a spreadsheet would take for a formula gets a leading apostrophe.
        """
        tables.write_csv(self, path)

    def __repr__(self) -> str:
        return tables.as_text(self)

    def _repr_html_(self) -> str:
        return tables.as_html(self)


def _python_number(array: Any) -> Any:
    """A Python number in place of a NumPy scalar."""
    return array if np.ndim(array) else np.asarray(array).item()


def rearranged(
    result: Estimate,
    values: Callable[[np.ndarray], np.ndarray],
    errors: Callable[[np.ndarray], np.ndarray] | None = None,
    *,
    labels: tuple[str, ...] = (),
) -> Estimate:
    """`result` with its entries, flattened along the last axis, put through these functions."""
    errors = errors or values
    changes: dict[str, Any] = {}
    for prefix in ("", "raw_"):
        changes[f"{prefix}value"] = _python_number(
            values(np.ravel(getattr(result, f"{prefix}value")))
        )
        changes[f"{prefix}stderr"] = _python_number(
            errors(np.ravel(getattr(result, f"{prefix}stderr")))
        )
        if (resamples := getattr(result, f"{prefix}resamples")) is not None:
            changes[f"{prefix}resamples"] = values(resamples.reshape(len(resamples), -1))
    return replace(result, labels=labels, **changes)
