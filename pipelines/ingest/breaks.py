"""Finds where a series by tick breaks: in who the customers are, in how often lines repeat, and in what things cost.

Every array is in order of tick. `days` is the length of a tick.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ticks = NDArray[np.int64]
Values = NDArray[np.float64]

_HARDLY_ANY = 0.1
_SPARE_HOUSEHOLDS = 2
"""Added to those seen on both sides of a date, so that even none is telling only where 20 were expected."""
_NEARBY_DAYS = 28

_NEARLY_ALL = 0.95
_FEWEST_REPEATED = 15
_LEAST_USUAL_SHARE = 0.2
"""However rare repeated lines are elsewhere, an offer such as two for one can make them this common."""
_BY_CHANCE = 1e-9

_FEWEST_PRICED = 30
_LEAST_Z = 5
_STEPS = ((20, 5, False), (3, 91, True))
"""A factor, the days for which it must hold on each side, and whether it must also last to both ends of the data."""


class IdChange(NamedTuple):
    tick: int
    """The first with the new ids."""
    before: int
    """The ids seen before it."""
    across: int
    """Those of them that are seen again."""
    expected: float


class Repetition(NamedTuple):
    first: int
    last: int
    multiple: int
    share: float
    """Of the visits from `first` to `last`, those whose every line is repeated so."""


class PriceStep(NamedTuple):
    tick: int
    """The first at the new level."""
    before: float
    after: float


class _Totals:
    """Sums of a series over any stretch of ticks."""

    def __init__(self, ticks: Ticks, values: Values) -> None:
        self._ticks, self._sums = ticks, np.append(0, values.cumsum())

    def through(self, last: Ticks | int) -> Values:
        return self._sums[np.searchsorted(self._ticks, last, side="right")]

    def rate(self, first: int, last: int) -> float:
        """The mean per tick, over as much of the stretch as lies within the data."""
        first, last = max(first, int(self._ticks[0])), min(last, int(self._ticks[-1]))
        return float(self.through(last) - self.through(first - 1)) / max(last - first + 1, 1)


def id_changes(ticks: Ticks, lines: Values, firsts: Values, lasts: Values, days: float) -> list[IdChange]:
    """The ticks across which hardly any household is seen, given how many are first and last seen on each.

    The number expected comes from other dates: the best-bridged on each side, whichever is the lower, or else the date
    four weeks off on either. It is cut where trade is thinner here than there, as when a cohort dies away. And where
    the shop was shut, only households that span as long a time elsewhere count.
    """
    volume, arrived, gone = (_Totals(ticks, each) for each in (lines, firsts, lasts))
    nearby, week = _ticks_in(_NEARBY_DAYS, days), _ticks_in(7, days)
    start, end = int(ticks[0]), int(ticks[-1])
    across = (firsts - lasts).cumsum()[:-1]

    def expected(cut: int) -> float:
        before, after = int(ticks[cut]), int(ticks[cut + 1])
        gap = after - before
        trade = min(volume.rate(before - nearby + 1, before), volume.rate(after, after + nearby - 1))

        def spanning(tick: Ticks | int) -> Values:
            """At least so many households are seen both by `tick` and `gap` or more later."""
            return arrived.through(tick) - gone.through(tick + gap - 1)

        def like(tick: int) -> float:
            there = max(volume.rate(tick - nearby + 1, tick), volume.rate(tick + gap, tick + gap + nearby - 1), trade)
            return float(spanning(tick)) * trade / there

        sides = ticks[:cut], ticks[cut + 1 : -1]
        found = [min(like(int(side[spanning(side).argmax()])) if side.size else 0 for side in sides)]
        # Near an end of the data few can bridge a date, so the other date is no further off than that end is.
        for direction, room in ((-1, end - after + 1), (1, before - start + 1)):
            if room >= week:
                found.append(like(before + direction * (min(room, nearby) + gap - 1)))
        return max(found)

    changes = []
    is_open = across + _SPARE_HOUSEHOLDS <= _HARDLY_ANY * across.max(initial=0)
    # The households seen across a date dwindle as a change nears, so only the lowest point of each dip is judged.
    for cut in np.flatnonzero(is_open)[np.argsort(across[is_open], kind="stable")].tolist():
        around = slice(*np.searchsorted(ticks, [ticks[cut] - week, ticks[cut] + week + 1]))
        if not is_open[cut] or across[cut] > across[around].min():
            continue
        if across[cut] + _SPARE_HOUSEHOLDS <= _HARDLY_ANY * (usual := expected(cut)):
            changes.append(IdChange(int(ticks[cut + 1]), int(firsts[: cut + 1].sum()), int(across[cut]), usual))
            dips = (across > usual / 2).cumsum()
            is_open &= dips != dips[cut]
    return sorted(changes)


def repetitions(ticks: Ticks, multiples: Ticks, visits: Values) -> list[Repetition]:
    """The stretches in which nearly every visit has each line a multiple of one number of times, far beyond chance."""
    each_tick, place = np.unique(ticks, return_inverse=True)
    totals = np.bincount(place, visits)
    is_told = np.zeros(each_tick.size, dtype=bool)
    found = []
    # The largest first, since lines that occur four times also occur an even number of times.
    for multiple in sorted({2, 3, *multiples[multiples > 1].tolist()}, reverse=True):
        hits = np.bincount(place, visits * (multiples % multiple == 0)) * ~is_told
        for run in _best_runs(hits - _NEARLY_ALL * totals, least=(1 - _NEARLY_ALL) * (_FEWEST_REPEATED - 0.5)):
            inside, size = hits[run].sum(), totals[run].sum()
            # With no visit outside the stretch, this is a half.
            usual = max((hits.sum() - inside + 1) / (totals.sum() - size + 2), _LEAST_USUAL_SHARE)
            if _log_chance(inside, size, usual) < np.log(_BY_CHANCE):
                found.append(Repetition(int(each_tick[run][0]), int(each_tick[run][-1]), multiple, inside / size))
                is_told[run] = True
    return sorted(found)


def _log_chance(hits: float, trials: float, usual: float) -> float:
    """Chernoff's bound on the log of the binomial chance of so many hits."""
    if hits <= usual * trials:
        return 0
    outcomes = (hits, usual), (trials - hits, 1 - usual)
    return float(sum(count * np.log(chance * trials / count) for count, chance in outcomes if count))


def _best_runs(scores: Values, least: float) -> Iterator[slice]:
    """The run with the highest sum, and then those on each side of it, while the sum is at least `least`."""
    waiting = [(0, scores.size)]
    while waiting:
        start, stop = waiting.pop()
        sums = np.append(0, scores[start:stop].cumsum())
        gains = sums - np.minimum.accumulate(sums)
        if gains[last := int(gains.argmax())] >= least:
            first = int(sums[:last].argmin())
            yield slice(start + first, start + last)
            waiting += [(start, start + first), (start + last, stop)]


def price_steps(ticks: Ticks, log_prices: Values, visits: Values, days: float) -> list[PriceStep]:
    """The ticks at which the cheap, the middling and the dear visits all step the same way by a large factor."""
    steps: list[PriceStep] = []
    for factor, length, must_last in _STEPS:
        reach = _ticks_in(length, days)
        steps += [
            step
            for step in _steps_of(np.log(factor), reach, ticks, log_prices, visits, must_last=must_last)
            if all(abs(step.tick - told.tick) >= reach for told in steps)
        ]
    return sorted(steps)


def _steps_of(
    least: float, reach: int, ticks: Ticks, log_prices: Values, visits: Values, *, must_last: bool
) -> Iterator[PriceStep]:
    """Compare the windows on each side of every tick. A window has `reach` ticks, or more if its visits are few."""
    each_tick, starts, place = np.unique(ticks, return_index=True, return_inverse=True)
    # No tick weighs more than its part of a window, so that one busy day cannot stand for the rest.
    each_visit = np.minimum(_FEWEST_PRICED / reach / np.bincount(place, visits), 1)[place]
    weights = visits * each_visit
    mass, moment = (np.append(0, np.bincount(place, each).cumsum()) for each in (weights, weights * log_prices))
    enough, rows = _FEWEST_PRICED - 1e-6, np.append(starts, ticks.size)
    cuts = np.flatnonzero((mass >= enough) & (mass[-1] - mass >= enough))
    lows, highs = np.searchsorted(mass, mass[cuts] - enough) - 1, np.searchsorted(mass, mass[cuts] + enough)
    jumps = (moment[highs] - moment[cuts]) / (mass[highs] - mass[cuts])
    jumps -= (moment[cuts] - moment[lows]) / (mass[cuts] - mass[lows])

    def levels(side: slice) -> Values:
        return np.quantile(log_prices[side], [0.1, 0.5, 0.9], weights=weights[side], method="inverted_cdf")

    def variance_of_mean(side: slice) -> float:
        spread = np.cov(log_prices[side], aweights=weights[side], ddof=0)
        return float(spread * (weights[side] * each_visit[side]).sum() / weights[side].sum() ** 2)

    def is_step(before: slice, after: slice, sign: float) -> bool:
        shifts = sign * (levels(after) - levels(before))
        return bool(shifts[1] >= least - 0.05 and shifts.min() >= least / 2)

    is_open = np.abs(jumps) >= 0.75 * least
    while is_open.any():
        best = int(np.argmax(np.abs(jumps) * is_open))
        low, cut, high, sign = lows[best], cuts[best], highs[best], np.sign(jumps[best])
        is_open &= (cuts <= low) | (cuts >= high) | (np.sign(jumps) != sign)
        before, after = slice(rows[low], rows[cut]), slice(rows[cut], rows[high])
        is_beyond_chance = jumps[best] ** 2 >= _LEAST_Z**2 * (variance_of_mean(before) + variance_of_mean(after))
        lasts = not must_last or is_step(slice(rows[cut]), slice(rows[cut], None), sign)
        if is_beyond_chance and lasts and is_step(before, after, sign):
            # Longer windows measure the step better, if it holds throughout them.
            low, high = np.searchsorted(mass[:-1], mass[cut] + np.array([-4, 4]) * _FEWEST_PRICED)
            longer = slice(rows[low], rows[cut]), slice(rows[cut], rows[high])
            sides = longer if is_step(*longer, sign) else (before, after)
            yield PriceStep(int(each_tick[cut]), *(float(np.exp(levels(side)[1])) for side in sides))


def _ticks_in(length: int, days: float) -> int:
    return max(round(length / days), 1)
