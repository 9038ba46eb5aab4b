"""Nonlinear least squares for one stage of a launch: trial, first repeat, or additional repeat.

A stage minimizes the sum over periods t (and depths j) of [observed R_j(t) - fitted R_j(t)]^2. The fitted curve is
Fader and Hardie (2004), equation 3, 5 or 8, given the observed counts at the previous depth (the `entrants`).
It is optimized by Gauss-Newton over the logarithms of three proportions, so that each has its upper bound at 0:

    p                     the share who ever make the next purchase
    1 - exp(-theta)       their hazard per period
    1 - exp(-2 gamma)     p_2 / p_inf, for additional repeat only

Arrays of counts are indexed by period, sample and depth.
"""

from dataclasses import dataclass

import numpy as np

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.newton import climb

LOWEST = np.log(1e-9)


@dataclass(frozen=True)
class Stage:
    entrants: Floats
    """The households that reached the previous depth in the previous period."""
    reached: Floats
    size: int
    """The number of parameters."""

    def solve(self, starts: Floats, steps: int = 200) -> tuple[Floats, Floats]:
        """The least-squares coordinates from each start, and their sums of squares.

        There is one start per sample, or several starts for a single sample.
        """
        # Scale the total sum of squares to 10,000, so that the optimizer's tolerances suit a panel of any size.
        unit = np.broadcast_to(np.maximum((self.reached**2).sum(axis=(0, 2)), 1e-12) / 1e4, len(starts))

        def surface(points: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
            sample = rows if self.reached.shape[1] > 1 else slice(None)
            fitted, slopes = self._curves(points, self.entrants[:, sample])
            errors = self.reached[:, sample] - fitted
            return (
                -(errors**2).sum(axis=(0, 2)) / unit[rows],
                2 * np.einsum("ptbj,tbj->bp", slopes, errors) / unit[rows, None],
                2 * np.einsum("ptbj,qtbj->bpq", slopes, slopes) / unit[rows, None, None],
            )

        points, heights, _ = climb(surface, starts, np.full(self.size, LOWEST), np.zeros(self.size), steps)
        return points, -heights * unit

    def _curves(self, points: Floats, entrants: Floats) -> tuple[Floats, Floats]:
        """The fitted cumulative counts, and their Jacobian with respect to the coordinates."""
        share, hazard, *rest = np.exp(points).T[:, :, None]
        shape = (len(entrants), len(points), entrants.shape[2])
        gone, by_hazard = np.empty(shape), np.empty(shape)
        waiting, slope = np.zeros((2, *shape[1:]))
        stay = 1 - hazard
        for period, joined in enumerate(entrants):
            waiting += joined
            gone[period] = waiting
            by_hazard[period] = slope = slope * stay + waiting
            waiting *= stay
        gone = (gone * hazard).cumsum(axis=0)
        by_hazard *= hazard
        if not rest:
            return share * gone, np.array([share * gone, share * by_hazard])
        half_depth, short = np.arange(2, shape[2] + 2) / 2, 1 - rest[0]
        by_depth = share * (1 - short**half_depth)
        by_growth = share * half_depth * short ** (half_depth - 1) * rest[0]
        return by_depth * gone, np.array([by_depth * gone, by_depth * by_hazard, by_growth * gone])


def stages(reached: Floats, base: float) -> list[Stage]:
    """The three stages of cumulative counts by period, sample and depth."""
    joined = np.diff(reached, axis=0, prepend=np.zeros((2, *reached.shape[1:])))[:-1]
    everyone = np.zeros_like(reached[:, :, :1])
    everyone[0] = base
    deeper = joined[:, :, 1:-1]
    return [
        Stage(everyone, reached[:, :, :1], 2),
        Stage(joined[:, :, :1], reached[:, :, 1:2], 2),
        # gamma is not identified from depth 2 alone.
        Stage(deeper, reached[:, :, 2:], 3 if deeper[:, :, 1:].any() else 2),
    ]


def natural(points: list[Floats]) -> Floats:
    """The model's seven parameters (columns) from the three stages' coordinates."""
    trial, first, deeper = (np.exp(stage).T for stage in points)
    gamma = _rate(deeper[2]) / 2 if len(deeper) == 3 else np.full(deeper.shape[1], np.inf)
    return np.column_stack([trial[0], _rate(trial[1]), first[0], _rate(first[1]), deeper[0], gamma, _rate(deeper[1])])


def _rate(fraction: Floats) -> Floats:
    return np.asarray(-np.log1p(-fraction, out=np.full(len(fraction), -np.inf), where=fraction < 1))
