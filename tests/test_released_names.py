"""What has been released keeps its name."""

import json
from pathlib import Path

import typer
from pydantic import BaseModel

from repeatbuy.pipelines import cli
from repeatbuy.pipelines.core.settings import Panel, PanelSettings, Settings, StudySettings
from repeatbuy.pipelines.core.tables import REJECTED_ROWS, ROW_COUNTS
from repeatbuy.pipelines.orchestration import build_definitions
from repeatbuy.pipelines.project.panels import ProjectSettings
from repeatbuy.pipelines.publish.table_files import STUDY_TABLES
from repeatbuy.pipelines.studies import MODELS

HERE = Path(__file__).parent


def subclasses(parent):
    return [each for child in parent.__subclasses__() for each in (child, *subclasses(child))]


def is_shared_part(group):
    """A class that only lends its settings to others has no place of its own in the project file."""
    return group.__subclasses__() and group is not StudySettings


def surface():
    groups = [each for each in subclasses(Settings) if each.__module__.startswith("repeatbuy.pipelines.core")]
    groups = [each for each in groups if each is PanelSettings or not (each is Panel or is_shared_part(each))]
    settings: dict[str, type[BaseModel]] = {each.__name__: each for each in (*groups, ProjectSettings)}
    settings |= {name: study.settings_type for name, study in MODELS.items()}
    graph = build_definitions(HERE / "released_project.yaml").resolve_asset_graph()
    commands = typer.main.get_command(cli.app).commands
    return {
        **{
            f"settings {name}": [field.alias or key for key, field in each.model_fields.items()]
            for name, each in settings.items()
        },
        **{f"command {name}": [flag for each in c.params for flag in each.opts] for name, c in commands.items()},
        **{
            f"table {table.name}": [f"{name} {dtype}" for name, dtype in table.columns.items()]
            for table in (*STUDY_TABLES.values(), ROW_COUNTS, REJECTED_ROWS)
        },
        "assets": sorted(key.to_user_string() for key in graph.get_all_asset_keys()),
        "checks": sorted(key.to_user_string() for key in graph.asset_check_keys),
    }


def test_nothing_released_is_gone():
    now = surface()
    released = json.loads((HERE / "released.json").read_text())
    assert {group: gone for group, names in released.items() if (gone := set(names) - set(now.get(group, [])))} == {}
