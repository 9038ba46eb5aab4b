"""Finds runs whose process was killed. Dagster would show them as running, and keep their place in its queue."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from repeatbuy.pipelines.core.settings import Panel

PANEL_TAG = "repeatbuy/panel"
_SILENCE = 120
"""Seconds without an event after which a started run that never marked itself alive counts as killed."""


def _marker(panel: Panel, run_id: str) -> Path:
    return panel.warehouse.parent / "running" / f"{panel.name}.{run_id}"


@contextmanager
def alive(panel: Panel, run_id: str) -> Iterator[None]:
    """Hold a lock for as long as this run works on the panel."""
    marker = _marker(panel, run_id)
    marker.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(marker, is_singleton=True) as lock:
        try:
            yield
        finally:
            if lock.lock_counter == 1:
                marker.unlink(missing_ok=True)


def close_interrupted(instance: dg.DagsterInstance, panel: Panel) -> int:
    """Mark the panel's killed runs as failed, and return how many there were."""
    closed = 0
    for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING])):
        marker = _marker(panel, run.run_id)
        if _abandoned(marker) if marker.exists() else run.tags.get(PANEL_TAG) == panel.name and _silent(instance, run):
            instance.report_run_failed(run, "The run's process was killed. The last published version is whole.")
            marker.unlink(missing_ok=True)
            closed += 1
    return closed


def _abandoned(marker: Path) -> bool:
    try:
        with FileLock(marker, blocking=False):
            return True
    except Timeout:
        return False


def _silent(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    records = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
    return all(time.time() - record.timestamp > _SILENCE for record in records)
