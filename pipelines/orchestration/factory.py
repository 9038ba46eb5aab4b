"""Builds Dagster's definitions from a project file."""

import json
from collections.abc import Callable
from pathlib import Path

import dagster as dg

from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.orchestration.assets import panel_assets
from repeatbuy.pipelines.orchestration.automation import job_name, schedule_for, sensor_for
from repeatbuy.pipelines.orchestration.failures import job_tags
from repeatbuy.pipelines.orchestration.graph import PanelGraph, asset_key, upstream_keys
from repeatbuy.pipelines.orchestration.session import RESOURCE, session_resource
from repeatbuy.pipelines.project.panels import load_project
from repeatbuy.pipelines.project.plan import Plan


def build_definitions(project_file: str | Path) -> dg.Definitions:
    """Every panel's assets, checks, job, sensor and schedule, to merge into a code location of your own."""
    project = load_project(Path(project_file).absolute(), refused_settings)
    return dg.Definitions.merge(*(panel_definitions(project.path, panel) for panel in project.panels.values()))


def refused_settings(panel: Panel) -> list[Problem]:
    """The settings that Dagster will not take, found by building what they go into."""
    cron = 'Write five fields in quotes, such as "0 6 * * 1" for 06:00 UTC on Mondays.'
    tags = "Use up to 63 letters, digits, underscores, hyphens and dots in a tag's name and in its value."
    keys = "Use the letters a to z, digits, underscores, hyphens and dots, with / between the parts."
    trials: dict[str, tuple[Callable[[], object], str, str]] = {
        "schedule": (lambda: schedule_for(panel), "is not a cron schedule that Dagster takes", cron),
        "owners": (
            lambda: dg.AssetSpec("trial", owners=panel.owners),
            "cannot own an asset",
            "Write an e-mail address, or team:NAME.",
        ),
        "tags": (lambda: dg.AssetSpec("trial", tags=panel.tags), "are not tags that Dagster takes", tags),
        "key_prefix": (lambda: _depending_on([asset_key(panel)]), "cannot start an asset key", keys),
        "deps": (lambda: _depending_on(upstream_keys(panel)), "are not keys that an asset can depend on", keys),
    }
    problems = []
    for setting, (build, cause, remedy) in trials.items():
        if value := getattr(panel, setting):
            try:
                build()
            except dg.DagsterInvalidDefinitionError:
                problems.append(Problem(panel.place(setting), f"{json.dumps(value)} {cause}", remedy))
    if not problems and (own := _own_deps(panel)):
        cause = f"`{own[0].to_user_string()}` is one of this panel's own assets"
        problems.append(Problem(panel.place("deps"), cause, "Name the assets that make the panel's input."))
    return problems


def _depending_on(keys: list[dg.AssetKey]) -> dg.AssetsDefinition:
    return dg.multi_asset(name="trial", specs=[dg.AssetSpec("repeatbuy_trial", deps=keys)])(lambda: None)


def _own_deps(panel: Panel) -> list[dg.AssetKey]:
    if not (alike := [key for key in upstream_keys(panel) if key.has_prefix(asset_key(panel).path)]):
        return []
    own = panel_assets(PanelGraph(Plan(panel.model_copy(update={"deps": ()})))).keys
    return [key for key in alike if key in own]


def panel_definitions(project_file: Path, panel: Panel) -> dg.Definitions:
    graph = PanelGraph(Plan(panel))
    assets = panel_assets(graph)
    job = dg.define_asset_job(
        job_name(panel),
        selection=[assets],
        description=f"Loads what is new in {panel.name}, fits its studies and publishes a version.",
        tags=panel.tags | job_tags(panel),
        config={"loggers": {"console": {"config": {"log_level": "WARNING"}}}},
        # The job has one op, so a second process would gain nothing.
        executor_def=dg.in_process_executor,
    )
    return dg.Definitions(
        assets=[*graph.inputs, assets],
        jobs=[job],
        sensors=[sensor_for(project_file, panel)] if panel.sensor else [],
        schedules=[schedule_for(panel)] if panel.schedule else [],
        resources={RESOURCE: session_resource},
    )
