"""Maximum likelihood over a closed parameter space, whose edges are the limiting models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.newton import climb

Likelihood = Callable[[Floats], tuple[Floats, Floats]]
"""From parameters (one set a column): log-likelihoods, and their gradients (one a column)."""

_DIFFERENCE = 1e-6
_WIDEST_ERROR = 2.0


class Axis(NamedTuple):
    """A parameter's range. It is searched on a log scale, or a logit scale if it ends at 1.

    The scale turns linear within `soft` of 0, and near 1, so that the search can land on those ends.
    """

    low: float
    high: float
    soft: float = 0.0


class _Space:
    """Converts between parameters and the coordinates searched, with parameters along the last axis."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.low, self.high, self._soft = np.array(axes, dtype=float).T
        self._logit = (self.high == 1).astype(float)
        self._top = 1 + 0.01 * self._logit
        self.lower, self.upper = self.coordinates(self.low), self.coordinates(self.high)

    def coordinates(self, values: Floats) -> Floats:
        return np.asarray(np.log((values + self._soft) / (self._top - self._logit * values)))

    def values(self, points: Floats) -> Floats:
        odds = np.exp(points)
        inside = np.clip((odds * self._top - self._soft) / (1 + self._logit * odds), self.low, self.high)
        at_most = np.where(points >= self.upper, self.high, inside)
        return np.asarray(np.where(points <= self.lower, self.low, at_most))

    def stretch(self, values: Floats) -> Floats:
        """The derivative of each parameter by its coordinate."""
        room = (self._top - self._logit * values) / (self._top + self._logit * self._soft)
        return np.asarray((values + self._soft) * room)


@dataclass(frozen=True)
class Maximum:
    values: Floats
    log_likelihood: float
    free: Ints
    """The parameters that are not at an end of their range. The others are held there, without error."""
    _information: Floats
    _space: _Space

    def std_error(self, gradient: Floats) -> float | None:
        """Of the function of the parameters that has this gradient; None where the likelihood is flat."""
        if not self.free.size or np.linalg.eigvalsh(self._information)[0] < 1e-6:
            return None
        slope = (gradient * self._space.stretch(self.values))[self.free]
        return float(np.sqrt(slope @ np.linalg.solve(self._information, slope))) or None

    def draw(self, normals: Floats, score_variance: Floats | None = None) -> Floats:
        """Parameters (one set a column) spread by their sampling error, from rows of standard normals.

        Give the variance of the gradient where the likelihood only approximates how the data were sampled.
        """
        bends, axes = np.linalg.eigh(self._information)
        covariance = (axes / np.maximum(bends, _WIDEST_ERROR**-2)) @ axes.T
        if score_variance is not None:
            stretch = self._space.stretch(self.values)
            middle = (score_variance * np.outer(stretch, stretch))[np.ix_(self.free, self.free)]
            covariance = covariance @ middle @ covariance
        variances, axes = np.linalg.eigh(covariance)
        root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
        points = np.tile(self._space.coordinates(self.values), (len(normals), 1))
        points[:, self.free] += normals[:, self.free] @ root
        return self._space.values(np.clip(points, self._space.lower, self._space.upper)).T


def maximize(likelihood: Likelihood, axes: Sequence[Axis], starts: ArrayLike) -> Maximum:
    """The highest of the maxima reached from the starts (one a row)."""
    space = _Space(axes)
    size = len(axes)
    nudges = np.vstack([np.zeros(size), np.eye(size)])

    def surface(points: Floats, _: Ints) -> tuple[Floats, Floats, Floats]:
        # The Hessian is the change in the analytic gradient over a small step into the box.
        step = np.where(points + _DIFFERENCE > space.upper, -_DIFFERENCE, _DIFFERENCE)
        values = space.values(points[:, None] + nudges * step[:, None])
        heights, slopes = likelihood(values.reshape(-1, size).T)
        gradients = slopes.T.reshape(values.shape) * space.stretch(values)
        change = (gradients[:, :1] - gradients[:, 1:]) / step[:, :, None]
        return heights[:: size + 1], gradients[:, 0], (change + change.transpose(0, 2, 1)) / 2

    origins = space.coordinates(np.clip(np.asarray(starts, dtype=float), space.low, space.high))
    points, heights, curvatures = climb(surface, origins, space.lower, space.upper)
    # Of the starts that tie, the first wins, so that rounding does not choose among them.
    best = int(np.argmax(heights >= heights.max() - _tie(heights.max())))
    values, height = _settle(likelihood, space, space.values(points[best]), float(heights[best]))
    free = np.flatnonzero((values > space.low) & (values < space.high))
    return Maximum(values, height, free, curvatures[best][np.ix_(free, free)], space)


def _tie(height: float) -> float:
    return 1e-7 + 1e-12 * abs(height)


def _settle(likelihood: Likelihood, space: _Space, values: Floats, height: float) -> tuple[Floats, float]:
    """Moves to an end of its range each parameter that does as well there: it ran off, or has no effect."""
    while True:
        inside = (values > space.low) & (values < space.high)
        moves = [(i, space.low[i]) for i in np.flatnonzero(values > space.low)]
        moves += [(i, space.high[i]) for i in np.flatnonzero(inside)]
        if not moves:
            return values, height
        trials = np.tile(values[:, None], len(moves))
        for column, (i, end) in enumerate(moves):
            trials[i, column] = end
        heights, _ = likelihood(trials)
        ties = np.flatnonzero(heights >= height - _tie(height))
        if not ties.size:
            return values, height
        values, height = trials[:, ties[0]], float(heights[ties[0]])
