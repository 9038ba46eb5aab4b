"""The CDNOW model of a cohort's unit sales, at given parameters.

Equations are numbered as in Fader and Hardie (2001), "Forecasting Repeat Sales at CDNOW: A Case Study", as their
implementation note of the same year cites them. B is the beta function, and n_i the triers of period i.

    Trial units, shifted beta-geometric (equations 2 and 3):
        P(T = x) = B(alpha_T + 1, beta_T + x - 1) / B(alpha_T, beta_T), x >= 1
        E(T) = (alpha_T + beta_T - 1) / (alpha_T - 1)
    Repeat units in period w > i, zero-inflated beta-geometric (equations 8 and 5), with s = min(1, gamma (w - i)^delta)
    the probability of being a possible repeat buyer:
        P(R_w|i = x) = (1 - s) [x = 0] + s B(alpha_R + 1, beta_R + x) / B(alpha_R, beta_R), x >= 0
        E(R_w|i) = s beta_R / (alpha_R - 1)
    All customers so far (equation 1):
        P(X_w = x) = [n_w P(T = x) + sum(n_i P(R_w|i = x), i < w)] / sum(n_i, i <= w)

`parameters` has six rows: the trial mean and spread (see beta.py), the repeat mean and spread, gamma and delta. Each
column is one parameter set, and is the last axis of what is returned.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models.beta import Beta, Runs
from repeatbuy.models.common import Floats, Ints, as_counts, as_whole, whole_number

_LEAST_CHANCE = 1e-200


class Cohort:
    """Each period's triers, and its customers by units bought: 0, 1, ... and a last class of that or more.

    A period's customers are all who have tried by then, so its row of `customers` adds up to that number.
    """

    def __init__(self, triers: ArrayLike, customers: ArrayLike) -> None:
        self.triers = as_counts(triers, "triers", 1)
        self.customers = as_counts(customers, "customers", 2)
        if len(self.triers) != len(self.customers) or not len(self.triers):
            raise ValueError("triers and customers must cover the same periods, one or more")
        if self.max_units < 3:
            raise ValueError("customers needs the classes 0, 1, 2 and 3 or more, at least")
        if not np.allclose(self.customers.sum(axis=1), self.triers.cumsum(), rtol=1e-9):
            raise ValueError("each period's customers must add up to the triers so far")
        if np.any(self.customers[:, 1:].sum(axis=1) < self.triers * (1 - 1e-9)):
            raise ValueError("each period's triers must be among its customers with 1 unit or more")

    @classmethod
    def of(cls, units: ArrayLike, max_units: int = 10) -> Self:
        """From the units bought, by customer (rows) and period."""
        max_units = whole_number(max_units, "max_units", 3)
        classes = np.minimum(as_whole(units, "units", 2), max_units)
        tried = np.logical_or.accumulate(classes > 0, axis=1)
        rows = [np.bincount(c[t], minlength=max_units + 1) for c, t in zip(classes.T, tried.T, strict=True)]
        return cls(np.diff(tried.sum(axis=0), prepend=0), rows)

    @property
    def max_units(self) -> int:
        return int(self.customers.shape[1]) - 1


@dataclass(frozen=True)
class Model:
    """`trial` and `repeat` are the beta distributions of the geometric stopping probability."""

    trial: Beta
    repeat: Beta
    gamma: float
    delta: float

    @classmethod
    def of(cls, alpha_T: float, beta_T: float, alpha_R: float, beta_R: float, gamma: float, delta: float) -> Self:
        if not (0 < gamma <= 1 and math.isfinite(delta)):
            raise ValueError(f"gamma must be above 0 and at most 1, and delta finite, not {gamma} and {delta}")
        return cls(Beta.of(alpha_T, beta_T), Beta.of(alpha_R, beta_R), gamma, delta)

    @property
    def column(self) -> Floats:
        trial, repeat = self.trial, self.repeat
        return np.array([[trial.mean, trial.spread, repeat.mean, repeat.spread, self.gamma, self.delta]]).T

    def log_likelihood(self, cohort: Cohort) -> float:
        return float(Classes(self.column, cohort).likelihood(cohort.customers)[0][0])

    def customers(self, cohort: Cohort) -> Floats:
        """What the model expects `cohort.customers` to be."""
        return Classes(self.column, cohort).expected[:, :, 0]

    def units(self, triers: ArrayLike, horizon: int) -> dict[str, Floats]:
        """Expected `trial`, `repeat` and `total` units by period; infinite where an alpha is 1 or less."""
        horizon = whole_number(horizon, "horizon")
        trial, repeat = expected_units(self.column, as_counts(triers, "triers", 1), horizon)[:, :, 0]
        return {"trial": trial, "repeat": repeat, "total": trial + repeat}

    def simulate(self, triers: ArrayLike, periods: int, seed: int = 0) -> Ints:
        """Simulated units by customer (rows) and period."""
        rng = np.random.default_rng(seed)
        cohorts, periods = as_whole(np.atleast_1d(triers), "triers", 1), whole_number(periods, "periods")
        first = np.repeat(np.arange(len(cohorts)), cohorts)
        lags = np.maximum(np.arange(periods) - first[:, None], -1)
        possible = (lags > 0) & (rng.random(lags.shape) < possible_share(self.column, periods)[lags, 0])
        units = np.zeros(lags.shape, dtype=np.int64)
        for who, stopping, least in ((lags == 0, self.trial, 1), (possible, self.repeat, 0)):
            units[who] = rng.geometric(np.maximum(stopping.sample(rng, int(who.sum())), 1e-12)) - 1 + least
        return units


class Classes:
    """Expected customers per period and class of units (equation 1), with derivatives by the parameters."""

    def __init__(self, parameters: Floats, cohort: Cohort) -> None:
        periods, triers = len(cohort.triers), cohort.triers
        self._triers, self._so_far = triers, triers.cumsum()
        trial, trial_slopes = quantities(parameters[0], parameters[1], cohort.max_units - 1)
        self._trial = np.pad(trial, ((1, 0), (0, 0)))
        self._trial_slopes = np.pad(trial_slopes, ((0, 0), (1, 0), (0, 0)))
        # What turning a customer into a possible repeat buyer adds to each class.
        self._shift, self._repeat_slopes = quantities(parameters[2], parameters[3], cohort.max_units)
        self._shift[0] -= 1
        self._share = possible_share(parameters, periods)
        self._possible = by_period(triers, self._share)
        log_lags = np.log(np.maximum(np.arange(periods), 1))[:, None]
        self._possible_slopes = np.array([self._possible / parameters[4], by_period(triers, self._share * log_lags)])
        expected = triers[:, None, None] * self._trial + self._possible[:, None] * self._shift
        expected[:, 0] += np.append(0, self._so_far[:-1])[:, None]
        self.expected: Floats = np.maximum(expected, 0)

    def likelihood(self, customers: Floats) -> tuple[Floats, Floats]:
        """LL = sum over w and x of customers[w, x] ln P(X_w = x) (equation 6), and its gradient."""
        size = np.where(self._so_far > 0, self._so_far, 1)[:, None, None]
        chances = np.maximum(self.expected / size, _LEAST_CHANCE)
        pull = customers[:, :, None] / (chances * size)
        gradient = [
            np.einsum("xb,pxb->pb", np.einsum("wxb,w->xb", pull, self._triers), self._trial_slopes),
            np.einsum("xb,pxb->pb", np.einsum("wxb,wb->xb", pull, self._possible), self._repeat_slopes),
            np.einsum("wb,pwb->pb", np.einsum("wxb,xb->wb", pull, self._shift), self._possible_slopes),
        ]
        return np.einsum("wx,wxb->b", customers, np.log(chances)), np.vstack(gradient)

    def score_variance(self) -> Floats:
        """The variance of the score at the first parameter set, for a sandwich covariance.

        It is less than the multinomial's, which overlooks that the number of triers of each age is known.
        """
        trial, shift, possible = self._trial[:, 0], self._shift[:, 0], self._possible[:, 0]
        slopes = np.concatenate(
            [
                self._triers[:, None] * self._trial_slopes[:, None, :, 0],
                possible[:, None] * self._repeat_slopes[:, None, :, 0],
                self._possible_slopes[:, :, None, 0] * shift,
            ]
        )
        expected = self.expected[:, :, 0]
        scores = np.divide(slopes, expected, out=np.zeros_like(slopes), where=expected > 1e-12)
        of_trier, of_nothing, of_shift = scores @ trial, scores[:, :, 0], scores @ shift
        cross = (of_nothing * possible) @ of_shift.T
        between = (
            (of_trier * self._triers) @ of_trier.T
            + (of_nothing * (self._so_far - self._triers)) @ of_nothing.T
            + (cross + cross.T)
            + (of_shift * by_period(self._triers, self._share[:, :1] ** 2)[:, 0]) @ of_shift.T
        )
        return np.asarray(np.einsum("pwx,qwx->pq", scores * expected, scores) - between)


def quantities(mean: Floats, spread: Floats, top: int) -> tuple[Floats, Floats]:
    """Beta-geometric probabilities of 0, 1, ... and `top` or more, and their derivatives by mean and spread."""
    units = np.arange(top + 1)
    stops = (units < top).astype(np.int64)
    runs = Runs(mean, spread, top)
    chances = np.exp(runs.log_probability(stops, units))
    return chances, chances * runs.score(stops, units)


def possible_share(parameters: Floats, periods: int) -> Floats:
    """min(1, gamma lag^delta), the probability of being a possible repeat buyer, at lags 0 (none), 1, 2, ..."""
    logs = np.log(parameters[4]) + np.log(np.arange(1, periods))[:, None] * parameters[5]
    return np.pad(np.exp(np.minimum(logs, 0)), ((1, 0), (0, 0)))


def by_period(triers: Floats, by_lag: Floats) -> Floats:
    """The convolution sum(n_i by_lag[w - i], i <= w), per period w."""
    return np.column_stack([np.convolve(triers, column)[: len(by_lag)] for column in by_lag.T])


def mean_quantity(mean: Floats, spread: Floats) -> Floats:
    """beta / (alpha - 1), the mean of a beta-geometric count from 0; infinite where alpha is 1 or less."""
    return np.asarray(np.divide(1 - mean, mean - spread, out=np.full(len(mean), np.inf), where=mean > spread))


def expected_units(parameters: Floats, triers: Floats, horizon: int) -> Floats:
    """Expected trial units n_w E(T) and repeat units sum(n_i E(R_w|i), i < w), per period (equation 9)."""
    possible = by_period(triers, possible_share(parameters, horizon))
    new = np.pad(triers[:horizon], (0, max(horizon - len(triers), 0)))[:, None]
    trial, repeat = 1 + mean_quantity(*parameters[:2]), mean_quantity(*parameters[2:4])
    return np.array([new * np.where(new > 0, trial, 0), possible * np.where(possible > 0, repeat, 0)])
