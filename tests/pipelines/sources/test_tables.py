"""What holds for every kind of table."""

import os
import sys
import time
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.ingest.inputs import poll, survey
from repeatbuy.pipelines.sources import local_files
from repeatbuy.pipelines.sources.source import copies_folder
from support import build, panel_of
from support.tables import PANEL, InDelta, InDuckDB, InIceberg, InPostgres, InSQLite, lines, loaded, refusal

pytestmark = pytest.mark.slow


@pytest.fixture
def store(request, tmp_path):
    if request.param.endswith("s3"):
        url, endpoint = request.getfixturevalue("bucket").url, os.environ["AWS_ENDPOINT_URL"]
        if request.param == "delta in s3":
            return InDelta(url, {"endpoint": endpoint, "allow_http": "true"})
        return InIceberg(tmp_path, url, **{"s3.endpoint": endpoint, "s3.region": "us-east-1"})
    if request.param == "postgres":
        return InPostgres(request.getfixturevalue("postgres"))
    return {"sqlite": InSQLite, "duckdb": InDuckDB, "delta": InDelta, "iceberg": InIceberg}[request.param](tmp_path)


def kinds(*names):
    return pytest.mark.parametrize("store", names, indirect=True)


EVERY_KIND = ("postgres", "sqlite", "duckdb", "delta", "iceberg")
FIRST = pl.concat([lines(0, 12), lines(99, 1).head(1).with_columns(day=pl.lit(None, pl.Date))])
NEW = lines(12, 1)
MAKERS = pl.DataFrame({"brand": ["Ash", "Birch", "Cedar"], "maker": ["North", "South", "East"]})
MEMBERS = pl.DataFrame({"member": range(1, 191), "weight": [0.125, 1.875] * 95})


def joined(lines, makers, members):
    columns = PANEL["columns"] | {"brand": "maker"}
    households = members | {"key": "member", "weight": "weight"}
    return PANEL | lines | {"columns": columns, "lookups": [makers | {"key": "brand"}], "households": households}


@pytest.fixture(scope="module")
def from_csv(tmp_path_factory):
    """The tables from CSV files, at first and after the changes."""
    folder, found = tmp_path_factory.mktemp("csv"), []
    brand = pl.when(pl.col("id") < 40).then(pl.lit("Cedar")).otherwise("brand")
    changed = pl.concat([FIRST, NEW]).with_columns(brand=brand).filter(pl.col("household") <= 180)
    MAKERS.write_csv(folder / "makers.csv")
    MEMBERS.write_csv(folder / "members.csv")
    settings = joined({"files": "lines.csv"}, {"file": "makers.csv"}, {"file": "members.csv"})
    for frame in (FIRST, changed):
        frame.write_csv(folder / "lines.csv")
        found.append(build(folder, settings | {"format": {"decimal": "."}}))
    return found


@kinds(*EVERY_KIND, "delta in s3", "iceberg in s3")
def test_the_tables_equal_those_from_csv_after_an_insert_an_update_and_a_delete(store, tmp_path, from_csv):
    for table, frame in (("lines", FIRST), ("makers", MAKERS), ("members", MEMBERS)):
        store.append(table, frame)
    settings = joined(*({"source": store.source(table)} for table in ("lines", "makers", "members")))
    found = [build(tmp_path, settings)]
    store.append("lines", NEW)
    store.rebrand("lines", "Cedar", "id < 40")
    store.delete("lines", "household > 180")
    found.append(build(tmp_path, settings))

    assert not from_csv[0]["brand_measures"].equals(from_csv[1]["brand_measures"])
    assert {"used", "rejected", "not_in_panel"} == set(from_csv[0]["row_counts"]["outcome"])
    for tables, expected in zip(found, from_csv, strict=True):
        assert tables.keys() == expected.keys()
        for name in tables:
            where = {"row_counts": ["file"], "rejected_rows": ["file", "line", "text"]}.get(name, [])
            assert_frame_equal(tables[name].drop(where), expected[name].drop(where), rel_tol=1e-9)


@kinds(*EVERY_KIND)
def test_only_what_changed_is_fetched_and_the_sensor_sees_each_change(store, tmp_path, fetched, monkeypatch):
    monkeypatch.setattr(local_files, "_SETTLED_NS", -(10**9))
    store.append("lines", FIRST)
    panel = panel_of(tmp_path, PANEL | {"source": store.source("lines")})

    def refresh():
        fetched.clear()
        return survey(panel)[0].sha256, sum(fetched)

    def after(change):
        before, deadline = poll(panel), time.monotonic() + 20
        change()
        while poll(panel) == before:  # PostgreSQL's counters lag.
            assert time.monotonic() < deadline
        return refresh()

    first, rows = refresh()
    assert (rows, refresh()) == (FIRST.height, (first, 0))
    second, rows = after(lambda: store.append("lines", NEW))
    march = FIRST.filter(pl.col("day") >= date(2024, 3, 1)).height
    assert rows - NEW.height == {InPostgres: march, InDelta: 0, InIceberg: 0}.get(type(store), FIRST.height)
    assert poll(panel) == poll(panel)
    third, _ = after(lambda: store.rebrand("lines", "Elm", "id = 7"))
    assert len({first, second, third}) == 3
    # The digest is of the rows, however they came to be there.
    after(lambda: store.rebrand("lines", FIRST["brand"][7], "id = 7"))
    assert after(lambda: store.delete("lines", "id >= 120000 and id < 130000"))[0] == first


@kinds("duckdb", "delta", "iceberg")
def test_an_instant_falls_on_its_day_in_utc_or_in_the_time_zone_given(store, tmp_path):
    evening = pl.datetime(2024, 3, 25, 2, 30, time_zone="UTC")
    store.append("lines", FIRST.head(1).with_columns(day=evening))
    assert loaded(tmp_path, source=store.source("lines"))[0][1] == "2024-03-25"
    assert loaded(tmp_path, source=store.source("lines") | {"time_zone": "America/Chicago"})[0][1] == "2024-03-24"


@kinds(*EVERY_KIND)
def test_a_missing_table_or_column_is_named(store, tmp_path):
    store.append("lines", FIRST)
    assert "line" in refusal(tmp_path, source=store.source("line"))
    message = refusal(tmp_path, source=store.source("lines"), columns=PANEL["columns"] | {"household": "ids"})
    assert "there is no column `ids`" in message
    assert "Did you mean `id`?" in message


@kinds("postgres", "delta", "iceberg")
def test_a_missing_extra_is_named(store, tmp_path, monkeypatch, request):
    for module in ("adbc_driver_postgresql", "deltalake", "pyiceberg"):
        monkeypatch.setitem(sys.modules, module, None)
    assert f"`repeatbuy[{request.node.callspec.params['store']}]`" in refusal(tmp_path, source=store.source("lines"))


@kinds("postgres", "sqlite", "duckdb")
def test_names_stay_names_and_a_query_cannot_write(store, tmp_path):
    table, column = 'a"; drop table kept; -- $1 ?.%s', 'who"); -- $1 ?'
    quoted = ['"' + name.replace('"', '""') + '"' for name in (table, column)]
    store.append("kept", FIRST.head(3))
    store.run(f"create table {quoted[0]} as select household as {quoted[1]}, day, brand, spend from kept")
    assert len(loaded(tmp_path, source=store.source(table), columns=PANEL["columns"] | {"household": column})) == 3

    database = {"database": store.source("")["database"]}
    for query in ("delete from kept returning *", "select 1) as a; commit; delete from kept; select * from (select 1"):
        refusal(tmp_path, source=database | {"query": query})
    assert "Correct `query`" in refusal(tmp_path, source=database | {"query": "select nothing from kept"})
    query = "with all_of as (select * from kept) select * from all_of where brand not like '%;?'; -- every line\n"
    assert len(loaded(tmp_path, source=database | {"query": query})) == 3
    assert len(loaded(tmp_path, source=store.source("KEPT"))) == 3


@kinds("sqlite")
def test_the_copy_is_made_again_if_damaged_and_deleted_if_unused(store, tmp_path):
    store.append("lines", FIRST)
    panel = panel_of(tmp_path, PANEL | {"source": store.source("lines")})
    (first,) = survey(panel)
    assert pl.read_parquet(first.path).columns == ["household", "day", "brand", "spend"]
    first.path.write_bytes(first.path.read_bytes()[:1000])
    assert survey(panel)[0].sha256 == first.sha256
    FIRST.write_csv(tmp_path / "lines.csv")
    loaded(tmp_path, files="lines.csv")
    assert not list(copies_folder(panel).glob("*.parquet"))


@kinds("sqlite")
def test_check_leaves_no_copy(store, tmp_path):
    store.append("lines", FIRST)
    with ingest.loader_for(panel_of(tmp_path, PANEL | {"source": store.source("lines")})).inspect() as (_, problems):
        assert not problems
    assert not (tmp_path / "data").exists()
