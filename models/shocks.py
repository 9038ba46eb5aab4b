"""90% prediction intervals that allow for common shocks and drift, estimated from calibration data alone.

A model's own interval covers sampling error, which vanishes in a large base. Real sales also move for all customers
at once. Here the log of actual over expected, h periods after a calibration of T periods, has variance

    v_h / mu_h^2 + s2 + d2 g(h; T),    g(h; T) = 0.5 + 2 h / T

where mu and v are the model's mean and variance, s2 is the variance of a shock that lasts one period, and d2 scales
the error in the level, which is an offset plus a random walk. The constants are judgement. See docs/intervals.md.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaincinv

from repeatbuy.models.common import Floats
from repeatbuy.models.forecasting import TAILS, Forecast, Moments, bracket

_Z = 1.645
_PRIOR_DRIFT = 0.1**2
_FEW = 5
"""Below this expected count the lognormal is a poor approximation, and the interval starts at 0."""


@dataclass(frozen=True)
class Shocks:
    shock_variance: float
    """s2"""
    drift_variance: float
    """d2"""
    calibration: int
    scale: float = 1.0
    """Converts the figures to counts in the sample, where they are weighted or in money."""
    parameter_error: Floats | float = 0.0
    """Per period, the forecast's relative standard error from its parameters, where that is to be added."""

    def with_parameter_error(self, moments: Moments, by_model: Forecast) -> Self:
        """Also allow for the part of the model's own interval that sampling variance does not explain.

        This is for a forecast that extrapolates a fitted trend far beyond the few periods that a backtest can check.
        """
        excess = ((by_model.upper - by_model.lower) / (2 * _Z)) ** 2 - moments.variance / self.scale
        known = (excess > 0) & (moments.mean > 0) & (np.arange(len(excess)) >= self.calibration)
        squared = np.divide(excess, moments.mean**2, out=np.zeros(len(excess)), where=known)
        return replace(self, parameter_error=np.sqrt(np.minimum(squared, 1)))

    def periods(self, moments: Moments, most: float = np.inf) -> Forecast:
        """Per period from 1 to the horizon. Calibration has shocks but no drift. No bound exceeds `most`."""
        ahead = np.arange(len(moments.mean), dtype=float) + 1 - self.calibration
        drift = np.where(ahead > 0, _level_variance(ahead, self.calibration), 0)
        common = self.shock_variance + self.drift_variance * drift + self.parameter_error**2
        return self._interval(moments, common, most)

    def total(self, moments: Moments, last: int, most: float = np.inf) -> Forecast:
        """The total from the end of calibration to period `last`, as arrays of one value.

        With M = sum(mu), the log variance is (sum(v) + s2 sum(mu^2)) / M^2 + d2 G(mu; T): shocks average out over the
        periods and drift does not, so the bounds are not the sums of the periods' bounds.
        """
        mean, variance = (each[self.calibration : last] for each in moments)
        common = 0.0
        if 0 < mean.sum() < np.inf:
            weights = mean / mean.sum()
            common = self.shock_variance * weights @ weights + self.drift_variance * _drift(mean, self.calibration)
            common += (
                weights @ np.broadcast_to(self.parameter_error, moments.mean.shape)[self.calibration : last]
            ) ** 2
        return self._interval(Moments(mean.sum(keepdims=True), variance.sum(keepdims=True)), np.array([common]), most)

    def _interval(self, moments: Moments, common: Floats, most: float) -> Forecast:
        """mu exp(+-1.645 sqrt(v / mu^2 + common)); for a small count, from 0 to at least the gamma's 95th centile."""
        exists = np.isfinite(moments.mean) & (moments.mean * self.scale > 1e-12)
        mean = np.where(exists, moments.mean, 1.0)
        sampling = np.where(exists, moments.variance, 0.0) / (self.scale * mean**2)
        factor = np.exp(_Z * np.sqrt(np.minimum(sampling, 1 / _FEW) + common))
        few = (mean * self.scale < _FEW) | (sampling > 1 / _FEW)
        relative = np.maximum(sampling + common, 1e-12)
        upper = np.where(few, np.maximum(factor, relative * gammaincinv(1 / relative, TAILS[1])), factor) * mean
        lower = np.where(few, 0.0, mean / factor)
        return bracket(moments.mean, lower * exists, np.minimum(upper, most) * exists, self.scale)


def in_sample(observed: Floats, fitted: Moments, scale: float = 1.0) -> float:
    """s_in = max(0, sum((O - E)^2 - V) / sum(E^2)), over the second half of calibration."""
    actual, mean, variance = (scale * each[len(observed) // 2 : len(observed)] for each in (observed, *fitted))
    if not 0 < mean @ mean < np.inf:
        return 0.0
    return max(0.0, float(((actual - mean) ** 2 - variance).sum() / (mean @ mean)))


def estimate(shock: float, calibration: int, actual: Floats, backtest: Moments | None, scale: float = 1.0) -> Shocks:
    """s2 and d2 from s_in (`shock`) and a backtest: a fit to all but the last b periods of calibration.

    `actual` (a) is what the backtest's customers bought in each of those periods, and `backtest` its moments (mu', v')
    for them, or None if it could not be fitted.

        rho = (sum(a) + 0.5) / (sum(mu') + 0.5)
        s_bt = max(0, (b / (b - 1) sum((a - rho mu')^2) - rho sum(v')) / sum((rho mu')^2))
        s2 = (s_in + s_bt) / 2, or s_in where b = 1
        d2 = (0.1^2 + ln(rho)^2 / G(mu'; T - b)) / 2
    """
    held = len(actual)
    untested = Shocks(shock, _PRIOR_DRIFT, calibration, scale)
    if backtest is None:
        return untested
    if not 0 < held == len(backtest.mean) < calibration:
        raise ValueError("actual and backtest must cover the same last periods of calibration, and not all of it")
    actual, mean, variance = (scale * np.asarray(each) for each in (actual, *backtest))
    if not 1e-12 < mean.sum() < np.inf:
        return untested
    ratio = (max(actual.sum(), 0) + 0.5) / (mean.sum() + 0.5)
    if held > 1:
        excess = held / (held - 1) * ((actual - ratio * mean) ** 2).sum() - ratio * variance.sum()
        shock = (shock + max(0.0, float(excess / (ratio**2 * mean @ mean)))) / 2
    drift = (_PRIOR_DRIFT + np.log(ratio) ** 2 / _drift(mean, calibration - held)) / 2
    return Shocks(shock, float(drift), calibration, scale)


def _level_variance(ahead: Floats, calibration: int) -> Floats:
    """g(h; T)"""
    return 0.5 + 2 * ahead / calibration


def _drift(mean: Floats, calibration: int) -> float:
    """G(mu; T) = sum over h and k of w_h w_k g(min(h, k); T), with w = mu / sum(mu), summed by g's increments."""
    remaining = np.cumsum(mean[::-1])[::-1] / mean.sum()
    return float(np.diff(_level_variance(np.arange(1.0, len(mean) + 1), calibration), prepend=0) @ remaining**2)
