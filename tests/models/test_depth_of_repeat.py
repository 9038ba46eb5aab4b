from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import least_squares

from repeatbuy.models import depth_of_repeat
from repeatbuy.models.depth_of_repeat import Model, components

KIWI_BUBBLES = Model(0.08620, 0.06428, 0.36346, 0.46140, 0.78158, 1.00140, 0.23094)
NOTE_FORECAST = {
    "trial": """
        8.0445 15.5882 22.6623 29.2959 35.5166 41.3500 46.8201 51.9498 56.7601 61.2708 65.5008 69.4674 73.1871
        76.6752 79.9461 83.0134 85.8897 88.5870 91.1163 93.4882 95.7124 97.7981 99.7539 101.5880 103.3080 104.9208
        106.4332 107.8515 109.1815 110.4286 111.5981 112.6948 113.7233 114.6877 115.5920 116.4401 117.2354 117.9811
        118.6804 119.3362 119.9512 120.5278 121.0686 121.5757 122.0512 122.4972 122.9153 123.3074 123.6752 124.0200
        124.3433 124.6466
    """,
    "first_repeat": """
        0.0000 1.0807 2.7753 4.7939 6.9575 9.1571 11.3274 13.4304 15.4452 17.3615 19.1755 20.8873 22.4992 24.0151
        25.4393 26.7765 28.0315 29.2090 30.3137 31.3498 32.3216 33.2331 34.0878 34.8894 35.6411 36.3460 37.0070
        37.6269 38.2082 38.7533 39.2645 39.7439 40.1934 40.6149 41.0102 41.3809 41.7284 42.0544 42.3601 42.6467
        42.9155 43.1675 43.4039 43.6255 43.8334 44.0283 44.2111 44.3825 44.5432 44.6939 44.8352 44.9678
    """,
    "additional_repeat": """
        0.0000 0.0000 0.1507 0.5296 1.1700 2.0785 3.2463 4.6562 6.2866 8.1144 10.1161 12.2693 14.5525 16.9457
        19.4306 21.9903 24.6096 27.2745 29.9726 32.6923 35.4237 38.1576 40.8859 43.6013 46.2974 48.9686 51.6099
        54.2168 56.7856 59.3129 61.7961 64.2326 66.6205 68.9581 71.2440 73.4774 75.6573 77.7832 79.8547 81.8718
        83.8345 85.7429 87.5973 89.3982 91.1461 92.8417 94.4856 96.0786 97.6216 99.1155 100.5612 101.9597
    """,
    "total": """
        8.0445 16.6689 25.5883 34.6194 43.6441 52.5856 61.3938 70.0363 78.4918 86.7467 94.7924 102.6240 110.2388
        117.6359 124.8159 131.7802 138.5308 145.0705 151.4025 157.5303 163.4577 169.1888 174.7277 180.0787 185.2465
        190.2354 195.0501 199.6952 204.1752 208.4949 212.6587 216.6713 220.5371 224.2606 227.8463 231.2983 234.6211
        237.8187 240.8952 243.8548 246.7012 249.4383 252.0698 254.5995 257.0308 259.3671 261.6120 263.7685 265.8400
        267.8294 269.7398 271.5740
    """,
}
"""Weeks 1 to 52, as Fader and Hardie (2004) report them."""


def test_the_notes_parameters_give_its_whole_forecast():
    for name, forecast in components(KIWI_BUBBLES.depths(1499, 52)).items():
        assert forecast == approx(np.array(NOTE_FORECAST[name].split(), dtype=float), abs=5.1e-5)


def test_the_forecast_runs_through_every_depth():
    relentless = Model(1, np.inf, 1, np.inf, 1, np.inf, np.inf)
    assert np.array_equal(relentless.depths(10, 60), 10 * np.triu(np.ones((60, 60))))


@pytest.mark.parametrize("max_depth", [3, 5, 100])
def test_exact_counts_give_back_their_parameters(max_depth):
    fit = depth_of_repeat.fit(KIWI_BUBBLES.depths(1499, 24), 1499, max_depth=max_depth)
    assert fit.status == "ok"
    assert fit.parameters == approx(asdict(KIWI_BUBBLES), rel=1e-6)


def test_fitting_recovers_the_parameters_of_a_simulated_launch():
    fit = depth_of_repeat.fit(KIWI_BUBBLES.simulate(10**8, 24, seed=1), 10**8)
    assert fit.parameters == approx(asdict(KIWI_BUBBLES), rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_deeper_repeat_is_fitted_as_well_as_scipy_fits_the_notes_sums(seed):
    depths = np.pad(KIWI_BUBBLES.simulate(1499, 24, seed), ((0, 5), (0, 0)))[:6]
    lags = np.maximum(np.subtract.outer(np.arange(24), np.arange(24)), 0)

    def errors(at):
        p_inf, gamma, theta = at
        by_lag = 1 - np.exp(-theta * lags)
        shares = {j: p_inf * (1 - np.exp(-gamma * j)) for j in range(2, 6)}
        return np.ravel([depths[j] - p * by_lag @ np.diff(depths[j - 1], prepend=0) for j, p in shares.items()])

    peer = least_squares(errors, [0.7, 1, 0.2], bounds=(0, [1, 40, 40]), ftol=1e-13, xtol=1e-13)
    fit = depth_of_repeat.fit(depths, 1499)
    ours = (errors([fit.model.p_inf, fit.model.gamma, fit.model.theta_AR]) ** 2).sum()
    assert fit.sse["additional_repeat"] == approx(ours)
    assert ours <= 2 * peer.cost * (1 + 1e-9)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"theta_T": np.inf}, "All trial falls in period 1"),
        ({"theta_FR": np.inf}, "First repeats all come in the period after trial"),
        ({"theta_AR": np.inf}, "Later repeats all come one period apart"),
        ({"gamma": np.inf}, "Loyalty is not seen to grow"),
        ({"p_1": 1}, "every trier buying again"),
        ({"p_inf": 1}, "buying for ever"),
    ],
)
def test_a_fit_at_an_edge_reports_the_limiting_model(change, reason):
    truth = replace(KIWI_BUBBLES, **change)
    fit = depth_of_repeat.fit(truth.depths(1499, 24), 1499)
    assert (fit.status, reason in fit.reason) == ("boundary", True)
    assert not [name for name in fit.parameters if name in fit.reason]
    assert asdict(fit.model) == approx(asdict(truth), rel=1e-6)
    assert [name for name, value in fit.parameters.items() if value is None] == [
        name for name, value in change.items() if value == np.inf
    ]


def test_trial_that_speeds_up_holds_its_ceiling_at_one():
    depths = KIWI_BUBBLES.depths(1499, 24)
    depths[0] += np.arange(24) ** 2
    fit = depth_of_repeat.fit(depths, 1499)
    assert (fit.status, fit.parameters["p_0"]) == ("boundary", 1)


def test_depth_two_alone_cannot_show_gamma():
    fit = depth_of_repeat.fit(KIWI_BUBBLES.depths(1499, 24), 1499, max_depth=2)
    assert (fit.status, fit.parameters["gamma"]) == ("boundary", None)
    assert fit.parameters["p_inf"] == approx(0.78158 * (1 - np.exp(-2 * 1.0014)))


@pytest.mark.parametrize(
    ("depths", "reason"),
    [
        (KIWI_BUBBLES.depths(1499, 24)[:1], "Nobody made a first repeat"),
        (KIWI_BUBBLES.depths(1499, 24)[:2], "Nobody made a second repeat"),
        (KIWI_BUBBLES.depths(1499, 3), "Calibration has 3"),
        (np.triu(np.ones((6, 6))), "Only 1 household"),
        (np.zeros((1, 9)), "Nobody made a trial"),
    ],
)
def test_too_little_to_fit_says_what_to_change(depths, reason):
    fit = depth_of_repeat.fit(depths, 1499)
    assert (fit.status, fit.model, reason in fit.reason) == ("not_estimable", None, True)
    assert np.isnan(fit.forecast(30)["total"]).all()


@pytest.mark.parametrize(
    ("depths", "base"), [([[3, 2, 4]], 10), ([[3, 4, 5], [1, 1, 1]], 10), ([[3, 4, 5]], 4), ([3, 4, 5], 10)]
)
def test_counts_that_contradict_each_other_are_refused(depths, base):
    with pytest.raises(ValueError, match=r"must|only"):
        depth_of_repeat.fit(depths, base)


def test_intervals_come_from_the_sample_and_not_its_weights():
    depths = KIWI_BUBBLES.simulate(1499, 24)
    plain = depth_of_repeat.fit(depths, 1499).forecast(52)["total"]
    weighted = depth_of_repeat.fit(depths * 30.1, 1499 * 30.1, sample_size=1499).forecast(52)["total"]
    larger = depth_of_repeat.fit(depths * 10**4, 1499 * 10**4).forecast(52)["total"]
    assert np.array(weighted) == approx(30.1 * np.array(plain))
    assert (larger.upper / larger.lower)[-1] < 1.02 < 1.3 < (plain.upper / plain.lower)[-1]


def test_intervals_hold_where_households_go_very_deep():
    loyal = Model(0.5, 0.5, 0.9, 1.5, 0.99, 1.5, 2)
    expected, lower, upper = depth_of_repeat.fit(loyal.depths(10**6, 20), 10**6).forecast(120)["total"]
    assert (upper - expected)[-1] == approx((expected - lower)[-1], rel=0.3)
    assert lower[-1] < components(loyal.simulate(10**6, 120, seed=3))["total"][-1] < upper[-1]


shares, rates = st.sampled_from([0.1, 0.5, 0.9, 1]), st.sampled_from([0.02, 0.3, 2, np.inf])


@settings(max_examples=12)
@given(st.builds(Model, shares, rates, shares, rates, shares, rates, rates), st.sampled_from([60, 5000]))
def test_any_launch_gives_a_rising_forecast_within_its_interval(truth, base):
    fit = depth_of_repeat.fit(truth.simulate(base, 10), base)
    assert (fit.status == "ok") == (fit.reason is None)
    if fit.model:
        forecasts = fit.forecast(20)
        for expected, lower, upper in forecasts.values():
            assert np.all(np.diff(expected) >= 0)
            assert np.all((lower >= 0) & (lower <= expected) & (expected <= upper))
        assert forecasts["trial"].upper[-1] <= base * (1 + 1e-12)
