import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import poisson

from repeatbuy.models import shocks
from repeatbuy.models.forecasting import Forecast, Moments


def counts(mean):
    return Moments(*np.array([mean, mean], dtype=float))


def test_a_total_follows_the_double_sum_and_is_narrower_than_its_periods_added_up():
    moments, allowance = counts(np.linspace(900, 300, 30)), shocks.Shocks(0.05, 0.02, calibration=20)
    mean, ahead = moments.mean[20:], np.arange(1, 11)
    weights = mean / mean.sum()
    level = weights @ (0.5 + 2 * np.minimum.outer(ahead, ahead) / 20) @ weights
    factor = np.exp(1.645 * np.sqrt((mean.sum() + 0.05 * mean @ mean) / mean.sum() ** 2 + 0.02 * level))
    total = allowance.total(moments, 30)
    assert np.ravel(total) == approx(mean.sum() * np.array([1, 1 / factor, factor]))
    assert total.upper < allowance.periods(moments).upper[20:].sum()


def test_parameter_error_adds_to_a_period_and_does_not_average_out_of_a_total():
    moments = counts([1e4] * 9)
    half = 1.645 * np.hypot(100, 0.2 * moments.mean)
    allowance = shocks.Shocks(0, 0, 1).with_parameter_error(moments, Forecast(moments.mean, 1e4 - half, 1e4 + half))
    assert allowance.periods(moments).upper[:2] == approx(1e4 * np.exp(1.645 * np.hypot(0.01, [0, 0.2])))
    assert allowance.total(moments, 9).upper == approx(8e4 * np.exp(1.645 * np.sqrt(1 / 8e4 + 0.04)))


def test_a_simulated_shock_is_recovered():
    rng, moments = np.random.default_rng(0), counts(np.full(4000, 400))
    observed = rng.poisson(400 * rng.gamma(1 / 0.04, 0.04, 4000))
    found = shocks.estimate(shocks.in_sample(observed, moments), 4000, observed[3000:], moments.after(3000))
    assert (found.shock_variance, found.drift_variance) == approx((0.04, 0.005), rel=0.1)


def test_without_a_backtest_the_drift_is_the_priors():
    assert shocks.estimate(0.03, 8, np.ones(2), None) == shocks.Shocks(0.03, approx(0.01), 8)
    assert shocks.estimate(0.03, 8, np.ones(2), counts([np.nan] * 2)).drift_variance == approx(0.01)
    assert shocks.estimate(0.03, 4, np.array([90.0]), counts([50])).shock_variance == 0.03


@pytest.mark.parametrize("mean", [0.001, 0.05, 0.3, 1, 4.9])
def test_a_small_count_starts_at_zero_and_its_upper_end_does_not_explode(mean):
    _, lower, upper = shocks.Shocks(0.01, 0.01, 1).periods(counts([mean] * 2))
    assert lower[1] == 0
    assert poisson.cdf(upper[1], mean) > 0.9 and upper[1] < 1 + 2.3 * mean + 1.7 * mean**0.5


@given(st.lists(st.floats(0, 1e3), min_size=2, max_size=8), st.floats(0, 9), st.floats(0, 9), st.floats(1e-3, 10))
def test_bounds_hold_the_forecast_and_never_pass_the_customers(means, shock, drift, scale):
    expected, lower, upper = shocks.Shocks(shock, drift, 1, scale).periods(counts(means), most=1e3)
    assert np.all((lower >= 0) & (lower <= expected) & (expected <= upper) & (upper <= 1e3))
