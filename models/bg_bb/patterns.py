"""The recency-frequency summary of a customer base."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models.common import Floats, Ints, as_counts, as_whole


class Patterns:
    """How many customers bought in `x` of the `n` periods after their first, the last being period `t_x`."""

    def __init__(self, x: ArrayLike, t_x: ArrayLike, n: ArrayLike, customers: ArrayLike = 1) -> None:
        columns = np.broadcast_arrays(*(np.atleast_1d(column) for column in (x, t_x, n, customers)))
        self.x: Ints
        self.t_x: Ints
        self.n: Ints
        self.x, self.t_x, self.n = as_whole(columns[:3], "x, t_x and n", 2)
        self.customers: Floats = as_counts(columns[3], "customers", 1)
        if np.any((self.x > self.t_x) | (self.t_x > self.n) | ((self.x == 0) & (self.t_x > 0))):
            raise ValueError("every pattern needs x <= t_x <= n, with t_x = 0 where x = 0")

    @classmethod
    def of(cls, histories: ArrayLike) -> Self:
        """From purchase flags by customer (rows) and period, first purchase included."""
        bought = as_counts(histories, "histories", 2) > 0
        bought = bought[bought.any(axis=1)]
        first = bought.argmax(axis=1)
        n = bought.shape[1] - 1 - first
        rows = np.column_stack([bought.sum(axis=1) - 1, n - bought[:, ::-1].argmax(axis=1), n])
        distinct, customers = np.unique(rows, axis=0, return_counts=True)
        return cls(distinct[:, 0], distinct[:, 1], distinct[:, 2], customers)

    @property
    def longest(self) -> int:
        return int(self.n.max(initial=0))

    def by_frequency(self) -> Floats:
        """The customers with x = 0, 1, ... up to the largest n."""
        return np.bincount(self.x, self.customers, self.longest + 1).astype(float)

    def by_age(self) -> Floats:
        """The customers with n = 0, 1, ..."""
        return np.bincount(self.n, self.customers, self.longest + 1).astype(float)
