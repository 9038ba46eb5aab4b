"""The `cohort_sales` study: the units that a cohort of new customers buys."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field

from repeatbuy.models import cohort_sales, shocks
from repeatbuy.models.common import Floats
from repeatbuy.models.forecasting import FEWEST_BUYERS, sample_scale
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.steps import Step
from repeatbuy.pipelines.core.tables import FITS, OBSERVED, PARAMETERS, THEORETICAL, WHOLE, Table, Term
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.studies.forecasting import (
    PERIOD,
    ForecastSettings,
    ForecastStudy,
    few_repeaters,
    per_period,
    until,
)
from repeatbuy.pipelines.studies.intervals import (
    FORECAST_TOTALS,
    INTERVAL_COLUMNS,
    Projection,
    backtest_split,
    with_observed,
)

_UNITS = Term("Units", "whole", "Units bought in the period.")
_OR_MORE = Term("Or more", "yes_no", "Whether the class also holds all larger quantities.")
COHORT_FIT = Table(
    "cohort_fit",
    {"period": PERIOD, "units": _UNITS, "observed": OBSERVED, "theoretical": THEORETICAL, "or_more": _OR_MORE},
    meaning="The cohort's customers so far, by calibration period and units bought.",
)
_FORECAST = {"period": PERIOD, "component": Term("Component", "text", "trial, repeat or total."), **INTERVAL_COLUMNS}
COHORT_FORECAST = Table("cohort_forecast", _FORECAST, meaning="The cohort's units per period and component.")

_CROWDED_TOP = 0.2
_POOR_TRACKING = 0.1


class CohortSalesSettings(ForecastSettings):
    max_units: Annotated[int, Field(ge=3, le=1000)] = 10


class CohortSalesStudy(ForecastStudy[CohortSalesSettings]):
    settings_type = CohortSalesSettings
    publishes = (FITS, PARAMETERS, COHORT_FIT, COHORT_FORECAST, FORECAST_TOTALS)
    estimates = (
        Term("alpha_T", "exact", "With beta_T, how the size of a first order varies between customers."),
        Term("beta_T", "exact", "The larger beside alpha_T, the larger first orders are."),
        Term("alpha_R", "exact", "With beta_R, how the size of a repeat order varies between customers."),
        Term("beta_R", "exact", "The larger beside alpha_R, the larger repeat orders are."),
        Term("gamma", "exact", "The chance of being in the market again one period after a first purchase."),
        Term("delta", "exact", "How that chance changes with time: below 0 it fades."),
        Term("p_T", "exact", "The chance that a first order stops at each unit, where all share it.", "", True),
        Term("p_R", "exact", "The chance that a repeat order stops at each unit, where all share it.", "", True),
    )

    def model_steps(self) -> list[Step]:
        return [
            self.first_purchases_step(),
            self.step(
                "period_units",
                "The cohort's customers by period and units bought.",
                self._tabulate,
                ("period_units",),
                ("first_purchases",),
                reads=["calibration", "horizon", "max_units"],
            ),
            self.step(
                "fit",
                "The six-parameter model, the trial model on the first period alone, and the forecast of units.",
                self._fit,
                ("parameters", "fitted", "expected_customers", "expected_units", "expected_totals"),
                ("period_units",),
                "scipy",
            ),
            self.benchmarks_step(self._benchmarks, "period_units"),
        ]

    def reconciliation(self, warehouse: Warehouse) -> dict[str, tuple[float, float]]:
        last = warehouse.read("cohort_fit").filter(period=self.split(warehouse).calibration)
        totals = warehouse.read("cohort_forecast").filter(component="total")
        return {
            "customers": (float(self.newcomers(warehouse).sum()), float(last["observed"].sum())),
            "units": (float(warehouse.read("period_units")["units"].sum()), float(totals["observed"].sum())),
        }

    def _tabulate(self, warehouse: Warehouse) -> None:
        calendar, split = self.calendar(warehouse), self.split(warehouse)
        ticks = calendar.through(split.observed)
        lines, tick, smallest = warehouse.query(
            "cohort_sales/fractional_units", first=ticks[0], last=ticks[-1], calibration=split.calibration
        ).row(0)
        if lines:
            cause = (
                f"`cohort_sales` counts whole units, but finds fractional units such as {smallest:g} on "
                f"{counted(lines, 'line')}, the first at {calendar.label(tick)}"
            )
            remedy = (
                "Point `columns.units` at a count of like things, never money or weight; leave goods sold by "
                "weight out with `where`; or use `bg_bb`, which counts periods with a purchase."
            )
            raise DataError(Problem(self.place, cause, remedy))
        warehouse.summarize(
            "cohort_sales/period_units",
            calibration=split.calibration,
            observed=split.observed,
            max_units=self.settings.max_units,
            backtest=backtest_split(split).calibration,
        )

    def _fit(self, warehouse: Warehouse) -> None:
        horizon, cohort = self.split(warehouse).horizon, self._cohort(warehouse)
        sample = self.newcomers(warehouse, "sample")
        full = cohort_sales.fit(cohort, sample_size=sample.sum())
        first, which = self._fit_first_period(warehouse)
        warnings = _forecast_notes(full, horizon)
        if full.model:
            warnings += few_repeaters(self._buyers(warehouse, "sample")[0].sum())
        fits = {"mle": full, "first_period": first}
        columns = ("log_likelihood", "chi_square", "df", "p_value")
        statistics = {name: [getattr(fit, name) for fit in fits.values()] for name in columns}
        self.write_fits(warehouse, fits, "mle", notes=[" ".join(warnings), which], **statistics)
        expected = np.full_like(cohort.customers, np.nan) if full.expected is None else full.expected
        period, units = np.indices(expected.shape).reshape(2, -1)
        table = pl.DataFrame({"period": period + 1, "units": units, "theoretical": expected.ravel()})
        warehouse.write("expected_customers", table)
        moments, by_model = full.moments(horizon), full.forecast(horizon)
        allowance = self._shocks(warehouse, cohort, full).with_parameter_error(moments["repeat"], by_model["repeat"])
        parts = {name: Projection(each, by_model[name], allowance) for name, each in moments.items()}
        warehouse.write("expected_units", pl.concat(each.by_period(component=name) for name, each in parts.items()))
        warehouse.write("expected_totals", parts["total"].totals(self.split(warehouse), "mle", "units"))

    def _fit_first_period(self, warehouse: Warehouse) -> tuple[cohort_sales.Fit, str | None]:
        """On the first period with enough triers, which for a later cohort is not period 1. A note then says which."""
        sample = self.newcomers(warehouse, "sample")
        index = int(np.argmax(sample >= FEWEST_BUYERS))
        if sample[index] < FEWEST_BUYERS:
            reason = f"No period has the {FEWEST_BUYERS} triers that the fit needs. Use a coarser `grain`."
            return cohort_sales.Fit(status="not_estimable", reason=reason), None
        fit = cohort_sales.fit_first_period(self._buyers(warehouse)[1, index, 1:], sample_size=sample[index])
        return fit, f"Fitted to period {index + 1}, the first with {FEWEST_BUYERS} triers or more." if index else None

    def _shocks(self, warehouse: Warehouse, cohort: cohort_sales.Cohort, fit: cohort_sales.Fit) -> shocks.Shocks:
        """Estimated from repeat units, which are all that a cohort buys after calibration."""
        split, sample = backtest_split(self.split(warehouse)), self.newcomers(warehouse, "sample")
        start, end = split.calibration, split.observed
        if fit.model is None:
            return shocks.Shocks(0, 0, end)
        repeats = warehouse.read("period_units").filter(is_trial=False)
        scale = sample_scale(float(cohort.triers.sum()), sample.sum())
        shock = shocks.in_sample(per_period(repeats, "units", end), fit.moments(end)["repeat"], scale)
        earlier = cohort_sales.Cohort(cohort.triers[:start], cohort.customers[:start])
        backtest = cohort_sales.fit(earlier, sample_size=sample[:start].sum()).moments(end)["repeat"].after(start)
        return shocks.estimate(shock, end, per_period(repeats, "backtest_units", end)[start:], backtest, scale)

    def _benchmarks(self, warehouse: Warehouse) -> None:
        split, bought = self.split(warehouse), warehouse.read("period_units")
        customers = warehouse.read("expected_customers").with_columns(
            observed=self._cohort(warehouse).customers.ravel(),
            or_more=pl.col("units") == self.settings.max_units,
        )
        warehouse.write("cohort_fit", COHORT_FIT.conform(customers))
        trial, repeat = (per_period(bought.filter(is_trial=flag), "units", split.observed) for flag in (True, False))
        observed = until(split.horizon, np.array([trial, repeat, trial + repeat])).ravel()
        forecast = self.dated(warehouse, warehouse.read("expected_units").with_columns(observed=observed))
        forecast = COHORT_FORECAST.conform(forecast).sort("period", maintain_order=True)
        warehouse.write("cohort_forecast", forecast)
        total = forecast.filter(component="total")
        warehouse.write("forecast_totals", with_observed(warehouse.read("expected_totals"), split, {"units": total}))
        notes = [*self._caveats(warehouse), *self._tracking(warehouse, forecast)]
        self.publish_fits(warehouse, {"mle": total}, notes)

    def _buyers(self, warehouse: Warehouse, column: str = "customers") -> Floats:
        """Calibration's repeat buyers and then its triers, each by period and class of units."""
        calibration = self.split(warehouse).calibration
        rows = warehouse.read("period_units").filter(pl.col("period") <= calibration)
        cells = rows.select(pl.col("is_trial", "period", "quantity").cast(WHOLE)).to_numpy() - [0, 1, 0]
        buyers = np.zeros((2, calibration, self.settings.max_units + 1))
        buyers[tuple(cells.T)] = rows[column]
        return buyers

    def _cohort(self, warehouse: Warehouse) -> cohort_sales.Cohort:
        repeaters, triers = self._buyers(warehouse)
        customers, new = repeaters + triers, triers.sum(axis=1)
        customers[:, 0] = np.maximum(np.append(0, new.cumsum()[:-1]) - repeaters.sum(axis=1), 0)
        return cohort_sales.Cohort(new, customers)

    def _caveats(self, warehouse: Warehouse) -> Iterator[str]:
        """Where calibration goes against what the model assumes of quantities."""
        repeats, trials = self._buyers(warehouse).sum(axis=1)
        repeats[0] = self._cohort(warehouse).customers[:, 0].sum()
        top = self.settings.max_units
        # The top class pools many quantities, so it cannot be the commonest one.
        if (commonest := int(trials[:top].argmax())) > 1:
            yield f"The commonest trial quantity is {commonest}, but the model assumes it is 1."
        if (commonest := int(repeats[:top].argmax())) > 0:
            yield f"The commonest repeat quantity is {commonest}, but the model assumes it is 0."
        elif (commonest := 1 + int(repeats[1:top].argmax())) > 1:
            yield (
                f"The commonest repeat quantity after 0 is {commonest}, but the model assumes that each "
                "quantity is rarer than the one before."
            )
        buyers = repeats[1:] + trials[1:]
        if buyers[-1] > _CROWDED_TOP * buyers.sum():
            yield (
                f"{buyers[-1] / buyers.sum():.0%} of purchases are of {top} units or more, which the fit cannot "
                "tell apart. Raise `max_units`, and check that units count like things, never money."
            )

    def _tracking(self, warehouse: Warehouse, forecast: pl.DataFrame) -> Iterator[str]:
        """Warn of in-sample bias: the likelihood fits counts of customers, so it can miss the units sold."""
        fitted = forecast.filter(component="repeat", phase="calibration")
        if fitted["theoretical"].has_nulls():
            return
        gap = float(fitted["theoretical"].sum()) / float(fitted["observed"].sum()) - 1
        by_chance = 3 / np.sqrt(self._buyers(warehouse, "sample")[0].sum())
        if abs(gap) > _POOR_TRACKING + by_chance:
            yield (
                f"Even in calibration the model gives {abs(gap):.0%} {'more' if gap > 0 else 'fewer'} repeat units "
                "than were bought, so expect the forecast to be off too. Raise `max_units` if orders are large; "
                "use `bg_bb` if nearly all are of one unit."
            )


def _forecast_notes(fit: cohort_sales.Fit, horizon: int) -> list[str]:
    if fit.model is None:
        return []
    notes = [
        f"Some {part} orders are so large that their average cannot be estimated, so {part} units are not forecast "
        f"(alpha_{letter} is 1 or less). Raise `max_units`, or leave bulk buyers out with `where` or `exclude`."
        for letter, part, stopping in (("T", "trial", fit.model.trial), ("R", "repeat", fit.model.repeat))
        if stopping.mean <= stopping.spread
    ]
    if fit.model.delta > 0 and np.log(fit.model.gamma) + fit.model.delta * np.log(horizon - 1) > 1e-9:
        notes.append(
            "Repeat buying grew during calibration, and would put more than every customer in the market before the "
            "horizon; the forecast holds it at 1. Growth seldom lasts, so shorten `horizon` or lengthen calibration."
        )
    return notes
