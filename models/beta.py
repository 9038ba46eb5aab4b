"""Beta-Bernoulli sequence probabilities, which the beta-binomial and beta-geometric models are built from.

The beta distribution is parameterized by its mean and its spread, 1 / (alpha + beta). A given sequence of x successes
and y failures then has probability

    B(alpha + x, beta + y) / B(alpha, beta)
        = prod(mean + i spread, i < x) prod(1 - mean + j spread, j < y) / prod(1 + k spread, k < x + y)

This stays accurate for large alpha and beta, where differences of log-gammas cancel, and at spread 0 it is the
homogeneous limit, in which everyone has the same probability.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.likelihood import Axis, Maximum

WIDEST = 1e9
"""Stands for an infinite spread (alpha = beta = 0): everyone's probability is 0 or 1."""

_IMPOSSIBLE = 1e-100
"""Stands for a probability of 0, so that logarithms and their gradients stay finite."""


@dataclass(frozen=True)
class Beta:
    mean: float
    spread: float

    @classmethod
    def of(cls, alpha: float, beta: float) -> Self:
        if not (0 < alpha < math.inf and 0 < beta < math.inf):
            raise ValueError(f"a beta distribution's parameters must be above 0, not {alpha} and {beta}")
        return cls(alpha / (alpha + beta), 1 / (alpha + beta))

    @property
    def is_limit(self) -> bool:
        """Whether alpha or beta is 0 or infinite."""
        return not (0 < self.mean < 1 and 0 < self.spread < WIDEST)

    def runs(self, longest: int) -> "Runs":
        return Runs(np.array([self.mean]), np.array([self.spread]), longest)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if self.spread == 0 or self.mean in (0, 1):
            return np.full(size, self.mean)
        return rng.beta(self.mean / self.spread, (1 - self.mean) / self.spread, size)


class Runs:
    """Lookup tables for sequences of up to `longest` trials. The last axis of each indexes the distributions.

    The first axis of `factors` and `logs` is the formula's three products: successes, failures and trials.
    """

    def __init__(self, mean: Floats, spread: Floats, longest: int) -> None:
        self._index = np.arange(longest, dtype=float)[:, None]
        first = np.maximum(np.array([mean, 1 - mean, np.ones_like(mean)]), _IMPOSSIBLE)
        self.factors: Floats = first[:, None] + self._index * spread
        self.logs = _running_total(np.log(self.factors))

    def log_probability(self, successes: Ints | int, failures: Ints | int) -> Floats:
        """ln[B(alpha + successes, beta + failures) / B(alpha, beta)]."""
        return np.asarray(self.logs[0, successes] + self.logs[1, failures] - self.logs[2, successes + failures])

    def score(self, successes: Ints, failures: Ints) -> Floats:
        """The derivatives of `log_probability` by the mean and by the spread."""
        slopes = self._slopes
        return np.asarray(slopes[:, 0, successes] + slopes[:, 1, failures] + slopes[:, 2, successes + failures])

    def total_score(self, tallies: Floats) -> Floats:
        """The sum of `score` over sequences, given their histograms of successes, failures and trials."""
        return np.asarray(np.einsum("pknb,knb->pb", self._slopes, tallies))

    @cached_property
    def _slopes(self) -> Floats:
        inverse = 1 / self.factors
        by_mean = inverse * np.array([1.0, -1.0, 0.0])[:, None, None]
        by_spread = inverse * self._index * np.array([1.0, 1.0, -1.0])[:, None, None]
        return _running_total(np.array([by_mean, by_spread]))


def _running_total(terms: Floats) -> Floats:
    """Cumulative sums along the second-last axis, starting with 0."""
    totals = np.zeros((*terms.shape[:-2], terms.shape[-2] + 1, terms.shape[-1]))
    np.cumsum(terms, axis=-2, out=totals[..., 1:, :])
    return totals


def axes(longest: int) -> list[Axis]:
    """The optimizer's bounds for a mean and a spread, scaled for sequences of about this many trials."""
    return [Axis(0, 1, 0.01 / longest), Axis(0, WIDEST, 0.3 / longest)]


def estimates(
    maximum: Maximum, at: int, shapes: tuple[str, str], mean_name: str, *, has_spread: bool = True
) -> dict[str, tuple[float | None, float | None]]:
    """Estimates of alpha and beta, with delta-method standard errors, from parameters `at` (mean) and `at + 1`.

    A limiting distribution has no alpha and beta, so its mean is given as well.
    """
    mean, spread = float(maximum.values[at]), float(maximum.values[at + 1]) if has_spread else 0.0

    def error(*slopes: float) -> float | None:
        gradient = np.zeros(len(maximum.values))
        gradient[at : at + len(slopes)] = slopes
        return maximum.std_error(gradient)

    if not has_spread:
        return {mean_name: (mean, error(1))}
    if Beta(mean, spread).is_limit:
        return {shapes[0]: (None, None), shapes[1]: (None, None), mean_name: (mean, error(1))}
    alpha, beta = mean / spread, (1 - mean) / spread
    return {
        shapes[0]: (alpha, error(1 / spread, -alpha / spread)),
        shapes[1]: (beta, error(-1 / spread, -beta / spread)),
    }
