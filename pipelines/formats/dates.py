"""Dates as people write them, read in one format for a column of a file."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial

from repeatbuy.pipelines.core.matching import plain_text
from repeatbuy.pipelines.core.timeline import Resolution, date_of, tick_of
from repeatbuy.pipelines.formats.numbers import AmbiguousError
from repeatbuy.pipelines.formats.year_periods import year_and_period

FIRST_DAY, LAST_DAY = date(1900, 1, 1), date(2199, 12, 31)

TIME_OF_DAY = (
    "(?:,? at |[ \t\u00a0\u2000-\u200b\u202f\u205f\u3000T,_:]+)"
    r"\d\d?:\d\d.*$|(?: ?[+-]\d\d:\d\d| [+-]\d{4}|Z)$"
    r"|^(\d{5}|\d{8})[.,]\d*$|^(\d{8})(?:[ T]\d{4}.*|\d{4}|\d{6})$"
)
"""Replaced by `\\1\\2`, in Python or SQL, this leaves the date as written."""

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_MONTH_NUMBERS = {"mrz": 3, "mrt": 3, "maj": 5, "augusti": 8} | {
    name[:end]: n
    for names in _MONTHS
    for n, name in enumerate(names.split(), 1)
    for end in (3, 4, 5, 9)
    if name[:end] != "jui"  # Both juin and juillet.
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* )?"
_PARTS = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d\d)",
    "m": r"(?P<month>\d\d?)",
    "b": r"(?P<month>[a-zäçéû]{3,9})",
    "d": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "/": r"(?:[-/.] ?| )",
    "_": r"(?: de |[-/., ]{0,2})",
}


@dataclass(frozen=True)
class Dates:
    """One way to read a column, and the tick of each text that it reads."""

    example: str
    resolution: Resolution
    ticks: dict[str, int]


def _spelled(shape: str, text: str) -> date | None:
    found = re.fullmatch(_WEEKDAY + "".join(_PARTS.get(part, part) for part in shape), text.lower())
    if not found:
        return None
    year, month, day = int(found["year"]), found["month"], found.groupdict().get("day", "01")
    if shape == "Y/m/d" and month[0] == "0" and len(day) == 1:
        return None  # 2024-03-1 has lost a digit.
    if "y" in shape:
        year += 2000 if year < 69 else 1900
    return date(year, int(month) if month.isdigit() else _MONTH_NUMBERS.get(month, 0), int(day))


def _compact(text: str) -> date | None:
    return date(int(text[:4]), int(text[4:6]), int(text[6:])) if re.fullmatch(r"\d{8}", text) else None


def _serial(text: str) -> date | None:
    return date(1899, 12, 30) + timedelta(int(text)) if re.fullmatch(r"[3-6]\d{4}", text) else None


def _iso_week(text: str) -> date | None:
    found = re.fullmatch(r"(\d{4})[- ]?[Ww](\d\d?)", text)
    return date.fromisocalendar(int(found[1]), int(found[2]), 1) if found else None


def _quarter(text: str) -> date | None:
    is_marked = re.search(r"(?i)[qt]", text) and not re.search("(?i)f", text)  # A fiscal quarter has no known dates.
    found = year_and_period(text, 4) if is_marked or re.fullmatch(r"(19|20)\d{3}(\.0*)?", text) else None
    return date(found[0], 3 * found[1] - 2, 1) if found else None


def _year(text: str) -> date | None:
    return date(int(text[:4]), 1, 1) if re.fullmatch(r"(19[5-9]|20[0-4])\d(\.0*)?", text) else None


_Reader = Callable[[str], date | None]
_ISO = "2024-03-25"
_SHAPES = {
    _ISO: "Y/m/d",
    "25/03/2024": "d/m/Y",
    "03/25/2024": "m/d/Y",
    "25/03/24": "d/m/y",
    "03/25/24": "m/d/y",
    "25 Mar 2024": "d_b_Y",
    "25-Mar-24": "d_b_y",
    "Mar 25, 2024": "b_d,?/Y",
    "2024-Mar-25": "Y_b_d",
}
_MONTH_SHAPES = {"2024-03": "Y/m", "03/2024": "m/Y", "Mar 2024": "b_Y"}
_FORMATS: dict[str, tuple[Resolution, _Reader]] = {
    **{example: ("day", partial(_spelled, shape)) for example, shape in _SHAPES.items()},
    **{example: ("month", partial(_spelled, shape)) for example, shape in _MONTH_SHAPES.items()},
    "20240325": ("day", _compact),
    "45376 (a spreadsheet's day number)": ("day", _serial),
    "2024-W13": ("week", _iso_week),
    "2024Q1": ("quarter", _quarter),
    "2024": ("year", _year),
}
_SWAPPED = {"25/03/2024": "03/25/2024", "25/03/24": "03/25/24"}


def without_time(pattern: str | None) -> tuple[str | None, bool]:
    """The part of a `date_format` to read by, and whether values first lose their time of day."""
    if pattern is None:
        return None, True
    shorter = re.sub(r"[ T,_:]+%[HI]:%M(?!.*%[YyGmbBdj]).*$", "", pattern)
    return (pattern, False) if re.search("%[HIs]", shorter) else (shorter, True)


def read_dates(rows: Mapping[str, int], pattern: str | None, *, binding: bool = True) -> Dates:
    """The format that reads most rows of a column, given the rows that hold each text.

    A `binding` pattern gives way only where it reads nothing, and to a format that does not contradict it.
    A pattern that is not binding is used unless detection reads more rows.
    """

    def score(dates: Dates) -> int:
        return sum(rows[text] for text in dates.ticks)

    given = _read(rows, pattern, _resolution(pattern), partial(_patterned, pattern)) if pattern else None
    if given and binding:
        others = [] if given.ticks else [_read(rows, each, *_FORMATS[each]) for each in _agreeing(given.example)]
        best = max([given, *others], key=score)
    else:
        found = {example: _read(rows, example, *way) for example, way in _FORMATS.items()}
        best = max([*filter(None, [given]), *found.values()], key=score)
        if best is not given:
            _refuse_ambiguous(rows, best, found)
    if len(best.ticks) < len(rows):
        _refuse_half_swapped(rows)
        _refuse_thirteenth_month(rows, best)
    return best


def looks_like_calendar(numbers: list[int]) -> str | None:
    """The `date_format` of sorted period numbers that are really years with a month, week or day."""
    if all(190_001 <= n <= 219_953 and n % 100 <= 53 for n in numbers):
        return "%Y%m" if all(1 <= n % 100 <= 12 for n in numbers) else "%G%V"
    if all(19_000_101 <= n <= 21_991_231 and 1 <= n % 100 <= 31 and n // 100 % 100 <= 12 for n in numbers):
        return "%Y%m%d"
    for last, pattern in ((12, "%y%m"), (53, "%y%V")):
        new_year = any(n % 100 >= last - 1 and n // 100 * 100 + 101 in numbers for n in numbers)
        if new_year and all(100 < n < 10_000 and 1 <= n % 100 <= last for n in numbers):
            return pattern
    return None


def _read(rows: Mapping[str, int], example: str, resolution: Resolution, reader: _Reader) -> Dates:
    ticks = {}
    for text in rows:
        try:
            day = reader(plain_text(text)) if len(text) < 80 else None
        except (ValueError, OverflowError, re.error):
            continue
        if day and FIRST_DAY <= day <= LAST_DAY:
            ticks[text] = tick_of(day, resolution)
    return Dates(example, resolution, ticks)


def _agreeing(pattern: str) -> list[str]:
    """The formats that are unambiguous once a pattern has shown whether day or month comes first."""
    numeric = {"25/03/2024": r"%d\W*%m", "03/25/2024": r"%m\W*%d"}
    same_order = [example for example, start in numeric.items() if re.match(start, pattern)]
    return [_ISO, "20240325", "25 Mar 2024", "Mar 25, 2024", *same_order]


def _resolution(pattern: str) -> Resolution:
    if re.search("%[djs]", pattern) or (re.search("%[VWU]", pattern) and re.search("%[uwaA]", pattern)):
        return "day"
    return "week" if re.search("%[VWU]", pattern) else "month" if re.search("%[mbB]", pattern) else "year"


def _patterned(pattern: str, text: str) -> date | None:
    if pattern == "%s":
        # No date here is 10¹¹ seconds after 1970, so larger numbers are thousandths or millionths of one.
        count = float(text)
        return date(1970, 1, 1) + timedelta(seconds=count / (1 if count < 1e11 else 1e3 if count < 1e14 else 1e6))
    text = re.sub(r"^(\d+)\.0+$", r"\1", text)
    if "%V" in pattern:
        if pattern.startswith("%y"):
            pattern, text = f"%G{pattern[2:]}", f"20{text}"
        pattern = pattern.replace("%Y", "%G")
    is_week, from_sunday = _resolution(pattern) == "week", "%U" in pattern
    if not is_week:
        day = datetime.strptime(text, pattern).date()
    else:
        day = datetime.strptime(f"{text} {7 if from_sunday else 1}", f"{pattern} %u").date()
    full = day.strftime(pattern)
    if is_week and "%V" not in pattern and re.search(r"(00|\D0)$", text):
        full = text  # Week 0 starts in the year before.
    # Digits with nothing between them must all be there: 2024111 is 1 November or 11 January.
    if re.fullmatch(r"(%[YyGmdVWU])+", pattern) and text not in (full, full.lstrip("0")):
        return None
    # strptime lets a week 53 that the year does not have run on into the next.
    if is_week and text.endswith("53") and not full.endswith("53"):
        return None
    return day + timedelta(days=is_week and from_sunday)


def _refuse_ambiguous(rows: Mapping[str, int], best: Dates, found: dict[str, Dates]) -> None:
    if best.example == "2024-03" and (weeks := [t for t in rows if re.fullmatch(r"\d{4}\D(1[3-9]|[2-5]\d)", t)]):
        _refuse_thirteenth_month(rows, best)
        raise AmbiguousError(f"has {min(weeks)!r}, so it may hold years with weeks ('%G-%V'), not months ('%Y-%m')")
    for pair in _SWAPPED.items():
        if best.example not in pair:
            continue
        day_first, month_first = (found[example].ticks for example in pair)
        only_day, only_month = day_first.keys() - month_first.keys(), month_first.keys() - day_first.keys()
        text = min(best.ticks)
        patterns = " or ".join(_pattern_like(text, order) for order in ("dmy", "mdy"))
        if only_day and only_month:
            cause = f"has both {min(only_day)!r} (day first) and {min(only_month)!r} (month first)"
            raise AmbiguousError(f"{cause}: {patterns}")
        if not only_day and not only_month and day_first != month_first:
            text = min(text for text in day_first if day_first[text] != month_first[text])
            raise AmbiguousError(f"{_either(text, day_first, month_first)}: {patterns}")
        # Nearly any 25/03/24 could be year first, but is so only if that draws the dates closer together.
        year_first = _read(rows, "", "day", partial(_spelled, "y/m/d")).ticks
        if len(year_first) >= len(best.ticks) and _span(year_first) < _span(best.ticks) + ("-" in text):
            order = "dmy" if best.ticks is day_first else "mdy"
            if both := [each for each in best.ticks if year_first.get(each, best.ticks[each]) != best.ticks[each]]:
                patterns = f"{_pattern_like(text, order)} or {_pattern_like(text, 'ymd')}"
                raise AmbiguousError(f"{_either(min(both), best.ticks, year_first)}: {patterns}")


def _refuse_half_swapped(rows: Mapping[str, int]) -> None:
    """A spreadsheet that expects the other order misreads the dates with a day up to 12, and leaves the rest."""
    day_first, month_first = (
        {text for shape in shapes for text in _read(rows, "", "day", partial(_spelled, shape)).ticks}
        for shapes in (("d/m/Y", "d/m/y"), ("m/d/Y", "m/d/y"))
    )
    if day_first & month_first or not (left := day_first | month_first):
        return
    converted = _read(rows, "", "day", _FORMATS[_ISO][1]).ticks | _read(rows, "", "day", _serial).ticks
    days = {date_of(tick, "day") for tick in converted.values()}
    # The days up to 12 hold about 39% of all dates, so one stray value on either side is something else.
    if min(len(left), len(days)) > 1 and all(day.day <= 12 for day in days):
        cause = (
            f"has dates like {min(left)!r} where the day is over 12, and like {min(converted)!r} elsewhere: "
            "a spreadsheet has swapped day and month in the values that it converted"
        )
        remedy = "Export again from the source, and do not open the file in a spreadsheet, or import its dates as text."
        raise AmbiguousError(cause, remedy)


def _refuse_thirteenth_month(rows: Mapping[str, int], best: Dates) -> None:
    unread = {text: found[1] for text in rows.keys() - best.ticks.keys() if (found := year_and_period(text, 53))}
    is_common = sum(rows[text] for text in unread) > 0.02 * sum(rows.values())
    if best.resolution == "month" and best.ticks and set(unread.values()) == {13} and is_common:
        remedy = "For four-week periods set `format.periods_per_year: 13`, and for weeks a `date_format` like '%G%V'."
        raise AmbiguousError(f"has {min(unread)!r}, so its periods are not months", remedy)


def _span(ticks: dict[str, int]) -> int:
    return max(ticks.values()) - min(ticks.values())


def _either(text: str, *readings: dict[str, int]) -> str:
    days = (date_of(ticks[text], "day") for ticks in readings)
    return f"has {text!r}, which could be " + " or ".join(f"{day.day} {day:%B %Y}" for day in days)


def _pattern_like(text: str, order: str) -> str:
    mark = next((each for each in "/.-" if each in text), " ")
    return repr(mark.join(f"%{part}" for part in order).replace("y", "Y" if re.search(r"\d{4}", text) else "y"))
