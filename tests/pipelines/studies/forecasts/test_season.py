"""`season` and `covariates` on `bg_bb`, through the pipeline."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from repeatbuy.models import bg_bb
from repeatbuy.pipelines.core.periods import Calendar
from repeatbuy.pipelines.core.timeline import tick_of
from repeatbuy.pipelines.studies.bg_bb.calendar_effects import seasons
from support import build
from support.forecasts import fit_row, lines, panel, parameters

PROMOTED = np.isin(np.arange(1, 15), [3, 6, 7, 12]) * 1.0
EFFECTS = np.tile([0.5, 0, -0.5, 0], 4)[:14] + 0.8 * PROMOTED
BOUGHT = bg_bb.CalendarModel.of(bg_bb.Model.bg_bb(1.5, 4, 0.7, 6), EFFECTS, 10).simulate([1500, 800, 800], 14)


def run(folder, bought=BOUGHT, plan=None, **study):
    settings = {"model": "bg_bb", "grain": "quarter", "calibration": 10, "horizon": 14, **study}
    if plan:
        settings["covariates"] = {"file": "plan.csv", "key": "period", "columns": list(plan)}
        folder.mkdir(exist_ok=True)
        pl.DataFrame(plan).with_row_index("period", 1).write_csv(folder / "plan.csv")
    return build(folder, panel(folder, lines(bought), {"s": settings}))


@pytest.mark.slow
def test_the_calendar_method_leads_forecasts_better_and_ignores_the_holdout(tmp_path):
    tables = run(tmp_path / "a", season=True, plan={"promoted": PROMOTED})
    assert tables["fits"].filter("headline")["method"].to_list() == ["bg_bb_calendar"]
    found = parameters(tables, "bg_bb_calendar")
    assert (found["beta_promoted"], found["season_1"], found["season_3"]) == approx((0.8, 0.5, -0.5), abs=0.1)
    holdout = tables["customer_forecast"].filter("holdout")
    miss = (pl.col("theoretical") / pl.col("observed") - 1).abs().max()
    assert holdout.filter(method="bg_bb_calendar").select(miss).item() < 0.1 < holdout.select(miss).item()
    total = tables["forecast_totals"].filter(method="bg_bb_calendar", span="horizon")["theoretical"].item()
    assert tables["customer_scores"]["expected_transactions"].sum() == approx(total)

    others = np.hstack([BOUGHT[:, :10], BOUGHT[::-1, :9:-1]])
    changed = run(tmp_path / "b", others, season=True, plan={"promoted": PROMOTED})
    for name in ("parameters", "customer_scores", "customer_forecast", "forecast_totals"):
        assert_frame_equal(*(each[name].drop("observed", strict=False) for each in (tables, changed)), check_exact=True)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({"season": True, "calibration": 4}, "more than a year of calibration (5 periods)"),
        ({"season": True, "grain": "year"}, "Use a finer `grain`"),
        ({"plan": {"promoted": np.ones(14)}}, "constant throughout calibration"),
        ({"plan": {"promoted": PROMOTED[:10]}}, "no value for period 11"),
    ],
)
def test_without_a_usable_calendar_the_plain_model_leads_and_says_why(tmp_path, study, words):
    tables = run(tmp_path, BOUGHT[::8], **study)
    fit, leading = fit_row(tables, "bg_bb_calendar"), tables["fits"].filter("headline").row(0, named=True)
    assert (fit["status"], words in fit["reason"], words in leading["notes"]) == ("not_estimable", True, True)
    assert tables["customer_scores"]["p_alive"].null_count() == 0


@pytest.mark.parametrize(
    ("resolution", "grain", "start", "expected"),
    [
        ("day", "week", date(2024, 1, 28), [1, 2, 2]),
        ("day", "week", date(2024, 1, 29), [2, 2, 2]),
        ("day", "day", date(2024, 12, 30), [12, 12, 1]),
        ("day", "4 weeks", date(2024, 1, 20), [2, 3, 3]),
        ("month", "month", date(2023, 11, 1), [11, 12, 1]),
        ("day", "quarter", date(2023, 8, 9), [3, 4, 1]),
    ],
)
def test_a_period_belongs_to_the_month_of_its_middle_day(resolution, grain, start, expected):
    tick = tick_of(start, resolution)
    assert seasons(Calendar(resolution, grain, tick, tick + 999, tick), 3).tolist() == expected
