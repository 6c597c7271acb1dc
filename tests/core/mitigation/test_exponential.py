"""The rule "exponential" on numbers whose curves and shot noise are given."""

import numpy as np
import pytest

from sacs_core.mitigation.exponential import exponential
from sacs_core.mitigation.extrapolation import Rule
from sacs_core.mitigation.rates import Series
from sacs_core.mitigation.seen_scale import Losses
from sacs_core.statistics.linearised import Linearised, diagonal
from sacs_core.statistics.moves import StoredMoves, Support
from sacs_core.statistics.sources import Source
from sacs_core.statistics.sweep import spread

BATCHES = 64


def measured(values, error, name):
    """Numbers with independent errors of exactly this size."""
    moves = error * np.eye(len(values), BATCHES)
    support = Support(np.full(len(values), error**2), np.full(len(values), np.inf))
    source = Source(str(name), BATCHES)
    return Linearised.of(np.asarray(values), StoredMoves(source, support, moves))


def extrapolated(values, scales=(1, 3), *, error=1e-6, kinds=0, bodies=2, unfolded=0.0):
    """The values at no noise and their error bars, from `values` of shape (scales, numbers)."""
    values = np.array(values).reshape(len(scales), -1)
    count = values.shape[1]
    series = Series(
        np.array(scales, float),
        [measured(row, error, scale) for row, scale in zip(values, scales, strict=True)],
        np.full(values.shape, error**2),
        np.broadcast_to(kinds, count),
        np.broadcast_to(bodies, count),
        Linearised(np.zeros(count)),
    )
    degree = Rule.of("exponential", dict.fromkeys(scales, 1)).degree
    found = exponential(series, degree, diagonal(np.ones(count)), Linearised(np.array([unfolded])))
    return found.numbers.value, np.sqrt(spread(found.numbers).scatter)


def decaying(ideal, rates, scales=(1, 3)):
    return ideal * np.exp(-np.multiply.outer(scales, rates * np.ones(len(ideal))))


@pytest.mark.parametrize("scales", [(1, 3), (1, 1.2, 1.6), (1, 3, 5), (1.5, 2, 3, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_kinds_that_decay_at_their_own_rates_come_out_exact(scales, seed):
    rng = np.random.default_rng(seed)
    kinds = np.arange(12) % 3
    ideal = rng.uniform(0.2, 1, 12) * np.exp(2j * np.pi * rng.random(12) * (seed == 0))
    values = decaying(ideal, rng.uniform(0, 0.35, 3)[kinds], scales)
    assert extrapolated(values, scales, kinds=kinds)[0] == pytest.approx(ideal, abs=1e-6)


def test_stabilisers_follow_their_own_rates():
    ideal, rates = np.array([1, -1, 1, 1]), np.array([0.02, 0.05, 0.1, 0.4])
    errors = np.abs(extrapolated(decaying(ideal, rates))[0] - ideal)
    # At the mean rate, the last one would be off by 3 / 2 (0.4 - 0.14)^2, which is 0.1.
    assert errors.max() < 0.03
    assert errors[:3].max() < 0.002


def test_noise_that_does_not_fold_is_removed_where_it_is_known():
    ideal = np.array([0.9, -0.4, 0.2])
    values = decaying(ideal, 0.15, (1.4, 3.4))
    assert extrapolated(values, unfolded=0.4)[0] == pytest.approx(ideal, abs=1e-6)


def test_a_term_whose_paths_cancel_does_not_blow_up():
    """Paths of size 0.4 at the rates 0.15 and 0.25, beside terms at the rate 0.2."""
    scales = np.array([1, 3])
    for ideal in np.linspace(-0.15, 0.15, 31):
        small = (0.4 + ideal) * np.exp(-0.15 * scales) - 0.4 * np.exp(-0.25 * scales)
        values = np.column_stack([decaying(np.array([0.6, -0.5]), 0.2), small])
        for kinds in ([0, 0, 0], [0, 0, 1]):
            found = extrapolated(values, error=1e-3, kinds=kinds)[0][-1]
            # The paths' second order is 3 / 2 * 0.4 * (0.25^2 - 0.15^2), which is 0.024.
            assert abs(found - ideal) < 2 * 0.024, (ideal, kinds)


@pytest.mark.parametrize("values", [(0.05, -0.02), (0.05, 0), (0.05, 0.15), (0, 0), (0, 0.1)])
def test_a_lone_value_that_no_decay_explains_gets_the_line(values):
    found, error = extrapolated(values, error=0.002)
    assert found == pytest.approx(1.5 * values[0] - 0.5 * values[1], abs=1e-5)
    assert error == pytest.approx(0.002 * np.hypot(1.5, 0.5), rel=0.01)


def test_a_kind_that_is_lost_in_its_noise_takes_the_rate_of_its_bodies():
    ideal, bodies = np.array([0.9, 0.8, 0.02]), np.array([1, 1, 3])
    found, _ = extrapolated(decaying(ideal, 0.1 * bodies), error=0.01, kinds=bodies, bodies=bodies)
    assert found == pytest.approx(ideal, rel=0.005)


@pytest.mark.parametrize(("unevenness", "most"), [(0, 0.7), (0.04, 0.9), (0.2, 1.05)])
def test_shrunk_steps_lower_the_error_and_the_bars_still_hold(unevenness, most):
    rng, noise, runs = np.random.default_rng(1), 0.02, 12
    errors, bars, of_whole_steps = [], [], []
    for _ in range(runs):
        ideal = rng.uniform(0.2, 0.5, 40)
        true = decaying(ideal, 0.1) * (1 + np.outer([1, 3], rng.normal(0, unevenness, 40)))
        values = true + rng.normal(0, noise, true.shape)
        found, bar = extrapolated(values, error=noise)
        errors.append(found - ideal)
        bars.append(bar)
        of_whole_steps.append([1.5 * np.exp(0.1), -0.5 * np.exp(0.3)] @ values - ideal)
    assert np.linalg.norm(errors) < most * np.linalg.norm(of_whole_steps)
    assert np.mean(np.abs(errors) < 2 * np.array(bars)) > 0.95 - 3 * np.sqrt(0.05 / (40 * runs))


def test_the_error_bar_is_the_derivative_of_the_value():
    values, error = decaying(np.array([0.5, -0.3]), np.array([0.1, 0.2])), 1e-5
    found, bars = extrapolated(values, error=error)
    nudges = error * np.eye(values.size).reshape(-1, *values.shape)
    moves = [extrapolated(values + nudge, error=error)[0] - found for nudge in nudges]
    assert bars == pytest.approx(np.linalg.norm(moves, axis=0), rel=0.02)


@pytest.mark.parametrize(
    ("scales", "alone", "degree"),
    [((1, 3), "linear", 1), ((1, 1.2, 1.6), "linear", 1), ((1, 2, 3), "quadratic", 2)],
)
def test_the_default_has_a_second_order_only_for_scales_far_apart(scales, alone, degree):
    snapshots = dict.fromkeys(scales, 100)
    assert Rule.of("auto", snapshots)[:2] == (alone, degree)
    assert Rule.of("auto", snapshots, is_polynomial=False)[:2] == ("exponential", degree)


def unfolded_of(losses, error):
    low, top = (measured([np.exp(-loss)], error, loss) for loss in losses)
    return Losses.of(low, top, (1, 3)).unfolded()


def test_the_seen_scale_is_followed_as_far_as_it_is_certain():
    sharp = unfolded_of((0.2, 0.5), 1e-5)
    assert sharp.value == pytest.approx(1 / 3, rel=1e-4)
    # u = (3 a - b) / (b - a) has the derivatives 2 b and -2 a, over (b - a)^2.
    slopes = np.array([1.0 * np.exp(0.2), 0.4 * np.exp(0.5)]) / 0.3**2
    error = np.sqrt(spread(sharp).scatter)
    assert error == pytest.approx(1e-5 * np.linalg.norm(slopes), rel=1e-3)
    assert 0 < unfolded_of((0.2, 0.5), 0.02).value < 0.2
    assert unfolded_of((0.2, 0.19), 1e-5).value == 0
    assert unfolded_of((0.2, 0.202), 1e-3).value == 0
