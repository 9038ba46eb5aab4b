"""The Dirichlet study's SQL steps: from selected purchases to summaries of every category at once."""

from contextlib import ExitStack

import polars as pl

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
_WORD = 62
"""Brands that one 64-bit integer holds as a set."""
_FIELDS = 3
"""Counts that a tally holds, within the 53 bits that are exact in a double."""

SUMMARY_STEPS = ("penetration", "frequency", "sole_buyers", "duplication", "repeat_buying", "growth")


def spans_of(calendar: Calendar, lengths: tuple[float, ...]) -> list[range]:
    """The sub-windows in which purchases are counted: the two halves, then those that `lengths` adds."""
    halves = calendar.halves()
    parts = (span for length in lengths for span in calendar.sub_windows(length))
    return [*halves, *dict.fromkeys(span for span in parts if span not in (*halves, calendar.ticks))]


def _tallies(count: int) -> list[list[dict[str, int]]]:
    """Lay the sub-windows' counts out as fields of integers, each wide enough for the heaviest buyer."""
    bits = limits.HOUSEHOLD_PURCHASES.bit_length()
    fields = [{"index": index, "shift": index % _FIELDS * bits, "mask": 2**bits - 1} for index in range(count)]
    return [fields[start : start + _FIELDS] for start in range(0, count, _FIELDS)]


def _tick_tallies(calendar: Calendar, spans: list[range]) -> pl.DataFrame:
    """What one purchase adds to each tally. One row per tick."""
    tick = pl.col("tick")
    return pl.DataFrame({"tick": pl.Series(calendar.ticks, dtype=pl.Int32)}).with_columns(
        pl.sum_horizontal(
            tick.is_between(span.start, span.stop, closed="left").cast(pl.Int64) * 2 ** field["shift"]
            for field, span in zip(tally, spans[number * _FIELDS :], strict=False)
        )
        .cast(pl.Float64)
        .alias(f"tally_{number}")
        for number, tally in enumerate(_tallies(len(spans)))
    )


class Tabulation:
    def __init__(self, study: PurchaseStudy[DirichletSettings]) -> None:
        self.study = study
        self.settings = study.settings

    def steps(self) -> list[Step]:
        frequencies = ("brand_frequencies", "category_frequencies")
        return [
            self.study.step(
                "household_counts",
                "Each household's purchases of each category and brand, with small brands pooled as (other).",
                self._count,
                ("household_brands", "household_categories", "brand_places", "category_trips"),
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
                (*frequencies, "brand_proportions") if self.settings.matrix else frequencies,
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
                ("repeat_buyers", "first_half_frequencies"),
            ),
            self._summary(
                "growth",
                "Buyers and purchases in shorter periods of the window.",
                ("brand_growth", "category_growth"),
            ),
        ]

    def _summary(self, name: str, description: str, tables: tuple[str, ...]) -> Step:
        def run(warehouse: Warehouse) -> None:
            values = self._values(warehouse)
            for table in tables:
                warehouse.summarize(f"dirichlet/{table}", **values)

        return self.study.step(name, description, run, tables, ("household_counts",))

    def _values(self, warehouse: Warehouse) -> dict[str, object]:
        calendar = self.study.calendar(warehouse)
        spans = spans_of(calendar, self.settings.lengths)
        if len(spans) > SUB_WINDOWS:
            cause = f"these lengths cut the window into {len(spans)} parts, and the limit is {SUB_WINDOWS}"
            raise DataError(Problem(f"{self.study.place}.lengths", cause, "Remove the shortest length."))
        measured = {span for length in self.settings.lengths for span in calendar.sub_windows(length)}
        weighed = not everyone_counts_once(warehouse, self.study.panel, self.settings.where)
        return {
            "first": calendar.start,
            "last": calendar.end,
            "tallies": _tallies(len(spans)),
            "measured": [index for index, span in enumerate(spans) if span in measured],
            "words": [range(start, start + _WORD) for start in range(0, self.settings.top_brands + 1, _WORD)],
            "top_brands": self.settings.top_brands,
            "min_purchases": self.settings.min_purchases,
            "other": OTHER,
            # Without a join to the members, DuckDB adds lines up before it looks their products up.
            "weighed": weighed,
            "weight": Sql("weight" if weighed else "cast(1 as double)"),
        }

    def _count(self, warehouse: Warehouse) -> None:
        values = self._values(warehouse)
        calendar = self.study.calendar(warehouse)
        warehouse.write("tick_tallies", _tick_tallies(calendar, spans_of(calendar, self.settings.lengths)))
        with ExitStack() as tallies:
            # The largest table goes as soon as it has served.
            with warehouse.scratch("dirichlet/brand_purchases", **values):
                warehouse.summarize("dirichlet/brand_places", **values)
                if not warehouse.peek("brand_places", 0)[0]:
                    raise DataError(self._no_category())
                warehouse.summarize("dirichlet/category_trips", **values)
                tallies.enter_context(warehouse.scratch("dirichlet/brand_tallies", **values))
            tallies.enter_context(warehouse.scratch("dirichlet/category_tallies", **values))
            warehouse.build("dirichlet/household_tallies", **values)
        warehouse.view("dirichlet/household_brands", **values)
        warehouse.view("dirichlet/household_categories", **values)
        for household, category, purchases in warehouse.query(
            "dirichlet/heaviest_buyer", most=limits.HOUSEHOLD_PURCHASES
        ).rows():
            cause = (
                f"household {household!r} made {purchases:,} purchases of {category!r}, "
                f"and the limit is {limits.HOUSEHOLD_PURCHASES:,}"
            )
            remedy = "This is usually a shared or placeholder id. Leave it out with a households file."
            raise DataError(Problem(self.study.place, cause, remedy))

    def _no_category(self) -> Problem:
        if self.settings.min_purchases:
            cause = f"no category has {self.settings.min_purchases:,.0f} purchases in the window"
            return Problem(f"{self.study.place}.min_purchases", cause, "Lower `min_purchases`.")
        remedy = "Check `columns.category` and the lookup that gives it."
        return Problem(self.study.place, "none of the study's purchases has a category", remedy)
