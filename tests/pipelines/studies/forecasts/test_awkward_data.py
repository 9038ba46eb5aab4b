"""Cases that users of similar tools have hit, bad input, and what the fits' notes say."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from repeatbuy.models import bg_bb, cohort_sales
from repeatbuy.pipelines.core.errors import DataError, ProjectError
from repeatbuy.pipelines.studies.one_time_buyers import missing_one_time_buyers
from support import build, built
from support.forecasts import exact_scores, fit_row, lines, panel, parameters

pytestmark = pytest.mark.slow

MODELS = ("depth_of_repeat", "cohort_sales", "bg_bb")
DONORS = bg_bb.Model.bg_bb(1.204, 0.75, 0.657, 2.783)


def one(folder, rows, model, panel_settings=None, **study):
    studies = {"study": {"model": model, "grain": "week", **study}}
    return build(folder, panel(folder, rows, studies, **(panel_settings or {})))


@pytest.mark.parametrize(
    ("days", "units", "grain", "calibration", "pattern"),
    [
        (["01-01", "01-09", "01-09", "01-11"], 1, "week", 4, (1, 1, 3)),
        (["01-31", "02-01"], 1, "month", 3, (1, 1, 2)),
        (["01-01", "01-08"], [1, -1], "week", 4, (0, 0, 3)),
    ],
)
def test_one_customers_pattern(tmp_path, days, units, grain, calibration, pattern):
    rows = {"household": "ann", "date": [f"2024-{day}" for day in days], "units": units}
    tables = one(tmp_path, rows, "bg_bb", {"complete_through": "2024-03-31"}, grain=grain, calibration=calibration)
    assert tables["customer_scores"].rows() == [("study", "ann", *pattern, None, None, None, "ann", None, None, None)]
    assert tables["recency_frequency"].select("x", "t_x", "n", "customers").rows() == [(*pattern, 1)] * 2


def test_data_that_ends_early_in_a_month_fits_as_if_it_had_ended_before(tmp_path):
    rows = lines(DONORS.simulate([200, 100, 50], 9)).select(
        "household", date=pl.date(2024, "period", 2 + pl.col("household") % 2)
    )
    studies = {model: {"model": model, "grain": "month"} for model in MODELS}
    whole = rows.filter(pl.col("date") < date(2024, 9, 1))
    partial = build(tmp_path / "a", panel(tmp_path / "a", rows, studies, panel_size=900))
    before = build(tmp_path / "b", panel(tmp_path / "b", whole, studies, panel_size=900, complete_through="2024-08-31"))
    assert set(partial["parameters"]["study"]) == set(MODELS)
    for name in ("parameters", "launch_forecast", "cohort_forecast", "customer_forecast", "recency_frequency"):
        assert_frame_equal(partial[name], before[name], check_exact=True)
    assert_frame_equal(*(each["customer_scores"].drop("p_alive") for each in (partial, before)), check_exact=True)
    assert partial["fits"]["holdout_error"].is_null().all()
    assert partial["recency_frequency"]["observed_transactions"].is_null().all()
    assert partial["fits"]["notes"].str.contains("Period 9 is only partly covered").all()
    assert partial["fits"]["notes"].str.contains("Period 1 is only part of a month").all()


def test_a_customer_who_first_buys_after_calibration_is_counted_and_not_scored(tmp_path):
    rows = {"household": ["ann", "ann", "bob", "bob"], "period": [1, 6, 5, 6]}
    tables = one(tmp_path, rows, "bg_bb", calibration=4)
    assert tables["customer_scores"]["household"].to_list() == ["ann"]
    assert "1 household that first bought after calibration" in fit_row(tables, "bg_bb")["notes"]
    assert tables["customer_forecast"].filter(method="bg_bb", period=6)["observed"].item() == 1


@pytest.mark.parametrize(
    ("bought", "status", "reason"),
    [
        (np.tile(np.eye(8), (5, 1)), "not_estimable", "Lengthen"),
        (np.ones((40, 8)), "boundary", "finer `?grain|held at 1"),
    ],
    ids=["nobody repeats", "everybody always buys"],
)
def test_extremes_get_a_reason_and_the_other_studies_publish(tmp_path, bought, status, reason):
    usual = lines(DONORS.simulate(500, 8)).with_columns(pl.col("household") + 100, shop=pl.lit("usual"))
    rows = pl.concat([lines(bought.astype(int)).with_columns(shop=pl.lit("extreme")), usual])
    studies = {model: {"model": model, "grain": "week", "where": {"shop": "extreme"}} for model in MODELS}
    studies["usual"] = {"model": "bg_bb", "grain": "week", "where": {"shop": "usual"}}
    tables = build(tmp_path, panel(tmp_path, rows, studies))
    fits = tables["fits"].filter(pl.col("study") != "usual", pl.col("method") != "first_period")
    assert fits["status"].to_list() == [status] * 4
    assert fits["reason"].str.contains(reason).all()
    assert fit_row(tables, "bg_bb", study="usual")["log_likelihood"] < 0
    launch = tables["launch_forecast"].filter(component="total", period=8).row(0, named=True)
    assert launch["observed"] == tables["cohort_forecast"].filter(component="total")["observed"].sum() == bought.sum()
    assert launch["theoretical"] == (approx(bought.sum()) if status == "boundary" else None)


@pytest.mark.parametrize(("grain", "periods", "days"), [("week", 104, 7), ("day", 365, 1)])
def test_long_histories_converge_and_agree_with_mpmath(tmp_path, grain, periods, days):
    bought = bg_bb.Model.bg_bb(0.8, 4, 0.7, 30).simulate([30] * 20, periods)
    rows = lines(bought).with_columns(date=date(2023, 1, 2) + (pl.col("period") - 1) * timedelta(days)).drop("period")
    through = {"complete_through": str(date(2023, 1, 1) + timedelta(periods * days))}
    tables = one(tmp_path, rows, "bg_bb", through, grain=grain, horizon=periods + 10, discount_rate=0.2)
    assert fit_row(tables, "bg_bb")["status"] == "ok"
    assert tables["recency_frequency"]["p_alive"].is_between(0, 1).all(ignore_nulls=False)
    shapes = tuple(parameters(tables, "bg_bb").values())
    for _, _, x, t_x, n, *found in tables["customer_scores"][:, :8].gather_every(60).iter_rows():
        exact = exact_scores(shapes, (x, t_x, n), 10, 1.2 ** (days / 365.25) - 1)
        assert found == approx(exact[1:], rel=1e-8, abs=0)


def test_without_spread_in_dropout_g_bb_is_the_headline_and_scores_the_customers(tmp_path):
    bought = bg_bb.Model.g_bb(0.66, 5.19, 0.084).simulate(6094, 5, seed=1)
    tables = one(tmp_path, lines(bought), "bg_bb", grain="year")
    assert tables["fits"].select("method", "status", "headline", "lr_p_value").rows() == [
        ("bg_bb", "boundary", False, 1),
        ("g_bb", "ok", True, 1),
    ]
    headline = tables["recency_frequency"].filter(method="g_bb")
    assert tables["customer_scores"]["det"].sum() == approx((headline["det"] * headline["customers"]).sum())


def test_an_infinite_det_is_null_and_explained(tmp_path):
    tables = one(tmp_path, lines(DONORS.simulate(5000, 8)), "bg_bb", discount_rate=0)
    assert tables["customer_scores"]["det"].is_null().all()
    assert "`det` is empty" in fit_row(tables, "bg_bb")["notes"]
    assert tables["recency_frequency"].filter(method="g_bb")["det"].null_count() == 0


@pytest.mark.parametrize(
    ("model", "study", "error", "words"),
    [
        *((model, {"calibration": 9}, DataError, "Set `calibration` to 8 or less") for model in MODELS),
        *((model, {"calibration": 6, "horizon": 5}, ProjectError, "set it to 6 or more") for model in MODELS),
        ("cohort_sales", {"horizon": 5}, DataError, "set it to 8 or more"),
        ("bg_bb", {"where": {"units": 7}}, DataError, "nothing in the data matches '7'"),
    ],
)
def test_bad_settings_are_named_with_their_remedy(tmp_path, model, study, error, words):
    with pytest.raises(error, match=words):
        one(tmp_path, lines(np.eye(8, dtype=int)), model, **study)


@pytest.mark.parametrize(
    ("model", "study", "words"),
    [
        ("bg_bb", {"grain": None}, "Set `grain`"),
        ("bg_bb", {"discount_rate": 10}, "0.10 for 10%"),
        ("bg_bb", {"margin": 35}, "0.35 for 35%"),
        ("cohort_sales", {"max_units": 2}, "max_units"),
        ("depth_of_repeat", {"max_depth": 1}, "max_depth"),
        ("depth_of_repeat", {"horizon": 10**6}, "horizon"),
    ],
)
def test_a_models_own_settings_are_checked_before_any_data(tmp_path, model, study, words):
    with pytest.raises(ProjectError, match=words):
        one(tmp_path, lines(np.eye(8, dtype=int)), model, **study)


def test_a_window_with_no_new_customers_publishes_empty_tables(tmp_path):
    studies = {model: {"model": model, "grain": "week", "window": {"start": 3}} for model in MODELS}
    tables = build(tmp_path, panel(tmp_path, lines(np.ones((20, 9), dtype=int)), studies))
    assert set(tables["fits"]["status"]) == {"not_estimable"}
    assert tables["fits"]["notes"].str.contains("20 households that first bought before the window").all()
    assert not tables["fits"]["notes"].str.contains("starts_at_launch").any()
    assert tables["customer_scores"].is_empty()
    assert tables["recency_frequency"].is_empty()


@pytest.mark.parametrize("starts_at_launch", [False, True])
def test_a_window_that_starts_with_the_data_warns_until_told(tmp_path, starts_at_launch):
    tables = one(tmp_path, lines(np.eye(8, dtype=int)), "cohort_sales", starts_at_launch=starts_at_launch)
    assert ("starts_at_launch" in (fit_row(tables, "mle")["notes"] or "")) != starts_at_launch


def test_a_launch_says_when_its_window_or_base_looks_wrong(tmp_path):
    rows = {"household": [1, 1, 2, 3], "period": [11, 13, 14, 18], "product": ["old", "new", "new", "new"]}
    notes = fit_row(one(tmp_path, rows, "depth_of_repeat", where={"product": "new"}, calibration=5), "nls")["notes"]
    assert "start the window at 13" in notes
    assert "Every household in the base tried" in notes
    assert "1 household that bought in the window but outside the base" in notes


def test_fractional_units_are_refused_only_where_units_are_counted(tmp_path):
    rows = {"household": [1, 1, 1, 2], "period": [1, 3, 3, 4], "units": [1.0, 0.5, 0.5, 2.0]}
    with pytest.raises(DataError, match=r"such as 0\.5 on 2 lines, the first at 3"):
        one(tmp_path / "cohort", rows, "cohort_sales")
    assert one(tmp_path / "base", rows, "bg_bb")["customer_scores"]["x"].to_list() == [1, 0]


@pytest.mark.parametrize(
    ("model", "multiple", "warnings"),
    [
        ((6.9, 7.19, 5.02, 5.59, 0.2, -0.3), 6, ["trial quantity is 6", "after 0 is 6", "never money"]),
        ((0.5, 0.6, 5.02, 5.59, 0.2, -0.3), 1, ["alpha_T is 1 or less"]),
        ((6.9, 7.19, 5.02, 5.59, 0.2, 0.6), 1, ["the forecast holds it at 1"]),
    ],
)
def test_quantities_that_break_the_cohort_models_assumptions_are_warned_of(tmp_path, model, multiple, warnings):
    units = np.minimum(cohort_sales.Model.of(*model).simulate([800] * 6, 6), 1000) * multiple
    notes = fit_row(one(tmp_path, lines(units), "cohort_sales", horizon=60), "mle")["notes"]
    assert [warning for warning in warnings if warning not in notes] == []


def test_a_cohort_fit_that_misses_its_own_repeat_units_is_warned_of(tmp_path):
    bought = cohort_sales.Model.of(6.9, 7.19, 5.02, 5.59, 0.1215, -0.2913).simulate([2000] * 8, 8) > 0
    assert "fewer repeat units" in fit_row(one(tmp_path, lines(bought), "cohort_sales"), "mle")["notes"]


@pytest.mark.parametrize(
    ("model", "table"),
    [("depth_of_repeat", "launch_depth"), ("cohort_sales", "cohort_fit"), ("bg_bb", "customer_forecast")],
)
def test_the_totals_check_catches_a_miscount(tmp_path, model, table):
    settings = panel(tmp_path, lines(DONORS.simulate(30, 6)), {"study": {"model": model, "grain": "week"}})
    with built(tmp_path, settings) as (plan, warehouse):
        study = warehouse.within("study")
        check = next(check for check in plan.checks if check.name == "totals_reconcile")
        assert check.offending(study).is_empty()
        study.write(table, study.read(table).with_columns(pl.col("observed") + 1))
        assert check.offending(study).height == 1


def test_a_purchase_in_the_unfinished_last_period_updates_only_that_customers_p_alive(tmp_path):
    bought = DONORS.simulate(400, 9)
    rows = lines(bought).select("household", date=pl.date(2024, "period", 2 + pl.col("household") % 9))
    studies = {
        "newest": {"model": "bg_bb", "grain": "month"},
        "fixed": {"model": "bg_bb", "grain": "month", "calibration": 8},
    }
    tables = build(tmp_path, panel(tmp_path, rows, studies))
    scores = tables["customer_scores"].sort(pl.col("household").cast(int))
    newest, fixed = (scores.filter(study=name).drop("study") for name in studies)
    assert_frame_equal(newest.drop("p_alive"), fixed.drop("p_alive"), check_exact=True)
    model = bg_bb.Model.bg_bb(*parameters(tables, "bg_bb", study="newest").values())
    updated = model.p_alive(bg_bb.Patterns.of(bought[bought[:, 8]][:1])).item()
    assert newest["p_alive"].to_numpy() == approx(np.where(bought[:, 8], updated, fixed["p_alive"]))
    assert f"that {bought[:, 8].sum()} customers made in period 9" in fit_row(tables, "bg_bb", study="newest")["notes"]


def test_ids_are_also_published_as_spelled(tmp_path):
    rows = {"household": ["00001003", "00001003", "77"], "period": [1, 3, 2]}
    scores = one(tmp_path, rows, "bg_bb")["customer_scores"]
    assert scores.select("household", "household_id").rows() == [("1003", "00001003"), ("77", "77")]


@pytest.mark.parametrize("fewest", [1, 2, 3])
def test_an_export_without_its_one_time_buyers_is_warned_of(tmp_path, fewest):
    bought = bg_bb.Model.bg_bb(0.9, 5, 0.6, 6).simulate([60] * 10, 26)
    rows = lines(bought[bought.sum(axis=1) >= fewest])
    studies = {model: {"model": model, "grain": "week", "calibration": 12} for model in ("bg_bb", "cohort_sales")}
    with built(tmp_path, panel(tmp_path, rows, studies)) as (plan, warehouse):
        checks = [check for check in plan.checks if check.name == "one_time_buyers"]
        found = [(check.blocking, check.offending(warehouse.within(check.study)).height) for check in checks]
    assert found == [(False, fewest > 1)] * 2


def test_clean_bases_seldom_seem_to_lack_one_time_buyers():
    rng, warned = np.random.default_rng(0), 0
    for seed in range(40):
        model = bg_bb.Model.bg_bb(*np.exp(rng.uniform([-0.5, -1, -2, 1], [2, 2, 0.5, 4])))
        patterns = bg_bb.Patterns.of(
            model.simulate([rng.integers(5, 500)] * rng.integers(1, 4), rng.integers(5, 20), seed)
        )
        summary = pl.DataFrame({"x": patterns.x, "t_x": patterns.t_x, "n": patterns.n, "sample": patterns.customers})
        warned += missing_one_time_buyers(summary).height
    assert warned == 0
