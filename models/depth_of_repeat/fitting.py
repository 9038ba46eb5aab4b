"""Fits a launch by least squares, and forecasts from the fit."""

import itertools
import math
from dataclasses import asdict, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models.common import Floats, as_counts, whole_number
from repeatbuy.models.depth_of_repeat.intervals import Sample, limits
from repeatbuy.models.depth_of_repeat.model import Model, components
from repeatbuy.models.depth_of_repeat.stages import Stage, natural, stages
from repeatbuy.models.forecasting import Forecast, Outcome, bracket, sample_scale
from repeatbuy.models.launches import COMPONENTS, obstacle


@dataclass(frozen=True, kw_only=True)
class Fit(Outcome):
    model: Model | None = None
    sse: dict[str, float] = field(default_factory=dict)
    """The sums of squares of `trial`, `first_repeat` and `additional_repeat`."""
    _sample: Sample | None = field(default=None, repr=False)

    def forecast(self, horizon: int, seed: int = 0) -> dict[str, Forecast]:
        """Cumulative `trial`, `first_repeat`, `additional_repeat` and `total` in periods 1 to `horizon`."""
        horizon = whole_number(horizon, "horizon")
        if self.model is None or self._sample is None:
            return {name: Forecast(*np.full((3, horizon), np.nan)) for name in COMPONENTS}
        sample = self._sample
        expected = components(self.model.depths(sample.base, horizon))
        lower, upper = limits(sample, np.array(list(expected.values())), seed)
        return {name: bracket(expected[name], lower[i], upper[i], sample.scale) for i, name in enumerate(COMPONENTS)}


def fit(depths: ArrayLike, base: float, *, max_depth: int = 5, sample_size: float | None = None) -> Fit:
    """Fit the cumulative households at each depth (rows, 0 is trial) by calibration period (columns).

    If they and `base` are weighted, `sample_size` is the unweighted number of households in the base.
    """
    counts = as_counts(depths, "depths", 2)
    _validate(counts, base)
    deepest = max(2, min(whole_number(max_depth, "max_depth", 2), len(counts)))
    counts = np.pad(counts[: deepest + 1], ((0, max(deepest + 1 - len(counts), 0)), (0, 0)))
    scale = sample_scale(base, sample_size)
    if reason := obstacle(counts.shape[1], counts[:, -1:].sum(axis=1) * scale):
        return Fit(status="not_estimable", reason=reason)
    points, sums = zip(*map(_best, stages(counts.T[:, None], base)), strict=True)
    model = Model(*natural(list(points))[0].tolist())
    edges = _edges(model)
    return Fit(
        status="boundary" if edges else "ok",
        reason=" ".join(edges) or None,
        model=model,
        parameters={name: value if value < math.inf else None for name, value in asdict(model).items()},
        sse=dict(zip(COMPONENTS, sums, strict=False)),
        _sample=Sample(list(points), len(counts), counts.shape[1], base, scale),
    )


def _validate(counts: Floats, base: float) -> None:
    slack = 1e-9 * counts.max(initial=0)
    if not counts.max(initial=0) - slack <= base < math.inf:
        raise ValueError(f"the base, {base}, must be at least the number of triers")
    if np.any(np.diff(counts, axis=1) < -slack):
        raise ValueError("depths must be cumulative: no row may fall from one period to the next")
    if np.any(counts[1:] > np.pad(counts[:-1, :-1], ((0, 0), (1, 0))) + slack):
        raise ValueError("a household can reach a depth only in a period after it reached the one before")


def _best(stage: Stage) -> tuple[Floats, float]:
    """The least-squares estimate from a grid of starting values, and its sum of squares."""
    periods = len(stage.reached)
    share = stage.reached[-1].sum() / stage.entrants.sum()
    grid = ([share], [0.3 / periods, 2 / periods, min(10 / periods, 0.7), 0.9], [0.4, 0.95])
    points, sums = stage.solve(np.log(list(itertools.product(*grid[: stage.size]))))
    best = int(np.argmax(sums <= sums.min() * (1 + 1e-10)))
    # A coordinate within rounding error of its bound is set to it.
    return np.where(points[best] > -1e-7, 0.0, points[best])[None], float(sums[best])


def _edges(model: Model) -> list[str]:
    """One message per parameter that is at a bound: what it means for the forecast, and what to do."""
    edges = {
        "Trial shows no sign of levelling off, so the forecast has every household trying in the end, and may be too "
        "high. Lengthen calibration; if the product was rolled out slowly, compare `model: trial_repeat` with its "
        "distribution as a covariate.": model.p_0 == 1,
        "First repeat shows no sign of levelling off, so the forecast has every trier buying again in the end, and "
        "may be too high. Lengthen calibration.": model.p_1 == 1,
        "Long-standing repeaters are not seen to stop, so the forecast has them buying for ever, and may be too "
        "high far ahead. Lengthen calibration, or keep the horizon short.": model.p_inf == 1,
        "All trial falls in period 1, so no further trial is forecast. Use a finer `grain`, and check that the "
        "product was not on sale before the window.": model.theta_T == math.inf,
        "First repeats all come in the period after trial, so their timing is not measured. Use a finer `grain`.": (
            model.theta_FR == math.inf
        ),
        "Later repeats all come one period apart, so their timing is not measured. Use a finer `grain`.": (
            model.theta_AR == math.inf
        ),
        "Loyalty is not seen to grow after the second repeat, so the same share buy again at every later depth. "
        "Later sales may be too low if it does grow: lengthen calibration, or raise `max_depth`.": (
            model.gamma == math.inf
        ),
    }
    return [reason for reason, reached in edges.items() if reached]
