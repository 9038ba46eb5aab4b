"""The Dirichlet study's checks. Each returns the rows that break it."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from repeatbuy.pipelines.core.tables import Table
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.dirichlet.tables import MEASURES

_FIT = ["category", "method"]
_SIDES = ["observed", "theoretical"]
_ROUNDING = 1e-9
_UNEVEN = 1.25
"""One half has this many times the other's shopping."""
_ABSENT_IF_UNEVEN, _ABSENT_IF_EVEN = 0.05, 0.15
"""The part of the households that may be absent from a half, beyond those that chance would give."""
_STANDARD_ERRORS = 4


def coming_and_going(warehouse: Warehouse) -> pl.DataFrame:
    """A row if far more households shop in one half only than the halves' volumes explain.

    If everyone is present throughout, and a part p of all shopping falls in the first half, a household with n
    occasions is absent from the second half with probability p^n. A season or a trend changes p, and passes.
    """
    rows = warehouse.read("household_halves")
    n, households = rows["occasions"].to_numpy(), rows["sample_households"].to_numpy()
    early, total = float(rows["first_half_occasions"].sum()), max(n @ households, 1)
    p = early / total
    absent = p**n + (1 - p) ** n
    left, joined = int(rows["sample_first_half_only"].sum()), int(rows["sample_second_half_only"].sum())
    expected, error = households @ absent, np.sqrt(households @ np.maximum(absent * (1 - absent), 0))
    uneven = max(p, 1 - p) >= _UNEVEN * min(p, 1 - p)
    allowed = max((_ABSENT_IF_UNEVEN if uneven else _ABSENT_IF_EVEN) * households.sum(), _STANDARD_ERRORS * error, 10)
    if left + joined - expected <= allowed:
        return pl.DataFrame(schema={"problem": pl.String})
    totals = warehouse.read("repeat_buyers").sum().row(0, named=True)
    first, second = (
        totals["first_half_purchases"] or 0,
        (totals["repeat_purchases"] or 0) + (totals["new_purchases"] or 0),
    )
    problem = (
        f"The window's halves {'differ, with' if uneven else 'have'} {first:,.0f} and {second:,.0f} purchases, and "
        f"households seem to join or leave. Of {households.sum():,}, {left:,} shopped only in the first half and "
        f"{joined:,} only in the second, where a steady panel would have about {expected:,.0f} of the two together."
    )
    return pl.DataFrame({"problem": [problem]})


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
    penetration = _measure(warehouse, "brand_measures", "penetration", [*_FIT, "brand"]).rename(
        {"value": "penetration"}
    )
    found = []
    for rows in _whole_categories(part.filter(measure="both") for part in warehouse.parts("duplication")):
        both = _by_side(rows, [*_FIT, "brand", "other_brand"]).rename({"value": "both"})
        mirrored = both.rename({"brand": "other_brand", "other_brand": "brand", "both": "mirrored"})
        own = penetration.filter(pl.col("category").is_in(rows["category"].unique().implode()))
        too_many = pl.col("both") > pl.col("penetration").fill_null(0) * (1 + _ROUNDING)
        pairs = both.join(mirrored, on=keys, how="left").join(own, on=keys[:-1], how="left")
        found.append(pairs.filter(_differ("both", "mirrored") | too_many))
    return pl.concat(found).sort(keys)


def proportions(warehouse: Warehouse, tables: Iterable[Table]) -> Iterator[pl.DataFrame]:
    """Every published figure that must be from 0 to 1."""
    for table in tables:
        bounded = [name for name, measure in MEASURES.get(table.name, {}).items() if measure.is_proportion]
        if not (bounded or ("observed" in table.terms and table.terms["observed"].is_proportion)):
            continue
        for part in warehouse.parts(table.name):
            frame = part.filter(pl.col("measure").is_in(bounded)) if bounded else part
            for side in _SIDES:
                where = pl.exclude(*_SIDES, "std_error", "flag")
                yield frame.select(pl.lit(table.name).alias("table"), where, side=pl.lit(side), value=side)


def _whole_categories(parts: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The same rows, which are in order of category, in parts that divide none."""
    held = next(parts)
    for part in parts:
        if part.height:
            continued = pl.col("category") == part["category"][0]
            yield held.filter(~continued)
            held = pl.concat([held.filter(continued), part])
    yield held


def _measure(warehouse: Warehouse, table: str, measure: str, keys: list[str]) -> pl.DataFrame:
    return pl.concat(_by_side(part.filter(measure=measure), keys) for part in warehouse.parts(table))


def _by_side(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The known values, with `side` saying whether each is observed or theoretical."""
    return rows.unpivot(_SIDES, index=keys, variable_name="side").drop_nulls("value")


def _differ(one: str, other: str) -> pl.Expr:
    """Beyond rounding, or because one is missing."""
    return ((pl.col(one) - pl.col(other)).abs() > _ROUNDING * pl.col(other).abs()).fill_null(True)
