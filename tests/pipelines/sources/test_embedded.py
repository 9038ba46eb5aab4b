"""SQLite and DuckDB files."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import duckdb
import pytest

from repeatbuy.pipelines.core.errors import TransientError
from repeatbuy.pipelines.sources import local_files
from repeatbuy.pipelines.sources.databases import address, embedded
from repeatbuy.pipelines.sources.tables import copy_table, table_names
from support.tables import COLUMNS, InDuckDB, InSQLite, lines, loaded, refusal

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def files_settle_at_once(monkeypatch):
    monkeypatch.setattr(local_files, "_SETTLED_NS", -(10**9))


def test_sqlite_columns_may_mix_types(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "_CHUNK_ROWS", 1)
    store = InSQLite(tmp_path)
    store.run(
        "create table lines (household, day, brand, spend)",
        "insert into lines values (9007199254740993, '2024-01-05', 7, 2), ('x', '2024-01-06 10:00', 'B', 1.234)",
    )
    assert loaded(tmp_path, source=store.source("lines")) == [
        ("9007199254740993", "2024-01-05", "7", 2),
        ("x", "2024-01-06", "B", 1.234),
    ]


def test_sqlite_rows_in_the_log_are_seen(tmp_path):
    store = InSQLite(tmp_path)
    store.append("lines", lines(0, 1).head(3))
    with closing(sqlite3.connect(store.path, isolation_level=None)) as writer:
        writer.execute("pragma journal_mode = wal")
        assert len(loaded(tmp_path, source=store.source("lines"))) == 3
        writer.execute("delete from lines where id = 0")
        assert len(loaded(tmp_path, source=store.source("lines"))) == 2


def test_duckdb_rows_written_by_this_process_or_behind_a_view_are_seen(tmp_path):
    store = InDuckDB(tmp_path)
    store.append("lines", lines(0, 1).head(3))
    with duckdb.connect(store.path) as writer:
        writer.execute("delete from lines where id = 0")
        assert len(loaded(tmp_path, source=store.source("lines"))) == 2
    lines(0, 1).head(1).write_csv(tmp_path / "raw.csv")
    store.run("create schema staging", f"create view staging.raw as from '{tmp_path}/raw.csv'")
    assert len(loaded(tmp_path, source=store.source("staging.raw"))) == 1
    lines(0, 1).head(4).write_csv(tmp_path / "raw.csv")
    assert len(loaded(tmp_path, source=store.source("staging.raw"))) == 4
    assert "Did you mean `staging.raw`?" in refusal(tmp_path, source=store.source("raw"))
    assert table_names("duckdb:///shop.duckdb", tmp_path) == ["lines", "staging.raw"]
    assert duckdb.read_parquet(str(copy_table("duckdb:///shop.duckdb", "lines", tmp_path, tmp_path))).shape == (2, 5)


@pytest.mark.parametrize("kind", [InSQLite, InDuckDB])
def test_the_file_is_neither_made_nor_changed(kind, tmp_path):
    store = kind(tmp_path)
    assert "there is no file" in refusal(tmp_path, source=store.source("lines"))
    assert not store.path.exists()
    store.append("lines", lines(0, 1))
    before = store.path.read_bytes()
    loaded(tmp_path, source=store.source("lines"))
    assert store.path.read_bytes() == before
    store.path.write_text("household,day\n" * 2000)
    assert "is damaged, or is another kind of file" in refusal(tmp_path, source=store.source("lines"))


def test_duckdb_downloads_no_extension(tmp_path):
    InDuckDB(tmp_path).append("lines", lines(0, 1))
    query = "select current_setting('autoinstall_known_extensions') as brand, household, day, spend from lines"
    assert loaded(tmp_path, source={"database": "duckdb:///shop.duckdb", "query": query})[0][2] == "false"


@pytest.mark.parametrize(("kind", "module"), [(InSQLite, "sqlite3"), (InDuckDB, "duckdb")])
def test_a_lock_is_waited_for_and_then_reported(kind, module, tmp_path, monkeypatch):
    monkeypatch.setattr(address, "LOCK_SECONDS", 0.3)
    store = kind(tmp_path)
    store.append("lines", lines(0, 1))
    begin = "begin exclusive" if module == "sqlite3" else "begin"
    code = f"import {module}; c = {module}.connect('{store.path}'); c.execute('{begin}'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert "locked by another program" in refusal(tmp_path, TransientError, source=store.source("lines"))
        writer.communicate(b"\n")


def test_tables_joined_on_id_and_a_wide_table(tmp_path):
    store = InDuckDB(tmp_path)
    store.run(
        "create schema raw; create table raw.items as select 1 id, 7 order_id, 'Ash' brand, 1.234 spend",
        "create table raw.orders (id, household, day) as values (1, 5, date '2024-01-01'), (7, 9, '2024-01-02')",
        "create table counts as select 3 household, 2 Ash, 1 Birch",
    )
    lookup = {"source": store.source("raw.orders"), "key": {"order_id": "id"}}
    settings = {"source": store.source("raw.items"), "lookups": [lookup]}
    found = loaded(tmp_path, columns=COLUMNS | {"household": "orders.household"}, **settings)
    assert found == [("9", "2024-01-02", "Ash", 1.234)]
    wide = {"source": store.source("counts"), "columns": {"household": "household"}, "format": {"wide": "brand"}}
    assert [row[2] for row in loaded(tmp_path, **wide)] == ["Ash", "Ash", "Birch"]
