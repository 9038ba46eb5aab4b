"""Fits BG/BB with a season and covariates, by maximizing the likelihood times normal priors on their effects.

    eta_t = u_season(t) - mean(u) + sum over covariates of beta (x_t - mean of x in calibration)

Each u has the prior N(0, 0.3^2), and each beta times its covariate's range in calibration has the prior N(0, 1).
Centring keeps eta from acting as a third shape parameter of the distribution of p.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from repeatbuy.models import beta
from repeatbuy.models.beta import Beta, Runs
from repeatbuy.models.bg_bb.calendar_model import CalendarModel, repeat_buyers
from repeatbuy.models.bg_bb.fitting import Fit, fit, limit_messages, starting_values
from repeatbuy.models.bg_bb.model import Model
from repeatbuy.models.bg_bb.patterns import Patterns
from repeatbuy.models.bg_bb.quadrature import Lattice, Nodes, node_step
from repeatbuy.models.common import Floats, as_whole
from repeatbuy.models.forecasting import Moments, parameter_normals, sample_scale
from repeatbuy.models.likelihood import Axis, Maximum, maximize

_SEASON_PRIOR = 0.3
_ODDS_RATIO = Axis(math.exp(-10), math.exp(10))
"""Effects are optimized as odds ratios, whose logarithm is the optimizer's coordinate."""
_MOST_CONCENTRATED = 2000.0
"""The largest alpha + beta that is put on a grid. Beyond it customers are taken not to differ."""
_MOST_CELLS = 80_000
_VALUES_AT_ONCE = 2_000_000


class _Design:
    """eta = `matrix` @ coefficients. A coefficient over its `unit` is the published parameter."""

    def __init__(self, season: ArrayLike | None, covariates: Mapping[str, ArrayLike], calibration: int) -> None:
        columns: dict[str, tuple[Floats, float, float]] = {}
        if season is not None:
            labels = as_whole(season, "season", 1)
            distinct = np.unique(labels)
            for label in distinct:
                columns[f"season_{label}"] = (labels == label) - 1 / len(distinct), _SEASON_PRIOR, 1.0
        for name, given in covariates.items():
            values = np.asarray(given, dtype=float)
            if values.ndim != 1 or len(values) < calibration or not np.isfinite(values).all():
                raise ValueError(f"the covariate {name} must have a finite number for every period")
            unit = float(np.ptp(values[:calibration]))
            centred = (values - values[:calibration].mean()) / unit if unit else values * 0
            columns[f"beta_{name}"] = centred, 1.0, unit or 1.0
        if not columns:
            raise ValueError("fit_calendar needs a season or covariates")
        series, priors, self.units = zip(*columns.values(), strict=True)
        self.names, self.priors = list(columns), np.array(priors)[:, None]
        self.matrix = np.zeros((max(map(len, series)), len(series)))
        for column, values in enumerate(series):
            self.matrix[: len(values), column] = values
        if min(map(len, series)) < calibration:
            raise ValueError("season must have a label for every period")

    def model(self, values: Floats, calibration: int) -> CalendarModel:
        shape = values[:4].tolist()
        return CalendarModel(Beta(*shape[:2]), Beta(*shape[2:]), self.matrix @ np.log(values[4:]), calibration)

    def penalty(self, values: Floats) -> Floats:
        return np.asarray(((np.log(values[4:]) / self.priors) ** 2).sum(axis=0) / 2)


@dataclass(frozen=True, kw_only=True)
class _CalendarFit(Fit):
    _design: _Design

    def _future_draws(self, maximum: Maximum, calibration: int, periods: int, seed: int) -> Moments:
        lattice, draws = (
            Lattice(self._patterns, calibration),
            maximum.draw(parameter_normals(len(maximum.values), seed)),
        )
        moments = [self._design.model(values, calibration).future_on(lattice, periods) for values in draws.T]
        return Moments(*np.array(moments).transpose(1, 2, 0))


def fit_calendar(
    patterns: Patterns,
    buyers: ArrayLike,
    *,
    season: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    sample_size: float | None = None,
) -> Fit:
    """`buyers` is the repeat buyers per calibration period. `season` and `covariates` go on to the periods forecast.

    `season` labels each period with a whole number, such as its month. Where one series ends before another, its
    effect is 0 from there on. A covariate that is constant in calibration has no effect.
    """
    scale = sample_scale(float(patterns.customers.sum()), sample_size)
    observed = repeat_buyers(buyers, patterns) * scale
    calibration = len(observed)
    design = _Design(season, covariates or {}, calibration)
    lattice = Lattice(Patterns(patterns.x, patterns.t_x, patterns.n, patterns.customers * scale), calibration)
    plain = fit(patterns, sample_size=sample_size)
    if plain.model is None or lattice.cells > _MOST_CELLS:
        too_long = (
            f"Calibration has too many periods ({calibration:,}) for a season or covariates to be fitted in "
            "reasonable time. Use a coarser grain, or a shorter window."
        )
        reason = too_long if plain.model else plain.reason
        return Fit(status="not_estimable", reason=reason, _method="bg_bb_calendar", _patterns=patterns)

    maximum = _search(lattice, observed, design, plain.model)
    model = design.model(maximum.values, calibration)
    estimates = beta.estimates(maximum, 0, ("alpha", "beta"), "p")
    estimates |= beta.estimates(maximum, 2, ("gamma", "delta"), "theta")
    for at, (name, unit) in enumerate(zip(design.names, design.units, strict=True), start=4):
        slope = np.eye(len(maximum.values))[at] / (maximum.values[at] * unit)
        estimates[name] = math.log(maximum.values[at]) / unit, maximum.std_error(slope)
    limits = limit_messages(model, "bg_bb_calendar")
    if model.purchase.spread == 1 / _MOST_CONCENTRATED:
        limits.append("Customers hardly differ in how often they buy. The forecast stands; no change is needed.")
    return _CalendarFit(
        status="boundary" if limits else "ok",
        reason=" ".join(limits) or None,
        model=model,
        parameters={name: value for name, (value, _) in estimates.items()},
        std_errors={name: error for name, (_, error) in estimates.items()},
        log_likelihood=maximum.log_likelihood + float(design.penalty(maximum.values[:, None])[0]),
        _method="bg_bb_calendar",
        _patterns=patterns,
        _maximum=maximum,
        _scale=scale,
        _design=design,
    )


def _search(lattice: Lattice, observed: Floats, design: _Design, plain: Model) -> Maximum:
    """Maximize on a grid fine enough for the plain fit; then, if p is too concentrated for it, on finer ones."""
    longest, effects = lattice.patterns.longest, len(design.names)
    mean_axis, spread_axis = beta.axes(longest)

    def climb(spread: Axis, step: float, starts: Floats) -> Maximum:
        axes = [mean_axis, spread, mean_axis, spread_axis, *[_ODDS_RATIO] * effects]
        return maximize(partial(_log_posterior, lattice, observed, design, step), axes, starts)

    # Real data can have a second peak, so the search also starts from high and from low dropout.
    shapes = np.vstack([plain.column.T, starting_values(lattice.patterns)[1:3]])
    starts = np.hstack([shapes, np.ones((len(shapes), effects))])
    first = min(max(4 / max(plain.purchase.spread, 1e-9), 50), _MOST_CONCENTRATED)
    for most in sorted({first, _MOST_CONCENTRATED}):
        maximum = climb(spread_axis._replace(low=1 / most), node_step(longest + most / 2), starts)
        if maximum.values[1] > 1 / most:
            return maximum
        starts = maximum.values[None]
    return max(climb(Axis(0, 0, 1), 0, starts), maximum, key=lambda each: each.log_likelihood)


def _log_posterior(
    lattice: Lattice, observed: Floats, design: _Design, step: float, values: Floats
) -> tuple[Floats, Floats]:
    """The log-likelihood plus the log prior, and its gradient. dLL / d eta_t is O_t - E_t."""
    matrix, patterns = design.matrix[: len(observed)], lattice.patterns
    size = lattice.cells * Nodes(values[0, :1], values[1, :1], step).z.size + len(patterns.x)
    heights, gradients = [], []
    for batch in np.array_split(values, min(1 + size * values.shape[1] // _VALUES_AT_ONCE, values.shape[1]), axis=1):
        nodes, coefficients = Nodes(batch[0], batch[1], step), np.log(batch[4:])
        effects = (matrix @ coefficients).T
        posterior = lattice.posterior(nodes, Runs(batch[2], batch[3], patterns.longest + 1), effects)
        residuals = observed - posterior.mean
        by_effect = (matrix.T @ residuals.T - coefficients / design.priors**2) / batch[4:]
        by_purchase = nodes.gradient(posterior.by_node, residuals.sum(axis=1))
        heights.append(posterior.log_likelihood @ patterns.customers + effects @ observed - design.penalty(batch))
        gradients.append(np.vstack([by_purchase, posterior.dropout_gradient, by_effect]))
    return np.concatenate(heights), np.hstack(gradients)
