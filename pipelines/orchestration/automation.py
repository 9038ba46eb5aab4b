"""What starts a panel's job unattended: a sensor on its files and settings, and its schedule."""

import json
from contextlib import suppress
from pathlib import Path

import dagster as dg

from repeatbuy.pipelines.core.code_versions import code_version
from repeatbuy.pipelines.core.errors import UserError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.ingest.inputs import poll
from repeatbuy.pipelines.orchestration.failures import close_interrupted, is_retry_due
from repeatbuy.pipelines.orchestration.graph import PanelGraph
from repeatbuy.pipelines.orchestration.lineage import deliveries
from repeatbuy.pipelines.project.panels import load_project, slug
from repeatbuy.pipelines.project.plan import Plan, digest

RETRIES = 2
"""How often a killed run is started again for the same files. One that runs out of memory would never end."""
BUSY_LOOKS = 40
"""After this many looks, a table that keeps changing is read as it is. Unlike a file, it is never half written."""
_UNWATCHED = " Some inputs cannot be watched: set `schedule`."


def job_name(panel: Panel) -> str:
    return f"refresh_{slug(panel.name)}"


def outline(panel: Panel) -> list[object]:
    """The assets and checks that Dagster knows a panel by. Other settings are read afresh by each run."""
    graph = PanelGraph(Plan(panel))
    assets = (*graph.inputs, *graph.steps.values(), *graph.tables.values())
    return [[spec.key for spec in assets], [spec.key for spec in graph.check_specs()]]


def sensor_for(project_file: Path, loaded: Panel) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{slug(loaded.name)}_changes",
        job_name=job_name(loaded),
        minimum_interval_seconds=loaded.watch_interval,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Starts a run once changed inputs or settings have settled, or after a passing fault.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        try:
            panel = load_project(project_file).panels.get(loaded.name)
        except UserError as error:
            return dg.SkipReason(f"The project file needs mending. {error}")
        if panel is None or outline(panel) != outline(loaded):
            return dg.SkipReason("The panel's studies or inputs have changed. Reload the code location.")

        try:
            polled = poll(panel)
        except UserError as error:
            return dg.SkipReason(f"An input cannot be looked at. {error}")
        observed = deliveries(panel, polled)
        of_files = [event.tags for each, event in zip(polled, observed, strict=True) if not each.source]
        files = digest(of_files, panel.model_dump_json(), str(panel.published), code_version("publish"))
        now = digest(files, [event.tags for event in observed])
        state = {"seen": None, "requested": None, "retries": 0} | json.loads(context.cursor or "{}")
        killed, is_due = 0, False
        with suppress(dg.DagsterInvariantViolationError):  # A sensor can be evaluated without an instance.
            killed = close_interrupted(context.instance, panel)
            is_due = is_retry_due(context.instance, panel)
        if now != state["seen"]:
            looks = state.get("unsettled", 0) + 1 if files == state.get("files") else 1
            state = {"seen": now, "files": files, "unsettled": looks, "requested": None, "retries": 0}
            if looks < BUSY_LOOKS:
                return dg.SensorResult(
                    skip_reason="Something changed. Waiting for it to stop changing.",
                    cursor=json.dumps(state),
                    # Once is enough to show the assets as stale, and Dagster never deletes an event that has no run.
                    asset_events=list(observed) if looks == 1 else [],
                )
        unseen = [None in batches for batches in polled.values()]
        if not (observed[0].metadata["files"].value or unseen[0]):
            return dg.SkipReason("The panel has no input yet.")
        if now == state["requested"] and not is_due:
            if not killed or state["retries"] >= RETRIES:
                return dg.SkipReason(f"Nothing has changed since the last run.{_UNWATCHED * any(unseen)}")
            state["retries"] += 1
        # No run key: Dagster remembers one for ever, and files may come back to an earlier state.
        return dg.SensorResult([dg.RunRequest()], cursor=json.dumps(state | {"requested": now, "unsettled": 0}))

    return sensor


def schedule_for(panel: Panel) -> dg.ScheduleDefinition:
    return dg.ScheduleDefinition(
        name=f"{slug(panel.name)}_schedule",
        job_name=job_name(panel),
        cron_schedule=panel.schedule,
        execution_timezone="UTC",
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
