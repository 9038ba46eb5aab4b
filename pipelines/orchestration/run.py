"""Runs a panel's job in this process, on the project's Dagster instance."""

from collections.abc import Callable
from contextlib import closing
from uuid import uuid4

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.orchestration.factory import job_name, panel_definitions
from repeatbuy.pipelines.orchestration.history import kept_open
from repeatbuy.pipelines.orchestration.instance import open_instance, prepare_home
from repeatbuy.pipelines.orchestration.interrupted import alive, close_interrupted
from repeatbuy.pipelines.orchestration.session import RESOURCE, Session
from repeatbuy.pipelines.project.panels import Project, slug

CODE_LOCATION = "repeatbuy.pipelines.definitions"

# Progress and errors are told by the caller. Dagster's own log goes to its history only.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_panel(project: Project, panel: Panel, announce: Callable[[str], None] = lambda _: None) -> bool:
    """Materialize all of a panel's assets, and say whether that published a new version."""
    job = panel_definitions(project.path, panel).resolve_job_def(job_name(panel))
    run_id = str(uuid4())
    with (
        machine_faults(panel),
        alive(panel, run_id),
        open_instance(prepare_home(project)) as instance,
        kept_open(instance),
        closing(Session(announce)) as session,
    ):
        close_interrupted(instance, panel)
        try:
            result = job.execute_in_process(
                _QUIET,
                instance=instance,
                resources={RESOURCE: session},
                run_id=run_id,
                # This tag lists the run on its job's page in the UI.
                tags={".dagster/repository": f"__repository__@{CODE_LOCATION}"},
            )
        except Exception as error:
            raise session.error or error from None
    (published,) = result.asset_materializations_for_node(f"{slug(panel.name)}__published")
    return bool(published.metadata["new_version"].value)
