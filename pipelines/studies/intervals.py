"""Publishes forecasts with intervals that allow for common shocks and drift, by period and in total."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl

from repeatbuy.models.forecasting import Forecast, Moments
from repeatbuy.models.shocks import Shocks
from repeatbuy.pipelines.core.periods import Split
from repeatbuy.pipelines.core.tables import METHOD, OBSERVED, THEORETICAL, Table, Term
from repeatbuy.pipelines.studies.forecasting import FORECAST_COLUMNS

INTERVAL_COLUMNS = {
    **FORECAST_COLUMNS,
    "lower": Term("90% from", "count", "The lower end of the 90% interval, which allows for common shocks and drift."),
    "upper": Term("90% to", "count", "The upper end of the 90% interval, which allows for common shocks and drift."),
    "model_lower": Term("90% from, by the model", "count", "The lower end of the interval that assumes the model."),
    "model_upper": Term("90% to, by the model", "count", "The upper end of the interval that assumes the model."),
}
FORECAST_TOTALS = Table(
    "forecast_totals",
    {
        "method": METHOD,
        "measure": Term("Measure", "text", "transactions, units or revenue."),
        "span": Term("Span", "text", "From the end of calibration to the end of the holdout, or to the horizon."),
        "observed": OBSERVED,
        "theoretical": THEORETICAL,
        "lower": INTERVAL_COLUMNS["lower"],
        "upper": INTERVAL_COLUMNS["upper"],
    },
    meaning="The forecast's total after calibration. Its interval is narrower than the periods' added up.",
)


def backtest_split(split: Split) -> Split:
    """The backtest holds out the last quarter of calibration, rounded half to even."""
    end = split.calibration
    return Split(end - max(1, round(end / 4)), end, end)


@dataclass(frozen=True)
class Projection:
    """One measure's forecast by one method."""

    moments: Moments
    by_model: Forecast
    """With the interval that assumes the model."""
    shocks: Shocks
    most: float = np.inf
    """The most that a period can have."""
    unit: float = 1.0
    """What 1 of the figures above is, in the published measure."""
    model_totals: Mapping[int, Forecast] = field(default_factory=dict)
    """By a span's last period, the total's interval that assumes the model, where it is known."""

    @classmethod
    def none(cls, split: Split) -> Self:
        """For a method that could not be fitted: every figure is null."""
        nothing = np.full(split.horizon, np.nan)
        return cls(Moments(nothing, nothing), Forecast(nothing, nothing, nothing), Shocks(0, 0, split.calibration))

    def by_period(self, **labels: str) -> pl.DataFrame:
        """The interval is never narrower than the model's, whose parameter error can dominate in a small base."""
        expected, lower, upper = self.shocks.periods(self.moments, self.most)
        columns = {
            "theoretical": expected,
            "lower": np.minimum(lower, self.by_model.lower),
            "upper": np.maximum(upper, np.minimum(self.by_model.upper, self.most)),
            "model_lower": self.by_model.lower,
            "model_upper": self.by_model.upper,
        }
        frame = pl.DataFrame(columns, nan_to_null=True) * self.unit
        return frame.with_columns(period=pl.int_range(1, pl.len() + 1), **{k: pl.lit(v) for k, v in labels.items()})

    def totals(self, split: Split, method: str, measure: str) -> pl.DataFrame:
        rows = []
        for span, last in _spans(split).items():
            most = self.most * (last - split.calibration)
            expected, lower, upper = self.shocks.total(self.moments, last, most)
            if by_model := self.model_totals.get(last):
                lower, upper = np.minimum(lower, by_model.lower), np.maximum(upper, np.minimum(by_model.upper, most))
            if np.isnan(self.by_model.upper[split.calibration : last]).any():
                upper = upper * np.nan
            rows.append((method, measure, span, None, *(self.unit * each.item() for each in (expected, lower, upper))))
        return FORECAST_TOTALS.conform(pl.DataFrame(rows, FORECAST_TOTALS.columns, orient="row"))


def with_observed(totals: pl.DataFrame, split: Split, observed: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """`forecast_totals`, given each measure's forecast table. A span with an unobserved period has no observed."""
    spans = _spans(split)
    held = {name: rows.unique("period").filter("holdout").sort("period")["observed"] for name, rows in observed.items()}
    actuals = [
        held[measure].sum() if spans[span] == split.observed and not held[measure].has_nulls() else None
        for measure, span in totals.select("measure", "span").iter_rows()
    ]
    return FORECAST_TOTALS.conform(totals.with_columns(observed=pl.Series(actuals, dtype=pl.Float64)))


def _spans(split: Split) -> dict[str, int]:
    """The last period of each span that has any."""
    ends = {"holdout": split.observed, "horizon": split.horizon}
    return {span: last for span, last in ends.items() if last > split.calibration}
