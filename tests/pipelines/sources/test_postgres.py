import socket
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from urllib.parse import quote

import polars as pl
import pytest

from repeatbuy.pipelines.core.errors import DataError, TransientError
from repeatbuy.pipelines.ingest.inputs import poll, survey
from repeatbuy.pipelines.sources.databases.postgres import PostgresTable
from support import panel_of, write_project
from support.postgres import PASSWORD, free_port
from support.shop import repeatbuy
from support.tables import PANEL, lines, loaded, refusal

pytestmark = pytest.mark.slow

MANY = """
    create table lines as
    select n % 999 as household, date '2024-01-01' + n % 360 as day, 'Ash' as brand, 1.5 as spend
    from generate_series(1, 30000) as n
"""


def table(postgres, name="lines", **more):
    return {"database": postgres.url, "table": name, **more}


@contextmanager
def relayed(postgres, limit=float("inf"), then="close"):
    """The database through a relay that counts the bytes from it, and closes or falls silent after `limit`."""
    received, sockets = [0], []

    def relay(source, target, is_counted):
        with suppress(OSError):
            while (data := source.recv(2**14)) and received[0] < limit:
                received[0] += is_counted * len(data)
                target.sendall(data)
            if then == "close" or not data:
                target.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while True:
                client, server = listener.accept()[0], socket.create_connection(("127.0.0.1", postgres.port))
                sockets.extend([client, server])
                for ends in ((client, server, False), (server, client, True)):
                    threading.Thread(target=relay, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield replace(postgres, port=listener.getsockname()[1]), received
        for each in (listener, *sockets):
            with each, suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)


def test_the_bytes_on_the_wire_are_those_of_the_months_that_changed(postgres, tmp_path):
    postgres.run(MANY)
    with relayed(postgres) as (address, received):
        address.run("select")
        greeting = received[0]  # The driver reads the server's list of types.
        panel = panel_of(tmp_path, PANEL | {"source": table(address)})

        def transferred(*statements):
            postgres.run(*statements)
            received[0] = 0
            survey(panel)
            return received[0] - greeting

        whole, unchanged = transferred(), transferred()
        # As dbt does on every run.
        rebuilt = transferred(
            "create table new as select *, now() from lines", "drop table lines", "alter table new rename to lines"
        )
        week = transferred("insert into lines select n, date '2024-12-26', 'Ash', 1 from generate_series(1, 600) n")
    assert whole > 1_000_000
    assert max(unchanged, rebuilt) < 10_000
    assert week - rebuilt < whole / 11


@pytest.mark.parametrize("kind", ["numeric", "float8"])
def test_every_kind_of_correction_is_mirrored(postgres, tmp_path, kind):
    postgres.run(
        f"create table lines (household int, day date, brand text, spend {kind})",
        "insert into lines values (1, '2024-01-05', 'A', 5), (2, '2024-01-06', 'B', 0), (3, '2024-02-05', 'A', 1)",
    )
    panel = panel_of(tmp_path, PANEL | {"source": table(postgres)})
    for change in (
        "update lines set spend = -spend",
        "update lines set spend = spend * 10000",
        "update lines set spend = nullif(spend, 0)",
        "update lines set household = 3 - household where household < 3",
        "update lines set brand = lower(brand)",
        "insert into lines select lines.* from lines, generate_series(1, 2)",
        "update lines set day = '2024-03-01' where household = 1",
        "delete from lines where household = 3",
        "truncate lines",
    ):
        before = survey(panel)[0].sha256
        postgres.run(change)
        (after,) = survey(panel)
        rows = postgres.query("select household, day, brand, spend::float8 from lines").rows()
        assert after.sha256 != before, change
        assert sorted(pl.read_parquet(after.path).rows(), key=str) == sorted(rows, key=str), change


def test_a_damaged_copy_is_not_built_on(postgres, tmp_path):
    postgres.write("lines", lines(0, 12))
    panel = panel_of(tmp_path, PANEL | {"source": table(postgres)})
    with survey(panel)[0].path.open("r+b") as copy:
        copy.seek(200)
        copy.write(b"damage")
    postgres.write("lines", lines(12, 1))
    with pytest.raises(TransientError, match="was damaged"):
        survey(panel)
    assert pl.read_parquet(survey(panel)[0].path).height == lines(0, 12).height + lines(12, 1).height


def test_months_are_not_deliveries(postgres, tmp_path):
    """A month may vanish, and its rows may move to another, and a row with no date is only one of many."""
    frame = lines(0, 12)
    postgres.write("lines", frame)
    loaded(tmp_path, source=table(postgres))
    postgres.run("update lines set day = day + 31 where day < '2024-02-01'", "update lines set day = null where id = 0")
    assert len(loaded(tmp_path, source=table(postgres))) == frame.height - 1


@pytest.mark.parametrize(
    ("kind", "value", "role"),
    [
        ("text", "to_char(day, 'YYYY-MM-DD')", "date"),
        ("int", "to_char(day, 'YYYYMMDD')", "date"),
        ("int", "extract(month from day)", "period"),
    ],
)
def test_text_and_numbers_are_divided_by_time_too(postgres, tmp_path, fetched, kind, value, role):
    frame = lines(0, 12)
    postgres.write("lines", frame)
    query = f"select household, {value}::{kind} as day, brand from lines"
    settings = {
        "source": {"database": postgres.url, "query": query},
        "columns": {"household": "household", "brand": "brand", role: "day"},
    }
    panel = panel_of(tmp_path, PANEL | settings)
    survey(panel)
    fetched.clear()
    postgres.run("update lines set household = household + 1 where day = '2024-02-10'")
    survey(panel)
    assert sum(fetched) == frame.filter(pl.col("day").is_between(date(2024, 2, 1), date(2024, 2, 29))).height


@pytest.mark.parametrize("kind", ["numeric", "numeric(9, 3)", "money", "price", "real"])
def test_amounts_and_ids_keep_their_values(postgres, tmp_path, kind):
    postgres.run(
        "create domain price as numeric(9, 3); create type maker as enum ('Ash')",
        f"create table lines (household numeric, day timestamp, brand maker, spend {kind}, area point)",
        "insert into lines values (123456789012345678901, '2024-01-05 23:59', 'Ash', 1.250, '(1, 2)')",
        "insert into lines values (2, 'infinity', 'Ash', 1, null)",
    )
    found = loaded(tmp_path, source=table(postgres), max_rejected=0.5)
    assert found == [("123456789012345678901", "2024-01-05", "Ash", 1.25)]


def test_an_instant_falls_on_the_day_that_the_database_gives_it(postgres, tmp_path):
    postgres.run("create table lines as select 1 household, timestamptz '2024-06-30 22:30Z' as day, 1 brand, 1 spend")
    assert loaded(tmp_path, source=table(postgres))[0][1] == "2024-06-30"
    postgres.run(f"alter database {postgres.name} set timezone = 'CET'")
    assert loaded(tmp_path, source=table(postgres))[0][1] == "2024-07-01"
    assert loaded(tmp_path, source=table(postgres, time_zone="Europe/London"))[0][1] == "2024-06-30"


def test_all_inputs_are_read_from_one_snapshot(postgres, tmp_path, monkeypatch):
    postgres.run(
        "create table makers as select 'A' brand, 'North' maker",
        "create table lines as select 1 household, date '2024-01-05' as day, 'A' brand, 1 spend",
    )
    rows = PostgresTable.rows

    def interrupted(self, *arguments, **options):
        postgres.run("update lines set brand = brand || 'x'; update makers set brand = brand || 'x'")
        return rows(self, *arguments, **options)

    monkeypatch.setattr(PostgresTable, "rows", interrupted)
    settings = {"lookups": [{"source": table(postgres, "makers"), "key": "brand"}], "source": table(postgres)}
    assert loaded(tmp_path, columns=PANEL["columns"] | {"brand": "maker"}, **settings)[0][2] == "North"


def test_a_table_that_is_being_truncated_and_filled_is_not_read_as_empty(postgres, tmp_path):
    postgres.write("lines", lines(0, 1))
    with postgres.connect() as connection, connection.cursor() as writer:
        writer.executescript("begin; truncate lines; insert into lines values (1, 1, '2024-01-05', 'A', 1)")

        def commit_when_waited_for():
            while postgres.query("select pid from pg_locks where not granted").is_empty():
                time.sleep(0.05)
            writer.executescript("commit")

        committer = threading.Thread(target=commit_when_waited_for, daemon=True)
        committer.start()
        assert loaded(tmp_path, source=table(postgres)) == [("1", "2024-01-05", "A", 1)]
        committer.join()


def test_the_sensor_sees_through_a_view_to_a_partition_and_scans_nothing(postgres, tmp_path):
    postgres.run(
        "create table raw (household int, day date) partition by range (day); create table other (n int)",
        "create table part partition of raw default; insert into raw values (1, '2024-01-05')",
        "create view lines as select * from raw where 1 / (household - 1) = 0; select pg_stat_force_next_flush()",
    )
    panel = panel_of(tmp_path, PANEL | {"source": table(postgres)})
    before = poll(panel)
    postgres.run("insert into other values (1); select pg_stat_force_next_flush()", "select")
    assert poll(panel) == before
    postgres.run("update raw set day = day + 1; select pg_stat_force_next_flush()", "select")
    assert poll(panel) != before


def test_each_fault_has_its_cause(postgres, tmp_path, monkeypatch):
    postgres.run(MANY, "create sequence numbers", f"create role r_{postgres.name} login password 'guest-word'")
    query = {"database": postgres.url}
    guest = postgres.url.replace("analyst:${TEST_PASSWORD}", f"r_{postgres.name}:guest-word")
    for source, kind, words in (
        (table(replace(postgres, port=free_port())), TransientError, "cannot be reached"),
        (table(replace(postgres, name="other")), DataError, "/other does not exist"),
        (table(postgres, "line"), DataError, "Did you mean `lines`?"),
        (table(postgres) | {"database": guest}, DataError, "refused access"),
        (query | {"query": "select *, 1 / (household - 998) as spend from"}, DataError, "syntax error"),
        (query | {"query": "select 1 / (household - 998) as spend from lines"}, DataError, "division by zero"),
        (query | {"query": "select nextval('numbers') as household"}, DataError, "opened read-only"),
        (query | {"query": "select pg_sleep(60)::text as brand", "timeout": 1}, TransientError, "no answer for 1 s"),
    ):
        assert words in refusal(tmp_path, kind, source=source)
    assert postgres.query("select pid from pg_stat_activity where wait_event = 'PgSleep'").is_empty()
    monkeypatch.setenv("TEST_PASSWORD", "wrong")
    assert "refused the login" in refusal(tmp_path, source=table(postgres))
    monkeypatch.delenv("TEST_PASSWORD")
    assert "TEST_PASSWORD is not set" in refusal(tmp_path, source=table(postgres))


@pytest.mark.parametrize(("then", "words"), [("close", "broke off the connection"), ("stall", "gave no answer")])
def test_a_connection_lost_midway_loads_nothing(postgres, tmp_path, then, words):
    postgres.run(MANY)
    with relayed(postgres, 500_000, then) as (address, received):
        assert words in refusal(tmp_path, TransientError, source=table(address, timeout=3))
    assert received[0] >= 500_000
    assert [path.suffix for path in tmp_path.glob("data/warehouse/*.sources/*")] in ([], [".lock"])


def test_no_password_is_shown_or_stored_and_a_failure_leaves_latest(postgres, tmp_path):
    postgres.write("lines", lines(0, 12))
    postgres.run("create table makers as select distinct brand from lines")
    typed = postgres.url.replace("${TEST_PASSWORD}", quote(PASSWORD, safe=""))
    lookup = {"source": {"database": typed, "table": "makers"}, "key": "brand"}
    write_project(tmp_path, shop=PANEL | {"source": table(postgres), "lookups": [lookup]})
    good = repeatbuy(tmp_path, "run")
    postgres.run("drop table makers")
    bad = repeatbuy(tmp_path, "run")

    assert (good.returncode, bad.returncode) == (0, 1), good.stderr
    assert "analyst:***@127.0.0.1" in bad.stdout + bad.stderr
    assert (tmp_path / "data/published/shop/latest").resolve().name == "000001"
    stored = [path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file()]
    said = (good.stdout + good.stderr + bad.stdout + bad.stderr).encode()
    assert not any(b"s3cr3t" in content for content in (said, *stored))
