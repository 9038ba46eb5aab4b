"""The SQL against counting by hand, and what must not change the tables."""

import re
import time
from collections import Counter

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from repeatbuy.models import cohort_sales
from support import build
from support.forecasts import fit_row, lines, panel

pytestmark = pytest.mark.slow

MODELS = ("depth_of_repeat", "cohort_sales", "bg_bb")
TABLES = (
    "fits",
    "parameters",
    "launch_forecast",
    "launch_depth",
    "cohort_fit",
    "cohort_forecast",
    "recency_frequency",
    "customer_fit",
    "customer_forecast",
    "customer_scores",
)


def studies(**settings):
    return {model: {"model": model, "grain": "week", **settings} for model in MODELS}


def roster(folder, weights):
    folder.mkdir(exist_ok=True)
    pl.DataFrame({"id": list(weights), "weight": list(weights.values())}).write_csv(folder / "households.csv")
    return {"households": {"file": "households.csv", "key": "id", "weight": "weight"}}


def observed(table, *keys):
    rows = table.filter(pl.col("observed") > 1e-9).select(*keys, "observed").iter_rows()
    return {tuple(key): value for *key, value in rows}


@pytest.mark.parametrize("seed", range(2))
def test_every_observed_figure_equals_a_count_by_hand(tmp_path, seed):
    rng = np.random.default_rng(seed)
    household = rng.geometric(0.025, 700)
    day = rng.integers(household % 7 * 12, 100)
    rows = pl.DataFrame(
        {
            "household": household,
            "date": np.datetime64("2024-01-01") + day,
            "trip": rng.integers(2, size=700),
            "units": rng.integers(-1, 5, 700),
            "product": rng.choice(["new", "old"], 700, p=[0.7, 0.3]),
        }
    )
    weights = {h: float(rng.choice([0.5, 1, 3.25])) for h in range(1, 150) if h % 11}
    # Days 10 to 89 are 11 whole weeks and three days.
    window = {"start": "2024-01-11", "end": "2024-03-30"}
    each = studies(window=window, where={"product": "new"}, calibration=6, horizon=14)
    each["cohort_sales"]["max_units"] = 4
    tables = build(tmp_path, panel(tmp_path, rows, each, **roster(tmp_path, weights)))

    depths, trips, classes, units, repeats, patterns, later, left_out, moves = (Counter() for _ in range(9))
    scored = {}
    kept = rows.with_columns(day=day).filter(pl.col("units") > 0, product="new")
    for (who,), own in kept.filter(pl.col("household").is_in(list(weights))).group_by("household"):
        weight, first = weights[who], (own["day"].min() - 10) // 7 + 1
        left_out["before the window" if first < 1 else "after calibration"] += not 1 <= first <= 6
        if first < 1:
            continue
        landed = 0
        for depth, (when, _) in enumerate(sorted(set(own.filter(pl.col("day") < 90).select("day", "trip").rows()))):
            period = (when - 10) // 7 + 1
            landed = max(period, landed + 1)
            moves.update(trips=1, moved=landed > period, out=landed > 12)
            depths.update({(t, depth): weight for t in range(landed, 12)})
            trips.update({(t,): weight for t in range(period, 12)})
        if first > 6:
            continue
        bought = Counter()
        for when, count in own.filter(pl.col("day") < 87).select("day", "units").rows():
            bought[(when - 10) // 7 + 1] += count
        classes.update({(t, min(bought[t], 4)): weight for t in range(first, 7)})
        for period, count in bought.items():
            units.update({(period, "total"): weight * count})
            units.update({(period, "trial" if period == first else "repeat"): weight * count})
            repeats.update({(period,): weight} if period > first else {})
        fitted = [period for period in bought if period <= 6]
        scored[str(who)] = pattern = (len(fitted) - 1, max(fitted) - first, 6 - first)
        patterns[pattern] += weight
        later[pattern] += weight * (len(bought) - len(fitted))

    assert observed(tables["launch_depth"], "period", "depth") == approx(dict(depths))
    assert observed(tables["launch_forecast"].filter(component="trips"), "period") == approx(dict(trips))
    assert observed(tables["cohort_fit"], "period", "units") == approx(dict(classes))
    assert observed(tables["cohort_forecast"], "period", "component") == approx(dict(units))
    assert observed(tables["customer_forecast"].filter(method="g_bb"), "period") == approx(dict(repeats))
    summary = tables["recency_frequency"].filter(method="bg_bb")
    for column, expected in (
        ("customers", patterns),
        ("observed_transactions", {k: later[k] / patterns[k] for k in later}),
    ):
        assert {row[:3]: row[3] for row in summary.select("x", "t_x", "n", column).rows()} == approx(dict(expected))
    assert {row[0]: row[1:] for row in tables["customer_scores"].select("household", "x", "t_x", "n").rows()} == scored

    launch = fit_row(tables, "nls")["notes"]
    assert f"{moves['moved']} of {moves['trips']} trips" in launch
    assert f"{moves['out']} of them past" in launch
    assert "finer `grain`" in launch
    assert "after calibration" not in launch
    for method in ("mle", "bg_bb"):
        for why, number in left_out.items():
            assert re.search(f" {number} households? that first bought {why}", fit_row(tables, method)["notes"])
    for name in ("launch_forecast", "cohort_forecast", "customer_forecast"):
        phases = tables[name].select("period", "phase", "holdout", pl.col("observed").is_null()).unique().sort("period")
        assert [row[1:] for row in phases.rows()] == (
            6 * [("calibration", False, False)] + 5 * [("holdout", True, False)] + 3 * [("future", False, True)]
        )
    assert "Period 12 is only partly covered, up to 2024-03-30" in launch


@pytest.fixture(scope="module")
def purchases():
    return lines(cohort_sales.Model.of(5, 5, 4, 6, 0.6, -0.6).simulate([150, 110, 80, 60, 40, 30, 20, 15], 14))


def run(folder, rows, **settings):
    return build(folder, panel(folder, rows, studies(calibration=8, horizon=14), **settings))


@pytest.fixture(scope="module")
def plain(purchases, tmp_path_factory):
    return run(tmp_path_factory.mktemp("plain"), purchases, panel_size=2000)


def test_rows_shuffled_and_split_across_files_give_the_same_tables(tmp_path, purchases, plain):
    shuffled = purchases.sample(fraction=1, shuffle=True, seed=1)
    early = pl.col("period") < 5
    shuffled.filter(~early, pl.col("household") % 2 == 0).write_csv(tmp_path / "even.csv")
    shuffled.filter(~early, pl.col("household") % 2 == 1).write_csv(tmp_path / "odd.csv")
    tables = run(tmp_path, shuffled.filter(early), panel_size=2000, files="*.csv")
    for name in TABLES:
        assert_frame_equal(tables[name], plain[name], check_exact=True)


def test_the_same_files_a_year_later_give_the_same_tables(tmp_path, purchases, plain, monkeypatch):
    next_year = time.time() + 366 * 86400
    monkeypatch.setattr(time, "time", lambda: next_year)
    tables = run(tmp_path, purchases, panel_size=2000)
    for name in TABLES:
        assert_frame_equal(tables[name], plain[name], check_exact=True)


@pytest.mark.parametrize("settings", [{}, {"static": {"active": 2, "of": 6, "grain": "week"}}])
def test_holdout_data_changes_no_parameter_and_no_forecast(tmp_path, purchases, settings):
    others = purchases.filter(pl.col("period") > 8).with_columns(pl.col("household") * 3, pl.col("units") + 2)
    before = run(tmp_path / "before", purchases, **settings)
    after = run(tmp_path / "after", pl.concat([purchases.filter(pl.col("period") <= 8), others]), **settings)
    assert set(before["parameters"]["study"]) == set(MODELS)
    for name in ("parameters", "customer_scores"):
        assert_frame_equal(before[name], after[name], check_exact=True)
    for name in ("launch_forecast", "cohort_forecast", "customer_forecast", "forecast_totals"):
        assert_frame_equal(before[name].drop("observed"), after[name].drop("observed"), check_exact=True)
        assert not before[name]["observed"].equals(after[name]["observed"])
    for method in ("mle", "bg_bb"):
        assert ("static rule is ignored" in fit_row(after, method)["notes"]) == bool(settings)


def test_a_weight_of_two_equals_a_household_listed_twice(tmp_path, purchases):
    weights = {household: 1 + household % 2 for household in range(1, 1001)}
    twins = purchases.filter(pl.col("household") % 2 == 1).with_columns(pl.col("household") + 1000)
    weighted = run(tmp_path / "weighted", purchases, **roster(tmp_path / "weighted", weights))
    twice = run(tmp_path / "twice", pl.concat([purchases, twins]), panel_size=1500)
    # What measures sampling error differs, as it should: the second sample is larger.
    sampling = ("std_error", "lower", "upper", "log_likelihood", "chi_square", "p_value", "lr_p_value", "notes")
    sampling += ("model_lower", "model_upper")
    for name in TABLES[:-1]:
        one, other = (tables[name].drop(sampling, strict=False) for tables in (weighted, twice))
        assert_frame_equal(one, other, rel_tol=1e-6, abs_tol=1e-8)
    assert fit_row(weighted, "bg_bb")["log_likelihood"] / 505 == approx(fit_row(twice, "bg_bb")["log_likelihood"] / 758)


def test_projection_weights_scale_the_counts_and_leave_the_uncertainty(tmp_path, purchases, plain):
    tables = run(tmp_path, purchases, **roster(tmp_path, dict.fromkeys(range(1, 2001), 123.4)))
    assert_frame_equal(tables["parameters"], plain["parameters"], rel_tol=1e-5)
    assert_frame_equal(tables["fits"].drop("sse"), plain["fits"].drop("sse"), rel_tol=1e-6)
    for name in ("launch_forecast", "cohort_forecast", "customer_forecast", "forecast_totals"):
        scaled = plain[name].with_columns(pl.col("observed", "theoretical", "^.*(lower|upper)$") * 123.4)
        assert_frame_equal(tables[name], scaled, rel_tol=1e-6)
