"""The time axis. A purchase's time is a whole number, its tick, so SQL needs no date arithmetic.

What a tick counts depends on how finely the files give time, their resolution:

    day     days since 1970-01-01
    week    Monday-to-Sunday weeks, (days + 3) // 7
    month   12 x year + month - 1
    period  the period number as written
"""

import re
from datetime import date, timedelta
from typing import Literal

Grain = Literal["day", "week", "month", "quarter", "year"]
Resolution = Literal["day", "week", "month", "period"]

DAYS: dict[Grain, float] = {"day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
MONTHS: dict[Grain, int] = {"month": 1, "quarter": 3, "year": 12}

_EPOCH = date(1970, 1, 1)
_NUMBER = re.compile(r"-?\d{1,9}")
_FULL_DATE = re.compile(r"\d{4}-?\d\d-?\d\d")
_YEAR_MONTH = re.compile(r"(\d{4})-(\d\d)")


def tick_of(day: date, resolution: Resolution) -> int:
    """The tick that contains a date."""
    if resolution == "month":
        return 12 * day.year + day.month - 1
    days = (day - _EPOCH).days
    return (days + 3) // 7 if resolution == "week" else days


def date_of(tick: int, resolution: Resolution) -> date:
    """The first day of a tick."""
    if resolution == "month":
        return date(tick // 12, tick % 12 + 1, 1)
    return _EPOCH + timedelta(days=7 * tick - 3 if resolution == "week" else tick)


def label(tick: int, resolution: Resolution) -> str:
    """A tick as a user would write it."""
    if resolution == "period":
        return str(tick)
    day = date_of(tick, resolution)
    return f"{day:%Y-%m}" if resolution == "month" else day.isoformat()


def check_moment(value: object) -> str:
    """The text of a setting that names a date, a month or a period."""
    text = str(value).strip()
    if not _NUMBER.fullmatch(text):
        try:
            date.fromisoformat(f"{text}-01" if _YEAR_MONTH.fullmatch(text) else text)
        except ValueError:
            raise ValueError(f"{text!r} is not a date such as 2024-03-05, or a period number") from None
    return text


def parse_moment(text: str, resolution: Resolution, *, closing: bool = False) -> int:
    """The tick that a setting names. A month names its first tick, or its last if `closing`."""
    if resolution == "period":
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"{text} is a date, but the data has period numbers")
        return int(text)
    if re.fullmatch(r"\d{6}", text) and resolution != "day":
        text = f"{text[:4]}-{'W' if resolution == 'week' else ''}{text[4:]}"
    try:
        if not (month := _YEAR_MONTH.fullmatch(text)):
            return tick_of(date.fromisoformat(text), resolution)
        first = tick_of(date(int(month[1]), int(month[2]), 1), "month")
    except ValueError:
        raise ValueError(f"{text} is not a date, and the data has dates") from None
    return opening_tick(first + 1, resolution) - 1 if closing else opening_tick(first, resolution)


def last_whole_tick(text: str, resolution: Resolution) -> int:
    """The last tick that is over by the moment named. A week's or a month's first day names all of it."""
    tick = parse_moment(text, resolution, closing=True)
    if resolution in ("day", "period") or not _FULL_DATE.fullmatch(text):
        return tick
    day = date.fromisoformat(text)
    return tick - (date_of(tick, resolution) < day < date_of(tick + 1, resolution) - timedelta(days=1))


def month_of(tick: int, resolution: Resolution) -> int:
    """The month that a tick is in. A week belongs to the month of its Thursday."""
    return tick_of(date_of(tick, resolution) + _to_midweek(resolution), "month")


def opening_tick(month: int, resolution: Resolution) -> int:
    """The first tick that is in a month."""
    return tick_of(date_of(month, "month") + _to_midweek(resolution), resolution)


def _to_midweek(resolution: Resolution) -> timedelta:
    return timedelta(days=3 if resolution == "week" else 0)
