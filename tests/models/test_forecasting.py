import numpy as np
import pytest
from pytest import approx
from scipy.stats import poisson

from repeatbuy.models.forecasting import parameter_normals, predict
from repeatbuy.models.likelihood import Axis, maximize


@pytest.mark.parametrize("mean", [0.05, 1, 4, 30, 1e4, 1e9])
def test_chance_alone_gives_the_poisson_interval(mean):
    draws = np.full((1, 200), float(mean))
    _, lower, upper = predict(draws[:, 0], draws, draws, 1)
    assert [lower[0], upper[0]] == approx(poisson.ppf([0.05, 0.95], mean), abs=max(1, 0.01 * mean**0.5))
    assert 0.85 < poisson.cdf(upper[0], mean) - poisson.cdf(np.ceil(lower[0]) - 1, mean) < 0.96


def test_parameter_error_and_chance_add_in_variance():
    means = 1e6 + 400 * parameter_normals(1, seed=0).T
    _, lower, upper = predict(np.array([1e6]), means, np.full_like(means, 300**2), 1)
    assert upper - lower == approx(2 * 1.645 * 500, rel=0.03)


@pytest.mark.parametrize(("successes", "free"), [(0, []), (30, [0]), (100, [])])
def test_a_proportion_is_found_inside_its_range_or_exactly_at_an_end(successes, free):
    def likelihood(values):
        yes, no = np.maximum([values[0], 1 - values[0]], 1e-100)
        height = successes * np.log(yes) + (100 - successes) * np.log(no)
        return height, (successes / yes - (100 - successes) / no)[None]

    maximum = maximize(likelihood, [Axis(0, 1, 0.01)], [[0.5]])
    assert maximum.free.tolist() == free
    assert maximum.values[0] == approx(successes / 100, abs=1e-10 if free else 0)
    assert maximum.std_error(np.ones(1)) == (approx((0.3 * 0.7 / 100) ** 0.5, rel=1e-4) if free else None)
