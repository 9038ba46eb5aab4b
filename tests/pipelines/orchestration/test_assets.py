import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import dagster as dg
import polars as pl
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.orchestration.factory import build_definitions
from repeatbuy.pipelines.orchestration.lineage import deliveries
from repeatbuy.pipelines.orchestration.run import run_panel
from repeatbuy.pipelines.project.panels import load_project
from support import write_project
from support.shop import SHOP, deliver, manifest, open_shop, purchases, refresh, whole_version

ROOT = Path(__file__).parents[3]
pytestmark = pytest.mark.slow


def materialize(path, *keys, checks=True, instance=None):
    definitions = build_definitions(path)
    selection = dg.AssetSelection.assets(*(["shop", *key.split("/")] for key in keys)) if keys else None
    return dg.materialize(
        definitions.assets,
        selection=selection if checks else selection.without_checks(),
        resources=definitions.resources,
        run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
        raise_on_error=False,
        instance=instance,
    )


def materialized(result):
    events = result.get_asset_materialization_events()
    made = [event for event in events if event.asset_key.path[1] != "files"]
    return {"/".join(event.asset_key.path[1:]): event.materialization for event in made}


def not_fresh(path, instance):
    """The assets that Dagster's UI would mark as stale or missing."""
    graph = build_definitions(path).resolve_asset_graph()
    resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
    keys = [key for key in graph.materializable_asset_keys if resolver.get_status(key).value != "FRESH"]
    return {"/".join(key.path[1:]) for key in keys if key.path[1] != "tables" or key.path[2] == "fits"}


def test_the_demo_graph_reads_from_files_to_publication():
    graph = build_definitions(ROOT / "repeatbuy.yaml").resolve_asset_graph()
    nodes = {node.key.to_user_string(): node for node in graph.asset_nodes}
    chain = (
        "files/purchase_files purchases year_2017/base year_2017/household_counts year_2017/sole_buyers year_2017/fit"
    )
    keys = [f"complete_journey/{name}" for name in [*chain.split(), "year_2017/benchmarks", "published"]]
    for upstream, downstream in pairwise(keys):
        assert nodes[upstream].key in nodes[downstream].parent_keys
    assert all(node.description for node in nodes.values())
    assert nodes["cdnow/cohort/fit"].group_name == "cdnow__cohort"


def test_materializations_describe_their_tables_and_version_their_data(tmp_path):
    path = open_shop(tmp_path)
    first = materialized(materialize(path))
    for event in first.values():
        assert {"dagster/row_count", "dagster/column_schema", "preview"} <= event.metadata.keys()
    assert first["purchases"].metadata["dagster/row_count"].value == purchases(tmp_path)
    assert first["brands/fit"].metadata["dagster/column_schema"].schema.columns[0].description
    assert "| S |" in first["brands/fit"].metadata["parameters"].value

    write_project(tmp_path, shop=SHOP | {"studies": SHOP["studies"] | {"two": {"model": "dirichlet", "top_brands": 2}}})
    second = materialized(materialize(path))
    changed = {
        key for key in first if first[key].tags["dagster/data_version"] != second[key].tags["dagster/data_version"]
    }
    assert {key.split("/")[0] for key in changed} == {"published", "tables"}
    assert {
        key.split("/")[0]
        for key, event in second.items()
        if event.metadata.get("rebuilt") == dg.MetadataValue.bool(True)
    } == {"two"}


def test_dagster_marks_as_stale_what_is_and_nothing_else(tmp_path):
    path, instance = open_shop(tmp_path), dg.DagsterInstance.ephemeral()
    materialize(path, "tables/fits", checks=False, instance=instance)
    assert not_fresh(path, instance) == set()

    deliver(tmp_path, 2)
    for event in deliveries(load_project(path).panels["shop"]):
        instance.report_runless_asset_event(event)
    assert not_fresh(path, instance) == {"purchases"}
    materialize(path, "purchases", checks=False, instance=instance)
    assert not_fresh(path, instance) >= {"brands/base", "published"}
    materialize(path, "brands/benchmarks", checks=False, instance=instance)
    assert not_fresh(path, instance) == {"published"}

    write_project(tmp_path, shop=SHOP | {"studies": {"brands": {"model": "dirichlet", "methods": ["mle"]}}})
    assert "brands/fit" in not_fresh(path, instance)
    assert "purchases" not in not_fresh(path, instance)


def test_a_subset_never_publishes_old_tables_beside_new(tmp_path):
    path = open_shop(tmp_path)
    assert {"purchases", "brands/penetration", "brands/fit"} <= materialized(materialize(path, "brands/fit")).keys()
    assert materialize(path, "published").success
    before = purchases(tmp_path)

    added = deliver(tmp_path, 2)
    assert materialize(path, "published").success
    assert manifest(tmp_path)["version"] == 1
    assert materialize(path, "purchases", "brands/duplication").success
    assert materialize(path, "published").success
    tables = whole_version(tmp_path)
    assert purchases(tmp_path) == before + added
    assert tables["row_counts"].filter(outcome="used")["rows"].sum() == before + added


def test_a_blocking_check_stops_publication_even_when_it_is_not_selected(tmp_path):
    path = open_shop(tmp_path)
    materialize(path, "brands/benchmarks")
    project = load_project(path)
    with engine_for(project.panels["shop"]).open() as warehouse:
        study = warehouse.within("brands")
        broken = pl.when(measure="penetration", brand="Ash").then(1.5).otherwise("theoretical")
        study.write("brand_measures", study.read("brand_measures").with_columns(theoretical=broken))

    result = materialize(path)
    (failed,) = [check for check in result.get_asset_check_evaluations() if not check.passed and check.blocking]
    assert failed.check_name == "probabilities_in_range"
    assert "Ash" in failed.metadata["rows"].value
    assert not materialize(path, "published", checks=False).success
    with pytest.raises(DataError, match=r"(?s)probabilities_in_range failed on 1 row.*brand=Ash"):
        run_panel(project, project.panels["shop"])
    assert not (tmp_path / "data/published/shop/latest").exists()


def test_a_sudden_change_in_volume_and_a_poor_fit_warn_but_publish(tmp_path):
    open_shop(tmp_path)

    def warnings():
        assert refresh(tmp_path)
        return {warning["check"]: warning["examples"] for warning in manifest(tmp_path)["warnings"]}

    assert warnings() == {}
    deliver(tmp_path, 2)
    assert warnings() == {}
    lines = deliver(tmp_path, 3, households=100)
    assert [(row["from"], row["to"], row["lines"]) for row in warnings()["volume_steady"]] == [("9", "12", lines)]

    # Everyone keeps to one brand, which is the edge of the model, and most of what was published is gone.
    for number in (1, 2, 3):
        rows = "".join(f"{h},{4 * number - h % 4},{'AB'[h % 2]}\n" for h in range(10 * number))
        (tmp_path / f"incoming/0{number}.csv").write_text("household,week,brand\n" + rows)
    found = warnings()
    assert found["volume_steady"][0]["from"] == "1"
    assert found["fits_well"][0]["status"] == "boundary"


def test_dagsters_own_command_publishes(tmp_path):
    open_shop(tmp_path)
    command = [sys.executable, "-m", "dagster", "asset", "materialize", "-m", "repeatbuy.pipelines.definitions"]
    subprocess.run([*command, "--select", "*"], cwd=tmp_path, check=True, capture_output=True, timeout=300)
    assert whole_version(tmp_path)["fits"]["status"].to_list() == ["ok"]
