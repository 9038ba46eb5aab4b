"""Fits the cohort model, or its trial part alone, by maximum likelihood, and forecasts from the fit."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from repeatbuy.models import beta
from repeatbuy.models.beta import Beta
from repeatbuy.models.cohort_sales.model import (
    Classes,
    Cohort,
    Model,
    by_period,
    expected_units,
    possible_share,
    quantities,
)
from repeatbuy.models.common import Floats, as_counts, whole_number
from repeatbuy.models.forecasting import (
    FEWEST_BUYERS,
    NO_NEWCOMERS,
    Forecast,
    Moments,
    Outcome,
    parameter_normals,
    predict,
    sample_scale,
    too_few,
)
from repeatbuy.models.likelihood import Axis, Maximum, maximize

COMPONENTS = ("trial", "repeat", "total")

_SHARE = Axis(1e-9, 1)
_QUANTITY_STARTS = ((0.5, 0.1), (0.8, 0.02), (0.2, 0.3))
_LARGEST_ORDER = 100_000


@dataclass(frozen=True, kw_only=True)
class Fit(Outcome):
    model: Model | None = None
    """None for the trial model alone."""
    log_likelihood: float | None = None
    expected: Floats | None = field(default=None, repr=False)
    """The customers expected in each class that was fitted."""
    chi_square: float | None = None
    df: int | None = None
    p_value: float | None = None
    _search: "tuple[_Search, Maximum] | None" = field(default=None, repr=False)

    def forecast(self, horizon: int, seed: int = 0) -> dict[str, Forecast]:
        """`trial`, `repeat` and `total` units in periods 1 to `horizon`."""
        horizon = whole_number(horizon, "horizon")
        if self.model is None or self._search is None:
            return {name: Forecast(*np.full((3, horizon), np.nan)) for name in COMPONENTS}
        search, maximum = self._search
        triers = search.sample.triers / search.scale
        draws = maximum.draw(parameter_normals(6, seed), search.score_variance(self.model))
        means = expected_units(np.hstack([self.model.column, search.natural(draws)]), triers, horizon)
        # The calibration periods were used in the fit, so only chance separates them from it.
        means[:, : len(triers)] = means[:, : len(triers), :1]
        variances = _variances(self.model, search.sample.triers, horizon)[:, :, None] / search.scale
        parts = zip(COMPONENTS, [*means, means.sum(axis=0)], [*variances, variances.sum(axis=0)], strict=True)
        return {name: predict(mean[:, 0], mean[:, 1:], spread, search.scale) for name, mean, spread in parts}

    def moments(self, horizon: int) -> dict[str, Moments]:
        """The mean and variance of each component's units in periods 1 to `horizon`, at the estimates."""
        horizon = whole_number(horizon, "horizon")
        if self.model is None or self._search is None:
            return {name: Moments(*np.full((2, horizon), np.nan)) for name in COMPONENTS}
        search = self._search[0]
        means = self.model.units(search.sample.triers / search.scale, horizon)
        trial, repeat = _variances(self.model, search.sample.triers, horizon) / search.scale
        variances = zip(COMPONENTS, (trial, repeat, trial + repeat), strict=True)
        return {name: Moments(means[name], variance) for name, variance in variances}


class _Search:
    """The likelihood, reparameterized with gamma * longest_lag^delta in place of delta.

    Box constraints of 1 on that and on gamma then keep gamma * lag^delta at most 1 for every lag in calibration.
    """

    def __init__(self, cohort: Cohort, scale: float) -> None:
        self.scale = scale
        self.sample = Cohort(cohort.triers * scale, cohort.customers * scale)
        self.longest_lag = len(cohort.triers) - 1 - int(np.argmax(cohort.triers > 0))

    def natural(self, values: Floats) -> Floats:
        return np.vstack([values[:5], np.log(values[5] / values[4]) / math.log(self.longest_lag)])

    def delta_slopes(self, gamma: Floats, last: Floats) -> Floats:
        return np.array([-1 / gamma, 1 / last]) / math.log(self.longest_lag)

    def start_at(self, model: Model) -> Floats:
        last = possible_share(model.column, self.longest_lag + 1)[-1, 0]
        return np.append(model.column[:5, 0], last)

    def likelihood(self, values: Floats) -> tuple[Floats, Floats]:
        heights, gradients = Classes(self.natural(values), self.sample).likelihood(self.sample.customers)
        through_delta = gradients[5] * self.delta_slopes(values[4], values[5])
        return heights, np.vstack([gradients[:4], gradients[4] + through_delta[0], through_delta[1]])

    def score_variance(self, model: Model) -> Floats:
        values, chain = self.start_at(model), np.eye(6)
        chain[5, 4:] = self.delta_slopes(values[4], values[5])
        return chain.T @ Classes(model.column, self.sample).score_variance() @ chain


def fit(cohort: Cohort, *, sample_size: float | None = None, start: Model | None = None) -> Fit:
    """All six parameters. Where the counts are weighted, `sample_size` is the number of triers behind them.

    `start` replaces the usual three starting points.
    """
    search = _Search(cohort, sample_scale(float(cohort.triers.sum()), sample_size))
    sample = search.sample
    repeats = float(sample.customers[:, 1:].sum() - sample.triers.sum())
    if reason := _obstacle(search, repeats):
        return Fit(status="not_estimable", reason=reason)
    rate = repeats / sample.triers.cumsum()[:-1].sum()
    starts = [[mean, spread, mean, spread, *[min(rate / (1 - mean), 0.9)] * 2] for mean, spread in _QUANTITY_STARTS]
    axes = [*beta.axes(cohort.max_units) * 2, _SHARE, _SHARE]
    maximum = maximize(search.likelihood, axes, starts if start is None else [search.start_at(start)])
    values = search.natural(maximum.values[:, None])[:, 0].tolist()
    model = Model(Beta(*values[:2]), Beta(*values[2:4]), values[4], values[5])

    estimates = beta.estimates(maximum, 0, ("alpha_T", "beta_T"), "p_T")
    estimates |= beta.estimates(maximum, 2, ("alpha_R", "beta_R"), "p_R")
    estimates["gamma"] = model.gamma, maximum.std_error(np.eye(6)[4])
    slopes = search.delta_slopes(maximum.values[4], maximum.values[5])
    estimates["delta"] = model.delta, maximum.std_error(np.append(np.zeros(4), slopes))
    limits = []
    if maximum.values[4:].max() == _SHARE.high:
        limits.append(
            "Customers come back more often than the model can describe, so it may forecast too few repeat units. "
            "Use a finer `grain`, or `bg_bb`."
        )
    if maximum.values[4:].min() == _SHARE.low:
        limits.append(
            "Repeat buying is all at one end of calibration, so its trend cannot be measured and the forecast is "
            "unreliable. Lengthen calibration, and check the data for missing periods."
        )
    limits += _quantity_limit(model.trial, "T") + _quantity_limit(model.repeat, "R")
    # The oldest triers' period has no class of 0 units; each later one has all of them.
    cells = (search.longest_lag + 1) * cohort.max_units - 1
    report = _report(maximum, estimates, limits, cohort.customers, model.customers(cohort), cells, search.scale)
    return replace(report, model=model, _search=(search, maximum))


def fit_first_period(triers: ArrayLike, *, sample_size: float | None = None) -> Fit:
    """The trial model alone, from the triers who bought 1, 2, ... units, and a last class of that or more."""
    counts = as_counts(triers, "triers", 1)
    if len(counts) < 3:
        raise ValueError("triers needs the classes 1, 2 and 3 or more, at least")
    scale = sample_scale(float(counts.sum()), sample_size)
    sample = counts * scale
    if too_few(float(sample.sum())):
        reason = (
            f"Period 1 has {sample.sum():.3g} trier(s), and the fit needs {FEWEST_BUYERS}. "
            "Start the window where the cohort starts, or use a coarser grain."
        )
        return Fit(status="not_estimable", reason=reason)

    def likelihood(values: Floats) -> tuple[Floats, Floats]:
        chances, slopes = quantities(values[0], values[1], len(counts) - 1)
        chances = np.maximum(chances, 1e-200)
        return sample @ np.log(chances), sample @ (slopes / chances)

    maximum = maximize(likelihood, beta.axes(len(counts)), _QUANTITY_STARTS)
    expected = counts.sum() * quantities(maximum.values[:1], maximum.values[1:], len(counts) - 1)[0][:, 0]
    estimates = beta.estimates(maximum, 0, ("alpha_T", "beta_T"), "p_T")
    limits = _quantity_limit(Beta(*maximum.values), "T")
    return _report(maximum, estimates, limits, counts, expected, len(counts) - 1, scale)


def _report(
    maximum: Maximum,
    estimates: dict[str, tuple[float | None, float | None]],
    limits: list[str],
    observed: Floats,
    expected: Floats,
    cells: int,
    scale: float,
) -> Fit:
    """The fit with its chi-square test. `cells` is how many of the observed classes are free to vary."""
    possible = expected * scale > 1e-50
    chi_square = scale * float(((observed - expected)[possible] ** 2 / expected[possible]).sum())
    df = cells - len(maximum.free)
    return Fit(
        status="boundary" if limits else "ok",
        reason=" ".join(limits) or None,
        parameters={name: value for name, (value, _) in estimates.items()},
        std_errors={name: error for name, (_, error) in estimates.items()},
        log_likelihood=maximum.log_likelihood,
        expected=np.where(possible, expected, 0.0),
        chi_square=chi_square,
        df=df,
        p_value=float(chdtrc(df, chi_square)) if df > 0 else None,
    )


def _obstacle(search: _Search, repeats: float) -> str | None:
    if not search.sample.triers.any():
        return NO_NEWCOMERS
    if search.longest_lag < 2:
        return (
            f"Calibration is too short: the first triers are seen for {search.longest_lag} period(s) after trial, "
            "and the fit needs 2. Lengthen calibration, or use a finer grain."
        )
    if too_few(repeats):
        seen = f"only {repeats:.3g} repeat purchase(s)" if repeats > 1e-6 else "no repeat purchase"
        return (
            f"Calibration has {seen} in a period after trial, and the fit needs {FEWEST_BUYERS}. "
            "Lengthen calibration, use a finer grain, or take in more customers."
        )
    return None


def _quantity_limit(stopping: Beta, part: str) -> list[str]:
    what = {"T": "trial", "R": "repeat"}[part]
    if stopping.mean == 1 and part == "T":
        return [
            "Every trier buys exactly one unit. Map `columns.units` if orders have quantities, or else use `bg_bb`."
        ]
    if stopping.mean == 0 or stopping.spread == beta.WIDEST:
        return [f"Too many {what} orders are in the top class for their size to be estimated. Raise `max_units`."]
    if stopping.is_limit:
        return [
            f"Customers do not differ in the size of their {what} orders, so one distribution serves for all, "
            "which does the forecast no harm."
        ]
    return []


def _variances(model: Model, triers: Floats, horizon: int) -> Floats:
    """The sampling variance of trial and of repeat units per period, at known parameters."""
    share = possible_share(model.column, horizon)
    possible, squared = by_period(triers, np.hstack([share, share**2])).T
    trial_mean, trial_square = _moments(model.trial, float(triers.max()))
    repeat_mean, repeat_square = _moments(model.repeat, float(possible.max()))
    new = np.pad(triers[:horizon], (0, max(horizon - len(triers), 0)))
    variances = [new * (trial_square - trial_mean**2), possible * repeat_square - squared * repeat_mean**2]
    return np.maximum(variances, 0)


def _moments(stopping: Beta, buyers: float) -> tuple[float, float]:
    """The first two moments of a quantity, truncated at the size that these buyers exceed once in 100 periods.

    Rarer orders hardly move a 90% interval, but would dominate the variance, infinite for alpha up to 2.
    """
    units = np.arange(1, _LARGEST_ORDER)
    reach = np.exp(stopping.runs(_LARGEST_ORDER).log_probability(0, units)[:, 0])
    reach[reach * max(buyers, 1) < 0.01] = 0
    return float(reach.sum()), float(reach @ (2 * units - 1))
