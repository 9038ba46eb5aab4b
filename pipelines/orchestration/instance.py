"""The Dagster instance that keeps a project's history, shared by `repeatbuy run` and `repeatbuy ui`."""

import os
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import dagster as dg
import yaml
from filelock import FileLock
from sqlalchemy import Pool, event

from repeatbuy.pipelines.core.errors import DataError, Problem, ProjectError, UserError
from repeatbuy.pipelines.engines.faults import causes
from repeatbuy.pipelines.project.panels import Project

SETTINGS = "dagster.yaml"
DEFAULT_SETTINGS = Path(__file__).with_name(SETTINGS)
_FINISHED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]
_TRIMMED_AT_ONCE = 20
_EVENT_LOGS = "dagster/history/runs"


def prepare_home(project: Project) -> Path:
    """$DAGSTER_HOME if set. Otherwise a folder by the warehouse, set up from the project's dagster.yaml."""
    if chosen := os.environ.get("DAGSTER_HOME"):
        return Path(chosen).expanduser().absolute()
    home = project.warehouse / "dagster"
    own = project.path.with_name(SETTINGS)
    settings = (own if own.is_file() else DEFAULT_SETTINGS).read_bytes()
    project.warehouse.mkdir(parents=True, exist_ok=True)
    with FileLock(project.warehouse / ".dagster.lock"):
        if not home.is_dir():
            # Dagster cannot open databases that it was killed while creating, so they appear all at once.
            unfinished = project.warehouse / ".dagster.unfinished"
            shutil.rmtree(unfinished, ignore_errors=True)
            unfinished.mkdir()
            shutil.copyfile(DEFAULT_SETTINGS, unfinished / SETTINGS)
            with open_instance(unfinished) as instance:
                instance.get_runs(limit=1)
                instance.all_instigator_state()
                instance.all_asset_keys()
            unfinished.rename(home)
        if not (home / SETTINGS).is_file() or (home / SETTINGS).read_bytes() != settings:
            (home / ".next.yaml").write_bytes(settings)
            (home / ".next.yaml").replace(home / SETTINGS)
    return home


@contextmanager
def open_instance(home: Path) -> Iterator[dg.DagsterInstance]:
    """The instance. Damage to its databases, found now or inside the block, is raised as a DataError."""
    try:
        with _load(home) as instance:
            yield instance
    except UserError:
        raise
    except Exception as error:
        for link in causes(error):
            if isinstance(link, sqlite3.DatabaseError) and re.search("malformed|not a database", str(link)):
                remedy = "Move its `history` and `schedules` folders away. Only the record of past runs is lost."
                raise DataError(Problem(str(home), f"Dagster's history is damaged ({link})", remedy)) from None
        raise


def trim_history(project: Project, instance: dg.DagsterInstance) -> None:
    """Delete a few of the runs beyond `keep_runs`. An instance in $DAGSTER_HOME is someone else's to manage."""
    if not os.environ.get("DAGSTER_HOME"):
        runs = instance.get_runs(dg.RunsFilter(statuses=_FINISHED), limit=project.keep_runs + _TRIMMED_AT_ONCE)
        for run in runs[project.keep_runs :]:
            instance.delete_run(run.run_id)
            # Dagster empties the run's own database, but leaves the file at its full size.
            for path in (project.warehouse / _EVENT_LOGS).glob(f"{run.run_id}.db*"):
                path.unlink(missing_ok=True)


@contextmanager
def quick_history(project: Project, run_id: str) -> Iterator[None]:
    """Spare a run the three or more waits for the disk that Dagster's SQLite files cost for each event.

    Dagster connects anew each time, and SQLite folds its write-ahead log away whenever the last connection closes, so
    one is kept open. A power cut may now lose the last events, but cannot damage the files.
    """

    def relax(connection: object, _: object) -> None:
        if isinstance(connection, sqlite3.Connection):
            with suppress(sqlite3.Error):  # Dagster meets the same fault next, and reports it.
                if connection.execute("pragma journal_mode").fetchone() == ("wal",):
                    connection.execute("pragma synchronous = normal")

    with ExitStack() as held:
        if not os.environ.get("DAGSTER_HOME") and (index := project.warehouse / _EVENT_LOGS / "index.db").is_file():
            event.listen(Pool, "connect", relax)
            held.callback(event.remove, Pool, "connect", relax)
            for path in (index, index.with_stem(run_id)):
                with suppress(sqlite3.Error):
                    connection = held.enter_context(closing(sqlite3.connect(path)))
                    connection.executescript("pragma journal_mode = wal; select count(*) from sqlite_master")
        yield


def _load(home: Path) -> dg.DagsterInstance:
    try:
        return dg.DagsterInstance.from_config(str(home))
    except (dg.DagsterInvalidConfigError, dg.DagsterInvariantViolationError, yaml.YAMLError) as error:
        cause = f"Dagster cannot use these instance settings: {error}"
        raise ProjectError(Problem(SETTINGS, cause, "Correct the file, or delete it to use the defaults.")) from None
