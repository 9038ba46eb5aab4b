"""Reads the project file."""

import os
from dataclasses import dataclass
from pathlib import Path

import yaml

from repeatbuy.pipelines.config import Panel
from repeatbuy.pipelines.studies import MODELS


@dataclass(frozen=True)
class Project:
    path: Path
    warehouse: Path
    panels: dict[str, Panel]


def project_path(given: Path | None = None) -> Path:
    return (given or Path(os.environ.get("REPEATBUY_CONFIG") or "repeatbuy.yaml")).absolute()


def load_project(path: Path) -> Project:
    document = yaml.load(path.read_text(), Loader=yaml.BaseLoader)
    root = path.absolute().parent
    warehouse = root / document.get("warehouse", "data/warehouse")
    published = root / document.get("published", "data/published")
    panels = {}
    for name, panel in document["panels"].items():
        studies = {
            key: MODELS[study["model"]].settings_type.model_validate(study)
            for key, study in panel.pop("studies").items()
        }
        panels[name] = Panel(
            name=name,
            root=root,
            warehouse=warehouse / f"{name}.duckdb",
            published=published / name,
            studies=studies,
            **panel,
        )
    return Project(path, warehouse, panels)
