import math
from dataclasses import replace

import mpmath
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.special import betainc

from repeatbuy.models import trial_repeat
from repeatbuy.models.trial_repeat import Launch, Model
from support.forecasts import numeric_errors

KIWI_BUBBLES = Model.of(0.06, 20, 0.85, 1.355)
PROMOTED = Model.of(0.3, 40, 0.85, 0.9, {"display": 0.8, "price": -0.5})
PLAN = {"display": np.arange(40) % 5 == 1, "price": 3 + np.sin(np.arange(40))}
MIX = ("Coupon Stock", "%ACV Any Promotion")


def exposures(beta, periods):
    effects = np.exp(sum(b * PLAN[name][:periods] for name, b in zip(PLAN, beta, strict=True)))
    return effects, 7 * effects.cumsum()


def textbook(trips, r, alpha, psi, theta, *beta):
    """The log-likelihood as written, household by household at 30 digits, and each one's live / (live + gone)."""
    effects, ends = exposures(beta, trips.shape[1])
    total, alive = float(trips.sum(axis=0) @ np.log(effects)), []
    with mpmath.workdps(30):
        r, alpha = mpmath.mpf(r), mpmath.mpf(alpha)
        for row in trips:
            k, last = int(row.sum()), np.flatnonzero(row).max(initial=0)
            stays = [psi * (1 - mpmath.exp(-theta * (j + 1))) for j in range(k)]
            live = mpmath.fprod(stays) * (alpha + ends[-1]) ** -(r + k)
            midpoint = ends[last] - 3.5 * effects[last]
            gone = k and mpmath.fprod(stays[:-1]) * (1 - stays[-1]) * (alpha + midpoint) ** -(r + k)
            total += mpmath.log(mpmath.rf(r, k) * alpha**r * (live + gone))
            alive.append(float(live / (live + gone)))
    return float(total), np.array(alive)


@pytest.fixture(scope="module")
def small():
    trips = PROMOTED.simulate(250, 20, PLAN, seed=3)
    fit = trial_repeat.fit(Launch.of(trips), PLAN, prior=math.inf)
    assert fit.status == "ok"
    return trips, fit


def test_the_likelihood_and_standard_errors_are_those_of_the_formula(small):
    trips, fit = small
    values = list(fit.parameters.values())
    assert fit.log_likelihood == approx(textbook(trips, *values)[0], rel=1e-12)

    def log_likelihood(*at):
        return textbook(trips[trips.any(axis=1)], *at)[0] + (~trips.any(axis=1)).sum() * textbook(0 * trips[:1], *at)[0]

    assert list(fit.std_errors.values()) == approx(numeric_errors(log_likelihood, values), rel=1e-3)


def test_the_forecast_is_the_sum_of_incomplete_beta_functions(small):
    trips, fit = small
    r, alpha, psi, theta, *beta = values = list(fit.parameters.values())
    ends, made, n = exposures(beta, 40)[1], trips.sum(axis=1)[:, None], np.arange(1, 400)
    survival = np.cumprod([1, *(psi * -np.expm1(-theta * np.arange(1, 600)))])
    reaches = betainc(n, r + made, (ends[39] - ends[19]) / (alpha + ends[39]))
    terms = textbook(trips, *values)[1][:, None] * survival[made + n - 1] / survival[made] * reaches
    by_depth = np.bincount(np.minimum(made + n - 1, 2).ravel(), terms.ravel())
    observed = [(made > 0).sum(), (made > 1).sum(), np.maximum(made - 2, 0).sum(), made.sum()]
    forecasts = np.array([each.expected for each in fit.forecast(40).values()])
    assert forecasts[:, 19] == approx(observed)
    assert forecasts[:, 39] - observed == approx([*by_depth, by_depth.sum()], rel=1e-8)


@pytest.mark.parametrize(
    ("market", "base", "expected", "log_likelihood", "week_52"),
    [
        (1, 1300, (0.060327, 19.9512, 0.84987, 1.35510), -2323.6825, 551.175),
        (1, 1300, (0.079438, 74.0307, 0.96259, 1.51902, 6.60880, 0.012353), -2285.3978, 599.724),
        (2, 1499, (0.049761, 54.7811, 0.89227, 1.66128), -1322.0312, 325.708),
        (2, 1499, (0.064914, 179.047, 1, 2.28860, 0.53084, 0.014681), -1309.9806, 317.832),
    ],
)
def test_kiwi_bubbles_without_a_prior(reference, market, base, expected, log_likelihood, week_52):
    rows = pl.read_csv(reference / "kiwibubbles_tran.csv").filter(Market=market)
    trips = np.zeros((base, 52))
    np.add.at(trips, (rows["Panelist ID"].rank("dense") - 1, rows["Week"] - 1), 1)
    mix = pl.read_csv(reference / "kiwibubbles_mktmix.csv").filter(Market=market)
    covariates = {name: mix[name] for name in MIX[: len(expected) - 4]}
    fit = trial_repeat.fit(Launch.of(trips[:, :24]), covariates, prior=math.inf)
    assert list(fit.parameters.values()) == approx(expected, rel=5e-5)
    assert fit.log_likelihood == approx(log_likelihood, abs=6e-5)
    assert fit.forecast(52)["total"].expected[-1] == approx(week_52, abs=6e-4)


def test_fitting_recovers_the_parameters_of_a_simulated_launch():
    trips = PROMOTED.simulate(200_000, 30, PLAN, seed=1)
    truth = {"r": 0.3, "alpha": 40, "psi": 0.85, "theta": 0.9, "beta_display": 0.8, "beta_price": -0.5}
    fit = trial_repeat.fit(Launch.of(trips), PLAN)
    for name, value in truth.items():
        assert abs(fit.parameters[name] - value) < 3 * fit.std_errors[name] < 0.1 * abs(value)
    expected = PROMOTED.expected(200_000, 30, PLAN)
    assert Launch.of(trips).by_period.sum(axis=1) == approx([each[-1] for each in expected.values()][:3], rel=0.03)
    assert trips.sum(axis=0).cumsum() == approx(expected["total"], rel=0.03)


def test_without_rejection_it_is_the_nbd():
    expected = Model.of(0.5, 0.1, 1, math.inf).expected(1000, 52)
    days = 7 * np.arange(1, 53)
    assert expected["total"] == approx(1000 * 5 * days)
    assert expected["trial"] == approx(1000 * (1 - (1 + days / 0.1) ** -0.5))


@pytest.mark.parametrize(
    ("truth", "seed", "limits", "words"),
    [
        (Model(0.01, math.inf, 0.8, 1), 1, {"r": None, "alpha": None, "lambda": approx(0.01, rel=0.1)}, "differ"),
        (replace(KIWI_BUBBLES, psi=1), 0, {"psi": 1}, "needs no action"),
        (replace(KIWI_BUBBLES, theta=math.inf), 0, {"theta": None}, "no less likely"),
        (replace(KIWI_BUBBLES, psi=1, theta=math.inf), 3, {"psi": 1, "theta": None}, "No household"),
    ],
)
def test_a_fit_at_a_bound_reports_the_limiting_model(truth, seed, limits, words):
    """A true value at its bound is estimated there about half the time, so each case has its seed."""
    fit = trial_repeat.fit(Launch.of(truth.simulate(3000, 24, seed=seed)))
    assert (fit.status, words in fit.reason) == ("boundary", True)
    assert {name: fit.parameters[name] for name in limits} == limits
    expected, lower, upper = fit.forecast(40)["total"]
    assert lower[-1] < expected[-1] < upper[-1]
    assert expected[-1] == approx(truth.expected(3000, 40)["total"][-1], rel=0.25)


@pytest.mark.parametrize(
    ("trips", "covariates", "words"),
    [
        (np.eye(9), None, "Nobody made a first repeat"),
        (np.zeros((9, 9)), None, "Nobody made a trial"),
        (np.ones((9, 3)), None, "Calibration has 3"),
        (np.ones((9, 5)), {"x": [2, 2, 2, 2, 2, 7]}, "`x` is constant"),
        (np.ones((9, 5)), {"x": [1, 2, 4, 0, 1], "y": [3, 5, 9, 1, 3]}, "`y` is collinear with `x`"),
    ],
)
def test_what_cannot_be_fitted_says_what_to_change(trips, covariates, words):
    fit = trial_repeat.fit(Launch.of(trips, base=100), covariates)
    assert (fit.status, fit.model, words in fit.reason) == ("not_estimable", None, True)
    assert np.isnan(fit.forecast(30)["total"]).all()


def test_only_the_prior_gives_an_effect_to_periods_without_a_purchase():
    trips, closed = KIWI_BUBBLES.simulate(2000, 12), np.arange(12) == 5
    launch = Launch.of(trips * ~closed)
    assert "no finite estimate" in trial_repeat.fit(launch, {"closed": closed}, prior=math.inf).reason
    assert -5 < trial_repeat.fit(launch, {"closed": closed}).parameters["beta_closed"] < -1


def test_the_units_of_covariates_time_and_weights_change_no_forecast(small):
    launch = Launch.of(small[0])
    plain = np.array(trial_repeat.fit(launch, PLAN).forecast(30)["total"])
    moved = trial_repeat.fit(launch, {"display": 1e6 * PLAN["display"], "price": 1e5 - PLAN["price"]}, days=1)
    assert moved.parameters["alpha"] is None
    assert moved.forecast(30)["total"].expected == approx(plain[0], rel=1e-6)
    weighted = Launch(30.1 * 250, launch.trips, launch.last, 30.1 * launch.households, 30.1 * launch.by_period)
    assert np.array(trial_repeat.fit(weighted, PLAN, sample_size=250).forecast(30)["total"]) == approx(30.1 * plain)


@pytest.mark.slow
def test_intervals_narrow_with_the_panel_unless_its_households_share_shocks():
    def width(model, base):
        shocks = {"shock": np.random.default_rng(0).normal(size=24)}
        expected, lower, upper = trial_repeat.fit(Launch.of(model.simulate(base, 24, shocks))).forecast(100)["total"]
        assert lower[23] == approx(expected[23]) == upper[23]
        return (upper - lower)[-1] / expected[-1]

    large = width(KIWI_BUBBLES, 200_000)
    assert large == approx(width(KIWI_BUBBLES, 2_000) / 10, rel=0.3)
    assert width(replace(KIWI_BUBBLES, beta={"shock": 0.2}), 200_000) > 5 * large


models = st.builds(
    Model,
    st.sampled_from([0.002, 0.05]),
    st.sampled_from([0.05, 1, math.inf]),
    st.sampled_from([0.4, 0.9, 1]),
    st.sampled_from([0.2, 2, math.inf]),
)


@settings(max_examples=10)
@given(models, st.sampled_from([60, 400]))
def test_any_launch_gives_a_rising_forecast_within_its_interval(truth, base):
    fit = trial_repeat.fit(Launch.of(truth.simulate(base, 8)))
    assert (fit.status == "ok") == (fit.reason is None)
    if fit.model:
        forecasts = fit.forecast(14)
        for expected, lower, upper in forecasts.values():
            assert np.all(np.diff(expected) >= -1e-9)
            assert np.all((lower >= 0) & (lower <= expected) & (expected <= upper))
        assert forecasts["trial"].upper[-1] <= base * (1 + 1e-12)
