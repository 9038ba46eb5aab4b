"""Runs a panel's job in this process, on the project's Dagster instance."""

from collections.abc import Callable
from contextlib import ExitStack
from uuid import uuid4

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.orchestration.automation import job_name
from repeatbuy.pipelines.orchestration.factory import panel_definitions
from repeatbuy.pipelines.orchestration.failures import alive, close_interrupted
from repeatbuy.pipelines.orchestration.instance import open_instance, prepare_home, quick_history, trim_history
from repeatbuy.pipelines.orchestration.session import RESOURCE, Session
from repeatbuy.pipelines.project.panels import Project

CODE_LOCATION = "repeatbuy.pipelines.definitions"

# The caller prints progress and errors. Dagster's own log goes to its history only.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
# Lists the run on its job's page in the UI.
_TAGS = {".dagster/repository": f"__repository__@{CODE_LOCATION}"}


def run_panel(project: Project, panel: Panel, announce: Callable[[str], None] = lambda _: None) -> bool:
    """Materialize all of a panel's assets, and say whether that published a new version."""
    job = panel_definitions(project.path, panel).resolve_job_def(job_name(panel))
    run_id, session = str(uuid4()), Session(ExitStack(), announce)
    with machine_faults(panel), alive(panel, run_id), open_instance(prepare_home(project)) as instance, session.exits:
        close_interrupted(instance, panel)
        trim_history(project, instance)
        try:
            with quick_history(project, run_id):
                job.execute_in_process(_QUIET, instance, resources={RESOURCE: session}, run_id=run_id, tags=_TAGS)
        except Exception:
            if session.error:
                raise session.error from None
            # A disk that fills only as Dagster records the end of the run has not undone the new version.
            if not session.is_finished:
                raise
    return session.has_published
