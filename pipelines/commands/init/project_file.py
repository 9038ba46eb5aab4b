"""Writes a draft as a commented project file."""

import json
import re
from pathlib import Path

import jinja2

from repeatbuy.pipelines.commands.init.draft import Draft
from repeatbuy.pipelines.commands.init.joins import Join
from repeatbuy.pipelines.commands.init.tables import Table, as_pattern
from repeatbuy.pipelines.core.matching import column_key

FILL_IN = "# FILL IN"


def project_text(draft: Draft) -> str:
    return _render("project.yaml.j2", draft.lines.table, draft=draft, needed=draft.needed_joins())


def summary_text(table: Table) -> str:
    return _render("summary.yaml.j2", table)


def _render(template: str, table: Table, /, **values: object) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"yaml": _yaml, "path": as_pattern, "location": _location, "key": _key, "comment": _comment}
    return templates.get_template(template).render(values, table=table, name=_panel_name(table), fill_in=FILL_IN)


def _panel_name(table: Table) -> str:
    stem = table.name if table.database else table.paths[0].name.partition(".")[0]
    return re.sub(r"[\d_]+$", "", re.sub(r"[^a-z0-9]+", "_", stem.lower())[:40]).strip("_") or "purchases"


def _location(table: Table) -> dict[str, object]:
    if table.database:
        return {"source": {"database": table.database, "table": table.name}}
    return {"file": table.pattern} | ({"format": table.format} if table.format else {})


def _key(join: Join) -> object:
    if all(column_key(column.label) == column_key(name) for column, name in join.keys.items()):
        return list(join.keys.values())
    return {column.label: name for column, name in join.keys.items()}


def _comment(text: object) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def _yaml(value: object) -> str:
    """A value on one line, with text in quotes unless it is plain."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, str) and re.fullmatch(r"[\w./][\w./-]*( [\w./-]+)*", value) and value.lower() != "null":
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
