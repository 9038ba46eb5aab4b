"""The warehouse mirrors the files that match, whatever came before."""

import os
import random

import pytest

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.engines.duckdb import line_store
from repeatbuy.pipelines.engines.duckdb.warehouse import DuckDBWarehouse
from repeatbuy.pipelines.ingest.inputs import poll, survey
from repeatbuy.pipelines.sources import local_files

HEAD = "household,date,brand,units\n"


def week(number, brand="A", units=1):
    return "".join(f"{household},2024-01-{7 * number:02},{brand},{units}\n" for household in (1, 2))


@pytest.fixture
def parsed(monkeypatch):
    """The names of the files parsed, as they are."""
    names, parse = [], line_store.parse

    def recording(connection, reading, *rest):
        names.append(reading.name)
        return parse(connection, reading, *rest)

    monkeypatch.setattr(line_store, "parse", recording)
    return names


def everything(load):
    tables = ("row_counts", "rejected_rows", "load_notes", "input_files", "coverage", "activity")
    return load.purchases(), load.sql("from households order by all"), [load.sql(f"from {name}") for name in tables]


@pytest.mark.parametrize("seed", range(3))
def test_any_history_ends_as_a_load_from_scratch(load, seed):
    rng = random.Random(seed)
    settings = {"missing_files": "drop", "overlap": ("newest", "add")[seed % 2], "max_rejected": 1}

    def content():
        cells = (["1", "02", "x", ""], ["2024-01-01", "2024-01-02", "2024-01-03", "?"], ["A", "a", "B"], "0123")
        rows = [",".join(map(rng.choice, cells)) for _ in range(rng.randrange(12))]
        return HEAD + "\n".join(["1,2024-01-01,A,1", *rows]) + "\n"

    load.write("in/0.csv", content())
    for turn in range(1, 9):
        present = sorted((load.folder / "in").iterdir())
        old, new = rng.choice(present), f"in/{rng.randrange(6)}.csv"
        match rng.choice(["add", "add", "replace", "rename", "copy", "remove"]):
            case "add":
                load.write(new, content())
            case "replace":
                old.write_text(content())
            case "rename":
                old.replace(load.folder / new)
            case "copy":
                load.write(new, old.read_bytes())
            case "remove" if len(present) > 1:
                old.unlink()
        load(**settings)
        if turn % 4 == 0:
            assert everything(load) == everything(load.fresh()(**settings))


def test_only_what_is_new_is_parsed(load, parsed):
    load(HEAD + week(1))
    load.write("in/b.csv", HEAD + week(2))
    load()
    (load.folder / "in/a.csv").rename(load.folder / "in/z.csv")
    load(max_rejected=0.5, overlap="add")
    load.write("in/b.csv", HEAD + week(2, units=5))
    assert load().column("units") == [1, 1, 5, 5]
    assert parsed == ["in/a.csv", "in/b.csv", "in/b.csv"]


def test_a_change_of_settings_reloads_what_it_must(load, parsed):
    def reloaded(**changes):
        parsed.clear()
        settings.update(changes)
        load(**settings)
        return parsed

    columns = {"household": "household", "date": "date", "brand": "brand"}
    settings = {"columns": columns, "lookups": [{"file": "products.csv", "key": "product"}]}
    load.write("in/a.csv", "household,date,product,store\n1,01/13/2024,7,x\n")
    load.write("products.csv", "product,brand,maker\n7,A,M\n")
    assert reloaded() == ["in/a.csv", "products.csv"]
    load.write("products.csv", "product,brand,maker\n7,B,M\n")
    assert (reloaded(), load.column("brand")) == (["products.csv"], ["B"])
    assert (reloaded(columns=columns | {"brand": "maker"}), load.column("brand")) == (["products.csv"], ["M"])
    assert (reloaded(where={"store": "x"}), load.column("where_0")) == (["in/a.csv"], ["x"])
    assert reloaded(where=None) == []
    assert "in/a.csv" in reloaded(format={"date_format": "%m/%d/%Y"})


def test_the_steps_settings_cover_what_the_load_depends_on(load):
    changes = [{}, {"overlap": "add"}, {"where": {"store": "x"}}, {"format": {"decimal": ","}}, {"files": "x"}]
    assert len({str(ingest.loader_for(load.panel(**each)).step().settings) for each in changes}) == len(changes)
    assert (
        ingest.loader_for(load.panel(panel_size=9)).step().settings == ingest.loader_for(load.panel()).step().settings
    )


def test_a_missing_file(load):
    gone = load.write("in/b.csv", HEAD + week(2))
    load(HEAD + week(1))
    gone.unlink()
    for _ in range(2):
        assert "in/b.csv: this file was loaded before" in load.refusal()
    assert load(missing_files="drop").outcomes == {"used": 2}
    assert load().outcomes == {"used": 2}


def test_a_file_that_never_loaded_or_is_no_longer_asked_for_is_not_missing(load):
    load(HEAD + week(1))
    bad = load.write("in/b.csv", HEAD + "1,never,A,1\n")
    load.refusal()
    bad.unlink()
    load()
    load.write("other/c.csv", HEAD + week(3))
    (load.folder / "in/a.csv").unlink()
    assert set(load(files="other").column("time")) == {"2024-01-21"}


def test_the_same_file_twice_is_counted_once_and_said(load):
    load.write("in/copy.csv", HEAD + week(1))
    assert load(HEAD + week(1)).sql("from row_counts") == [
        ("in/a.csv", "used", 2),
        ("in/copy.csv", "duplicate_file", 2),
    ]
    assert "in/copy.csv is the same file as in/a.csv" in load.notes


def test_overlapping_deliveries(load):
    load.write("in/b.csv", HEAD + week(1) + week(2) + week(2) + week(2, "B"))
    message = load.refusal(HEAD + week(2, "a", units=5) + week(3))
    assert "in/b.csv: 2 of its 6 purchases are also in in/a.csv" in message
    assert "overlap" in message
    assert sum(load(overlap="newest").column("units")) == 2 + 2 + 10 + 2
    assert load.outcomes == {"used": 8, "overlap": 4}
    assert load.sql("select sum(lines) from activity") == [(8,)]
    assert sum(load(overlap="add").column("units")) == 20


def test_a_small_overlap_is_added_and_said(load):
    for name, first in (("a", 0), ("b", 99)):
        load.write(f"in/{name}.csv", HEAD + "".join(f"{first + n},2024-01-01,A,1\n" for n in range(100)))
    assert load().outcomes == {"used": 200}
    assert "also in in/b.csv" in load.notes


def test_a_glob_skips_what_is_not_purchases(load):
    load.write("products.csv", "brand,maker\nA,M\n")
    for name in (
        "~$a.xlsx",
        ".hidden",
        "b.csv.part",
        "repeatbuy.yaml",
        "published/other/latest/fits.csv",
        "warehouse/dagster/dagster.db",
    ):
        load.write(name, "junk")
    load(HEAD + week(1), files="**/*", lookups=[{"file": "products.csv", "key": "brand"}])
    assert load.sql("select source, name from input_files") == [
        ("purchase_files", "in/a.csv"),
        ("lookup_1", "products.csv"),
    ]


def test_nothing_matches(load):
    panel = load.panel(files=["in/*.csv", "\0"])
    assert list(poll(panel).values()) == [[]]
    with pytest.raises(DataError, match=r"no file matches in/\*\.csv"):
        survey(panel)


def test_remembered_hashes_notice_an_edit_that_keeps_size_and_time(load, monkeypatch):
    monkeypatch.setattr(local_files, "_SETTLED_NS", -(10**9))
    path = load.write("in/a.csv", HEAD + week(1))
    before, status = survey(load.panel()), path.stat()
    with monkeypatch.context() as patch:
        patch.setattr(local_files, "_hash", None)
        assert survey(load.panel()) == before
    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.write_text(HEAD + week(1, "B"))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert survey(load.panel())[0].sha256 != before[0].sha256


def test_a_file_that_grows_while_it_is_read_is_not_loaded(load, monkeypatch):
    parse = line_store.parse

    def growing(connection, reading, *rest):
        with reading.path.open("a") as stream:
            stream.write(week(2))
        return parse(connection, reading, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(line_store, "parse", growing)
        assert "changed while it was being read" in load.refusal(HEAD + week(1))
    assert load(HEAD + week(1)).outcomes == {"used": 2}


class Killed(BaseException):
    pass


class Mortal:
    """A connection that dies for good at its nth statement."""

    def __init__(self, connection, statements):
        self.connection, self.left = connection, statements

    def __getattr__(self, name):
        self.left -= 1
        if self.left < 0:
            raise Killed
        return getattr(self.connection, name)


def test_a_run_killed_at_any_point_leaves_the_next_one_right(load):
    load.write("in/b.csv", HEAD + week(2))
    load(HEAD + week(1))
    for units, statements in enumerate(range(6, 1000, 13), 2):
        load.write("in/a.csv", HEAD + week(1, units=units) + "1,never,A,1\n")
        connection = load.warehouse.connection.cursor()
        try:
            ingest.loader_for(load.panel(max_rejected=1)).step().run(DuckDBWarehouse(Mortal(connection, statements)))
            break
        except Killed:
            connection.close()
        assert load(max_rejected=1).column("units") == [1, 1, units, units]
        assert len(load.rejected) == 1
    assert statements > 60
