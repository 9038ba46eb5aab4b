"""What the data's dates mean: whether each stands for a whole period, and where the data really starts and ends.

Both are judged from `activity`, the `lines` used by `tick`, in order.
"""

from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from repeatbuy.pipelines.core.timeline import Resolution, date_of, tick_of

_NEARLY_ALL = 0.99
_FEWEST_DATES = {"week": 6, "month": 3, "quarter": 4, "year": 3}
"""How many different dates it takes to show that they were not chosen by chance."""

_NEARBY_TICKS = 20
_SPARSER = 20
"""How many times sparser than the data beside them stray lines are."""
_EXPECTED_LINES = 30


def find_stamps(activity: pl.DataFrame, resolution: Resolution) -> Resolution | None:
    """The coarser resolution of data whose dates all fall on one day of each week, month, quarter or year."""
    if resolution not in ("day", "month"):
        return None
    ticks, lines = activity["tick"].to_numpy().astype(np.int64), activity["lines"].to_numpy()

    def holds(is_stamp: NDArray[np.bool_], grain: str) -> bool:
        return bool(is_stamp.sum() >= _FEWEST_DATES[grain] and lines[is_stamp].sum() >= _NEARLY_ALL * lines.sum())

    def commonest(values: NDArray[np.int64]) -> int:
        return int(np.bincount(values, lines).argmax())

    dates = [date_of(int(tick), resolution) for tick in ticks]
    months, days = np.array([tick_of(day, "month") for day in dates]), np.array([day.day for day in dates])
    opening, closing = (np.array([_is_at_edge(day, step) for day in dates]) for step in (-1, 1))
    is_one_each = np.unique(months, return_counts=True)[1].mean() < 1.2
    if is_one_each and any(holds(each, "month") for each in (opening, closing, days == commonest(days))):
        for grain, size in (("year", 12), ("quarter", 3)):
            if holds(months % size == (month := commonest(months % size)), grain):
                starts = month + 1 if holds(closing, "month") else month if holds(opening, "month") else 0
                starts = starts % size * (resolution == "day")
                return f"{grain}+{starts}" if starts else grain
        return "month" if resolution == "day" else None
    for grain, size in (("4 weeks", 28), ("2 weeks", 14), ("week", 7)) if resolution == "day" else ():
        if holds(ticks % size == (offset := commonest(ticks % size)), "week"):
            return f"{grain}+{offset}"
    return None


def _is_at_edge(day: date, step: int) -> bool:
    """Whether only weekend days lie between a date and the start (step -1) or end (step 1) of its month."""
    beyond = day + timedelta(step)
    return beyond.month != day.month or (beyond.weekday() >= 5 and _is_at_edge(beyond, step))


def without_strays(activity: pl.DataFrame, resolution: Resolution) -> tuple[int, int]:
    """The first and last tick, less a few isolated lines at either end, such as those with a mistyped year."""
    ticks, lines = activity["tick"].to_numpy().astype(np.int64), activity["lines"].to_numpy().astype(float)
    # A shop can close for a week, so it takes more idle days than idle months to set lines apart.
    idle_ticks = 10 if resolution == "day" else 2
    near = _near_ticks(ticks, lines, 730 if resolution == "day" else 24)
    ticks, lines = ticks[near], lines[near]
    end = _body_size(ticks, lines, idle_ticks)
    start = end - _body_size(-ticks[:end][::-1], lines[:end][::-1], idle_ticks)
    return int(ticks[start]), int(ticks[end - 1])


def _near_ticks(ticks: NDArray[np.int64], lines: NDArray[np.float64], long_gap: int) -> slice:
    """Leave out up to a tenth of the lines at each end, if a gap over twice the span of the rest sets them apart.

    A system's default date, such as 1970-01-01, may be on too many lines for them to seem sparse.
    """
    low, high = np.searchsorted(lines.cumsum() / lines.sum(), [0.1, 0.9])
    starts = np.flatnonzero(np.diff(ticks) > max(long_gap, 2 * (ticks[high] - ticks[low]))) + 1
    return slice(max(starts[starts <= low], default=0), min(starts[starts > high], default=ticks.size))


def _body_size(ticks: NDArray[np.int64], lines: NDArray[np.float64], idle_ticks: int) -> int:
    """How many ticks come before the stray ones: the likeliest point at which a Poisson rate collapses."""
    total = lines.sum()
    beyond = total - lines.cumsum()
    cuts = np.flatnonzero((beyond > 0) & (beyond <= min(max(5, 0.01 * total), 0.1 * total)))
    if not cuts.size:
        return ticks.size
    # Strays at the other end must not thin the rate, so no gap counts as over ten times the usual one.
    gaps = np.diff(ticks, prepend=ticks[0] - 1)
    start = max(cuts[0] - _NEARBY_TICKS + 1, 0)
    gaps = np.minimum(
        gaps, 10 * np.median(gaps[start : cuts[0] + 1]), where=np.arange(gaps.size) <= cuts[0], out=gaps * 1.0
    )
    inside, span = lines[start:].cumsum()[cuts - start], gaps[start:].cumsum()[cuts - start]
    outside, outer_span = beyond[cuts], ticks[-1] - ticks[cuts]
    best = int(np.argmax(inside * np.log(inside / span) + outside * np.log(outside / outer_span)))
    cut, stretch = int(cuts[best]), outer_span[best] / span[best]
    is_sparse = inside[best] * stretch >= max(_EXPECTED_LINES, _SPARSER * outside[best])
    is_long = (cut - start + 1) * stretch >= idle_ticks
    # A cohort that dies away is sparse in the end too, but gets there by degrees.
    reach = max(idle_ticks, gaps[max(cut - idle_ticks + 1, 0) : cut + 1].sum())
    before, after = (lines[(ticks > edge) & (ticks <= edge + reach)].sum() for edge in (ticks[cut] - reach, ticks[cut]))
    return cut + 1 if is_sparse and is_long and before >= _SPARSER * after else ticks.size
