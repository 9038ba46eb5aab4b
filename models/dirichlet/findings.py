"""Which of many gaps between observed and theoretical are real, and which are unusual for a brand of that size."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.newton import climb

FALSE_DISCOVERY_RATE = 0.05


def discoveries(p_values: Floats) -> NDArray[np.bool_]:
    """The Benjamini-Hochberg procedure: reject up to the largest p_(k) that is at most 5% of k / m."""
    ordered = np.sort(p_values)
    passed = ordered <= FALSE_DISCOVERY_RATE * np.arange(1, ordered.size + 1) / max(ordered.size, 1)
    return np.asarray(p_values <= ordered[passed].max(initial=-1))


class TypicalGap(NamedTuple):
    """A random-effects model of the brands' true gaps d on one measure, each observed with a standard error e.

    d ~ Normal(mu, tau^2 + e^2), with mu = m0 + m1 u, ln tau = t0 + t1 u, and u = log10(share) + 1
    """

    m0: float
    m1: float
    t0: float
    t1: float

    @classmethod
    def fit(cls, gaps: Floats, errors: Floats, shares: Floats) -> "TypicalGap":
        """By maximum likelihood. Where the gaps are all sampling noise, tau runs down to nearly 0."""
        scale = np.sqrt(np.mean(gaps**2 + errors**2))
        d, e, x = gaps / scale, errors / scale, np.array([np.ones_like(shares), np.log10(shares) + 1])

        def surface(points: Floats, _: Ints) -> tuple[Floats, Floats, Floats]:
            """The log-likelihood, its gradient and its negative Hessian, at one point."""
            mean, spread = cls(*points[0]).moments(shares)
            precision = 1 / (spread + e**2)
            by_mean = (d - mean) * precision
            by_log_tau = spread * (by_mean**2 - precision)
            mixed = 2 * spread * by_mean * precision
            second = 2 * spread**2 * precision * (2 * by_mean**2 - precision) - 2 * by_log_tau
            hessian = np.block([[x * w @ x.T for w in row] for row in ((precision, mixed), (mixed, second))])
            value = (np.log(precision) - by_mean * (d - mean)).sum(keepdims=True) / 2
            return value, np.append(x @ by_mean, x @ by_log_tau)[None], hessian[None]

        lower, upper = np.array([[-50.0, -50, -15, -5], [50, 50, 5, 5]])
        m0, m1, t0, t1 = climb(surface, np.zeros((1, 4)), lower, upper)[0][0]
        return cls(m0 * scale, m1 * scale, t0 + np.log(scale), t1)

    def moments(self, shares: Floats) -> tuple[Floats, Floats]:
        """mu and tau^2."""
        u = np.log10(shares) + 1
        return self.m0 + self.m1 * u, np.exp(2 * (self.t0 + self.t1 * u))

    def judge(self, gaps: Floats, errors: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """z = (d - mu) / sqrt(tau^2 + e^2), and the gap to expect again: mu + (d - mu) tau^2 / (tau^2 + e^2)."""
        mean, spread = self.moments(shares)
        variance = spread + errors**2
        return (gaps - mean) / np.sqrt(variance), mean + (gaps - mean) * spread / variance
