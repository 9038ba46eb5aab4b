"""Ordinary data that does not mean quite what the model assumes."""

import numpy as np
import polars as pl
import pytest

from repeatbuy.models.dirichlet import Dirichlet, fit
from repeatbuy.pipelines.core.errors import DataError
from support import build, built

HEADER = "brand,penetration,frequency,share\n"
BRANDS = ["A,64.3%,4.86,37.4%", "B,50.8%,4.2,25.5%", "C,45.1%,3.78,20.4%", "D,30.0%,3.12,11.2%", "E,16.7%,2.77,5.5%"]
"""A simulated panel with 8.62 trips, and 10.29 purchases, per category buyer."""
NO_SHARES = [row.rpartition(",")[0] + "," for row in BRANDS]
NORMS = [5.0, 4.1, 3.7, 3.1, 2.7]
STUDY = {"s": {"model": "dirichlet", "methods": ["pooled"]}}


def from_summary(folder, *rows):
    (folder / "figures.csv").write_text(HEADER + "\n".join(rows))
    tables = build(folder, {"summary": "figures.csv", "studies": STUDY})
    return tables["brand_measures"].filter(measure="frequency")["theoretical"].to_list(), tables["fits"]["notes"][0]


@pytest.mark.parametrize("brands", [BRANDS, NO_SHARES, BRANDS[:2], [*NO_SHARES[:3], "D,30%,,11.2%", "E,16.7%,,5.5%"]])
def test_a_category_frequency_in_trips_gives_way_to_the_brands_total(tmp_path, brands):
    norms, notes = from_summary(tmp_path, ",81.3%,8.62,", *brands)
    assert norms == pytest.approx(NORMS[: len(brands)], abs=0.1 if len(brands) < 5 else 0.051)
    assert "probably counts trips" in notes


def test_a_frequency_that_the_brands_confirm_has_no_note(tmp_path):
    assert from_summary(tmp_path, ",81.3%,10.29,", *BRANDS) == (pytest.approx(NORMS, abs=0.05), None)


@pytest.mark.parametrize("brands", [NO_SHARES[:3], ["A,64.3%,4.86,35%", "B,50.8%,4.2,30%"]], ids=["top 3", "value"])
def test_figures_that_cannot_show_trips_say_what_is_assumed(tmp_path, brands):
    assert "8.62 is taken to count each brand" in from_summary(tmp_path, ",81.3%,8.62,", *brands)[1]


def test_rounding_alone_is_never_taken_for_trips():
    random = np.random.default_rng(1)
    for digits in random.integers(0, 2, 60):
        shares = dict(zip("abcde", random.dirichlet([4] * 5), strict=True))
        model = Dirichlet(*random.uniform([1, 3, 0.5], [6, 9, 5]), shares)
        decimals = {"penetration": 2 + digits, "frequency": 1 + digits, "share": 2 + digits}
        b, w, s = ({x: round(of[name], n) for x, of in model.brands().items()} for name, n in decimals.items())
        whole = [round(model.category()[name], decimals[name]) for name in ("penetration", "frequency")]
        for given in (s, None):
            assert pytest.approx(whole[0] * whole[1]) == fit(*whole, b, frequencies=w, shares=given).model.M


@pytest.mark.parametrize("total", ["Total,81.3%,10.29,100%", "TOTAL MARKET,81.3%,10.29,", "Any brand,81.3%,10.29,"])
def test_a_total_row_is_the_categorys(tmp_path, total):
    average = "Average,41.4%,3.7,20%"
    assert from_summary(tmp_path, *BRANDS, total, average)[0] == pytest.approx(NORMS, abs=0.05)


@pytest.mark.parametrize("total", ["Total,70%,4,35%", "Total,46.7%,5.89,"], ids=["a brand", "a column's sum"])
def test_other_rows_called_total_are_not_the_categorys(tmp_path, total):
    with pytest.raises(DataError, match="no row of its own"):
        from_summary(tmp_path, *NO_SHARES[3:], total)


def shopping(kind, seed=0, households=1500, mean=10):
    """A year of weekly lines, with each household present for part of it or buying by the season."""
    random = np.random.default_rng(seed)
    weeks, turn = np.arange(52), random.integers(0, 52, (households, 1))
    pace = {
        "steady": np.ones(52),
        "seasonal": np.where(weeks > 38, 2.5, 0.5),
        "joining": weeks >= turn,
        "leaving": weeks <= turn,
        "replaced": (weeks >= turn) ^ (random.random((households, 1)) < 0.5),
    }[kind]
    trips = random.poisson(random.gamma(1, mean / 52, (households, 1)) * pace)
    household, week = np.divmod(np.arange(trips.size).repeat(trips.ravel()), 52)
    lines = pl.DataFrame({"household": household, "period": week + 1}).with_row_index("trip")
    # Two lines per trip, which must not pass for two occasions.
    return pl.concat(lines.with_columns(brand=random.choice(list("abc"), lines.height)) for _ in range(2))


@pytest.mark.parametrize("kind", ["steady", "seasonal", "joining", "leaving", "replaced"])
def test_households_that_join_or_leave_draw_a_warning_and_a_season_does_not(tmp_path, kind):
    lines = shopping(kind, mean=20 if kind == "replaced" else 10)
    lines.write_parquet(tmp_path / "lines.parquet")
    settings = {"files": "lines.parquet", "columns": {name: name for name in lines.columns}, "studies": STUDY}
    with built(tmp_path, settings, until="repeat_buying") as (plan, warehouse):
        check = next(check for check in plan.checks if check.name == "households_stay")
        found = check.offending(warehouse.within("s"))["problem"].to_list()
    assert len(found) == (kind not in ("steady", "seasonal"))
    if kind == "joining":
        first, second = lines.unique().group_by(late=pl.col("period") > 26).len().sort("late")["len"]
        assert f"halves differ, with {first:,} and {second:,} purchases" in found[0]
        assert "`static`" in check.remedy


def test_choices_with_no_dates_give_every_measure_that_needs_no_time(tmp_path):
    counts = Dirichlet(3, 3, 2, {"a": 0.6, "b": 0.4}).simulate(400, seed=1)
    household, brand = np.divmod(np.arange(counts.size).repeat(counts.ravel()), 2)
    pl.DataFrame({"id": household, "choice": np.array(["a", "b"])[brand]}).write_csv(tmp_path / "choices.csv")
    columns = {"household": "id", "brand": "choice"}
    tables = build(tmp_path, {"files": "choices.csv", "columns": columns, "panel_size": 400, "studies": STUDY})
    measures = tables["brand_measures"]
    assert measures.filter(measure="purchases")["observed"].to_list() == counts.sum(0).tolist()
    needs_time = pl.col("measure").str.contains("repeat|new|retention")
    assert measures.filter(needs_time).select(pl.col("observed", "theoretical").count()).row(0) == (0, 0)
    assert measures.filter(~needs_time).select(pl.col("observed", "theoretical").null_count()).row(0) == (0, 0)
    assert tables["conditional_trend"].is_empty()
    assert tables["period_growth"].filter(pl.col("length") < 1)["theoretical"].count() == 0


def test_net_refunds_come_off_their_brands_spend(tmp_path):
    rows = "household,period,brand,units,spend\n1,1,a,2,10\n2,1,a,1,4\n2,2,b,1,6\n1,2,a,-1,-5\n"
    (tmp_path / "lines.csv").write_text(rows)
    columns = {name: name for name in rows.partition("\n")[0].split(",")}
    tables = build(tmp_path, {"files": "lines.csv", "columns": columns, "refunds": "net", "studies": STUDY})
    assert tables["brand_measures"].filter(measure="spend_per_buyer")["observed"].to_list() == [4.5, 6]
