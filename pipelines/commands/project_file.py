"""Reads the project file for a command, with Dagster as the judge of the settings that are passed to it."""

from pathlib import Path

from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.project.panels import Project, load_project, project_path


def dagster_problems(panel: Panel) -> list[Problem]:
    """Dagster is slow to import, so it is asked only when there is something to judge."""
    if not (panel.schedule or panel.owners or panel.tags or panel.key_prefix or panel.deps):
        return []
    from repeatbuy.pipelines.orchestration.factory import refused_settings

    return refused_settings(panel)


def judged_project(config: Path | None) -> Project:
    return load_project(project_path(config), dagster_problems)
