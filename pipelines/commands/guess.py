"""Guesses which of a delivery's columns hold what, from their names and values."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.keys import column_key

_ID = r"(id|key|code|no|nr|num|number|ref|cd)?"
# For each role, patterns for a whole column name (as `column_key` writes it), the likeliest first.
_NAMES = {
    "household": (
        rf"(household|hh|hshd|panel+ist|panel|pan){_ID}",
        rf"(customer|cust|client|shopper|member|consumer|buyer|donor|user|(loyalty)?card|account|respondent){_ID}",
        r"(customer)?email(address)?",
    ),
    "date": (
        r"(purchase|transaction|trans|order|invoice|trip|sales?|shop|gift|receipt)?(date|datetime|timestamp|dt)",
        r"(created|ordered|purchased|processed|paid)(at|on)|(transaction|purchase|order)time|dateof\w+|datum|fecha",
        r"day|time|(year)?month",
        r"(?!.*(birth|join|start|end|ship|deliver|expir|launch|update|cancel|sign))\w*(date|timestamp)\w*",
    ),
    "period": (
        rf"(iri|purchase)?(week|wk){_ID}",
        rf"period{_ID}",
        rf"(month|quarter){_ID}",
        rf"day{_ID}",
        "year",
    ),
    "trip": (
        rf"(trip|basket){_ID}(uc)?",
        rf"(transaction|trans|txn|receipt|invoice|order|visit|ticket){_ID}",
    ),
    "category": (
        r"(product|item)?category(name|desc\w*)?",
        r"commodity(desc)?|product(module|group)\w*|category\w+",
    ),
    "brand": (
        r"(product|item)?brand(name|desc\w*)?",
        r"brand\w+",
        rf"(manufacturer|vendor|maker)({_ID}|name)",
    ),
    "units": (
        r"(lineitem|item|order)?(units?|quantity|qty)(sold|bought|purchased)?",
        r"numberof\w+|packs|items",
    ),
    # A price is for one unit, so no name with "price" in it is here.
    "spend": (
        r"(total|net|line)?(spend|spent|revenue|expenditure|dollars)|(sales?|dollar|net|line)(value|amount)",
        r"sales|amount|linetotal",
    ),
}
_NEEDS = {"date": "date", "period": "period", "units": "number", "spend": "number"}


@dataclass
class Guess:
    purchases: list[Path] = field(default_factory=list)
    lookups: dict[Path, list[str]] = field(default_factory=dict)
    """The key columns of each."""
    unplaced: list[Path] = field(default_factory=list)
    """Files that are neither."""
    columns: dict[str, str] = field(default_factory=dict)
    samples: dict[str, pl.Series] = field(default_factory=dict)
    """Every column that the files and their lookups offer."""


def guess(samples: dict[Path, pl.DataFrame]) -> Guess:
    """The file that looks most like purchases sets their columns. Others like it join it, or are lookups."""
    main = max(samples, key=lambda path: _purchase_score(samples[path]))
    found = Guess(samples={column.name: column for column in samples[main]})
    needed = {column_key(name) for name in _roles(found.samples).values()} or _keys(samples[main])
    found.purchases = [path for path, frame in samples.items() if _is_like(frame, samples[main], needed)]
    rest = [path for path in samples if path not in found.purchases]
    # One lookup can bring the key of another.
    while joined := next(((path, key) for path in rest if (key := _join_key(samples[path], found.samples))), None):
        path, found.lookups[joined[0]] = joined
        rest.remove(path)
        known = set(map(column_key, found.samples))
        found.samples |= {column.name: column for column in samples[path] if column_key(column.name) not in known}
    found.unplaced = rest
    found.columns = _roles(found.samples)
    return found


def _keys(frame: pl.DataFrame) -> set[str]:
    return set(map(column_key, frame.columns))


def _is_like(frame: pl.DataFrame, main: pl.DataFrame, needed: set[str]) -> bool:
    return needed <= _keys(frame) and 2 * len(_keys(frame) & _keys(main)) > main.width


def _purchase_score(frame: pl.DataFrame) -> tuple[bool, int, int]:
    roles = _roles({column.name: column for column in frame})
    # A table of trips has the household and date too, but each trip only once.
    has_lines = "units" in roles or ("trip" in roles and frame[roles["trip"]].is_duplicated().any())
    return has_lines, len(roles.keys() - {"brand", "category"}), frame.height


def _join_key(frame: pl.DataFrame, known: dict[str, pl.Series]) -> list[str]:
    """The shared columns that pick out one row of a lookup: one if that is enough, else all of them."""
    shared = [name for name in frame.columns if column_key(name) in set(map(column_key, known))]
    distinct = frame.unique()
    candidates = [*([name] for name in shared), *([shared] if len(shared) > 1 else [])]
    # Several key columns can be unique alone in a short sample, so a version column always joins the key.
    versions = [name for name in shared if re.search(r"ver(sion)?(uc)?$", column_key(name))]
    key = next((key for key in candidates if distinct.select(key).is_unique().all()), [])
    return list(dict.fromkeys([*key, *versions])) if key else []


def _roles(columns: dict[str, pl.Series]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for role, patterns in _NAMES.items():
        if role == "period" and "date" in roles:
            continue
        named = (name for pattern in patterns for name in columns if re.fullmatch(pattern, column_key(name)))
        if name := next((n for n in named if n not in roles.values() and _suits(role, columns[n])), None):
            roles[role] = name
    if not roles.keys() & {"date", "period"}:
        dates = [name for name, values in columns.items() if _written_as_dates(values)]
        roles |= {"date": dates[0]} if len(dates) == 1 else {}
    return roles


def _suits(role: str, values: pl.Series) -> bool:
    values = values.drop_nulls()
    if values.is_empty():
        return False
    if role == "brand":
        # Retailers' product tables use "brand" to say whether a product is their own label.
        return not set(values.str.to_lowercase().unique()) <= {"national", "private"}
    return role not in _NEEDS or _NEEDS[role] in ingest.reads_as(values)


def _written_as_dates(values: pl.Series) -> bool:
    """Without a telling name, plain numbers that could be dates are more likely ids."""
    return _suits("date", values) and "number" not in ingest.reads_as(values.drop_nulls())
