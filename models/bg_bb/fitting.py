"""Fits BG/BB or G/BB by maximum likelihood, and forecasts from the fit."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from repeatbuy.models import beta
from repeatbuy.models.beta import Beta
from repeatbuy.models.bg_bb.histories import Histories
from repeatbuy.models.bg_bb.model import Model, check_split, future_transactions
from repeatbuy.models.bg_bb.patterns import Patterns
from repeatbuy.models.common import Floats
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
from repeatbuy.models.likelihood import Maximum, maximize

Method = Literal["bg_bb", "g_bb"]

_SIZES: dict[Method, int] = {"bg_bb": 4, "g_bb": 3}


@dataclass(frozen=True, kw_only=True)
class Fit(Outcome):
    model: Model | None = None
    log_likelihood: float | None = None
    _method: str = field(repr=False)
    _patterns: Patterns = field(repr=False)
    _maximum: Maximum | None = field(default=None, repr=False)
    _scale: float = field(default=1.0, repr=False)

    def forecast(self, calibration: int, horizon: int, seed: int = 0) -> Forecast:
        """Repeat transactions in periods 1 to `horizon`, where every pattern ends in period `calibration`.

        The expectation is unconditional up to there, and conditional on each customer's pattern afterwards.
        """
        calibration, horizon = check_split(self._patterns, calibration, horizon)
        if self.model is None:
            return Forecast(*np.full((3, horizon), np.nan))
        expected = self.model.moments(self._patterns, calibration, horizon).mean
        return predict(expected, *self.draws(calibration, horizon, seed), self._scale)

    def draws(self, calibration: int, horizon: int, seed: int = 0) -> Moments:
        """`Model.moments` with one column per draw of the parameters. Calibration's periods keep the estimate."""
        if self.model is None or self._maximum is None:
            raise ValueError("draws needs a fit that has a model")
        past = self.model.moments(self._patterns, calibration, calibration)
        future = self._future_draws(self._maximum, calibration, horizon - calibration, seed)
        count = future.mean.shape[1]
        return Moments(*(np.vstack([np.tile(a[:, None], count), b]) for a, b in zip(past, future, strict=True)))

    def _future_draws(self, maximum: Maximum, calibration: int, periods: int, seed: int) -> Moments:
        return future_transactions(_with_spread(maximum.draw(parameter_normals(4, seed))), self._patterns, periods)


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

    maximum = maximize(likelihood, (2 * beta.axes(patterns.longest))[:size], starting_values(patterns)[:, :size])
    values = _with_spread(maximum.values[:, None])[:, 0].tolist()
    model = Model(Beta(*values[:2]), Beta(*values[2:]))
    estimates = beta.estimates(maximum, 0, ("alpha", "beta"), "p")
    estimates |= beta.estimates(maximum, 2, ("gamma", "delta"), "theta", has_spread=size == 4)
    limits = limit_messages(model, method)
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
            f"Calibration is too short: the oldest customers are seen for {longest} period(s) after their first, "
            f"and the fit needs {size - 1}. Lengthen calibration, or use a finer grain."
        )
    if too_few(repeaters):
        who = f"Only {repeaters:.3g} customer(s)" if repeaters else "Nobody"
        return (
            f"{who} bought again in a later period of calibration, and the fit needs {FEWEST_BUYERS}. "
            "Lengthen calibration, use a finer grain, or take in more customers."
        )
    return None


def starting_values(patterns: Patterns) -> Floats:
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


def limit_messages(model: Model, method: str) -> list[str]:
    """A message for each boundary of the parameter space that the fit is on."""
    purchase, dropout = model.purchase, model.dropout
    limits = []
    if purchase.mean == 1:
        limits.append(
            "Customers buy in every period until they leave, so the fit cannot tell light buyers from heavy ones. "
            "Use a finer `grain` if the data has one."
        )
    elif purchase.spread == 0:
        limits.append(
            "Customers do not differ in how often they buy, so their scores differ only by the chance that they "
            "have left. That is usual in a small base or a short calibration: lengthen it if you can."
        )
    elif purchase.is_limit:
        limits.append(
            "Customers buy in every period or never again, as subscribers do. The forecast stands; "
            "use a finer `grain` if purchases are not on a schedule."
        )
    if dropout.mean == 0:
        limits.append(
            "No dropout shows in calibration, so every customer counts as active and a long forecast may run high. "
            "Lengthen calibration, and check that lapsed customers were not left out of the data."
        )
    elif dropout.spread == 0 and method != "g_bb":
        limits.append(
            "Customers do not differ in how soon they leave, so one dropout rate serves for all, as in G/BB, "
            "which does the forecast no harm."
        )
    elif dropout.spread == beta.WIDEST:
        limits.append(
            "Customers leave at once or never, so everyone who has bought again counts as active and a long "
            "forecast may run high. Lengthen calibration if you can."
        )
    return limits
