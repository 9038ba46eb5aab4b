"""A tracking study's sheets. Those that compare two periods have the newest; the published tables have all."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from repeatbuy.pipelines.core.tables import BRAND, CATEGORY
from repeatbuy.pipelines.publish.sections.section import Column, Listing, pair
from repeatbuy.pipelines.publish.sections.tracking.frames import Frames
from repeatbuy.pipelines.studies.tracking import tables
from repeatbuy.pipelines.studies.tracking.tables import BREAKDOWNS, BUYERS, DRIVERS, MEASURES, SWITCHING

REAL = "▲ and ▼ mark a real change: one that sampling noise would give less than one time in 20."
RETENTION = "Households. T is the norm for a steady market, which real retention is usually somewhat below."
GAINS = (
    "Purchases that moved between brands. T is the norm for a steady market, in which every net flow is 0. "
    "Panel companies allocate flows in other ways, so their figures will differ."
)
TITLES = {"purchases": "Purchases by driver", "spend": "Spend by driver", "source": "Purchases by source"}
NAMES = (Column.label("category", CATEGORY), Column.label("brand", BRAND))
_NO_BRAND = "A row with no brand is the whole category."
_CHARTED = 6


def sheets(frames: Frames, households: float, lag: int) -> Iterator[Listing]:
    newest, period = frames.newest, frames.newest["period"][0]
    compared = f"from period {period - lag} to {period}"
    measures = [name for name in MEASURES if name in frames.measures]
    changes = [column for name in measures for column in change_columns(name, error=True)]
    note = f"Each brand's changes {compared}. {REAL} {_NO_BRAND}"
    expected = Column.of("penetration.expected", tables.EXPECTED)
    yield Listing("Changes", note, newest, [*NAMES, *changes, expected], "brand_trend", 2)

    when = (Column.label("period", tables.PERIOD), Column.label("period_start", tables.PERIOD_START))
    levels = [column for name in measures for column in _level_columns(name)]
    note = f"Each brand in every period. {REAL} {_NO_BRAND}"
    yield Listing("Trends", note, frames.trends, [*NAMES, *when, *levels], "brand_trend", 3)
    yield _trend_chart(frames)

    drivers = [
        Column(f"{breakdown}.{name}", DRIVERS[name].label, "count", group=TITLES[breakdown])
        for breakdown, names in BREAKDOWNS.items()
        for name in names
        if f"{breakdown}.{name}" in newest.columns
    ]
    note = f"Where each change in sales came from, {compared}. Each group adds up to the change. {_NO_BRAND}"
    yield Listing("Sales drivers", note, newest, [*NAMES, *drivers], "sales_drivers", 2)
    yield _bridge_chart(frames, households, lag)

    buyers = [column for name, term in BUYERS.items() for column in pair(name, term)]
    note = f"Retained, new and lost buyers {compared}. {RETENTION} {_NO_BRAND}"
    yield Listing("Buyer flows", note, newest, [*NAMES, *buyers], "buyer_flows", 2)

    flows = frames.in_order(frames.table("switching").filter(period=period))
    terms = {name: term for name, term in SWITCHING.terms.items() if name != "period"}
    columns = [Column(name, "Real" if name == "flag" else term.label, term.kind) for name, term in terms.items()]
    yield Listing("Gains and losses", f"Switching {compared}. {GAINS}", flows, columns, "switching", 3)


def change_columns(measure: str, *, error: bool = False) -> list[Column]:
    """The level in the later period, its change, optionally the change's standard error, and its flag."""
    level = pair(measure, MEASURES[measure])[0]
    sides = {"change": "Change", **({"se": "Error"} if error else {})}
    return [level, *(replace(level, key=f"{measure}.{k}", heading=v) for k, v in sides.items()), _flag(measure)]


def _flag(measure: str) -> Column:
    return Column(f"{measure}.flag", "Real", "flag", group=MEASURES[measure].label)


def _level_columns(measure: str) -> list[Column]:
    return [*pair(measure, MEASURES[measure])[: 1 + (measure in ("penetration", "frequency"))], _flag(measure)]


def _trend_chart(frames: Frames) -> Listing:
    category = frames.categories["category"][0]
    brands = frames.trends.filter(category=category).drop_nulls("brand").partition_by("brand")[:_CHARTED]
    rows, columns = brands[0].select("period_start"), [Column.label("period_start", tables.PERIOD_START)]
    for i, own in enumerate(brands):
        rows = rows.hstack(own.select(pl.col("share.o").alias(f"{i}.o"), pl.col("share.flag").alias(f"{i}.flag")))
        name = own["brand"][0]
        columns += [Column(f"{i}.o", "Share", "percent", group=name), Column(f"{i}.flag", "Real", "flag", group=name)]
    note = f"Shares of the leading brands in the largest category, {category}. {REAL} The report charts every brand."
    return Listing("Trend chart", note, rows, columns, "brand_trend", chart="trend")


def _bridge_chart(frames: Frames, households: float, lag: int) -> Listing:
    """Of the brand with the largest real change or, if there is none, the largest category's leader."""
    subjects = [rows.select("category", "brand").drop_nulls() for rows in (frames.real, frames.newest)]
    category, brand = pl.concat(subjects).row(0)
    row = frames.newest.filter(category=category, brand=brand).row(0, named=True)
    end = households * row["purchases_per_household.o"]
    level = end - households * row["purchases_per_household.change"]
    bars: list[tuple[object, ...]] = [(f"Period {row['period'] - lag}", None, level, None, None)]
    # Gains come first, so that no bar falls below 0.
    for name in sorted(BREAKDOWNS["source"], key=lambda name: row[f"source.{name}"] < 0):
        value = row[f"source.{name}"]
        bars.append((DRIVERS[name].label, level + min(value, 0), None, max(value, 0) or None, -min(value, 0) or None))
        level += value
    bars.append((f"Period {row['period']}", None, end, None, None))
    columns = [Column("Step", "Step", "text"), *(Column(k, k, "count") for k in ("Stands on", "Total", "Gain", "Loss"))]
    rows = pl.DataFrame(bars, {c.key: pl.String if c.kind == "text" else pl.Float64 for c in columns}, orient="row")
    note = f"One brand's purchases, from one period to the next. It is {brand} in {category}."
    return Listing("Bridge chart", note, rows, columns, "sales_drivers", chart="bridge")
