"""Reads the tabulations back as arrays, one bundle a category.

Everything is a weighted total unless its name starts with `sample`. An axis of jackknife groups comes first,
so `x.sum(0)` is the panel's figure and `x.sum(0) - x` are the figures with each group left out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from repeatbuy.models.common import Floats, Ints
from repeatbuy.pipelines.core.periods import Calendar
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.base import FOLDS
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.tabulate import spans_of

_TABLES = (
    *("brand_penetration", "brand_volumes", "sole_buyers", "repeat_buyers", "category_trips", "category_frequencies"),
    *("brand_frequencies", "brand_pairs", "first_half_frequencies", "brand_growth", "category_growth"),
)
_MILLIONTHS = 1e6
_GROWTH = ("buyers", "purchases", "category_purchases", "sole_buyers")


@dataclass(frozen=True)
class Histogram:
    """Buyers by their number of purchases. Non-buyers are the rest of the base."""

    purchases: Ints
    """The numbers of purchases that occur, ascending from 1 or more."""
    households: Floats
    """The last axis follows `purchases`."""


@dataclass(frozen=True)
class SubWindows:
    """The consecutive sub-windows of one length."""

    category_buyers: Floats
    """By sub-window."""
    totals: Mapping[str, Floats]
    """`buyers`, `purchases`, `category_purchases` and `sole_buyers`, by sub-window and brand."""


@dataclass(frozen=True)
class CategorySummary:
    name: str
    brands: tuple[str, ...]
    """In order of purchases, with `(other)` last if there is one."""
    trips: float
    units: Floats
    spend: Floats
    """These two are by brand."""
    totals: Mapping[str, Floats]
    """Every column of brand_penetration, sole_buyers and repeat_buyers, by group and brand."""
    category_counts: Histogram
    """By group."""
    brand_counts: Histogram
    """By group and brand."""
    both: Floats
    """[i, j]: buyers of both brands."""
    other_purchases: Floats
    """[i, j]: purchases of brand j by the buyers of both."""
    first_half_category_counts: Histogram
    first_half_brand_counts: Histogram
    """By brand."""
    second_half_purchases: Floats
    """The second-half purchases of the households in each cell of `first_half_brand_counts`."""
    sub_windows: Mapping[float, SubWindows]
    """For each of `lengths` that can be observed."""
    proportions: Mapping[str, Floats] | None
    """With `matrix`: the columns of brand_proportions.sql, which has buyers of the brand only."""


class _ByCategory:
    """A summary table as numpy columns, to be sliced by category."""

    def __init__(self, frame: pl.DataFrame) -> None:
        frame = frame.sort("category")
        self._columns = {
            name: frame[name].cast(pl.Float64).fill_null(0).to_numpy() for name in frame.columns if name != "category"
        }
        runs = frame["category"].rle().struct.unnest()
        ends = runs["len"].cum_sum()
        self._rows = {
            key: slice(end - size, end) for key, size, end in zip(runs["value"], runs["len"], ends, strict=True)
        }

    def __getitem__(self, category: object) -> dict[str, Floats]:
        rows = self._rows.get(category, slice(0))
        return {name: column[rows] for name, column in self._columns.items()}


def read_summaries(
    warehouse: Warehouse, settings: DirichletSettings, calendar: Calendar
) -> list[Callable[[], CategorySummary]]:
    """For each category that reached `min_purchases`, in order of name, a function that lays its arrays out."""
    names = (
        warehouse.read("brand_places")
        .unique(["category", "place"])
        .group_by("category")
        .agg(brands=pl.col("name").sort_by("place"))
        .join(warehouse.read("categories"), on="category")
        .sort("name")
    )
    tables = (*_TABLES, "brand_proportions") if settings.matrix else _TABLES
    split = {table: _ByCategory(warehouse.read(table)) for table in tables}
    spans = spans_of(calendar, settings.lengths)
    columns = {
        length: [None if span == calendar.ticks else spans.index(span) for span in parts]
        for length in settings.lengths
        if (parts := calendar.sub_windows(length))
    }
    return [
        partial(_summary, name, tuple(brands), {table: rows[key] for table, rows in split.items()}, columns)
        for key, name, brands in names.select("category", "name", "brands").rows()
    ]


def _summary(
    name: str,
    brands: tuple[str, ...],
    rows: Mapping[str, dict[str, Floats]],
    span_columns: Mapping[float, list[int | None]],
) -> CategorySummary:
    count = len(brands)
    totals = {
        column: _spread(rows[table], column, fold=FOLDS, place=count)
        for table in ("brand_penetration", "sole_buyers", "repeat_buyers")
        for column in rows[table].keys() - {"fold", "place"}
    }
    category_counts = _histogram(rows["category_frequencies"], fold=FOLDS)

    half = rows["first_half_frequencies"]
    whole = half["place"] < 0
    half_brands = {column: values[~whole] for column, values in half.items()}

    def category_buyers(span: int | None) -> float:
        return float(category_counts.households.sum() if span is None else rows["category_growth"][f"buyers_{span}"][0])

    def brand_totals(column: str, span: int | None) -> Floats:
        if span is None:
            return np.asarray(totals[column].sum(0))
        return _spread(rows["brand_growth"], f"{column}_{span}", place=count)

    return CategorySummary(
        name=name,
        brands=brands,
        trips=float(rows["category_trips"]["trips"][0]),
        units=_spread(rows["brand_volumes"], "units", place=count) / _MILLIONTHS,
        spend=_spread(rows["brand_volumes"], "spend", place=count) / _MILLIONTHS,
        totals=totals,
        category_counts=category_counts,
        brand_counts=_histogram(rows["brand_frequencies"], fold=FOLDS, place=count),
        both=_spread(rows["brand_pairs"], "buyers", place=count, other_place=count),
        other_purchases=_spread(rows["brand_pairs"], "other_purchases", place=count, other_place=count),
        first_half_category_counts=_histogram({column: values[whole] for column, values in half.items()}),
        first_half_brand_counts=_histogram(half_brands, place=count),
        second_half_purchases=_histogram(half_brands, "second_purchases", place=count).households,
        sub_windows={
            length: SubWindows(
                np.array([category_buyers(span) for span in spans]),
                {column: np.array([brand_totals(column, span) for span in spans]) for column in _GROWTH},
            )
            for length, spans in span_columns.items()
        },
        proportions=rows.get("brand_proportions"),
    )


def _spread(rows: Mapping[str, Floats], column: str, **axes: int) -> Floats:
    """A column as a dense array, with an axis of the given size for each of the named index columns."""
    dense = np.zeros(tuple(axes.values()))
    dense[tuple(rows[axis].astype(np.intp) for axis in axes)] = rows[column]
    return dense


def _histogram(rows: Mapping[str, Floats], column: str = "households", **axes: int) -> Histogram:
    purchases, index = np.unique(rows["purchases"].astype(np.int64), return_inverse=True)
    return Histogram(
        purchases, _spread({**rows, "index": index.astype(np.float64)}, column, **axes, index=len(purchases))
    )
