"""What estimation returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from sacs_core.errors import SacsError, suggest
from sacs_core.findings import of_whole
from sacs_core.results import arrays, footer, frames, functions, scaled, tables
from sacs_core.results.arithmetic import combine
from sacs_core.results.axes import dimension_names
from sacs_core.results.labels import by_position, label_position
from sacs_core.results.record import Record, axes_of, selected


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Record):
    """Adjusted and raw values with their error bars: numbers, or arrays of one shape.

    Select entries by position or by label, as in ``result[0]`` and ``result["energy"]``. A result
    works like a NumPy array: it has arithmetic, powers, `@`, sums, means and reshaping, and NumPy's
    common functions take it. The error bars then include every correlation, also between separate
    estimates from one shadow. A function that cannot keep them raises a TypeError.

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
        raw_value: From the same snapshots and estimator, before dividing by the noise fidelities.
            With noise scales, it is that of the lowest, as are the `fidelities`.
        raw_stderr: The error bar of `raw_value`.
        fidelities: The noise fidelities: the factor by which noise shrank each irrep.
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
        return functions.with_new_entries(
            replace(self, labels=labels, _axes=None, _steps=(), **fields)
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `value`."""
        return np.shape(self.value)

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return np.ndim(self.value)

    @property
    def size(self) -> int:
        """The number of entries."""
        return np.size(self.value)

    @property
    def dims(self) -> tuple[str, ...]:
        """The name of each axis: the keyword of `stack`, "label", or else "dim_0" and so on."""
        return dimension_names(axes_of(self))

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The coordinates along each axis that has any, by its name."""
        pairs = zip(self.dims, axes_of(self), strict=True)
        return {name: axis.values.copy() for name, axis in pairs if axis}

    @property
    def real(self) -> Estimate:
        """The real parts, with their own error bars."""
        return arrays.call(np.real, (self,), {}) if np.iscomplexobj(self.value) else self

    @property
    def imag(self) -> Estimate:
        """The imaginary parts, with their own error bars."""
        return arrays.call(np.imag, (self,), {})

    @property
    def T(self) -> Estimate:
        """The result with its axes reversed."""
        return self.transpose()

    def conj(self) -> Estimate:
        """Conjugate each entry.

        Returns:
            The complex conjugates.
        """
        return arrays.conjugate(self)

    def sum(self, axis: Any = None, *, keepdims: bool = False) -> Estimate:
        """Add up entries.

        Args:
            axis: An axis or several, by number or by name. By default, all.
            keepdims: Keep each of them, with length 1.

        Returns:
            The sums.
        """
        return arrays.call(np.sum, (self, self._numbered(axis)), {"keepdims": keepdims})

    def mean(self, axis: Any = None, *, keepdims: bool = False) -> Estimate:
        """Average entries, with equal weights.

        Args:
            axis: An axis or several, by number or by name. By default, all.
            keepdims: Keep each of them, with length 1.

        Returns:
            The means.
        """
        return arrays.call(np.mean, (self, self._numbered(axis)), {"keepdims": keepdims})

    def cumsum(self, axis: int | str | None = None) -> Estimate:
        """Add up entries one after another.

        Args:
            axis: By number or by name. By default, the flattened entries.

        Returns:
            The running sums.
        """
        return arrays.call(np.cumsum, (self, self._numbered(axis)), {})

    def reshape(self, *shape: Any) -> Estimate:
        """Lay the entries out anew, row by row.

        Args:
            *shape: The new lengths, of which one may be -1.

        Returns:
            The same entries in that shape.
        """
        return arrays.rearranged(np.ndarray.reshape, self, *shape)

    def ravel(self) -> Estimate:
        """Flatten the result.

        Returns:
            The entries as a list, row by row.
        """
        return self.reshape(-1)

    def transpose(self, *axes: Any) -> Estimate:
        """Reorder the axes.

        Args:
            *axes: Their new order. By default, the reverse.

        Returns:
            The same entries with those axes.
        """
        return arrays.rearranged(np.ndarray.transpose, self, *axes)

    def _numbered(self, axis: Any) -> Any:
        if isinstance(axis, tuple):
            return tuple(map(self._numbered, axis))
        if not isinstance(axis, str):
            return axis
        if axis not in self.dims:
            raise SacsError(f"No axis is called {axis!r}. {suggest(axis, self.dims)}")
        return self.dims.index(axis)

    def __getitem__(self, key: Any) -> Estimate:
        if self._steps and isinstance(key, int | np.integer):
            return self._steps[key]
        if not self.shape:
            if isinstance(key, str) and label_position(self, key, self.labels, 0) == 0:
                return self
            raise SacsError("This result is a single number. Read its .value and .stderr.")
        part = selected(self, np.arange(self.size).reshape(self.shape)[by_position(self, key)])
        return replace(part, _steps=self._steps[key]) if isinstance(key, slice) else part

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("This result is a single number, and has no length.")
        return self.shape[0]

    def __iter__(self) -> Iterator[Estimate]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """The result as one object, so that NumPy never takes it apart and loses its errors."""
        holder = np.empty((), object)
        holder[()] = self
        return holder if dtype is None else holder.astype(dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return arrays.call(ufunc, arguments, {})

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return arrays.call(function, arguments, options)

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

    def __pos__(self) -> Estimate:
        return self

    def __abs__(self) -> Estimate:
        return arrays.call(np.absolute, (self,), {})

    def __pow__(self, exponent: Any) -> Estimate:
        return arrays.power(self, exponent)

    def __rpow__(self, base: Any) -> Estimate:
        return arrays.power(base, self)

    def __matmul__(self, other: Any) -> Estimate:
        return arrays.call(np.matmul, (self, other), {})

    def __rmatmul__(self, other: Any) -> Estimate:
        return arrays.call(np.matmul, (other, self), {})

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

    @property
    def details(self) -> str:
        """What printing leaves out: the settings, the fidelities, and each finding's remedy."""
        return "\n".join(footer.details(self))

    def to_dict(self) -> dict[str, list[Any]]:
        """The result as a table.

        Returns:
            The columns label, value, stderr, raw_value and raw_stderr, and systematic if there
            is one. There is a row for each entry. Those of a matrix come row by row, labelled
            as in "[0, 1]". If a finding puts any entry in doubt, a last column, findings, has each
            entry's codes. A series has a column for each axis in place of label.
        """
        return tables.columns(self)

    def to_pandas(self) -> Any:
        """`to_dict` for pandas, which comes with the extra "pandas".

        Returns:
            A DataFrame, indexed by label, or for a series by its axes. Its ``attrs["findings"]``
            lists the findings as dicts.
        """
        return frames.to_pandas(self)

    def to_xarray(self) -> Any:
        """The result for xarray, which comes with the extra "xarray".

        Returns:
            A Dataset with the `dims` and `coords`, and a variable for each column of `to_dict`. Its
            ``attrs["findings"]`` lists the findings as JSON.
        """
        return frames.to_xarray(self)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write `to_dict` as CSV, with a complex column as its ``_real`` and ``_imag`` parts.

        A label that a spreadsheet would take for a formula gets a leading apostrophe.

        Args:
            path: The file to write. It is replaced if it exists.
        """
        tables.write_csv(tables.columns(self), path)

    def __repr__(self) -> str:
        return tables.as_text(self)

    def _repr_html_(self) -> str:
        return tables.as_html(self)
