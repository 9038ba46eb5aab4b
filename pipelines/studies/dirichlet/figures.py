"""A `summary` panel: categories known only by their published penetrations, frequencies and shares."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.aggregates import Aggregates
from repeatbuy.models.dirichlet.fitting import FROM_AGGREGATES, Samples
from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.steps import Step
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.dirichlet.benchmarks import Scope
from repeatbuy.pipelines.studies.dirichlet.observed import Measures, Observed
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.study import BrandStudy
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER

_NOTES = 3
_REMEDY = (
    "Correct the figures. A penetration is a share of all households and a share is of the category's "
    "purchases, both written like 0.56 or 56%; a frequency is purchases per buyer. Leave out a brand whose "
    "figures round to 0."
)


class SummaryStudy(BrandStudy):
    def steps(self) -> list[Step]:
        return self.fit_steps(("figures",))

    def problems(self) -> list[Problem]:
        cause = "this setting needs purchase records, and the panel has only a `summary`"
        problems = [
            Problem(f"{self.place}.{key}", cause, "Remove it.")
            for key in ("window", "grain", "where", "panel_size", "top_brands", "min_purchases", "profiles")
            if key in self.settings.model_fields_set
        ]
        if not set(self.settings.methods) & set(FROM_AGGREGATES):
            problems.append(Problem(f"{self.place}.methods", cause, "Add `pooled` or `means_zeros`."))
        return problems

    def describe(self, warehouse: Warehouse) -> dict[str, Any]:
        categories = self.categories(warehouse)
        notes = [f"{each.name}: " * (len(categories) > 1) + each.note for each in categories if each.note]
        more = [f"The table `fits` has such a note for {len(notes) - _NOTES:,} more."] * (len(notes) > _NOTES)
        return super().describe(warehouse) | {"notes": [*notes[:_NOTES], *more]}

    def categories(self, warehouse: Warehouse) -> list["Given"]:
        return read_figures(warehouse.read("summary_figures"), self.settings)

    def scope(self, warehouse: Warehouse) -> Scope:
        return Scope(0.5, self.settings.lengths, set())


class Given(Observed):
    """A category of a summary panel."""

    def __init__(self, name: str, figures: Aggregates, settings: DirichletSettings) -> None:
        super().__init__(name, tuple(figures.brands), settings)
        self._figures, self.note = figures, figures.note

    def samples(self) -> Samples:
        return self._figures.samples()

    def category_measures(self) -> dict[str, float]:
        figures = self._figures
        measures = {"penetration": figures.penetration, "frequency": figures.category_frequency}
        if abs(figures.shares.sum() - 1) < 1e-9:  # every brand is listed
            measures["brands_per_buyer"] = figures.brand_penetrations.sum() / figures.penetration
        return measures

    def brand_measures(self) -> Measures:
        figures = self._figures
        return {"share": figures.shares, "penetration": figures.brand_penetrations, "frequency": figures.frequencies}

    def growth(self, length: float) -> Measures:
        category, brands = self.category_measures(), self.brand_measures()
        known = ("penetration", "frequency") if length == 1 else ()
        return {name: np.append(category[name], brands[name]) for name in known}

    def purchase_counts(self) -> Floats:
        counts = super().purchase_counts()
        counts[:, 0] = 1 - self.growth(1)["penetration"]
        return counts


def read_figures(figures: pl.DataFrame, settings: DirichletSettings) -> list[Given]:
    """Every category in order of name, with its brands in order of share. Impossible figures stop the panel."""
    categories, problems = [], []
    for (name,), rows in sorted(figures.sort("file", "line").partition_by("category", as_dict=True).items()):
        own, brands = rows.filter(pl.col("brand").is_null()), rows.filter(pl.col("brand").is_not_null())
        if faults := list(_layout_problems(name, own, brands)):
            problems += faults
            continue
        given = _aggregates(own, brands)
        for i, why in given.impossible():
            who = f"category {name!r}" if i is None else f"brand {given.brands[i]!r} of category {name!r}"
            problems.append(Problem(_place(own) if i is None else _place(brands, i), f"{who} {why}", _REMEDY))
        if not problems:
            order = [pl.col("brand") == OTHER, -pl.lit(pl.Series(given.shares)), pl.col("brand")]
            categories.append(Given(name, _aggregates(own, brands.sort(order)), settings))
    if problems:
        raise DataError(*problems)
    return categories


def _aggregates(own: pl.DataFrame, brands: pl.DataFrame) -> Aggregates:
    def column(rows: pl.DataFrame, name: str) -> Floats:
        return rows[name].cast(pl.Float64).to_numpy()

    return Aggregates(
        column(own, "penetration").item(),
        column(own, "frequency").item(),
        brands["brand"].to_list(),
        *(column(brands, name) for name in ("penetration", "frequency", "share")),
    )


def _layout_problems(name: str, own: pl.DataFrame, brands: pl.DataFrame) -> Iterator[Problem]:
    if own.is_empty():
        remedy = "Add a row with no brand, or called Total, giving the whole category's penetration and frequency."
        yield Problem(_place(brands), f"category {name!r} has no row of its own", remedy)
    elif brands.is_empty():
        yield Problem(_place(own), f"category {name!r} has no brands", "Add a row for each of its brands.")
    if own.height > 1:
        remedy = "Keep one, and name the brand in the others."
        yield Problem(_place(own, 1), f"category {name!r} has more than one row with no brand", remedy)
    for i in (~brands["brand"].is_first_distinct()).arg_true():
        cause = f"brand {brands['brand'][i]!r} is listed twice in category {name!r}"
        yield Problem(_place(brands, i), cause, "Keep one row per brand.")
    if brands.height > limits.TOP_BRANDS:
        cause = f"category {name!r} has {brands.height:,} brands, and the limit is {limits.TOP_BRANDS}"
        yield Problem(_place(brands), cause, "Leave out the smallest: shares need not add up to 1.")


def _place(rows: pl.DataFrame, i: int = 0) -> str:
    return f"{rows['file'][i]}, line {rows['line'][i]}"
