"""The Dagster instance that keeps a project's history, shared by `repeatbuy run` and `repeatbuy ui`."""

import os
import shutil
from pathlib import Path

import dagster as dg
import yaml
from filelock import FileLock

from repeatbuy.pipelines.core.errors import Problem, ProjectError
from repeatbuy.pipelines.project.panels import Project

SETTINGS = "dagster.yaml"
DEFAULT_SETTINGS = Path(__file__).with_name(SETTINGS)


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


def open_instance(home: Path) -> dg.DagsterInstance:
    try:
        return dg.DagsterInstance.from_config(str(home))
    except (dg.DagsterInvalidConfigError, dg.DagsterInvariantViolationError, yaml.YAMLError) as error:
        cause = f"Dagster cannot use these instance settings: {error}"
        raise ProjectError(Problem(SETTINGS, cause, "Correct the file, or delete it to use the defaults.")) from None
