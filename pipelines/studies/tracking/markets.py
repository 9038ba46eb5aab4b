"""Reads the summaries back as arrays, for many categories at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from repeatbuy.models.common import Floats
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.base import FOLDS
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER

_BRAND_PERIODS = 4000
"""How many are worked on at once, which bounds the memory used."""


@dataclass(frozen=True)
class Markets:
    """Some categories. Arrays are (category, brand, period), and brand 0 is the whole category.

    A category with fewer brands than another is padded with brands that nobody bought.
    """

    brands: pl.DataFrame
    """`category` and `brand` in published order, with their positions `index` and `brand_rank`."""
    periods: pl.DataFrame
    totals: pl.DataFrame
    flows: pl.DataFrame
    base: Floats
    """Households per fold."""

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        categories, brands = self.brands.select(pl.max("index", "brand_rank") + 1).row(0)
        return categories, brands, self.periods.height

    @property
    def households(self) -> float:
        return float(self.base.sum())

    @cached_property
    def named(self) -> NDArray[np.bool_]:
        """(category, brand): not the whole category, (other) or padding."""
        named = np.zeros(self.shape[:2], dtype=bool)
        named[_positions(self.brands.filter(pl.col("brand") != OTHER), "brand_rank")] = True
        return named

    def by_fold(self, column: str) -> Floats:
        """A column of period_totals, with the fold as a last axis."""
        values = np.zeros((*self.shape, FOLDS))
        values.flat[self._cells] = self.totals[column].fill_null(0).to_numpy()
        return values

    def total(self, column: str) -> Floats:
        total: Floats = self.by_fold(column).sum(-1)
        return total

    def by_pair(self, forward: str, backward: str) -> Floats:
        """(category, brand, other brand, period), from the columns of brand_flows for each order of the pair."""
        values = np.zeros((*self.shape[:2], *self.shape[1:]))
        index, one, other, period = _positions(self.flows, "brand_rank", "other_rank", "period")
        values[index, other, one, period - 1] = self.flows[backward].to_numpy()
        values[index, one, other, period - 1] = self.flows[forward].to_numpy()
        return values

    def rows(self, keys: pl.DataFrame, first: int, inner: pl.DataFrame | None, **columns: Floats) -> pl.DataFrame:
        """A long table: each row of `keys`, in each period from `first`, with each row of `inner` (the last axis)."""
        ranks = [name for name in keys.columns if name.endswith("_rank")]
        at = _positions(keys, *ranks)
        rows = keys.drop("index", *ranks)
        for labels in (self.periods[first - 1 :], *([] if inner is None else [inner])):
            rows = rows.join(labels, how="cross", maintain_order="left_right")
        return rows.with_columns(pl.Series(name, values[at].ravel()) for name, values in columns.items())

    @cached_property
    def _cells(self) -> NDArray[np.intp]:
        index, rank, period, fold = _positions(self.totals, "brand_rank", "period", "fold")
        return np.ravel_multi_index((index, rank, period - 1, fold), (*self.shape, FOLDS))


def read_markets(warehouse: Warehouse, periods: pl.DataFrame, base: Floats) -> Iterator[Markets]:
    """Every category that reached `min_purchases`, in order of name."""
    ranks = warehouse.read("brand_ranks").select("category", "brand_rank", brand="name").unique()
    categories = warehouse.read("categories").join(ranks, on="category", how="semi").sort("name")
    whole = categories.select("category", brand_rank=0, brand=None)
    brands = pl.concat([whole, ranks], how="vertical_relaxed")
    totals, flows = warehouse.read("period_totals"), warehouse.read("brand_flows")
    size = max(_BRAND_PERIODS // (periods.height * brands["brand_rank"].n_unique()), 1)
    for part in categories.select("category", "name").iter_slices(size):
        own, own_totals, own_flows = (
            rows.join(part.with_row_index().cast({"category": rows["category"].dtype}), on="category")
            for rows in (brands, totals, flows)
        )
        own = own.sort("index", "brand_rank").select("index", "brand_rank", category="name", brand="brand")
        yield Markets(own, periods, own_totals, own_flows, base)


def _positions(rows: pl.DataFrame, *columns: str) -> tuple[NDArray[np.intp], ...]:
    return tuple(rows[name].to_numpy().astype(np.intp) for name in ("index", *columns))
