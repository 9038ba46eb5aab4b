"""Checks that the data means what the models assume: who the customers are, and where the data starts and ends."""

import json
import re
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.timeline import label
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted, figure, percent
from repeatbuy.pipelines.formats.cells import NOBODY
from repeatbuy.pipelines.formats.fields import parts_of, wanted_columns
from repeatbuy.pipelines.ingest.layout import table_names

_HEAVIEST = 60
_MOST_SHARED_IDS = 20
_PLACEHOLDER = rf"0|-1|9{{4,}}|{NOBODY}"
_FEWEST_HOUSEHOLDS = 10
_ROW_NUMBER = "id|key|pk|no|nr|index|row(id|number)?"


def meaning_checks(panel: Panel) -> list[Check]:
    household = panel.columns.household if panel.columns else ""
    return [
        Check(
            "ids_are_households",
            "No household id has far more purchases than all the others, as an id that guests share has.",
            f"If it is a guest, test or staff id, leave it out by adding `exclude: {{{household}: [THE_ID]}}` to the "
            "panel. If it is a real customer, add `accept: [ids_are_households]`.",
            "purchases",
            _shared_ids,
            blocking="ids_are_households" not in panel.accept,
            personal=("household",),
        ),
        Check(
            "joins_are_meant",
            "No lookup is joined on a column that only numbers each table's own rows.",
            "Give the key's name on both sides, the lines' first, as in `key: {order_id: id}`. If the tables do "
            "share that id, add `accept: [joins_are_meant]` to the panel.",
            "purchases",
            partial(_joins_on_row_numbers, panel),
            blocking="joins_are_meant" not in panel.accept,
        ),
        Check(
            "customers_repeat",
            "Some household has more than one trip.",
            "Point `columns.household` at a column that stays the same from one order to the next.",
            "purchases",
            partial(_no_repeaters, household),
            blocking=False,
        ),
        Check(
            "dates_not_stray",
            "No few lines lie far before or after the rest of the data.",
            "Mend their dates. Studies leave them out; if they are right, `window.start` and `complete_through` "
            "bring them in.",
            "purchases",
            _strays,
            blocking=False,
        ),
    ]


def count_outliers(lines: NDArray[np.float64], is_placeholder: bool = False) -> int:
    """How many of the heaviest buyers, given in descending order of lines, stand far beyond all the others.

    In a Pareto tail the spacings k ln(x_k / x_(k+1)) are exponential with one mean, Hill's estimate, and the tails of
    real buying are lighter than that. So a gap must be wide, and also many times the spacings below it. An id that
    looks like a placeholder needs less.
    """
    gaps = np.log(lines[:-1] / lines[1:])
    spacings = gaps * np.arange(1, lines.size)
    for count in range(min(_MOST_SHARED_IDS, lines.size // 3), 0, -1):
        below = spacings[count : count + 20]
        # Few spacings say little about the tail, so each that is missing counts as that of a very long one.
        usual = (below.sum() + 0.2 * (20 - below.size)) / max(below.size, 1)
        ratio, times = (2, 3) if is_placeholder and count == 1 else (3.5, 4 + 4 * (count - 1) ** 0.7)
        if lines[count - 1] >= max(30, ratio * lines[count]) and spacings[count - 1] >= times * usual:
            return count
    return 0


def _shared_ids(warehouse: Warehouse) -> pl.DataFrame:
    heaviest = warehouse.query("ingest/heaviest_shoppers", most=_HEAVIEST)
    lines = heaviest["lines"].cast(pl.Float64).to_numpy()
    count = count_outliers(lines, bool(re.fullmatch(_PLACEHOLDER, heaviest["name"][0])))
    rows = []
    if count:
        # One very large order is not many people.
        warehouse.write("heaviest_ids", heaviest.select("household"))
        trips = dict(warehouse.query("ingest/heaviest_trips").iter_rows())
        usual = np.median([trips.get(each, 0) for each in heaviest["household"][count : count + 5]])
        total = warehouse.read("coverage")["lines"].item()
        for household, name, own in heaviest.head(count).iter_rows():
            if trips.get(household, 0) >= usual:
                problem = (
                    f"One id has {own:,} lines, {percent(own / total)} of all and {figure(own / lines[count])} times"
                )
                rows.append((f"{problem} as many as the heaviest ordinary household.", name))
    return pl.DataFrame(rows, {"problem": pl.String, "household": pl.String}, orient="row")


def _joins_on_row_numbers(panel: Panel, warehouse: Warehouse) -> pl.DataFrame:
    """Lookups joined on `id = id` where the lines have a likelier key, or where another lookup has the same `id`."""
    headers = warehouse.read("loaded_files").filter(source=0)["header"]
    unused = sorted({n for each in headers for n in json.loads(each) if column_key(n) not in wanted_columns(panel)})
    on_ids = [
        (part, next(iter(lookup.key_pairs)))
        for part, lookup in zip(parts_of(panel)[1:], panel.lookups, strict=False)
        if re.fullmatch(
            f"({_ROW_NUMBER}) \\1", " ".join(column_key(n) for pair in lookup.key_pairs.items() for n in pair)
        )
    ]
    on_ids = [
        (part, key) for part, key in on_ids if panel.columns and column_key(key) != column_key(panel.columns.household)
    ]
    mapped = [name for name in (panel.columns.model_dump().values() if panel.columns else ()) if name]
    problems = []
    for part, key in on_ids:
        references = {
            stem: name
            for name in (*unused, *mapped)
            if (stem := re.sub(f"({_ROW_NUMBER})$", "", column_key(name))) and stem != column_key(name)
        }
        tables = table_names(panel, part)
        likelier = [name for stem, name in references.items() if any(stem.rstrip("y") in table for table in tables)]
        if likelier or (len(on_ids) > 1 and references):
            names = " or ".join(f"`{name}`" for name in likelier or references.values())
            problems.append(f"{part.source.setting()} is joined on `{key}` = `{key}`, but the lines also have {names}.")
    return pl.DataFrame({"problem": problems}, {"problem": pl.String})


def _no_repeaters(column: str, warehouse: Warehouse) -> pl.DataFrame:
    shoppers, repeaters = warehouse.query("ingest/repeaters").row(0)
    problem = (
        f"None of the {shoppers:,} ids in `{column}` has two trips, so the column may be per order, not per customer."
    )
    is_odd = shoppers >= _FEWEST_HOUSEHOLDS and not repeaters
    return pl.DataFrame({"problem": [problem] * is_odd}, {"problem": pl.String})


def _strays(warehouse: Warehouse) -> pl.DataFrame:
    resolution, first, last = warehouse.read("coverage").select("resolution", "first_tick", "last_tick").row(0)
    strays = warehouse.read("activity").filter(~pl.col("tick").is_between(first, last)).sort("tick")
    rest = f"{label(first, resolution)} to {label(last, resolution)}"
    problems = [
        f"{label(tick, resolution)} has {counted(lines, 'line')}, far from the rest of the data ({rest})."
        for tick, lines in strays.iter_rows()
    ]
    return pl.DataFrame({"problem": problems}, {"problem": pl.String})
