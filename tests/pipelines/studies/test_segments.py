"""`by`: each segment's tables are those of the same study with that `where`, but for regions and joining cohorts."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from repeatbuy.pipelines.core.errors import DataError, ProjectError
from repeatbuy.pipelines.project.plan import Plan
from repeatbuy.pipelines.studies import MODELS
from support import build, built, panel_of

SETTINGS = {"dirichlet": {"methods": "pooled"}, "tracking": {"length": 8}}
FORECAST = {"calibration": 16}


def open_shops(folder, seed=0, households=150):
    """`region` never varies within a household, `channel` does, and `income` is in the households file."""
    rng, rows = np.random.default_rng(seed), []
    for household in range(households):
        taste, day, gap = rng.dirichlet([2, 1, 1]), rng.exponential(35), 4 + rng.gamma(2, 8)
        for _ in range(rng.geometric(0.1)):
            if day < 182:
                brand, channel = rng.choice(["A", "B", "C"], p=taste), rng.choice(["Web", "Shop/Till"])
                region = ["North", "South", "South", None][household % 4]
                when = date(2024, 1, 1) + timedelta(int(day))
                rows.append((household, when, str(brand), str(channel), region, rng.geometric(0.6)))
            day += rng.exponential(gap)
    lines = pl.DataFrame(rows, ["id", "day", "brand", "channel", "region", "units"], orient="row")
    folder.mkdir(exist_ok=True)
    lines.write_csv(folder / "lines.csv")
    ids = np.arange(households + 20)
    members = {"id": ids, "weight": rng.uniform(0.5, 2, ids.size), "income": rng.choice(["low", "HIGH"], ids.size)}
    pl.DataFrame(members).write_csv(folder / "members.csv")
    return lines


def shops(studies, **more):
    columns = {"household": "id", "date": "day", "brand": "brand", "units": "units"}
    return {"files": "lines.csv", "columns": columns, "studies": studies, **more}


def assert_same_study(tables, one, other, ignore=()):
    compared = 0
    for name in tables.keys() - {"segments", "row_counts", "rejected_rows"}:
        rows = [tables[name].filter(study=study).drop("study", *ignore, strict=False) for study in (one, other)]
        assert_frame_equal(*rows, rel_tol=1e-6)
        compared += rows[0].height
    assert compared


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS)))
def test_a_segment_equals_the_study_with_that_where(tmp_path, seed, model):
    open_shops(tmp_path, seed)
    study = {"model": model, **SETTINGS.get(model, FORECAST)}
    studies = {
        "channel": study | {"by": "channel"},
        "till": study | {"where": {"channel": "shop/till"}},
        "income": study | {"by": "income", "where": {"channel": {"not": "web"}}},
        "high": study | {"where": {"income": "high", "channel": "Shop/Till"}},
    }
    tables = build(tmp_path, shops(studies, households={"file": "members.csv", "key": "id", "weight": "weight"}))
    assert tables["segments"]["study"].to_list() == ["channel/Shop/Till", "channel/Web", "income/HIGH", "income/low"]
    assert_same_study(tables, "channel/Shop/Till", "till")
    assert_same_study(tables, "income", "till")
    assert_same_study(tables, "income/HIGH", "high")


def test_a_region_on_the_lines_has_its_own_base(tmp_path):
    lines = open_shops(tmp_path)
    everyone, south, blank = (
        lines.filter(each)["id"].n_unique() for each in (True, pl.col("region") == "South", pl.col("region").is_null())
    )
    study = {"model": "dirichlet", "methods": "pooled"}
    studies = {
        "sized": study | {"by": "region", "panel_size": 3 * everyone},
        "south": study | {"where": {"region": "south"}, "panel_size": 3 * south},
        "counted": study | {"by": "region"},
    }
    with built(tmp_path, shops(studies)) as (plan, warehouse):
        results = plan.studies[0].results(warehouse) | plan.studies[2].results(warehouse)
    assert [results[name]["base"] for name in ("sized/South", "counted/South")] == [3 * south, south]
    assert "its own households" in results["counted/South"]["notes"][0]
    assert f"for want of `region`: {blank} households" in results["sized"]["notes"][-1]
    tables = build(tmp_path, shops(studies))
    assert_same_study(tables, "sized/South", "south", ignore=["notes"])
    assert tables["segments"].filter(study="sized/South").row(0)[1:] == ("sized", "region", "South", 3 * south)


@pytest.mark.parametrize("model", ["bg_bb", "cohort_sales"])
def test_a_joining_cohort_has_all_its_later_history(tmp_path, model):
    lines = open_shops(tmp_path)
    joined = pl.col("day").min().over("id").dt.strftime("%Y-%m")
    lines.with_columns(joined=joined).write_csv(tmp_path / "lines.csv")
    study = {"model": model, "calibration": 16, "starts_at_launch": True}
    studies = {
        "cohorts": study | {"by": {"first_purchase": "month"}},
        "february": study | {"where": {"joined": "2024-02"}},
    }
    tables = build(tmp_path, shops(studies))
    assert tables["segments"]["value"].to_list() == ["2024-01", "2024-02", "2024-03", "2024-04"]
    assert_same_study(tables, "cohorts/2024-02", "february")
    if model == "cohort_sales":
        firsts = {row["study"]: row for row in tables["fits"].filter(method="first_period").iter_rows(named=True)}
        weeks = lines.group_by("id").agg(pl.min("day")).filter(pl.col("day").dt.month() == 2)["day"].dt.week()
        week = weeks.value_counts().filter(pl.col("count") >= 5)["day"].min()
        assert firsts["cohorts/2024-02"]["status"] != "not_estimable"
        assert f"Fitted to period {week}," in firsts["cohorts/2024-02"]["notes"]
        assert firsts["cohorts/2024-04"]["reason"].startswith("No period has the 5 triers")


def test_a_segment_that_is_too_small_stops_nothing(tmp_path):
    lines = open_shops(tmp_path)
    lines.with_columns(channel=pl.when(pl.int_range(pl.len()) == 5).then(pl.lit("Fax")).otherwise("channel")).write_csv(
        tmp_path / "lines.csv"
    )
    study = {"model": "dirichlet", "methods": "pooled", "by": "channel", "min_purchases": 50}
    with built(tmp_path, shops({"s": study})) as (plan, warehouse):
        results = plan.studies[0].results(warehouse)
    assert list(results) == ["s", "s/Shop/Till", "s/Web"]
    assert results["s"]["notes"][-1] == "Segments left out, because no category has 50 purchases in the window: Fax."


def test_too_many_segments_are_refused_before_any_is_run(tmp_path):
    open_shops(tmp_path, households=220)
    with (
        pytest.raises(DataError, match="more than 200 values"),
        built(tmp_path, shops({"s": {"model": "bg_bb", "by": "id"}}), "base"),
    ):
        pass


def test_the_steps_do_not_grow_with_the_segments(tmp_path):
    plans = (Plan(panel_of(tmp_path, shops({"s": {"model": "bg_bb", **by}}))) for by in ({}, {"by": "channel"}))
    assert len({tuple(each.name for each in (*plan.steps, *plan.checks)) for plan in plans}) == 1


def test_only_a_model_of_customers_has_joining_cohorts(tmp_path):
    with pytest.raises(ProjectError, match="does not follow customers"):
        panel_of(tmp_path, shops({"s": {"model": "dirichlet", "by": {"first_purchase": "year"}}}))
