"""Files at URIs and a shared working folder, through Spark Connect."""

import shutil
import traceback
from pathlib import Path

import polars as pl
import pytest

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.engines.spark import uri_files
from repeatbuy.pipelines.engines.spark.cluster import spark_faults
from repeatbuy.pipelines.engines.spark.sessions import cluster_for
from repeatbuy.pipelines.engines.spark.typed_lines import Batch
from repeatbuy.pipelines.ingest.inputs import survey, take_inventory
from repeatbuy.pipelines.project.plan import Plan
from repeatbuy.pipelines.studies.bg_bb.tables import CUSTOMER_SCORES
from support import built, panel_of
from support.shop import SHOP, deliver
from support.tables import PANEL, InDelta, InIceberg, InSQLite, lines

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.xdist_group("spark")]


def in_lake(folder, connect, **settings):
    return SHOP | {"files": f"file://{folder}/incoming", "engine": {"spark": connect | {"work": "work"}}} | settings


def loaded(folder, settings):
    with built(folder, settings, until="purchases") as (_, warehouse):
        counts = warehouse.read("row_counts").with_columns(pl.col("file").str.replace(".*/", ""))
        return counts.rows(), warehouse.read("coverage").rows(), warehouse.peek("purchases", 0)[0]


def test_deliveries_to_a_lake_load_as_they_do_from_a_folder(tmp_path, connect, monkeypatch):
    read, load = [], Batch.load
    monkeypatch.setattr(Batch, "load", lambda batch, to: (read.extend(batch.files), load(batch, to)))
    incoming, rules = tmp_path / "incoming", {"overlap": "newest", "missing_files": "drop"}
    settings = in_lake(tmp_path, connect, **rules)
    for number in (1, 2, 3):
        deliver(tmp_path, number)
    loaded(tmp_path, settings)

    # One file goes, one comes twice, and a new one repeats the last week of another.
    third = pl.read_csv(incoming / "03.csv")
    pl.concat([third.filter(week=12), third.with_columns(pl.col("week") + 4)]).write_parquet(incoming / "part-4")
    (incoming / "01.csv").unlink()
    shutil.copy(incoming / "02.csv", incoming / "again.csv")
    (incoming / "_SUCCESS").touch()
    with pytest.raises(DataError, match=r"file://.*01\.csv: this file was loaded before"):
        loaded(tmp_path, settings | {"missing_files": "fail"})
    found = loaded(tmp_path, settings)

    assert read == [1, 2, 3, 4]
    assert found == loaded(tmp_path / "plain", SHOP | rules | {"files": str(incoming)})
    assert {"overlap", "duplicate_file"} < {outcome for _, outcome, _ in found[0]}

    plan = Plan(panel_of(tmp_path, settings))
    with engine_for(plan.panel).open() as warehouse:
        assert plan.run(plan.load, warehouse)[1] is False
        shutil.rmtree(tmp_path / "work")
        with pytest.raises(DataError, match="working tables have been deleted"):
            warehouse.peek("households")
        assert plan.stale(warehouse) == plan.steps


def test_a_large_file_is_known_by_its_listing_and_an_empty_one_is_seen(tmp_path, connect, monkeypatch):
    monkeypatch.setattr(uri_files, "HASHED_BYTES", 10)
    deliver(tmp_path, 1)
    (tmp_path / "incoming" / "02 é.csv").touch()
    panel = panel_of(tmp_path, in_lake(tmp_path, connect))
    before = survey(panel)
    assert [file.name for file in before] == [f"file://{tmp_path}/incoming/{name}" for name in ("01.csv", "02 é.csv")]
    deliver(tmp_path, 1, households=200)
    assert survey(panel)[0].sha256 != before[0].sha256


def test_a_lake_table_and_a_wrong_address_are_explained(tmp_path, connect):
    panel = panel_of(tmp_path, in_lake(tmp_path, connect))
    with pytest.raises(DataError, match="there is no file file://"):
        survey(panel)
    with pytest.raises(DataError, match="exactly one level"):
        survey(panel.model_copy(update={"files": (f"file://{tmp_path}/**/*.csv",)}))
    InDelta(tmp_path).append("incoming/lines", lines(0, 1), partition_by="brand")
    InIceberg(tmp_path).append("lines", lines(0, 1))
    for pattern, words in {
        "incoming": "incoming/lines: this is a Delta table",
        "incoming/lines/brand=Ash/*.parquet": "incoming/lines: this is a Delta table",
        "lake/*/*/data": "shop/lines: this is an Iceberg table",
    }.items():
        with pytest.raises(DataError, match=words):
            survey(panel.model_copy(update={"files": (f"file://{tmp_path}/{pattern}",)}))


@pytest.mark.parametrize("pattern", ["incoming", "incoming/*", "*/*/*/*.csv"])
def test_unfinished_writes_are_skipped_with_a_note(tmp_path, connect, pattern):
    for name in ("a/b/1.csv", "_temporary/0/2.csv"):
        (tmp_path / "incoming" / name).parent.mkdir(parents=True)
        (tmp_path / "incoming" / name).touch()
    panel = panel_of(tmp_path, in_lake(tmp_path, connect, files=f"file://{tmp_path}/{pattern}"))
    inventory = take_inventory(panel, remember=False)
    assert [file.path.name for file in inventory.files] == ["1.csv"]
    assert [note.partition(" is skipped")[0] for note in inventory.notes] == [f"file://{tmp_path}/incoming/_temporary"]


def test_a_table_loads_as_it_does_on_duckdb(tmp_path, connect):
    store = InSQLite(tmp_path)
    settings = PANEL | {"source": store.source("lines")}
    for week in (0, 1):
        store.append("lines", lines(week, 1))
        on_duckdb = loaded(
            tmp_path / "plain", settings | {"source": {"database": f"sqlite:///{store.path}", "table": "lines"}}
        )
        assert loaded(tmp_path, settings | {"engine": {"spark": connect}}) == on_duckdb


def test_conf_takes_variables_and_s3a_asks_for_its_connector(tmp_path, connect, monkeypatch):
    conf = {"fs.s3a.endpoint": "http://127.0.0.1:9", "fs.s3a.access.key": "dummy", "fs.s3a.secret.key": "${WORD}"}
    conf["spark.note"] = "${WORD} ${as.typed}"  # Spark does not give a secret back.
    panel = panel_of(tmp_path, in_lake(tmp_path, connect | {"conf": conf}, files="s3a://lake/lines"))
    with pytest.raises(DataError, match="WORD is not set"):
        survey(panel)
    monkeypatch.setenv("WORD", "hush")
    with pytest.raises(DataError, match=r"org\.apache\.hadoop:hadoop-aws:\d"):
        survey(panel)
    cluster = cluster_for(panel)
    assert cluster.session.conf.get("spark.note") == "hush ${as.typed}"
    with pytest.raises(DataError, match=r"\*\*\*") as raised, spark_faults(panel):
        cluster.fetch(cluster.session.sql("select hush"))
    assert "hush" not in "".join(traceback.format_exception(raised.value, limit=0))


def test_check_asks_for_the_zone_of_instants_and_leaves_nothing_behind(tmp_path, connect):
    (tmp_path / "incoming").mkdir()
    evening = pl.datetime(2024, 3, 25, 23, 30, time_zone="America/Chicago", time_unit="ns")
    pl.select(household=1, day=evening, brand=pl.lit("Ash")).write_parquet(tmp_path / "incoming" / "a.parquet")
    settings = in_lake(tmp_path, connect, columns={"household": "household", "date": "day", "brand": "brand"})
    with ingest.loader_for(panel_of(tmp_path, settings)).inspect() as (_, problems):
        assert "spark.sql.session.timeZone" in problems[0].remedy
    settings["engine"]["spark"]["conf"] = {"spark.sql.session.timeZone": "America/Chicago"}
    with ingest.loader_for(panel_of(tmp_path, settings)).inspect() as (warehouse, _):
        assert warehouse.read("coverage")["last_tick"].item() == pl.select(evening.dt.date().cast(int)).item()
    assert not list((tmp_path / "work").iterdir())


def test_scores_under_work_last_as_long_as_their_version(tmp_path, connect):
    panel = panel_of(tmp_path, in_lake(tmp_path, connect, keep_versions=1))
    scores = CUSTOMER_SCORES.conform(pl.DataFrame({"household": ["b", "a"]}))
    locations = []
    with engine_for(panel).open() as warehouse:
        warehouse.within("customers").write("customer_scores", scores)
        for number in (1, 2):
            locations += [warehouse.export(CUSTOMER_SCORES, ["customers"], number, tmp_path / "staging")]
        assert Path(locations[0]).exists()
        warehouse.discard_exports(1)
    assert not Path(locations[0]).exists()
    assert Path(locations[1]).is_relative_to(tmp_path / "work")
    assert pl.read_parquet(locations[1]).select("study", "household").rows() == [("customers", "a"), ("customers", "b")]
