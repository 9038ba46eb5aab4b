"""Prediction intervals for the trial-repeat model, by a parametric bootstrap.

Launches are simulated from the fit. Each is refitted on its calibration periods and forecast, so the errors include
both estimation error and sampling noise. A large launch is simulated with m of its n households, and the errors are
multiplied by sqrt(m / n) (the m-out-of-n bootstrap), so the cost does not grow with the panel. Each error
is counted with both signs (the symmetric bootstrap), so a bias of the estimator widens the interval and cannot shift it
the wrong way.

Real sales also move with shocks that all households share. So after calibration the errors are multiplied by
sqrt(phi), as in quasi-likelihood. The overdispersion phi, at least 1, is the Freeman-Tukey statistic of calibration's
trips per period, the sum of (sqrt(observed) - sqrt(fitted))^2, over its mean in the simulated launches.
"""

import math

import numpy as np

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.launches import error_quantiles
from repeatbuy.models.trial_repeat.estimator import Estimator
from repeatbuy.models.trial_repeat.launch import Launches
from repeatbuy.models.trial_repeat.likelihood import curves
from repeatbuy.models.trial_repeat.model import Process, further_trips, random_trips, with_total

_LAUNCHES = 400
_MOST_TRIPS = 3_000
"""The calibration trips of a simulated launch, unless that would leave it under `_FEWEST_TRIERS`."""
_FEWEST_TRIERS = 200
_BUDGET = 4_000_000
"""The trips simulated in all. To keep within it, the number of launches falls as far as `_FEWEST_LAUNCHES`."""
_FEWEST_LAUNCHES = 100
_CHECKPOINTS = 28
"""Calibration and the forecast are each evaluated at this many periods at most, and interpolated between them."""


def bootstrap_errors(estimator: Estimator, data: Launches, estimate: Floats, horizon: int, seed: int) -> Floats:
    """The `error_quantiles` of `curves`, by quantile, component and period."""
    # Rounded, so that a change in the last digits of a sum of weights does not change the random draws.
    values = np.array([float(f"{value:.5g}") for value in estimate])
    share = min(1, max(_MOST_TRIPS / data.by_period.sum(), _FEWEST_TRIERS / data.households.sum()))
    base, calibration = round(data.base * share), data.periods
    spans = [(1, calibration), *[(calibration + 1, horizon)] * (horizon > calibration)]
    periods = np.unique([np.linspace(*span, _CHECKPOINTS).round() for span in spans]).astype(np.int64)

    process, rng = Process(*values[:4]), np.random.default_rng(seed)
    exposure = estimator.design.exposures(values[None], max(horizon, calibration))[0].cumsum()
    expected = further_trips(process, 0, 0, exposure[-1])
    launches = int(np.clip(_BUDGET / (base * expected.sum()), _FEWEST_LAUNCHES, _LAUNCHES))
    launch_of = np.repeat(np.arange(launches), rng.binomial(base, expected[0], launches))
    trier, depth, period = random_trips(process, exposure, len(launch_of), rng)
    shape = (launches, 3, len(exposure))
    cells = np.ravel_multi_index((launch_of[trier], np.minimum(depth, 2), period), shape)
    by_period = np.bincount(cells, minlength=math.prod(shape)).reshape(shape).astype(float)

    # Each simulated household stands for n / m real ones, so that the prior weighs as much as it did in the fit.
    weight, seen = data.base / base, period < calibration
    trips, last, households = _patterns(launch_of, launches, trier[seen], period[seen])
    simulated = Launches(data.base, trips, last, weight * households, weight * by_period[:, :, :calibration])
    forecast = curves(estimator.refit(simulated, values), simulated, estimator.design, periods) / weight
    so_far = with_total(by_period.cumsum(axis=2).swapaxes(0, 1))
    actual = so_far[..., periods - 1] - so_far[..., calibration - 1, None] * (periods > calibration)
    # On the square-root scale an error's size does not depend on m, which is the rescaling by sqrt(m / n).
    errors = error_quantiles(np.hstack([forecast, actual]).swapaxes(1, 2), np.hstack([actual, forecast]).swapaxes(1, 2))
    fitted = periods <= calibration
    observed = data.by_period.sum(axis=1).cumsum(axis=1)[:, periods[fitted] - 1]
    misfit = _freeman_tukey(observed, curves(values[None], data, estimator.design, periods[fitted])[-1])
    errors[..., ~fitted] *= math.sqrt(max(misfit / _freeman_tukey(actual[-1][:, fitted], forecast[-1][:, fitted]), 1))
    return np.apply_along_axis(lambda known: np.interp(np.arange(1, horizon + 1), periods, known), 2, errors)


def _freeman_tukey(observed: Floats, fitted: Floats) -> float:
    """Its mean over launches (rows), from their cumulative counts."""
    roots = np.sqrt(np.maximum(np.diff([observed, fitted], prepend=0), 0))
    return float(np.mean(np.sum((roots[0] - roots[1]) ** 2, axis=1)))


def _patterns(launch_of: Ints, launches: int, trier: Ints, period: Ints) -> tuple[Ints, Ints, Floats]:
    """The `trips`, `last` and `households` of `Launches`, from each calibration trip's trier and period."""
    trips, last = np.bincount(trier, minlength=len(launch_of)), np.zeros_like(launch_of)
    np.maximum.at(last, trier, period + 1)
    sizes = (launches, trips.max(initial=0) + 1, last.max(initial=0) + 1)
    codes, counts = np.unique(np.ravel_multi_index((launch_of, trips, last), sizes)[trips > 0], return_counts=True)
    launch, trips, last = np.unravel_index(codes, sizes)
    column = np.arange(len(launch)) - np.searchsorted(launch, launch)
    padded = np.ones((3, launches, column.max(initial=0) + 1), dtype=np.int64)
    padded[2] = 0
    padded[:, launch, column] = trips, last, counts
    return padded[0], padded[1], padded[2].astype(float)
