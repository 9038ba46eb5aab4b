"""What the forecasting models share: the outcome of a fit, and 90% prediction intervals."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from repeatbuy.models.common import Floats, Status

TAILS = (0.05, 0.95)
FEWEST_BUYERS = 5
"""A part of a model is not fitted to fewer buyers than this."""
NO_NEWCOMERS = (
    "No customer first bought during calibration. Start the window where the customers start, or lengthen calibration."
)

_PARAMETER_DRAWS = 200
_CHANCE_DRAWS = 10


@dataclass(frozen=True, kw_only=True)
class Outcome:
    status: Status
    reason: str | None = None
    """Why the status is not `ok`."""
    parameters: dict[str, float | None] = field(default_factory=dict)
    """By the papers' names. One that is infinite or undefined in a limiting model is None."""
    std_errors: dict[str, float | None] = field(default_factory=dict)
    """Of a likelihood fit's parameters. None on a boundary, or where the likelihood is flat."""


class Forecast(NamedTuple):
    """Expected counts by period with their 90% prediction interval. NaN where they do not exist."""

    expected: Floats
    lower: Floats
    upper: Floats


class Moments(NamedTuple):
    """The mean and variance per period, at known parameters. Weighted customers count as so many customers."""

    mean: Floats
    variance: Floats

    def after(self, period: int) -> "Moments":
        return Moments(self.mean[period:], self.variance[period:])


def sample_scale(total: float, sample_size: float | None) -> float:
    """The factor that rescales weighted counts, which add up to `total`, to the sample size."""
    if sample_size is None or total == 0:
        return 1.0
    if not 0 < sample_size < np.inf:
        raise ValueError(f"sample_size must be above 0, not {sample_size}")
    return sample_size / total


def too_few(buyers: float, fewest: int = FEWEST_BUYERS) -> bool:
    """Whether a count is below `fewest`, allowing for rounding error in rescaled weights."""
    return buyers < fewest - 1e-6


def parameter_normals(parameters: int, seed: int) -> Floats:
    """Antithetic, moment-matched standard normal draws (one per row), so that few are needed."""
    half = np.random.default_rng(seed).standard_normal((_PARAMETER_DRAWS // 2, parameters))
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half])


def predict(expected: Floats, means: Floats, variances: Floats, scale: float) -> Forecast:
    """The 90% prediction interval of a count, from its mean and variance per period (rows) and parameter draw.

    Given a draw, the count is gamma with that mean m and variance v, by the Wilson-Hilferty approximation:
    m (1 - c + z sqrt(c))^3, with c = v / (9 m^2) and z at evenly spaced normal quantiles. So the cost does not grow
    with the number of customers, and the interval is a smooth function of the data. A mean may be infinite.
    """
    draws = means.shape[1]
    normals = ndtri((np.arange(draws * _CHANCE_DRAWS) + 0.5) / (draws * _CHANCE_DRAWS)).reshape(-1, draws)
    usable = np.isfinite(means) & (means > 1e-12)
    mean = np.where(usable, means, 1.0)
    ninths = np.where(usable, variances, 0.0) / (9 * scale * mean**2)
    place = (np.array(TAILS) * normals.size).astype(int)
    lower, upper = np.empty((2, len(means)))
    for period, ninth in enumerate(ninths):
        outcomes = means[period] * np.maximum(1 - ninth + normals * np.sqrt(ninth), 0) ** 3
        lower[period], upper[period] = np.partition(outcomes.ravel(), place)[place]
    return bracket(expected, lower, upper, scale)


def bracket(expected: Floats, lower: Floats, upper: Floats, scale: float) -> Forecast:
    """Widen an interval to include the point forecast, and to include 0 if it starts below half a sample count."""
    lower = np.where(lower * scale < 0.5, 0.0, lower)
    columns = (expected, np.minimum(lower, expected), np.maximum(upper, expected))
    exists = np.isfinite(expected)
    return Forecast(*(np.where(exists & np.isfinite(column), column, np.nan) for column in columns))
