"""BG/BB with calendar effects, at given parameters. quadrature.py has the model and its likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, logit

from repeatbuy.models.bg_bb.model import Model, check_discount, discounted_lifetime, retention
from repeatbuy.models.bg_bb.patterns import Patterns
from repeatbuy.models.bg_bb.quadrature import Lattice, Nodes, groups, node_step, scaled_exp
from repeatbuy.models.common import Floats, Ints, whole_number
from repeatbuy.models.forecasting import Moments


@dataclass(frozen=True, eq=False)
class CalendarModel(Model):
    """`effects` is eta_t for periods 1, 2, ..., as far as is to be forecast. Patterns end in period `calibration`."""

    effects: Floats
    calibration: int

    @classmethod
    def of(cls, model: Model, effects: ArrayLike, calibration: int) -> Self:
        eta, calibration = np.asarray(effects, dtype=float), whole_number(calibration, "calibration")
        if eta.ndim != 1 or len(eta) < calibration or not np.isfinite(eta).all():
            raise ValueError("effects must be a finite number per period, at least to the end of calibration")
        return cls(model.purchase, model.dropout, eta, calibration)

    def log_likelihood(self, patterns: Patterns, buyers: ArrayLike = ()) -> float:
        """`buyers` is O_t, the repeat buyers in each calibration period."""
        observed = repeat_buyers(buyers, patterns, self.calibration)
        logs = self._log_likelihoods(Lattice(patterns, self.calibration))
        return float(patterns.customers @ logs + observed @ self.effects[: self.calibration])

    def p_alive(self, patterns: Patterns) -> Floats:
        """P(alive) in period n + 1: the term of L with tau = n, over L, times (delta + n) / (gamma + delta + n)."""
        scores = np.zeros(len(patterns.x))
        for _, rows, alive, _, _ in self._cohorts(Lattice(patterns, self.calibration)):
            scores[rows] = alive
        return scores

    def expected_transactions(self, patterns: Patterns, periods: int) -> Floats:
        return self._discounted(patterns, whole_number(periods, "periods", 0), 0, forever=False)

    def det(self, patterns: Patterns, discount: float) -> Floats:
        """Summed period by period as far as `effects` goes, and in closed form after that, at their average."""
        check_discount(discount)
        return self._discounted(patterns, len(self.effects) - self.calibration, discount, forever=True)

    def by_frequency(self, patterns: Patterns) -> Floats:
        """Per cohort and node, x is Poisson-binomial over the periods lived, and is built up one period at a time."""
        buys, weights = self._buys(self.calibration), np.exp(self._nodes.log_weights[0])
        runs, expected = self.dropout.runs(patterns.longest + 1), np.zeros(patterns.longest + 1)
        stayed, left = (np.exp(runs.log_probability(dropouts, np.arange(len(expected)))[:, 0]) for dropouts in (0, 1))
        cohorts = patterns.by_age()
        for n in np.flatnonzero(cohorts):
            by_x = np.zeros((n + 1, len(weights)))
            by_x[0] = cohorts[n] * weights
            for age, chance in enumerate(buys[self.calibration - n :]):
                expected[: age + 1] += left[age] * by_x[: age + 1].sum(axis=1)
                bought = by_x[: age + 1] * chance
                by_x[: age + 1] -= bought
                by_x[1 : age + 2] += bought
            expected[: n + 1] += stayed[n] * by_x.sum(axis=1)
        return expected

    def posterior_moments(self, patterns: Patterns, calibration: int) -> Moments:
        self._check(calibration)
        runs = self.dropout.runs(patterns.longest + 1)
        posterior = Lattice(patterns, calibration).posterior(self._nodes, runs, self.effects[None])
        return Moments(posterior.mean[0], posterior.variance[0])

    def future_on(self, lattice: Lattice, periods: int) -> Moments:
        """The conditional moments of each period after calibration."""
        buys = self._buys(self.calibration + periods)[self.calibration :]
        survival, customers = self._survival(lattice, periods), lattice.patterns.customers
        mean, squares = np.zeros((2, periods))
        for n, rows, alive, row, posterior in self._cohorts(lattice):
            chance = posterior @ buys.T * survival[n][:-1]
            mean += np.bincount(row, customers[rows] * alive) @ chance
            squares += np.bincount(row, customers[rows] * alive**2) @ chance**2
        return Moments(mean, np.maximum(mean - squares, 0))

    def _future(self, patterns: Patterns, calibration: int, periods: int) -> Moments:
        self._check(calibration)
        return self.future_on(Lattice(patterns, calibration), periods)

    def _mean_chance(self, periods: int) -> Floats:
        return np.asarray(self._buys(periods) @ np.exp(self._nodes.log_weights[0]))

    def _chance(self, usual: Floats, period: int) -> Floats:
        self._check(self.calibration, period + 1)
        return np.asarray(expit(logit(usual) + self.effects[period]))

    def _check(self, calibration: int, periods: int = 0) -> None:
        if calibration != self.calibration or periods > len(self.effects):
            raise ValueError(
                f"calibration must be {self.calibration}, and the last period {len(self.effects)} or less, "
                "as when the calendar effects were given"
            )

    @cached_property
    def _nodes(self) -> Nodes:
        spread = self.purchase.spread
        return Nodes(self.column[0], self.column[1], node_step(self.calibration + 1 / spread) if spread else 0)

    def _buys(self, periods: int) -> Floats:
        """p_t by period and node."""
        self._check(self.calibration, periods)
        return np.asarray(expit(self._nodes.z + self.effects[:periods, None]))

    def _log_likelihoods(self, lattice: Lattice) -> Floats:
        runs = self.dropout.runs(lattice.patterns.longest + 1)
        return np.asarray(lattice.log_likelihood(self._nodes, runs, self.effects[None])[0])

    def _survival(self, lattice: Lattice, periods: int) -> dict[int, Floats]:
        """Per n, the probability of being alive in periods n + 1 to n + `periods` + 1, given the first of them."""
        rates = retention(self.dropout.runs(lattice.patterns.longest + periods + 1))[:, 0]
        return {n: np.append(1, np.cumprod(rates[n + 1 : n + periods + 1])) for n in lattice.ages.tolist()}

    def _cohorts(self, lattice: Lattice) -> Iterator[tuple[int, Ints, Floats, Ints, Floats]]:
        """Per n: its patterns' rows, their P(alive), and their row in the posterior over nodes given alive, by x."""
        patterns, z, log_likelihood = lattice.patterns, self._nodes.z, self._log_likelihoods(lattice)
        log_idle = np.cumsum(log_expit(-z - self.effects[: self.calibration, None]), axis=0)
        runs = self.dropout.runs(patterns.longest + 1)
        for n, rows in groups(patterns.n):
            x, row = np.unique(patterns.x[rows], return_inverse=True)
            terms, peak = scaled_exp(self._nodes.log_weights + x[:, None] * z + log_idle[-1] - log_idle[-1 - n])
            total = terms.sum(axis=1)
            alive = np.exp((peak + np.log(total))[row] + runs.log_probability(0, n + 1) - log_likelihood[rows])
            yield n, rows, np.minimum(alive, 1), row, terms / total[:, None]

    def _discounted(self, patterns: Patterns, periods: int, discount: float, *, forever: bool) -> Floats:
        lattice, buys = Lattice(patterns, self.calibration), self._buys(self.calibration + periods)
        factors = np.exp(-np.log1p(discount) * np.arange(1, periods + 2))
        later = (
            discounted_lifetime(self.dropout, lattice.ages.astype(float) + periods + 1, discount)
            if forever
            else lattice.ages * 0
        )
        if not np.isfinite(later).all():
            return np.full(len(patterns.x), np.inf)
        # The last row stands for all the periods beyond `effects`.
        buys = np.vstack([buys[self.calibration :], buys.mean(axis=0)])
        survival, scores = self._survival(lattice, periods), np.zeros(len(patterns.x))
        for n, weights in zip(survival, later, strict=True):
            survival[n][-1] *= weights
        for n, rows, alive, row, posterior in self._cohorts(lattice):
            scores[rows] = alive * (posterior @ ((survival[n] * factors) @ buys))[row]
        return scores


def repeat_buyers(buyers: ArrayLike, patterns: Patterns, calibration: int | None = None) -> Floats:
    """O_t as an array, checked against the patterns."""
    observed = np.asarray(buyers, dtype=float)
    if observed.ndim != 1 or len(observed) != (calibration or len(observed)) or not (observed >= 0).all():
        raise ValueError("buyers must be the repeat buyers in each period of calibration")
    if not np.isclose(observed.sum(), patterns.customers @ patterns.x, rtol=1e-6):
        raise ValueError("buyers must add up to the patterns' repeat transactions: leave first purchases out")
    return observed
