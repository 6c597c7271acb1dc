"""Fidelities: learning them from probes, and dividing by them.

A *probe* is an operator within one irrep whose ideal value is known. Its measured value over that
one is the irrep's fidelity. A *floor* is an error that the scatter of the data cannot show: see
`statistics/moves.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.counting import Irrep
from sacs_core.errors import SacsError
from sacs_core.estimators.columns import Columns
from sacs_core.findings import report
from sacs_core.mitigation.origin import Origin
from sacs_core.printing import listed
from sacs_core.statistics.guards import (
    FEW_SETTINGS,
    FEWEST_ERRORS,
    divisor_widening,
    error_bars,
    round_up,
)
from sacs_core.statistics.linearised import (
    Linearised,
    chain,
    concatenate,
    diagonal,
    picks,
    product,
    quotient,
)
from sacs_core.statistics.moves import Floors, per, row_sums
from sacs_core.statistics.sources import Source
from sacs_core.statistics.sweep import floors_of, spread, stored

_MOST_SHARED_FLOORS = 2**21
_STDERR, _WIDENING = range(2)


class Fidelity(NamedTuple):
    """The factor by which noise shrinks the terms of one irrep. It is 1 without noise.

    Attributes:
        value: The measured value of a symmetry's operator, over its ideal value.
        stderr: Its error bar.
    """

    value: float
    stderr: float


class Fidelities(Mapping[Irrep, Fidelity]):
    """The `Fidelity` of each irrep that a result needed. Empty if nothing was adjusted.

    Read it from ``result.fidelities``, and pass it as the `mitigation` of another shadow that has
    the same noise. Only estimation constructs one.

    Args:
        irreps: The keys.
        values: The fidelity of each, with how the data moves it.
        errors: Shape (irreps, 2): the error bar of each, and the widening of its quotients.
        origin: The data and the symmetry that they were learned from.
        of_gates: With a symmetry on top of a calibration, the factor that the symmetry added.
    """

    def __init__(
        self,
        irreps: Sequence[Irrep],
        values: Linearised,
        errors: np.ndarray,
        origin: Origin,
        of_gates: Linearised | None = None,
    ) -> None:
        self._of_gates = of_gates
        self._index = {irrep: i for i, irrep in enumerate(irreps)}
        self._values, self._errors, self._origin = values, errors, origin

    def __getitem__(self, irrep: Irrep) -> Fidelity:
        i = self._index[irrep]
        return Fidelity(float(self._values.value[i]), float(self._errors[i, _STDERR]))

    def __iter__(self) -> Iterator[Irrep]:
        return iter(sorted(self._index, key=lambda irrep: (np.size(irrep), irrep)))  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self._index)

    def named(self) -> dict[str, Fidelity]:
        """Key the fidelities by name, for printing.

        Returns:
            Each irrep's fidelity, under a name such as "2-body".
        """
        return {self._origin.ensemble.describe_irrep(irrep): f for irrep, f in self.items()}

    def __repr__(self) -> str:
        shown = [f"{name}: {f.value:.4f} ± {f.stderr:.4f}" for name, f in self.named().items()]
        return f"Fidelities({listed(shown, 8, '; ')})"


def origin_of(fidelities: Fidelities) -> Origin:
    return fidelities._origin


def no_fidelities(origin: Origin) -> Fidelities:
    return Fidelities([], Linearised(np.empty(0)), np.empty((0, 2)), origin)


def learn(
    means: Linearised, columns: Columns, irreps: Sequence[Irrep], origin: Origin
) -> Fidelities:
    """The fidelity of each of `irreps`: the measured value of its probe over the ideal one.

    That is ``columns.probes @ means``, where `means` has the raw mean of each counted column.
    """
    if not irreps:
        return no_fidelities(origin)
    (source,) = means.sources
    values = with_few_floors(stored(means.weighted(columns.probes)), len(means), source)
    rows = columns.probe_of_irrep
    return Fidelities(irreps, values[rows], _errors(values, origin)[rows], origin)


def with_few_floors(divisors: Linearised, n_terms: int, source: Source) -> Linearised:
    """`divisors`, with their floors merged if `n_terms` could not each keep a slope for them all.

    Merging drops a term's correlation with its own floor, which matters little among so many.
    """
    if sum(s.nnz for s in floors_of(divisors).values()) * n_terms <= _MOST_SHARED_FLOORS:
        return divisors
    floors = np.sqrt(spread(divisors).floors)
    return divisors.scaled(lambda key: not isinstance(key, Floors)).with_floors(floors, source)


def _errors(values: Linearised, origin: Origin) -> np.ndarray:
    """For each fidelity, its error bar and the factor by which it widens those of its quotients.

    Under twice `FEW_SETTINGS`, the settings may all have missed the bit flips that asymmetric noise
    hurts most. A weak fidelity then comes out far too high, with little scatter. So as a divisor, f
    is judged as if each of its n settings either kept or flipped the sign, which gives the error
    sqrt((1 - f^2) / n). To be used, f must then exceed 0.78 for n = 10, and 0.67 for 20. With real
    weights no such luck is to be had: every setting has some part in every term.
    """
    bars, sizes = error_bars(values), np.abs(values.value)
    can_be_lucky = (bars.settings < 2 * FEW_SETTINGS) & (not origin.ensemble.has_real_weights)
    by_luck = np.where(can_be_lucky, np.sqrt(per(np.maximum(0, 1 - sizes**2), bars.settings)), 0)
    # A floor is a bound, and no chance by which f came out too high.
    errors_from_zero = per(sizes, np.maximum(np.sqrt(bars.scatter), by_luck))

    # Too small an error would hide a weak divisor. So where few settings stand behind it, take
    # the error that the fidelity would have if every outcome were a coin flip.
    errors = np.where(bars.is_doubtful, np.sqrt(values.widest()), bars.stderr)
    errors = np.where(errors_from_zero < FEWEST_ERRORS, np.maximum(errors, by_luck), errors)
    errors[errors < 1e-14] = 0  # Rounding, where every shot shows the ideal value.
    return np.stack([errors, divisor_widening(errors_from_zero)], axis=1)


def times(
    calibration: Fidelities | None, irreps: Sequence[Irrep], factors: Linearised, origin: Origin
) -> Fidelities:
    """The fidelities of a `calibration`, if there is one, times a symmetry's `factors`."""
    if calibration is None:
        return Fidelities(irreps, factors, _errors(factors, origin), origin)
    origin, values = origin.on_top_of(calibration._origin), product(calibration._values, factors)
    return Fidelities(irreps, values, _errors(values, origin), origin, factors)


def overlaid(calibration: Fidelities, learned: Fidelities) -> Fidelities:
    """The fidelities of a `calibration`, with those that a symmetry `learned` in their place."""
    rows = np.arange(len(calibration))
    rows[[calibration._index[irrep] for irrep in learned._index]] = len(rows) + np.arange(
        len(learned)
    )
    values = concatenate([calibration._values, learned._values])[rows]
    errors = np.vstack([calibration._errors, learned._errors])[rows]
    origin = learned._origin if learned else replace(learned._origin, credit=None)
    of_gates = quotient(values, calibration._values)
    return Fidelities(
        list(calibration._index), values, errors, origin.on_top_of(calibration._origin), of_gates
    )


def select(fidelities: Fidelities, irreps: Sequence[Irrep]) -> Fidelities:
    """The fidelities of `irreps`, in that order. Raises if one is missing."""
    for irrep in irreps:
        if irrep not in fidelities._index:
            raise SacsError(
                f"{fidelities!r} does not cover the "
                f"{fidelities._origin.ensemble.describe_irrep(irrep)} terms. Give "
                "Calibration(shadow, symmetry) instead, which learns whichever are needed."
            )
    rows = np.array([fidelities._index[irrep] for irrep in irreps], int)
    of_gates = None if fidelities._of_gates is None else fidelities._of_gates[rows]
    return Fidelities(
        irreps, fidelities._values[rows], fidelities._errors[rows], fidelities._origin, of_gates
    )


def union(first: Fidelities, second: Fidelities) -> Fidelities:
    """The fidelities of two results, if they were learned alike, and else none."""
    if first is second:
        return first
    if first._origin != second._origin:
        return no_fidelities(first._origin)
    extra = select(second, [irrep for irrep in second._index if irrep not in first._index])
    values = concatenate([first._values, extra._values]) if extra else first._values
    errors = np.vstack([first._errors, extra._errors])
    return Fidelities([*first._index, *extra._index], values, errors, first._origin)


def values_of(fidelities: Fidelities) -> np.ndarray:
    """The values as an array, in the order in which the irreps were given."""
    return fidelities._values.value


def linearised_values(fidelities: Fidelities) -> Linearised:
    """The values in that order, with how the data moves them."""
    return fidelities._values


def of_gates(fidelities: Fidelities) -> Linearised | None:
    """The part of each that is the preparation's: what a symmetry found beyond a calibration.

    It is 1 for an irrep that the symmetry does not reach, and None unless the recipe has both.
    """
    return fidelities._of_gates


def divide(
    raw: Linearised,
    fidelities: Fidelities,
    index: np.ndarray,
    power: np.ndarray | int = 1,
    least_fidelities: Callable[[], np.ndarray] | None = None,
) -> Linearised:
    """y = x / F^power for each number x of `raw`, with the errors of both.

    To first order, dy = dx / F^power - power y dF / F. Both are widened by one factor, where F is
    only a few of its own errors from zero.

    Args:
        raw: The numbers x, of shape (n,).
        fidelities: The divisors.
        index: For each number, the place of its F in ``values_of(fidelities)``. Shape (n,).
        power: 1 for means, and 2 for squared means. Or one for each number.
        least_fidelities: Gives the least F that each number allows. The floors of an F from the
            same data then reach no further than from there to 1. It is called only if F has any.
    """
    values, widening = fidelities._values, fidelities._errors[index, _WIDENING]
    divisors = values.value[index]
    adjusted = raw.value / divisors**power
    on_raw = diagonal(widening / divisors**power), raw
    slopes = -power * widening * adjusted / divisors
    floors = {key: each for key, each in floors_of(values).items() if key.source in raw.sources}
    if not floors or least_fidelities is None:
        return chain(adjusted, on_raw, (picks(slopes, index, len(values)), values))

    reach = 2 * np.sqrt(sum(row_sums(each, each.data**2) for each in floors.values()))[index]
    room = np.maximum(np.abs(divisors) - least_fidelities(), np.abs(1 - divisors))
    on_floors = slopes * np.minimum(1, per(room, reach))
    return chain(
        adjusted,
        on_raw,
        (picks(slopes, index, len(values)), values.scaled(lambda key: key not in floors)),
        (picks(on_floors, index, len(values)), values.scaled(lambda key: key in floors)),
    )


def warn_of_weak(
    fidelities: Fidelities,
    *,
    is_calibrated: bool,
    entries_with: Callable[[np.ndarray], np.ndarray] | None = None,
) -> None:
    """Warn if a fidelity is so close to zero that dividing by it gives no reliable error bar.

    `entries_with` takes a mask of the fidelities, and gives the entries of the result that use
    them.
    """
    # No true fidelity exceeds 1, so one that does is no further from zero for it.
    sizes = np.minimum(1, np.abs(values_of(fidelities)))
    errors_from_zero = per(sizes, fidelities._errors[:, _STDERR])
    if errors_from_zero.min(initial=np.inf) >= FEWEST_ERRORS:
        return
    irrep, origin = list(fidelities._index)[errors_from_zero.argmin()], fidelities._origin
    value, stderr = fidelities[irrep]
    # Ten errors from zero, an error bar needs no widening.
    enough = origin.provenance.n_settings * (10 / max(1, errors_from_zero.min())) ** 2
    # Ancillas raise a small symmetry value, and those of a calibration are 1 already.
    remedy = " of the calibration" if is_calibrated else ", or let plan() choose ancillas"
    report(
        "weak_fidelity",
        "doubt",
        f"The fidelity of the {origin.ensemble.describe_irrep(irrep)} terms, {value:.3g} ± "
        f"{stderr:.2g}, cannot be told from zero well enough to divide by it, so their adjusted "
        "values are noise.",
        f"Learn it from at least {round_up(enough):,} settings{remedy}.",
        entries=entries_with(errors_from_zero < FEWEST_ERRORS) if entries_with else None,
    )
