"""A panel among a team's own assets."""

import subprocess
import sys
from pathlib import Path

import dagster as dg
import polars as pl
import pytest

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.orchestration import build_definitions
from repeatbuy.pipelines.orchestration.run import run_panel
from repeatbuy.pipelines.project.panels import load_project
from support import write_project
from support.shop import SHOP, deliver, latest, open_shop, refresh, warehouse_held

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def test_every_asset_has_the_projects_prefix_owners_and_tags(tmp_path):
    studies = {"brands": {"model": "dirichlet", "by": "brand"}, "tables": {"model": "dirichlet"}}
    path = open_shop(tmp_path, schedule="0 6 * * 1", tags={"tier": "gold"}, studies=studies)
    path.write_text("key_prefix: acme/marketing\nowners: team:insights\ntags: {cost: low}\n" + path.read_text())
    definitions = build_definitions(path)
    dg.Definitions.validate_loadable(definitions)
    specs = {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}
    for key, spec in specs.items():
        assert key.startswith("acme/marketing/shop/")
        assert (list(spec.owners), spec.tags["tier"], spec.tags["cost"]) == (["team:insights"], "gold", "low")
    for table in ("brand_measures", "segments", "rejected_rows"):
        columns = specs[f"acme/marketing/shop/tables/{table}"].metadata["dagster/column_schema"].columns
        assert all(column.description for column in columns)
    assert "acme/marketing/shop/tables/customer_scores" not in specs
    assert len(definitions.resolve_implicit_global_asset_job_def().nodes) == 1  # So it takes one process.
    assert definitions.resolve_schedule_def("shop_schedule").default_status == dg.DefaultScheduleStatus.RUNNING
    assert definitions.resolve_sensor_def("shop_changes").default_status == dg.DefaultSensorStatus.RUNNING
    assert not build_definitions(open_shop(tmp_path, sensor=False)).sensors


@pytest.mark.slow
def test_a_run_orders_after_deps_and_sets_off_downstream_only_when_there_is_news(tmp_path):
    path = open_shop(tmp_path, deps="z/export", key_prefix="a")
    refresh(tmp_path)
    waiting, counted = [], []

    # The names are such that Dagster would run this last, were it free to.
    @dg.asset(key=["z", "export"])
    def export() -> None:
        while waiting:
            deliver(tmp_path, waiting.pop())

    @dg.asset(deps=[["a", "shop", "tables", "row_counts"]])
    def dashboard() -> None:
        counted.append(pl.read_parquet(latest(tmp_path) / "row_counts.parquet")["file"].n_unique())

    merged = dg.Definitions.merge(build_definitions(path), dg.Definitions(assets=[export, dashboard]))
    job, instance = merged.resolve_implicit_global_asset_job_def(), dg.DagsterInstance.ephemeral()

    def materialized():
        events = job.execute_in_process(QUIET, instance).get_asset_materialization_events()
        return {event.asset_key.path[2]: event.materialization for event in events if event.asset_key.path[0] == "a"}

    assert "tables" in materialized()  # The version is old, but this instance has not heard of it.
    assert not {"published", "tables"} & materialized().keys()
    waiting.append(2)
    table = materialized()["tables"]
    assert counted == [1, 2]
    written = pl.read_parquet(table.metadata["dagster/uri"].value)
    assert [column.name for column in table.metadata["dagster/column_schema"].schema.columns] == written.columns


@pytest.mark.slow
def test_a_retry_policy_retries_a_lock_and_not_a_mistake(tmp_path):
    def retries():
        job = dg.define_asset_job("theirs", op_retry_policy=dg.RetryPolicy(max_retries=2))
        merged = dg.Definitions.merge(build_definitions(tmp_path / "repeatbuy.yaml"), dg.Definitions(jobs=[job]))
        result = merged.resolve_job_def("theirs").execute_in_process(QUIET, raise_on_error=False)
        assert not result.success
        return sum(event.is_step_up_for_retry for event in result.all_events)

    open_shop(tmp_path)
    with warehouse_held(tmp_path):
        assert retries() == 2
    open_shop(tmp_path, files="absent.csv")
    assert retries() == 0


@pytest.mark.slow
def test_no_household_id_reaches_dagsters_history(tmp_path):
    for number in (1, 2, 3):
        deliver(tmp_path, number)
    lines = pl.read_csv(tmp_path / "incoming/*.csv").with_columns(household=pl.format("u{}@example.org", "household"))
    guest = lines.with_columns(household=pl.lit("guest@example.org"))
    text = pl.concat([lines, guest]).write_csv() + "u1@example.org,u1@example.org,Ash\n"
    (tmp_path / "lines.csv").write_text(text)
    lines.select("household", region=pl.lit("north")).unique().sort("household")[5:].write_csv(tmp_path / "people.csv")
    settings = SHOP | {
        "files": "lines.csv",
        "panel_size": None,
        "lookups": [{"file": "people.csv", "key": "household"}],
        "studies": {
            "brands": {"model": "dirichlet", "methods": "pooled", "where": {"region": "north"}},
            "customers": {"model": "bg_bb", "grain": "week"},
        },
    }
    project = load_project(write_project(tmp_path, shop=settings))
    with pytest.raises(DataError, match="ids_are_households") as stopped:
        run_panel(project, project.panels["shop"])
    assert "guest@example.org" in stopped.value.problems[0].private

    project = load_project(write_project(tmp_path, shop=settings | {"accept": "ids_are_households"}))
    assert run_panel(project, project.panels["shop"])
    assert "@example" in (latest(tmp_path) / "rejected_rows.csv").read_text()
    history = b"".join(path.read_bytes() for path in (project.warehouse / "dagster").rglob("*") if path.is_file())
    assert b"customer_scores" in history
    assert b"@example" not in history


@pytest.mark.slow
def test_the_component_loads_from_a_defs_yaml(tmp_path):
    folder = tmp_path / "team/defs/panels"
    open_shop(folder)
    (folder / "defs.yaml").write_text(
        "type: repeatbuy.pipelines.orchestration.RepeatbuyComponent\nattributes: {config: repeatbuy.yaml}\n"
    )
    (tmp_path / "pyproject.toml").write_text(
        '[tool.dg]\ndirectory_type = "project"\nproject = {root_module = "team"}\n'
    )
    script = "import dagster as dg, pathlib; defs = dg.load_from_defs_folder(path_within_project=pathlib.Path.cwd())"
    script += "; print(*(spec.key.to_user_string() for spec in defs.resolve_all_asset_specs()))"
    for package in (Path("team"), Path("team/defs")):
        (tmp_path / package / "__init__.py").touch()
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert {"shop/purchases", "shop/tables/fits"} <= set(result.stdout.split()), result.stderr
