"""Reconciliations of the published tracking tables. Each returns the rows that break it."""

from collections.abc import Iterator

import polars as pl

from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.tracking.tables import MEASURES

_KEYS = ["category", "brand", "period"]
_ROUNDING = 1e-8


def unbalanced_breakdowns(warehouse: Warehouse, households: float, lag: int) -> pl.DataFrame:
    """Breakdowns whose parts do not add up to the change that brand_trend shows.

    They are those of sales_drivers, new less lost buyers, and the net flows against the driver `switching`.
    """
    trend, drivers = warehouse.read("brand_trend"), warehouse.read("sales_drivers")
    ranks = warehouse.read("brand_ranks").select("category", "brand_rank", brand="name").unique()
    spend = (
        warehouse.read("period_totals")
        .group_by("category", "brand_rank", "period")
        .agg(level=pl.sum("spend_millionths") / 1e6)
        .join(ranks, on=["category", "brand_rank"], how="left")
        .join(warehouse.read("categories"), on="category")
        .select("brand", pl.col("period").cast(pl.Int64), "level", category="name")
    )
    buyers, purchases = (
        trend.filter(measure=name).select(*_KEYS, level=households * pl.col("observed"))
        for name in ("penetration", "purchases_per_household")
    )
    spend = _beside(purchases.drop("level"), spend, _KEYS).fill_null(0)
    levels = {"purchases": purchases, "source": purchases, "spend": spend, "buyers": buyers}
    changes = [_changes(rows, lag).with_columns(breakdown=pl.lit(name)) for name, rows in levels.items()]
    switching = _beside(drivers.filter(pl.col("brand").is_not_null(), driver="switching"), changes[0], _KEYS)
    changes.append(switching.select(*_KEYS, change="value", size="size", breakdown=pl.lit("switching")))

    sign = pl.col("buyers").replace_strict({"retained": 0, "new": 1, "lost": -1}, return_dtype=pl.Int8)
    parts = [
        drivers.select(*_KEYS, "breakdown", "value"),
        warehouse.read("buyer_flows").select(*_KEYS, breakdown=pl.lit("buyers"), value=sign * pl.col("observed")),
        warehouse.read("switching").select(
            "category", pl.col("to_brand").alias("brand"), "period", breakdown=pl.lit("switching"), value="net"
        ),
    ]
    known = pl.when(~pl.col("value").has_nulls()).then(pl.sum("value"))
    sums = pl.concat(parts).group_by(*_KEYS, "breakdown").agg(parts=known)
    rows = _beside(pl.concat(changes), sums, [*_KEYS, "breakdown"])
    # Only spend may have no parts: the data may not give it.
    differs = ((pl.col("parts") - pl.col("change")).abs() > _ROUNDING * pl.col("size")).fill_null(
        pl.col("breakdown") != "spend"
    )
    return rows.filter(differs).drop("size")


def proportions(warehouse: Warehouse) -> Iterator[pl.DataFrame]:
    """Every published figure that must be from 0 to 1."""
    names = [name for name, term in MEASURES.items() if term.is_proportion]
    rows = warehouse.read("brand_trend").filter(pl.col("measure").is_in(names))
    for side in ("observed", "theoretical", "expected"):
        yield rows.select(pl.lit("brand_trend").alias("table"), *_KEYS, "measure", side=pl.lit(side), value=side)


def _changes(levels: pl.DataFrame, lag: int) -> pl.DataFrame:
    """From rows in order of period: each change, and the size of what changed."""
    later, earlier = pl.col("level"), pl.col("level").shift(lag).over("category", "brand")
    return levels.select(*_KEYS, change=later - earlier, size=later.abs() + earlier.abs()).filter(
        pl.col("period") > lag
    )


def _beside(rows: pl.DataFrame, others: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    return rows.join(others, on=keys, how="left", nulls_equal=True, maintain_order="left")
