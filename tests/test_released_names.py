"""What has been released keeps its name."""

import json
from pathlib import Path

import typer
from pydantic import BaseModel

from repeatbuy.pipelines import cli
from repeatbuy.pipelines.core.settings import Panel, Settings
from repeatbuy.pipelines.core.tables import REJECTED_ROWS, ROW_COUNTS
from repeatbuy.pipelines.orchestration import build_definitions
from repeatbuy.pipelines.publish.table_files import STUDY_TABLES
from repeatbuy.pipelines.studies import MODELS

HERE = Path(__file__).parent


def subclasses(parent):
    return [each for child in parent.__subclasses__() for each in (child, *subclasses(child))]


def surface():
    groups = [each for each in subclasses(Settings) if each.__module__.startswith("repeatbuy.pipelines.core")]
    settings: dict[str, type[BaseModel]] = {each.__name__: each for each in groups if each is not Panel}
    settings |= {name: study.settings_type for name, study in MODELS.items()}
    graph = build_definitions(HERE / "released_project.yaml").resolve_asset_graph()
    commands = typer.main.get_command(cli.app).commands
    return {
        **{f"settings {name}": list(each.model_fields) for name, each in settings.items() if each.model_fields},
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
