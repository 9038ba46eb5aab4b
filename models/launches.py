"""What the two launch models share: their components, the least data that they need, and bootstrap limits."""

import numpy as np

from repeatbuy.models.common import Floats
from repeatbuy.models.forecasting import FEWEST_BUYERS, TAILS, too_few

COMPONENTS = ("trial", "first_repeat", "additional_repeat", "total")

_FEWEST_PERIODS = 4
_FEWEST_HOUSEHOLDS = {"trial": FEWEST_BUYERS, "first repeat": FEWEST_BUYERS, "second repeat": 2}


def obstacle(periods: int, reached: Floats) -> str | None:
    """Why a launch cannot be fitted, given the sample's households at each depth by the end of calibration."""
    if periods < _FEWEST_PERIODS:
        return (
            f"Calibration has {periods} period(s), and the fit needs {_FEWEST_PERIODS}. "
            "Lengthen calibration, or use a finer grain."
        )
    for households, (purchase, fewest) in zip(reached, _FEWEST_HOUSEHOLDS.items(), strict=False):
        if too_few(households, fewest):
            who = f"Only {households:.3g} household(s)" if households else "Nobody"
            return (
                f"{who} made a {purchase} purchase during calibration, and the fit needs {fewest}. "
                "Lengthen calibration, or take in more households or products."
            )
    return None


def error_quantiles(forecast: Floats, actual: Floats) -> Floats:
    """The 5% and 95% quantiles of sqrt(forecast) - sqrt(actual) over simulated launches (the last axis).

    The square root stabilizes the variance of counts.
    """
    return np.asarray(np.quantile(np.sqrt(forecast) - np.sqrt(actual), TAILS, axis=-1))


def percentile_limits(expected: Floats, errors: Floats, scale: float) -> Floats:
    """(sqrt(expected) + error)^2, where `scale` turns weighted counts into the sample's.

    This is the percentile method. The errors are skewed to the right, so the basic (reflected) bootstrap would put
    the upper limit too low.
    """
    return np.asarray(np.maximum(np.sqrt(expected * scale) + errors, 0) ** 2 / scale)
