"""The BG/BB likelihood, its gradient, and the posterior per (x, t_x, n) pattern.

Fader, Hardie and Berger (2005), equation 1, sums over the customer's unobserved lifetime:

    L(x, t_x, n) = B(alpha + x, beta + n - x) / B(alpha, beta) * B(gamma, delta + n) / B(gamma, delta)
                   + sum(D(x, t), t = t_x..n - 1)
    D(x, t) = B(alpha + x, beta + t - x) / B(alpha, beta) * B(gamma + 1, delta + t) / B(gamma, delta)

The first term is a customer still alive in period n, and D(x, t) one who dropped out after t periods. Patterns with
the same x share their D terms, so one backward recursion over a grid of idle periods (t - x) by x gives every sum,
and one forward recursion the gradient. The recursions carry the ratios D(x, t + 1) / D(x, t), which are at most 1,
and each sum's scale is kept as a logarithm, so nothing underflows.

`parameters` has four rows: the mean and spread (see beta.py) of p, then those of theta. Each column is one parameter
set, and is the last axis of every array.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from repeatbuy.models.beta import Runs
from repeatbuy.models.bg_bb.patterns import Patterns
from repeatbuy.models.common import Floats, Ints

_CELLS_AT_ONCE = 1_000_000


class Posterior(NamedTuple):
    """One row per pattern."""

    log_likelihood: Floats
    alive: Floats
    """P(alive) in period n + 1; `Model.p_alive` has the formula."""
    rate: Floats
    """E(p | alive) = (alpha + x) / (alpha + beta + n)."""


class _Pass(NamedTuple):
    purchase: Runs
    dropout: Runs
    ratios: Floats
    """D(x, t + 1) / D(x, t), over the grid."""
    log_likelihood: Floats
    first: Floats
    """D(x, t_x) / L."""
    last: Floats
    """D(x, n) / L."""
    stayed: Floats
    """The posterior probability of being alive in period n."""


class Histories:
    def __init__(self, patterns: Patterns) -> None:
        self._patterns = patterns
        frequencies, column = np.unique(patterns.x, return_inverse=True)
        self._idle = patterns.n - patterns.x
        self._ages = np.arange(self._idle.max(initial=0) + 1)[:, None] + frequencies
        self._first = (patterns.t_x - patterns.x) * len(frequencies) + column
        self._last = self._idle * len(frequencies) + column
        self._longest = int(self._ages.max(initial=0)) + 2
        self._batch = max(1, _CELLS_AT_ONCE // (self._ages.size + 4 * len(patterns.x) + 1))

    def batches(self, parameters: Floats) -> Iterator[Floats]:
        """The parameter sets, in batches that bound the memory used."""
        return (parameters[:, at : at + self._batch] for at in range(0, parameters.shape[1], self._batch))

    def posterior(self, parameters: Floats) -> Posterior:
        done, x, n = self._sum(parameters), self._patterns.x, self._patterns.n
        alive = done.stayed * done.dropout.factors[1, n] / done.dropout.factors[2, n]
        rate = done.purchase.factors[0, x] / done.purchase.factors[2, n]
        return Posterior(done.log_likelihood, np.minimum(alive, 1), np.minimum(rate, 1))

    def likelihood(self, parameters: Floats, customers: Floats) -> tuple[Floats, Floats]:
        """The sample log-likelihood (equation 2) and its gradient."""
        passes = map(self._sum, self.batches(parameters))
        parts = [(customers @ done.log_likelihood, self._gradient(done, customers)) for done in passes]
        return np.concatenate([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    def by_period(self, parameters: Floats, calibration: int) -> Floats:
        """The posterior sums of alive p and of alive p (1 - p) per calibration period, for one parameter set.

        Given a lifetime of t periods, p is beta(alpha + x, beta + t - x).
        """
        done, patterns = self._sum(parameters), self._patterns
        factors = done.purchase.factors[:, :, 0]
        changes = np.zeros((2, calibration + 1))
        for t in range(patterns.longest + 1):
            rows = np.flatnonzero((patterns.t_x <= t) & (t <= patterns.n))
            x, n = patterns.x[rows], patterns.n[rows]
            joint = done.purchase.log_probability(x, t - x) + done.dropout.log_probability((t < n) * 1, t)
            mean = patterns.customers[rows] * np.exp(joint - done.log_likelihood[rows])[:, 0]
            mean *= factors[0, x] / factors[2, t]
            for change, each in zip(changes, (mean, mean * factors[1, t - x] / factors[2, t + 1]), strict=True):
                # These customers count from the period after they joined, for t periods.
                joining = np.bincount(calibration - n, each, calibration + 1)
                change += joining
                change[t:] -= joining[: len(joining) - t]
        return np.asarray(np.maximum(changes.cumsum(axis=1)[:, :-1], 0))

    def _sum(self, parameters: Floats) -> _Pass:
        x, t_x, n = self._patterns.x, self._patterns.t_x, self._patterns.n
        purchase = Runs(parameters[0], parameters[1], self._longest)
        dropout = Runs(parameters[2], parameters[3], self._longest)
        by_age = dropout.factors[1, :-1] / (dropout.factors[2, 1:] * purchase.factors[2, :-1])
        ratios = by_age[self._ages] * purchase.factors[1, : len(self._ages), None]
        onward = np.ones_like(ratios)
        for idle in range(len(ratios) - 2, -1, -1):
            onward[idle] += ratios[idle] * onward[idle + 1]
        onward = onward.reshape(-1, parameters.shape[1])

        leaves = dropout.logs[0, 1] + dropout.logs[1, :-1] - dropout.logs[2, 1:] - purchase.logs[2, :-1]
        log_first = purchase.logs[1, t_x - x] + leaves[t_x]
        last = np.exp(purchase.logs[1, self._idle] + leaves[n] - log_first)
        stayed = last * (dropout.factors[1] / dropout.factors[0, 0] + 1)[n]
        total = stayed + (onward[self._first] - last * onward[self._last])
        log_likelihood = purchase.logs[0, x] + log_first + np.log(total)
        return _Pass(purchase, dropout, ratios, log_likelihood, 1 / total, last / total, stayed / total)

    def _gradient(self, done: _Pass, customers: Floats) -> Floats:
        """The complete-data score, averaged over the posterior of each lifetime (Fisher's identity)."""
        weight, size = customers[:, None], self._longest + 1
        left = tally(self._first, weight * done.first, self._ages.size)
        left -= tally(self._last, weight * done.last, self._ages.size)
        left = left.reshape(done.ratios.shape)
        for idle in range(1, len(left)):
            left[idle] += done.ratios[idle - 1] * left[idle - 1]
        left_at = tally(self._ages.ravel(), left.reshape(self._ages.size, -1), size)
        stayed = weight * done.stayed
        stayed_to = tally(self._patterns.n, stayed, size)

        buying, leaving = np.zeros((2, 3, *left_at.shape))
        buying[0] = np.bincount(self._patterns.x, customers, size)[:, None]
        buying[1] = tally(self._idle, stayed, size)
        buying[1, : len(left)] += left.sum(axis=1)
        buying[2] = leaving[1] = left_at + stayed_to
        leaving[0, 1] = left_at.sum(axis=0)
        leaving[2] = stayed_to
        leaving[2, 1:] += left_at[:-1]
        return np.vstack([done.purchase.total_score(buying), done.dropout.total_score(leaving)])


def tally(groups: Ints, rows: Floats, size: int) -> Floats:
    """The sum of the rows in each group."""
    width = rows.shape[1]
    cells = (groups[:, None] * width + np.arange(width)).ravel()
    return np.bincount(cells, rows.ravel(), size * width).reshape(size, width).astype(float, copy=False)
