"""The `bg_bb` study: who in a customer base is still alive, and what they will buy."""

import math
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import Field, field_validator

from repeatbuy.models import bg_bb
from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.periods import Split
from repeatbuy.pipelines.core.steps import Step
from repeatbuy.pipelines.core.tables import FITS, METHOD, OBSERVED, PARAMETERS, THEORETICAL, Table, Term
from repeatbuy.pipelines.core.timeline import DAYS
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.forecasting import (
    FORECAST_COLUMNS,
    PERIOD,
    ForecastSettings,
    ForecastStudy,
    few_repeaters,
    forecast_frame,
    per_period,
    until,
)

_NOTE = "Fader, Hardie and Berger (2005), "
_PATTERN = {
    "x": Term("Frequency (x)", "whole", "Fitted periods with a purchase, after the customer's first."),
    "t_x": Term("Recency (t_x)", "whole", "The last of those periods, counted from the customer's first."),
    "n": Term("Age (n)", "whole", "Periods from the customer's first purchase to the end of calibration."),
}
_SCORES = {
    "p_alive": Term("P(alive)", "percent", "The chance of being active after calibration.", _NOTE + "section 4", True),
    "expected_transactions": Term("Expected transactions", "rate", "From then to the horizon.", _NOTE + "section 5"),
    "det": Term("Discounted transactions (DET)", "rate", "All future ones, at present value.", _NOTE + "equation 4"),
}
RECENCY_FREQUENCY = Table(
    "recency_frequency",
    {
        "method": METHOD,
        **_PATTERN,
        "customers": Term("Customers", "count", "Customers with this purchase history."),
        **{name: _SCORES[name] for name in ("p_alive", "expected_transactions")},
        "observed_transactions": Term("In the holdout", "rate", "Transactions per customer in the holdout."),
        "det": _SCORES["det"],
        "expected_in_holdout": Term("Expected in the holdout", "rate", "The forecast of those transactions."),
    },
    meaning="Each purchase history that occurs, and what to expect of one customer who has it.",
)
CUSTOMER_FIT = Table(
    "customer_fit",
    {"method": METHOD, "x": _PATTERN["x"], "observed": OBSERVED, "theoretical": THEORETICAL},
    meaning="Customers by their number of repeat transactions in calibration.",
)
CUSTOMER_FORECAST = Table(
    "customer_forecast", {"method": METHOD, "period": PERIOD, **FORECAST_COLUMNS}, (), "Repeat transactions per period."
)
_CUSTOMER = {"household": Term("Customer", "text", "The customer's id."), **_PATTERN, **_SCORES}
CUSTOMER_SCORES = Table("customer_scores", _CUSTOMER, ("household",), "Each customer's scores, by the headline method.")


class BgBbSettings(ForecastSettings):
    discount_rate: Annotated[float, Field(ge=0)] = 0.10

    @field_validator("discount_rate")
    @classmethod
    def _is_yearly_proportion(cls, rate: float) -> float:
        if rate and not 1e-6 <= rate <= 1:
            raise ValueError("write a proportion per year, such as 0.10 for 10%: 0, or from 0.000001 to 1")
        return rate


class BgBbStudy(ForecastStudy[BgBbSettings]):
    settings_type = BgBbSettings
    publishes = (FITS, PARAMETERS, RECENCY_FREQUENCY, CUSTOMER_FIT, CUSTOMER_FORECAST, CUSTOMER_SCORES)
    estimates = (
        Term("alpha", "exact", "With beta, how the chance of buying in a period varies between active customers."),
        Term("beta", "exact", "The average chance of buying is alpha / (alpha + beta)."),
        Term("gamma", "exact", "With delta, how the chance of lapsing in a period varies between customers."),
        Term("delta", "exact", "The average chance of lapsing is gamma / (gamma + delta)."),
        Term("p", "exact", "The chance of buying in a period, where all active customers share it.", "", True),
        Term("theta", "exact", "The chance of lapsing in a period, where all customers share it.", "", True),
    )

    def problems(self) -> list[Problem]:
        problems, columns = super().problems(), self.panel.columns
        if columns and columns.period and not self.panel.format.date_format and not self.settings.grain:
            cause = "the data has period numbers, and the yearly `discount_rate` needs to know how long one is"
            problems.append(Problem(f"{self.place}.grain", cause, "Set `grain` to day, week, month, quarter or year."))
        return problems

    def model_steps(self) -> list[Step]:
        return [
            self.first_purchases_step(),
            self.step(
                "recency_frequency",
                "Customers by frequency, recency and age, and their repeat transactions by period.",
                self._tabulate,
                ("patterns", "repeat_transactions", "customer_patterns"),
                ("first_purchases",),
                reads=["calibration", "horizon"],
            ),
            self.step(
                "fit",
                "BG/BB and G/BB by maximum likelihood, each pattern's scores, and the forecast.",
                self._fit,
                ("parameters", "fitted", "pattern_scores", "expected_frequencies", "expected_transactions"),
                ("recency_frequency",),
                "scipy",
                reads=["discount_rate"],
            ),
            self.benchmarks_step(self._benchmarks, "recency_frequency"),
        ]

    def reconciliation(self, warehouse: Warehouse) -> dict[str, tuple[float, float]]:
        patterns = warehouse.read("recency_frequency").filter(method="bg_bb")
        by_period = warehouse.read("customer_forecast").filter(method="bg_bb")
        transactions = patterns["x"] + patterns["observed_transactions"].fill_null(0)
        return {
            "customers": (float(self.newcomers(warehouse).sum()), float(patterns["customers"].sum())),
            "scored": (float(self.newcomers(warehouse, "sample").sum()), warehouse.peek("customer_scores", 0)[0]),
            "transactions": (float(by_period["observed"].sum()), float((transactions * patterns["customers"]).sum())),
        }

    def _tabulate(self, warehouse: Warehouse) -> None:
        split = self.split(warehouse)
        warehouse.build("bg_bb/customer_patterns", calibration=split.calibration, observed=split.observed)
        warehouse.summarize("bg_bb/patterns")
        warehouse.summarize("bg_bb/repeat_transactions", calibration=split.calibration, observed=split.observed)

    def _fit(self, warehouse: Warehouse) -> None:
        split, summary = self.split(warehouse), _summary(warehouse)
        patterns, sample = _patterns(summary), float(summary["sample"].sum())
        full, simple = (bg_bb.fit(patterns, method, sample_size=sample) for method in ("bg_bb", "g_bb"))
        fits = {"bg_bb": full, "g_bb": simple}
        repeats = float((summary["x"] * summary["sample"]).sum())
        self.write_fits(
            warehouse,
            fits,
            "bg_bb" if full.model and full.model.dropout.spread > 0 else "g_bb",
            log_likelihood=[full.log_likelihood, simple.log_likelihood],
            lr_p_value=[bg_bb.likelihood_ratio(full, simple)] * 2,
            notes=[" ".join(self._warnings(fit.model, repeats)) for fit in fits.values()],
        )
        years = DAYS[self.calendar(warehouse).grain] / DAYS["year"]
        discount = math.expm1(years * math.log1p(self.settings.discount_rate))
        scores, frequencies = [], []
        for method, fit in fits.items():
            scored = summary.select(pl.lit(method).alias("method"), *_PATTERN).head(summary.height)
            scores.append(RECENCY_FREQUENCY.conform(scored.with_columns(**_scores(fit, patterns, split, discount))))
            x = np.arange(patterns.longest + 1)
            expected = fit.model.by_frequency(patterns) if fit.model else x * np.nan
            frequencies.append(pl.DataFrame({"method": method, "x": x, "theoretical": expected}))
        warehouse.write("pattern_scores", pl.concat(scores))
        warehouse.write("expected_frequencies", pl.concat(frequencies))
        forecasts = {method: fit.forecast(split.calibration, split.horizon) for method, fit in fits.items()}
        warehouse.write("expected_transactions", forecast_frame(forecasts, "method"))

    def _benchmarks(self, warehouse: Warehouse) -> None:
        split, summary, fitted = self.split(warehouse), _summary(warehouse), warehouse.read("fitted")
        methods = fitted["method"].to_list()
        customers = summary["customers"].to_numpy()
        in_holdout = summary["holdout_transactions"].to_numpy() / customers
        scores = warehouse.read("pattern_scores").with_columns(
            customers=np.tile(customers, len(methods)),
            observed_transactions=np.tile(in_holdout, len(methods)) if split.observed > split.calibration else None,
        )
        warehouse.write("recency_frequency", RECENCY_FREQUENCY.conform(scores))
        headline = scores.filter(pl.col("method").is_in(fitted.filter("headline")["method"].to_list()))
        warehouse.write("headline_scores", headline.select(*_PATTERN, *_SCORES))
        warehouse.build("bg_bb/customer_scores")

        frequencies = warehouse.read("expected_frequencies").with_columns(
            observed=np.tile(_patterns(summary).by_frequency(), len(methods))
        )
        warehouse.write("customer_fit", CUSTOMER_FIT.conform(frequencies))
        observed = per_period(warehouse.read("repeat_transactions"), "transactions", split.observed)
        forecast = warehouse.read("expected_transactions").with_columns(
            observed=np.tile(until(split.horizon, observed), len(methods))
        )
        forecast = CUSTOMER_FORECAST.conform(self.dated(warehouse, forecast))
        warehouse.write("customer_forecast", forecast)
        self.publish_fits(warehouse, {method: forecast.filter(method=method) for method in methods}, [])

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


def _summary(warehouse: Warehouse) -> pl.DataFrame:
    return warehouse.read("patterns").sort("n", "t_x", "x")


def _patterns(summary: pl.DataFrame) -> bg_bb.Patterns:
    return bg_bb.Patterns(*(summary[name].to_numpy() for name in (*_PATTERN, "customers")))


def _scores(fit: bg_bb.Fit, patterns: bg_bb.Patterns, split: Split, discount: float) -> dict[str, pl.Series]:
    if fit.model is None:
        return {}
    scores = {
        "p_alive": fit.model.p_alive(patterns),
        "expected_transactions": fit.model.expected_transactions(patterns, split.horizon - split.calibration),
        "det": fit.model.det(patterns, discount),
    }
    if split.observed > split.calibration:
        scores["expected_in_holdout"] = fit.model.expected_transactions(patterns, split.observed - split.calibration)
    return {name: pl.Series(values) for name, values in scores.items()}
