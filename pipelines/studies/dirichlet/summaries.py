"""Reads the tables of sql/dirichlet/ back as arrays, one category at a time.

Every column is a weighted total unless its name starts with `sample`. With the folds on the first axis,
`x.sum(0)` is the panel's figure and `x.sum(0) - x` are the figures with each fold left out.
"""

from collections.abc import Iterable, Iterator, Mapping
from math import prod

import numpy as np
import polars as pl

from repeatbuy.models.common import Floats
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.base import FOLDS

Columns = Mapping[str, Floats]


class Summary:
    """One category's rows of each summary table. `brands` are in order of rank, with any `(other)` last."""

    def __init__(self, name: str, brands: tuple[str, ...], rows: Mapping[str, Columns]) -> None:
        self.name, self.brands, self.rows = name, brands, rows
        self.purchases = np.union1d(rows["frequencies"]["purchases"], rows["first_half_frequencies"]["purchases"])
        """The numbers of purchases that occur, ascending from 1 or more."""

    def array(self, table: str, column: str | Floats, *axes: str, **sizes: int) -> Floats:
        """The totals of a column, or of a value per row, with an axis for each of the named columns.

        `sizes` adds axes of those lengths, last.
        Along an axis of ranks, 0 is the whole category. The axis `purchases` follows `self.purchases`.
        """
        rows, ranks = self.rows[table], len(self.brands) + 1
        usual = {"fold": FOLDS, "brand_rank": ranks, "other_rank": ranks, "purchases": self.purchases.size}
        sizes = {axis: usual[axis] for axis in axes} | sizes
        index = [self.purchases.searchsorted(rows[a]) if a == "purchases" else rows[a].astype(int) for a in sizes]
        shape = tuple(sizes.values())
        values = rows[column] if isinstance(column, str) else column
        return np.bincount(np.ravel_multi_index(index, shape), values, prod(shape)).astype(float).reshape(shape)


def read_summaries(warehouse: Warehouse, tables: Iterable[str]) -> Iterator[Summary]:
    """Each category that reached `min_purchases`, in order of name."""
    ranks = warehouse.read("brand_ranks").unique(["category", "brand_rank"])
    brands = ranks.group_by("category").agg(brands=pl.col("name").sort_by("brand_rank"))
    columns = {table: _columns(warehouse.read(table)) for table in tables}
    for category in brands.join(warehouse.read("categories"), on="category").sort("name").iter_rows(named=True):
        rows = {table: _slice(each, category["category"]) for table, each in columns.items()}
        yield Summary(category["name"], tuple(category["brands"]), rows)


def _columns(frame: pl.DataFrame) -> Columns:
    """In order of category. A sum over no rows is null in SQL, and 0 here."""
    numbers = frame.lazy().sort("category").select(pl.all().cast(pl.Float64).fill_null(0)).collect()
    return {column.name: column.to_numpy() for column in numbers}


def _slice(columns: Columns, category: int) -> Columns:
    first, end = columns["category"].searchsorted([category, category + 1])
    return {name: values[first:end] for name, values in columns.items()}
