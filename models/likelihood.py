"""Maximum likelihood with bounds on the parameters. An estimate at a bound is a limiting model.

Standard errors are by the delta method: Var g(theta) = grad(g)^T I^-1 grad(g), with I the observed information.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.newton import climb

Likelihood = Callable[[Floats], tuple[Floats, Floats]]
"""Maps parameter vectors (one per column) to their log-likelihoods and gradients (one per column)."""
Likelihoods = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""The same for many data sets, given the index of each column's."""

_DIFFERENCE = 1e-6
_WIDEST_ERROR = 2.0


class Axis(NamedTuple):
    """A parameter's bounds. It is optimized as ln(x + soft) or, if `high` is 1, as ln((x + soft) / (1.01 - x)).

    The offsets keep the log and the logit finite at 0 and 1, so that the optimizer can reach those bounds.
    """

    low: float
    high: float
    soft: float = 0.0


class _Space:
    """Transforms parameters (along the last axis) to and from the optimizer's coordinates."""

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
        """The Jacobian's diagonal: d parameter / d coordinate."""
        room = (self._top - self._logit * values) / (self._top + self._logit * self._soft)
        return np.asarray((values + self._soft) * room)


@dataclass(frozen=True)
class Maximum:
    values: Floats
    log_likelihood: float
    free: Ints
    """The indices of the parameters that are not at a bound. The others are treated as fixed."""
    _information: Floats
    _space: _Space

    def std_error(self, gradient: Floats) -> float | None:
        """The delta-method standard error of a function with this gradient; None if the information is singular."""
        if not self.free.size or np.linalg.eigvalsh(self._information)[0] < 1e-6:
            return None
        slope = (gradient * self._space.stretch(self.values))[self.free]
        return float(np.sqrt(slope @ np.linalg.solve(self._information, slope))) or None

    def draw(self, normals: Floats, score_variance: Floats | None = None) -> Floats:
        """Draws (one per column) from the estimator's asymptotic normal distribution, from rows of standard normals.

        For a pseudo-likelihood, pass the variance V of the score: the covariance is then the sandwich I^-1 V I^-1.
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
    """The best of the local maxima found from the starting values (one set per row)."""
    space = _Space(axes)
    points, heights, curvatures = _climb(lambda values, _: likelihood(values), space, starts, 200)
    # Of the starts that tie, the first wins, so that rounding does not choose among them.
    best = int(np.argmax(heights >= heights.max() - _tie(heights.max())))
    values, height = _settle(likelihood, space, space.values(points[best]), float(heights[best]))
    free = np.flatnonzero((values > space.low) & (values < space.high))
    return Maximum(values, height, free, curvatures[best][np.ix_(free, free)], space)


def maximize_each(likelihoods: Likelihoods, axes: Sequence[Axis], starts: ArrayLike, steps: int) -> Floats:
    """The local maximizer of each of many likelihoods, as for bootstrap samples. There is one start (row) for each."""
    space = _Space(axes)
    return space.values(_climb(likelihoods, space, starts, steps)[0])


def _climb(likelihoods: Likelihoods, space: _Space, starts: ArrayLike, steps: int) -> tuple[Floats, Floats, Floats]:
    size = len(space.low)
    nudges = np.vstack([np.zeros(size), np.eye(size)])

    def surface(points: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
        # The Hessian is a one-sided finite difference of the analytic gradient, taken within the bounds.
        step = np.where(points + _DIFFERENCE > space.upper, -_DIFFERENCE, _DIFFERENCE)
        values = space.values(points[:, None] + nudges * step[:, None])
        heights, slopes = likelihoods(values.reshape(-1, size).T, rows.repeat(size + 1))
        gradients = slopes.T.reshape(values.shape) * space.stretch(values)
        change = (gradients[:, :1] - gradients[:, 1:]) / step[:, :, None]
        return heights[:: size + 1], gradients[:, 0], (change + change.transpose(0, 2, 1)) / 2

    origins = space.coordinates(np.clip(np.asarray(starts, dtype=float), space.low, space.high))
    return climb(surface, origins, space.lower, space.upper, steps)


def _tie(height: float) -> float:
    return 1e-7 + 1e-12 * abs(height)


def _settle(likelihood: Likelihood, space: _Space, values: Floats, height: float) -> tuple[Floats, float]:
    """Moves a parameter to a bound if the likelihood is as high there: it diverged, or is not identified."""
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
