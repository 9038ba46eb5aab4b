"""Small files of one shape are read in one statement, and each gives what it would give alone."""

import gzip
from decimal import Decimal

import polars as pl
import pytest

from repeatbuy.pipelines.engines.duckdb import line_store

HEAD = "household,date,trip,brand,units\n"
COLUMNS = {name: name for name in HEAD.strip().split(",")}
DAYS = range(1, 9)


def rows(day):
    return "".join(f"{day}{n},2024-03-{day:02},{day}{n},A,{day}\n" for n in range(day))


@pytest.fixture
def alone(load, monkeypatch):
    """Writes eight plain files, and lists those that are parsed one by one."""
    for day in DAYS:
        load.write(f"in/{day}.csv", HEAD + rows(day))
    names, parse = [], line_store.parse
    monkeypatch.setattr(line_store, "parse", lambda *given: names.append(given[1].name) or parse(*given))
    return names


def test_each_files_lines_stay_its_own(load, alone):
    load.write("in/2.csv", "\ufeff" + (HEAD + rows(2)).replace("\n", "\r\n") + "\r\n")
    load.write("in/3.csv", gzip.compress((HEAD + rows(3)).encode()))
    load.write("in/4.csv", HEAD + rows(4).rstrip())
    load(columns=COLUMNS)
    assert alone == []
    assert load.sql("select file, rows from row_counts where outcome = 'used'") == [(f"in/{n}.csv", n) for n in DAYS]
    (load.folder / "in/5.csv").unlink()
    assert load(columns=COLUMNS, missing_files="drop").column("units") == [n for n in DAYS if n != 5 for _ in range(n)]


@pytest.mark.parametrize(
    ("extra", "outcomes"),
    [
        ("9,never,9,A,1\n", {"used": 36, "rejected": 1}),
        ("\n9,2024-03-05,9,A,1\n", {"used": 37, "empty": 1}),
        (",2024-03-05,54,B,1\n", {"used": 37}),
    ],
    ids=["unreadable", "blank line", "filled from its trip"],
)
def test_one_irregular_file_among_them(load, alone, extra, outcomes):
    load.write("in/5.csv", HEAD + rows(5) + extra)
    assert load(columns=COLUMNS, max_rejected=0.5).outcomes == outcomes
    assert "in/5.csv" in alone


def test_one_files_decimal_point_does_not_settle_anothers(load, alone):
    load.write("in/1.csv", HEAD + "1,2024-03-01,1,A,2.5\n")
    load.write("in/5.csv", HEAD + "5,2024-03-05,5,A,1.234\n")
    assert "in/5.csv: column `units` has '1.234'" in load.refusal(columns=COLUMNS)


def test_parquet_files_of_different_types_are_not_cast_to_one(load, alone):
    for day in DAYS:
        units = Decimal("1.5" if day < 5 else "1.25")
        frame = pl.DataFrame({"household": [day], "date": ["2024-03-05"], "brand": ["A"], "units": [units]})
        frame.write_parquet(load.folder / f"in/{day}.csv")
    assert load().column("units") == [1.25] * 4 + [1.5] * 4
    assert alone == []
