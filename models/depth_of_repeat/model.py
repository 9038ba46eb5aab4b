"""The depth-of-repeat model at given parameters: Fader and Hardie (2004), equations 3 to 10.

With N households, T(t) cumulative triers and R_j(t) households with at least j repeat purchases by period t:

    T(t)   = N p_0 (1 - exp(-theta_T t))                                                  equations 3 and 4
    R_1(t) = sum over s < t of p_1 (1 - exp(-theta_FR (t - s))) [T(s) - T(s - 1)]         equations 5 and 6
    R_j(t) = sum over s < t of p_j (1 - exp(-theta_AR (t - s))) [R_j-1(s) - R_j-1(s - 1)] equations 8 and 9
    p_j    = p_inf (1 - exp(-gamma j)), for j >= 2                                        equation 10

First repeat is R_1, and additional repeat is R_2 + R_3 + ... (equation 7). The waiting times are geometric, with
hazard 1 - exp(-theta) per period, so `arrivals` computes these convolutions by a recursion over the periods.

An array of `parameters` has one parameter set per row, with columns in the order of `Model`'s fields.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models.common import Floats, as_counts, whole_number
from repeatbuy.models.launches import COMPONENTS

Thin = Callable[[Floats, Floats], Floats]
"""Binomial thinning of households with a probability: its expected value, or a random draw."""

_NOBODY = 1e-12


@dataclass(frozen=True)
class Model:
    """An infinite theta means a wait of exactly one period. An infinite gamma means p_j = p_inf at every depth."""

    p_0: float
    theta_T: float
    p_1: float
    theta_FR: float
    p_inf: float
    gamma: float
    theta_AR: float

    def __post_init__(self) -> None:
        if not all(0 <= share <= 1 for share in (self.p_0, self.p_1, self.p_inf)):
            raise ValueError("p_0, p_1 and p_inf must be from 0 to 1")
        if not all(0 < rate <= math.inf for rate in (self.theta_T, self.theta_FR, self.gamma, self.theta_AR)):
            raise ValueError("gamma and each theta must be above 0")

    def depths(self, base: float, horizon: int) -> Floats:
        """The households expected to have reached each depth (rows, 0 is trial) by each period.

        Depths that fewer than 1e-12 households reach are left out.
        """
        base, horizon = float(as_counts(base, "base", 0)), whole_number(horizon, "horizon")
        return _cumulative(arrivals(np.array([astuple(self)]), base, horizon, np.multiply, horizon))

    def simulate(self, base: int, periods: int, seed: int = 0) -> Floats:
        """A simulated launch, in the layout of `depths`."""
        base, periods = whole_number(base, "base"), whole_number(periods, "periods")
        return _cumulative(arrivals(np.array([astuple(self)]), base, periods, at_random(seed), periods))


def components(depths: ArrayLike) -> dict[str, Floats]:
    """Cumulative `trial`, `first_repeat`, `additional_repeat` and `total`, from counts by depth and period."""
    counts = as_counts(depths, "depths", 2)
    parts = (counts[:1], counts[1:2], counts[2:], counts)
    return {name: part.sum(axis=0) for name, part in zip(COMPONENTS, parts, strict=True)}


def at_random(seed: int) -> Thin:
    rng = np.random.default_rng(seed)
    return lambda households, chance: rng.binomial(households.astype(np.int64), chance).astype(float)


def arrivals(parameters: Floats, base: float, periods: int, thin: Thin, deepest: int) -> Iterator[Floats]:
    """Yields, per period, the households that reach each depth in it, by parameter set (rows) and depth.

    Depths beyond `deepest` are pooled in that column.
    """
    p_0, theta_t, p_1, theta_fr, p_inf, gamma, theta_ar = parameters.T[:, :, None]
    deeper = np.arange(2, deepest + 2)
    shares = np.hstack([p_0, p_1, p_inf * -np.expm1(-gamma * deeper)])
    hazards = -np.expm1(-np.hstack([theta_t, theta_fr, np.tile(theta_ar, deepest)]))
    waiting = np.zeros_like(shares)
    waiting[:, :1] = thin(np.full_like(p_0, base), p_0)
    reach = 1
    for _ in range(periods):
        arrived = thin(waiting[:, :reach], hazards[:, :reach])
        waiting[:, :reach] -= arrived
        waiting[:, 1 : reach + 1] += thin(arrived, shares[:, 1 : reach + 1])
        if reach > deepest:
            waiting[:, deepest] += waiting[:, reach]
            waiting[:, reach] = 0
        reach += bool(waiting[:, reach].max() > _NOBODY)
        yield arrived


def _cumulative(periods: Iterator[Floats]) -> Floats:
    arrived = [period[0] for period in periods]
    counts = np.zeros((max(map(len, arrived), default=1), len(arrived)))
    for period, column in enumerate(arrived):
        counts[: len(column), period] = column
    return counts.cumsum(axis=1)
