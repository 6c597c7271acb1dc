"""From the spread of the batches to an error bar that can be believed.

The aim is that two error bars hold the truth 95% of the time. The plain standard error does that
when many settings stand behind a number. This module widens it where they do not, and warns where
no sound widening would leave a useful bar.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, stdtrit

from sacs_core.findings import report
from sacs_core.statistics.linearised import Linearised
from sacs_core.statistics.moves import per
from sacs_core.statistics.sweep import spread

FEW_SETTINGS = 10
"""Below this the scatter of settings cannot be trusted. With asymmetric readout error a setting's
mean can take just two values, and ten settings all take the same one time in 500."""
FEWEST_ERRORS = 4
"""A divisor must lie this many of its error bars from zero."""
_MOST_WIDENING = 4
_FALSE_ALARMS = 1e-5


class ErrorBars(NamedTuple):
    """The error bars of some numbers, and how they came about. Each field has shape (numbers,)."""

    stderr: np.ndarray
    plain: np.ndarray
    """The standard error before any widening."""
    scatter: np.ndarray
    """The part of its square that is no floor."""
    settings: np.ndarray
    """How many independent settings stand behind it."""
    is_doubtful: np.ndarray
    """Whether so few do that the error bar may be far too small."""
    unmeasured_share: np.ndarray
    """The share of its variance that stands for unmeasured terms."""


def error_bars(numbers: Linearised) -> ErrorBars:
    """The error bars of `numbers`, by one of three rules.

    - With `FEW_SETTINGS` or more, the scatter is widened by half of Student's 95% quantile. Its
      degrees of freedom are 2 variance^2 / (the variance of that variance). So they are few when
      the settings are, and also when the error rests on a few unusual outcomes.
      Just above that number, settings of many shots can still all miss a common kind of setting.
      So a variance far below that of coin flips is doubled there, and less so up to twice as
      many settings.
    - With fewer, the bar is at least what coin flips would give, which is sound for any outcomes.
    - Unless that would more than quadruple it, as with many shots of each setting. Such a bar is
      marked as doubtful, since a few more settings would serve the user far better than a wide one.
    """
    scatter, unevenness, floors, unmeasured, (widest, settings) = spread(numbers)
    variance = scatter + floors
    freedom = per(2 * variance**2, unevenness)
    widened = _student(np.maximum(freedom, 2)) ** 2 * scatter + floors
    nearness = np.clip(2 - settings / FEW_SETTINGS, 0, 1)
    widened = np.maximum(widened, np.minimum((1 + nearness**2) * widened, widest / _MOST_WIDENING))
    few = settings < FEW_SETTINGS * (1 - 1e-9)
    is_doubtful = few & (_MOST_WIDENING**2 * variance < widest)
    widened = np.where(few & ~is_doubtful, np.maximum(variance, widest), widened)
    share = unmeasured / np.where(variance > 0, variance, 1)
    return ErrorBars(np.sqrt(widened), np.sqrt(variance), scatter, settings, is_doubtful, share)


def _student(freedom: np.ndarray) -> np.ndarray:
    """Half of Student's 95% quantile, and at least 1."""
    return np.maximum(1, np.interp(1 / freedom, _INVERSE_FREEDOM, _QUANTILES) / 2)


# The quantile is slow to compute for a million numbers, and nearly linear in 1 / freedom.
_INVERSE_FREEDOM = np.linspace(1e-9, 0.5, 129)
_QUANTILES = stdtrit(1 / _INVERSE_FREEDOM, 0.975)


def check_settings_behind(bars: ErrorBars, name: Callable[[int], str], n_settings: int) -> None:
    """Report the doubtful `bars`, if there are any.

    `name` gives that of an entry from its position, and the data has `n_settings`.
    """
    doubtful = np.flatnonzero(bars.is_doubtful)
    if not len(doubtful):
        return
    worst = int(doubtful[bars.settings[doubtful].argmin()])
    found = max(1.0, float(bars.settings[worst]))
    # Three times the minimum leaves room for the luck of the next draw.
    enough = round_up(3 * FEW_SETTINGS * n_settings / found)
    others = f" The same holds for {len(doubtful) - 1:,} more." if len(doubtful) > 1 else ""
    report(
        "few_settings",
        "doubt",
        f"In effect only {found:.0f} of the {n_settings:,} settings stand behind {name(worst)}, so "
        f"its error bar may be far too small.{others}",
        f"Collect about {enough:,} settings, with equal shots. Fewer shots of each will do.",
        options={"settings": enough},
        entries=doubtful,
    )


def significant_errors(n_tests: int) -> float:
    """The number of error bars beyond which a value counts as wrong, when `n_tests` are checked.

    It is the z with n_tests * P(normal > z) = 1e-5, so that right values raise a false alarm in
    about one run of 100,000: 4.3 for one test, and 5.6 for a thousand. That needs sound error
    bars: where a few settings hold most of the shots, false alarms are far more frequent.
    """
    return float(-ndtri(_FALSE_ALARMS / max(1, n_tests)))


def round_up(count: float) -> int:
    """`count`, rounded up to two significant digits, for advice in a message."""
    unit = 10 ** max(0, math.floor(math.log10(count)) - 1)
    return math.ceil(count / unit) * unit


def divisor_widening(errors_from_zero: np.ndarray) -> np.ndarray:
    """By what factor to widen the error of a quotient whose divisor is z errors from zero.

    A divisor is used only if z >= `FEWEST_ERRORS`, so one that just passes has probably come out
    too high, and the quotient too low. In units of the divisor's error, let t be the lowest true
    value that is still plausible: that at which one passing divisor in 20 reaches z. The true
    quotient would be larger by the share (z - t) / t, and its plain error bar is the share 1 / z.
    For two error bars to reach it, they must grow by z (z - t) / 2t. Likewise, five must reach the
    t of one in 2,000.

    Args:
        errors_from_zero: z, the size of each divisor over its error.

    Returns:
        The factors: 8 at z = 4, 2.6 at 6, 1.2 at 8, and 1 from 10 on.
    """
    return np.interp(errors_from_zero, *_widening_table())


@cache
def _widening_table() -> tuple[np.ndarray, np.ndarray]:
    """Values of z and their factors, which never rise with z. Each t is found by bisection.

    With Phi for the normal distribution, a passing divisor of true value t reaches z with the
    chance Phi(t - z) / Phi(t - `FEWEST_ERRORS`).
    """
    z, factors = np.linspace(FEWEST_ERRORS, 10, 121), np.ones(121)
    # Divisors below the `lowest` pass too seldom to be worth a wider bar for all.
    for bars, chance, lowest in ((2, 1 / 20, 0.8), (5, 1 / 2000, 2.0)):
        low, high = np.full(len(z), lowest), z
        for _ in range(30):
            t = (low + high) / 2
            is_plausible = log_ndtr(t - z) - log_ndtr(t - FEWEST_ERRORS) > math.log(chance)
            low, high = np.where(is_plausible, low, t), np.where(is_plausible, t, high)
        factors = np.maximum(factors, z * (z - high) / (bars * high))
    return z, np.maximum.accumulate(np.minimum(factors, factors[0])[::-1])[::-1]
