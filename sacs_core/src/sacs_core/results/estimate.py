"""What estimation returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from sacs_core.checks import import_extra, whole_number
from sacs_core.errors import SacsError, suggest
from sacs_core.findings import of_whole
from sacs_core.results import functions, scaled, tables
from sacs_core.results.arithmetic import combine
from sacs_core.results.record import Record, picked


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Record):
    """Adjusted and raw values with their error bars: numbers, or arrays of one shape.

    Select entries by position or by label, as in ``result[0]`` and ``result["energy"]``. Results
    add, subtract, multiply and divide, with each other and with numbers, and take whole powers. The
    error bars then include every correlation, also between separate estimates from one shadow.

    >>> bell = sacs.StateVector([0.6, 0, 0, 0.8])
    >>> shadow = sacs.collect(bell, sacs.PauliEnsemble(2), 100_000, seed=1)
    >>> z = sacs.estimate(shadow, ["Z0", "Z1", "Z0 Z1"])
    >>> connected = z["Z0 Z1"] - z["Z0"] * z["Z1"]
    >>> round(float(connected), 2), round(connected.stderr, 3)
    (0.92, 0.002)

    Attributes:
        value: Adjusted by the `mitigation`, and with noise scales extrapolated to no noise. With
            neither, it is the raw value.
        stderr: One standard error, widened where few settings stand behind it, so that two of them
            hold the truth 95% of the time. For a complex value it is that of the modulus.
        raw_value: From the same snapshots and estimator, before dividing by the fidelities. With
            noise scales, it is that of the lowest, as are the `fidelities`.
        raw_stderr: The error bar of `raw_value`.
        fidelities: The factor by which noise shrank each irrep.
        labels: A name for each entry. Empty for a matrix, whose entries go by their indices.
        mitigation: What the fidelities were learned from, in words.
        estimator: The estimator that was used. It is never "auto".
        assumptions: What the adjustment assumes, beyond noise that does not depend on the setting.
        unmeasured: Terms that no setting measured. Each counts as 0, with an error of 1.
        n_settings: The settings of the shadow.
        n_snapshots: Its snapshots: the settings times their shots.
        share_kept: The share of the snapshots that passed post-selection.
        resamples: With bootstrap error bars, each resample's adjusted values along the first axis.
        raw_resamples: The same for the raw values.
        extrapolation: The rule that extrapolated `value`, or None without noise scales.
        systematic: The likely size of the bias that gate noise leaves. It is None unless there are
            noise scales, or the mitigation was "auto". It is not part of `stderr`: add the two in
            quadrature.
        by_scale: For each noise scale, the adjusted `Estimate` at that scale, or None.
        recipe: The `Recipe` that was followed, which can be passed back as `mitigation`. None for
            a combination of results whose recipes differ.
        findings: Each `Finding` that concerns these entries, the gravest first: all the warnings,
            assumptions and notes of the calls that made it.
    """

    @cached_property
    def covariance(self) -> Any:
        """The covariance of the adjusted entries, an n x n matrix for a list of n.

        Its diagonal is ``stderr ** 2``. For other shapes it has the shape of `value` twice over.
        For complex values, the second entry of each pair is conjugated.
        """
        return functions.covariance(self)

    def apply(self, function: Callable[[Any], Any], *, label: str | None = None) -> Estimate:
        """Any function of the values, with error bars from the bootstrap's resamples.

        A nonlinear function of noisy values is biased, and a degenerate eigenvalue strongly so. The
        error bar includes that bias, as judged from how far the function shifts the resamples.

        Args:
            function: Takes an array shaped like `value`, and gives a number or an array.
            label: The name of the outcome, if that is one number.

        Returns:
            ``function(value)``. For example, the natural occupations are
            ``fermion_rdm(shadow, 1, error_bars="bootstrap").apply(np.linalg.eigvalsh)``.
        """
        if self.resamples is None or self.raw_resamples is None:
            raise SacsError('apply() needs resamples. Estimate with error_bars="bootstrap".')
        fields = functions.through_resamples(function, [self])
        fields |= scaled.through_function(function, self, fields["value"])
        fields["by_scale"] = scaled.at_each_scale(lambda r: r.apply(function, label=label), [self])
        fields["findings"] = of_whole(self.findings)
        name = label or getattr(function, "__name__", "function")
        labels = () if np.ndim(fields["value"]) else (name,)
        return functions.with_new_entries(replace(self, labels=labels, **fields))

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
        return picked(self, chosen, labels=labels)

    # This makes NumPy's arrays and numbers leave their arithmetic with a result to the result.
    __array_ufunc__ = None

    def __add__(self, other: Any) -> Estimate:
        return combine("+", self, other)

    def __radd__(self, other: Any) -> Estimate:
        return combine("+", other, self)

    def __sub__(self, other: Any) -> Estimate:
        return combine("-", self, other)

    def __rsub__(self, other: Any) -> Estimate:
        return combine("-", other, self)

    def __mul__(self, other: Any) -> Estimate:
        return combine("*", self, other)

    def __rmul__(self, other: Any) -> Estimate:
        return combine("*", other, self)

    def __truediv__(self, other: Any) -> Estimate:
        return combine("/", self, other)

    def __rtruediv__(self, other: Any) -> Estimate:
        return combine("/", other, self)

    def __neg__(self) -> Estimate:
        return combine("*", -1, self)

    def __pow__(self, exponent: int) -> Estimate:
        return combine("**", self, whole_number("The power of a result", exponent))

    def __complex__(self) -> complex:
        if np.size(self.value) != 1:
            raise SacsError(
                f"This result has {np.size(self.value):,} entries. Select one, or read its .value."
            )
        return complex(np.ravel(self.value)[0])

    def __float__(self) -> float:
        if (number := complex(self)).imag:
            raise SacsError(f"This result is complex, {number:.6g}. Use complex(), or its .value.")
        return number.real

    def to_dict(self) -> dict[str, list[Any]]:
        """The result as a table.

        Returns:
            The columns label, value, stderr, raw_value and raw_stderr, and systematic if there
            is one. There is a row for each entry. Those of a matrix come row by row, labelled
            as in "[0, 1]". If a finding puts any entry in doubt, a last column, findings, has each
            entry's codes.
        """
        return tables.columns(self)

    def to_pandas(self) -> Any:
        """`to_dict` for pandas, which comes with the extra "pandas".

        Returns:
            A DataFrame, indexed by label. Its ``attrs["findings"]`` lists the findings as dicts.
        """
        frame = import_extra("pandas", "pandas").DataFrame(self.to_dict()).set_index("label")
        frame.attrs["findings"] = [finding.to_dict() for finding in self.findings]
        return frame

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write `to_dict` as CSV, with a complex column as its ``_real`` and ``_imag`` parts.

        A label that a spreadsheet would take for a formula gets a leading apostrophe.

        Args:
            path: The file to write. It is replaced if it exists.
        """
        tables.write_csv(self, path)

    def __repr__(self) -> str:
        return tables.as_text(self)

    def _repr_html_(self) -> str:
        return tables.as_html(self)
