"""One key and one published name for all the spellings of a category, a brand or a `where` value."""

from collections import Counter, defaultdict
from typing import TypeVar

import polars as pl

from repeatbuy.pipelines.core.matching import column_key, match_key, published_name, where_key
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.core.settings import Panel, listed_in
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.formats.cells import MISSING, NULLS, PERHAPS_MISSING
from repeatbuy.pipelines.formats.fields import Layout, excluded_if_blank

Key = TypeVar("Key")

TABLES = {"category": "categories", "brand": "brands"}
_NAMES = 10_000
"""How many spellings of a grouping column reach Python. A study refuses far fewer groups than this."""


def write_spellings(warehouse: Warehouse, layout: Layout) -> list[int]:
    """Make `<role>_spellings` and `where_<slot>_spellings`. Returns the slots that have any."""

    def found(field: Sql, *, irregular_only: bool) -> list[str]:
        table = _stored(layout, field)
        frame = warehouse.query("ingest/spellings_found", field=field, table=table, irregular_only=irregular_only)
        return sorted(frame["spelled"])

    for role in TABLES.keys() & layout.roles.keys():
        texts = found(layout.roles[role], irregular_only=False)
        keys = {text: key for text in texts if text not in NULLS and (key := match_key(text))}
        codes = {key: code for code, key in enumerate(sorted(set(keys.values())), 1)}
        columns = {"spelled": list(keys), "spelling": range(len(keys)), "code": [codes[key] for key in keys.values()]}
        schema = pl.Schema({"spelled": pl.String(), "spelling": pl.Int32(), "code": pl.Int32()})
        warehouse.write(f"{role}_spellings", pl.DataFrame(columns, schema))
    respelled = []
    for slot, field in enumerate(layout.where.values()):
        if texts := found(field, irregular_only=True):
            frame = pl.DataFrame({"spelled": texts, "match_key": [where_key(text) for text in texts]})
            warehouse.write(f"where_{slot}_spellings", frame)
            respelled.append(slot)
    return respelled


def named_columns(panel: Panel) -> set[str]:
    """The `column_key` of each column whose values are published as names."""
    return {column_key(column) for study in panel.studies.values() for column in study.label_columns()}


def write_attribute_names(warehouse: Warehouse, panel: Panel, layout: Layout) -> None:
    """Make `attribute_names`: the commonest spelling of each `value` of the columns that studies group by."""
    rows = []
    for slot, (column, field) in enumerate(layout.where.items()):
        if column in named_columns(panel):
            found = warehouse.query("ingest/spelling_uses", field=field, table=_stored(layout, field), most=_NAMES)
            names = commonest([(where_key(text), text, uses) for text, uses in found.iter_rows()])
            rows += [(slot, value, name) for value, name in sorted(names.items()) if value]
    schema = {"slot": pl.Int32, "value": pl.String, "name": pl.String}
    warehouse.write("attribute_names", pl.DataFrame(rows, schema, orient="row"))


def write_exclusions(warehouse: Warehouse, panel: Panel, layout: Layout, respelled: list[int]) -> list[str]:
    """Make `excluded_values`: by `slot`, each match key that `exclude` lists and each spelling of it. Returns notes."""
    slots = {key: (slot, field) for slot, (key, field) in enumerate(layout.where.items())}
    schema = {"slot": pl.Int32, "value": pl.String}
    listed = {column: {*map(where_key, listed_in(condition))} for column, condition in panel.exclude.items()}
    rows = {(slots[column_key(column)][0], each) for column in listed for key in listed[column] for each in _alike(key)}
    # In a column of dates or numbers, words such as NULL are blanks too.
    rows |= {(slots[key][0], where_key(word)) for key in excluded_if_blank(panel) for word in MISSING + PERHAPS_MISSING}
    warehouse.write("excluded_values", pl.DataFrame(sorted(rows), schema, orient="row"))
    notes = []
    for column, values in listed.items():
        slot, field = slots[column_key(column)]
        found = warehouse.query(
            "ingest/excluded_spellings", slot=slot, field=field, table=_stored(layout, field), respelled=respelled
        )["spelled"]
        rows |= {(slot, text) for text in found}
        if absent := [key for key in values if key and not _alike(key) & {*map(where_key, found)}]:
            notes.append(f"`exclude` lists {counted(len(absent), 'value')} of `{column}` that nothing in the data has.")
    warehouse.write("excluded_values", pl.DataFrame(sorted(rows), schema, orient="row"))
    return notes


def _alike(key: str) -> set[str]:
    """A database with no boolean type, or its export, has a digit or a letter for `true` and `false`."""
    return {key, *{"true": ("1", "t"), "false": ("0", "f")}.get(key, ())}


def _stored(layout: Layout, field: Sql) -> Sql:
    return Sql("stored_lookups" if layout.owner(field).number else "stored_lines")


def write_names(warehouse: Warehouse, layout: Layout, counts: pl.DataFrame) -> None:
    """Make `categories` and `brands` from the lines of each `<role>_spelling`."""
    for role, table in TABLES.items():
        names = {1: "all"} if role == "category" and role not in layout.roles else {}
        if role in layout.roles:
            lines = counts.group_by(spelling=f"{role}_spelling").agg(pl.sum("lines"))
            bought = warehouse.read(f"{role}_spellings").join(lines, on="spelling")
            names = commonest(bought.select("code", "spelled", "lines").rows())
        frame = pl.DataFrame({role: list(names), "name": list(names.values())}, {role: pl.Int32, "name": pl.String})
        warehouse.write(table, frame.sort(role))


def commonest(spellings: list[tuple[Key, str, int]]) -> dict[Key, str]:
    """Each key's name, from (key, spelling, lines). A tie goes to mixed case, then to the first in order."""
    counts: defaultdict[Key, Counter[str]] = defaultdict(Counter)
    for key, text, lines in spellings:
        counts[key][published_name(text)] += lines
    return {
        key: min((-lines, name.isupper() or name.islower(), name) for name, lines in names.items())[2]
        for key, names in counts.items()
    }
