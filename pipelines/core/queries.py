"""Turns a file in sql/ into a statement and its bound parameters."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jinja2

import repeatbuy.sql


class Sql(str):
    """SQL that the product wrote. No other text may be placed in a statement."""


@dataclass(frozen=True)
class Query:
    table: str
    text: str
    parameters: dict[str, object]


def quote(name: str) -> Sql:
    """A column, table or schema name as an SQL identifier."""
    return Sql('"' + name.replace('"', '""') + '"')


def _only_sql(value: object) -> object:
    if not isinstance(value, Sql | int):
        raise TypeError(f"{value!r} would be pasted into SQL; bind it as a $parameter")
    return value


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(repeatbuy.sql.__file__).parent),
        undefined=jinja2.StrictUndefined,
        finalize=_only_sql,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(file: str, **values: object) -> Query:
    """Read `sql/<file>.sql`. A value is bound where the file has `$name`; Jinja shapes the rest."""
    text = _templates().get_template(f"{file}.sql").render(values)
    used = set(re.findall(r"\$(\w+)", re.sub(r"(?m)^\s*--.*$", "", text)))
    return Query(file.rpartition("/")[2], text, {name: values[name] for name in used & values.keys()})
