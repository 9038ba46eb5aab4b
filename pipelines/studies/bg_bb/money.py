"""Spend per transaction, by the gamma-gamma model, and the revenue that follows from a forecast of transactions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from repeatbuy.models import bg_bb, gamma_gamma
from repeatbuy.models.common import Floats
from repeatbuy.models.forecasting import Moments
from repeatbuy.pipelines.core.wording import listed, percent
from repeatbuy.pipelines.studies.bg_bb.summaries import Summaries, patterns_of

_STRONG_CORRELATION = 0.3
_NO_REPEAT_REVENUE = (
    "Repeat transactions brought no revenue in calibration, so none is forecast. "
    "Check that `columns.spend` is filled in for every purchase, and that refunds are not counted twice."
)


class Money:
    """The spend model, fitted to one set of summaries. Without `fit.model`, only `fit` and `weights` are of use."""

    def __init__(self, summaries: Summaries) -> None:
        self._summaries = summaries
        self._rows = summaries.read("spend_patterns", "n", "t_x", "x", "paid")
        self._periods = summaries.read("period_revenue", "period", "is_first").filter(
            pl.col("period") <= summaries.split.calibration
        )
        self._repeat_revenue = float(self._periods.filter(is_first=False)["revenue"].sum())
        classes = summaries.read("spend_classes", "paid", "spend_class")
        spend = gamma_gamma.Spend(classes["paid"], classes["log_spend"].exp(), classes["customers"])
        fit = gamma_gamma.fit(spend, sample_size=float(classes["sample"].sum()), steady=not classes["varying"].sum())
        if fit.model and self._repeat_revenue <= 0:
            fit = gamma_gamma.Fit(status="not_estimable", reason=_NO_REPEAT_REVENUE)
        self.weights = pl.DataFrame(schema={"paid": pl.Int64, "intercept": pl.Float64, "slope": pl.Float64})
        """Expected spend is intercept + slope x a customer's mean, given the number of transactions `paid`."""
        self.fit = self._scaled(fit, fit.model) if fit.model else fit

    @property
    def repeat_spend(self) -> float:
        """The mean revenue of a repeat transaction in calibration."""
        return self._repeat_revenue / float(self._rows["repeats"].sum())

    @property
    def first_spend(self) -> float:
        first = self._periods.filter("is_first")
        return float(first["revenue"].sum()) / float(first["transactions"].sum() or np.nan)

    def per_transaction(self, model: bg_bb.Model, transactions: Moments) -> Floats:
        """Revenue per transaction in each period: calibration's mean, and then that of the customers who will buy."""
        split = self._summaries.split
        valued = patterns_of(self._rows, self._expected("customers", "spend"))
        revenue = model.moments(valued, split.calibration, split.horizon).mean
        values = np.divide(revenue, transactions.mean, out=revenue * 0, where=transactions.mean > 0)
        values[: split.calibration] = self.repeat_spend
        return np.asarray(values)

    def revenue(self, transactions: Moments, values: Floats) -> Moments:
        """The moments of a sum of transactions that average `values`: the variance is values^2 (v + cv^2 mu)."""
        count, gross, squares = self._periods.select("transactions", "gross", "squares").sum().row(0)
        squared_cv = max(count * squares / gross**2 - 1, 0)
        return Moments(values * transactions.mean, values**2 * (transactions.variance + squared_cv * transactions.mean))

    def correlation(self) -> float | None:
        """Pearson's, of frequency x with mean spend, across the customers who spent anything."""
        rows = self._rows.filter(pl.col("paid") > 0)
        if rows.is_empty():
            return None
        x = rows["x"].to_numpy()
        weights, spend, squares = rows.select("customers", "spend", "squares").to_numpy().T / rows["customers"].sum()
        deviation, variance = x - weights @ x, squares.sum() - spend.sum() ** 2
        if variance <= 1e-10 * squares.sum() or np.ptp(x) == 0:
            return None
        return float(deviation @ spend / np.sqrt(variance * (weights @ deviation**2)))

    def warnings(self) -> Iterator[str]:
        if not self.fit.model:
            return
        patterns, correlation = self._summaries.patterns, self.correlation() or 0
        if abs(correlation) > max(_STRONG_CORRELATION, 3 / np.sqrt(self._summaries.sample)):
            more, low = ("more", "low") if correlation > 0 else ("less", "high")
            yield (
                f"Frequent customers spend {more} per transaction (a correlation of {correlation:.2f}), but the model "
                f"takes spend to be unrelated to frequency. It values them too {low} beside occasional customers. "
                "Use a finer `grain`, or study kinds of customer apart with `by`."
            )
        later = slice(self._summaries.split.calibration, None)
        counts = {
            "calibration": (self._periods["transactions"].to_numpy().sum(), patterns.customers @ (patterns.x + 1)),
            "the holdout": (self._summaries.paid[later].sum(), self._summaries.transactions[later].sum()),
        }
        if blank := [
            f"{percent(1 - paid / made)} of {phase}'s transactions"
            for phase, (paid, made) in counts.items()
            if paid < (1 - 1e-9) * made
        ]:
            yield (
                f"Spend is blank in {listed(blank)}. The revenue forecast is of all "
                "transactions, but observed revenue lacks those. Fill in the amounts, with 0 for what was free."
            )

    def _scaled(self, fit: gamma_gamma.Fit, model: gamma_gamma.Model) -> gamma_gamma.Fit:
        """Set `weights`, times k = calibration's repeat revenue over its expectation. Returns the fit as published."""
        paid = self._rows["paid"].unique().sort()
        own = model.own_weight(paid)
        self.weights = pl.DataFrame({"paid": paid, "intercept": (1 - own) * model.mean, "slope": own})
        scale = self._repeat_revenue / float(self._expected("repeats", "repeat_spend").sum())
        self.weights = self.weights.with_columns(pl.col("intercept", "slope") * scale)
        return replace(
            fit,
            parameters={f"spend_{name}": value for name, value in (fit.parameters | {"scale": scale}).items()},
            std_errors={f"spend_{name}": value for name, value in fit.std_errors.items()},
        )

    def _expected(self, count: str, spend: str) -> pl.Series:
        """Per row, a weighted sum of expected spend, from the sums of the weight and of the weight times mean spend."""
        rows = self._rows.join(self.weights, on="paid", how="left", maintain_order="left")
        return rows["intercept"] * rows[count] + rows["slope"] * rows[spend]


def tenths(classes: pl.DataFrame) -> pl.DataFrame:
    """Revenue by tenth of the customers, from classes of predicted value. A class on a boundary is split pro rata."""
    running = classes.sort("value_class", descending=True).select(
        pl.col("customers", "observed", "theoretical").cum_sum()
    )
    customers = np.append(0, running["customers"])
    cuts = np.linspace(0, customers[-1], 11)
    columns = {column.name: np.diff(np.interp(cuts, customers, np.append(0, column))) for column in running}
    return pl.DataFrame({"tenth": np.arange(1, 11), **columns})
