import mpmath
import numpy as np
import polars as pl
import pytest
from pytest import approx

from repeatbuy.models.gamma_gamma import Model, Spend, fit
from support import package_file
from support.forecasts import numeric_errors


def binned(n, m):
    classes = np.column_stack([n, np.floor(8 * np.log2(m))])
    distinct, row, customers = np.unique(classes, axis=0, return_inverse=True, return_counts=True)
    return Spend(distinct[:, 0], np.exp(np.bincount(row, np.log(m)) / customers), customers)


def simulated(model, customers=20_000):
    n = np.random.default_rng(1).geometric(0.3, customers)
    return binned(n, model.simulate(n, seed=2).sum(axis=1) / n)


@pytest.fixture(scope="module")
def cdnow_days():
    rows = np.loadtxt(package_file("lifetimes", "datasets", "CDNOW_sample.txt"), usecols=(1, 2, 4))
    frame = pl.DataFrame(rows, ["customer", "day", "spend"]).filter(pl.col("day") <= 19970930)
    return frame.group_by("customer", "day").agg(pl.sum("spend")).sort("customer", "day")


def means(days):
    return days.group_by("customer").agg(n=pl.len(), m=pl.mean("spend")).filter(pl.col("m") > 0)[:, 1:].to_numpy().T


def test_the_papers_fit_to_cdnows_repeat_purchases(cdnow_days):
    spend = Spend(*means(cdnow_days.filter(~pl.col("customer").is_first_distinct())))
    found = fit(spend)
    assert (len(spend.n), found.status, found.log_likelihood) == (946, "ok", approx(-4055.9177, abs=5e-5))
    assert found.parameters == approx({"p": 6.24957, "q": 3.74423, "gamma": 15.4435}, rel=5e-6)
    errors = numeric_errors(lambda *values: Model.of(*values).log_likelihood(spend), [*found.parameters.values()])
    assert list(found.std_errors.values()) == approx(errors, rel=1e-3)


def test_the_binned_fit_to_all_of_cdnows_purchases(cdnow_days):
    spend = binned(*means(cdnow_days))
    found = fit(spend)
    assert (len(spend.n), spend.customers.sum(), found.log_likelihood) == (257, 2349, approx(-9897.1029, abs=5e-5))
    assert found.parameters == approx({"p": 9.88170, "q": 3.40309, "gamma": 7.94006}, rel=5e-6)


@pytest.mark.parametrize("shapes", [(6.25, 3.74, 15.44), (0.05, 1.2, 900), (1e7, 3, 1e-5), (2, 1e7, 2e8), (25, 30, 41)])
@pytest.mark.parametrize(("n", "m"), [(1, 0.5), (3, 35), (400, 36)])
def test_the_density_and_expected_spend_agree_with_mpmath(shapes, n, m):
    with mpmath.workdps(40):
        (p, q, gamma), ln = map(mpmath.mpf, shapes), mpmath.log
        exact = q * ln(gamma) + (p * n - 1) * ln(m) + p * n * ln(n) - (p * n + q) * ln(gamma + n * m)
        exact -= ln(mpmath.beta(p * n, q))
    model = Model.of(*shapes)
    assert model.log_likelihood(Spend(n, m)) == approx(float(exact), rel=1e-8)
    expected = [p * (gamma + n * m) / (p * n + q - 1), p * gamma / (q - 1)]
    assert model.expected_spend(n, [m, -1]) == approx([float(each) for each in expected])


@pytest.mark.parametrize("truth", [(6.25, 3.74, 15.44), (0.8, 2.2, 0.003)])
def test_simulated_parameters_are_recovered(truth):
    found = fit(simulated(Model.of(*truth)))
    for name, value in zip(found.parameters, truth, strict=True):
        assert found.parameters[name] == approx(value, abs=3 * found.std_errors[name])
        assert found.std_errors[name] < 0.1 * value


def test_customers_who_always_spend_the_same_are_expected_to_go_on():
    found = fit(simulated(Model(0, 0.25, 30)), steady=True)
    assert (found.status, found.parameters["p"], found.parameters["q"]) == ("boundary", None, approx(4, rel=0.05))
    assert found.model.expected_spend([1, 9, 0], [7, 70, 0]) == approx([7, 70, found.parameters["mean"]])


def test_customers_who_do_not_differ_are_all_expected_to_spend_the_mean():
    found = fit(simulated(Model(0.5, 0, 30)))
    assert (found.status, found.parameters["q"], found.parameters["p"]) == ("boundary", None, approx(2, rel=0.05))
    assert found.model.expected_spend([1, 9], [7, 70]) == approx(30, rel=0.01)


@pytest.mark.parametrize(
    ("spend", "words"),
    [
        (Spend([1, 2, 3], [0, 0, -4], 100), "No customer spent anything"),
        (Spend([1, 1, 2], [5, 9, 7], [50, 50, 4]), "the fit needs 5"),
        (simulated(Model.of(4, 0.7, 10), 2000), "an average cannot be estimated"),
    ],
)
def test_spend_that_cannot_be_modelled_says_why(spend, words):
    found = fit(spend)
    assert (found.status, found.model, words in found.reason) == ("not_estimable", None, True)
