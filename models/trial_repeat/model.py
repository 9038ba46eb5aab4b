"""The trial-repeat model at given parameters.

It is our simplification of the changepoint model of Fader, Hardie and Huang (2004): where a household there draws
a new buying rate, here its rate drops to zero.

    trips             a Poisson process with rate lambda A_w per day in period w, for trial and repeat alike
    heterogeneity     lambda ~ gamma(shape r, rate alpha)
    covariates        A_w = exp(beta . x_w)
    rejection         after purchase j (0 is trial), for good, with probability c_j = 1 - psi (1 - exp(-theta (j + 1)))

The exposure B_w = d_1 A_1 + ... + d_w A_w, with d_w the days in period w, and S_k = (1 - c_0) ... (1 - c_(k-1)).
A household that has made K trips by exposure B, and has not rejected the product, has lambda ~ gamma(r + K, alpha + B).
So over a further exposure D it would make N ~ NBD(r + K, scale D / (alpha + B)) trips if it never rejected, and

    P(it makes at least n more) = P(N >= n) S_(K+n-1) / S_K

The code uses the mean rate r / alpha and the dispersion v = 1 / r, in which r = infinity is the ordinary point v = 0.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from repeatbuy.models.common import Floats, Ints, as_counts, whole_number
from repeatbuy.models.launches import COMPONENTS

Covariates = Mapping[str, ArrayLike]
"""Each covariate's values by period, from period 1."""

_PRECISION = 1e-10


class Process(NamedTuple):
    """The parameters other than beta, as numbers or as arrays that broadcast together."""

    rate: Floats
    """r / alpha."""
    dispersion: Floats
    """1 / r."""
    psi: Floats
    growth: Floats
    """1 - exp(-theta)."""

    def rejection(self, purchase: Ints | int) -> Floats:
        """c_j, where j is `purchase`."""
        return np.asarray(1 - self.psi + self.psi * (1 - self.growth) ** (purchase + 1))


@dataclass(frozen=True)
class Model:
    """An infinite r gives every household the same rate; an infinite theta, the same c_j after every purchase."""

    rate: float
    """The mean trips per household and day, r / alpha, where the covariates are at `baseline`."""
    r: float
    psi: float
    theta: float
    beta: Mapping[str, float] = field(default_factory=dict)
    baseline: Mapping[str, float] = field(default_factory=dict)
    """0 for a covariate that it does not name."""

    def __post_init__(self) -> None:
        if not (0 < self.rate < math.inf and self.r > 0 and self.theta > 0):
            raise ValueError("r, alpha, their ratio and theta must be above 0")
        if not 0 < self.psi <= 1:
            raise ValueError("psi must be above 0, and at most 1")
        if not all(map(math.isfinite, self.beta.values())):
            raise ValueError("each beta must be finite")

    @classmethod
    def of(cls, r: float, alpha: float, psi: float, theta: float, beta: Mapping[str, float] | None = None) -> "Model":
        return cls(r / alpha if alpha else math.inf, r, psi, theta, dict(beta or {}))

    def expected(
        self, base: float, horizon: int, covariates: Covariates | None = None, *, days: ArrayLike = 7
    ) -> dict[str, Floats]:
        """Cumulative `trial`, `first_repeat`, `additional_repeat` and `total`, before any purchase is seen."""
        exposure = self._exposure(whole_number(horizon, "horizon"), covariates, days)
        trips = as_counts(base, "base", 0) * further_trips(self._process, 0, 0, exposure)
        return dict(zip(COMPONENTS, with_total(trips), strict=True))

    def simulate(
        self, base: int, periods: int, covariates: Covariates | None = None, *, days: ArrayLike = 7, seed: int = 0
    ) -> Ints:
        """Random trips by household (rows) and period."""
        base, periods = whole_number(base, "base"), whole_number(periods, "periods")
        rng, exposure = np.random.default_rng(seed), self._exposure(periods, covariates, days)
        triers = np.flatnonzero(rng.random(base) < further_trips(self._process, 0, 0, exposure[-1])[0])
        trier, _, period = random_trips(self._process, exposure, len(triers), rng)
        return np.bincount(triers[trier] * periods + period, minlength=base * periods).reshape(base, periods)

    @property
    def _process(self) -> Process:
        return Process(*np.array([self.rate, 1 / self.r, self.psi, -math.expm1(-self.theta)]))

    def _exposure(self, periods: int, covariates: Covariates | None, days: ArrayLike) -> Floats:
        given = dict({} if covariates is None else covariates)
        if absent := [name for name in self.beta if name not in given]:
            raise ValueError(f"covariates must give the values of {absent}")
        values = as_columns({name: given[name] for name in self.beta}, periods)[:periods]
        effects = (values - [self.baseline.get(name, 0) for name in self.beta]) @ list(self.beta.values())
        return np.cumsum(as_days(days, periods) * np.exp(effects))


def as_columns(covariates: Covariates, periods: int) -> Floats:
    """The covariates by period and name, for all the periods given, which must be at least `periods`."""
    columns = [np.asarray(values, dtype=float) for values in covariates.values()]
    if any(column.ndim != 1 or len(column) != len(columns[0]) or not np.isfinite(column).all() for column in columns):
        raise ValueError("covariates must be lists of one length, with a finite number for each period")
    if columns and len(columns[0]) < periods:
        raise ValueError(f"covariates must have values for all {periods} periods, and end at {len(columns[0])}")
    return np.column_stack(columns) if columns else np.zeros((periods, 0))


def as_days(days: ArrayLike, periods: int) -> Floats:
    lengths = np.asarray(days, dtype=float)
    if lengths.ndim > 1 or (lengths.ndim and len(lengths) < periods) or not np.all((lengths > 0) & (lengths < np.inf)):
        raise ValueError(f"days must be a number above 0, or one for each of the {periods} periods")
    return lengths[:periods] if lengths.ndim else np.full(periods, lengths)


def log1p_ratio(z: Floats) -> Floats:
    """ln(1 + z) / z, which is 1 at z = 0."""
    return np.asarray(np.divide(np.log1p(z), z, out=np.ones_like(z), where=z > 0))


def with_total(trips: Floats) -> Floats:
    return np.concatenate([trips, trips.sum(axis=0, keepdims=True)])


def further_trips(process: Process, made: Ints | int, before: Floats | float, further: Floats) -> Floats:
    """The trials, first repeats and additional repeats (first axis) expected of a household that has not rejected.

    It has `made` K trips in the exposure `before`. The sum over n of P(N >= n) S_(K+n-1) / S_K may be very long, but
    its weights tend to a multiple of psi^(n-1), for which the NBD's generating function G gives the sum:
    (1 - G(psi)) / (1 - psi). So terms are added one by one only until that is accurate for the rest.
    """
    rate, v, psi, growth = process
    mean = np.asarray(rate * (1 + v * made) / (1 + v * rate * before) * further)
    dispersion = v / (1 + v * made)
    discounted = mean * log1p_ratio(np.asarray(dispersion * (1 - psi) * mean))
    rest = discounted * exprel((psi - 1) * discounted)
    log_none = -mean * log1p_ratio(np.asarray(dispersion * mean))
    exactly, at_least = np.exp(log_none), -np.expm1(log_none)
    odds, geometric, excess = mean / (1 + dispersion * mean), np.ones(()), np.ones(())
    trips, n = np.zeros((3, *mean.shape)), 0
    while True:
        term = geometric * at_least
        for depth in range(3):
            trips[depth] += term * (excess * (np.minimum(made + n, 2) == depth))
        rest = rest - term
        n += 1
        shortfall = (1 - growth) ** (made + n)
        geometric, excess = geometric * psi, excess * (1 - shortfall)
        if n >= 2 and not np.any(rest * (excess * np.minimum(shortfall / growth, 1)) > _PRECISION * mean):
            trips[2] += excess * np.maximum(rest, 0)
            return trips
        exactly = exactly * odds * ((1 + dispersion * (n - 1)) / n)
        at_least = np.maximum(at_least - exactly, 0)


def random_trips(process: Process, exposure: Floats, triers: int, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
    """The trier, depth and period (from 0) of each trip, for households that try within the cumulative `exposure`.

    Each wait is drawn by inverting P(no trip in a further D) = (1 + D / (alpha + B))^-(r + K).
    """
    rate, v, *_ = process
    trier, now = np.arange(triers), np.zeros(triers)
    hazard = -np.log1p(-rng.random(triers) * further_trips(process, 0, 0, exposure[-1])[0])
    trips = [np.zeros((3, 0), dtype=np.int64)]
    while trier.size:
        depth = len(trips) - 1
        now = now + (1 / rate + v * now) * hazard * exprel(v * hazard)
        trier, now = trier[now < exposure[-1]], now[now < exposure[-1]]
        trips.append(np.array([trier, np.full_like(trier, depth), np.searchsorted(exposure, now)]))
        stays = rng.random(trier.size) >= process.rejection(depth)
        trier, now = trier[stays], now[stays]
        hazard = rng.exponential(size=trier.size) / (1 + v * (depth + 1))
    triers_of, depths, periods = np.hstack(trips)
    return triers_of, depths, periods
