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
from repeatbuy.pipelines.formats.fields import parts_of
from repeatbuy.pipelines.ingest.layout import table_names

_HEAVIEST = 100
_FEWEST_LINES = 30
_MOST_SHARED_IDS = 20
_PLACEHOLDER = rf"[0-]+|-1|9{{4,}}|{NOBODY}([ _@-].*)?|(?i:no[_.-]?(e?mail|reply|ne)@.*)"
_MANY_LINES = 200
_FEWEST_HOUSEHOLDS = 10
_ROW_NUMBER = "id|key|pk|no|nr|index|row(id|number)?"


def meaning_checks(panel: Panel) -> list[Check]:
    household = panel.columns.household if panel.columns else ""
    exclude = f"If it is a guest, test or staff id, add `exclude: {{{household}: [THE_ID]}}` to the panel."
    return [
        Check(
            "ids_are_households",
            "No household id has far more purchases than all the others, as an id that guests share has.",
            f"{exclude} If it is a real customer, add `accept: [ids_are_households]`.",
            "purchases",
            partial(_outlying_ids, far=True),
            blocking="ids_are_households" not in panel.accept,
            personal=("household",),
        ),
        Check(
            "heaviest_buyer_ordinary",
            "The household with the most purchases is not suspiciously far ahead of the next.",
            f"{exclude} `repeatbuy check` names it.",
            "purchases",
            partial(_outlying_ids, far=False),
            blocking=False,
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
            "amounts_ordinary",
            "No one line holds most of the units or of the spend.",
            "If it is a mistake, such as a barcode typed as a quantity, mend the line or `exclude` its trip.",
            "purchases",
            _outsize_lines,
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


def count_outliers(lines: NDArray[np.float64], is_placeholder: bool = False, total: float = np.inf) -> int:
    """How many of the heaviest buyers, given in descending order of lines, stand far beyond all the others.

    In a Pareto tail the spacings k ln(x_k / x_(k+1)) are exponential with one mean, Hill's estimate, and the tails of
    real buying are lighter than that. So a gap must be wide, and also many times the spacings below it. An id that
    looks like a placeholder needs less, and so does one with a quarter of the `total` lines of many households.
    """
    spacings = np.log(lines[:-1] / lines[1:]) * np.arange(1, lines.size)
    for count in range(min(_MOST_SHARED_IDS, lines.size // 3), 0, -1):
        below = spacings[count : count + 20]
        # Few spacings say little about the tail, so each that is missing adds to their mean.
        usual = (below.sum() + 0.2 * (20 - below.size)) / max(below.size, 1)
        ratio, times = (2, 3) if is_placeholder and count == 1 else (3.5, 4 + 4 * (count - 1) ** 0.7)
        if lines[count - 1] >= max(_FEWEST_LINES, ratio * lines[count]) and spacings[count - 1] >= times * usual:
            return count
    return int(lines.size >= _HEAVIEST and lines[0] >= total / 4 and _leads(lines, ratio=3.5, times=11))


def _leads(lines: NDArray[np.float64], ratio: float, times: float) -> bool:
    """The same test of the heaviest buyer alone for an exponential tail, such as the NBD's: k (x_k - x_(k+1))."""
    if lines.size < _FEWEST_HOUSEHOLDS or lines[0] < max(_FEWEST_LINES, ratio * lines[1]):
        return False
    spacings = -np.diff(lines[:22]) * np.arange(1, lines[:22].size)
    return bool(spacings[0] >= times * spacings[1:].mean())


def _outlying_ids(warehouse: Warehouse, *, far: bool) -> pl.DataFrame:
    """The ids that are `far` beyond all the others or, if there is none, one that is only suspiciously so."""
    heaviest = warehouse.query("ingest/heaviest_shoppers", most=_HEAVIEST)
    rows: list[tuple[str, str]] = []
    if heaviest["lines"][0] >= _FEWEST_LINES:
        trips = warehouse.query("ingest/heaviest_trips", fewest_lines=heaviest["lines"][-1])
        heaviest = heaviest.join(trips, on="household", how="left", maintain_order="left").fill_null(0)
        total = warehouse.read("coverage")["lines"].item()
        # Guests' baskets may be small, so that only their trips stand out.
        rows = _ahead(heaviest, "lines", total, far=True) or _ahead(heaviest, "trips", total, far=True)
        if not far:
            rows = (
                []
                if rows
                else _ahead(heaviest, "lines", total, far=False)
                or _ahead(heaviest, "trips", total, far=False)
                or _too_few(heaviest, total)
            )
    return pl.DataFrame(rows, {"problem": pl.String, "household": pl.String}, orient="row")


def _ahead(heaviest: pl.DataFrame, measure: str, total: int, *, far: bool) -> list[tuple[str, str]]:
    heaviest = heaviest.filter(pl.col(measure) > 0).sort(measure, descending=True, maintain_order=True)
    sizes = heaviest[measure].cast(pl.Float64).to_numpy()
    if not sizes.size:
        return []
    count = count_outliers(sizes, _is_placeholder(heaviest["name"]), total) if far else int(_leads(sizes, 3, 7))
    usual = np.median(heaviest["trips"][count : count + 5])
    return [
        (
            f"One id has {each[measure]:,} {measure}, {figure(each[measure] / sizes[count])} times as many as the "
            f"heaviest ordinary household, and {percent(each['lines'] / total)} of all lines.",
            each["name"],
        )
        for each in heaviest.head(count).iter_rows(named=True)
        if each["trips"] >= usual  # One very large order is not many people.
    ]


def _too_few(heaviest: pl.DataFrame, total: int) -> list[tuple[str, str]]:
    """With only a few ids none can stand out, however many people share each."""
    if heaviest.height >= _FEWEST_HOUSEHOLDS or heaviest["trips"][0] < _MANY_LINES:
        return []
    ids = counted(heaviest.height, "id")
    return [(f"All {total:,} lines have only {ids}: `household` may name a store or the seller.", heaviest["name"][0])]


def _is_placeholder(ids: pl.Series) -> bool:
    """Whether the first id reads as nobody's, or is a word among ids that all have digits."""
    has_digits = ids.str.contains(r"\d")
    return bool(re.fullmatch(_PLACEHOLDER, ids[0]) or (not has_digits[0] and has_digits[1:].all()))


def _outsize_lines(warehouse: Warehouse) -> pl.DataFrame:
    found = warehouse.query("ingest/largest_lines").row(0, named=True)
    problems = [
        f"One line has {name} of {most:,.0f}, which is {percent(most / found[name])} of the total."
        for name in ("units", "spend")
        if found["lines"] >= _MANY_LINES and (most := found[f"most_{name}"]) and most > found[name] / 2
    ]
    return pl.DataFrame({"problem": problems}, {"problem": pl.String})


def _joins_on_row_numbers(panel: Panel, warehouse: Warehouse) -> pl.DataFrame:
    """Lookups joined on `id = id` where the lines have a likelier key, or where another lookup has the same `id`."""
    assert panel.columns is not None
    on_ids = [
        (part, key)
        for part, lookup in zip(parts_of(panel)[1:], panel.lookups, strict=False)
        for key, own in lookup.key_pairs.items()
        if len(lookup.key_pairs) == 1
        and re.fullmatch(_ROW_NUMBER, column_key(key))
        and column_key(own) == column_key(key) != column_key(panel.columns.household)
    ]
    # The lines' columns such as `order_id`, by the table that they seem to refer to.
    references = {
        found[1].removesuffix("y"): name
        for header in warehouse.read("loaded_files").filter(source=0)["header"]
        for name in json.loads(header)
        if (found := re.fullmatch(f"(.{{3,}}?)({_ROW_NUMBER})", column_key(name)))
    }
    problems = []
    for part, key in on_ids:
        likelier = [name for stem, name in references.items() if any(stem in t for t in table_names(part))]
        if likelier or (len(on_ids) > 1 and references):
            names = " and ".join(f"`{name}`" for name in likelier or references.values())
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
