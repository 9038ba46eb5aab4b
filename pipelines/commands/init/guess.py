"""Guesses which of a delivery's columns hold what, from their names and values."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.formats.cells import doubt_about, reads_as
from repeatbuy.pipelines.formats.dates import looks_like_calendar

_ID = r"(id|key|code|no|nr|num|number|ref|cd)?"
_DESCRIBED = r"(name|desc\w*)?"
# For each role, patterns for a whole column name (as `_word` writes it), the likeliest first.
_NAMES = {
    "household": (
        rf"(household|hh|hshd|panel+ist|panel|pan){_ID}",
        rf"(customer|cust|client|shopper|member|consumer|buyer|donor|user|(loyalty)?card|account|respondent){_ID}",
        r"(customer)?email(address)?",
        r"(customer|client|member|donor)name",
    ),
    "date": (
        r"(purchase|transaction|trans|order|invoice|trip|sales?|shop|gift|receipt)?(date|datetime|timestamp|dt)",
        r"(created|ordered|purchased)(at|on)|(transaction|purchase|order)time|dateof(purchase|sale|order)|datum|fecha",
        r"(processed|paid)(at|on)|day|time|(year)?month",
        r"(?!.*(birth|join|start|end|ship|deliver|expir|launch|update|cancel|sign))\w*(date|timestamp)\w*",
    ),
    "period": (
        rf"(iri|purchase|shop|year)?(week|wk){_ID}|yyyyww",
        rf"period{_ID}|yearmonth|yyyymm",
        rf"(month|quarter){_ID}",
        rf"day{_ID}",
        "year",
    ),
    "trip": (
        rf"(trip|basket){_ID}(uc)?",
        rf"(transaction|trans|txn|receipt|invoice|order|visit|ticket){_ID}",
    ),
    "category": (
        rf"(product|item)?category{_DESCRIBED}",
        rf"(commodity|productmodule){_DESCRIBED}",
        r"product(module|group)\w*|category\w+|(prod(uct)?|item)?cat(name|desc)?",
    ),
    "brand": (
        rf"(product|item)?brand{_DESCRIBED}",
        r"brand\w+|l5",
        rf"(manufacturer|vendor|maker)({_ID}|name)",
    ),
    "units": (
        r"(lineitem|item|order)?(units|quantity|qty)(sold|bought|purchased)?",
        r"(number|num|no)of(units|items|packs|cds|products)|packs|items|unit",
    ),
    # A price is for one unit. NielsenIQ's total_price_paid is the only name with that word that is known not to be.
    "spend": (
        r"(total|net|line)?(spend|spent|revenue|expenditure|dollars)|(sales?|dollar|net|line)(value|amount)",
        r"(total)?(sales|amount)|linetotal|totalpricepaid",
    ),
}
_NEEDS = {"date": "date", "period": "period", "units": "number", "spend": "number"}
_OF_A_LINE = ("units", "spend")
_WEIGHT = r"(household|hh|panel|sample|projection)?weight|projectionfactor"


@dataclass(frozen=True)
class Members:
    path: Path
    key: str
    weight: str | None


@dataclass
class Guess:
    purchases: list[Path] = field(default_factory=list)
    lookups: dict[Path, list[str]] = field(default_factory=dict)
    """The key columns of each."""
    households: Members | None = None
    unplaced: list[Path] = field(default_factory=list)
    """Files that are none of those."""
    columns: dict[str, str] = field(default_factory=dict)
    samples: dict[str, pl.Series] = field(default_factory=dict)
    """Every column that the files and their lookups offer."""
    date_format: str | None = None
    doubts: dict[str, str] = field(default_factory=dict)
    """Why a setting must be filled in, by its key."""


def guess(samples: dict[Path, pl.DataFrame]) -> Guess:
    """The file that looks most like purchases sets their columns. Others like it join it, or are lookups."""
    main = max(samples, key=lambda path: _purchase_score(samples[path]))
    found = Guess(samples=samples[main].to_dict())
    own = _roles(found.samples)
    needed = {column_key(name) for name in own.values()} or _keys(samples[main])
    found.purchases = [path for path, frame in samples.items() if _is_like(frame, samples[main], needed)]
    rest = [path for path in samples if path not in found.purchases]
    found.households = next((members for path in rest if (members := _members(path, samples[path]))), None)
    if found.households:
        rest.remove(found.households.path)
    # One lookup can bring the key of another.
    while joined := next(((path, key) for path in rest if (key := _join_key(samples[path], found.samples))), None):
        path, found.lookups[joined[0]] = joined
        rest.remove(path)
        known = set(map(column_key, found.samples))
        found.samples |= {column.name: column for column in samples[path] if column_key(column.name) not in known}
    found.unplaced = rest
    # A lookup's amount is that of a whole trip, or a price.
    found.columns = {role: name for role, name in _roles(found.samples).items() if role not in _OF_A_LINE}
    found.columns |= {role: own[role] for role in _OF_A_LINE if role in own}
    if _is_trip_total(samples[main], found.columns):
        del found.columns["spend"]
    _settle_period(found, samples[main])
    _find_doubts(found, samples[main])
    return found


def is_summary(frame: pl.DataFrame) -> bool:
    return {"brand", "penetration"} <= _keys(frame)


def _word(name: str) -> str:
    """A column's name without its punctuation, or a unit in brackets."""
    return re.sub(r"\(.*\)$|\W", "", column_key(name))


def _members(path: Path, frame: pl.DataFrame) -> Members | None:
    """A bare list of households, or one with weights. Other tables of households may cover only some of them."""
    roles = _roles(frame.to_dict())
    key = roles.get("household")
    weights = (name for name in frame.columns if re.fullmatch(_WEIGHT, _word(name)) and _suits("units", frame[name]))
    weight = next(weights, None)
    if key and (weight or frame.width == 1) and "trip" not in roles and frame[key].is_unique().all():
        return Members(path, key, weight)
    return None


def _is_trip_total(frame: pl.DataFrame, columns: dict[str, str]) -> bool:
    """Whether the spend is the same on every line of a trip, though it differs between trips."""
    if "spend" not in columns or columns.get("trip") not in frame.columns:
        return False
    spend = pl.col(columns["spend"]).drop_nulls()
    trips = frame.group_by(pl.col(columns["trip"]).alias("trip")).agg(
        n=pl.len(), kinds=spend.n_unique(), one=spend.min()
    )
    shared = trips.filter(pl.col("n") > 1)
    return shared["one"].n_unique() >= 5 and shared["kinds"].max() == 1


def _settle_period(found: Guess, frame: pl.DataFrame) -> None:
    """Periods such as 202403 need a pattern, and weeks that start again each year are no periods at all."""
    if not (name := found.columns.get("period")):
        return
    numbers = found.samples[name].cast(pl.Float64, strict=False).cast(pl.Int64, strict=False).drop_nulls()
    if numbers.is_empty():
        return
    pattern = looks_like_calendar(sorted(numbers.unique()))
    is_week = re.search("week|wk|ww", _word(name))
    if pattern == "%G%V" and not is_week and (numbers % 100 <= 13).all():
        found.doubts["date_format"] = f"'%G%V' if {name} holds ISO weeks. Thirteen periods a year need renumbering"
    else:
        found.date_format = "%G%V" if is_week and pattern == "%Y%m" else pattern
    year = next((each for each in frame.columns if _word(each) in ("year", "yr") and each != name), None)
    if year and name in frame.columns and (numbers <= 366).all():
        number = pl.col(name).cast(pl.Float64, strict=False)
        years = frame.drop_nulls(year).group_by(pl.col(year).alias("year")).agg(low=number.min(), high=number.max())
        if years.sort("year").select((pl.col("low") < pl.col("high").shift()).any()).item():
            del found.columns["period"]
            found.doubts["date"] = f"{name} starts again each {year}, so add a column that joins them, such as 202403"


def _find_doubts(found: Guess, frame: pl.DataFrame) -> None:
    for role in ("date", *_OF_A_LINE):
        name = found.columns.get(role, "")
        if name in frame.columns and (doubt := doubt_about(frame[name], "date" if role == "date" else "number")):
            found.doubts.setdefault("date_format" if role == "date" else "decimal", f"{name} {doubt}")


def _keys(frame: pl.DataFrame) -> set[str]:
    return set(map(column_key, frame.columns))


def _is_like(frame: pl.DataFrame, main: pl.DataFrame, needed: set[str]) -> bool:
    return needed <= _keys(frame) and 2 * len(_keys(frame) & _keys(main)) > main.width


def _purchase_score(frame: pl.DataFrame) -> tuple[bool, int, int]:
    roles = _roles(frame.to_dict())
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
    # A few keys given twice do not make it another kind of file.
    shares = [(key, distinct.n_unique(key) / max(distinct.height, 1)) for key in candidates]
    key = next((key for least in (1, 0.99) for key, share in shares if share >= least), [])
    return list(dict.fromkeys([*key, *versions])) if key else []


def _roles(columns: dict[str, pl.Series]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for role, patterns in _NAMES.items():
        if role == "period" and "date" in roles:
            continue
        named = (name for pattern in patterns for name in columns if re.fullmatch(pattern, _word(name)))
        if name := next((n for n in named if n not in roles.values() and _suits(role, columns[n])), None):
            roles[role] = name
    words = {_word(name): name for name in columns}
    if {"name", "lineitemquantity"} <= words.keys():
        roles["trip"] = words["name"]  # Shopify's order number.
    if not roles.keys() & {"date", "period"}:
        dates = [name for name, values in columns.items() if _written_as_dates(values) and "birth" not in _word(name)]
        roles |= {"date": dates[0]} if len(dates) == 1 else {}
    return roles


def _suits(role: str, values: pl.Series) -> bool:
    if values.count() <= len(values) / 10:
        return False
    values = values.drop_nulls()
    if role == "brand":
        # Retailers' product tables use "brand" to say whether a product is their own label.
        return not set(values.str.to_lowercase().unique()) <= {"national", "private"}
    return role not in _NEEDS or _NEEDS[role] in reads_as(values)


def _written_as_dates(values: pl.Series) -> bool:
    """Without a telling name, plain numbers that could be dates are more likely ids."""
    return _suits("date", values) and "number" not in reads_as(values.drop_nulls())
