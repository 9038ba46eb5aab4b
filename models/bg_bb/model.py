"""The BG/BB model at given parameters: P(alive), conditional expectations, DET and a simulator.

Sections and equations are those of Fader, Hardie and Berger (2005), "Implementing the BG/BB Model for Customer-Base
Analysis in Excel". B is the beta function, and L a pattern's likelihood (equation 1, in histories.py).
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln

from repeatbuy.models.beta import Beta, Runs
from repeatbuy.models.bg_bb.histories import Histories, Posterior, tally
from repeatbuy.models.bg_bb.patterns import Patterns
from repeatbuy.models.common import Floats, as_whole, whole_number
from repeatbuy.models.forecasting import Moments

SMALLEST_DISCOUNT = 1e-9


@dataclass(frozen=True)
class Model:
    """Each period a living customer drops out for good with probability theta, or else buys with probability p.

    Across customers p ~ beta(alpha, beta) (`purchase`) and theta ~ beta(gamma, delta) (`dropout`), independently.
    In G/BB (Appendix A) all customers share one theta.
    """

    purchase: Beta
    dropout: Beta

    @classmethod
    def bg_bb(cls, alpha: float, beta: float, gamma: float, delta: float) -> Self:
        return cls(Beta.of(alpha, beta), Beta.of(gamma, delta))

    @classmethod
    def g_bb(cls, alpha: float, beta: float, theta: float) -> Self:
        if not 0 <= theta <= 1:
            raise ValueError(f"theta must be from 0 to 1, not {theta}")
        return cls(Beta.of(alpha, beta), Beta(theta, 0.0))

    @property
    def column(self) -> Floats:
        """The parameters as `Histories` takes them."""
        return np.array([[self.purchase.mean, self.purchase.spread, self.dropout.mean, self.dropout.spread]]).T

    def log_likelihood(self, patterns: Patterns) -> float:
        """The sum over customers of ln L(x, t_x, n) (equation 2)."""
        return float(patterns.customers @ self._posterior(patterns).log_likelihood[:, 0])

    def p_alive(self, patterns: Patterns) -> Floats:
        """P(alive) in period n + 1, per pattern (Fader, Hardie and Berger 2005, section 4).

        P(alive | x, t_x, n) = B(alpha + x, beta + n - x) / B(alpha, beta)
                               * B(gamma, delta + n + 1) / B(gamma, delta) / L(x, t_x, n)
        """
        return self._posterior(patterns).alive[:, 0]

    def expected_transactions(self, patterns: Patterns, periods: int) -> Floats:
        """The conditional expectation of transactions in the next n* = `periods` periods (section 5).

            E(X* | n*, x, t_x, n) = B(alpha + x + 1, beta + n - x) / B(alpha, beta)
                                    * sum(B(gamma, delta + n + i), i = 1..n*) / B(gamma, delta) / L(x, t_x, n)

        The paper's closed form of the sum needs gamma > 1; the sum itself holds for any gamma.
        """
        periods = whole_number(periods, "periods", 0)
        ages, age = np.unique(patterns.n, return_inverse=True)
        staying = retention(self.dropout.runs(patterns.longest + periods + 1))[:, 0]
        lifetime = np.zeros(len(ages))
        for ahead in range(periods, 0, -1):
            lifetime = 1 + staying[ages + ahead] * lifetime
        return self._next_period(patterns) * lifetime[age]

    def det(self, patterns: Patterns, discount: float) -> Floats:
        """Discounted expected transactions at the rate d = `discount` per period (equation 4).

            DET = B(alpha + x + 1, beta + n - x) / B(alpha, beta) * B(gamma, delta + n + 1) / B(gamma, delta)
                  * 2F1(1, delta + n + 1; gamma + delta + n + 1; 1 / (1 + d)) / (1 + d) / L(x, t_x, n)

        With no discount it is infinite unless gamma is above 1.
        """
        check_discount(discount)
        ages, age = np.unique(patterns.n, return_inverse=True)
        lifetime = discounted_lifetime(self.dropout, ages.astype(np.float64) + 1, discount)
        if not np.isfinite(lifetime).all():
            return np.full(len(age), np.inf)
        return self._next_period(patterns) * lifetime[age] / (1 + discount)

    def by_frequency(self, patterns: Patterns) -> Floats:
        """The customers expected to have x = 0, 1, ... up to the largest n (Appendix B).

        P(X = x | n) = sum over lifetimes t = x..n of P(t) C(t, x) B(alpha + x, beta + t - x) / B(alpha, beta)
        """
        cohorts = patterns.by_age()
        ages = np.arange(len(cohorts))
        dropout, purchase = self.dropout.runs(len(ages)), self.purchase.runs(len(ages))
        older = np.append(np.cumsum(cohorts[::-1])[::-1][1:], 0)
        lived = cohorts * np.exp(dropout.log_probability(0, ages)[:, 0])
        lived += older * np.exp(dropout.log_probability(1, ages)[:, 0])
        log_factorial = gammaln(ages + 1.0)
        expected = np.zeros(len(ages))
        for t in ages:
            x = ages[: t + 1]
            orders = log_factorial[t] - log_factorial[x] - log_factorial[t - x]
            expected[x] += lived[t] * np.exp(orders + purchase.log_probability(x, t - x)[:, 0])
        return expected

    def moments(self, patterns: Patterns, calibration: int, horizon: int) -> Moments:
        """Of repeat transactions in periods 1 to `horizon`, where every pattern ends in period `calibration`.

        Up to there they are unconditional: a customer buys t periods after their first with probability
        E(p) B(gamma, delta + t) / B(gamma, delta). Afterwards they are conditional on each customer's pattern.
        """
        calibration, horizon = check_split(patterns, calibration, horizon)
        newcomers = np.pad(patterns.by_age()[::-1], (calibration - patterns.longest - 1, 0))
        alive = np.exp(self.dropout.runs(calibration).log_probability(0, np.arange(calibration))[:, 0])
        alive[0] = 0
        chance = self._mean_chance(calibration)
        mean, squares = (chance**power * np.convolve(newcomers, alive**power)[:calibration] for power in (1, 2))
        future = self._future(patterns, calibration, horizon - calibration)
        return Moments(np.append(mean, future.mean), np.append(np.maximum(mean - squares, 0), future.variance))

    def posterior_moments(self, patterns: Patterns, calibration: int) -> Moments:
        """Per calibration period, the sums over customers of E(alive p) and E(alive p (1 - p)), given the patterns."""
        calibration, _ = check_split(patterns, calibration, calibration)
        return Moments(*Histories(patterns).by_period(self.column, calibration))

    def simulate(self, newcomers: ArrayLike, periods: int, seed: int = 0) -> NDArray[np.bool_]:
        """Purchase flags by customer (rows) and period. `newcomers` is how many first buy in periods 1, 2, ..."""
        rng = np.random.default_rng(seed)
        cohorts, periods = as_whole(np.atleast_1d(newcomers), "newcomers", 1), whole_number(periods, "periods")
        first = np.repeat(np.arange(len(cohorts)), cohorts)
        buys, leaves = self.purchase.sample(rng, len(first)), self.dropout.sample(rng, len(first))
        bought, alive = np.zeros((len(first), periods), dtype=bool), np.zeros(len(first), dtype=bool)
        for period in range(periods):
            alive &= rng.random(len(first)) >= leaves
            bought[:, period] = (alive & (rng.random(len(first)) < self._chance(buys, period))) | (first == period)
            alive |= first == period
        return bought

    def _future(self, patterns: Patterns, calibration: int, periods: int) -> Moments:
        return Moments(*(each[:, 0] for each in future_transactions(self.column, patterns, periods)))

    def _mean_chance(self, periods: int) -> Floats:
        """E(p) in each period."""
        return np.full(periods, self.purchase.mean)

    def _chance(self, usual: Floats, period: int) -> Floats:
        """Each customer's purchase probability in a period (from 0), given their p."""
        return usual

    def _posterior(self, patterns: Patterns) -> Posterior:
        return Histories(patterns).posterior(self.column)

    def _next_period(self, patterns: Patterns) -> Floats:
        """The probability of a purchase in period n + 1: P(alive) * E(p | alive)."""
        posterior = self._posterior(patterns)
        return (posterior.alive * posterior.rate)[:, 0]


def check_discount(discount: float) -> None:
    if discount != 0 and not SMALLEST_DISCOUNT <= discount < math.inf:
        raise ValueError(f"the discount must be 0, or {SMALLEST_DISCOUNT} or more, not {discount}")


def check_split(patterns: Patterns, calibration: int, horizon: int) -> tuple[int, int]:
    calibration, horizon = whole_number(calibration, "calibration"), whole_number(horizon, "horizon")
    if not patterns.longest < calibration <= horizon:
        raise ValueError("calibration must be above the largest n, and no later than the horizon")
    return calibration, horizon


def future_transactions(parameters: Floats, patterns: Patterns, periods: int) -> Moments:
    """The conditional mean and variance of repeat transactions per later period (rows) and parameter set (columns).

    With p_ih customer i's probability of buying h periods ahead, they are sum(p_ih) and sum(p_ih (1 - p_ih)).
    """
    histories = Histories(patterns)
    ages, age = np.unique(patterns.n, return_inverse=True)
    weight, sums = patterns.customers[:, None], []
    for posterior in map(histories.posterior, histories.batches(parameters)):
        chance = posterior.alive * posterior.rate
        sums.append([tally(age, weight * chance, len(ages)), tally(age, weight * chance**2, len(ages))])
    chances, squares = np.concatenate(sums, axis=2)
    staying = retention(Runs(parameters[2], parameters[3], patterns.longest + periods + 1))
    mean, variance = np.zeros((2, periods, parameters.shape[1]))
    for ahead in range(periods):
        mean[ahead] = chances.sum(axis=0)
        variance[ahead] = mean[ahead] - squares.sum(axis=0)
        stay = staying[ages + ahead + 1]
        chances *= stay
        squares *= stay**2
    return Moments(mean, np.maximum(variance, 0))


def total_variance(model: Model, patterns: Patterns, periods: int) -> float:
    """The variance of all the transactions in the next `periods` periods, given the patterns and no calendar effects.

    It exceeds the sum of the periods' variances, because a customer's p and lifetime are common to their periods:
    E[X (X - 1)] = 2 P(alive) E(p^2) sum((h - 1) S_h), with S_h the probability of surviving from period n + 1 to n + h.
    """
    posterior, runs = Histories(patterns).posterior(model.column), model.purchase.runs(patterns.longest + 2)
    staying = retention(model.dropout.runs(patterns.longest + periods + 1))[:, 0]
    ages, age = np.unique(patterns.n, return_inverse=True)
    lifetime, pairs = np.zeros((2, len(ages)))
    for ahead in range(periods, 0, -1):
        lifetime, pairs = 1 + staying[ages + ahead] * lifetime, staying[ages + ahead] * (pairs + lifetime)
    chance = (posterior.alive * posterior.rate)[:, 0]
    again = runs.factors[0, patterns.x + 1, 0] / runs.factors[2, patterns.n + 1, 0]
    mean = chance * lifetime[age]
    return max(float(patterns.customers @ (2 * chance * again * pairs[age] + mean - mean**2)), 0)


def retention(dropout: Runs) -> Floats:
    """The retention rate from period t = 0, 1, ... to the next: (delta + t) / (gamma + delta + t)."""
    return np.asarray(dropout.factors[1] / dropout.factors[2])


def discounted_lifetime(dropout: Beta, alive_in: Floats, discount: float) -> Floats:
    """2F1(1, delta + t; gamma + delta + t; 1 / (1 + d)) for a customer alive in period t.

    The series needs about 37 / d terms and Gauss's continued fraction about 20 / sqrt(d), so this takes the
    fraction. Each of its factors is multiplied by the spread, which lets the spread be 0.
    """
    mean, spread = dropout.mean, dropout.spread
    b, c = 1 - mean + alive_in * spread, 1 + alive_in * spread
    if discount == 0:
        return (c - spread) / (mean - spread) if mean > spread else np.full(len(c), np.inf)
    z = 1 / (1 + discount)
    fraction = np.ones(len(c))
    for j in range(10 + math.ceil(10 / math.sqrt(discount)), -1, -1):
        step, middle = j * spread, c + 2 * j * spread
        fraction = 1 - z * (step + spread) * (mean + step) / (middle * (middle + spread) * fraction)
        share = (c + step - spread) / (middle - spread) if j else 1.0
        fraction = 1 - z * share * (b + step) / (middle * fraction)
    return 1 / fraction
