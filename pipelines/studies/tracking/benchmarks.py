"""The `benchmarks` step: each period beside its norm and beside the period that it is compared with.

Households are the sampling unit. A change is tested by leaving the same fold out of both periods, so what a
household does in both cancels, as it does in the change itself.
"""

from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet import tracking
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.pipelines.studies.base import FOLDS
from repeatbuy.pipelines.studies.dirichlet.uncertainty import CRITICAL, FEWEST_BUYERS, FEWEST_CASES
from repeatbuy.pipelines.studies.tracking import tables
from repeatbuy.pipelines.studies.tracking.fit import by_model, models_of
from repeatbuy.pipelines.studies.tracking.markets import Markets

_ROUNDING = 1e-9
_PER_BUYER = ("frequency", "spend_per_purchase")


class Benchmarks:
    """Arrays are (category, brand, period), as in `Markets`. `before` and `after` pick a comparison's two sides."""

    def __init__(self, markets: Markets, fits: pl.DataFrame, lag: int, *, has_spend: bool) -> None:
        self.markets, self.lag, self.has_spend = markets, lag, has_spend
        self.before, self.after = np.s_[:, :, :-lag], np.s_[:, :, lag:]
        # The last axis is the sample: the whole panel, and then the panel without each fold.
        self.buyers, self.purchases, spend, without_spend = (
            _jackknife_samples(markets.by_fold(name))
            for name in ("buyers", "purchases", "spend_millionths", "without_spend")
        )
        unknown = (self.purchases > 0) & (without_spend >= self.purchases * (1 - _ROUNDING))
        self.spend = np.where(unknown, np.nan, spend / 1e6)
        self.shares = ratio(self.purchases[..., 0], self.purchases[:, :1, :, 0])
        self.fits = fits.join(markets.brands, on="category", how="semi", maintain_order="left")
        self.models = models_of(self.fits, self.shares)
        self.norm, self.retained, self.new = map(self._by_period, tracking.steady_buyers(self.models))

    def rows(self) -> dict[str, pl.DataFrame]:
        frames = (self._brand_trend(), self._sales_drivers(), self._buyer_flows(), self._switching())
        return {
            table.name: table.conform(frame.select(name for name in table.columns))
            for table, frame in zip(tables.BENCHMARKS, frames, strict=True)
        }

    def _brand_trend(self) -> pl.DataFrame:
        base = _jackknife_samples(self.markets.base)
        observed = {
            "penetration": ratio(self.buyers, base),
            "frequency": ratio(self.purchases, self.buyers),
            "share": ratio(self.purchases, self.purchases[:, :1]),
            "purchases_per_household": ratio(self.purchases, base),
            **({"spend_per_purchase": ratio(self.spend, self.purchases)} if self.has_spend else {}),
        }
        # The pooled fit takes shares and purchases as given.
        share, rate = (observed[name][..., 0] + 0 * self.norm for name in ("share", "purchases_per_household"))
        norms = {"penetration": self.norm, "frequency": ratio(rate, self.norm), "share": share}
        norms["purchases_per_household"] = rate
        nothing = np.full_like(self.norm, np.nan)
        by_measure = [
            (values[..., 0], norms.get(name, nothing), *self._test(name, values), nothing)
            for name, values in observed.items()
        ]
        values = np.stack([np.stack(columns) for columns in by_measure], -1)
        values[-1, :, 1:, self.lag :, 0] = self._expected()[:, 1:]
        names = ("observed", "theoretical", "change", "std_error", "expected")
        measures = pl.DataFrame({"measure": list(observed)})
        rows = self.markets.rows(self.markets.brands, 1, measures, **dict(zip(names, values, strict=True)))
        rows = rows.filter(pl.col("brand").is_not_null() | (pl.col("measure") != "share"))
        return rows.with_columns(flag=_flag("change"))

    def _test(self, measure: str, samples: Floats) -> tuple[Floats, Floats]:
        """The change and its jackknife error, which is NaN where there are too few buyers to test it."""
        changes = samples[self.after] - samples[self.before]
        changes[np.abs(changes) <= _ROUNDING * np.abs(samples[self.after])] = 0
        before, after = self._sample_buyers[self.before], self._sample_buyers[self.after]
        enough: NDArray[np.bool_] = before + after >= 2 * FEWEST_BUYERS
        if measure in _PER_BUYER:
            enough &= np.minimum(before, after) >= FEWEST_CASES
        errors = np.where(enough, np.sqrt(FOLDS - 1) * changes[..., 1:].std(-1), np.nan)
        uncompared = np.full((*errors.shape[:2], self.lag), np.nan)
        return np.concatenate([uncompared, changes[..., 0]], -1), np.concatenate([uncompared, errors], -1)

    def _expected(self) -> Floats:
        """Penetration from the earlier period's, by the later period's share and NBD and the earlier period's S."""
        earlier_s = by_model(np.roll(self._fitted("model_s"), self.lag, axis=-1))[:, 0]
        norm = self._by_period(tracking.penetration_with(self.models, earlier_s))[self.after]
        penetration = self.buyers[self.before][..., 0] / self.markets.households
        expected = tracking.expected_penetration(penetration, self.norm[self.before], norm)
        # A stand-in for S fits the earlier share, and says nothing of any other.
        stand_in = np.isnan(self._fitted("S")[self.before]) & (self.shares[self.after] != self.shares[self.before])
        return np.where(stand_in, np.nan, expected)

    def _sales_drivers(self) -> pl.DataFrame:
        totals = [values[..., 0] for values in (self.buyers, self.purchases, self.spend)]
        before, after = ([values[side] for values in totals] for side in (self.before, self.after))
        switching = (self._flows.sum(1) - self._flows.sum(2))[self.after]
        others = [self.markets.total(name)[self.after] for name in tables.BREAKDOWNS["source"][1:]]
        parts = {
            "purchases": tracking.drivers(before[:2], after[:2]),
            **({"spend": tracking.drivers(before, after)} if self.has_spend else {}),
            "source": np.stack([switching, *others], -1),
        }
        names = [(breakdown, driver) for breakdown in parts for driver in tables.BREAKDOWNS[breakdown]]
        inner = pl.DataFrame(names, ["breakdown", "driver"], orient="row")
        return self.markets.rows(self.markets.brands, self.lag + 1, inner, value=np.concatenate([*parts.values()], -1))

    def _buyer_flows(self) -> pl.DataFrame:
        observed = np.stack([self.markets.total(name) for name in tables.BUYERS], -1)[self.after]
        norms = self.markets.households * np.stack([self.retained, self.new, self.new], -1)[self.before]
        groups = pl.DataFrame({"buyers": list(tables.BUYERS)})
        return self.markets.rows(self.markets.brands, self.lag + 1, groups, observed=observed, theoretical=norms)

    def _switching(self) -> pl.DataFrame:
        markets, lag = self.markets, self.lag
        flows = self._flows[..., lag:]
        steady = tracking.steady_flows(self.shares.swapaxes(1, 2), self._fitted("model_s")[:, 0])
        norms = flows.sum((1, 2), keepdims=True) * np.moveaxis(steady, 1, -1)[..., :-lag]
        net = flows - flows.swapaxes(1, 2)
        net[np.abs(net) <= _ROUNDING * flows] = 0
        squares, movers = (markets.by_pair(name, name)[..., lag:] for name in ("net_squares", "sample_movers"))
        errors = np.sqrt((FOLDS - 1) / FOLDS * np.maximum(squares - net**2 / FOLDS, 0))
        errors[(movers < FEWEST_BUYERS) | np.eye(flows.shape[1], dtype=bool)[..., None]] = np.nan
        brands = markets.brands.drop_nulls("brand")
        others = brands.select("index", other_rank="brand_rank", to_brand="brand")
        pairs = brands.rename({"brand": "from_brand"}).join(others, on="index", maintain_order="left_right")
        rows = markets.rows(pairs, lag + 1, None, observed=flows, theoretical=norms, net=net, std_error=errors)
        return rows.with_columns(flag=_flag("net")).sort("category", "period", maintain_order=True)

    @cached_property
    def _flows(self) -> Floats:
        return self.markets.by_pair("to_other", "from_other")

    @cached_property
    def _sample_buyers(self) -> Floats:
        return self.markets.total("sample_buyers")

    def _fitted(self, column: str) -> Floats:
        """A column of the fits, as (category, 1, period)."""
        return self._by_period(self.fits[column].to_numpy()[:, None])

    def _by_period(self, values: Floats) -> Floats:
        """The inverse of `by_model`."""
        return values.reshape(-1, self.markets.periods.height, values.shape[1]).swapaxes(1, 2)


def _jackknife_samples(by_fold: Floats) -> Floats:
    """Totals of all folds, and then of all but each. A sum of no purchases is exactly 0, as a difference may not be."""
    return by_fold @ np.vstack([np.ones(FOLDS), 1 - np.eye(FOLDS)]).T


def _flag(change: str) -> pl.Expr:
    value, margin = pl.col(change).fill_nan(None), CRITICAL * pl.col("std_error").fill_nan(None)
    return pl.when(value > margin).then(pl.lit("up")).when(value < -margin).then(pl.lit("down"))
