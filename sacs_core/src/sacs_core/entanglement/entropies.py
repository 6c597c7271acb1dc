"""Renyi entropies: of a whole state, of one charge, and of what a state has beyond its charges."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sacs_core.checks import real_number, whole_number
from sacs_core.entanglement.moments import estimate_traces, moment
from sacs_core.entanglement.thin_data import settings_for
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.quantities.options import check_shadow
from sacs_core.quantities.purity import purity
from sacs_core.quantities.subsystems import labels_of, subsystems_of
from sacs_core.results.arithmetic import widening_near_zero
from sacs_core.results.estimate import Estimate
from sacs_core.results.functions import elementwise
from sacs_core.results.record import keeps_findings
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.guards import FEWEST_ERRORS, round_up
from sacs_core.statistics.u_statistics import Trace, trace_of_power

# A charge that never occurs leaves the square of a rounding error.
_ROUNDING = 1e-30


@keeps_findings
def renyi_entropy(
    shadow: Shadow,
    qubits: Sequence[Any],
    *,
    base: float = math.e,
    order: int = 2,
    charge: int | None = None,
    **options: Any,
) -> Estimate:
    """The Renyi entropy log(tr rho^order) / (1 - order) of some qubits.

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        qubits: Indices, or a Cirq circuit's qubits. Or a list of such subsystems, of any sizes.
        base: That of the logarithm. Use 2 for bits.
        order: A whole number from 2 up. With 2, it comes from the `purity`.
        charge: For the symmetry-resolved entropy: that of rho's block with this many ones among
            `qubits`, divided by its trace.
        **options: `mitigation`, `estimator`, `sector`, `error_bars`, `resamples`, `seed`,
            `executor` and `extrapolation`, as for `estimate`.

    Returns:
        One number, or one for each subsystem. Their sums keep their correlations, as a mutual
        information needs:

    >>> bell = sacs.StateVector([2**-0.5, 0, 0, 2**-0.5])
    >>> shadow = sacs.collect(bell, sacs.PauliEnsemble(2), 20_000, seed=1)
    >>> s = sacs.renyi_entropy(shadow, [[0], [1], [0, 1]], base=2)
    >>> round(float(s[0] + s[1] - s[2]), 1)
    2.0
    """
    check_shadow(shadow)
    scale, (subsystems, many) = _scale(order, base), subsystems_of(shadow, qubits)
    name = "Renyi entropy" if order == 2 else f"Renyi entropy {order}"
    if charge is not None:
        charge = whole_number("charge", charge)
        if charge > min(map(len, subsystems)):
            raise SacsError(
                f"charge= counts the ones among the qubits, and {min(map(len, subsystems))} qubits "
                f"cannot hold {charge}."
            )
        functions = {
            f"moment {order} at charge {charge}": partial(_of_blocks, charge=charge),
            f"power {order} of the chance of charge {charge}": partial(_of_chance, charge=charge),
        }
        name = f"{name} at charge {charge}"
        moments = _both(shadow, subsystems, functions, order, options)
    elif order == 2:
        moments = [purity(shadow, subsystems, **options)]
    else:
        moments = [moment(shadow, subsystems, order, **options)]
    result = _logarithm(scale, moments, labels_of(name, subsystems))
    return result if many else result[0]


@keeps_findings
def asymmetry(
    shadow: Shadow, qubits: Sequence[Any], *, base: float = math.e, order: int = 2, **options: Any
) -> Estimate:
    """The entanglement asymmetry: the Renyi entropy that rho gains if its charge is measured.

    The charge is the number of ones among `qubits`. The asymmetry is 0 only if rho commutes with
    it, as for any part of a state of definite magnetisation (arXiv:2207.14693).

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        qubits: Indices, or a Cirq circuit's qubits. Or a list of such subsystems, of any sizes.
        base: That of the logarithm, as for `renyi_entropy`.
        order: That of the entropy.
        **options: `mitigation`, `estimator`, `sector`, `error_bars`, `resamples`, `seed`,
            `executor` and `extrapolation`, as for `estimate`.

    Returns:
        One number, or one for each subsystem.

    >>> plus = sacs.StateVector([2**-0.5, 2**-0.5])
    >>> shadow = sacs.collect(plus, sacs.PauliEnsemble(1), 10_000, seed=1)
    >>> round(float(sacs.entanglement.asymmetry(shadow, [0], base=2)), 2)
    1.0
    """
    check_shadow(shadow)
    scale, (subsystems, many) = _scale(order, base), subsystems_of(shadow, qubits)
    functions = {f"moment {order} within charges": _of_blocks, f"moment {order}": trace_of_power}
    moments = _both(shadow, subsystems, functions, order, options)
    result = _logarithm(scale, moments, labels_of("asymmetry", subsystems))
    return result if many else result[0]


def _scale(order: int, base: float) -> float:
    """The factor from the natural logarithm of a moment to its entropy."""
    if order == 1:
        raise SacsError(
            "The order 1, von Neumann's entropy, is no polynomial of the state and has no unbiased "
            "estimate. The order 2 is a lower bound of it."
        )
    order = whole_number("order", order, minimum=2)
    return 1 / (1 - order) / math.log(real_number("base", base, above=1))


def _ones(matrices: np.ndarray) -> np.ndarray:
    return np.bitwise_count(np.arange(matrices.shape[1]))


def _of_blocks(matrices: np.ndarray, order: int, charge: int | None = None) -> Trace:
    """The moment of the block of one `charge`, or the sum of those of all."""
    ones, total, slopes = _ones(matrices), 0.0, np.zeros_like(matrices)
    for each in np.unique(ones) if charge is None else [charge]:
        rows, columns = np.ix_(ones == each, ones == each)
        value, slopes[:, rows, columns] = trace_of_power(matrices[:, rows, columns], order)
        total += value
    return Trace(total, slopes)


def _of_chance(matrices: np.ndarray, order: int, charge: int) -> Trace:
    """The chance of a `charge`, to the power `order`."""
    projector = np.diag(_ones(matrices) == charge)
    chances = (matrices * projector).sum(axis=(1, 2), keepdims=True)
    value, slopes = trace_of_power(chances, order)
    return Trace(value, slopes * projector)


def _both(
    shadow: Shadow,
    subsystems: list[list[int]],
    functions: dict[str, Any],
    order: int,
    options: dict[str, Any],
) -> list[Estimate]:
    """Two named `functions` of each subsystem. They share their groups, so much noise cancels."""
    labels = tuple(label for name in functions for label in labels_of(name, subsystems))
    count = len(subsystems)
    entries = [(place, function) for function in functions.values() for place in range(count)]
    moments = estimate_traces(shadow, subsystems, entries, order, labels, options)
    return [moments[:count], moments[count:]]


def _logarithm(scale: float, moments: list[Estimate], labels: tuple[str, ...]) -> Estimate:
    """`scale` times the logarithm of one moment, or of the first of two over the second."""
    for each in moments:
        _check_logarithms(each)
    scales = [scale, -scale][: len(moments)]
    with np.errstate(invalid="ignore"):
        return elementwise(
            lambda *values: sum(s * np.log(v) for s, v in zip(scales, values, strict=True)),
            lambda *values: [s / v for s, v in zip(scales, values, strict=True)],
            moments,
            labels,
            lambda *pairs: np.max([widening_near_zero(*pair) for pair in pairs], axis=0),
        )


def _check_logarithms(moments: Estimate) -> None:
    """Raise if a raw or adjusted moment is not positive, and warn if one is too close to zero."""
    values = np.ravel([moments.value, moments.raw_value])
    errors = np.ravel([moments.stderr, moments.raw_stderr])
    values[np.abs(values) < _ROUNDING] = 0
    worst = int((values if values.min() <= 0 else values - FEWEST_ERRORS * errors).argmin())
    if values[worst] > FEWEST_ERRORS * errors[worst]:
        return
    label = moments.labels[worst % len(moments.labels)]
    measured = f"The {label}, {values[worst]:.3g} ± {errors[worst]:.2g},"
    # The truth is taken to be at least one error.
    errors_from_zero = max(1, values[worst] / max(errors[worst], 1e-300))
    enough = round_up(settings_for(moments.n_settings, FEWEST_ERRORS / errors_from_zero))
    remedy = f"Collect about {enough:,} settings, also for a calibration, or take fewer qubits."
    if " charge " in label:
        remedy += " counting_statistics() shows whether the state has that charge at all."
    if values[worst] <= 0:
        raise SacsError(f"{measured} has no logarithm. {remedy}")
    report(
        "weak_purity",
        "doubt",
        f"{measured} cannot be told from zero, so the entropy is noise.",
        remedy,
        options={"settings": enough},
    )
