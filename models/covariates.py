"""Which covariates have an effect that the calibration periods can identify."""

import numpy as np

from repeatbuy.models.common import Floats

_TOLERANCE = 1e-4
"""The least share of a column's variance that the others must leave unexplained: a variance inflation of 10,000."""


def redundant(values: Floats) -> dict[int, list[int]]:
    """The columns to leave out, each with the earlier columns that it is collinear with; none if it is constant."""
    found: dict[int, list[int]] = {}
    kept: dict[int, Floats] = {}
    for index, column in enumerate(values.T):
        if np.ptp(column) <= 1e-9 * np.abs(column).max():
            found[index] = []
            continue
        centred = (column - column.mean()) / np.ptp(column)
        unit = centred / np.linalg.norm(centred)
        others = np.reshape(list(kept.values()), (-1, len(unit))).T
        slopes = np.linalg.lstsq(others, unit, rcond=None)[0]
        if np.sum((unit - others @ slopes) ** 2) < _TOLERANCE:
            found[index] = [other for other, slope in zip(kept, slopes, strict=True) if slope**2 > _TOLERANCE]
        else:
            kept[index] = unit
    return found
