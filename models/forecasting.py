"""What the three forecasting models share: the outcome of a fit, and 90% prediction intervals."""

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
    """Of a likelihood fit's parameters. None at an edge, or where the likelihood is flat."""


class Forecast(NamedTuple):
    """Expected counts by period with their 90% prediction interval. NaN where they do not exist."""

    expected: Floats
    lower: Floats
    upper: Floats


def sample_scale(total: float, sample_size: float | None) -> float:
    """What turns weighted counts that add up to `total` into counts of the sample."""
    if sample_size is None or total == 0:
        return 1.0
    if not 0 < sample_size < np.inf:
        raise ValueError(f"sample_size must be above 0, not {sample_size}")
    return sample_size / total


def too_few(buyers: float, fewest: int = FEWEST_BUYERS) -> bool:
    """Whether a count, which weights may have left a hair short of a whole number, is below the least."""
    return buyers < fewest - 1e-6


def parameter_normals(parameters: int, seed: int) -> Floats:
    """Rows of standard normals whose sample mean and covariance are exact, so that few are needed."""
    half = np.random.default_rng(seed).standard_normal((_PARAMETER_DRAWS // 2, parameters))
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half])


def predict(expected: Floats, means: Floats, variances: Floats, scale: float) -> Forecast:
    """The interval of a count whose mean and variance are given by period (rows) and parameter draw.

    Chance is a gamma variable with that mean and variance (Wilson and Hilferty's cube of a normal), taken
    at evenly spaced quantiles. So the cost is the same for any number of customers, and the interval moves
    smoothly with the data. An infinite mean is allowed.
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
    """The interval, made to hold the forecast, and to hold 0 where it starts below half a sampled unit."""
    lower = np.where(lower * scale < 0.5, 0.0, lower)
    columns = (expected, np.minimum(lower, expected), np.maximum(upper, expected))
    exists = np.isfinite(expected)
    return Forecast(*(np.where(exists & np.isfinite(column), column, np.nan) for column in columns))
