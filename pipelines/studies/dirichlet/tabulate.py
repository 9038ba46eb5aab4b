"""The Dirichlet study's SQL steps: from selected purchases to summaries of every category at once."""

from contextlib import ExitStack
from typing import Any

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.periods import Calendar
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.core.steps import Step
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.base import everyone_counts_once
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.study import PurchaseStudy

OTHER = "(other)"
SUB_WINDOWS = 400
LEADING_BRANDS = 20
"""The brands of a partition are chosen from this many of the largest."""


class SubWindows:
    """The parts of the window in which purchases are counted: its two halves, and those that `lengths` asks for."""

    def __init__(self, calendar: Calendar, lengths: tuple[float, ...]) -> None:
        first, second = calendar.halves()
        self.halved = bool(first)
        """A window of one day or period has no halves."""
        by_length = {length: calendar.sub_windows(length) for length in lengths}
        spans = list(dict.fromkeys([calendar.ticks, *(span for spans in by_length.values() for span in spans)]))
        known = {calendar.ticks: "purchases", first: "first_half_purchases", second: "second_half_purchases"}
        self.growth = [Sql(known.get(span, f"sub_window_{i}_purchases")) for i, span in enumerate(spans)]
        """The column of purchases behind each `sub_window` of growth.sql. The first is the whole window's."""
        self.columns = {Sql("first_half_purchases"): first, Sql("second_half_purchases"): second}
        """The ticks that each column of purchases counts, apart from the whole window's."""
        self.columns |= dict(zip(self.growth[1:], spans[1:], strict=True))
        self.of_length = {length: [spans.index(span) for span in parts] for length, parts in by_length.items()}


class Tabulation:
    def __init__(self, study: PurchaseStudy[DirichletSettings]) -> None:
        self.study = study
        self.settings = study.settings

    def steps(self) -> list[Step]:
        """`household_counts`, and then the summaries that are made from it."""
        return [
            self.study.step(
                "household_counts",
                "Each household's purchases of each category and brand, with small brands pooled as (other).",
                self._count,
                ("household_brands", "household_categories", "brand_ranks", "category_trips"),
                ("base",),
                reads=["top_brands", "min_purchases", "lengths"],
            ),
            self._summary(
                "penetration",
                "Buyers, purchases, units and spend of each brand.",
                ("brand_penetration", "brand_volumes"),
            ),
            self._summary(
                "frequency",
                "How many households bought each category and brand once, twice, and so on.",
                ("frequencies", "brand_proportions") if self.settings.matrix else ("frequencies",),
                reads=("matrix",),
            ),
            self._summary(
                "sole_buyers",
                "Buyers who bought one brand only, and how much of the category each brand's buyers bought.",
                ("sole_buyers",),
            ),
            self._summary("duplication", "Buyers that each pair of brands has in common.", ("brand_pairs",)),
            self._summary(
                "repeat_buying",
                "Repeat and new buyers from the first half of the window to the second.",
                ("repeat_buyers", "first_half_frequencies", "household_halves"),
            ),
            self._summary("growth", "Buyers and purchases in shorter periods of the window.", ("growth",)),
        ]

    def _summary(self, name: str, description: str, tables: tuple[str, ...], reads: tuple[str, ...] = ()) -> Step:
        def run(warehouse: Warehouse) -> None:
            values = self._values(warehouse)
            for table in tables:
                warehouse.summarize(f"dirichlet/{table}", **values)

        return self.study.step(name, description, run, tables, ("household_counts",), reads=reads)

    def _values(self, warehouse: Warehouse) -> dict[str, object]:
        calendar = self.study.calendar(warehouse)
        windows = SubWindows(calendar, self.settings.lengths)
        if len(windows.columns) > SUB_WINDOWS:
            cause = f"these lengths cut the window into {len(windows.columns)} parts, and the limit is {SUB_WINDOWS}"
            raise DataError(Problem(f"{self.study.place}.lengths", cause, "Remove the shortest length."))
        return {
            "first": calendar.start,
            "last": calendar.end,
            "sub_windows": windows.columns,
            "growth_windows": windows.growth,
            "leading_brands": LEADING_BRANDS,
            "half": len(calendar.halves()[0]),
            "by_trip": calendar.resolution != "day",
            **_weighing(self.study, warehouse),
        }

    def _count(self, warehouse: Warehouse) -> None:
        values = self._values(warehouse)
        with ExitStack() as scratch:
            # The largest table is dropped as soon as it has served.
            with warehouse.scratch("dirichlet/brand_purchases", **values):
                rank_brands(self.study, warehouse)
                warehouse.summarize("dirichlet/category_trips", **values)
                scratch.enter_context(warehouse.scratch("dirichlet/brand_counts", **values))
            warehouse.build("dirichlet/household_categories", **values)
            warehouse.build("dirichlet/household_brands", **values)
        warehouse.view("dirichlet/household_counts", **values)
        for household, category, purchases in warehouse.query(
            "dirichlet/heaviest_buyer", most=limits.HOUSEHOLD_PURCHASES
        ).rows():
            cause = (
                f"one household made {purchases:,} purchases of {category!r}, "
                f"and the limit is {limits.HOUSEHOLD_PURCHASES:,}"
            )
            remedy = "This is usually a shared or placeholder id. Leave it out with `exclude`."
            raise DataError(Problem(self.study.place, cause, remedy, private=f"Its id is {household!r}."))


def needs_brand(study: PurchaseStudy[Any]) -> list[Problem]:
    if study.panel.columns and study.panel.columns.brand:
        return []
    cause = f"study {study.name} compares brands, and no column is named as the brand"
    return [Problem(study.panel.place("columns"), cause, "Add `brand:` with that column's name.")]


def rank_brands(study: PurchaseStudy[Any], warehouse: Warehouse) -> None:
    """Make `brand_ranks` from `brand_purchases`, for a study with `BrandSettings`."""
    top, least = study.settings.top_brands, study.settings.min_purchases
    values = {"top_brands": top, "min_purchases": least, "other": OTHER, **_weighing(study, warehouse)}
    warehouse.summarize("dirichlet/brand_ranks", **values)
    if warehouse.peek("brand_ranks", 0)[0]:
        return
    if least:
        cause = f"no category has {least:,.0f} purchases in the window"
        raise DataError(Problem(f"{study.place}.min_purchases", cause, "Lower `min_purchases`."))
    remedy = "Check `columns.category` and the lookup that gives it."
    raise DataError(Problem(study.place, "none of the study's purchases has a category", remedy))


def _weighing(study: PurchaseStudy[Any], warehouse: Warehouse) -> dict[str, object]:
    """Where every household counts once, the SQL leaves out its join to `members`, which is much faster."""
    weighed = not everyone_counts_once(warehouse, study.panel, study.settings.where)
    return {"weighed": weighed, "weight": Sql("weight" if weighed else "cast(1 as double)")}
