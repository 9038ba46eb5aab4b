"""What every model shares: array types, the status of a fit, and validation of arguments."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

Status = Literal["ok", "boundary", "not_estimable"]
"""`boundary`: a parameter is at a bound, so the figures are a limiting model's. `not_estimable`: no figures."""


def as_counts(values: ArrayLike, name: str, dimensions: int) -> Floats:
    counts = np.asarray(values, dtype=float)
    if counts.ndim != dimensions:
        raise ValueError(f"{name} must have {dimensions} dimension(s), not {counts.ndim}")
    if not np.all(np.isfinite(counts) & (counts >= 0)):
        raise ValueError(f"{name} must be finite and not negative, with 0 rather than NaN for none")
    return counts


def as_whole(values: ArrayLike, name: str, dimensions: int) -> Ints:
    counts = as_counts(values, name, dimensions)
    if np.any(counts != np.round(counts)):
        raise ValueError(f"{name} must be whole numbers")
    return counts.astype(np.int64)


def whole_number(value: float, name: str, least: int = 1) -> int:
    if not (value >= least and float(value).is_integer()):
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value}")
    return int(value)
