"""The check that compares what is loaded with what was last published."""

from math import sqrt

import polars as pl

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.timeline import label, parse_moment, unit_of
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.publish.versions import latest

RESTATED = 1.25
"""The factor by which the lines of dates already published may change."""
ADDED = 1.5
"""The factor by which the lines of new dates may differ from those of the dates just before."""


def volume_check(panel: Panel) -> Check:
    return Check(
        "volume_steady",
        "The number of purchase lines has not changed suddenly since the last version.",
        "Look for a missing, partial or doubled delivery. If the change is real, there is nothing to do.",
        "purchases",
        lambda warehouse: _sudden_changes(panel, warehouse),
        blocking=False,
    )


def _sudden_changes(panel: Panel, warehouse: Warehouse) -> pl.DataFrame:
    version = latest(panel)
    before = version.manifest["coverage"] if version else None
    resolution, newest = warehouse.read("coverage").select("resolution", "last_tick").row(0)
    if not (before and before["last"] and panel.has_time) or before["resolution"] != unit_of(resolution):
        return pl.DataFrame()
    activity = warehouse.read("activity")
    try:
        first, last = (parse_moment(before[key], resolution) for key in ("first", "last"))
    except ValueError:  # The periods are numbered in another way now.
        return pl.DataFrame()

    def lines(start: int, end: int) -> float:
        return float(activity.filter(pl.col("tick").is_between(start, end))["lines"].sum())

    spans = [(first, last, float(before["lines"]), RESTATED)]
    if newest > last:
        # Whole weeks of daily data, so that the days of the week even out.
        recent = max(first, last - max(newest - last, 28 if resolution == "day" else 4) + 1)
        spans.append((last + 1, newest, lines(recent, last) / (last - recent + 1) * (newest - last), ADDED))
    return pl.DataFrame(
        [
            {
                "from": label(start, resolution),
                "to": label(end, resolution),
                "lines": round(found),
                "expected": round(expected),
            }
            for start, end, expected, factor in spans
            if not expected / factor <= (found := lines(start, end)) <= expected * factor
            and abs(found - expected) > 3 * sqrt(expected)
        ]
    )
