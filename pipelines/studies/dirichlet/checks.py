"""Reconciliations of the published Dirichlet tables. Each returns the rows that break it."""

from collections.abc import Iterator

import polars as pl

from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.dirichlet.tables import BENCHMARKS, MEASURES

_FIT = ["category", "method"]
_SIDES = ["observed", "theoretical"]
_ROUNDING = 1e-9


def unbalanced_purchases(warehouse: Warehouse) -> pl.DataFrame:
    """Categories whose brands' purchases, observed or theoretical, do not add up to their own."""
    keys = [*_FIT, "side"]
    brands = _measure(warehouse, "brand_measures", "purchases", _FIT).group_by(keys).agg(brands=pl.sum("value"))
    whole = _measure(warehouse, "category_measures", "purchases", _FIT).rename({"value": "category_purchases"})
    return (
        whole.join(brands, on=keys, how="full", coalesce=True)
        .filter(_differ("brands", "category_purchases"))
        .rename({"brands": "brand_purchases"})
        .sort(keys)
    )


def impossible_duplication(warehouse: Warehouse) -> pl.DataFrame:
    """Pairs whose common buyers depend on which brand comes first, or outnumber the first's buyers."""
    keys = [*_FIT, "side", "brand", "other_brand"]
    both = _measure(warehouse, "duplication", "both", [*_FIT, "brand", "other_brand"]).rename({"value": "both"})
    mirrored = both.rename({"brand": "other_brand", "other_brand": "brand", "both": "mirrored"})
    penetration = _measure(warehouse, "brand_measures", "penetration", [*_FIT, "brand"])
    return (
        both.join(mirrored, on=keys, how="left")
        .join(penetration.rename({"value": "penetration"}), on=keys[:-1], how="left")
        .filter(_differ("both", "mirrored") | (pl.col("both") > pl.col("penetration").fill_null(0) * (1 + _ROUNDING)))
        .sort(keys)
    )


def proportions(warehouse: Warehouse) -> Iterator[pl.DataFrame]:
    """Every published figure that must be from 0 to 1."""
    for table in BENCHMARKS:
        bounded = [name for name, measure in MEASURES.get(table.name, {}).items() if measure.is_proportion]
        if not (bounded or table.terms["observed"].is_proportion):
            continue
        frame = warehouse.read(table.name).filter(pl.col("measure").is_in(bounded) if bounded else True)
        for side in _SIDES:
            where = pl.exclude(*_SIDES, "std_error", "flag")
            yield frame.select(pl.lit(table.name).alias("table"), where, side=pl.lit(side), value=side)


def _measure(warehouse: Warehouse, table: str, measure: str, keys: list[str]) -> pl.DataFrame:
    """One measure's known values, with `side` saying whether each is observed or theoretical."""
    rows = warehouse.read(table).filter(pl.col("measure") == measure)
    return rows.unpivot(_SIDES, index=keys, variable_name="side").drop_nulls("value")


def _differ(one: str, other: str) -> pl.Expr:
    """Beyond rounding, or because one is missing."""
    return ((pl.col(one) - pl.col(other)).abs() > _ROUNDING * pl.col(other).abs()).fill_null(True)
