"""The trial-repeat model's log-likelihood and its gradient, and the forecast given the calibration data.

With model.py's symbols: T periods of calibration, y_w trips in period w, N_0 non-buyers, and a trier with K trips
whose last was in period L, at the exposure b_L of that period's midpoint,

    live = S_K (alpha + B_T)^-(r + K)                  it has not rejected the product
    gone = S_(K-1) c_(K-1) (alpha + b_L)^-(r + K)      it rejected the product after its last trip
    LL   = sum of y_w ln A_w - N_0 r ln(1 + B_T / alpha)
           + sum over triers of [ln Gamma(r + K) - ln Gamma(r) + r ln alpha + ln(live + gone)]

In the mean rate m and dispersion v, Gamma(r + K) alpha^r / (Gamma(r) (alpha + B)^(r + K)) is
m^K (1 + v) ... (1 + (K - 1) v) exp(-H), where H = (1 / v + K) ln(1 + v m B).

An array of `values` has one parameter set per row: the fields of `Process`, then exp(beta) for each covariate.
"""

from typing import NamedTuple

import numpy as np

from repeatbuy.models.common import Floats, Ints
from repeatbuy.models.trial_repeat.launch import Launches
from repeatbuy.models.trial_repeat.model import Process, further_trips, log1p_ratio, with_total


class Design(NamedTuple):
    """What is known of each period in advance."""

    days: Floats
    covariates: Floats
    """By period and covariate, centred and divided by their range."""

    def effects(self, values: Floats, periods: int) -> Floats:
        """ln A_w, by parameter set and period."""
        return np.asarray(np.log(values[:, 4:]) @ self.covariates[:periods].T)

    def exposures(self, values: Floats, periods: int) -> Floats:
        """d_w A_w, by parameter set and period."""
        return np.asarray(self.days[:periods] * np.exp(self.effects(values, periods)))


class _Hazard(NamedTuple):
    """H for each pattern, with its derivatives by u = m B and by v."""

    value: Floats
    by_mean: Floats
    by_dispersion: Floats


def log_likelihood(values: Floats, data: Launches, design: Design) -> tuple[Floats, Floats, Floats]:
    """For each row of `values` and of `data`: LL, its gradient, and each pattern's live / (live + gone)."""
    rate, v, psi, growth = process = Process(*values.T[:4, :, None])
    count, trips, periods = data.households, data.trips, data.periods
    means = rate * design.exposures(values, periods)
    by_end = means.cumsum(axis=1)
    end, none = _hazard(by_end[:, -1:], v, 0, trips), _hazard(by_end[:, -1:], v, 0, 0)
    last = _hazard(by_end - means / 2, v, data.last - 1, trips)

    # Tables by purchase j, from which each pattern takes its last purchase's entry, or the sum of those before it.
    j = np.arange(trips.max())
    shortfall, rejects = (1 - growth) ** (j + 1), process.rejection(j)
    stays, stays_by_growth = psi * (1 - shortfall), psi * (j + 1) * (1 - growth) ** j

    def at_last(table: Floats) -> Floats:
        return _take(table, trips - 1)

    def before_last(table: Floats) -> Floats:
        return at_last(table.cumsum(axis=1) - table)

    with np.errstate(divide="ignore"):  # c_j is 0 where nobody ever rejects
        log_live, log_gone = at_last(np.log(stays)) - end.value, at_last(np.log(rejects)) - last.value
    log_either = np.logaddexp(log_live, log_gone)
    live = np.exp(log_live - log_either)
    gone = 1 - live
    by_stays = live / at_last(stays) - np.exp(np.minimum(-last.value - log_either, 50))

    bought, non_buyers = data.by_period.sum(axis=1), data.non_buyers[:, None]
    each = at_last(np.log1p(j * v).cumsum(axis=1)) + before_last(np.log(stays)) + log_either
    height = _sum(bought * np.log(means / design.days[:periods])) + _sum(count * each) - _sum(non_buyers * none.value)

    # A period's mean counts in full towards B_T and towards every later b_L, and by half towards its own.
    cells = (np.arange(len(values))[:, None] * periods + data.last - 1).ravel()
    leaving = np.bincount(cells, (count * gone * last.by_mean).ravel(), means.size).reshape(means.shape)
    staying = _sum(count * live * end.by_mean)[:, None] + non_buyers * none.by_mean
    by_effect = bought - means * (staying + leaving[:, ::-1].cumsum(axis=1)[:, ::-1] - leaving / 2)
    by_v = at_last((j / (1 + j * v)).cumsum(axis=1)) - live * end.by_dispersion - gone * last.by_dispersion
    gradient = [
        _sum(by_effect / rate),
        _sum(count * by_v) - _sum(non_buyers * none.by_dispersion),
        _sum(count * (trips - 1 + by_stays * at_last(stays)) / psi),
        _sum(count * (before_last(stays_by_growth / stays) + by_stays * at_last(stays_by_growth))),
        by_effect @ design.covariates[:periods] / values[:, 4:],
    ]
    return height, np.column_stack(gradient), live


def curves(values: Floats, data: Launches, design: Design, periods: Ints) -> Floats:
    """Expected trips by component, row and each of `periods` (from 1, ascending), given the calibration data.

    After calibration they are the trips added since its end: those of the non-buyers, and of each pattern's triers
    times live / (live + gone). Up to then they are the model's own cumulative curve, scaled to end at the data's.
    """
    exposure = design.exposures(values, max(int(periods[-1]), data.periods)).cumsum(axis=1)
    fitted, later = periods[periods <= data.periods], periods[periods > data.periods]
    before = exposure[:, data.periods - 1 : data.periods]
    curve = further_trips(Process(*values.T[:4, :, None]), 0, 0, np.hstack([exposure[:, fitted - 1], before]))
    curve = curve[..., :-1] / np.maximum(curve[..., -1:], 1e-300) * data.by_period.sum(axis=2).T[..., None]

    live = np.zeros((len(values), data.trips.max() + 1))
    live[:, 0] = data.non_buyers
    triers = data.households * log_likelihood(values, data, design)[2]
    np.add.at(live, (np.arange(len(values))[:, None], data.trips), triers)
    row, made = np.nonzero(live)
    further = (exposure[:, later - 1] - before)[row]
    each = further_trips(Process(*values[row].T[:4, :, None]), made[:, None], before[row], further)
    added = np.add.reduceat(each * live[row, made, None], np.searchsorted(row, np.arange(len(values))), axis=1)
    return with_total(np.concatenate([curve, added], axis=2))


def _hazard(means: Floats, v: Floats, column: Ints | int, trips: Ints | int) -> _Hazard:
    """At the given column of `means`, which holds m B."""
    z = v * means
    ratio = log1p_ratio(z)
    slope = np.where(z < 1e-5, 2 * z / 3 - 0.5, (1 / (1 + z) - ratio) / np.maximum(z, 1e-5))
    plain, damping, share, bend = (
        _take(x, column) for x in (means * ratio, 1 / (1 + z), means / (1 + z), means**2 * slope)
    )
    return _Hazard((1 + v * trips) * plain, (1 + v * trips) * damping, bend + trips * share)


def _take(table: Floats, columns: Ints | int) -> Floats:
    return np.asarray(table.take(np.arange(len(table))[:, None] * table.shape[1] + columns))


def _sum(terms: Floats) -> Floats:
    return np.asarray(terms.sum(axis=1))
