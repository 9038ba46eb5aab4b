"""The `bg_bb` study: who in a customer base is still alive, what they will buy, and what they are worth."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import polars as pl
from pydantic import Field, field_validator

from repeatbuy.models import bg_bb
from repeatbuy.models.common import Floats
from repeatbuy.models.forecasting import Outcome
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.periods import Calendar
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import FITS, PARAMETERS, Table
from repeatbuy.pipelines.core.timeline import YEAR_DAYS
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.studies.bg_bb import tables
from repeatbuy.pipelines.studies.bg_bb.calendar_effects import CalendarEffects, calendar_effects
from repeatbuy.pipelines.studies.bg_bb.methods import CALENDAR, Method
from repeatbuy.pipelines.studies.bg_bb.money import Money, tenths
from repeatbuy.pipelines.studies.bg_bb.summaries import Summaries, summary_names, tabulate
from repeatbuy.pipelines.studies.covariates import CovariateSettings, covariate_checks, read_covariates
from repeatbuy.pipelines.studies.forecasting import ForecastSettings, ForecastStudy, few_repeaters, until
from repeatbuy.pipelines.studies.intervals import FORECAST_TOTALS, with_observed

SPEND = "gamma_gamma"


class BgBbSettings(ForecastSettings, CovariateSettings):
    discount_rate: Annotated[float, Field(ge=0)] = 0.10
    margin: float = 1.0
    season: bool = False

    @field_validator("discount_rate")
    @classmethod
    def _is_yearly_proportion(cls, rate: float) -> float:
        if rate and not 1e-6 <= rate <= 1:
            raise ValueError("write a proportion per year, such as 0.10 for 10%: 0, or from 0.000001 to 1")
        return rate

    @field_validator("margin")
    @classmethod
    def _is_proportion(cls, margin: float) -> float:
        if not 0 < margin <= 1:
            raise ValueError("write a proportion of revenue, such as 0.35 for 35%: above 0, and at most 1")
        return margin


class BgBbStudy(ForecastStudy[BgBbSettings]):
    settings_type = BgBbSettings
    publishes = (
        *(FITS, PARAMETERS, tables.RECENCY_FREQUENCY, tables.CUSTOMER_FIT, tables.CUSTOMER_FORECAST),
        *(tables.CUSTOMER_SCORES, FORECAST_TOTALS, tables.REVENUE_FORECAST, tables.REVENUE_TENTHS),
        tables.NEW_CUSTOMER_VALUE,
    )
    estimates = tables.ESTIMATES

    @property
    def has_spend(self) -> bool:
        return bool(self.panel.columns and self.panel.columns.money)

    def problems(self) -> list[Problem]:
        problems, columns, form = super().problems(), self.panel.columns, self.panel.format
        may_be_dated = form.date_format or form.periods_per_year or form.wide
        if columns and columns.period and not (may_be_dated or self.settings.grain):
            problems.append(self._needs_grain())
        return problems

    def window(self, warehouse: Warehouse) -> tuple[Calendar, list[str]]:
        """Only a wide file's header shows whether its periods are dated."""
        calendar, notes = super().window(warehouse)
        if calendar.resolution == "period" and not self.settings.grain:
            raise DataError(self._needs_grain())
        return calendar, notes

    def _needs_grain(self) -> Problem:
        cause = "the data has period numbers, and the yearly `discount_rate` needs to know how long one is"
        return Problem(f"{self.place}.grain", cause, "Set `grain` to day, week, month, quarter or year.")

    def model_steps(self) -> list[Step]:
        fitted = ("parameters", "fitted", "pattern_scores", "expected_frequencies", "expected_transactions")
        return [
            self.first_purchases_step(),
            self.step(
                "recency_frequency",
                "Customers by frequency, recency, age and spend, and their repeat transactions by period.",
                self._tabulate,
                (*summary_names(self.has_spend), "customer_patterns"),
                ("first_purchases",),
                reads=["calibration", "horizon"],
            ),
            self.step(
                "fit",
                "Buying and spend by maximum likelihood, each pattern's scores, and the forecasts.",
                self._fit,
                (*fitted, "expected_totals", *("expected_revenue", "spend_weights", "new_customers") * self.has_spend),
                ("recency_frequency",),
                "scipy",
                reads=["discount_rate", "season", "covariates"],
            ),
            self.benchmarks_step(self._benchmarks, "recency_frequency", reads=["margin"]),
        ]

    def model_checks(self) -> list[Check]:
        return [*super().model_checks(), *covariate_checks(self)]

    def reconciliation(self, warehouse: Warehouse) -> dict[str, tuple[float, float]]:
        patterns = warehouse.read("recency_frequency").filter(method="bg_bb")
        by_period = warehouse.read("customer_forecast").filter(method="bg_bb")
        transactions = patterns["x"] + patterns["observed_transactions"].fill_null(0)
        totals = {
            "customers": (float(self.newcomers(warehouse).sum()), float(patterns["customers"].sum())),
            "scored": (float(self.newcomers(warehouse, "sample").sum()), warehouse.peek("customer_scores", 0)[0]),
            "transactions": (float(by_period["observed"].sum()), float((transactions * patterns["customers"]).sum())),
        }
        if (by_tenth := warehouse.read("revenue_tenths")).height:
            holdout = warehouse.read("revenue_forecast").filter("holdout", method=by_tenth["method"][0])
            # Refunds can net revenue to 0, so the tolerance is taken from its size before they do.
            size = float(holdout["observed"].abs().sum()) + float(by_tenth["observed"].abs().sum())
            totals["revenue"] = (size + float(holdout["observed"].sum()), size + float(by_tenth["observed"].sum()))
        return totals

    def _unfinished(self, warehouse: Warehouse) -> int | None:
        """The window's unfinished last period, if customers are scored as of the newest data."""
        calendar = self.calendar(warehouse)
        last = calendar.period_of(calendar.end)
        return last if last > calendar.complete and not self.settings.calibration else None

    def _tabulate(self, warehouse: Warehouse) -> None:
        tabulate(warehouse, self.split(warehouse), self._unfinished(warehouse), self.has_spend)

    def _fit(self, warehouse: Warehouse) -> None:
        calendar, split, settings = self.calendar(warehouse), self.split(warehouse), self.settings
        summaries, earlier = Summaries(warehouse, split), Summaries(warehouse, split, backtest=True)
        effects = calendar_effects(
            calendar, split, settings.season, read_covariates(warehouse, settings, calendar, split)
        )
        names = ["bg_bb", "g_bb", *[CALENDAR] * bool(settings.season or settings.covariates)]
        methods = [Method(name, summaries, earlier, effects) for name in names]
        money = Money(summaries) if self.has_spend else None
        self._write_fits(warehouse, {method.name: method.fit for method in methods}, summaries, effects, money)

        discount = math.expm1(calendar.days / YEAR_DAYS * math.log1p(settings.discount_rate))
        warehouse.write("pattern_scores", pl.concat(method.scores(discount) for method in methods))
        warehouse.write("expected_frequencies", pl.concat(method.frequencies() for method in methods))
        forecasts = {"transactions": {method.name: method.transactions() for method in methods}}
        if money:
            earlier_money = Money(earlier)
            forecasts["revenue"] = {method.name: method.revenue(money, earlier_money) for method in methods}
            warehouse.write("spend_weights", money.weights)
            warehouse.write("new_customers", _new_customers(methods, money, discount))
        totals = []
        for measure, by_method in forecasts.items():
            warehouse.write(f"expected_{measure}", pl.concat(each.by_period(method=m) for m, each in by_method.items()))
            totals += [each.totals(split, method, measure) for method, each in by_method.items()]
        warehouse.write("expected_totals", pl.concat(totals))

    def _write_fits(
        self,
        warehouse: Warehouse,
        fits: dict[str, bg_bb.Fit],
        summaries: Summaries,
        effects: CalendarEffects,
        money: Money | None,
    ) -> None:
        full, seasonal = fits["bg_bb"], fits.get(CALENDAR)
        headline = "bg_bb" if full.model and full.model.dropout.spread > 0 else "g_bb"
        left_out = [*effects.problems, *effects.notes]
        if seasonal and seasonal.model:
            headline = CALENDAR
        elif seasonal and full.model:
            left_out = [str(seasonal.reason)]
        repeats, p_value = (
            float(summaries.rows["x"].dot(summaries.rows["sample"]) or 0),
            bg_bb.likelihood_ratio(full, fits["g_bb"]),
        )
        rows: list[dict[str, Any]] = [
            {
                "log_likelihood": fit.log_likelihood,
                "lr_p_value": None if method == CALENDAR else p_value,
                "notes": " ".join([*self._warnings(fit.model, repeats), *left_out * (method == headline)]),
                "spend_correlation": None,
            }
            for method, fit in fits.items()
        ]
        outcomes: dict[str, Outcome] = dict(fits)
        if money:
            outcomes[SPEND] = money.fit
            spend = {"log_likelihood": money.fit.log_likelihood, "spend_correlation": money.correlation()}
            rows.append({**spend, "notes": " ".join(money.warnings())})
        self.write_fits(warehouse, outcomes, headline, **{name: [row.get(name) for row in rows] for name in rows[0]})

    def _benchmarks(self, warehouse: Warehouse) -> None:
        split, fitted = self.split(warehouse), warehouse.read("fitted")
        summaries, methods = Summaries(warehouse, split), fitted.filter(pl.col("method") != SPEND)["method"].to_list()
        headline = fitted.filter("headline")["method"].to_list()
        customers = summaries.patterns.customers
        in_holdout = summaries.rows["holdout_transactions"].to_numpy() / customers
        scores = warehouse.read("pattern_scores").with_columns(
            customers=np.tile(customers, len(methods)),
            observed_transactions=np.tile(in_holdout, len(methods)) if split.observed > split.calibration else None,
        )
        warehouse.write("recency_frequency", tables.RECENCY_FREQUENCY.conform(scores.drop("p_alive_if_bought")))
        leading = scores.filter(pl.col("method").is_in(headline))
        warehouse.write("headline_scores", leading.drop("method", "customers", "observed_transactions"))
        frequencies = warehouse.read("expected_frequencies").with_columns(
            observed=np.tile(summaries.patterns.by_frequency(), len(methods))
        )
        warehouse.write("customer_fit", tables.CUSTOMER_FIT.conform(frequencies))

        def publish(table: Table, measure: str, observed: Floats) -> pl.DataFrame:
            rows = warehouse.read(f"expected_{measure}").with_columns(
                observed=np.tile(until(split.horizon, observed), len(methods))
            )
            warehouse.write(table.name, forecast := table.conform(self.dated(warehouse, rows)))
            return forecast

        forecasts = {"transactions": publish(tables.CUSTOMER_FORECAST, "transactions", summaries.transactions)}
        by_method = {method: forecasts["transactions"].filter(method=method) for method in methods}
        if self.has_spend:
            forecasts["revenue"] = publish(tables.REVENUE_FORECAST, "revenue", summaries.revenue)
            # A holdout with a period of unknown revenue has no total to test the forecast by.
            is_known = not np.isnan(summaries.revenue[split.calibration :]).any()
            by_method[SPEND] = forecasts["revenue"].filter(pl.col("method").is_in(headline) & is_known)
            self._value_customers(warehouse, by_method[SPEND].filter("holdout").drop_nulls("theoretical"), customers)
        else:
            for table in (tables.REVENUE_FORECAST, tables.REVENUE_TENTHS, tables.NEW_CUSTOMER_VALUE):
                warehouse.write(table.name, table.conform(pl.DataFrame()))
        warehouse.build("bg_bb/customer_scores", has_spend=self.has_spend, margin=self.settings.margin)
        warehouse.write("forecast_totals", with_observed(warehouse.read("expected_totals"), split, forecasts))
        self.publish_fits(warehouse, by_method, list(self._late_buyers(warehouse, summaries)) if headline else [])

    def _value_customers(self, warehouse: Warehouse, holdout: pl.DataFrame, customers: Floats) -> None:
        """`holdout` is the headline's forecast of revenue there, and has no rows if there is none."""
        warehouse.view("bg_bb/expected_spend")
        by_tenth = pl.DataFrame()
        if (expected := float(holdout["theoretical"].sum())) > 0:
            classes = warehouse.query("bg_bb/value_classes", least=1e-6 * expected / float(customers.sum()))
            by_tenth = tenths(classes).with_columns(method=pl.lit(holdout["method"][0]))
        warehouse.write("revenue_tenths", tables.REVENUE_TENTHS.conform(by_tenth))
        value = (pl.col("first_spend") + pl.col("det") * pl.col("repeat_spend")) * self.settings.margin
        new = warehouse.read("new_customers").with_columns(lifetime_value=value)
        warehouse.write("new_customer_value", tables.NEW_CUSTOMER_VALUE.conform(new))

    def _late_buyers(self, warehouse: Warehouse, summaries: Summaries) -> Iterator[str]:
        if buyers := int(summaries.rows["bought_since"].sum()):
            yield (
                f"In `customer_scores`, `p_alive` allows for the purchases that {counted(buyers, 'customer')} made in "
                f"period {self._unfinished(warehouse)}; the other scores do not."
            )

    def _warnings(self, model: bg_bb.Model | None, repeats: float) -> list[str]:
        if model is None:
            return []
        warnings = few_repeaters(repeats)
        if self.settings.discount_rate == 0 and model.dropout.mean <= model.dropout.spread:
            warnings.append(
                "With no discount and so little dropout, lifetime transactions are infinite, so `det` is empty. "
                "Set `discount_rate` above 0."
            )
        return warnings


def _new_customers(methods: list[Method], money: Money, discount: float) -> pl.DataFrame:
    """The parts of `new_customer_value`. A new customer has the pattern x = t_x = n = 0."""
    rows: list[dict[str, Any]] = [{"method": method.name} for method in methods]
    for row, method in zip(rows, methods, strict=True):
        if method.fit.model and money.fit.model:
            det = method.fit.model.det(bg_bb.Patterns(0, 0, 0), discount).item()
            row.update(first_spend=money.first_spend, det=det, repeat_spend=money.repeat_spend)
    return tables.NEW_CUSTOMER_VALUE.conform(pl.DataFrame(rows))
