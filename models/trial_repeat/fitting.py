"""Fits the trial-repeat model to a launch, and forecasts from the fit."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models.common import Floats, whole_number
from repeatbuy.models.covariates import redundant
from repeatbuy.models.forecasting import Forecast, Outcome, bracket, sample_scale
from repeatbuy.models.launches import COMPONENTS, obstacle, percentile_limits
from repeatbuy.models.likelihood import Maximum
from repeatbuy.models.trial_repeat.estimator import Estimator
from repeatbuy.models.trial_repeat.intervals import bootstrap_errors
from repeatbuy.models.trial_repeat.launch import Launch, Launches
from repeatbuy.models.trial_repeat.likelihood import Design, curves, log_likelihood
from repeatbuy.models.trial_repeat.model import Covariates, Model, as_columns, as_days, with_total

LOYAL_REPEATERS = "Long-standing repeaters are not seen to give the product up. That is common, and needs no action."
"""The reason for psi = 1."""


class _Sample(NamedTuple):
    """What was fitted, in the sample's counts, and the estimate."""

    data: Launches
    scale: float
    covariates: Floats
    days: ArrayLike
    prior: float
    estimate: Floats


@dataclass(frozen=True, kw_only=True)
class Fit(Outcome):
    model: Model | None = None
    log_likelihood: float | None = None
    """Without the prior."""
    _sample: _Sample | None = field(default=None, repr=False)

    def forecast(self, horizon: int, seed: int = 0) -> dict[str, Forecast]:
        """Cumulative `trial`, `first_repeat`, `additional_repeat` and `total` in periods 1 to `horizon`."""
        horizon = whole_number(horizon, "horizon")
        if self._sample is None:
            return {name: Forecast(*np.full((3, horizon), np.nan)) for name in COMPONENTS}
        data, scale, covariates, days, prior, estimate = self._sample
        length, periods = max(horizon, data.periods), np.arange(1, horizon + 1)
        if covariates.size and len(covariates) < horizon:
            raise ValueError(f"covariates must have planned values up to the horizon, and end at {len(covariates)}")
        design = Design(as_days(days, length), covariates if covariates.size else np.zeros((length, 0)))
        expected = curves(estimate[None], data, design, periods)[:, 0]
        limits = percentile_limits(
            expected, bootstrap_errors(Estimator(design, prior), data, estimate, horizon, seed), 1
        )
        known = with_total(data.by_period[0].sum(axis=1))[:, None] * (periods > data.periods)
        expected, (lower, upper) = (known + expected) / scale, (known + limits) / scale
        upper[:2] = np.minimum(upper[:2], data.base / scale)  # a household tries, and first repeats, once at most
        return {name: bracket(expected[i], lower[i], upper[i], scale) for i, name in enumerate(COMPONENTS)}


def fit(
    launch: Launch,
    covariates: Covariates | None = None,
    *,
    days: ArrayLike = 7,
    prior: float = 1.0,
    sample_size: float | None = None,
) -> Fit:
    """By maximum likelihood, with a N(0, prior^2) prior on each beta times its covariate's range.

    `covariates` run from period 1 to the horizon, and `days` is the length of a period, or of each one.
    If the counts are weighted, `sample_size` is the unweighted number of households in the base.
    """
    if not isinstance(launch, Launch):
        raise ValueError("launch must be a Launch: make one from trips by household and period with Launch.of")
    if not prior > 0:
        raise ValueError(f"prior must be above 0, or math.inf for none, not {prior}")
    scale, given = sample_scale(launch.base, sample_size), dict({} if covariates is None else covariates)
    data, names = Launches.single(launch, scale), list(given)
    raw, lengths = as_columns(given, data.periods), as_days(days, data.periods)
    reached = np.array([data.households[data.trips > depth].sum() for depth in range(3)])
    if reason := obstacle(data.periods, reached) or _unidentified(raw[: data.periods], names):
        return Fit(status="not_estimable", reason=reason)

    centre, ranges = raw[: data.periods].mean(axis=0), np.ptp(raw, axis=0)
    design = Design(lengths, (raw - centre) / ranges)
    best = Estimator(design, prior).estimate(data)
    rate, dispersion, psi, growth = best.values[:4].tolist()
    if reason := _diverged(best, names):
        return Fit(status="not_estimable", reason=reason)
    beta = dict(zip(names, (np.log(best.values[4:]) / ranges).tolist(), strict=True))
    r, theta = 1 / dispersion if dispersion else math.inf, -math.log1p(-growth) if growth < 1 else math.inf
    model = Model(rate, r, psi, theta, beta, dict(zip(names, centre.tolist(), strict=True)))
    estimates = _estimates(model, best, ranges)
    edges = _edges(model)
    return Fit(
        status="boundary" if edges else "ok",
        reason=" ".join(edges) or None,
        model=model,
        parameters={name: value for name, (value, _) in estimates.items()},
        std_errors={name: error for name, (_, error) in estimates.items()},
        log_likelihood=float(log_likelihood(best.values[None], data, design)[0][0]),
        _sample=_Sample(data, scale, design.covariates, days, prior, best.values),
    )


def _unidentified(values: Floats, names: list[str]) -> str | None:
    reasons = [
        f"The covariate `{names[i]}` is "
        + (f"collinear with {', '.join(f'`{names[other]}`' for other in others)}" if others else "constant")
        + " in calibration, so its effect cannot be measured. Leave it out, or lengthen calibration."
        for i, others in redundant(values).items()
    ]
    return " ".join(reasons) or None


def _diverged(best: Maximum, names: list[str]) -> str | None:
    if runaway := [f"`{name}`" for i, name in enumerate(names, 4) if i not in best.free]:
        return (
            f"The effect of {', '.join(runaway)} has no finite estimate: some of its values come with no purchase "
            "at all. Leave it out, or use a prior."
        )
    return None


def _estimates(model: Model, best: Maximum, ranges: Floats) -> dict[str, tuple[float | None, float | None]]:
    """Each parameter and its delta-method standard error. alpha and lambda are for covariates of 0."""
    unit = np.eye(len(best.values))
    by_beta = unit[4:] / (best.values[4:] * ranges)[:, None]
    centre = np.array(list(model.baseline.values()))
    log_rate = math.log(model.rate) - float(centre @ list(model.beta.values()))
    by_log_rate = unit[0] / model.rate - centre @ by_beta

    def linear(value: float, gradient: Floats) -> tuple[float | None, float | None]:
        return value, best.std_error(gradient)

    def from_log(log: float, gradient: Floats) -> tuple[float | None, float | None]:
        if abs(log) > 600:
            return None, None
        error = best.std_error(gradient)
        return math.exp(log), error and error * math.exp(log)

    by_log_r = -unit[1] * (model.r if model.r < math.inf else 0)
    estimates = {
        "r": from_log(math.log(model.r), by_log_r),
        "alpha": from_log(math.log(model.r) - log_rate, by_log_r - by_log_rate),
        "psi": linear(model.psi, unit[2]),
        "theta": linear(model.theta, unit[3] * math.exp(model.theta)) if model.theta < math.inf else (None, None),
    }
    if model.r == math.inf:
        estimates["lambda"] = from_log(log_rate, by_log_rate)
    return estimates | {f"beta_{name}": linear(beta, by_beta[i]) for i, (name, beta) in enumerate(model.beta.items())}


def _edges(model: Model) -> list[str]:
    """One message per parameter that is at a bound."""
    edges = {
        "Households are not seen to differ in how often they buy, so the forecast has all of them trying in the end, "
        "and may be too high. Check that the base has all the households that could have bought, and that the "
        "window starts at the launch.": model.r == math.inf,
        "Households are no less likely to give the product up after many purchases than after trial, so one chance "
        "is used for all. A longer calibration may show loyalty growing.": model.theta == math.inf and model.psi < 1,
        "No household is seen to give the product up, so the forecast may be too high. Lengthen calibration, and "
        "check that the product is new.": model.theta == math.inf and model.psi == 1,
        LOYAL_REPEATERS: model.psi == 1 and model.theta < math.inf,
    }
    return [reason for reason, reached in edges.items() if reached]
