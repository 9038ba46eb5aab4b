"""`publish_to`, against real PostgreSQL, SQLite and DuckDB databases."""

import json
import shutil
from contextlib import closing, contextmanager

import duckdb
import polars as pl
import pytest

from repeatbuy.pipelines.commands.run import run_project
from repeatbuy.pipelines.commands.versions import restore_version
from repeatbuy.pipelines.core.errors import DataError, TransientError
from repeatbuy.pipelines.project.panels import load_project
from repeatbuy.pipelines.publish import database_writers, versions
from repeatbuy.pipelines.publish.destination import destination_of
from repeatbuy.pipelines.sources.databases.address import Database
from support import published, write_project
from support.postgres import PASSWORD, free_port
from support.shop import SHOP, deliver, latest, manifest, open_shop, refresh

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("destination")]
SCHEMA = 'the "marts"; --'
QUOTED = '"the ""marts""; --"'


@pytest.fixture(scope="module")
def two_versions(tmp_path_factory):
    """A project with two versions. The second has a rejected row, and a brand that looks like SQL."""
    folder = tmp_path_factory.mktemp("two_versions")
    open_shop(folder, max_rejected=0.1)
    refresh(folder)
    deliver(folder, 2)
    with (folder / "incoming/02.csv").open("a") as file:
        file.write("7,soon,Ash\n8,5,x'); drop table fits;--é\n")
    refresh(folder)
    return folder


class Target:
    """A copy of that project, and the database that it publishes to."""

    def __init__(self, folder, kind, url):
        self.folder, self.kind, self.url = folder, kind, url
        self.schema = "main" if kind == "sqlite" else QUOTED
        self.project = write_project(
            folder, shop=SHOP | {"max_rejected": 0.1, "publish_to": {"database": url, "schema": SCHEMA}}
        )
        self.panel = load_project(self.project).panels["shop"]
        self.destination = destination_of(self.panel)

    def sql(self, statement):
        """Run a statement in which @ stands for the schema, and return its rows."""
        with self._connected() as run:
            return run(statement)

    @contextmanager
    def _connected(self):
        def run(statement):
            cursor.execute(statement.replace("@", self.schema))
            return [tuple(row) for row in cursor.fetchall()] if statement.startswith("select") else None

        database = Database.at(self.url, self.folder, "test")
        with closing(database.connect(writable=True)) as connection, closing(connection.cursor()) as cursor:
            yield run

    def agrees_with(self, number):
        with self._connected() as run:
            for name, table in published(self.panel.published / f"versions/{number:06}").items():
                rows = table.cast({pl.Date: pl.String}) if self.kind == "sqlite" else table
                columns = ", ".join(f'"{column}"' for column in table.columns)
                if run(f"select {columns} from @.{name}") != rows.rows():
                    return False
            return run("select distinct version from @.repeatbuy_tables") == [(number,)]


@pytest.fixture(params=["postgresql", "sqlite", "duckdb"])
def target(request, tmp_path, two_versions):
    kind = request.param
    folder = shutil.copytree(two_versions, tmp_path / "p", symlinks=True)
    return Target(
        folder, kind, request.getfixturevalue("postgres").url if kind == "postgresql" else f"{kind}:///o/a.db"
    )


def test_the_database_follows_latest_and_views_keep_working(target):
    assert target.destination.mirror()
    assert target.agrees_with(2)
    assert not target.destination.mirror()

    target.sql("create view @.brands as select distinct brand from @.brand_measures")
    assert len(target.sql("select * from @.brands")) == 4
    restore_version(target.project, "shop", 1)
    assert target.agrees_with(1)
    assert len(target.sql("select * from @.brands")) == 3

    for accident in ("delete from @.fits", "drop table @.parameters"):
        target.sql(accident)
        assert target.destination.mirror()
    assert target.agrees_with(1)


def test_a_release_may_add_a_column_or_a_table(target):
    first = versions.kept(target.panel)[1]
    first.table("fits").drop("notes").write_parquet(first.folder / "fits.parquet")
    del first.manifest["sizes"], first.manifest["row_counts"]["row_counts"]
    (first.folder / "manifest.json").write_text(json.dumps(first.manifest | {"panel": "its_old_name"}))
    restore_version(target.project, "shop", 1)
    target.sql("create view @.everything as select * from @.fits")

    restore_version(target.project, "shop", 2)
    assert target.agrees_with(2)
    assert target.sql("select method from @.everything") == [("pooled",)]
    restore_version(target.project, "shop", 1)
    assert target.sql("select method, notes from @.fits") == [("pooled", None)]
    assert target.sql("select * from @.row_counts") == []


def test_a_failure_midway_leaves_the_last_whole_version(target):
    restore_version(target.project, "shop", 1)
    versions.restore(target.panel, 2)
    last = latest(target.folder) / "rejected_rows.parquet"
    whole = last.read_bytes()
    last.write_bytes(bytes(len(whole)))
    with pytest.raises(pl.exceptions.PolarsError):
        target.destination.mirror()
    assert target.agrees_with(1)
    last.write_bytes(whole)
    assert target.destination.mirror()
    assert target.agrees_with(2)


def test_only_its_own_tables_are_touched(target):
    target.destination.verify(["fits"])
    assert not (target.folder / "o").exists()
    target.destination.mirror()
    target.destination.verify(["fits"])
    target.sql("drop table @.fits")
    target.sql("create table @.fits as select 42 as mine")
    with pytest.raises(DataError, match=r"`fits` in .* has been altered or replaced"):
        target.destination.verify(["fits"])
    with pytest.raises(DataError, match=r"`fits` in .* has been altered or replaced"):
        restore_version(target.project, "shop", 1)
    assert target.sql("select distinct version from @.repeatbuy_tables") == [(2,)]

    target.sql("update @.repeatbuy_tables set panel = 'other'")
    with pytest.raises(DataError, match="hold the panel `other`"):
        target.destination.mirror()
    target.sql("drop table @.repeatbuy_tables")
    with pytest.raises(DataError, match=r"`fits` in .* was not made by repeatbuy"):
        target.destination.mirror()
    assert target.sql("select * from @.fits") == [(42,)]


def test_a_new_duckdb_file_suits_older_clients_and_may_share_its_schemas_name(tmp_path, two_versions):
    folder = shutil.copytree(two_versions, tmp_path / "p", symlinks=True)
    settings = SHOP | {"publish_to": {"database": "duckdb:///marts.duckdb", "schema": "marts"}}
    assert destination_of(load_project(write_project(folder, shop=settings)).panels["shop"]).mirror()
    with closing(duckdb.connect(folder / "marts.duckdb", read_only=True)) as database:
        assert database.sql("select method from marts.marts.fits").fetchall() == [("pooled",)]
        formats = database.sql("select tags['storage_version'] from duckdb_databases() where not internal")
        assert formats.fetchall() == [("v1.0.0+",)]


@pytest.mark.parametrize("target", ["postgresql"], indirect=True)
def test_a_lock_is_a_passing_fault_and_a_reader_is_no_obstacle(target, postgres, monkeypatch):
    monkeypatch.setattr(database_writers, "LOCK_SECONDS", 1)
    restore_version(target.project, "shop", 1)
    with postgres.connect() as other, other.cursor() as cursor:
        cursor.executescript(f"begin; lock table {QUOTED}.row_counts in share mode")
        with pytest.raises(TransientError, match="is locked"):
            restore_version(target.project, "shop", 2)
        assert target.agrees_with(1)
        cursor.executescript(f"rollback; begin; lock table {QUOTED}.row_counts in access share mode")
        assert target.destination.mirror()
    assert target.agrees_with(2)


@pytest.mark.parametrize("target", ["postgresql"], indirect=True)
def test_a_run_says_when_the_database_failed_and_the_next_tries_again(target, postgres, monkeypatch, capsys):
    deliver(target.folder, 3)
    monkeypatch.setenv("TEST_PASSWORD", PASSWORD + "-stale")
    assert run_project(target.project, []) == 1
    said = "".join(capsys.readouterr())
    for words in ("Published version 3", "refused the login", "The next run tries again"):
        assert words in said

    unreachable = Target(target.folder, "postgresql", f"postgresql://me:s3cr3t@127.0.0.1:{free_port()}/db")
    assert run_project(unreachable.project, []) == 1
    said += "".join(capsys.readouterr())
    assert "cannot be reached" in said

    monkeypatch.setenv("TEST_PASSWORD", PASSWORD)
    target = Target(target.folder, "postgresql", postgres.url)
    assert run_project(target.project, []) == 0
    assert "Its tables are now in" in capsys.readouterr().out
    assert manifest(target.folder)["version"] == 3
    assert target.agrees_with(3)
    assert "s3cr3t" not in said
    assert not [path for path in target.folder.rglob("*") if path.is_file() and b"s3cr3t" in path.read_bytes()]
