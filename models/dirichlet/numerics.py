"""Division and root finding for whole arrays, where NaN stands for a value that does not exist."""

from collections.abc import Callable

import numpy as np

from repeatbuy.models.common import Floats

_LOG_LIMIT = 36.0
_LONGEST_STEP = 3.0
_LAST_STEP = 1e-6
"""Newton's method converges quadratically, so the error left is about the square of this."""


def ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    """top / bottom, and NaN where the bottom is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


def positive_root(equation: Callable[[Floats], tuple[Floats, Floats]], start: Floats) -> Floats:
    """The positive root of each of an array of increasing functions, by Newton's method safeguarded with bisection.

    `equation(x)` gives their values and their derivatives with respect to log x. A NaN in `start` is skipped.
    """
    x = np.log(start)
    low, high = np.full_like(x, -_LOG_LIMIT), np.full_like(x, _LOG_LIMIT)
    moving = ~np.isnan(x)
    for _ in range(200):
        if not moving.any():
            return np.exp(x)
        value, slope = equation(np.exp(x))
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        step = -value / np.maximum(slope, np.abs(value) / _LONGEST_STEP + 1e-300)
        target, far = x + step, np.abs(step) > _LAST_STEP
        outside = far & ((target <= low) | (target >= high))
        if outside.any():
            target = np.where(outside, (low + high) / 2, target)
            far &= high - low > 1e-11
        x = np.where(moving, target, x)
        moving &= far
    raise ArithmeticError("the estimate did not converge")
