"""Checks on the purchases that were loaded."""

import json
from functools import partial
from typing import cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.timeline import date_of, label, unit_of
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.ingest.joins import is_personal, join_values
from repeatbuy.pipelines.ingest.layout import lay_out

_EXPECTED_LINES = 12
"""A gap is left alone where the days around it suggest that it would have held fewer lines than this."""
_BY_CHANCE = 0.01


def load_checks(panel: Panel) -> list[Check]:
    return [
        Check(
            "lookups_complete",
            "Every key that was bought is in its lookup, and every purchase has a category.",
            "Add what is missing to that file. Until then those lines lack it: a product is in no category.",
            "purchases",
            partial(_unmatched, panel),
            blocking=False,
        ),
        Check(
            "dates_continuous",
            "The purchases have no gap in time that is unusual for this data.",
            "Look for a missing delivery or a mistyped date, or set each study's `window` to avoid the gap.",
            "purchases",
            _gaps,
            blocking=False,
        ),
    ]


def _unmatched(panel: Panel, warehouse: Warehouse) -> pl.DataFrame:
    files = warehouse.read("loaded_files")
    headers: dict[str, dict[str, list[str]]] = {}
    for source, name, header in files.select("source_name", "name", "header").iter_rows():
        headers.setdefault(source, {})[name] = json.loads(header)
    layout, _ = lay_out(panel, headers)
    values = join_values(panel, layout)
    exclusions = cast(dict[int, str], values["exclusions"])
    rows = []
    category = layout.roles.get("category")
    for part in layout.parts[1:]:
        if part is layout.roster or not part.values:
            continue
        before = layout.joins(key.name for key in part.keys)
        units_known = any("units" in each.values for each in (layout.parts[0], *before))
        # Lines that are excluded need no entry. Those excluded by a lookup's column have found theirs.
        values["exclusions"] = {slot: value for slot, value in exclusions.items() if value in layout.parts[0].values}
        found = warehouse.query(
            "ingest/unmatched",
            part=part,
            before=before,
            units_known=units_known,
            gives_category=category in part.values,
            **values,
        )
        column = ", ".join(key.column for key in part.keys)
        if is_personal(layout, part) or found["id"].str.contains("@").any():
            totals = found.select("is_missing", "keys", "all_lines").unique(maintain_order=True)
            keys = [(f"({counted(count, 'id')})", is_missing, lines) for is_missing, count, lines in totals.rows()]
        else:
            keys = found.select("id", "is_missing", "lines").rows()
        rows += [
            (part.source.patterns[0], column, key, "not in the lookup" if is_missing else "no category", lines)
            for key, is_missing, lines in keys
        ]
    if category in layout.parts[0].values and (lines := warehouse.read("uncategorized").item()):
        column = layout.parts[0].values[str(category)].column
        rows.append((", ".join(layout.parts[0].source.patterns), column, "(empty)", "no category", lines))
    schema = {**dict.fromkeys(("file", "column", "key", "reason"), pl.String), "lines": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")


def _gaps(warehouse: Warehouse) -> pl.DataFrame:
    resolution, first, last = warehouse.read("coverage").select("resolution", "first_tick", "last_tick").row(0)
    activity = warehouse.read("activity").filter(pl.col("tick").is_between(first, last)).sort("tick")
    ticks, lines = activity["tick"].to_numpy().astype(np.int64), activity["lines"].to_numpy()
    steps = np.diff(ticks)
    rows = []
    if steps.size > 1:
        # Without the longest, so that in a short run of data a gap does not excuse itself.
        usual, long = np.quantile(np.sort(steps)[:-1], [0.5, 0.9], method="higher")
        is_regular = long <= 1.15 * usual
        for index in np.flatnonzero(steps >= (1.8 if is_regular else 3) * long):
            before, after = int(ticks[index]), int(ticks[index + 1])
            nearby = min(lines[max(index - 4, 0) : index + 1].mean(), lines[index + 1 : index + 6].mean())
            is_telling = nearby * (steps[index] / usual - 1) >= _EXPECTED_LINES or steps[index] >= 20 * long
            is_rare = _chance_of_gap(steps / (usual if is_regular else 1), int(index)) < _BY_CHANCE
            if is_telling and is_rare and not (resolution == "day" and _is_christmas(before, after)):
                rows.append((label(before + 1, resolution), label(after - 1, resolution), after - before - 1))
    schema = {"from": pl.String, "to": pl.String, f"{unit_of(resolution)}s_without_purchases": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")


def _chance_of_gap(steps: NDArray[np.float64], index: int) -> float:
    """A bound on the chance of so long a gap anywhere, if ticks are empty at random as often as those around it."""
    sides = [steps[max(index - reach, 0) : index] for reach in (15, 60)]
    sides += [steps[index + 1 : index + 1 + reach] for reach in (15, 60)]
    empty = max(max(1 - 1 / side.mean(), 0) for side in sides if side.size)
    return float(steps.size * empty ** (steps[index] - 1))


def _is_christmas(before: int, after: int) -> bool:
    """Whether a gap is a shop's usual closing for Christmas or New Year, within 22 December to 6 January."""
    days = [
        (day.month, day.day) for day in (date_of(tick, "day") for tick in range(before + 1, min(after, before + 20)))
    ]
    return all(day >= (12, 22) or day <= (1, 6) for day in days) and any(
        day >= (12, 24) or day <= (1, 2) for day in days
    )
