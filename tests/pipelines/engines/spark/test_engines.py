"""One panel with every feature publishes the same on both engines."""

import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import duckdb
import jinja2
import pytest

import repeatbuy.sql
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.engines.spark import warehouse as spark_warehouse
from repeatbuy.pipelines.orchestration.metadata import describe
from repeatbuy.pipelines.project.plan import Plan
from support import panel_of, publish
from support.spark import MARKET, assert_same_tables, manifest_of, open_market, tables_of

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.xdist_group("spark")]

OF_LARGE_PANELS = {"findings", "partitions", "partition_sharing"}


@pytest.fixture(scope="module")
def market(spark, cluster, tmp_path_factory):
    """Version 1 is DuckDB's and version 2 is Spark's, from one warehouse."""
    folder = tmp_path_factory.mktemp("a market")
    open_market(folder)
    publish(folder, MARKET)
    settings, used = MARKET | {"engine": {"spark": spark}}, set()
    get_template = jinja2.Environment.get_template
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jinja2.Environment, "get_template", lambda *given: used.add(given[1]) or get_template(*given))
        publish(folder, settings)
    first, second = sorted((folder / "data/published/panel/versions").iterdir())
    return SimpleNamespace(folder=folder, settings=settings, duckdb=first, spark=second, used=used)


def test_the_tables_are_the_same(market):
    expected = tables_of(market.duckdb)
    # So few households show no finding or partition. Their inputs, by fold, are compared through the standard errors.
    assert {name for name, table in expected.items() if table.is_empty()} <= OF_LARGE_PANELS
    assert expected["brand_measures"]["std_error"].count() > 0
    assert expected["rejected_rows"]["line"].to_list() == [41, 44, 401]
    assert_same_tables(tables_of(market.spark), expected, weighted=True)


def test_the_manifests_say_the_same(market):
    found, expected = manifest_of(market.spark), manifest_of(market.duckdb)
    for key in ("input_files", "coverage", "studies", "notes", "warnings", "row_counts"):
        assert found[key] == expected[key], key
    assert any("are also in" in note for note in found["notes"])


def test_that_run_used_every_file_of_sql_but_duckdbs_reader(market):
    root = Path(repeatbuy.sql.__file__).parent
    files = {path.relative_to(root).as_posix() for path in root.rglob("*.sql")}
    assert {name for name in market.used if name.endswith(".sql")} == {n for n in files if "read/duckdb/" not in n}


def test_customer_scores_are_sparks_parquet_only(market):
    assert manifest_of(market.spark)["locations"] == {"customer_scores": str(market.spark / "customer_scores.parquet")}
    assert not (market.spark / "customer_scores.csv").exists()
    with duckdb.connect(market.spark / "benchmarks.duckdb", read_only=True) as database:
        assert ("customer_scores",) not in database.execute("show tables").fetchall()


def test_the_local_file_holds_no_household(market):
    with duckdb.connect(market.folder / "data/warehouse/panel.duckdb", read_only=True) as database:
        query = """select table_name, estimated_size
            from duckdb_tables() join duckdb_columns() using (table_oid, table_name)
            where column_name = 'household' or column_name like 'id\\_%' escape '\\'"""
        held = database.execute(query).fetchall()
    assert all(re.search("_preview$", table) and rows <= 10 for table, rows in held), held


def test_a_refit_or_a_step_that_is_up_to_date_needs_no_spark(market, monkeypatch):
    monkeypatch.setattr(spark_warehouse, "cluster_for", lambda panel: pytest.fail("Spark was started"))
    plan = Plan(panel_of(market.folder, market.settings))
    with engine_for(plan.panel).open() as warehouse:
        assert plan.stale(warehouse) == []
        for step in plan.steps:
            assert describe(plan.panel, step, warehouse)["dagster/row_count"] > 0 or step.name == "structure"
            if step.kind == "scipy":
                step.run(warehouse.within(step.study))


def test_only_the_place_of_the_tables_decides_what_is_stale(market, tmp_path):
    def stale(folder, spark):
        plan = Plan(panel_of(folder, MARKET | ({"engine": {"spark": spark}} if spark else {})))
        with engine_for(plan.panel).open() as warehouse:
            return len(plan.stale(warehouse)) / len(plan.steps)

    assert stale(market.folder, {"master": "local[3]", "conf": {"spark.driver.memory": "2g"}}) == 0
    assert stale(market.folder, None) == 1
    copy = shutil.copytree(market.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.spark", "published"))
    assert stale(copy, {"master": "local[3]"}) == 1
