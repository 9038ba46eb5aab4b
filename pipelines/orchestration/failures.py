"""The failed runs that are worth starting again: those that were killed, and those that met a passing fault."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg

from repeatbuy.pipelines.core.errors import TransientError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.project.plan import digest

PANEL_TAG = "repeatbuy/panel"
_FAULT_TAG = "repeatbuy/fault"
FIRST_WAIT, LONGEST_WAIT = 60, 3600
"""Seconds before a run that met a passing fault is started again. The wait doubles with each failure in a row."""


def job_tags(panel: Panel) -> dict[str, str]:
    """Two projects on one instance may each have a panel of this name, but not in the same folder."""
    return {PANEL_TAG: panel.name, "repeatbuy/project": digest(str(panel.published))}


def record_fault(context: dg.AssetExecutionContext, error: Exception) -> None:
    """Tag a run of the panel's own job with the kind of its fault, for the sensor and for Dagster's run retries."""
    if PANEL_TAG in context.run.tags:
        mistake = {_FAULT_TAG: "lasting", "dagster/retry_on_asset_or_op_failure": "false"}
        tags = {_FAULT_TAG: "passing"} if isinstance(error, TransientError) else mistake
        context.instance.add_run_tags(context.run.run_id, tags)


def is_retry_due(instance: dg.DagsterInstance, panel: Panel) -> bool:
    """Whether the job's last run met a passing fault, long enough ago."""
    records = instance.get_run_records(dg.RunsFilter(tags=job_tags(panel)), limit=8)
    passing = [each.dagster_run.is_failure and each.dagster_run.tags.get(_FAULT_TAG) == "passing" for each in records]
    if not (in_a_row := [*passing, False].index(False)):
        return False
    return bool(time.time() - (records[0].end_time or 0) >= min(FIRST_WAIT * 2 ** (in_a_row - 1), LONGEST_WAIT))


def _marker(panel: Panel, run_id: str) -> Path:
    return panel.warehouse.parent / "running" / f"{panel.name}.{run_id}"


@contextmanager
def alive(panel: Panel, run_id: str) -> Iterator[None]:
    """Keep a locked marker file while this process works for the run. The system unlocks it if the process dies."""
    marker = _marker(panel, run_id)
    if marker.exists() and not _is_abandoned(marker):
        yield
        return
    marker.parent.mkdir(parents=True, exist_ok=True)
    # Locked before it has its name, and removed before it is unlocked, so a live run's is never seen unlocked.
    with marker.with_name(f".{marker.name}").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        Path(file.name).replace(marker)
        try:
            yield
        finally:
            marker.unlink(missing_ok=True)


def close_interrupted(instance: dg.DagsterInstance, panel: Panel) -> int:
    """Mark the panel's killed runs as failed, and return how many there were. Dagster would show them as running.

    An unlocked marker is the only proof. A run with none may be another project's, or on another machine.
    """
    closed = 0
    for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING])):
        if _is_abandoned(marker := _marker(panel, run.run_id)):
            instance.report_run_failed(run, "The run's process was killed. The last published version is whole.")
            marker.unlink(missing_ok=True)
            closed += 1
    return closed


def _is_abandoned(marker: Path) -> bool:
    try:
        with marker.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            return marker.exists()
    except (FileNotFoundError, BlockingIOError):
        return False
