"""Builds Dagster's definitions from a project file."""

from pathlib import Path

import dagster as dg

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.orchestration.assets import PanelAssets
from repeatbuy.pipelines.orchestration.automation import job_name, schedule_for, sensor_for
from repeatbuy.pipelines.orchestration.interrupted import PANEL_TAG
from repeatbuy.pipelines.orchestration.session import RESOURCE, session_resource
from repeatbuy.pipelines.project.panels import load_project
from repeatbuy.pipelines.project.plan import Plan


def build_definitions(project_file: str | Path) -> dg.Definitions:
    """Every panel's assets, checks, job, sensor and schedule, to merge into a code location of your own."""
    project = load_project(Path(project_file).absolute())
    return dg.Definitions.merge(*(panel_definitions(project.path, panel) for panel in project.panels.values()))


def panel_definitions(project_file: Path, panel: Panel) -> dg.Definitions:
    graph = PanelAssets(Plan(panel))
    assets = graph.definition()
    job = dg.define_asset_job(
        job_name(panel),
        selection=[assets],
        description=f"Loads what is new in {panel.name}, fits its studies and publishes a version.",
        tags={PANEL_TAG: panel.name},
        config={"loggers": {"console": {"config": {"log_level": "WARNING"}}}},
        # The job has one op, so a second process would gain nothing.
        executor_def=dg.in_process_executor,
    )
    return dg.Definitions(
        assets=[*graph.sources, assets],
        jobs=[job],
        sensors=[sensor_for(project_file, panel)],
        schedules=[schedule_for(panel)] if panel.schedule else [],
        resources={RESOURCE: session_resource},
    )
