"""Fits each method to calibration and to the backtest, and makes its scores and forecasts."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from repeatbuy.models import bg_bb, shocks
from repeatbuy.models.bg_bb.model import retention, total_variance
from repeatbuy.models.forecasting import Moments, predict
from repeatbuy.pipelines.studies.bg_bb.calendar_effects import CalendarEffects
from repeatbuy.pipelines.studies.bg_bb.money import Money
from repeatbuy.pipelines.studies.bg_bb.summaries import Summaries
from repeatbuy.pipelines.studies.bg_bb.tables import PATTERN, RECENCY_FREQUENCY
from repeatbuy.pipelines.studies.intervals import Projection

CALENDAR = "bg_bb_calendar"


class Method:
    """`bg_bb`, `g_bb`, or `bg_bb_calendar`, which alone uses `effects`."""

    def __init__(self, name: str, summaries: Summaries, earlier: Summaries, effects: CalendarEffects) -> None:
        self.name, self._summaries, self._earlier, self._effects = name, summaries, earlier, effects
        self._split, self._patterns = summaries.split, summaries.patterns
        self.fit = self._fit(summaries)

    def scores(self, discount: float) -> pl.DataFrame:
        """The theoretical columns of `recency_frequency`, and P(alive) after a purchase in period n + 1."""
        model, split, patterns = self.fit.model, self._split, self._patterns
        scores, after_buying = {}, patterns.n * np.nan
        if model:
            after_buying = retention(model.dropout.runs(patterns.longest + 2))[patterns.n + 1, 0]
            scores = {
                "p_alive": model.p_alive(patterns),
                "expected_transactions": model.expected_transactions(patterns, split.horizon - split.calibration),
                "det": model.det(patterns, discount),
            }
            if split.observed > split.calibration:
                scores["expected_in_holdout"] = model.expected_transactions(
                    patterns, split.observed - split.calibration
                )
        rows = self._summaries.rows.select(*PATTERN).with_columns(method=pl.lit(self.name), **scores)
        return RECENCY_FREQUENCY.conform(rows).with_columns(p_alive_if_bought=pl.Series(after_buying).fill_nan(None))

    def frequencies(self) -> pl.DataFrame:
        x = np.arange(self._patterns.longest + 1)
        expected = self.fit.model.by_frequency(self._patterns) if self.fit.model else x * np.nan
        return pl.DataFrame({"method": self.name, "x": x, "theoretical": expected})

    def transactions(self) -> Projection:
        if not self.fit.model:
            return Projection.none(self._split)
        scale, start = self._summaries.scale, self._earlier.split.calibration
        backtest = self._backtest and self._backtest[1].after(start)
        allowance = shocks.estimate(
            self._shock, self._split.calibration, self._earlier.transactions[start:], backtest, scale
        )
        projection = self._projection(self._moments, self._draws, allowance)
        return replace(projection, most=float(self._patterns.customers.sum()))

    def revenue(self, money: Money, earlier: Money) -> Projection:
        """Worked in units of an average transaction, so that the intervals do not depend on the currency."""
        if not (self.fit.model and money.fit.model):
            return Projection.none(self._split)
        unit, scale, start = money.repeat_spend, self._summaries.scale, self._earlier.split.calibration
        backtest, actual = None, self._earlier.revenue[start:] / unit
        if self._backtest and earlier.fit.model and not np.isnan(actual).any():
            backtest = earlier.revenue(self._backtest[1], earlier.per_transaction(*self._backtest) / unit).after(start)
        allowance = shocks.estimate(self._shock, self._split.calibration, actual, backtest, scale)
        values = money.per_transaction(self.fit.model, self._moments) / unit
        moments, draws = money.revenue(self._moments, values), money.revenue(self._draws, values[:, None])
        return replace(self._projection(moments, draws, allowance), unit=unit)

    def _projection(self, moments: Moments, draws: Moments, allowance: shocks.Shocks) -> Projection:
        scale, start, totals = self._summaries.scale, self._split.calibration, {}
        for last, inflation in self._inflation.items():
            expected, means, variances = (
                each[start:last].sum(axis=0, keepdims=True) for each in (moments.mean, *draws)
            )
            totals[last] = predict(expected, means, variances * inflation, scale)
        return Projection(moments, predict(moments.mean, *draws, scale), allowance, model_totals=totals)

    @cached_property
    def _inflation(self) -> dict[int, float]:
        """By a span's last period, the variance of its total over the sum of its periods' variances."""
        plain, split = bg_bb.Model(self._model.purchase, self._model.dropout), self._split
        summed = plain.moments(self._patterns, split.calibration, split.horizon).after(split.calibration).variance
        ahead = {last: last - split.calibration for last in (split.observed, split.horizon) if last > split.calibration}
        return {
            last: total_variance(plain, self._patterns, periods) / max(summed[:periods].sum(), 1e-9)
            for last, periods in ahead.items()
        }

    def _fit(self, summaries: Summaries) -> bg_bb.Fit:
        patterns, sample, effects = summaries.patterns, summaries.sample, self._effects
        if self.name != CALENDAR:
            return bg_bb.fit(patterns, "g_bb" if self.name == "g_bb" else "bg_bb", sample_size=sample)
        if not effects.usable:
            return bg_bb.Fit(
                status="not_estimable", reason=" ".join(effects.problems), _method=CALENDAR, _patterns=patterns
            )
        buyers = summaries.transactions[: summaries.split.calibration]
        return bg_bb.fit_calendar(
            patterns, buyers, season=effects.season, covariates=effects.covariates, sample_size=sample
        )

    @property
    def _model(self) -> bg_bb.Model:
        assert self.fit.model
        return self.fit.model

    @cached_property
    def _moments(self) -> Moments:
        return self._model.moments(self._patterns, self._split.calibration, self._split.horizon)

    @cached_property
    def _draws(self) -> Moments:
        return self.fit.draws(self._split.calibration, self._split.horizon)

    @cached_property
    def _shock(self) -> float:
        end = self._split.calibration
        fitted = self._model.posterior_moments(self._patterns, end)
        return shocks.in_sample(self._summaries.transactions[:end], fitted, self._summaries.scale)

    @cached_property
    def _backtest(self) -> tuple[bg_bb.Model, Moments] | None:
        model, split = self._fit(self._earlier).model, self._earlier.split
        return (model, model.moments(self._earlier.patterns, split.calibration, split.horizon)) if model else None
