"""What the forecasting studies share: calibration and holdout, first purchases, and their notes."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, ClassVar, TypeVar

import numpy as np
import polars as pl
from pydantic import Field

from repeatbuy.models.common import Floats
from repeatbuy.models.forecasting import Forecast, Outcome
from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.periods import Calendar, Split
from repeatbuy.pipelines.core.settings import StudySettings
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import FITS, NUMBER, OBSERVED, PARAMETERS, TEXT, THEORETICAL, WHOLE, Term
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.studies.one_time_buyers import REMEDY, missing_one_time_buyers
from repeatbuy.pipelines.studies.study import PurchaseStudy

PERIOD = Term("Period", "whole", "Counted from 1 at the window's start.")
FORECAST_COLUMNS = {
    "observed": OBSERVED,
    "theoretical": THEORETICAL,
    "lower": Term("90% from", "count", "The lower end of the 90% prediction interval."),
    "upper": Term("90% to", "count", "The upper end of the 90% prediction interval."),
    "holdout": Term("Holdout", "yes_no", "Whether the phase is holdout."),
    "phase": Term("Phase", "text", "Calibration is fitted. The holdout tests the forecast. The future has no data."),
    "period_start": Term("Starts", "text", "The period's first day, or its number in the data."),
}
"""The last columns of every forecast table."""

_PHASES = ("calibration", "holdout", "future")
_FEW_REPEATERS = 30


class ForecastSettings(StudySettings):
    calibration: Annotated[int, Field(ge=1, le=limits.PERIODS)] | None = None
    horizon: Annotated[int, Field(ge=1, le=limits.HORIZON)] | None = None
    starts_at_launch: bool = False


SettingsT = TypeVar("SettingsT", bound=ForecastSettings)


class ForecastStudy(PurchaseStudy[SettingsT]):
    """Its `fit` step writes `fitted` (the rows of `fits`, before any comparison with the holdout)."""

    closed_cohort: ClassVar[bool] = True
    """Whether the study follows only those who first bought during calibration."""
    estimates: ClassVar[tuple[Term, ...]] = ()
    """The model's parameters, each labelled with its name in `parameters`, or with a prefix such as `beta_`."""

    @abstractmethod
    def reconciliation(self, warehouse: Warehouse) -> Mapping[str, tuple[float, float]]:
        """Totals that are tabulated in two ways, by name."""

    def problems(self) -> list[Problem]:
        calibration, horizon = self.settings.calibration, self.settings.horizon
        if calibration and horizon and horizon < calibration:
            cause = f"the horizon, period {horizon}, is before the end of calibration, period {calibration}"
            remedy = f"`horizon` counts from the window's start: set it to {calibration} or more."
            return [Problem(f"{self.place}.horizon", cause, remedy)]
        return []

    def base_span(self, calendar: Calendar) -> range | None:
        split = self._split(calendar)
        return None if self.closed_cohort else calendar.through(split.calibration)

    def probabilities(self, warehouse: Warehouse) -> Iterable[pl.DataFrame]:
        names = [term.label for term in self.estimates if term.is_proportion]
        shares = warehouse.read("parameters").filter(pl.col("parameter").is_in(names))
        yield shares.select(pl.lit("parameters").alias("table"), "method", "parameter", "value")
        for table in self.publishes:
            for name, term in table.terms.items():
                if term.is_proportion and not table.engine_order:
                    yield warehouse.read(table.name).with_columns(table=pl.lit(table.name), value=name)

    def model_checks(self) -> list[Check]:
        def unequal(warehouse: Warehouse) -> pl.DataFrame:
            rows = [(name, *pair) for name, pair in self.reconciliation(warehouse).items()]
            totals = pl.DataFrame(rows, {"total": TEXT, "one": NUMBER, "other": NUMBER}, orient="row")
            return totals.filter((pl.col("one") - pl.col("other")).abs() > 1e-9 * pl.col("one").abs())

        filtered = self.check(
            "one_time_buyers",
            "About as many customers bought only once as the others' buying implies.",
            REMEDY,
            lambda warehouse: warehouse.read("missing_one_time_buyers"),
            blocking=False,
        )
        return [
            *[filtered] * self.closed_cohort,
            self.check(
                "totals_reconcile",
                "The published tables hold every customer and purchase that was tabulated, once.",
                "This is a fault in repeatbuy: please report it with these rows.",
                unequal,
                blocking=True,
            ),
        ]

    def split(self, warehouse: Warehouse) -> Split:
        return self._split(self.calendar(warehouse))

    def first_purchases_step(self, *, trips: bool = False) -> Step:
        def run(warehouse: Warehouse) -> None:
            calendar = self.calendar(warehouse)
            beyond = calendar.period_of(calendar.end) + 1
            warehouse.build("forecasting/household_periods", first=calendar.start, beyond=beyond, trips=trips)
            warehouse.build("forecasting/first_purchases")
            warehouse.summarize("forecasting/newcomers")
            if self.closed_cohort:
                warehouse.summarize("forecasting/window_patterns", last=calendar.complete)

        tables = ("newcomers", "first_purchases", "household_periods")
        description = "Each household's purchases by period, and when it first bought."
        return self.step("first_purchases", description, run, tables, ("base",))

    def benchmarks_step(self, run: Callable[[Warehouse], None], tabulation: str, reads: Iterable[str] = ()) -> Step:
        own = [table.name for table in self.publishes if table not in (FITS, PARAMETERS)]
        description = "Observed beside theoretical, with the holdout."
        tables, deps = (*own, "fits"), ("fit", tabulation)
        return self.step("benchmarks", description, run, tables, deps, "polars", reads=["starts_at_launch", *reads])

    def newcomers(self, warehouse: Warehouse, column: str = "households") -> Floats:
        """Those who first bought in each calibration period: weighted `households`, or their `sample`."""
        return per_period(warehouse.read("newcomers"), column, self.split(warehouse).calibration)

    def write_fits(
        self, warehouse: Warehouse, fits: Mapping[str, Outcome], headline: str, **columns: list[object]
    ) -> None:
        """Write `parameters` and `fitted`. Each of `columns` has one value a method."""
        rows = [
            (method, name, value, fit.std_errors.get(name))
            for method, fit in fits.items()
            for name, value in fit.parameters.items()
        ]
        schema = {"method": TEXT, "parameter": TEXT, "value": NUMBER, "std_error": NUMBER}
        warehouse.write("parameters", PARAMETERS.conform(pl.DataFrame(rows, schema, orient="row")))
        fitted = {
            "model": [self.settings.model] * len(fits),
            "method": list(fits),
            "headline": [method == headline and fit.status != "not_estimable" for method, fit in fits.items()],
            "status": [fit.status for fit in fits.values()],
            "reason": [fit.reason for fit in fits.values()],
            **columns,
        }
        warehouse.write("fitted", FITS.conform(pl.DataFrame(fitted, {name: FITS.columns[name] for name in fitted})))

    def publish_fits(self, warehouse: Warehouse, totals: Mapping[str, pl.DataFrame], notes: list[str]) -> None:
        """Write `fits`. `totals` holds each method's forecast of what is bought in each period."""
        errors = {method: _holdout_error(frame.filter("holdout")) for method, frame in totals.items()}
        if self.closed_cohort:
            missing = missing_one_time_buyers(warehouse.read("window_patterns"))
            warehouse.write("missing_one_time_buyers", missing)
            notes = [*notes, *(f"{problem} They may have been filtered out." for problem in missing["problem"])]
        shared = " ".join([*self.base(warehouse).notes, *self._notes(warehouse), *notes])
        fitted = warehouse.read("fitted")
        fits = fitted.with_columns(
            holdout_error=pl.Series([errors.get(method) for method in fitted["method"]], dtype=NUMBER),
            notes=pl.Series([" ".join(filter(None, (own, shared))) or None for own in fitted["notes"]], dtype=TEXT),
        )
        warehouse.write("fits", FITS.conform(fits))

    def dated(self, warehouse: Warehouse, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame with each `period`'s `holdout`, `phase` and `period_start`."""
        calendar, split = self.calendar(warehouse), self.split(warehouse)
        phase = pl.Series(_PHASES).gather(np.searchsorted([split.calibration, split.observed], frame["period"]))
        starts = pl.Series([_period_start(calendar, number) for number in range(1, split.horizon + 1)], dtype=TEXT)
        return frame.with_columns(
            holdout=phase == "holdout", phase=phase, period_start=starts.gather(frame["period"] - 1)
        )

    def _split(self, calendar: Calendar) -> Split:
        return calendar.split(self.settings.calibration, self.settings.horizon, self.place)

    def _notes(self, warehouse: Warehouse) -> Iterable[str]:
        calendar, split, newcomers = self.calendar(warehouse), self.split(warehouse), warehouse.read("newcomers")
        if calendar.start <= calendar.data_start and not self.settings.starts_at_launch:
            yield (
                "The window starts with the data, so earlier customers cannot be told from new ones. If nobody "
                "could have bought before, set `starts_at_launch: true`; otherwise start the window later."
            )
        if earlier := int(newcomers.filter(pl.col("period") == 0)["sample"].sum()):
            yield f"Left out: {counted(earlier, 'household')} that first bought before the window."
        later = int(newcomers.filter(pl.col("period") > split.calibration)["sample"].sum())
        if later and self.closed_cohort:
            yield f"Left out: {counted(later, 'household')} that first bought after calibration."
        if calendar.first_tick(1) < calendar.start:
            yield f"Period 1 is only part of a {calendar.grain}: the window starts on {calendar.label(calendar.start)}."
        partial = calendar.period_of(calendar.end)
        if calendar.complete < partial <= split.horizon:
            yield (
                f"Period {partial} is only partly covered, up to {calendar.label(calendar.end)}, so it is "
                "neither fitted nor compared."
            )


def few_repeaters(number: float) -> list[str]:
    """A small-sample warning, given the number of repeat purchases fitted."""
    if number >= _FEW_REPEATERS:
        return []
    return [f"The fit rests on only {counted(round(number), 'repeat purchase')}, so treat it as rough."]


def per_period(summary: pl.DataFrame, column: str, periods: int) -> Floats:
    """The sum of a column per period, 1 to `periods`. Rows are sorted first, so their order cannot change it."""
    rows = summary.filter(pl.col("period").is_between(1, periods)).sort("period", column)
    return np.bincount(rows["period"].cast(WHOLE) - 1, rows[column].cast(NUMBER), periods).astype(float)


def until(horizon: int, observed: Floats) -> Floats:
    """Observed values along the last axis, then NaN for the periods to the horizon."""
    future = np.full((*observed.shape[:-1], horizon - observed.shape[-1]), np.nan)
    return np.concatenate([observed, future], axis=-1)


def forecast_frame(forecasts: Mapping[str, Forecast], key: str) -> pl.DataFrame:
    """The forecasts one after another, each named in the column `key`."""
    return pl.concat(
        pl.DataFrame({"theoretical": expected, "lower": lower, "upper": upper}, nan_to_null=True).with_columns(
            pl.lit(name).alias(key), period=pl.int_range(1, pl.len() + 1)
        )
        for name, (expected, lower, upper) in forecasts.items()
    )


def _holdout_error(holdout: pl.DataFrame) -> float | None:
    actual = float(holdout["observed"].sum())
    if actual <= 0 or holdout["theoretical"].has_nulls():
        return None
    return float(holdout["theoretical"].sum()) / actual - 1


def _period_start(calendar: Calendar, period: int) -> str | None:
    try:
        return calendar.label(max(calendar.first_tick(period), calendar.start))
    except (ValueError, OverflowError):  # past the year 9999
        return None
