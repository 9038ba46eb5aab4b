"""How often households buy the category: the NBD, Goodhardt's short form of it, or the observed counts.

The NBD with shape K, scale A and mean M = K A (Ehrenberg 1988, C.2; Rungie, equation 1) is

    P(0) = (1 + A)^-K
    P(n) = P(n - 1) A / (1 + A) (K + n - 1) / n

In a period T times as long the scale is T A, and K is unchanged (C.8). Arrays have one row per model, so that a fit
and its jackknife refits are computed together.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.series import EXACT, Grid, grid_for

CLASSES = 20
"""Distributions of purchases are reported for 0 to 19, and for 20 or more."""
EVERYONE = 1 - 1e-9
"""A penetration from here up is 1, but for the rounding of weights."""
_TAIL_EXPONENT = 34.0
"""The NBD is summed until less than exp(-34) of it is left."""


@dataclass(frozen=True)
class Distribution:
    """The category's buyers by their number of purchases, for each model and period length."""

    purchases: Floats
    """(count,)"""
    probabilities: Floats
    """(model, length, count): shares of the base."""
    penetration: Floats
    non_buyers: Floats
    mean: Floats
    """These three are (model, length)."""
    steps: Floats
    running: Floats
    """(step, count)"""

    def accumulate(self, terms: Floats) -> Floats:
        """From f at `steps`, the sum f(1) + ... + f(n - 1) for each n in `purchases`."""
        # One matrix product is several times as fast as a stack of small ones.
        sums = terms.reshape(-1, self.steps.size) @ self.running
        return sums.reshape(*terms.shape[:-1], self.purchases.size)


@dataclass(frozen=True)
class Nbd:
    """Negative binomial distributions by their mean M and scale A. A scale of 0 is the Poisson."""

    mean: Floats
    scale: Floats
    tail: float | None = None
    """Goodhardt's cut-off, or None for the exact distribution."""
    classes: int = CLASSES
    """The grid is fine enough for the distribution of a brand's purchases below this count."""

    @classmethod
    def from_zeros(cls, penetration: Floats, mean: Floats, tail: float | None = None) -> "Nbd":
        """Solve (1 + A)^-K = 1 - B with KA = M: NaN where B is 0 or 1, the Poisson where there is no root."""
        possible = (penetration > 0) & (penetration < EVERYONE)
        mean = np.where(possible, mean, np.nan)
        target = np.log(mean / -np.log1p(-np.where(possible, penetration, np.nan)))
        poisson = target < 1e-9
        target = np.where(poisson, 1.0, target)
        # In x = log(1 + A) the equation is convex, so Newton's method converges monotonically.
        x = 2 * target
        for _ in range(7):
            grown = -np.expm1(-x)
            x = x - (x + np.log(grown / x) - target) / (1 / grown - 1 / x)
        return cls(mean, np.where(poisson, 0.0, np.expm1(x)), tail)

    @property
    def shape(self) -> Floats:
        """K, which is infinite for the Poisson."""
        return np.where(self.scale == 0, np.inf, ratio(self.mean, self.scale))

    def repeat_rate(self) -> Floats:
        """The share of one period's buyers who buy in the next: 2 - B(2) / B(1)."""
        first, both = (np.expm1(log_non_buyers(self.mean * t, self.scale * t)) for t in (1, 2))
        rate: Floats = 2 - ratio(-both, -first)
        return rate

    def expected_after(self, purchases: Floats) -> Floats:
        """The next period's mean for households that made these purchases: (K + x) A / (1 + A)."""
        return (self.mean + purchases * self.scale) / (1 + self.scale)

    @cached_property
    def whole_period(self) -> Distribution:
        return self.distribution(np.ones(1))

    def distribution(self, lengths: Floats) -> Distribution:
        mean, scale = self.mean[:, None] * lengths, self.scale[:, None] * lengths
        reach = _TAIL_EXPONENT * (1 + scale)
        largest = mean + np.sqrt(2 * mean * reach) + reach
        shape = np.minimum(self.shape[:, None] + self.classes, largest)
        end, narrowest = (np.fmax.reduce(x, axis=None, initial=0) for x in (largest, shape))
        grid = grid_for(end, narrowest, EXACT * self.classes // CLASSES)

        log_zero = log_non_buyers(mean, scale)
        m, a, n = mean[..., None], scale[..., None], grid.nodes
        growth = np.log((m + a * n) / ((1 + a) * (n + 1)))  # P(n + 1) / P(n), as in C.2
        density = np.exp(log_zero[..., None] + np.log(m / (1 + a)) + growth @ grid.running)
        penetration = -np.expm1(log_zero)
        # Only a near-Poisson with a mean in the hundreds of thousands is too narrow for the grid.
        density[np.abs(density @ grid.weights - penetration) > 1e-7 * penetration] = np.nan
        probabilities = density * grid.weights if self.tail is None else _goodhardt(grid, density, self.tail)
        return Distribution(n, probabilities, penetration, np.exp(log_zero), mean, n, grid.running)


@dataclass(frozen=True)
class ObservedCounts:
    """The Empirical-Dirichlet's category distribution. It says nothing of other period lengths."""

    purchases: Floats
    """(count,): distinct, and 1 or more."""
    probabilities: Floats
    """(model, count): shares of the base."""

    @property
    def mean(self) -> Floats:
        return self.probabilities @ self.purchases

    @cached_property
    def whole_period(self) -> Distribution:
        return self.distribution(np.ones(1))

    def distribution(self, lengths: Floats) -> Distribution:
        grid = grid_for(self.purchases.max())
        probabilities = self.probabilities[:, None] * np.where(lengths == 1, 1, np.nan)[:, None]
        penetration = np.minimum(probabilities.sum(-1), 1)
        return Distribution(
            self.purchases,
            probabilities,
            penetration,
            1 - penetration,
            probabilities @ self.purchases,
            grid.nodes,
            grid.below(self.purchases).T,
        )


def log_non_buyers(mean: Floats, scale: Floats) -> Floats:
    """log P(0) = -K log(1 + A), which tends to -M."""
    scale = np.maximum(scale, 1e-100)
    return -mean * np.log1p(scale) / scale


def _goodhardt(grid: Grid, density: Floats, tail: float) -> Floats:
    """Goodhardt's approximation (C.2): move an upper tail of mass `tail` or less onto two counts, keeping the mean."""
    rows = np.nan_to_num(density.reshape(-1, grid.nodes.size))
    low, first = np.zeros(len(rows)), np.full(len(rows), float(grid.end))
    while (first - low > 1).any():  # bisect for the first count of the tail
        middle = np.ceil((low + first) / 2)
        small = ((grid.weights - grid.below(middle)) * rows).sum(-1) <= tail
        low, first = np.where(small, low, middle), np.where(small, middle, first)

    head = grid.below(first) * rows
    rest = grid.weights * rows - head
    households = rest.sum(-1)
    average = np.clip(np.nan_to_num(ratio(rest @ grid.nodes, households)), 1, grid.end - 2)
    whole = np.floor(average)
    at_whole, at_next = np.diff([grid.below(whole + i) for i in range(3)], axis=0)
    moved = households[:, None] * (at_whole + (average - whole)[:, None] * (at_next - at_whole))
    return np.where(np.isnan(density), np.nan, (head + moved).reshape(density.shape))
