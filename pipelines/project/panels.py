"""Turns the project file into panels, reporting everything that is wrong with it at once."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PositiveInt

from repeatbuy.pipelines.core.errors import Problem, ProjectError
from repeatbuy.pipelines.core.settings import Panel, PanelSettings, StudySettings, Text
from repeatbuy.pipelines.core.settings.deployment import AssetLabels
from repeatbuy.pipelines.project.validation import suggest, validate
from repeatbuy.pipelines.project.yaml_file import Document, Keys, read_document
from repeatbuy.pipelines.studies import MODELS, studies_of

NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,63}")
_NOT_FOR_SUMMARIES = ["files", "source", "columns", "lookups", "households", "static", "complete_through", "overlap"]
_NOT_FOR_SUMMARIES += ["exclude", "refunds", "accept"]

Judge = Callable[[Panel], Iterable[Problem]]
"""Finds a panel's mistakes that only a later layer can know of, such as a cron line that Dagster refuses."""


@dataclass(frozen=True)
class Project:
    path: Path
    warehouse: Path
    panels: dict[str, Panel]
    keep_runs: int

    def select(self, names: list[str]) -> list[Panel]:
        """The named panels, or all of them."""
        if unknown := [name for name in names if name not in self.panels]:
            cause = "there is no panel called `{}`"
            raise ProjectError(*(Problem(self.path.name, cause.format(n), suggest(n, self.panels)) for n in unknown))
        return [self.panels[name] for name in dict.fromkeys(names or self.panels)]


class ProjectSettings(AssetLabels):
    warehouse: Text = "data/warehouse"
    published: Text = "data/published"
    keep_runs: PositiveInt = 200
    panels: Annotated[dict[str, Any], Field(min_length=1)]


def project_path(given: Path | None = None) -> Path:
    return (given or Path(os.environ.get("REPEATBUY_CONFIG") or "repeatbuy.yaml")).absolute()


def slug(name: str) -> str:
    """A panel's or study's name where hyphens are not allowed."""
    return name.replace("-", "_")


def load_project(path: Path, judge: Judge = lambda _: ()) -> Project:
    project, mistake = read_project(path, judge)
    if mistake:
        raise mistake
    return project


def read_project(path: Path, judge: Judge = lambda _: ()) -> tuple[Project, ProjectError | None]:
    """The panels and studies whose settings can be used, and what is wrong with the rest."""
    document = read_document(path)
    content = document.content or {}
    top = validate(ProjectSettings, content, (), document)
    # Past a mistake at the top, the panels are still read, for the sake of their own.
    shared = top or ProjectSettings(panels={"": None})
    root = path.absolute().parent
    warehouse, published = root / shared.warehouse, root / shared.published

    panels = {}
    for name, raw in _named(content, ("panels",), document):
        if settings := _panel_settings(raw, ("panels", name), document):
            given = {key: getattr(shared, key) for key in AssetLabels.model_fields}
            given |= {key: getattr(settings, key) for key in settings.model_fields_set}
            given["tags"] = shared.tags | settings.tags
            panel = Panel.model_construct(
                name=name,
                root=root,
                warehouse=warehouse / _warehouse_name(name, settings),
                published=published / name,
                **given,
            )
            problems = [
                *_conflicts(panel),
                *judge(panel),
                *(problem for study in studies_of(panel) for problem in study.conflicts()),
            ]
            document.problems += [replace(p, place=document.place(tuple(p.place.split(".")))) for p in problems]
            if not problems:
                panels[name] = panel
    mistake = ProjectError(*dict.fromkeys(document.problems)) if document.problems else None
    return Project(path, warehouse, panels, shared.keep_runs), mistake


def _warehouse_name(name: str, settings: PanelSettings) -> str:
    """DuckDB names a database after its file, up to the first dot, and cannot tell it from a schema of that name."""
    schemas = ["information_schema", *(f"study_{study}".lower() for study in settings.studies)]
    return f"panel.{name}.duckdb" if name.lower() in schemas else f"{name}.duckdb"


def _named(parent: Any, keys: Keys, document: Document) -> Iterator[tuple[str, Any]]:
    """The panels or studies under a key. Their names become file, schema and asset names."""
    items = parent.get(keys[-1]) if isinstance(parent, dict) else None
    seen: dict[str, str] = {}
    for name, value in items.items() if isinstance(items, dict) else ():
        place = document.place((*keys, name))
        if not NAME.fullmatch(name):
            remedy = "Use up to 64 of the letters a to z, digits, underscores and hyphens."
            document.problems.append(Problem(place, f"{name!r} cannot be a name", remedy))
        elif (twin := seen.setdefault(slug(name).lower(), name)) != name:
            cause = f"`{name}` and `{twin}` differ only in letter case or hyphens"
            document.problems.append(Problem(place, cause, "Rename one of them."))
        else:
            yield name, {} if value is None else value


def _panel_settings(raw: Any, keys: Keys, document: Document) -> PanelSettings | None:
    studies = {
        name: _study_settings(study, (*keys, "studies", name), document)
        for name, study in _named(raw, (*keys, "studies"), document)
    }
    if not (isinstance(raw, dict) and isinstance(raw.get("studies"), dict) and raw["studies"]):
        return validate(PanelSettings, raw, keys, document)
    # The panel's own settings are checked with a stand-in, so that a study's mistakes are told once.
    settings = validate(PanelSettings, {**raw, "studies": {"": {"model": ""}}}, keys, document)
    return settings and settings.model_copy(update={"studies": {k: v for k, v in studies.items() if v}})


def _study_settings(raw: Any, keys: Keys, document: Document) -> StudySettings | None:
    model = raw.get("model") if isinstance(raw, dict) else None
    if isinstance(model, str) and model in MODELS:
        return validate(MODELS[model].settings_type, raw, keys, document)
    cause = f"there is no model called {model!r}" if model else "a study needs a `model`"
    document.problems.append(Problem(document.place((*keys, "model")), cause, suggest(str(model or ""), MODELS)))
    return None


def _conflicts(panel: Panel) -> Iterator[Problem]:
    """Settings that are each valid, but not together."""
    if panel.summary:
        for key in _NOT_FOR_SUMMARIES:
            if getattr(panel, key) != Panel.model_fields[key].default:
                yield Problem(panel.place(key), f"a panel with `summary` has no `{key}`", "Remove one of the two.")
        for name, study in panel.studies.items():
            if study.model != "dirichlet":
                cause = f"`{study.model}` needs purchase records, and a summary has none"
                yield Problem(panel.place("studies", name, "model"), cause, "Use `dirichlet`, or give `files`.")
    else:
        if panel.files and panel.source:
            yield Problem(panel.place("source"), "`files` and `source` both give the purchases", "Remove one of them.")
        for key in ("columns",) if panel.source else ("files", "columns"):
            if not getattr(panel, key):
                yield Problem(panel.place(key), f"`{key}` is required", "Fill it in, or give a `summary`.")

    sized = [panel.place("studies", name, "panel_size") for name, study in panel.studies.items() if study.panel_size]
    sized += [panel.place("panel_size")] if panel.panel_size else []
    if rival := "households" if panel.households else "static" if panel.static else None:
        for place in sized:
            yield Problem(place, f"`{rival}` sets the base, and `panel_size` sets it too", "Remove `panel_size`.")
