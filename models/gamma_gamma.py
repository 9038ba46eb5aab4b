"""The gamma-gamma model of spend per transaction (Fader, Hardie and Lee 2005). See docs/customer-value.md.

A transaction's value is gamma(p, rate nu), and nu is gamma(q, rate gamma) across customers. The mean m of a
customer's n transactions then has the log density

    lnGamma(pn + q) - lnGamma(pn) - lnGamma(q) + q ln(gamma) + (pn - 1) ln(m) + pn ln(n) - (pn + q) ln(gamma + nm)

The model is held as 1/p, 1/q and the level p gamma / q, so that an infinite p or q is an ordinary value, 0.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log1p, loggamma

from repeatbuy.models.common import Floats, as_counts, as_whole
from repeatbuy.models.forecasting import FEWEST_BUYERS, Outcome, sample_scale, too_few
from repeatbuy.models.likelihood import Axis, Maximum, maximize

__all__ = ["Fit", "Model", "Spend", "fit"]

_Complex = NDArray[np.complex128]
_INVERSE_SHAPE = Axis(0, 1e3, 0.01)
_NEARLY_ZERO = 1e-12
_STEP = 1e-30
_NO_MEAN = (
    "A few customers spend so much more than the rest that an average cannot be estimated, so revenue is not "
    "forecast. Study trade and retail customers apart with `by` or `where`, or `exclude` the outliers."
)


class Spend:
    """How many `customers` made `n` transactions with a mean value of `m`. Those with no positive mean are left out."""

    def __init__(self, n: ArrayLike, m: ArrayLike, customers: ArrayLike = 1) -> None:
        n, m, customers = np.broadcast_arrays(*(np.atleast_1d(column) for column in (n, m, customers)))
        counts, weights = as_whole(n, "n", 1), as_counts(customers, "customers", 1)
        if not np.isfinite(m[counts > 0]).all():
            raise ValueError("m must be finite wherever n is above 0")
        kept = (counts > 0) & (m > 0) & (weights > 0)
        self.n, self.m, self.customers = counts[kept], m[kept].astype(float), weights[kept]


@dataclass(frozen=True)
class Model:
    within: float
    """1/p, the squared coefficient of variation of one customer's transactions."""
    between: float
    """1/q"""
    level: float
    """p gamma / q"""

    @classmethod
    def of(cls, p: float, q: float, gamma: float) -> Self:
        if not all(0 < value < math.inf for value in (p, q, gamma)):
            raise ValueError(f"p, q and gamma must be above 0 and finite, not {p}, {q} and {gamma}")
        return cls(1 / p, 1 / q, p * gamma / q)

    @property
    def mean(self) -> float:
        """The population mean of a transaction, p gamma / (q - 1). It is infinite where q is 1 or less."""
        return self.level / (1 - self.between) if self.between < 1 else math.inf

    def log_likelihood(self, spend: Spend) -> float:
        values = np.array([[self.within], [self.between], [self.level]], dtype=complex)
        return float(spend.customers @ _log_density(values, spend)[:, 0].real)

    def own_weight(self, n: ArrayLike) -> Floats:
        """pn / (pn + q - 1), the weight of a customer's own mean against the population's."""
        own = as_counts(np.atleast_1d(n), "n", 1) * self.between
        return np.asarray(np.divide(own, own + self.within * (1 - self.between), out=own * 0, where=own > 0))

    def expected_spend(self, n: ArrayLike, m: ArrayLike) -> Floats:
        """E(value | n, m) = p (gamma + nm) / (pn + q - 1), with n taken as 0 where m is not positive."""
        if self.between >= 1:
            raise ValueError("q must be above 1 for spend to have a mean")
        means = np.atleast_1d(np.asarray(m, dtype=float))
        return np.asarray(np.where(means > 0, self.mean + self.own_weight(n) * (means - self.mean), self.mean))

    def simulate(self, n: ArrayLike, seed: int = 0) -> Floats:
        """The value of each of a customer's `n` transactions: one row per customer, padded with 0."""
        rng, counts = np.random.default_rng(seed), as_whole(np.atleast_1d(n), "n", 1)
        shape = (len(counts), counts.max(initial=0))
        rates = rng.gamma(1 / self.between, self.between, (len(counts), 1)) if self.between else 1.0
        values = rng.gamma(1 / self.within, self.within, shape) if self.within else np.ones(shape)
        return np.asarray(self.level * values / rates * (np.arange(shape[1]) < counts[:, None]))


@dataclass(frozen=True, kw_only=True)
class Fit(Outcome):
    model: Model | None = None
    log_likelihood: float | None = None


def fit(spend: Spend, *, sample_size: float | None = None, steady: bool = False) -> Fit:
    """Maximum likelihood. Where `spend.customers` are weighted, `sample_size` is the number of customers behind them.

    Pass `steady` if no customer's transactions differ in value: p is then infinite, which means alone cannot show.
    """
    customers = spend.customers * sample_scale(float(spend.customers.sum()), sample_size)
    if reason := _obstacle(spend, customers):
        return Fit(status="not_estimable", reason=reason)
    logs = np.log(spend.m)
    centre = float(np.average(logs, weights=customers))
    if np.ptp(logs) < 1e-9:
        reason = (
            "Every customer spends the same per transaction, so revenue is transactions times that amount. "
            "If they should differ, check that `columns.spend` holds the amount paid."
        )
        model = Model(0, 0, math.exp(centre))
        parameters = {"p": None, "q": None, "gamma": None, "mean": model.mean}
        return Fit(status="boundary", reason=reason, model=model, parameters=parameters)

    def likelihood(values: Floats) -> tuple[Floats, Floats]:
        # Complex-step differentiation: Im f(x + ih) / h is the derivative, with no cancellation.
        results = np.array([customers @ _log_density(values + 1j * _STEP * unit[:, None], spend) for unit in np.eye(3)])
        return results[0].real, results.imag / _STEP

    level, variance = math.exp(centre), float(np.average((logs - centre) ** 2, weights=customers))
    axes = [Axis(0, 0, 1) if steady else _INVERSE_SHAPE, _INVERSE_SHAPE, Axis(level * 1e-9, level * 1e9)]
    maximum = maximize(likelihood, axes, [[variance * part, variance * (1 - part), level] for part in (0.5, 0.1, 0.9)])
    model = Model(*maximum.values.tolist())
    if model.between >= 1:
        return Fit(status="not_estimable", reason=_NO_MEAN)
    estimates, reason = _estimates(model, maximum), _limit(model)
    return Fit(
        status="boundary" if reason else "ok",
        reason=reason,
        model=model,
        parameters={name: value for name, (value, _) in estimates.items()},
        std_errors={name: error for name, (_, error) in estimates.items()},
        log_likelihood=maximum.log_likelihood,
    )


def _obstacle(spend: Spend, customers: Floats) -> str | None:
    if not customers.any():
        return (
            "No customer spent anything in calibration, so revenue is not forecast. "
            "Point `columns.spend` at the amount paid, or remove it."
        )
    if too_few(repeaters := float(customers[spend.n > 1].sum())):
        return (
            f"Revenue is not forecast: {repeaters:.3g} customer(s) have an amount in two or more periods of "
            f"calibration, and the fit needs {FEWEST_BUYERS}. Lengthen calibration, or take in more customers."
        )
    return None


def _limit(model: Model) -> str | None:
    if model.between == 0:
        return (
            "Customers do not differ in what they spend per transaction, so each is expected to spend the average. "
            "Rank them by `det`; no change is needed."
        )
    if model.within == 0:
        return (
            "Each customer spends the same every time, or nearly, so each is expected to go on spending their own "
            "average. If orders should vary, check that `columns.spend` holds the amount paid."
        )
    return None


def _estimates(model: Model, maximum: Maximum) -> dict[str, tuple[float | None, float | None]]:
    """p, q and gamma with delta-method standard errors. A limiting model has no gamma, so its mean is given too."""
    within, between, level = model.within, model.between, model.level

    def estimate(value: float, *log_slopes: float) -> tuple[float, float | None]:
        return value, maximum.std_error(value * np.array(log_slopes))

    p = estimate(1 / within, -1 / within, 0, 0) if within else (None, None)
    q = estimate(1 / between, 0, -1 / between, 0) if between else (None, None)
    if within and between:
        return {"p": p, "q": q, "gamma": estimate(level * within / between, 1 / within, -1 / between, 1 / level)}
    return {"p": p, "q": q, "gamma": (None, None), "mean": estimate(model.mean, 0, 1 / (1 - between), 1 / level)}


def _log_density(values: _Complex, spend: Spend) -> _Complex:
    """The module's log density per row of `spend` and parameter set, in a form that holds as p or q grows infinite.

    With u = 1/(pn), v = 1/q, s = u + v, r = m / level, and S the error of Stirling's formula, it is

        -ln(m) - ln(2 pi s) / 2 + S(1/u + 1/v) - S(1/u) - S(1/v) + [ln(r) - (s/v) ln(1 + (r - 1) v/s)] / u

    The last term is unchanged by swapping u with v and r with 1/r, so it is taken with the larger of the two as u.
    """
    u, v = np.broadcast_arrays(values[0] / spend.n[:, None] + _NEARLY_ZERO, values[1] + _NEARLY_ZERO)
    swap, ratio = v.real > u.real, spend.m[:, None] / values[2]
    larger, smaller, ratio = np.where(swap, v, u), np.where(swap, u, v), np.where(swap, 1 / ratio, ratio)
    z = (ratio - 1) * smaller / (u + v)
    log1p_over_z = 1 - z / 2 + z**2 / 3 - z**3 / 4 + z**4 / 5
    np.divide(log1p(z), z, out=log1p_over_z, where=np.abs(z) > 1e-3)
    kernel = (np.log(ratio) - (ratio - 1) * log1p_over_z) / larger
    stirling = _stirling_error(u * v / (u + v)) - _stirling_error(u) - _stirling_error(v)
    return np.asarray(kernel + stirling - np.log(2 * np.pi * (u + v)) / 2 - np.log(spend.m)[:, None])


def _stirling_error(inverse: _Complex) -> _Complex:
    """lnGamma(x) - (x - 1/2) ln(x) + x - ln(2 pi) / 2, at x = 1 / `inverse`."""
    square = inverse**2
    error = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    small = inverse.real > 1 / 20
    x = 1 / inverse[small]
    error[small] = loggamma(x) - (x - 0.5) * np.log(x) + x - math.log(2 * math.pi) / 2
    return np.asarray(error)
