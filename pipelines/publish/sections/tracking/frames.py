"""A tracking study's long tables made wide, with the largest category first."""

from collections.abc import Callable
from functools import cached_property

import polars as pl

from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER

KEYS = ["category", "brand", "period"]
_SIDES = {"o": "observed", "t": "theoretical", "change": "change", "se": "std_error", "flag": "flag"}


class Frames:
    def __init__(self, table: Callable[..., pl.DataFrame]) -> None:
        self.table = table

    @cached_property
    def trend(self) -> pl.DataFrame:
        return self.table("brand_trend")

    @cached_property
    def categories(self) -> pl.DataFrame:
        """The categories' names, by their purchases in all periods."""
        rows = self.trend.filter(pl.col("brand").is_null(), measure="purchases_per_household")
        sizes = rows.group_by("category").agg(pl.sum("observed").round_sig_figs(12))
        return sizes.sort("observed", "category", descending=[True, False]).select("category")

    @cached_property
    def measures(self) -> list[str]:
        return self.trend["measure"].unique().to_list()

    @cached_property
    def trends(self) -> pl.DataFrame:
        """One row per brand (null: the category) and period, with `measure.o`, `.t`, `.change`, `.se` and `.flag`."""
        rows = self.trend.filter(measure="penetration").select(
            *KEYS, "period_start", pl.col("expected").alias("penetration.expected")
        )
        return _widened(self.in_order(rows), self.trend, pl.col("measure"), _SIDES)

    @cached_property
    def details(self) -> pl.DataFrame:
        """The compared periods of `trends`, with `breakdown.driver`, and `.o` and `.t` of each group of buyers."""
        drivers = self.table("sales_drivers")
        rows = self.trends.filter(pl.col("period") >= drivers["period"].min())
        rows = _widened(rows, drivers, pl.format("{}.{}", "breakdown", "driver"), {"": "value"})
        return _widened(rows, self.table("buyer_flows"), pl.col("buyers"), {"o": "observed", "t": "theoretical"})

    @cached_property
    def newest(self) -> pl.DataFrame:
        return self.details.filter(pl.col("period") == pl.max("period"))

    @cached_property
    def tested(self) -> pl.DataFrame:
        """The newest period's tested changes, the largest first. (other) is left out.

        `size` puts all measures on one scale: the change over the mean level, times the mean purchases per household.
        """
        rows = self.trend.filter(pl.col("period") == pl.max("period"), pl.col("brand").ne_missing(OTHER))
        level = pl.col("observed") - pl.col("change") / 2
        purchases = level.filter(pl.col("measure") == "purchases_per_household").first().over("category", "brand")
        rows = rows.with_columns(
            before=pl.col("observed") - pl.col("change"),
            size=(pl.col("change") / level * purchases).abs().fill_nan(0).round_sig_figs(9),
        )
        return rows.drop_nulls("std_error").sort("size", descending=True, maintain_order=True)

    @cached_property
    def real(self) -> pl.DataFrame:
        return self.tested.drop_nulls("flag")

    def in_order(self, rows: pl.DataFrame) -> pl.DataFrame:
        return self.categories.join(rows, on="category", maintain_order="left_right")


def _widened(rows: pl.DataFrame, long: pl.DataFrame, name: pl.Expr, sides: dict[str, str]) -> pl.DataFrame:
    for (key,), own in long.with_columns(name=name).partition_by("name", as_dict=True).items():
        columns = (pl.col(column).alias(f"{key}.{side}".rstrip(".")) for side, column in sides.items())
        rows = rows.join(own.select(*KEYS, *columns), on=KEYS, how="left", nulls_equal=True, maintain_order="left")
    return rows
