"""Projected Newton maximization with box constraints, vectorized over many small problems.

The forecasting models have few parameters, so a fit's time goes to the overhead of numpy calls, not to arithmetic.
Advancing every starting value, or every bootstrap sample, in the same calls costs little more than advancing one,
which scipy's optimizers cannot do.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from repeatbuy.models.common import Floats, Ints

Flags = NDArray[np.bool_]
Surface = Callable[[Floats, Ints], tuple[Floats, Floats, Floats]]
"""Maps points (one per row) and their problems' indices to objective values, gradients and negative Hessians."""

_LONGEST_STEP = 4.0


def climb(
    surface: Surface, starts: Floats, lower: Floats, upper: Floats, steps: int = 200
) -> tuple[Floats, Floats, Floats]:
    """The local maximizer from each start, with its objective value and negative Hessian.

    The tolerances and the trust radius (`reach`) suit a log-likelihood as a function of log parameters.
    """
    points = np.clip(starts, lower, upper)
    rows = np.arange(len(points))
    heights, gradients, curvatures = surface(points, rows)
    reach = np.ones(len(points))
    for _ in range(steps):
        here, slope = points[rows], gradients[rows]
        step = _inward_step(here <= lower, here >= upper, slope, curvatures[rows], reach[rows])
        arrived = (step * slope).sum(axis=1) < 1e-9 + 1e-14 * np.abs(heights[rows])
        there = _stop_at_wall(here, step, lower, upper)
        length = np.abs(step).max(axis=1)
        # At convergence the gain is below rounding error, so the last short step is taken without testing it.
        close = arrived & (length < 1e-4)
        points[rows[close]] = there[close]
        rows, there, length = rows[~arrived], there[~arrived], length[~arrived]
        if not rows.size:
            break
        height, gradient, curvature = surface(there, rows)
        higher = height > heights[rows]
        reach[rows] = np.where(higher, np.minimum(2 * reach[rows], _LONGEST_STEP), length / 4)
        moved = rows[higher]
        points[moved], heights[moved] = there[higher], height[higher]
        gradients[moved], curvatures[moved] = gradient[higher], curvature[higher]
    return points, heights, curvatures


def _inward_step(at_lower: Flags, at_upper: Flags, gradients: Floats, curvatures: Floats, reach: Floats) -> Floats:
    """Projected Newton step with an active set: a coordinate is fixed if its gradient or step leaves the box."""
    free = ~((at_lower & (gradients <= 0)) | (at_upper & (gradients >= 0)))
    while True:
        step = _step(gradients, curvatures, free, reach)
        outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not outward.any():
            return step
        free &= ~outward


def _stop_at_wall(here: Floats, step: Floats, lower: Floats, upper: Floats) -> Floats:
    """The step's end, cut short at the first bound. Unlike clipping, this keeps its direction along a ridge."""
    wall = np.where(step < 0, lower, upper)
    room = np.divide(wall - here, step, out=np.full_like(step, np.inf), where=np.abs(step) > 1e-100)
    there = here + step * np.minimum(room.min(axis=1, keepdims=True), 1)
    return np.where(np.abs(there - wall) < 1e-9, wall, there)


def _step(gradients: Floats, curvatures: Floats, free: Flags, reach: Floats) -> Floats:
    """Saddle-free Newton step (absolute eigenvalues), limited to the trust radius along each eigenvector."""
    bends, axes = np.linalg.eigh(curvatures * (free[:, :, None] & free[:, None, :]))
    slopes = np.einsum("bij,bi->bj", axes, gradients * free)
    along = slopes / np.maximum(np.maximum(np.abs(bends), np.abs(slopes) / reach[:, None]), 1e-10)
    return np.asarray(np.einsum("bij,bj->bi", axes, along) * free)
