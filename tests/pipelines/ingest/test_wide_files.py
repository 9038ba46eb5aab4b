"""Files with one row per household, and one column per period or brand."""

import polars as pl
import pytest
from pydantic import ValidationError

from support import build

BRANDS = {"columns": {"household": "id"}, "format": {"wide": "brand"}}
PERIODS = {"columns": {"household": "id"}, "format": {"wide": "period"}}
COUNTS = "id,Ash,Birch\n001,2,1\n2,0,0\n3,,1\n"


def base(load):
    return [row[0] for row in load.sql("select spelled from households order by 1")]


@pytest.mark.parametrize("kind", ["csv", "parquet", "excel"])
def test_counts_are_that_many_purchases_and_zeros_are_a_non_buyer(load, kind):
    table = pl.read_csv(COUNTS.encode(), schema_overrides={"id": pl.String})
    getattr(table, f"write_{kind}")(load.write("in/a.xlsx", b""))
    assert load(**BRANDS).purchases("household, brand") == [("1", "Ash"), ("1", "Ash"), ("1", "Birch"), ("3", "Birch")]
    assert load.sql("select count(distinct trip) from purchases where household = 1") == [(3,)]
    assert base(load) == ["001", "2", "3"]
    assert load.outcomes == {"used": 2, "not_a_purchase": 1}


def test_every_row_has_one_outcome(load):
    rows = [
        "",
        "id,Ash,Birch",
        ",2,2",
        "NA,3,0",
        "4,1.5,1",
        "5,-1,0",
        "9,#REF!,1",
        "6,1,1,1",
        "7,TRUE,no",
        "8,1,1",
        "Total,9,9",
    ]
    load(COUNTS + "\n".join(rows) + "\n", **BRANDS, max_rejected=0.5, exclude={"id": ["8"]})
    others = dict.fromkeys(("not_a_purchase", "empty", "header", "total", "excluded"), 1)
    assert load.outcomes == {"used": 3, "no_household": 2, "rejected": 4, **others}
    assert load.rejected[0] == (9, "Ash is '1.5', not a count of purchases", "4,1.5,1")
    assert base(load) == ["001", "2", "3", "7"]


def test_an_excluded_brands_buyers_stay_in_the_base(load):
    load(COUNTS + "4,1,0\n", **BRANDS, exclude={"brand": ["ash"]})
    assert load.purchases("household, brand") == [("1", "Birch"), ("3", "Birch")]
    assert base(load) == ["001", "2", "3", "4"]


@pytest.mark.parametrize(
    ("header", "format", "times"),
    [
        ("1995,1996,1997", {}, ["1995", "1997"]),
        ("X1995,X1996,X1997", {}, ["1995", "1997"]),
        ("week_10,week_9,week_8", {}, ["8", "10"]),
        ("Dec 2023,Jan 2024,Feb 2024", {}, ["2023-12", "2024-02"]),
        ("2023Q4,2024Q1,2024Q2", {}, ["2023-Q4", "2024-Q2"]),
        ("Q1,Q2,Q3", {}, ["1", "3"]),
        ("202313,202401,202402", {"periods_per_year": 13}, ["202313", "202402"]),
        ("m202312,m202401,m202402", {"date_format": "%Y%m"}, ["2023-12", "2024-02"]),
        ("Jan,Feb,Mar", {}, ["1", "3"]),
    ],
)
def test_the_header_names_the_periods(load, header, format, times):
    load(f"id,{header}\n7,1,0,1\n", columns={"household": "id"}, format={"wide": "period"} | format)
    assert load.column("time") == times


def test_a_file_with_no_header(load):
    load("7,1,0\n8,1,1\n", columns={"household": "id"}, format={"wide": "period", "header": ["id", 1995, 1996]})
    assert load.purchases("household, time") == [("7", "1995"), ("8", "1995"), ("8", "1996")]


def test_row_numbers_and_totals_are_not_brands_but_total_may_be(load):
    assert load(",id,Ash,Birch,Total\n5,1,1,1,2\n", **BRANDS).column("brand") == ["Ash", "Birch"]
    assert "a column of totals, `Total`" in load.notes
    assert load("id,Ash,Birch,Total\n1,1,1,1\n", **BRANDS).column("brand") == ["Ash", "Birch", "Total"]


def test_a_column_that_the_project_names_describes_the_row(load):
    load("region,id,Ash\nNorth,1,2\nSouth,2,1\n", **BRANDS, where={"region": "north"})
    assert load.purchases("household, where_0") == [("1", "north"), ("1", "north"), ("2", "south")]


def test_deliveries_that_share_a_period_overlap(load):
    load.write("in/b.csv", "id,1996,1997\n7,1,1\n8,1,0\n")
    assert "also in" in load.refusal("id,1995,1996\n7,1,1\n8,0,1\n", **PERIODS)
    assert load(**PERIODS, overlap="newest").column("time") == ["1995", "1996", "1996", "1997"]
    assert load.outcomes == {"used": 3, "overlap": 1}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,1995,1996,age\n7,1,0,45\n", "column `age` is not a period"),
        ("id,1995,1995\n7,1,0\n", "`1995` has two columns"),
        ("id,1995\n7,1\n8,1\n007,0\n", "lines 2 and 4 are for the same household"),
        ("donor,1995,1996\n7,1,0\n", "The columns are: donor, 1995, 1996."),
        ("id,1995,1996\n" + "7,1,0\n" * 200 + "8,1", "cut short"),
        ("id,1995,1996\n" + "".join(f"{n},99999,99999\n" for n in range(600)), "the limit is 100,000,000"),
    ],
    ids=lambda value: value[:20],
)
def test_stops_and_names_the_cause(load, content, words):
    assert words in load.refusal(content, **PERIODS)


def test_no_other_column_may_be_mapped(load):
    with pytest.raises(ValidationError, match="remove `date`"):
        load.panel(columns={"household": "id", "date": "day"}, format={"wide": "brand"})


@pytest.mark.slow
def test_the_donors_matrix_gives_the_published_estimates(tmp_path, reference):
    """Fader, Hardie and Shang (2010)."""
    study = {"model": "bg_bb", "grain": "year", "calibration": 7}
    format = {"wide": "period", "header": ["id", *range(1995, 2007)]}
    panel = {"files": reference / "1995_cohort_binary.csv", "columns": {"household": "id"}, "format": format}
    tables = build(tmp_path, panel | {"studies": {"donors": study}})
    assert tables["row_counts"].select("outcome", "rows").rows() == [("used", 11_104)]
    estimates = dict(tables["parameters"].filter(method="bg_bb").select("parameter", "value").iter_rows())
    assert [round(estimates[name], 3) for name in ("alpha", "beta", "gamma", "delta")] == [1.204, 0.750, 0.657, 2.783]
