import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.special import beta as B

from repeatbuy.models import cohort_sales
from repeatbuy.models.beta import Beta
from repeatbuy.models.cohort_sales import Cohort, Model
from repeatbuy.models.cohort_sales.model import Classes
from support import package_file
from support.forecasts import numeric_errors

CDNOW = (6.9, 7.19, 5.02, 5.59, 0.1215, -0.2913)


@pytest.fixture(scope="module")
def cdnow():
    path = package_file("lifetimes", "datasets", "CDNOW_master.txt")
    customer, day, bought = np.loadtxt(path, dtype=int, skiprows=1, usecols=(0, 1, 2), unpack=True)
    week = np.unique(day, return_inverse=True)[1] // 7  # there are orders on every day
    units = np.zeros((customer.max() + 1, week.max() + 1), dtype=int)
    np.add.at(units, (customer, week), bought)
    return Cohort.of(units[:, :12])


def test_the_notes_starting_likelihood(cdnow):
    assert Model.of(1, 1, 1, 1, 0.2, 0.1).log_likelihood(cdnow) == approx(-117745.71, abs=0.005)


@pytest.mark.parametrize("start", [(1, 1, 1, 1, 0.2, 0.1), (0.01, 0.01, 0.01, 0.01, 0.01, 0)])
def test_both_of_the_notes_starts_arrive_at_the_same_place(cdnow, start):
    fit = cohort_sales.fit(cdnow, start=Model.of(*start))
    assert fit.log_likelihood == approx(-112923.92, abs=0.005)
    assert fit.parameters == approx(cohort_sales.fit(cdnow).parameters, rel=1e-6)


def test_standard_errors_follow_the_curvature_of_the_likelihood(cdnow):
    fit = cohort_sales.fit(cdnow)
    errors = numeric_errors(lambda *at: Model.of(*at).log_likelihood(cdnow), [*fit.parameters.values()])
    assert list(fit.std_errors.values()) == approx(errors, rel=5e-3)


def test_expected_customers_and_units_follow_the_formulas():
    model, triers = Model.of(3, 4, 2.5, 1.5, 0.6, 0.4), [10, 0, 30, 5, 8, 0]
    cohort = Cohort.of(model.simulate(triers, 6), max_units=4)
    share = [min(0.6 * lag**0.4, 1) for lag in range(1, 6)]
    possible = np.dot(triers[4::-1], share)
    repeat = B(3.5, 1.5 + np.arange(4)) / B(2.5, 1.5)
    assert share[-1] == 1
    assert model.customers(cohort)[0, 1:4] == approx(10 * B(4, 4 + np.arange(3)) / B(3, 4))
    assert model.customers(cohort)[5, 1:] == approx(possible * np.append(repeat[1:], 1 - repeat.sum()))
    assert model.customers(cohort).sum(axis=1) == approx(np.cumsum(triers))
    units = model.units(triers, 40)
    assert units["trial"][:7] == approx(np.array([*triers, 0]) * (3 + 4 - 1) / (3 - 1))
    assert units["repeat"][[0, 5, 39]] == approx(np.array([0, possible, 53]) * 1.5 / (2.5 - 1))


def test_the_gradient_and_its_variance_match_differences_and_simulation():
    model, triers = Model.of(*CDNOW[:4], 0.5, -0.3), [60] * 5
    cohorts = [Cohort.of(model.simulate(triers, 5, seed), 4) for seed in range(1000)]
    at, steps = model.column, 1e-6 * np.eye(6)
    heights, slopes = Classes(np.hstack([at, at + steps, at - steps]), cohorts[0]).likelihood(cohorts[0].customers)
    assert slopes[:, 0] == approx((heights[1:7] - heights[7:]) / 2e-6, rel=1e-5)
    classes = Classes(at, cohorts[0])
    gradients = np.hstack([classes.likelihood(cohort.customers)[1] for cohort in cohorts])
    assert gradients.var(axis=1) == approx(np.diag(classes.score_variance()), rel=0.12)


def test_fitting_recovers_the_parameters():
    truth = (4, 5, 3, 4, 0.3, -0.5)
    fit = cohort_sales.fit(Cohort.of(Model.of(*truth).simulate([4000] * 12, 12, seed=1)))
    assert fit.status == "ok"
    for (name, value), true in zip(fit.parameters.items(), truth, strict=True):
        assert abs(value - true) < 3 * fit.std_errors[name] < abs(true)


def test_a_mean_that_does_not_exist_is_not_forecast():
    fit = cohort_sales.fit(Cohort.of(Model.of(5, 5, 0.5, 0.8, 0.4, -0.2).simulate([3000] * 8, 8)))
    forecast = fit.forecast(12)
    assert fit.parameters["alpha_R"] < 1
    assert np.isfinite(forecast["trial"]).all()
    assert np.isnan(np.array(forecast["repeat"])[:, 1:]).all()
    assert np.isnan(np.array(forecast["total"])[:, 1:]).all()


def test_single_units_are_a_boundary():
    units = np.minimum(Model.of(*CDNOW).simulate([2000] * 8, 8), 1)
    fit = cohort_sales.fit(Cohort.of(units))
    assert (fit.status, fit.parameters["alpha_T"], fit.parameters["p_T"]) == ("boundary", None, 1)
    assert np.array(fit.forecast(8)["trial"]) == approx(2000)


def test_the_chance_of_being_a_possible_repeat_buyer_never_passes_one():
    fit = cohort_sales.fit(Cohort.of(np.full((50, 6), 2)))
    assert fit.status == "boundary"
    assert "more often than the model" in fit.reason
    assert (fit.parameters["gamma"], fit.parameters["delta"]) == (1, 0)


@pytest.mark.parametrize(
    ("units", "reason"),
    [
        (np.eye(20, dtype=int), "no repeat purchase"),
        ([[1, 2, 0, 1]], "only 2 repeat"),
        (np.ones((50, 2)), "Lengthen calibration"),
        (np.zeros((3, 5)), "No customer"),
    ],
)
def test_too_little_to_fit_says_what_to_change(units, reason):
    fit = cohort_sales.fit(Cohort.of(units))
    assert (fit.status, fit.model, reason in fit.reason) == ("not_estimable", None, True)
    assert np.isnan(fit.forecast(30)["total"]).all()


def test_periods_before_the_first_trier_change_nothing(cdnow):
    late = Cohort(np.pad(cdnow.triers, (3, 0)), np.pad(cdnow.customers, ((3, 0), (0, 0))))
    fit, plain = cohort_sales.fit(late), cohort_sales.fit(cdnow)
    assert (fit.df, fit.chi_square) == (113, approx(plain.chi_square))
    assert fit.parameters == approx(plain.parameters)
    assert cohort_sales.fit_first_period(late.customers[0, 1:]).status == "not_estimable"


def test_weights_are_scaled_to_the_sample(cdnow):
    plain = cohort_sales.fit(cdnow)
    weighted = cohort_sales.fit(Cohort(cdnow.triers * 2.5, cdnow.customers * 2.5), sample_size=23_570)
    assert (weighted.log_likelihood, weighted.chi_square) == approx((plain.log_likelihood, plain.chi_square))
    assert np.array(weighted.forecast(52)["total"]) == approx(2.5 * np.array(plain.forecast(52)["total"]))


@pytest.mark.parametrize(
    ("triers", "customers"),
    [([5], [[0, 4, 0, 0]]), ([5], [[1, 4, 0, 0]]), ([5, 1], [[0, 5, 0, 0]]), ([5], [[0, 5]]), ([5], [[0, 6, -1, 0]])],
)
def test_counts_that_contradict_each_other_are_refused(triers, customers):
    with pytest.raises(ValueError, match=r"must|needs"):
        Cohort(triers, customers)


betas = st.builds(Beta, st.sampled_from([0, 0.05, 0.5, 0.9, 1]), st.sampled_from([0, 0.1, 3, 1e9]))
models = st.builds(Model, betas, betas, st.sampled_from([0.02, 0.3, 1]), st.sampled_from([-3, -0.3, 0]))


@settings(max_examples=15)
@given(models, st.sampled_from([[6], [40, 0, 40], [1000]]), st.sampled_from([3, 12]), st.sampled_from([3, 10]))
def test_any_cohort_fits_at_least_as_well_as_the_truth(truth, triers, periods, max_units):
    cohort = Cohort.of(truth.simulate(triers, periods), max_units)
    fit = cohort_sales.fit(cohort)
    assert (fit.status == "ok") == (fit.reason is None)
    if fit.model:
        assert fit.log_likelihood >= truth.log_likelihood(cohort) - 1e-6
        assert fit.expected.sum(axis=1) == approx(cohort.triers.cumsum())
        for expected, lower, upper in fit.forecast(2 * periods).values():
            assert not np.any((lower < 0) | (lower > expected) | (upper < expected))
