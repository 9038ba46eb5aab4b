"""The NBD-Dirichlet study: how each category's brands were bought, beside how brands of their size normally are."""

from collections.abc import Callable, Iterable
from math import nan
from typing import Any, TypeVar

import polars as pl

from repeatbuy.models.dirichlet.fitting import FROM_AGGREGATES
from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.forking import in_parts
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import FITS, PARAMETERS
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.dirichlet import checks
from repeatbuy.pipelines.studies.dirichlet.benchmarks import Benchmarks, Scope, by_fit
from repeatbuy.pipelines.studies.dirichlet.figures import read_figures
from repeatbuy.pipelines.studies.dirichlet.fit import fit_each, fit_tables
from repeatbuy.pipelines.studies.dirichlet.observed import Observed, Tabulated
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.summaries import read_summaries
from repeatbuy.pipelines.studies.dirichlet.tables import BENCHMARKS, MODELS
from repeatbuy.pipelines.studies.dirichlet.tabulate import SUMMARY_STEPS, Tabulation
from repeatbuy.pipelines.studies.study import PurchaseStudy, Study

Result = TypeVar("Result")

_NEEDS_UNITS = frozenset({"units_per_purchase"})
_NEEDS_SPEND = frozenset({"spend_per_buyer", "value_share"})
_NEEDS_RECORDS = _NEEDS_UNITS | _NEEDS_SPEND | {"households", "buyers", "purchases", "trips", "repeat_rate_nbd"}
_OUR_FAULT = "This is a fault in repeatbuy: please report it with these rows."


class DirichletStudy(PurchaseStudy[DirichletSettings]):
    settings_type = DirichletSettings
    publishes = (FITS, PARAMETERS, *BENCHMARKS)

    def steps(self) -> list[Step]:
        return self.model_steps() if self.panel.summary else super().steps()

    def describe(self, warehouse: Warehouse) -> dict[str, Any]:
        return Study.describe(self, warehouse) if self.panel.summary else super().describe(warehouse)

    def dry_run(self, warehouse: Warehouse) -> Any:
        return Study.dry_run(self, warehouse) if self.panel.summary else super().dry_run(warehouse)

    def model_steps(self) -> list[Step]:
        inputs = ("figures",) if self.panel.summary else SUMMARY_STEPS
        return [
            *([] if self.panel.summary else Tabulation(self).steps()),
            self.step(
                "fit",
                "The NBD-Dirichlet's parameters, for each category by each method.",
                self._fit,
                (FITS.name, PARAMETERS.name, MODELS.name),
                inputs,
                "scipy",
                reads=DirichletSettings.model_fields if self.panel.summary else ["methods", "drop_brands", "s", "tail"],
            ),
            self.step(
                "benchmarks",
                "How brands were bought, beside how brands of their size normally are.",
                self._benchmark,
                tuple(table.name for table in BENCHMARKS),
                ("fit", *inputs),
                "polars",
            ),
        ]

    def model_checks(self) -> list[Check]:
        purchases = self.check(
            "brand_purchases_add_up",
            "Brand purchases add up to the category's.",
            _OUR_FAULT,
            checks.unbalanced_purchases,
            blocking=True,
        )
        duplication = self.check(
            "duplication_is_consistent",
            "Duplication is symmetric and within penetration.",
            _OUR_FAULT,
            checks.impossible_duplication,
            blocking=True,
        )
        return [duplication] if self.panel.summary else [purchases, duplication]

    def probabilities(self, warehouse: Warehouse) -> Iterable[pl.DataFrame]:
        return checks.proportions(warehouse)

    def problems(self) -> list[Problem]:
        if not self.panel.summary:
            if self.panel.columns and self.panel.columns.brand:
                return []
            cause = f"study {self.name} compares brands, and no column is named as the brand"
            return [Problem(self.panel.place("columns"), cause, "Add `brand:` with that column's name.")]
        cause = "this setting needs purchase records, and the panel has only a `summary`"
        problems = [
            Problem(f"{self.place}.{key}", cause, "Remove it.")
            for key in ("window", "grain", "where", "panel_size", "top_brands", "min_purchases")
            if key in self.settings.model_fields_set
        ]
        if not set(self.settings.methods) & set(FROM_AGGREGATES):
            problems.append(Problem(f"{self.place}.methods", cause, "Add `pooled` or `means_zeros`."))
        return problems

    def _in_parts(self, warehouse: Warehouse, work: Callable[[Iterable[Observed]], Result]) -> list[Result]:
        """The results of `work`, which may use only numpy, on consecutive parts of the categories."""
        processes = 1
        if self.panel.summary:
            return in_parts(work, read_figures(warehouse.read("summary_figures"), self.settings), processes)
        base, calendar = self.base(warehouse), self.calendar(warehouse)
        halved = len(calendar.ticks) > 1
        return in_parts(
            lambda part: work(Tabulated(summary(), base, self.settings, halved=halved) for summary in part),
            read_summaries(warehouse, self.settings, calendar),
            processes,
        )

    def _scope(self, warehouse: Warehouse) -> Scope:
        columns = self.panel.columns
        if self.panel.summary or not columns:
            return Scope(0.5, self.settings.lengths, _NEEDS_RECORDS)
        calendar = self.calendar(warehouse)
        half, *lengths = (
            calendar.sub_window_size(length) / len(calendar.ticks) or nan for length in (0.5, *self.settings.lengths)
        )
        absent = frozenset().union(() if columns.units else _NEEDS_UNITS, () if columns.spend else _NEEDS_SPEND)
        return Scope(half, lengths, absent)

    def _fit(self, warehouse: Warehouse) -> None:
        notes = () if self.panel.summary else self.base(warehouse).notes
        parts = self._in_parts(warehouse, lambda categories: fit_each(categories, self.settings))
        for name, frame in fit_tables(parts, self.settings, notes).items():
            warehouse.write(name, frame)

    def _benchmark(self, warehouse: Warehouse) -> None:
        scope, models = self._scope(warehouse), by_fit(warehouse.read(MODELS.name))
        parts = self._in_parts(warehouse, lambda categories: Benchmarks(self.settings, scope, models).rows(categories))
        for table in BENCHMARKS:
            warehouse.write(table.name, pl.concat(part.pop(table.name).frame() for part in parts))


SummaryStudy = DirichletStudy
