"""Purchases that two deliveries both hold."""

from dataclasses import dataclass

import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.line_store import Stored

TOLERATED = 0.01
"""The share of a file's purchases that may also be in another while `overlap` is not set."""


@dataclass(frozen=True)
class Overlap:
    superseded: pl.DataFrame
    """The `lines` that give way to a newer file, by `file` and `tick`."""
    notes: list[str]


def settle_overlap(warehouse: Warehouse, panel: Panel, files: dict[int, Stored], used: pl.DataFrame) -> Overlap:
    """Compare files on the ticks that they share, given the `lines` used by `file` and `tick`."""
    # Ties are broken by content, so that renaming a file changes nothing.
    reach = used.group_by("file").agg(pl.max("tick"), pl.sum("lines")).rows()
    by_age = [row[0] for row in sorted(reach, key=lambda row: (*row[1:], files[row[0]].input.sha256))]
    warehouse.write("file_recency", pl.DataFrame({"file": by_age, "recency": range(len(by_age))}))
    nothing = used.select("file", "tick", "lines").clear()
    shared_ticks = used.group_by("tick").agg(files=pl.n_unique("file")).filter(pl.col("files") > 1)
    if panel.overlap == "add" or shared_ticks.is_empty():
        return Overlap(nothing, [])
    warehouse.write("shared_ticks", shared_ticks.select("tick"))
    warehouse.build("ingest/shared_purchases")
    shared = warehouse.query("ingest/overlaps")
    if shared.is_empty():
        return Overlap(nothing, [])

    last_tick = {file: tick for file, tick, _ in reach}
    superseded = shared.filter("is_superseded")
    totals = {} if panel.overlap else dict(warehouse.query("ingest/file_purchases").iter_rows())
    notes, problems = [], []
    for (file,), rows in (superseded if panel.overlap else shared).group_by("file"):
        partners = rows.group_by("other_recency").agg(pl.sum("purchases")).sort("purchases", "other_recency")
        other = by_age[partners["other_recency"][-1]]
        name, count = files[file].input.name, int(rows["purchases"].sum())
        others = files[other].input.name + " or another file" * (partners.height > 1)
        if panel.overlap:
            tie = " Both end on the same date, so remove the one that is out of date." * (
                last_tick[file] == last_tick[other]
            )
            notes.append(f"The purchases that {name} shares with {others} ({count:,}) are taken from the newer.{tie}")
        elif count > TOLERATED * totals[file]:
            cause = f"{count:,} of its {totals[file]:,} purchases are also in {others}, so units would double"
            remedy = (
                f"Set `{panel.place('overlap')}`: `newest` takes each such purchase from the file that reaches "
                "the latest date, and `add` keeps every line."
            )
            problems.append(Problem(name, cause, remedy))
        else:
            notes.append(f"A few purchases in {name} ({count:,}) are also in {others}. Their units are added up.")
    if problems:
        raise DataError(*sorted(problems, key=str)[:10])
    return Overlap(superseded.select(nothing.columns).cast(nothing.schema) if panel.overlap else nothing, sorted(notes))
