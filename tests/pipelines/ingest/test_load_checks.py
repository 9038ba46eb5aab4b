"""The checks on a load, `inspect`, and what `init` asks of a file."""

from datetime import date, timedelta

import polars as pl
import pytest

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.engines.duckdb.raw_tables import sample
from repeatbuy.pipelines.formats.cells import reads_as

HEAD = "household,date,brand,units\n"


def test_rows_reconcile_fails_when_a_line_is_lost(load):
    load(HEAD + "1,2024-03-05,A,1\n2,2024-03-05,A,1\n").sql("delete from file_lines where rowid = 0")
    assert load.check("rows_reconcile") == [("in/a.csv", 2, 2, 2, 1)]


def test_rows_reconcile_fails_when_an_outcome_is_lost(load):
    load(HEAD + "1,2024-03-05,A,1\n2,2024-03-05,A,0\n")
    load.warehouse.write("row_counts", load.warehouse.read("row_counts").filter(outcome="used"))
    assert load.check("rows_reconcile") == [("in/a.csv", 2, 1, 1, 1)]


@pytest.mark.parametrize(
    ("days", "lines", "gaps"),
    [
        ([n for n in range(60) if not 14 <= n < 21], 3, [("2024-01-15", "2024-01-21", 7)]),
        ([n for n in range(90) if n % 7 < 5], 30, []),
        ([n for n in range(90) if n % 7 < 5 and n // 7 != 2], 30, [("2024-01-13", "2024-01-21", 9)]),
        ([n for n in range(0, 90, 7) if n != 14], 30, [("2024-01-15", "2024-01-15", 1)]),
        ([0, 3, 4, 15, 17, 40, 41, 49], 1, []),
        ([n for n in range(340, 380) if n != 359], 30, []),
        ([n for n in range(340, 400) if n != 365], 30, []),
        ([n for n in range(320, 400) if not 358 <= n <= 368], 30, []),
        ([n for n in range(320, 400) if not 345 <= n <= 368], 30, [("2024-12-11", "2025-01-03", 24)]),
    ],
    ids=[
        "lost week",
        "weekends",
        "weekends and a lost week",
        "weekly",
        "sparse",
        "christmas",
        "new year",
        "both",
        "december",
    ],
)
def test_dates_continuous(load, days, lines, gaps):
    load(HEAD + "".join(f"1,{date(2024, 1, 1) + timedelta(day)},A,1\n" * lines for day in days))
    assert load.check("dates_continuous") == gaps


def test_inspect_finds_every_problem_and_writes_nothing(load):
    load.write("in/a.csv", "household,date,units,product\n3.1E+10,05/03/2024,1.234,7\n")
    load.write("in/b.csv", "")
    load.write("products.csv", "product,brand\n7,A\n7,B\n")
    lookups = [{"file": "products.csv", "key": "product"}]
    before = sorted(load.folder.rglob("*"))
    with ingest.loader_for(
        load.panel(lookups=lookups, files=["in/*", "c.csv"], where={"store": "x"})
    ).inspect() as found:
        warehouse, problems = found
    causes = ["no file c.csv", "no column `store`", "is empty", "`date` has", "`units` has", "rounded", "two different"]
    assert warehouse is None
    assert [words in problem.cause for words, problem in zip(causes, problems, strict=True)] == [True] * 7
    assert sorted(load.folder.rglob("*")) == before


def test_inspect_yields_a_loaded_warehouse(load):
    load.write("in/a.csv", HEAD + "1,2024-03-05,A,1\n")
    with ingest.loader_for(load.panel()).inspect() as (warehouse, problems):
        assert (warehouse.read("row_counts").rows(), problems) == ([("in/a.csv", "used", 1)], [])


@pytest.mark.parametrize(
    "content",
    [
        "Sales, by week\n\nid;day;spend\n007;25.03.2024;1,5\n8;26.03.2024;\n9;27.03.2024;2\n",
        "who;when;\nid;day;spend\n007;25.03.2024;1,5\n8;26.03.2024;\n9;27.03.2024;2\n",
    ],
    ids=["title", "group names"],
)
def test_sample_finds_the_header_unaided(load, content):
    frame = sample(load.write("a.txt", content.encode("utf-16")), rows=2)
    assert frame.to_dict(as_series=False) == {
        "id": ["007", "8"],
        "day": ["25.03.2024", "26.03.2024"],
        "spend": ["1,5", None],
    }


@pytest.mark.parametrize(
    ("values", "kinds"),
    [
        (["05/03/2024 10:00", None], {"date"}),
        (["19970101"], {"date", "period", "number"}),
        (["1114", "1115"], {"period", "number"}),
        (["$1,234.50", "NA"], {"number"}),
        (["Alpha"], set()),
        ([None], set()),
    ],
)
def test_reads_as(values, kinds):
    assert reads_as(pl.Series(values, dtype=pl.String)) == kinds
