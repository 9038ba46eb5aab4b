"""The tracking study: what changed from one period to the next, whether it is real, and where it came from."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.periods import Calendar
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import FITS
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import count, percent
from repeatbuy.pipelines.studies.dirichlet.tabulate import needs_brand, rank_brands
from repeatbuy.pipelines.studies.study import PurchaseStudy
from repeatbuy.pipelines.studies.tracking import checks
from repeatbuy.pipelines.studies.tracking.benchmarks import Benchmarks
from repeatbuy.pipelines.studies.tracking.fit import category_fits, fit_periods
from repeatbuy.pipelines.studies.tracking.markets import Markets, read_markets
from repeatbuy.pipelines.studies.tracking.periods import TrackedPeriods
from repeatbuy.pipelines.studies.tracking.settings import TrackingSettings
from repeatbuy.pipelines.studies.tracking.tables import BENCHMARKS, PERIOD_FITS

_SUMMARIES = ("period_totals", "brand_flows", "active_households")
_UNSTEADY = 0.05
"""A change in the number of active households that is worth a note, if sampling noise does not explain it."""


class TrackingStudy(PurchaseStudy[TrackingSettings]):
    settings_type = TrackingSettings
    publishes = (FITS, PERIOD_FITS, *BENCHMARKS)

    def base_span(self, calendar: Calendar) -> range:
        return TrackedPeriods(calendar, self.settings, self.place).ticks

    def model_steps(self) -> list[Step]:
        return [
            self.step(
                "summaries",
                "Buyers, purchases and spend per brand and period, and the flows between periods and between brands.",
                self._summarize,
                (*_SUMMARIES, "brand_ranks"),
                ("base",),
                reads=["top_brands", "min_purchases"],
            ),
            self.step(
                "fit",
                "The NBD-Dirichlet's parameters, for each category in each period.",
                self._fit,
                (PERIOD_FITS.name, FITS.name, "period_models"),
                ("summaries",),
                "scipy",
            ),
            self.step(
                "benchmarks",
                "What changed for each brand, whether the change is real, and where it came from.",
                self._benchmark,
                tuple(table.name for table in BENCHMARKS),
                ("fit", "summaries"),
                "polars",
            ),
        ]

    def model_checks(self) -> list[Check]:
        return [
            self.check(
                "breakdowns_add_up",
                "The drivers of sales, new less lost buyers, and gains less losses each add up to the change.",
                "This is a fault in repeatbuy: please report it with these rows.",
                lambda tables: checks.unbalanced_breakdowns(tables, self.base(tables).households, self.settings.lag),
                blocking=True,
            )
        ]

    def probabilities(self, warehouse: Warehouse) -> Iterable[pl.DataFrame]:
        return checks.proportions(warehouse)

    def problems(self) -> list[Problem]:
        return needs_brand(self)

    def describe(self, warehouse: Warehouse) -> dict[str, Any]:
        periods = self._periods(warehouse)
        return super().describe(warehouse) | {
            "start": periods.calendar.label(periods.ticks[0]),
            "end": periods.calendar.label(periods.ticks[-1]),
            "period": periods.name,
            "periods": len(periods.spans),
            "newest_period_excess": periods.excess(len(periods.spans)),
            "notes": list(self._notes(warehouse)),
        }

    def _periods(self, warehouse: Warehouse) -> TrackedPeriods:
        return TrackedPeriods(self.calendar(warehouse), self.settings, self.place)

    def _markets(self, warehouse: Warehouse) -> Iterator[Markets]:
        return read_markets(warehouse, self._periods(warehouse).labels(), self.base(warehouse).by_fold)

    @property
    def _has_spend(self) -> bool:
        return bool(self.panel.columns and self.panel.columns.money)

    def _summarize(self, warehouse: Warehouse) -> None:
        periods = self._periods(warehouse)
        warehouse.write("tracked_ticks", periods.by_tick())
        with ExitStack() as scratch:
            with warehouse.scratch("tracking/brand_purchases"):
                rank_brands(self, warehouse)
                values = {"lag": self.settings.lag, "periods": len(periods.spans)}
                scratch.enter_context(warehouse.scratch("tracking/brand_counts", **values))
            scratch.enter_context(warehouse.scratch("tracking/category_counts"))
            scratch.enter_context(warehouse.scratch("tracking/household_changes"))
            for table in _SUMMARIES:
                warehouse.summarize(f"tracking/{table}")

    def _fit(self, warehouse: Warehouse) -> None:
        models = pl.concat(map(fit_periods, self._markets(warehouse)))
        fits = PERIOD_FITS.conform(models.drop("model_s"))
        warehouse.write("period_models", models.select("category", "M", "A", "S", "model_s"))
        warehouse.write(PERIOD_FITS.name, fits)
        warehouse.write(FITS.name, category_fits(fits, list(self._notes(warehouse))))

    def _benchmark(self, warehouse: Warehouse) -> None:
        models = warehouse.read("period_models")
        parts = [
            Benchmarks(markets, models, self.settings.lag, has_spend=self._has_spend).rows()
            for markets in self._markets(warehouse)
        ]
        for table in BENCHMARKS:
            warehouse.write(table.name, pl.concat(part.pop(table.name) for part in parts))

    def _notes(self, warehouse: Warehouse) -> Iterator[str]:
        periods = self._periods(warehouse)
        yield from self.base(warehouse).notes
        yield from periods.notes()
        yield from self._turnover(dict(warehouse.read("active_households").rows()), len(periods.spans))
        if self._has_spend:
            totals = warehouse.read("period_totals").filter(brand_rank=0)
            if missing := totals.select(pl.sum("without_spend") / pl.sum("purchases")).item():
                yield f"{percent(missing).capitalize()} of purchases have no spend, which lowers spend per purchase."

    def _turnover(self, active: dict[int, int], periods: int) -> Iterator[str]:
        lag = self.settings.lag
        pairs = [(period, active.get(period - lag, 0), active.get(period, 0)) for period in range(lag + 1, periods + 1)]
        moved = [
            (p, old, new) for p, old, new in pairs if abs(new - old) > max(_UNSTEADY * old, 2 * (old + new) ** 0.5)
        ]
        if moved or not self.panel.static:
            note = "Households that join or leave the panel look like growth or decline."
            for period, old, new in moved[-1:]:
                note += f" {count(new)} bought in period {period}, against {count(old)} in period {period - lag}."
            yield f"{note} Use `static`, over all the tracked periods, to keep to those that reported throughout."
