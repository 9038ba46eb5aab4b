"""The tracked periods, and what to beware of when they are compared."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.periods import Calendar
from repeatbuy.pipelines.core.timeline import date_of, days_in, plural
from repeatbuy.pipelines.core.wording import counted, percent
from repeatbuy.pipelines.studies.tracking.settings import TrackingSettings

_WEEKS = 13
_WHOLE = 0.9
"""A first period counts as whole if the window and the data cover this much of it: a shop may open on 2 January."""
_UNEQUAL = 0.03
_TAKEN_AS_WEEKS = "The data's periods are taken to be weeks: if they are not, say what they are with `grain`."


@dataclass(frozen=True)
class TrackedPeriods:
    calendar: Calendar
    settings: TrackingSettings
    place: str

    @property
    def length(self) -> int:
        return self.settings.length or (_WEEKS if self.calendar.grain == "week" else 1)

    @property
    def name(self) -> str:
        """What one period is, such as "13 weeks" or "quarter"."""
        return self.calendar.grain if self.length == 1 else f"{self.length} {plural(self.calendar.grain)}"

    @property
    def ticks(self) -> range:
        return range(self.spans[0].start, self.spans[-1].stop)

    @cached_property
    def spans(self) -> list[range]:
        """The ticks of each whole period. Raises DataError if they leave nothing to compare."""
        calendar, lag = self.calendar, self.settings.lag
        opening = max(calendar.start, calendar.data_start)
        spans = []
        for first in range(1, calendar.complete - self.length + 2, self.length):
            start, stop = calendar.first_tick(first), calendar.first_tick(first + self.length)
            if stop - opening >= _WHOLE * (stop - start):
                spans.append(range(max(start, calendar.start), stop))
        have = f"the window ({calendar.describe()}) has {counted(len(spans), 'whole period')} of {self._size}"
        if len(spans) < 2:
            half = (calendar.complete - calendar.period_of(opening) + 1) // 2
            shorter = f"Set `length` to {_at_most(half)}" if 0 < half < self.length else "Choose a finer `grain`"
            remedy = f"{shorter}, or widen `window`. If no data is missing at its end, set `complete_through`."
            remedy = f"{_TAKEN_AS_WEEKS} {remedy}" if self._assumes_weeks else remedy
            raise DataError(Problem(self.place, f"{have}, and tracking needs two", remedy))
        if lag >= len(spans):
            remedy = f"Set `lag` to {_at_most(len(spans) - 1)}, or widen `window`."
            raise DataError(Problem(f"{self.place}.lag", f"`lag` is {lag}, but {have}, so none is compared", remedy))
        return spans

    def by_tick(self) -> pl.DataFrame:
        periods = np.repeat(np.arange(1, len(self.spans) + 1), [len(span) for span in self.spans])
        return pl.DataFrame({"tick": self.ticks, "period": periods}).cast(pl.Int32)

    def labels(self) -> pl.DataFrame:
        """`period`, `period_start` and `period_end`."""
        rows = [(i, *map(self.calendar.label, (span[0], span[-1]))) for i, span in enumerate(self.spans, 1)]
        return pl.DataFrame(rows, ["period", "period_start", "period_end"], orient="row")

    def excess(self, period: int) -> float:
        """How much longer a period is than the one it is compared with, as a proportion. 0 if within 3%."""
        excess = self._duration(period) / self._duration(period - self.settings.lag) - 1
        return excess if abs(excess) > _UNEQUAL else 0

    def notes(self) -> Iterator[str]:
        calendar, lag, ticks = self.calendar, self.settings.lag, self.ticks
        if self._assumes_weeks:
            yield _TAKEN_AS_WEEKS
        for part in (range(calendar.start, ticks.start), range(ticks.stop, calendar.end + 1)):
            if part:
                span = " to ".join(dict.fromkeys(map(calendar.label, (part[0], part[-1]))))
                yield f"Left out, because the data does not fill a whole period of {self._size}: {span}."
        if unequal := [period for period in range(lag + 1, len(self.spans) + 1) if self.excess(period)]:
            worst = max(unequal, key=lambda period: abs(self.excess(period)))
            yield (
                f"Compared periods differ in length by over 3% in {counted(len(unequal), 'case')}: period {worst} is "
                f"{longer(self.excess(worst))} than period {worst - lag}. That alone moves penetration, frequency "
                "and sales, though not share. Periods of whole weeks are all of one length."
            )
        per_year = days_in("year") / (self.length * calendar.days)
        if abs(lag / per_year - max(round(lag / per_year), 1)) > 0.01:
            fits = abs(round(per_year) / per_year - 1) <= 0.01
            how = f"a `lag` of {round(per_year)}" if fits else "a `length` that divides a year, with `lag`,"
            yield f"A season moves sales from one period to the next: {how} compares each with a year ago."

    @property
    def _assumes_weeks(self) -> bool:
        """Whether numbered periods are grouped in 13s, although nothing says how long one is."""
        return self.calendar.resolution == "period" and not {"grain", "length"} & self.settings.model_fields_set

    @property
    def _size(self) -> str:
        return self.name if self.name[0].isdigit() else f"one {self.name}"

    def _duration(self, period: int) -> int:
        """In days of data or, for numbered periods, in ticks."""
        span, resolution = self.spans[period - 1], self.calendar.resolution
        start = max(span.start, self.calendar.data_start)
        if self.calendar.is_numbered:
            return span.stop - start
        return (date_of(span.stop, resolution) - date_of(start, resolution)).days


def longer(excess: float) -> str:
    return f"{percent(abs(excess))} {'longer' if excess > 0 else 'shorter'}"


def _at_most(number: int) -> str:
    return f"{number} or less" if number > 1 else "1"
