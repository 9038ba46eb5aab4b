"""Penalized maximum likelihood for the trial-repeat model: of one launch, or of many simulated ones at once."""

import itertools
from dataclasses import dataclass

import numpy as np

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.likelihood import Axis, Maximum, maximize, maximize_each
from repeatbuy.models.trial_repeat.launch import Launches
from repeatbuy.models.trial_repeat.likelihood import Design, log_likelihood

_PROCESS_AXES = (Axis(1e-15, 1e6), Axis(0, 1e12, soft=0.01), Axis(1e-4, 1), Axis(1e-4, 1))
_EFFECT_AXIS = Axis(1e-8, 1e8)
_REFIT_STEPS = 15
_CELLS = 2**16
"""How many patterns, over all parameter sets, are evaluated in one call. It bounds the memory used."""


@dataclass(frozen=True)
class Estimator:
    design: Design
    prior: float
    """The standard deviation of the normal prior on each covariate's effect over its range. It may be infinite."""

    def estimate(self, data: Launches) -> Maximum:
        rate = data.by_period.sum() / data.base / self.design.days[: data.periods].sum()
        effects = [[1.0]] * self.design.covariates.shape[1]
        grid = itertools.product(
            [rate], [0.5, 2 * data.base / data.households.sum()], [0.7, 0.98], [0.4, 0.9], *effects
        )

        def objective(values: Floats) -> tuple[Floats, Floats]:
            return self._objective(values, data, np.zeros(values.shape[1], dtype=np.int64))

        return maximize(objective, self._axes, list(grid))

    def refit(self, data: Launches, start: Floats) -> Floats:
        """The estimates of each launch, one per row."""
        starts = np.tile(start, (len(data.trips), 1))
        return maximize_each(lambda values, rows: self._objective(values, data, rows), self._axes, starts, _REFIT_STEPS)

    @property
    def _axes(self) -> list[Axis]:
        return [*_PROCESS_AXES, *[_EFFECT_AXIS] * self.design.covariates.shape[1]]

    def _objective(self, columns: Floats, data: Launches, rows: Ints) -> tuple[Floats, Floats]:
        """LL - sum of beta^2 / (2 prior^2), and its gradient, of each column on its row of `data`."""
        values, size = columns.T, max(_CELLS // max(data.trips.shape[1], int(data.trips.max()), data.periods), 1)
        parts = [
            log_likelihood(values[first : first + size], data[rows[first : first + size]], self.design)[:2]
            for first in range(0, len(values), size)
        ]
        heights, gradients = map(np.concatenate, zip(*parts, strict=True))
        beta = np.log(values[:, 4:])
        gradients[:, 4:] -= beta / self.prior**2 / values[:, 4:]
        return heights - (beta**2).sum(axis=1) / (2 * self.prior**2), gradients.T
