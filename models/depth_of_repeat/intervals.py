"""Prediction intervals for a launch, by a parametric bootstrap.

Launches are simulated from the fit, as aggregate counts. Each is refitted on its calibration periods and forecast.
The forecast errors then include both estimation error and sampling noise, and allow for the cumulative count
being known up to the end of calibration. With e = sqrt(forecast) - sqrt(actual) in each simulated launch:

    limit = (sqrt(expected) + quantile of e at 5% or 95%)^2
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from repeatbuy.models.common import Floats
from repeatbuy.models.depth_of_repeat.model import arrivals, at_random
from repeatbuy.models.depth_of_repeat.stages import natural, stages
from repeatbuy.models.launches import error_quantiles, percentile_limits

_LAUNCHES = 400
_LONG_HORIZON = 200
"""Beyond this many periods, half as many launches are simulated, to save time."""
_REFIT_STEPS = 15
_POOLED_FROM = 40
"""Greater depths are pooled: by this one p_j has converged to p_inf, or no household is left."""


class Sample(NamedTuple):
    """Each stage's estimates, as coordinates, and the dimensions of the data that was fitted."""

    points: list[Floats]
    depths: int
    calibration: int
    base: float
    scale: float


def _simulated(sample: Sample, horizon: int, seed: int) -> tuple[Floats, Floats]:
    """The simulated counts and their refitted forecasts, each by component, period and launch."""
    base, periods = round(sample.base * sample.scale), max(horizon, sample.calibration)
    deepest = max(_POOLED_FROM, sample.depths)
    launches = _LAUNCHES // 2 if periods > _LONG_HORIZON else _LAUNCHES
    # Rounded, so that a change in the last digits of a sum of weights does not change the random draws.
    starts = [np.tile(point.round(5), (launches, 1)) for point in sample.points]
    actual, reached = _totals(arrivals(natural(starts), base, periods, at_random(seed), deepest), sample.depths)
    refits = [
        stage.solve(np.pad(start, ((0, 0), (0, 1)))[:, : stage.size], _REFIT_STEPS)[0]
        for stage, start in zip(stages(reached[: sample.calibration], base), starts, strict=True)
    ]
    forecast, _ = _totals(arrivals(natural(refits), base, periods, np.multiply, deepest), 2)
    return actual[:, :horizon], forecast[:, :horizon]


def limits(sample: Sample, expected: Floats, seed: int) -> Floats:
    """The lower and upper limits around a forecast by component and period."""
    actual, forecast = _simulated(sample, expected.shape[1], seed)
    ends = percentile_limits(expected, error_quantiles(forecast, actual), sample.scale)
    ends[:, :2] = np.minimum(ends[:, :2], sample.base)  # a household tries, and first repeats, once at most
    return ends


def _totals(periods: Iterator[Floats], depths: int) -> tuple[Floats, Floats]:
    """Cumulative counts by component, period and launch; and by period, launch and the first few depths."""
    shallow, total = [], []
    for arrived in periods:
        shallow.append(np.pad(arrived[:, :depths], ((0, 0), (0, max(depths - arrived.shape[1], 0)))))
        total.append(arrived.sum(axis=1))
    reached, everything = np.cumsum(shallow, axis=0), np.cumsum(total, axis=0)
    trial, first = reached[:, :, 0], reached[:, :, 1]
    return np.array([trial, first, np.maximum(everything - trial - first, 0), everything]), reached
