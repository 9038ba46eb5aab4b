"""A Dirichlet study's long tables made wide, by each category's headline method.

A measure becomes the columns `measure.o` and `measure.t` and, for a brand, `measure.se` and `measure.flag`.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import polars as pl

from repeatbuy.pipelines.studies.dirichlet.measures import CATEGORY, shown
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER
from repeatbuy.pipelines.studies.study import POOR_PENETRATION_MAE

CLASSIC, REPEAT, HEAVY, VALUE = shown("classic"), shown("repeat"), shown("heavy"), shown("value")[::-1]
DUPLICATED_BRANDS = 100

_LARGE, _GIANT = 10, 0.5
_BRAND = ["category", "brand"]
_SIDES = {"o": "observed", "t": "theoretical"}


class Frames:
    def __init__(self, table: Callable[..., pl.DataFrame]) -> None:
        self._table = table

    @cached_property
    def fits(self) -> pl.DataFrame:
        """Each category's headline fit or, if it has none, the first that was tried. `fit` sums it up in a word."""
        return _best_fits(self._table("fits"))

    @cached_property
    def leading(self) -> dict[str, Any]:
        return leading_fit(self.fits, self._table("category_measures"), self.brand_measures)

    @cached_property
    def brand_measures(self) -> pl.DataFrame:
        return self._headline("brand_measures")

    @cached_property
    def methods(self) -> pl.DataFrame:
        """Every fit, with its K and S."""
        fits, parameters = self._table("fits"), self._table("parameters")
        for name in ("K", "S"):
            values = parameters.filter(parameter=name).select("category", "method", pl.col("value").alias(name))
            fits = fits.join(values, on=["category", "method"], how="left", maintain_order="left")
        return fits

    @cached_property
    def categories(self) -> pl.DataFrame:
        """One row per category, the largest first."""
        rows = self.fits.join(self.methods.select("category", "method", "K", "S"), on=["category", "method"])
        rows = _widened(rows, self._headline("category_measures"), ["category"], CATEGORY, _SIDES)
        size = pl.coalesce("purchases.o", pl.col("penetration.o") * pl.col("frequency.o"))
        return rows.sort(size, "category", descending=[True, False], nulls_last=True)

    @cached_property
    def brands(self) -> pl.DataFrame:
        """One row per brand, in order of category and share. `brand_rank` counts from 1, and (other) is last."""
        order = self.categories.select("category").with_row_index("order")
        rows = (
            self.brand_measures.filter(measure="share")
            .join(order, on="category", maintain_order="left")
            .sort("order", pl.col("brand") == OTHER, -pl.col("observed"), maintain_order=True)
            .select(*_BRAND, brand_rank=pl.int_range(1, pl.len() + 1).over("category"))
        )
        rows = _widened(rows, self.brand_measures, _BRAND, ("buyers", *VALUE), {"o": "observed"})
        sides = _SIDES | {"se": "std_error", "flag": "flag"}
        rows = _widened(rows, self.brand_measures, _BRAND, ("share", *CLASSIC, *REPEAT, *HEAVY), sides)
        # Most methods take the shares as given, and then there is no norm for them.
        fitted = ((pl.col("share.t") - pl.col("share.o")).abs() > 1e-9).any().over("category")
        return rows.with_columns(pl.when(fitted).then("share.t"))

    @cached_property
    def duplication(self) -> pl.DataFrame:
        """One row per brand, with lists of the part of its buyers who bought the brand of each rank."""
        ranks = self.brands.select(*_BRAND, "brand_rank")
        others = ranks.filter(pl.col("brand_rank") <= DUPLICATED_BRANDS).rename({"brand": "other_brand"})
        pairs = ranks.drop("brand_rank").join(others, on="category")
        rows = self._headline("duplication", "also_buying")
        return _lists(pairs.join(rows, on=[*_BRAND, "other_brand"], how="left"), "brand_rank", "also")

    @cached_property
    def counts(self) -> pl.DataFrame:
        """One row per brand (null: the category), with lists that follow `classes`."""
        return _lists(self._headline("purchase_counts"), "purchases", "counts")

    @cached_property
    def growth(self) -> pl.DataFrame:
        """One row per brand (null: the category), with lists of penetrations that follow `lengths`."""
        return _lists(self._growth, "length", "growth")

    @cached_property
    def classes(self) -> list[str]:
        rows = self._headline("purchase_counts").select("purchases", "or_more").unique().sort("purchases")
        return [f"{purchases}{'+' * or_more}" for purchases, or_more in rows.iter_rows()]

    @cached_property
    def lengths(self) -> list[float]:
        return self._growth["length"].unique().sort().to_list()

    @cached_property
    def _growth(self) -> pl.DataFrame:
        return self._headline("period_growth", "penetration").unique([*_BRAND, "length"])

    def _headline(self, name: str, measure: str | None = None) -> pl.DataFrame:
        """Read one method at a time, so that the other methods' rows never reach memory."""
        only = {"measure": measure} if measure else {}
        parts = [
            self._table(name, method=method, **only).join(fits, on="category", how="semi", maintain_order="left")
            for (method,), fits in self.fits.partition_by("method", as_dict=True).items()
        ]
        return pl.concat(parts).sort("category", maintain_order=True) if len(parts) > 1 else parts[0]


def beside(brands: pl.DataFrame, *others: pl.DataFrame) -> pl.DataFrame:
    for other in others:
        brands = brands.join(other, on=_BRAND, how="left", maintain_order="left")
    return brands


def _widened(
    rows: pl.DataFrame, long: pl.DataFrame, keys: list[str], measures: Iterable[str], sides: dict[str, str]
) -> pl.DataFrame:
    for name in measures:
        columns = (pl.col(column).alias(f"{name}.{side}") for side, column in sides.items())
        values = long.filter(measure=name).select(*keys, *columns)
        rows = rows.join(values, on=keys, how="left", maintain_order="left")
    return rows


def _lists(long: pl.DataFrame, order: str, name: str) -> pl.DataFrame:
    columns = (pl.col(column).alias(f"{name}.{side}") for side, column in _SIDES.items())
    return long.sort(order).group_by(_BRAND).agg(columns)


def _best_fits(fits: pl.DataFrame) -> pl.DataFrame:
    verdict = (
        pl.when(~pl.col("headline"))
        .then(pl.lit("none"))
        .when(pl.col("penetration_mae") > POOR_PENETRATION_MAE)
        .then(pl.lit("poor"))
        .when(pl.col("status") == "boundary")
        .then(pl.lit("at a limit"))
        .otherwise(pl.lit("close"))
    )
    fits = fits.sort("headline", descending=True, maintain_order=True)
    return fits.unique("category", keep="first", maintain_order=True).with_columns(fit=verdict)


def leading_fit(fits: pl.DataFrame, category_measures: pl.DataFrame, brand_measures: pl.DataFrame) -> dict[str, Any]:
    """The row of `Frames.fits` for the category that stands for a study.

    Of the ten largest that could be fitted, it is the largest that is fitted closely and has no brand with over half
    of its purchases, since beside such a giant the other brands show little. The last condition is the first to go.
    """
    # A summary panel has no count of purchases.
    size = (pl.col("observed").filter(pl.col("measure") == name).first() for name in ("purchases", "penetration"))
    sizes = category_measures.group_by("category").agg(size=pl.coalesce(size))
    shares = brand_measures.filter(pl.col("brand") != OTHER, measure="share")
    leaders = shares.group_by("category").agg(leader=pl.max("observed"))
    ranked = _best_fits(fits).join(sizes, "category", maintain_order="left")
    ranked = ranked.join(leaders, "category", how="left", maintain_order="left")
    large = ranked.sort("headline", "size", descending=True, maintain_order=True).head(_LARGE)
    close = pl.col("fit") == "close"
    contested = close & (pl.col("leader") <= _GIANT).fill_null(False)
    return large.sort(contested, close, descending=True, maintain_order=True).row(0, named=True)
