"""The sufficient statistics of a launch's calibration periods."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models.common import Floats, Ints, as_counts, as_whole


@dataclass(frozen=True)
class Launch:
    base: float
    """All the households, triers or not."""
    trips: Ints
    """With `last` and `households`: the triers by their number of trips, and the period of the last (from 1)."""
    last: Ints
    households: Floats
    by_period: Floats
    """The trips in each period (columns) that were a trial, a first repeat and an additional repeat (rows)."""

    @classmethod
    def of(cls, trips: ArrayLike, base: float | None = None) -> "Launch":
        """From trips by household (rows) and period. Give `base` if some non-buyers have no row."""
        counts = as_whole(trips, "trips", 2)
        size = len(counts) if base is None else float(as_counts(base, "base", 0))
        counts = counts[counts.any(axis=1)]
        if not len(counts) <= size < math.inf:
            raise ValueError(f"the base, {base}, must be at least the number of triers")
        so_far = counts.cumsum(axis=1)
        reached = [(so_far >= 1).sum(axis=0), (so_far >= 2).sum(axis=0), np.maximum(so_far - 2, 0).sum(axis=0)]
        last = ((counts > 0) * np.arange(1, counts.shape[1] + 1)).max(axis=1, initial=0)
        patterns, households = np.unique([counts.sum(axis=1), last], axis=1, return_counts=True)
        return cls(size, patterns[0], patterns[1], households.astype(float), np.diff(reached, prepend=0.0))


@dataclass(frozen=True)
class Launches(Launch):
    """Launches with one base, along a new first axis. Patterns of no households pad them to one length."""

    @classmethod
    def single(cls, launch: Launch, scale: float) -> "Launches":
        """A single launch, with every count times `scale`."""
        households, by_period = scale * launch.households[None], scale * launch.by_period[None]
        return cls(scale * launch.base, launch.trips[None], launch.last[None], households, by_period)

    def __getitem__(self, rows: Ints) -> "Launches":
        return Launches(self.base, self.trips[rows], self.last[rows], self.households[rows], self.by_period[rows])

    @property
    def periods(self) -> int:
        return int(self.by_period.shape[2])

    @property
    def non_buyers(self) -> Floats:
        return np.asarray(np.maximum(self.base - self.households.sum(axis=1), 0))
