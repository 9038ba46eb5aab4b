import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from repeatbuy.models import trial_repeat
from support import build, built, publish
from support.forecasts import fit_row, panel, parameters

pytestmark = pytest.mark.slow

LAUNCH = date(2024, 3, 7)
DISPLAY = np.arange(30) % 4 == 1
TRIPS = trial_repeat.Model.of(0.2, 30, 0.8, 1, {"display": 0.7}).simulate(500, 26, {"display": DISPLAY}, seed=4)
STUDY = {"model": "trial_repeat", "where": {"product": "new"}, "calibration": 16, "horizon": 30}


def purchases(trips, since=60):
    """One line per trip, on the first day of its week, and one of another product `since` days before the launch."""
    household, week = (index.repeat(trips[trips > 0]) for index in np.nonzero(trips))
    days = [LAUNCH + timedelta(7 * int(w) + int(h % 7 * (w > 0))) for h, w in zip(household, week, strict=True)]
    days.append(LAUNCH - timedelta(since))
    products = ["new"] * len(household) + ["old"]
    return {"household": [*household, 0], "date": days, "trip": range(len(days)), "product": products}


def shop(folder, trips=TRIPS, since=60, **study):
    through = str(LAUNCH + timedelta(7 * trips.shape[1] - 1))
    return panel(folder, purchases(trips, since), {"launch": STUDY | study}, panel_size=500, complete_through=through)


def write_plan(folder, **columns):
    weeks = [LAUNCH + timedelta(weeks=week) for week in range(30)]
    pl.DataFrame({"week": weeks, "display": DISPLAY * 1, **columns}).write_csv(folder / "plan.csv")
    return {"file": "plan.csv", "key": "week", "columns": ["display", *columns]}


def component(tables, name):
    return tables["launch_forecast"].filter(component=name)


def test_the_study_gives_what_the_model_gives_for_the_same_trips(tmp_path):
    tables = build(tmp_path, shop(tmp_path, covariates=write_plan(tmp_path)))
    fit = trial_repeat.fit(trial_repeat.Launch.of(TRIPS[:, :16]), {"display": DISPLAY})
    assert parameters(tables, "mle") == approx(fit.parameters)
    so_far = TRIPS.cumsum(axis=1)
    counts = {
        "trial": so_far > 0,
        "first_repeat": so_far > 1,
        "additional_repeat": (so_far - 2).clip(0),
        "total": so_far,
    }
    for name, forecast in fit.forecast(30).items():
        rows = component(tables, name)
        assert rows["observed"].to_list() == [*counts[name].sum(axis=0), *[None] * 4]
        assert approx(np.array(forecast)) == rows.select("theoretical", "lower", "upper").to_numpy().T
    total, row = component(tables, "total"), fit_row(tables, "mle")
    assert component(tables, "trips")["observed"].equals(total["observed"])
    assert total["period_start"][0] == str(LAUNCH)
    assert row["holdout_error"] == approx((total["theoretical"][25] - TRIPS[:, :16].sum()) / TRIPS[:, 16:].sum() - 1)
    assert row["notes"].startswith("Calibration is under 24 weeks") and "on sale before" not in row["notes"]


def test_holdout_purchases_change_no_parameter_and_no_interval(tmp_path):
    other = np.hstack([TRIPS[:, :16], 2 * TRIPS[::-1, 16:]])
    one, two = (build(tmp_path / name, shop(tmp_path / name, trips)) for name, trips in (("a", TRIPS), ("b", other)))
    assert_frame_equal(one["parameters"], two["parameters"], check_exact=True)
    assert_frame_equal(*(tables["launch_forecast"].drop("observed") for tables in (one, two)), check_exact=True)
    assert fit_row(one, "mle")["holdout_error"] > fit_row(two, "mle")["holdout_error"]


def test_unusable_covariates_warn_and_leave_the_forecast_of_the_others(tmp_path):
    plan = write_plan(tmp_path, price=2.5, feature=DISPLAY * 3, coupon=[1, 0] * 10 + [None] * 10)
    with built(tmp_path, shop(tmp_path, covariates=plan)) as (plan, warehouse):
        own = warehouse.within("launch")
        check = next(check for check in plan.checks if check.name == "covariates_usable")
        problems, notes = check.offending(own)["problem"], own.read("fits")["notes"].item()
        assert (check.blocking, [problem in notes for problem in problems]) == (False, [True] * 3)
        assert own.read("parameters")["parameter"].to_list() == ["r", "alpha", "psi", "theta", "beta_display"]
        assert own.read("launch_forecast")["theoretical"].null_count() == 0


def test_a_first_purchase_just_after_the_data_starts_is_not_taken_for_a_launch(tmp_path):
    assert "may have been on sale before" in fit_row(build(tmp_path, shop(tmp_path, since=1)), "mle")["notes"]


def test_many_trips_per_period_call_for_a_finer_grain(tmp_path):
    trips = TRIPS.copy()
    trips[:10] = 5
    assert "use a finer `grain`" in fit_row(build(tmp_path, shop(tmp_path, trips)), "mle")["notes"]


def test_each_segment_starts_with_its_own_first_purchase(tmp_path):
    rows = pl.DataFrame(purchases(TRIPS)).filter(product="new")
    later = rows.with_columns(pl.col("date") + timedelta(10), product=pl.lit("newer"))
    study = {"model": "trial_repeat", "by": "product", "calibration": 16, "horizon": 20}
    tables = build(tmp_path, panel(tmp_path, pl.concat([rows, later]), {"launch": study}, panel_size=500))
    assert parameters(tables, "mle", study="launch/newer") == parameters(tables, "mle", study="launch/new")
    starts = component(tables, "total").filter(period=1)["period_start"]
    assert starts.to_list() == ["2024-03-07", "2024-03-07", "2024-03-17"]


def test_a_first_month_that_is_partly_covered_counts_for_its_days(tmp_path):
    tables = build(tmp_path, shop(tmp_path, grain="month", calibration=5, horizon=6))
    rows = pl.DataFrame(purchases(TRIPS)).filter(product="new")
    trips = np.zeros((500, 7))
    np.add.at(trips, (rows["household"], rows["date"].dt.month() - 3), 1)
    fit = trial_repeat.fit(trial_repeat.Launch.of(trips[:, :5]), days=365.25 / 12 * np.array([25 / 31, 1, 1, 1, 1]))
    assert parameters(tables, "mle") == approx(fit.parameters)


def test_weights_count_as_copies_of_a_household(tmp_path):
    weights = 1 + np.arange(500) % 3
    pl.DataFrame({"household": range(500), "weight": weights}).write_csv(tmp_path / "members.csv")
    settings = shop(tmp_path) | {"households": {"file": "members.csv", "key": "household", "weight": "weight"}}
    del settings["panel_size"]
    tables = build(tmp_path, settings)
    copies = trial_repeat.fit(trial_repeat.Launch.of(TRIPS[:, :16].repeat(weights, axis=0)), sample_size=500)
    assert parameters(tables, "mle") == approx(copies.parameters)
    assert component(tables, "total")["upper"].to_numpy() == approx(copies.forecast(30)["total"].upper)


def test_without_repeaters_the_observed_counts_are_still_published(tmp_path):
    tables = build(tmp_path, shop(tmp_path, np.eye(26, dtype=int)))
    assert "Nobody made a first repeat" in fit_row(tables, "mle")["reason"]
    assert component(tables, "trial").select("observed", "theoretical").row(25) == (26, None)


def test_kiwi_bubbles_from_24_weeks(reference, tmp_path):
    pl.read_csv(reference / "kiwibubbles_tran.csv").with_row_index("trip").write_csv(tmp_path / "trips.csv")
    mix = {
        "file": reference / "kiwibubbles_mktmix.csv",
        "key": "Week",
        "columns": ["Coupon Stock", "%ACV Any Promotion"],
    }
    studies = {
        f"{name}_{market}": STUDY
        | {"where": {"Market": market}, "panel_size": base, "calibration": 24, "horizon": 52}
        | more
        for market, base in ((1, 1300), (2, 1499))
        for name, more in (("plain", {}), ("mix", {"covariates": mix}))
    }
    columns = {"household": "Panelist ID", "period": "Week", "trip": "trip"}
    tables = publish(tmp_path, {"files": "trips.csv", "columns": columns, "studies": studies})
    end = component(tables, "total").filter(period=52)
    found = {study: pair for study, *pair in end.select("study", "observed", "theoretical").iter_rows()}
    assert found == {
        "plain_1": [551, approx(551.175, abs=1e-3)],
        "mix_1": [551, approx(598.8, abs=0.1)],
        "plain_2": [306, approx(325.708, abs=1e-3)],
        "mix_2": [306, approx(321.7, abs=0.1)],
    }
    assert fit_row(tables, "mle", study="mix_2")["status"] == "boundary"
    version = tmp_path / "data/published/panel/latest"
    warnings = json.loads((version / "manifest.json").read_text())["warnings"]
    assert [each["study"] for each in warnings if each["check"] == "fits_well"] == ["mix_1"]  # for its holdout
    assert "A rise of 0.1 in Coupon Stock goes with a buying rate 92% higher" in (version / "report.html").read_text()
