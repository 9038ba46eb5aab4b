"""From stored lines to the tables that studies start from. Only small tables reach Python here."""

import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.timeline import Resolution, label
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.line_store import Stored
from repeatbuy.pipelines.formats.dates import looks_like_calendar
from repeatbuy.pipelines.formats.fields import Layout
from repeatbuy.pipelines.ingest.joins import join_values
from repeatbuy.pipelines.ingest.labels import write_names, write_spellings
from repeatbuy.pipelines.ingest.load_checks import load_checks
from repeatbuy.pipelines.ingest.loader import Loader
from repeatbuy.pipelines.ingest.overlap import settle_overlap

_TALLY = pl.Schema({"file": pl.Int32(), "tick": pl.Int32(), "outcome": pl.String(), "lines": pl.Int64()})


class PurchaseLoader(Loader):
    name = "purchases"
    description = "The lines of the files that are purchases, with their household, time, category and brand."
    tables = ("purchases", "households", "categories", "brands", "attributes", "coverage", "activity")

    def checks(self) -> list[Check]:
        return [*super().checks(), *load_checks(self.panel)]

    def rows_loaded(self, warehouse: Warehouse) -> pl.DataFrame:
        files = warehouse.read("loaded_files").filter(source=0, is_copy=False)
        counted = files.join(warehouse.query("ingest/purchases_by_file"), on="file", how="right")
        return counted.select(file=pl.col("name").fill_null("(no file)"), loaded="lines")

    def profile(self, warehouse: Warehouse) -> list[str]:
        resolution, first, last, _, households = warehouse.read("coverage").row(0)
        categories, brands = (warehouse.peek(table, 0)[0] for table in ("categories", "brands"))
        times = "Periods" if resolution == "period" else "Dates"
        return [
            f"{times}: {label(first, resolution)} to {label(last, resolution)}",
            f"Households: {households:,}   Categories: {categories:,}   Brands: {brands:,}",
        ]

    def resolve(self, warehouse: Warehouse, layout: Layout, stored: list[Stored]) -> tuple[pl.DataFrame, list[str]]:
        panel = self.panel
        files = {each.file: each for each in stored if each.part.number == 0 and not each.copy_of}
        values = join_values(layout, write_spellings(warehouse, layout))
        if layout.parts[1:]:
            warehouse.build("ingest/lookups", **values)
        tallies = warehouse.query("ingest/tallies", **values).cast(_TALLY)
        used = tallies.filter(outcome="used")
        if used.is_empty():
            raise DataError(_nothing_used(panel, tallies))
        resolution = _resolution(panel, stored, sorted(used["tick"].unique()))

        warehouse.view("ingest/candidates", **values)
        overlap = settle_overlap(warehouse, panel, files, used)
        values["newest_only"] = not overlap.superseded.is_empty()
        warehouse.view("ingest/kept", **values)
        warehouse.view("ingest/purchases", **values)
        moved = [
            overlap.superseded.with_columns(lines=sign * pl.col("lines"), outcome=pl.lit(outcome)).select(*_TALLY)
            for outcome, sign in (("used", -1), ("overlap", 1))
        ]
        outcomes = pl.concat([tallies.select(*_TALLY), *moved])

        spellings = warehouse.query("ingest/spelling_counts", **values)
        write_names(warehouse, layout, spellings)
        warehouse.write(
            "uncategorized", spellings.filter(pl.col("category_spelling").is_null()).select(pl.sum("lines"))
        )
        shoppers = _write_households(warehouse, panel, values)
        _write_attributes(warehouse, layout)
        activity = outcomes.filter(outcome="used").group_by("tick").agg(pl.sum("lines")).sort("tick")
        warehouse.write("activity", activity)
        warehouse.write(
            "coverage",
            activity.select(
                resolution=pl.lit(resolution),
                first_tick=pl.min("tick"),
                last_tick=pl.max("tick"),
                lines=pl.sum("lines"),
                households=pl.lit(shoppers, pl.Int64),
            ),
        )
        notes = overlap.notes
        if without_spend := int(used["without_spend"].sum()):
            notes.append(f"Lines with no spend ({without_spend:,}) count as purchases, and add nothing to spend.")
        return outcomes.group_by("file", "outcome").agg(pl.sum("lines")), notes


def _resolution(panel: Panel, stored: list[Stored], ticks: list[int]) -> Resolution:
    found = {
        each.parsed.resolution: each.input.name
        for each in stored
        if each.parsed.resolution and each.parsed.rows > sum(each.parsed.skipped.values())
    }
    if len(found) > 1:
        cause = " and ".join(f"{name} gives time by the {resolution}" for resolution, name in found.items())
        raise DataError(Problem(panel.place("files"), cause, "Deliver every file with the same kind of date."))
    resolution = next(iter(found))
    if resolution == "period" and (pattern := looks_like_calendar(ticks)):
        assert panel.columns is not None
        cause = (
            f"`{panel.columns.period}` in {found[resolution]} runs from {ticks[0]} to {ticks[-1]}: it looks like "
            "a year with a month, week or day, and as a period number it would jump at New Year"
        )
        remedy = f"Set `format.date_format`, probably to '{pattern}'. Months are '%Y%m', and ISO weeks '%G%V'."
        raise DataError(Problem(panel.place("columns", "period"), cause, remedy))
    return resolution


def _write_households(warehouse: Warehouse, panel: Panel, values: dict[str, object]) -> int:
    """Returns how many made a purchase."""
    warehouse.build("ingest/shoppers", **values)
    warehouse.build("ingest/households", **values)
    shoppers, weight = warehouse.query("ingest/household_totals").row(0)
    if not weight:
        place = panel.place("households", "weight")
        raise DataError(Problem(place, "every weight is 0", "Check that it names the right column."))
    return int(shoppers)


def _write_attributes(warehouse: Warehouse, layout: Layout) -> None:
    def is_steady(slot: int) -> bool:
        # A column that varies nearly always shows it in the first rows, which spares a pass over them all.
        return all(warehouse.query("ingest/varying", slot=slot, rows=rows).is_empty() for rows in (20_000, 0))

    rows = [
        (column, slot, layout.owner(field).of_household, layout.owner(field).number == 0 and is_steady(slot))
        for slot, (column, field) in enumerate(layout.where.items())
    ]
    schema = {"column": pl.String, "slot": pl.Int64, "of_household": pl.Boolean, "steady": pl.Boolean}
    warehouse.write("attributes", pl.DataFrame(rows, schema, orient="row"))


def _nothing_used(panel: Panel, tallies: pl.DataFrame) -> Problem:
    counts = tallies.group_by("outcome").agg(pl.sum("lines")).sort("lines", "outcome", descending=True)
    if counts.is_empty():
        cause = "the files are empty, or none of their rows can be read"
        return Problem(
            panel.place("files"), cause, "Export them again. If rows were rejected, a `max_rejected` under 1 shows why."
        )
    remedies = {
        "no_household": "Check `columns.household` and, if it comes from a lookup, that lookup's `key`.",
        "not_a_purchase": "Check `columns.units`: a purchase has more than 0.",
        "not_in_lookup": "Check the `key` of each lookup.",
        "not_in_panel": "Check that `households.key` holds the same ids as `columns.household`.",
    }
    listed = ", ".join(f"{lines:,} {outcome}" for outcome, lines in counts.iter_rows())
    return Problem(panel.place("files"), f"no line is a purchase ({listed})", remedies[counts["outcome"][0]])
