"""Fits BG/BB or G/BB by maximum likelihood, and forecasts from the fit."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from repeatbuy.models import beta
from repeatbuy.models.beta import Beta
from repeatbuy.models.bg_bb.histories import Histories
from repeatbuy.models.bg_bb.model import Model, future_transactions, past_transactions
from repeatbuy.models.bg_bb.patterns import Patterns
from repeatbuy.models.common import Floats, whole_number
from repeatbuy.models.forecasting import (
    FEWEST_BUYERS,
    NO_NEWCOMERS,
    Forecast,
    Outcome,
    parameter_normals,
    predict,
    sample_scale,
    too_few,
)
from repeatbuy.models.likelihood import Maximum, maximize

Method = Literal["bg_bb", "g_bb"]

_SIZES: dict[Method, int] = {"bg_bb": 4, "g_bb": 3}


@dataclass(frozen=True, kw_only=True)
class Fit(Outcome):
    model: Model | None = None
    log_likelihood: float | None = None
    _method: Method = field(repr=False)
    _patterns: Patterns = field(repr=False)
    _maximum: Maximum | None = field(default=None, repr=False)
    _scale: float = field(default=1.0, repr=False)

    def forecast(self, calibration: int, horizon: int, seed: int = 0) -> Forecast:
        """Repeat transactions in periods 1 to `horizon`, where every pattern ends in period `calibration`.

        The expectation is unconditional up to there, and conditional on each customer's pattern afterwards.
        """
        calibration, horizon = whole_number(calibration, "calibration"), whole_number(horizon, "horizon")
        if not self._patterns.longest < calibration <= horizon:
            raise ValueError("calibration must be above the largest n, and no later than the horizon")
        if self.model is None or self._maximum is None:
            return Forecast(*np.full((3, horizon), np.nan))
        mean, variance = past_transactions(self.model, self._patterns, calibration)
        draws = _with_spread(self._maximum.draw(parameter_normals(4, seed)))
        means, variances = future_transactions(
            np.hstack([self.model.column, draws]), self._patterns, horizon - calibration
        )
        means = np.vstack([np.tile(mean[:, None], means.shape[1]), means])
        variances = np.vstack([np.tile(variance[:, None], means.shape[1]), variances])
        return predict(means[:, 0], means[:, 1:], variances[:, 1:], self._scale)


def fit(patterns: Patterns, method: Method = "bg_bb", *, sample_size: float | None = None) -> Fit:
    """Maximize Fader, Hardie and Berger (2005), equation 2, from four starts.

    Where `patterns.customers` are weighted, `sample_size` is the number of customers behind them.
    """
    if method not in _SIZES:
        raise ValueError(f"method must be bg_bb or g_bb, not {method!r}")
    size = _SIZES[method]
    scale = sample_scale(float(patterns.customers.sum()), sample_size)
    customers = patterns.customers * scale
    if reason := _obstacle(patterns, customers, size):
        return Fit(status="not_estimable", reason=reason, _method=method, _patterns=patterns)
    histories = Histories(patterns)

    def likelihood(parameters: Floats) -> tuple[Floats, Floats]:
        heights, gradients = histories.likelihood(_with_spread(parameters), customers)
        return heights, gradients[:size]

    maximum = maximize(likelihood, (2 * beta.axes(patterns.longest))[:size], _starts(patterns)[:, :size])
    values = _with_spread(maximum.values[:, None])[:, 0].tolist()
    model = Model(Beta(*values[:2]), Beta(*values[2:]))
    estimates = beta.estimates(maximum, 0, ("alpha", "beta"), "p")
    estimates |= beta.estimates(maximum, 2, ("gamma", "delta"), "theta", has_spread=size == 4)
    limits = _limits(model, method)
    return Fit(
        status="boundary" if limits else "ok",
        reason=" ".join(limits) or None,
        model=model,
        parameters={name: value for name, (value, _) in estimates.items()},
        std_errors={name: error for name, (_, error) in estimates.items()},
        log_likelihood=maximum.log_likelihood,
        _method=method,
        _patterns=patterns,
        _maximum=maximum,
        _scale=scale,
    )


def likelihood_ratio(bg_bb: Fit, g_bb: Fit) -> float | None:
    """The likelihood-ratio test's p-value for G/BB against BG/BB: small where dropout is heterogeneous.

    G/BB is on the boundary of BG/BB's parameter space, so the null distribution is an equal mixture of 0 and
    chi-square with one degree of freedom.
    """
    if (bg_bb._method, g_bb._method) != ("bg_bb", "g_bb"):
        raise ValueError("likelihood_ratio takes the fit by bg_bb, and then the fit by g_bb")
    if bg_bb.model is None or bg_bb.log_likelihood is None or g_bb.log_likelihood is None:
        return None
    gain = bg_bb.log_likelihood - g_bb.log_likelihood
    return math.erfc(math.sqrt(gain)) / 2 if gain > 0 and bg_bb.model.dropout.spread > 0 else 1.0


def _with_spread(parameters: Floats) -> Floats:
    """Pad G/BB's three parameter rows to BG/BB's four, with a dropout spread of 0."""
    return parameters if len(parameters) == 4 else np.vstack([parameters, np.zeros(parameters.shape[1])])


def _obstacle(patterns: Patterns, customers: Floats, size: int) -> str | None:
    repeaters = float(customers[patterns.x > 0].sum())
    longest = int(patterns.n[customers > 0].max(initial=0))
    if not customers.any():
        return NO_NEWCOMERS
    if longest < size - 1:
        return (
            f"The oldest customers are seen for {longest} period(s) after their first, and {size} parameters "
            f"need {size - 1}. Lengthen calibration, or use a finer grain."
        )
    if too_few(repeaters):
        who = f"Only {repeaters:.3g} customer(s)" if repeaters else "Nobody"
        return (
            f"{who} bought again in a later period of calibration, and the fit needs {FEWEST_BUYERS}. "
            "Lengthen calibration, use a finer grain, or take in more customers."
        )
    return None


def _starts(patterns: Patterns) -> Floats:
    """Starting values for moderate, high, low and immediate dropout."""
    weight, longest = patterns.customers, patterns.longest
    purchases = weight @ patterns.x
    least, most = purchases / (weight @ patterns.n), purchases / (weight @ patterns.t_x)
    between = math.sqrt(least * most)
    starts = np.array(
        [
            [between, between, 1 / longest, 1.5 / longest],
            [most, most / 4, 2 / (longest + 2), 0.3 / longest],
            [least, 2 * least, 0.2 / longest, 0.3 / longest],
            [most, most / 4, 0.5, 0.9],
        ]
    )
    return np.asarray(np.minimum(starts, 0.9))


def _limits(model: Model, method: Method) -> list[str]:
    """A message for each boundary of the parameter space that the fit is on."""
    purchase, dropout = model.purchase, model.dropout
    limits = []
    if purchase.mean == 1:
        limits.append("Customers buy in every period until they leave (p = 1); a finer grain would say more.")
    elif purchase.spread == 0:
        limits.append("Customers do not differ in how often they buy: alpha and beta are infinite, with mean p.")
    elif purchase.is_limit:
        limits.append("Customers buy in every period or in none: alpha and beta are 0, and a share p buy.")
    if dropout.mean == 0:
        limits.append("No dropout shows in calibration (theta = 0), so every customer counts as alive.")
    elif dropout.spread == 0 and method == "bg_bb":
        limits.append("Customers do not differ in dropout: gamma and delta are infinite, which is G/BB.")
    elif dropout.spread == beta.WIDEST:
        limits.append("Customers leave at once or never: gamma and delta are 0, and a share theta leave.")
    return limits
