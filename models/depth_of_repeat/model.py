"""How a base of households moves through trial and each depth of repeat, at given parameters.

Of those who reach one depth, a share will ever reach the next, and each period the same fraction of those
still waiting does. Carrying the waiting households forward gives the sums in the note's equations 3 to 10
in one pass over the periods.

Where an array holds `parameters`, its columns are those of `Model` and each row is one set of them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models.common import Floats, as_counts, whole_number

COMPONENTS = ("trial", "first_repeat", "additional_repeat", "total")

Thin = Callable[[Floats, Floats], Floats]
"""From households and a chance: how many of them it happens to."""

_NOBODY = 1e-12


@dataclass(frozen=True)
class Model:
    """An infinite theta means the very next period; an infinite gamma, the same share at every depth."""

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

    @property
    def row(self) -> Floats:
        return np.array([astuple(self)])

    def depths(self, base: float, horizon: int) -> Floats:
        """The households expected to have reached each depth (rows, 0 is trial) by each period.

        The rows stop where less than a millionth of a millionth of a household is left.
        """
        base, horizon = float(as_counts(base, "base", 0)), whole_number(horizon, "horizon")
        return _cumulative(arrivals(self.row, base, horizon, np.multiply, horizon))

    def simulate(self, base: int, periods: int, seed: int = 0) -> Floats:
        """A random launch, laid out as `depths` is."""
        base, periods = whole_number(base, "base"), whole_number(periods, "periods")
        return _cumulative(arrivals(self.row, base, periods, at_random(seed), periods))


def components(depths: ArrayLike) -> dict[str, Floats]:
    """Cumulative `trial`, `first_repeat`, `additional_repeat` and `total`, from counts by depth and period."""
    counts = as_counts(depths, "depths", 2)
    parts = (counts[:1], counts[1:2], counts[2:], counts)
    return {name: part.sum(axis=0) for name, part in zip(COMPONENTS, parts, strict=True)}


def at_random(seed: int) -> Thin:
    rng = np.random.default_rng(seed)
    return lambda households, chance: rng.binomial(households.astype(np.int64), chance).astype(float)


def arrivals(parameters: Floats, base: float, periods: int, thin: Thin, deepest: int) -> Iterator[Floats]:
    """For each period, the households that reach each depth (columns, as far as any has) in it.

    The column `deepest` takes in the depths beyond it, at its own share.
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
