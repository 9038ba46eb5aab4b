"""The papers' figures, from the transactions and through the whole pipeline."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.stats import chi2

from repeatbuy.models import depth_of_repeat
from support import CDNOW, publish
from support.forecasts import exact_scores, fit_row, lines, panel, parameters

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("forecast_references")]


def inside(forecast, prefix=""):
    """How many holdout periods fall within their interval, and how many there are: the figures in the docs."""
    holdout = forecast.filter("holdout")
    return holdout["observed"].is_between(holdout[f"{prefix}lower"], holdout[f"{prefix}upper"]).sum(), holdout.height


@pytest.fixture(scope="module")
def kiwi_bubbles(reference, tmp_path_factory):
    study = {"model": "depth_of_repeat", "where": {"Market": 2}, "panel_size": 1499, "calibration": 24, "horizon": 52}
    settings = {
        "files": reference / "kiwibubbles_tran.csv",
        "columns": {"household": "Panelist ID", "period": "Week", "trip": "Day"},
        "studies": {"launch": study},
    }
    return publish(tmp_path_factory.mktemp("kiwi_bubbles"), settings)


@pytest.fixture(scope="module")
def cdnow(tmp_path_factory):
    studies = {
        "cohort": {"model": "cohort_sales", "calibration": 12, "horizon": 52},
        "day": {"model": "bg_bb", "grain": "day", "horizon": 576},
        "week": {"model": "bg_bb", "calibration": 39, "horizon": 78},
        "month": {"model": "bg_bb", "grain": "month", "calibration": 9, "horizon": 18},
        "season": {"model": "bg_bb", "calibration": 65, "horizon": 78, "season": True},
    }
    return publish(tmp_path_factory.mktemp("cdnow"), {**CDNOW, "studies": studies})


@pytest.fixture(scope="module")
def donors(reference, tmp_path_factory):
    folder = tmp_path_factory.mktemp("donors")
    gifts = lines(np.loadtxt(reference / "1995_cohort_binary.csv", delimiter=",", dtype=int)[:, 1:])
    study = {"model": "bg_bb", "grain": "year", "calibration": 7, "horizon": 12}
    return publish(folder, panel(folder, gifts.with_columns(pl.col("period") + 1994), {"donors": study}))


def test_kiwi_bubbles_parameters(kiwi_bubbles):
    found, fit = parameters(kiwi_bubbles, "nls"), fit_row(kiwi_bubbles, "nls")
    assert found.pop("gamma") == approx(1.00139, abs=5e-6)
    expected = (0.086200, 0.064285, 0.363464, 0.461395, 0.781583, 0.230938)
    names = ("p_0", "theta_T", "p_1", "theta_FR", "p_inf", "theta_AR")
    assert found == approx(dict(zip(names, expected, strict=True)), abs=5e-7)
    assert (fit["status"], fit["headline"]) == ("ok", True)
    assert fit["sse"] == approx(286.6578 + 31.6774 + 51.1730, abs=1e-4)


def test_kiwi_bubbles_three_sums_of_squares(kiwi_bubbles):
    counts = kiwi_bubbles["launch_depth"].filter(pl.col("period") <= 24)["observed"].to_numpy().reshape(24, -1).T
    assert counts[:9, -1].tolist() == [101, 35, 20, 12, 5, 2, 2, 2, 0]
    assert list(depth_of_repeat.fit(counts, 1499).sse.values()) == approx([286.6578, 31.6774, 51.1730], abs=5e-5)


def test_kiwi_bubbles_forecast(kiwi_bubbles):
    total = kiwi_bubbles["launch_forecast"].filter(component="total")
    assert (total["observed"][51], total["theoretical"][51]) == (306, approx(271.581, abs=5e-4))
    assert kiwi_bubbles["launch_depth"].filter(period=52)["theoretical"].sum() == approx(total["theoretical"][51])
    assert fit_row(kiwi_bubbles, "nls")["holdout_error"] == approx((271.581 - 180.087) / (306 - 179) - 1, abs=1e-4)
    assert inside(total) == (28, 28)


def test_cdnow_cohort_counts(cdnow):
    so_far = cdnow["cohort_fit"].group_by("period").agg(pl.col("observed").sum()).sort("period")["observed"]
    triers = [1574, 1642, 1822, 1924, 2164, 2197, 2024, 2034, 2198, 2165, 2037, 1789]
    assert np.diff(so_far, prepend=0).tolist() == triers
    sold = cdnow["cohort_forecast"].filter(component="total")["observed"]
    assert sold[:12].to_list() == [3627, 3857, 4512, 5054, 5843, 6456, 5906, 6077, 6757, 6848, 6770, 6781]
    assert sold.sum() == 134_841


def test_cdnow_first_period(cdnow):
    fit = fit_row(cdnow, "first_period")
    assert parameters(cdnow, "first_period") == approx({"alpha_T": 5.912, "beta_T": 6.283}, abs=5e-4)
    assert (fit["log_likelihood"], fit["chi_square"], fit["df"]) == approx((-2378.016, 3.312, 7), abs=5e-4)
    assert not fit["headline"]


def test_cdnow_cohort_fit(cdnow):
    fit, found = fit_row(cdnow, "mle"), parameters(cdnow, "mle")
    assert (found.pop("gamma"), found.pop("delta")) == approx((0.1215, -0.2913), abs=5e-5)
    assert found == approx({"alpha_T": 6.90, "beta_T": 7.19, "alpha_R": 5.02, "beta_R": 5.59}, abs=5e-3)
    assert fit["log_likelihood"] == approx(-112923.92, abs=5e-3)
    assert (fit["chi_square"], fit["df"], fit["headline"]) == (approx(129.2, abs=0.05), 113, True)
    assert fit["notes"].endswith("otherwise start the window later.")


def test_cdnow_cohort_forecast(cdnow):
    total = cdnow["cohort_forecast"].filter(component="total")
    # Week 12 is 6365.252, so the last digit of these rounded figures can fall either way.
    assert total["theoretical"][[0, 11, 12, 51]].to_list() == approx([3490.7, 6365.2, 2521.0, 1312.8], abs=0.1)
    assert total["theoretical"].sum() == approx(133_182, abs=0.5)
    assert inside(total, "model_") == (25, 40)


@pytest.mark.parametrize(
    ("study", "periods", "years"), [("day", 30, 1 / 365.25), ("week", 39, 7 / 365.25), ("month", 9, 1 / 12)]
)
def test_every_cdnow_customer_is_scored_as_mpmath_scores_them(cdnow, study, periods, years):
    scores = cdnow["customer_scores"].filter(study=study)
    assert (fit_row(cdnow, "bg_bb", study=study)["status"], scores.height) == ("ok", 23_570)
    assert scores["p_alive"].is_between(0, 1).sum() == 23_570
    shapes = tuple(parameters(cdnow, "bg_bb", study=study).values())
    patterns = (
        scores.select("x", "t_x", "n", "p_alive", "expected_transactions", "det")
        .unique()
        .sort("p_alive", "x", "t_x", "n")
    )
    assert patterns.select("x", "t_x", "n").is_unique().all()
    chosen = [patterns[np.linspace(0, patterns.height - 1, 25, dtype=int)], patterns.sort("x", "t_x", "n").tail(2)]
    for x, t_x, n, *found in pl.concat(chosen).iter_rows():
        assert found == approx(exact_scores(shapes, (x, t_x, n), periods, 1.1**years - 1)[1:], rel=1e-8, abs=0)


def test_cdnow_customers_holdout(cdnow):
    assert inside(cdnow["customer_forecast"].filter(study="week", method="bg_bb"), "model_") == (13, 39)


def test_donors_fits(donors):
    full, simple = fit_row(donors, "bg_bb"), fit_row(donors, "g_bb")
    expected = {"alpha": 1.20352, "beta": 0.74972, "gamma": 0.65672, "delta": 2.78344}
    assert parameters(donors, "bg_bb") == approx(expected, abs=5e-6)
    assert parameters(donors, "g_bb") == approx({"alpha": 0.75598, "beta": 0.59902, "theta": 0.11595}, abs=5e-6)
    assert (full["log_likelihood"], simple["log_likelihood"]) == approx((-33225.5813, -33289.5159), abs=5e-5)
    assert (full["headline"], simple["headline"]) == (True, False)
    assert full["lr_p_value"] == approx(chi2.sf(2 * (33289.5159 - 33225.5813), 1) / 2, rel=1e-3, abs=0)


def test_donors_holdout(donors):
    forecast = donors["customer_forecast"].filter(method="bg_bb")
    holdout, patterns = forecast.filter("holdout"), donors["recency_frequency"].filter(method="bg_bb")
    assert holdout["period_start"].to_list() == ["2002", "2003", "2004", "2005", "2006"]
    assert (holdout["theoretical"].sum(), holdout["observed"].sum()) == (approx(12_884.2, abs=0.05), 13_260)
    assert donors["customer_scores"]["expected_transactions"].sum() == approx(12_884.2, abs=0.05)
    assert (patterns["customers"] * patterns["observed_transactions"]).sum() == approx(13_260)
    assert fit_row(donors, "bg_bb")["holdout_error"] == approx(12_884.2 / 13_260 - 1, abs=1e-5)
    assert donors["customer_fit"].filter(method="bg_bb")["theoretical"].sum() == approx(11_104)
    assert inside(forecast, "model_") == (0, 5)


def first_and_total(tables, study):
    where = {"study": study, "method": "bg_bb"}
    total = tables["forecast_totals"].filter(measure="transactions", span="holdout", **where)
    first = tables["customer_forecast"].filter("holdout", **where).head(1)
    return *first.select("theoretical", "lower", "upper").row(0), *total.select("lower", "upper", "observed").row(0)


def test_cdnow_intervals_with_shocks_and_drift(cdnow):
    assert first_and_total(cdnow, "week") == approx((487.09, 321.07, 738.94, 12_992.9, 19_079.3, 18_469), rel=2e-5)


def test_donors_intervals_with_shocks_and_drift(donors):
    assert first_and_total(donors, "donors") == approx((2893.4, 2468.4, 3391.7, 10_749.2, 15_442.9, 13_260), rel=1e-4)


def test_cdnow_cohort_intervals_with_shocks_and_drift(cdnow):
    def score(prefix):
        actual, lower, upper = holdout.select("observed", f"{prefix}lower", f"{prefix}upper").to_numpy().T
        return (upper - lower + 20 * np.abs(actual - actual.clip(lower, upper))).mean() / actual.mean()

    holdout = cdnow["cohort_forecast"].filter("holdout", component="total")
    assert inside(holdout)[0] >= 32
    assert score("") < score("model_")


def test_cdnow_revenue(cdnow):
    expected = {"spend_p": 10.8200, "spend_q": 3.15916, "spend_gamma": 6.79879, "spend_scale": 0.994980}
    assert parameters(cdnow, "gamma_gamma", study="week") == approx(expected, rel=1e-5)
    total = cdnow["forecast_totals"].filter(study="week", method="bg_bb", measure="revenue", span="holdout")
    assert total.select("theoretical", "observed").row(0) == (approx(627_400, rel=2e-4), approx(776_961, abs=0.5))


def test_cdnow_season(cdnow):
    found = parameters(cdnow, "bg_bb_calendar", study="season")
    expected = {"alpha": 0.550075, "beta": 13.1799, "gamma": 0.372054, "delta": 10.4996}
    assert {name: found[name] for name in expected} == approx(expected, rel=5e-6)
    assert [found[f"season_{month}"] for month in (1, 2, 3)] == approx([-0.06013, 0.18509, 0.24148], abs=5e-6)
    assert fit_row(cdnow, "bg_bb_calendar")["log_likelihood"] == approx(-142_436.898, abs=5e-4)
    total = cdnow["forecast_totals"].filter(method="bg_bb_calendar", measure="transactions", span="holdout")
    assert total.select("theoretical", "observed").row(0) == (approx(5585.68, abs=5e-3), 5325)
