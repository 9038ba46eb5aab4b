from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.special import betaln, expit, logit, roots_jacobi

from repeatbuy.models.beta import Beta
from repeatbuy.models.bg_bb import CalendarModel, Model, Patterns, fit_calendar

SHAPES = (1.3, 3.0, 0.7, 4.0)
QUARTERS = np.arange(24) % 4 + 1


def repeat_buyers(bought):
    return (bought & (bought.cumsum(axis=1) > 1)).sum(axis=0)


def by_enumeration(history, joined, effects):
    """The probability of one history and, jointly with it, the expectations of p_t and p_t (1 - p_t) while alive."""
    alpha, beta, gamma, delta = SHAPES
    nodes, weights = roots_jacobi(60, beta - 1, alpha - 1)
    buys = expit(logit((nodes + 1) / 2) + effects[joined:, None])
    chances, total = np.where(np.array(history)[:, None], buys[: len(history)], 1 - buys[: len(history)]), 0
    moments = np.zeros((2, len(effects)))
    for lived in range(max(np.flatnonzero(history) + 1, default=0), len(buys) + 1):
        lifetime = np.exp(betaln(gamma + (lived < len(buys)), delta + lived) - betaln(gamma, delta))
        joint = weights / weights.sum() * chances[:lived].prod(axis=0) * lifetime
        total += joint.sum()
        moments[:, joined : joined + lived] += np.array([buys, buys * (1 - buys)])[:, :lived] @ joint
    return total, moments / total


@pytest.mark.parametrize("joined", [1, 3])
def test_every_history_agrees_with_direct_integration(joined):
    effects = np.random.default_rng(0).normal(0, 0.7, 9)
    model, by_frequency = CalendarModel.of(Model.bg_bb(*SHAPES), effects, 5), np.zeros(6 - joined)
    for history in product([0, 1], repeat=5 - joined):
        bought = np.array([[0] * (joined - 1) + [1, *history]], dtype=bool)
        pattern, (chance, (mean, variance)) = Patterns.of(bought), by_enumeration(history, joined, effects)
        assert model.log_likelihood(pattern, repeat_buyers(bought)) == approx(np.log(chance), abs=1e-6)
        assert np.array(model.posterior_moments(pattern, 5)) == approx(np.array([mean, variance])[:, :5], abs=1e-6)
        assert np.array(model.moments(pattern, 5, 9))[:, 5:] == approx(np.array([mean, mean - mean**2])[:, 5:], 1e-5)
        assert model.expected_transactions(pattern, 4) == approx(mean[5:].sum(), rel=1e-5)
        by_frequency[sum(history)] += chance
    assert model.by_frequency(pattern) == approx(by_frequency, rel=1e-5)


@pytest.mark.parametrize(
    "plain",
    [Model.bg_bb(0.55, 13, 0.37, 10), Model.bg_bb(1.2, 0.75, 1.5, 3), Model(Beta(0.2, 0), Beta(0.1, 0))],
)
def test_with_no_effects_it_is_bg_bb(plain):
    patterns = Patterns.of(plain.simulate([40] * 10, 30))
    model = CalendarModel.of(plain, np.zeros(40), 30)
    for score in (
        lambda m: m.p_alive(patterns),
        lambda m: m.expected_transactions(patterns, 7),
        lambda m: m.det(patterns, 0.01),
        lambda m: m.det(patterns, 0),
        lambda m: m.by_frequency(patterns),
        lambda m: np.array(m.moments(patterns, 30, 40)),
        lambda m: np.array(m.posterior_moments(patterns, 30)),
    ):
        assert score(model) == approx(score(plain), rel=1e-4, abs=1e-9)


def test_det_discounts_each_periods_own_forecast():
    model = CalendarModel.of(Model.bg_bb(*SHAPES), np.tile([0.8, 0, -0.3, -0.5], 100), 8)
    pattern = Patterns(3, 5, 6)
    assert model.det(pattern, 0.1) == approx(model.moments(pattern, 8, 400).mean[8:] @ 1.1 ** -np.arange(1, 393))


@pytest.mark.slow
def test_a_simulated_season_and_promotion_are_recovered():
    season, price = np.array([0.4, -0.1, -0.5, 0.2]), np.random.default_rng(3).uniform(990, 1010, 24)
    effects = season[QUARTERS - 1] - 0.03 * (price - price[:16].mean())
    bought = CalendarModel.of(Model.bg_bb(*SHAPES), effects, 16).simulate([4000] * 6, 24)
    patterns, buyers = Patterns.of(bought[:, :16]), repeat_buyers(bought)
    found = fit_calendar(patterns, buyers[:16], season=QUARTERS, covariates={"price": price})
    assert found.status == "ok"
    for name, truth in zip(found.parameters, [*SHAPES, *season, -0.03], strict=True):
        assert found.parameters[name] == approx(truth, abs=min(3 * found.std_errors[name], 0.15 * abs(truth) + 0.01))
    assert found.log_likelihood == approx(found.model.log_likelihood(patterns, buyers[:16]), abs=1e-3)
    expected, lower, upper = found.forecast(16, 24)
    assert expected[16:] == approx(buyers[16:], rel=0.08)
    assert np.all((lower < expected) & (expected < upper) | (expected == 0))


def test_customers_who_do_not_differ_give_the_limiting_model():
    model = CalendarModel.of(Model(Beta(0.3, 0), Beta(0.05, 0)), np.array([0.4, -0.4, 0, 0])[QUARTERS - 1], 8)
    bought = model.simulate(3000, 8, seed=3)
    found = fit_calendar(Patterns.of(bought), repeat_buyers(bought), season=QUARTERS)
    assert (found.status, found.parameters["alpha"], found.parameters["p"]) == ("boundary", None, approx(0.3, abs=0.02))
    assert "do not differ in how often" in found.reason


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"buyers": [5, 5, 5, 5], "season": QUARTERS}, "leave first purchases out"),
        ({"buyers": [0, 5, 5, 0]}, "needs a season or covariates"),
        ({"buyers": [0, 5, 5, 0], "season": [1, 2]}, "every period"),
        ({"buyers": [0, 5, 5, 0], "covariates": {"price": [1, np.nan, 1, 2]}}, "every period"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        fit_calendar(Patterns(2, 2, 3, 5), **arguments)


def test_too_many_periods_are_refused_before_the_work():
    bought = Model.bg_bb(1, 20, 1, 50).simulate([1] * 450, 450)
    found = fit_calendar(Patterns.of(bought), repeat_buyers(bought), season=np.arange(450) % 12)
    assert (found.status, "coarser grain" in found.reason) == ("not_estimable", True)
