import itertools

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from repeatbuy.models import bg_bb
from repeatbuy.models.beta import Beta
from repeatbuy.models.bg_bb import Model, Patterns
from repeatbuy.models.bg_bb.histories import Histories
from repeatbuy.models.bg_bb.model import total_variance
from support import package_file
from support.forecasts import exact_scores, numeric_errors

DONORS = (1.204, 0.75, 0.657, 2.783)
CRUISES = (0.66, 5.19, 175.64, 1904.61)


@pytest.fixture(scope="module")
def donors():
    counts = pl.read_csv(package_file("lifetimes", "datasets", "donations.csv"))
    return Patterns(*counts.select("frequency", "recency", "periods", "weights"))


def scores(model, pattern, periods, discount):
    one = Patterns(*pattern)
    return [
        model.log_likelihood(one),
        model.p_alive(one)[0],
        model.expected_transactions(one, periods)[0],
        model.det(one, discount)[0],
    ]


@pytest.mark.parametrize(
    ("shapes", "pattern", "expected"),
    [
        (DONORS, (3, 4, 6), (-5.059308, 0.4394629, 1.0342285, 1.6286608)),
        (DONORS, (26, 52, 52), (-39.904242, 0.9881494, 2.4347984, 4.5209506)),
        (DONORS, (180, 300, 365), (-213.30920, 1.364575e-20, 3.357245e-20, 6.623527e-20)),
        ((1.2, 0.75, 1, 2.8), (3, 4, 6), (-5.161065, 0.3265721, 0.7269816, 1.0406557)),
        (CRUISES, (1, 4, 4), (-3.257354, 0.9157299, 0.6521875, 0.8385943)),
        (CRUISES, (0, 0, 4), (-0.308132, 0.5952184, 0.1685455, 0.2167189)),
    ],
)
def test_scores_match_the_values_worked_to_forty_digits(shapes, pattern, expected):
    log_likelihood, *rest = scores(Model.bg_bb(*shapes), pattern, 5, 0.1)
    assert log_likelihood == approx(expected[0], abs=5e-7, rel=2e-8)
    assert rest == approx(expected[1:], rel=4e-7, abs=0)


@pytest.mark.parametrize("gamma", [0.01, 0.313, 1 - 1e-9, 1, 1 + 1e-9, 2, 35.5])
@pytest.mark.parametrize("discount", [1.1 ** (1 / 365.25) - 1, 1.1 ** (7 / 365.25) - 1, 1.0])
def test_scores_match_mpmath_for_any_gamma_and_discount(gamma, discount):
    shapes = (0.6, 92.4, gamma, 43.0)
    for pattern in [(0, 0, 0), (0, 0, 546), (1, 1, 104), (70, 540, 546), (546, 546, 546)]:
        exact = exact_scores(shapes, pattern, 30, discount)
        assert scores(Model.bg_bb(*shapes), pattern, 30, discount) == approx(
            exact, rel=1e-9, abs=0 if pattern[2] else 1e-14
        )


def test_without_a_discount_det_exists_only_for_gamma_above_one():
    one = Patterns(3, 4, 6)
    assert Model.bg_bb(1.2, 0.75, 2.5, 2.8).det(one, 0) == approx(
        exact_scores((1.2, 0.75, 2.5, 2.8), (3, 4, 6), 1, 0)[3]
    )
    for model in (Model.bg_bb(1.2, 0.75, 1, 2.8), Model.bg_bb(*DONORS), Model.g_bb(1.2, 0.75, 0)):
        assert model.det(one, 0)[0] == np.inf


@pytest.mark.parametrize("discount", [0, 0.0003, 0.1])
def test_g_bb_is_the_limit_of_bg_bb(discount):
    limit = scores(Model.g_bb(0.66, 5.19, 0.084), (1, 2, 4), 5, discount)
    assert scores(Model.bg_bb(0.66, 5.19, 0.084e12, 0.916e12), (1, 2, 4), 5, discount) == approx(limit, rel=1e-9)
    assert limit[3] == approx(limit[1] * (0.66 + 1) / (0.66 + 5.19 + 4) / (discount + 0.084))


def test_the_donors_starting_likelihood(donors):
    assert Model.bg_bb(1, 1, 1, 1).log_likelihood(donors) == approx(-37231.9767, abs=5e-5)


@pytest.mark.parametrize("method", ["bg_bb", "g_bb"])
def test_standard_errors_follow_the_curvature_of_the_likelihood(donors, method):
    fit = bg_bb.fit(donors, method)
    errors = numeric_errors(lambda *at: getattr(Model, method)(*at).log_likelihood(donors), [*fit.parameters.values()])
    assert list(fit.std_errors.values()) == approx(errors, rel=2e-3)


def test_the_gradient_is_that_of_the_likelihood():
    patterns = Patterns.of(Model.bg_bb(*DONORS).simulate([40] * 30, 30))
    at, steps = np.array([[0.4], [0.3], [0.1], [0.2]]), 1e-6 * np.eye(4)
    heights, gradients = Histories(patterns).likelihood(np.hstack([at, at + steps, at - steps]), patterns.customers)
    assert gradients[:, 0] == approx((heights[1:5] - heights[5:]) / 2e-6, rel=1e-6)


def test_expected_frequencies_and_transactions_add_up_over_every_history():
    model, cohorts = Model.bg_bb(*DONORS), {5: 30, 3: 20, 0: 7}
    by_frequency = np.zeros(6)
    for n, customers in cohorts.items():
        for history in itertools.product((0, 1), repeat=n):
            by_frequency[sum(history)] += customers * np.exp(model.log_likelihood(Patterns.of([(1, *history)])))
    assert model.by_frequency(Patterns(0, 0, list(cohorts), list(cohorts.values()))) == approx(by_frequency)
    assert by_frequency.sum() == approx(57)


def test_the_forecast_adds_up_to_the_frequencies_and_to_the_customers_scores():
    patterns = Patterns.of(Model.bg_bb(*DONORS).simulate([0, 300, 0, 500], 9))
    fit = bg_bb.fit(patterns)
    expected, lower, upper = fit.forecast(9, 20)
    assert expected[:2].tolist() == [0, 0]
    assert expected[:9].sum() == approx(fit.model.by_frequency(patterns) @ np.arange(8))
    assert expected[9:].sum() == approx(patterns.customers @ fit.model.expected_transactions(patterns, 11))
    assert np.all((lower < expected)[2:] & (expected < upper)[2:])


@pytest.mark.parametrize(
    ("shapes", "newcomers", "periods"),
    [(DONORS, [20_000], 8), ((0.6, 12, 0.5, 9), [300] * 20, 104), ((0.6, 60, 0.4, 40), [20] * 200, 365)],
)
def test_fitting_recovers_the_parameters(shapes, newcomers, periods):
    fit = bg_bb.fit(Patterns.of(Model.bg_bb(*shapes).simulate(newcomers, periods, seed=1)))
    assert fit.status == "ok"
    for (name, value), truth in zip(fit.parameters.items(), shapes, strict=True):
        assert abs(value - truth) < 3 * fit.std_errors[name] < 2 * truth


def test_without_spread_in_dropout_g_bb_is_as_good():
    statuses, rejected = set(), 0
    for seed in range(40):
        patterns = Patterns.of(Model.g_bb(0.66, 5.19, 0.084).simulate(6094, 5, seed))
        full, simple = bg_bb.fit(patterns), bg_bb.fit(patterns, "g_bb")
        assert full.log_likelihood > simple.log_likelihood - 1e-6
        rejected += bg_bb.likelihood_ratio(full, simple) < 0.05
        assert abs(simple.parameters["theta"] - 0.084) < 3 * simple.std_errors["theta"]
        statuses.add(full.status)
        if full.model.dropout.spread == 0:
            assert "G/BB" in full.reason
            assert full.parameters == approx({**simple.parameters, "gamma": None, "delta": None})
            assert bg_bb.likelihood_ratio(full, simple) == 1
    assert statuses == {"ok", "boundary"}
    assert rejected <= 5  # a 5% test rejects more than 5 of 40 one time in 70


def expected_patterns(model, n):
    """The counts of a million customers who follow the model exactly."""
    histories = [Patterns.of([(1, *history)]) for history in itertools.product((0, 1), repeat=n)]
    counts = [1e6 * np.exp(model.log_likelihood(one)) for one in histories]
    return Patterns([one.x[0] for one in histories], [one.t_x[0] for one in histories], n, counts)


@pytest.mark.parametrize(
    ("model", "reason", "parameters"),
    [
        (Model(Beta(0.3, 0), Beta.of(1, 4)), "how often", {"alpha": None, "p": 0.3, "gamma": 1, "delta": 4}),
        (Model.g_bb(1, 2, 0), "No dropout", {"alpha": 1, "beta": 2, "gamma": None, "theta": 0}),
        (Model(Beta(1, 0), Beta.of(1, 4)), "until they leave", {"beta": None, "p": 1, "gamma": 1, "delta": 4}),
        (Model(Beta.of(1, 2), Beta(0.4, 1e9)), "at once or never", {"alpha": 1, "delta": None, "theta": 0.4}),
        (Model(Beta(1, 0), Beta(0, 0)), "every period", {"p": 1, "theta": 0}),
    ],
)
def test_a_fit_at_an_edge_reports_the_limiting_model(model, reason, parameters):
    patterns = expected_patterns(model, 6)
    fit = bg_bb.fit(patterns)
    assert (fit.status, reason in fit.reason) == ("boundary", True)
    for name, value in parameters.items():
        assert fit.parameters[name] == (None if value is None else approx(value, rel=1e-4))
    seen = patterns.customers > 1
    assert fit.model.det(patterns, 0.1)[seen] == approx(model.det(patterns, 0.1)[seen], abs=1e-4)


@pytest.mark.parametrize(
    ("patterns", "reason"),
    [
        (Patterns(0, 0, 12, 500), "Nobody bought again"),
        (Patterns(3, 5, 12), "Only 1 customer"),
        (Patterns([0, 1], [0, 1], 1, 500), "Lengthen calibration"),
        (Patterns([], [], [], []), "No customer"),
    ],
)
def test_too_little_to_fit_says_what_to_change(patterns, reason):
    for method in ("bg_bb", "g_bb"):
        fit = bg_bb.fit(patterns, method)
        assert (fit.status, fit.model, reason in fit.reason) == ("not_estimable", None, True)
        assert np.isnan(fit.forecast(13, 20)).all()


def test_weights_are_scaled_to_the_sample(donors):
    plain = bg_bb.fit(donors)
    weighted = bg_bb.fit(Patterns(donors.x, donors.t_x, donors.n, donors.customers * 250), sample_size=11_104)
    assert weighted.log_likelihood == approx(plain.log_likelihood)
    assert weighted.std_errors == approx(plain.std_errors, rel=1e-5)
    assert np.array(weighted.forecast(7, 12)) == approx(250 * np.array(plain.forecast(7, 12)))


@pytest.mark.parametrize("pattern", [(2, 1, 5), (1, 6, 5), (0, 2, 5), (1.5, 2, 5), (-1, 0, 5), (1, 1, 5, np.nan)])
def test_an_impossible_pattern_is_refused(pattern):
    with pytest.raises(ValueError, match=r"must|needs"):
        Patterns(*pattern)


betas = st.builds(Beta, st.sampled_from([0, 0.003, 0.05, 0.3, 0.9, 1]), st.sampled_from([0, 0.01, 0.3, 5, 1e9]))


@settings(max_examples=25)
@given(betas, betas, st.sampled_from([[6], [40, 0, 40], [1000]]), st.sampled_from([4, 9, 30]))
def test_any_base_gives_probabilities_and_a_likelihood_above_the_truths(purchase, dropout, newcomers, periods):
    truth = Model(purchase, dropout)
    patterns = Patterns.of(truth.simulate(newcomers, periods))
    fit = bg_bb.fit(patterns)
    assert (fit.status == "ok") == (fit.reason is None)
    if fit.model:
        assert (
            fit.log_likelihood >= max(truth.log_likelihood(patterns), bg_bb.fit(patterns, "g_bb").log_likelihood) - 1e-6
        )
        assert np.all((fit.model.p_alive(patterns) >= 0) & (fit.model.p_alive(patterns) <= 1))
        assert np.isfinite(fit.model.det(patterns, 0.01)).all()
        assert np.isfinite(fit.forecast(periods, 2 * periods)).all()


def test_the_variance_of_a_total_is_that_of_every_continuation():
    model, past = Model.bg_bb(1.3, 3, 0.7, 4), [1, 0, 1, 0]
    futures = np.array(list(np.ndindex(2, 2, 2, 2)))
    chances = np.exp([model.log_likelihood(Patterns.of([[*past, *future]])) for future in futures])
    expected = np.cov(futures.sum(axis=1), aweights=chances, ddof=0)
    assert total_variance(model, Patterns.of([past] * 3), 4) == approx(3 * expected)
