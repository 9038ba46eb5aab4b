"""From stored lines to the tables that studies start from. Only small tables reach Python here."""

from collections.abc import Callable

import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.timeline import Resolution, date_of, label, tick_of, unit_of
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted, percent
from repeatbuy.pipelines.engines.line_store import Stored
from repeatbuy.pipelines.formats.fields import Layout
from repeatbuy.pipelines.ingest.break_checks import break_checks, summarize_breaks
from repeatbuy.pipelines.ingest.joins import join_values
from repeatbuy.pipelines.ingest.labels import (
    TABLES,
    write_attribute_names,
    write_exclusions,
    write_names,
    write_spellings,
)
from repeatbuy.pipelines.ingest.load_checks import load_checks
from repeatbuy.pipelines.ingest.loader import Loader
from repeatbuy.pipelines.ingest.meaning_checks import meaning_checks
from repeatbuy.pipelines.ingest.overlap import settle_overlap
from repeatbuy.pipelines.ingest.refunds import settle_refunds
from repeatbuy.pipelines.ingest.resolution import are_quarters, resolution_of, week_notes
from repeatbuy.pipelines.ingest.time_span import find_stamps, without_strays

_TALLY = pl.Schema({"file": pl.Int32(), "tick": pl.Int32(), "outcome": pl.String(), "lines": pl.Int64()})


class PurchaseLoader(Loader):
    name = "purchases"
    description = "The lines of the files that are purchases, with their household, time, category and brand."
    tables = ("purchases", "households", "categories", "brands", "attributes", "coverage", "activity")

    def checks(self) -> list[Check]:
        return [*super().checks(), *load_checks(self.panel), *meaning_checks(self.panel), *break_checks()]

    def rows_loaded(self, warehouse: Warehouse) -> pl.DataFrame:
        files = warehouse.read("loaded_files").filter(source=0, is_copy=False)
        rows = warehouse.query("ingest/purchases_by_file", is_wide=self.panel.format.wide is not None)
        counted = files.join(rows, on="file", how="right")
        return counted.select(file=pl.col("name").fill_null("(no file)"), loaded="lines")

    def profile(self, warehouse: Warehouse) -> list[str]:
        resolution, first, last, _, households, *_ = warehouse.read("coverage").row(0)
        categories, brands = (warehouse.peek(table, 0)[0] for table in ("categories", "brands"))
        times = "Periods" if unit_of(resolution) == "period" else "Dates"
        return [
            f"{times}: {label(first, resolution)} to {label(last, resolution)}" if self.panel.has_time else "No dates.",
            f"Households: {households:,}   Categories: {categories:,}   Brands: {brands:,}",
        ]

    def resolve(self, warehouse: Warehouse, layout: Layout, stored: list[Stored]) -> tuple[pl.DataFrame, list[str]]:
        panel = self.panel
        files = {each.file: each for each in stored if each.part.number == 0 and not each.copy_of}
        respelled = write_spellings(warehouse, layout)
        values = join_values(panel, layout, respelled)
        notes = write_exclusions(warehouse, panel, layout, respelled)
        if layout.parts[1:]:
            warehouse.build("ingest/lookups", **values)
        tallies = warehouse.query("ingest/tallies", **values).cast(_TALLY)
        if (used := tallies.filter(outcome="used")).is_empty():
            raise DataError(_nothing_used(panel, tallies))
        _refuse_reversed_signs(panel, tallies)
        ticks = sorted(used["tick"].unique())
        resolution = resolution_of(panel, stored, ticks)
        notes += week_notes(resolution, ticks)
        if resolution == "period" and are_quarters(ticks):
            tallies, resolution = _restamp(warehouse, tallies, lambda tick: tick // 10 * 4 + tick % 10 - 1), "quarter"
            values["restamped"] = True
            notes.append(f"Periods such as {ticks[0]} are read as a year and a quarter.")
        elif stamps := find_stamps(_activity(tallies), resolution):
            tallies = _restamp(warehouse, tallies, lambda tick: tick_of(date_of(tick, resolution), stamps))
            resolution = stamps
            values["restamped"] = True
            notes.append(f"The data has one date per {unit_of(stamps)}, so each stands for the whole of it.")

        warehouse.view("ingest/candidates", **values)
        overlap = settle_overlap(warehouse, panel, files, tallies.filter(outcome="used"))
        values["newest_only"] = not overlap.superseded.is_empty()
        warehouse.view("ingest/kept", **values)
        refunds = settle_refunds(warehouse, panel, values, any_refund=bool(tallies["refunds"].sum()))
        if not refunds.cancelled.is_empty():
            values["net"] = True
            warehouse.view("ingest/kept", **values)
        warehouse.view("ingest/purchases", **values)
        moved = [_moved(overlap.superseded, "overlap"), _moved(refunds.cancelled, "not_a_purchase")]
        outcomes = pl.concat([tallies.select(*_TALLY), *moved])
        if (activity := _activity(outcomes)).is_empty():
            raise DataError(_nothing_used(panel, outcomes))

        spellings = warehouse.query("ingest/spelling_counts", **values)
        write_names(warehouse, layout, spellings)
        write_attribute_names(warehouse, panel, layout)
        unlabelled = {role: spellings.filter(pl.col(f"{role}_spelling").is_null())["lines"].sum() for role in TABLES}
        warehouse.write("uncategorized", pl.DataFrame({"lines": [unlabelled["category"]]}))
        shoppers, twins = _write_households(warehouse, panel, values)
        _write_attributes(warehouse, layout)
        warehouse.write("activity", activity)
        _write_coverage(warehouse, activity, resolution, shoppers)
        summarize_breaks(warehouse, values)

        notes += [*overlap.notes, *refunds.notes]
        if without_spend := int(used["without_spend"].sum()):
            notes.append(f"Lines with no spend ({without_spend:,}) count as purchases, and add nothing to spend.")
        if "brand" in layout.roles and (lines := unlabelled["brand"]):
            share = percent(float(lines) / float(activity["lines"].sum()))
            notes.append(
                f"The data has {counted(float(lines), 'purchase line')} ({share}) without a brand, counted as (other). "
                "Leave out any that are tips, fees or postage with `exclude`."
            )
        if twins:
            notes.append(
                f"{twins:,} household ids differ from another only in letter case, and count as different households. "
                "If they are the same people, export the ids in one case."
            )
        if panel.format.wide:
            outcomes = warehouse.query("read/duckdb/wide_outcomes", **values)
        return outcomes.group_by("file", "outcome").agg(pl.sum("lines")), notes


def _activity(tallies: pl.DataFrame) -> pl.DataFrame:
    """The `lines` used by `tick`."""
    by_tick = tallies.filter(outcome="used").group_by("tick").agg(pl.sum("lines"))
    return by_tick.filter(pl.col("lines") > 0).sort("tick")


def _moved(lines: pl.DataFrame, outcome: str) -> pl.DataFrame:
    """Tallies that take `lines`, by `file` and `tick`, out of those used and give them another outcome."""
    return pl.concat(
        lines.with_columns(lines=sign * pl.col("lines"), outcome=pl.lit(name)).select(*_TALLY).cast(_TALLY)
        for name, sign in (("used", -1), (outcome, 1))
    )


def _restamp(warehouse: Warehouse, tallies: pl.DataFrame, stands_for: Callable[[int], int]) -> pl.DataFrame:
    """Make `stamp_ticks`, which takes each tick as read to the period that it stands for, and apply it to tallies."""
    ticks = {tick: stands_for(tick) for tick in tallies["tick"].drop_nulls().unique()}
    warehouse.write("stamp_ticks", pl.DataFrame({"stamp": [*ticks], "stands_for": [*ticks.values()]}).cast(pl.Int32))
    return tallies.with_columns(pl.col("tick").replace_strict(ticks, default=None, return_dtype=pl.Int32))


def _write_coverage(warehouse: Warehouse, activity: pl.DataFrame, resolution: Resolution, shoppers: int) -> None:
    first, last = without_strays(activity, resolution)
    row = {"resolution": resolution, "first_tick": first, "last_tick": last, "lines": activity["lines"].sum()}
    row |= {"households": shoppers, "earliest_tick": activity["tick"][0], "latest_tick": activity["tick"][-1]}
    warehouse.write("coverage", pl.DataFrame([row]))


def _write_households(warehouse: Warehouse, panel: Panel, values: dict[str, object]) -> tuple[int, int]:
    """Returns how many made a purchase, and how many ids differ from another only in letter case."""
    warehouse.build("ingest/shoppers", **values)
    warehouse.build("ingest/households", **values)
    shoppers, weight, twins = warehouse.query("ingest/household_totals").row(0)
    if not weight:
        place = panel.place("households", "weight")
        raise DataError(Problem(place, "every weight is 0", "Check that it names the right column."))
    return int(shoppers), int(twins)


def _write_attributes(warehouse: Warehouse, layout: Layout) -> None:
    def is_steady(slot: int) -> bool:
        # A column that varies nearly always shows it in the first rows, which spares a pass over them all.
        return all(warehouse.query("ingest/varying", slot=slot, rows=rows).is_empty() for rows in (20_000, 0))

    rows = []
    for slot, (column, field) in enumerate(layout.where.items()):
        part = layout.owner(field)
        steady = not part.of_household and is_steady(slot)
        is_key = any(column_key(each.column) == column and each.roles & {"household", "key"} for each in part.fields)
        rows.append((column, slot, part.of_household, steady, part.of_household or steady or is_key))
    schema = {"column": pl.String, "slot": pl.Int64} | dict.fromkeys(("of_household", "steady", "personal"), pl.Boolean)
    warehouse.write("attributes", pl.DataFrame(rows, schema, orient="row"))


def _refuse_reversed_signs(panel: Panel, tallies: pl.DataFrame) -> None:
    """A ledger or a stock journal writes sales as negative, and then only its returns would be studied."""
    refunds, used = (
        tallies.filter(outcome="not_a_purchase")["refunds"].sum(),
        tallies.filter(outcome="used")["lines"].sum(),
    )
    if refunds >= max(30, 2 * used):
        cause = f"{refunds:,} lines have negative units or spend and only {used:,} are purchases"
        remedy = "If sales are negative, export them with the signs reversed. Otherwise `exclude` those lines."
        raise DataError(Problem(panel.place("columns"), cause, remedy))


def _nothing_used(panel: Panel, tallies: pl.DataFrame) -> Problem:
    counts = (
        tallies.group_by("outcome")
        .agg(pl.sum("lines"))
        .filter(pl.col("lines") > 0)
        .sort("lines", "outcome", descending=True)
    )
    if counts.is_empty() and panel.source:
        cause = "the table or query has no rows, or none that can be read"
        return Problem(panel.place("source"), cause, "Check the query, or the job that fills the table, and run again.")
    if counts.is_empty():
        cause = "the files are empty, or none of their rows can be read"
        return Problem(
            panel.place("files"), cause, "Export them again. If rows were rejected, a `max_rejected` under 1 shows why."
        )
    remedies = {
        "no_household": "Check `columns.household` and, if it comes from a lookup, that lookup's `key`.",
        "not_a_purchase": "Check `columns.units` and `spend`: a purchase has over 0 units, and no negative spend.",
        "excluded": "Check `exclude`.",
        "not_in_lookup": "Check the `key` of each lookup.",
        "not_in_panel": "Check that `households.key` holds the same ids as `columns.household`.",
    }
    listed = ", ".join(f"{lines:,} {outcome}" for outcome, lines in counts.iter_rows())
    return Problem(panel.place("files"), f"no line is a purchase ({listed})", remedies[counts["outcome"][0]])
