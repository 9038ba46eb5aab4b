"""The time axis. A purchase's time is a whole number, its tick, so SQL needs no date arithmetic.

What a tick counts depends on how finely the data gives time, its resolution:

    day        days since 1970-01-01
    week       Monday-to-Sunday weeks, (days + 3) // 7
    month      12 x year + month - 1; `quarter` and `year` are that over 3 and 12
    period     the period number as written
    period/13  numbered periods, 13 per year: 13 x year + period - 1

A suffix moves the ticks' boundaries. `year+6` has years that start in July. `week+2` and `4 weeks+2` have blocks
that start 2 days after 1970-01-01, for data that stamps each block with one date.
"""

import re
from datetime import date, timedelta

Grain = str
"""The length of a period: day, week, month, quarter, year, or a number of weeks such as `4 weeks`."""
Resolution = str

MONTHS = {"month": 1, "quarter": 3, "year": 12}
YEAR_DAYS = 365.25
GRAIN = r"day|week|month|quarter|year|([2-9]|[1-4][0-9]|5[0-2]) weeks"

_EPOCH = date(1970, 1, 1)
_NUMBER = re.compile(r"-?\d{1,9}")
_FULL_DATE = re.compile(r"\d{4}-?\d\d-?\d\d")
_YEAR_MONTH = re.compile(r"(\d{4})-(\d\d)")
_QUARTER = re.compile(r"(\d{4})-?Q([1-4])")


def days_in(grain: Grain) -> float:
    """The mean length of a period."""
    if grain in MONTHS:
        return YEAR_DAYS * MONTHS[grain] / 12
    return 1 if grain == "day" else 7 if grain == "week" else 7 * int(grain.split()[0])


def unit_of(resolution: Resolution) -> str:
    """`period`, or else the grain that one tick is."""
    return re.split("[+/]", resolution)[0]


def periods_per_year(resolution: Resolution) -> int | None:
    return int(count) if (count := resolution.partition("/")[2]) else None


def plural(grain: Grain) -> str:
    return f"{grain.split()[0]}-week periods" if " " in grain else f"{grain}s"


def _blocks(resolution: Resolution) -> tuple[bool, int, int]:
    """Whether ticks are made of months (or else days), how many each has, and where tick 0 starts."""
    unit, _, offset = resolution.partition("+")
    return unit in MONTHS, MONTHS.get(unit) or int(days_in(unit)), int(offset or -3 * (unit == "week"))


def _is_stamped_weeks(resolution: Resolution) -> bool:
    """Such a date may be a week's first day or its last, so a setting selects these ticks by the date itself."""
    return "+" in resolution and "week" in resolution


def tick_of(day: date, resolution: Resolution) -> int:
    """The tick that contains a date."""
    by_month, size, offset = _blocks(resolution)
    return ((12 * day.year + day.month - 1 if by_month else (day - _EPOCH).days) - offset) // size


def date_of(tick: int, resolution: Resolution) -> date:
    """The first day of a tick."""
    by_month, size, offset = _blocks(resolution)
    start = tick * size + offset
    return date(start // 12, start % 12 + 1, 1) if by_month else _EPOCH + timedelta(days=start)


def label(tick: int, resolution: Resolution) -> str:
    """A tick as a user would write it."""
    if count := periods_per_year(resolution):
        return f"{tick // count}{tick % count + 1:02}"
    if resolution == "period":
        return str(tick)
    day = date_of(tick, resolution)
    if resolution in ("quarter", "year"):
        return f"{day.year}-Q{day.month // 3 + 1}" if resolution == "quarter" else str(day.year)
    return f"{day:%Y-%m}" if unit_of(resolution) in MONTHS else day.isoformat()


def check_moment(value: object) -> str:
    """The text of a setting that names a date, a month or a period."""
    text = str(value).strip()
    if not (_NUMBER.fullmatch(text) or _QUARTER.fullmatch(text)):
        try:
            date.fromisoformat(f"{text}-01" if _YEAR_MONTH.fullmatch(text) else text)
        except ValueError:
            raise ValueError(f"{text!r} is not a date such as 2024-03-05, or a period number") from None
    return text


def parse_moment(text: str, resolution: Resolution, *, closing: bool = False) -> int:
    """The tick that a setting names. A month, quarter or year names its first tick, or its last if `closing`."""
    if unit_of(resolution) == "period":
        return _period_number(text, periods_per_year(resolution))
    if re.fullmatch(r"\d{6}", text) and resolution != "day":
        text = f"{text[:4]}-{'W' if resolution == 'week' else ''}{text[4:]}"
    if resolution == "quarter" and re.fullmatch(r"\d{4}[1-4]", text):
        text = f"{text[:4]}Q{text[4]}"
    try:
        if not (months := _months_named(text)):
            tick = tick_of(day := date.fromisoformat(text), resolution)
            return tick + (_is_stamped_weeks(resolution) and not closing and date_of(tick, resolution) < day)
        if closing:
            return opening_tick(months.stop, resolution) - 1
        return opening_tick(months.start, resolution)
    except ValueError:
        raise ValueError(f"{text} is not a date, and the data has dates") from None


def _period_number(text: str, per_year: int | None) -> int:
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text} is a date, but the data has period numbers")
    if not per_year:
        return int(text)
    if len(text) < 5 or not 1 <= int(text[4:]) <= per_year:
        raise ValueError(f"{text} is not a year with one of its {per_year} periods")
    return int(text[:4]) * per_year + int(text[4:]) - 1


def _months_named(text: str) -> range | None:
    if month := _YEAR_MONTH.fullmatch(text):
        first, count = date(int(month[1]), int(month[2]), 1), 1
    elif quarter := _QUARTER.fullmatch(text):
        first, count = date(int(quarter[1]), 3 * int(quarter[2]) - 2, 1), 3
    elif re.fullmatch(r"(19|2[01])\d\d", text):
        first, count = date(int(text), 1, 1), 12
    else:
        return None
    return range(start := tick_of(first, "month"), start + count)


def last_whole_tick(text: str, resolution: Resolution) -> int:
    """The last tick that is over by the moment named. A week's or a month's first day names all of it."""
    tick = parse_moment(text, resolution, closing=True)
    if unit_of(resolution) in ("day", "period") or _is_stamped_weeks(resolution) or not _FULL_DATE.fullmatch(text):
        return tick
    day = date.fromisoformat(text)
    return tick - (date_of(tick, resolution) < day < date_of(tick + 1, resolution) - timedelta(days=1))


def month_of(tick: int, resolution: Resolution) -> int:
    """The month that a tick starts in. A Monday-to-Sunday week belongs to the month of its Thursday."""
    return tick_of(date_of(tick, resolution) + timedelta(days=3 * (resolution == "week")), "month")


def opening_tick(month: int, resolution: Resolution) -> int:
    """The first tick that belongs to a month, or to a later one."""
    tick = tick_of(date_of(month, "month"), resolution)
    return tick + (month_of(tick, resolution) < month)
