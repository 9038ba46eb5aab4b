"""Windows, periods, calibration and holdout, for every model and every way of giving time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import pairwise
from math import floor

import numpy as np
import polars as pl

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import DataError, Problem, ProjectError
from repeatbuy.pipelines.core.settings import Panel, Static
from repeatbuy.pipelines.core.timeline import (
    MONTHS,
    YEAR_DAYS,
    Grain,
    Resolution,
    days_in,
    label,
    last_whole_tick,
    month_of,
    opening_tick,
    parse_moment,
    periods_per_year,
    plural,
    unit_of,
)


@dataclass(frozen=True)
class Split:
    """Periods 1 to `calibration` are fitted, those from there to `observed` are the holdout, and the
    forecast runs to `horizon`."""

    calibration: int
    observed: int
    horizon: int


@dataclass(frozen=True)
class Calendar:
    """A study's window, from tick `start` to tick `end`, cut into periods that count from 1."""

    resolution: Resolution
    grain: Grain
    start: int
    end: int
    data_start: int
    """The tick of the panel's oldest purchase."""
    year_starts: int = 1

    @property
    def is_numbered(self) -> bool:
        """Whether the data numbers its periods, and so has no dates."""
        return unit_of(self.resolution) == "period"

    @property
    def days(self) -> float:
        """The mean length of a period."""
        return days_in(self.grain)

    @property
    def ticks(self) -> range:
        return range(self.start, self.end + 1)

    @property
    def complete(self) -> int:
        """The number of periods, less a last one that the window only partly covers."""
        return self.period_of(self.end + 1) - 1

    def period_of(self, tick: int) -> int:
        if self._block:
            return (tick - self.start) // self._block + 1
        return self._calendar_period(tick) - self._calendar_period(self.start) + 1

    def first_tick(self, period: int) -> int:
        """Where a period starts. By the calendar, period 1 may start before the window does."""
        if self._block:
            return self.start + (period - 1) * self._block
        month = (self._calendar_period(self.start) + period - 1) * MONTHS[self.grain] + self.year_starts - 1
        return opening_tick(month, self.resolution)

    def through(self, period: int) -> range:
        """The ticks of periods 1 to `period`."""
        return range(self.start, min(self.first_tick(period + 1), self.end + 1))

    def label(self, tick: int) -> str:
        return label(tick, self.resolution)

    def describe(self) -> str:
        prefix = "periods " if self.is_numbered else ""
        return f"{prefix}{self.label(self.start)} to {self.label(self.end)}"

    def periods(self) -> pl.DataFrame:
        """`tick` and `period` for the whole window."""
        starts = [self.first_tick(period) for period in range(1, self.period_of(self.end) + 1)]
        ticks = np.arange(self.start, self.end + 1)
        return pl.DataFrame({"tick": ticks, "period": np.searchsorted(starts, ticks, side="right")}).cast(pl.Int32)

    def cohorts(self, grain: Grain, place: str) -> dict[str, range]:
        """The ticks of each period of another grain, by its name."""
        if self.resolution == "period":
            size = max(round(days_in(grain) / self.days), 1)
            return {self.label(tick): range(tick, tick + size) for tick in self.ticks[::size]}
        other = replace(self, grain=_grain(grain, self.resolution, place))
        starts = [other.first_tick(period) for period in range(1, other.period_of(self.end) + 2)]
        # A year or quarter that does not follow the calendar is named by its first month.
        unit = grain if grain in MONTHS and (self.year_starts - 1) % MONTHS[grain] == 0 else "month"

        def name(tick: int) -> str:
            if self.is_numbered or grain not in MONTHS:
                return self.label(tick)
            return label(month_of(tick, self.resolution) // MONTHS[unit], unit)

        return {name(start): range(max(start, self.start), stop) for start, stop in pairwise(starts)}

    def halves(self) -> tuple[range, range]:
        """The first and last floor(L/2) ticks. Both are empty in a window of one tick."""
        size = len(self.ticks) // 2
        return self.ticks[:size], self.ticks[len(self.ticks) - size :]

    def sub_window_size(self, length: float) -> int:
        """The ticks in a period `length` times as long as the window, rounded down."""
        # As a fraction, because 0.29 x 100 is 28.999... in floating point.
        return floor(Fraction(length).limit_denominator(10**6) * len(self.ticks))

    def sub_windows(self, length: float) -> list[range]:
        """The consecutive whole sub-windows of that length. None fit if it is above 1 or under a tick."""
        size = self.sub_window_size(length)
        count = len(self.ticks) // size if size and length <= 1 else 0
        return [self.ticks[i * size : (i + 1) * size] for i in range(count)]

    def split(self, calibration: int | None, horizon: int | None, place: str) -> Split:
        """Resolve a study's `calibration` and `horizon`; `place` names the study in messages."""
        have = f"the window ({self.describe()}) has {self.complete} complete {plural(self.grain)}"
        if self.complete == 0:
            remedy = "Widen `window`, choose a finer `grain`, or set `complete_through` if no data is missing."
            raise DataError(Problem(place, have, remedy))
        fitted = calibration or self.complete
        if fitted > self.complete:
            remedy = (
                f"Set `calibration` to {self.complete} or less, or widen `window`. If the data is complete "
                "past its newest purchase, say so with `complete_through`."
            )
            raise DataError(Problem(f"{place}.calibration", f"calibration is {fitted}, but {have}", remedy))
        last = horizon or 2 * fitted
        if last < fitted:
            cause = f"the horizon, period {last}, is before the end of calibration, period {fitted}"
            remedy = f"`horizon` counts from the window's start: set it to {fitted} or more, or set `calibration`."
            raise DataError(Problem(f"{place}.horizon", cause, remedy))
        return Split(fitted, min(self.complete, last), last)

    def static_periods(self, static: Static, ticks: range, place: str) -> pl.DataFrame:
        """`tick` and `period` for the last periods of `ticks`, on which the static rule is judged."""
        tick_days = _tick_days(self.resolution) or self.days
        _check_grain(static.grain, self.grain if self.is_numbered else unit_of(self.resolution), place)
        if not self.is_numbered and static.grain in MONTHS:
            forward = replace(self, grain=static.grain, end=ticks[-1]).periods()["period"].to_numpy()
            back = forward[-1] - forward
        else:
            back = np.floor(np.arange(len(ticks))[::-1] * tick_days / days_in(static.grain) + 1e-9)
        if back[0] + 1 < static.of:
            cause = (
                f"the rule looks at {static.of} {plural(static.grain)}, but {self.label(ticks[0])} to "
                f"{self.label(ticks[-1])}, on which it is judged, has {int(back[0]) + 1}"
            )
            raise DataError(Problem(place, cause, "Lower `of`, or lengthen the study's window or calibration."))
        frame = pl.DataFrame({"tick": ticks, "period": back}).cast(pl.Int32)
        return frame.filter(pl.col("period") < static.of)

    def ends_within(self, grain: Grain, ticks: range) -> bool:
        """Whether `ticks` stop part of the way through a calendar month, quarter or year."""
        if self.is_numbered or grain not in MONTHS:
            return False
        calendar = replace(self, grain=grain)
        return calendar.period_of(ticks[-1]) == calendar.period_of(ticks[-1] + 1)

    @property
    def _block(self) -> int:
        """Ticks in a period, or 0 where periods follow the calendar."""
        if self.resolution == "period" or unit_of(self.resolution) == self.grain:
            return 1
        if self.grain in MONTHS and not self.is_numbered:
            return 0
        return round(self.days / _tick_days(self.resolution))

    def _calendar_period(self, tick: int) -> int:
        return (month_of(tick, self.resolution) - self.year_starts + 1) // MONTHS[self.grain]


def resolve_window(
    panel: Panel, study: str, resolution: Resolution, oldest: int, newest: int
) -> tuple[Calendar, list[str]]:
    """A study's calendar on data from tick `oldest` to `newest`, and any warnings about it."""
    settings, place = panel.studies[study], panel.place("studies", study, "window")
    window = settings.window

    def tick(text: str | None, default: int, at: str, parse: Callable[[str, Resolution], int]) -> int:
        try:
            return default if text is None else parse(text, resolution)
        except ValueError as error:
            raise ProjectError(Problem(at, str(error), f"Write it like {label(newest, resolution)}.")) from None

    grain = _grain(settings.grain, resolution, panel.place("studies", study, "grain"))
    complete = tick(panel.complete_through, newest, panel.place("complete_through"), last_whole_tick)
    start = tick(window.start, oldest, f"{place}.start", parse_moment)
    end = tick(window.end, complete, f"{place}.end", partial(parse_moment, closing=True))
    calendar = Calendar(resolution, grain, start, min(end, complete), oldest, settings.year_starts)
    _check_year_start(calendar, panel.place("studies", study, "year_starts"))
    if window.last:
        calendar = _last_periods(calendar, window.last, min(newest, complete))

    data = replace(calendar, start=oldest, end=min(newest, complete)).describe()
    if calendar.start > min(calendar.end, newest) or calendar.end < oldest:
        cause = f"{replace(calendar, end=end).describe()} holds none of the data, which covers {data}"
        raise DataError(Problem(place, cause, "Change `window`, or `complete_through`."))
    if (count := calendar.period_of(calendar.end)) > limits.PERIODS:
        cause = f"{calendar.describe()} is {count:,} periods, and the limit is {limits.PERIODS:,}"
        raise DataError(Problem(place, cause, "Set a shorter `window` or a coarser `grain`, or mend stray dates."))

    warnings = []
    if end > complete:
        warnings.append(
            f"The window was cut back from {calendar.label(end)} to {calendar.label(complete)}, "
            "up to which the data is complete."
        )
    # A few quiet days at the start are usual, unless each is a period.
    if oldest - calendar.start >= (7 if resolution == "day" and grain != "day" else 1):
        warnings.append(
            f"The window starts at {calendar.label(calendar.start)}, but the data only at {calendar.label(oldest)}."
        )
    if window.last and count < window.last:
        warnings.append(f"The data has only {count} of the last {window.last} {plural(grain)}.")
    return calendar, warnings


def _last_periods(calendar: Calendar, count: int, newest: int) -> Calendar:
    """The `count` periods that end with the one holding `newest`, less any that are before the data."""
    after = replace(calendar, start=newest + 1) if calendar._block else replace(calendar, start=newest)
    last = after.period_of(newest)
    first = max(last - count + 1, after.period_of(calendar.data_start))
    return replace(calendar, start=after.first_tick(first), end=min(after.first_tick(last + 1) - 1, calendar.end))


def _tick_days(resolution: Resolution) -> float:
    """The mean length of a tick, or 0 for period numbers of unknown length."""
    if count := periods_per_year(resolution):
        return YEAR_DAYS / count
    return 0 if resolution == "period" else days_in(unit_of(resolution))


def _grain(wanted: Grain | None, resolution: Resolution, place: str) -> Grain:
    """A study's grain: by default a week or, where the data is coarser, one tick."""
    unit, days = unit_of(resolution), _tick_days(resolution)
    if not days or unit == "day":
        return wanted or "week"
    if unit == "period":
        candidates = ["day", "week", *MONTHS, *(f"{weeks} weeks" for weeks in range(2, 52))]
        unit = min(candidates, key=lambda grain: abs(days_in(grain) - days))
        if wanted and abs(days_in(wanted) / days - 1) < 0.15:  # A four-week period is often called a month.
            return wanted
    grain = wanted or unit
    _check_grain(grain, unit, place)
    ticks = days_in(grain) / days
    follows_calendar = grain in MONTHS and unit_of(resolution) != "period"
    if not follows_calendar and abs(ticks / round(ticks) - 1) > 0.01:
        cause = f"the data gives time by {unit}, and a period of `{grain}` is not a whole number of those"
        raise ProjectError(Problem(place, cause, f"Set `grain` to {unit}, or to year."))
    return grain


def _check_grain(grain: Grain, finest: Grain, place: str) -> None:
    if days_in(grain) < days_in(finest):
        cause = f"the data gives time by {finest}, so it cannot be counted by {grain}"
        raise ProjectError(Problem(place, cause, f"Set `grain` to {finest} or a longer one."))


def _check_year_start(calendar: Calendar, place: str) -> None:
    """Refuse a `year_starts` that the data's times cannot honour."""
    unit = unit_of(calendar.resolution)
    if calendar.year_starts == 1 or calendar.days <= _tick_days(calendar.resolution) or calendar.resolution == "period":
        return
    if calendar.is_numbered and calendar.grain in MONTHS:
        cause = "the data numbers its periods, so it has no months in which a year could start"
        raise DataError(Problem(place, cause, "Remove it, and set `window.start` to the year's first period."))
    if unit == "quarter" and (month_of(calendar.start, calendar.resolution) - calendar.year_starts + 1) % 3:
        cause = f"the data gives time by quarter, and no quarter starts in month {calendar.year_starts}"
        raise DataError(Problem(place, cause, "Name a month in which one does, or remove it."))
