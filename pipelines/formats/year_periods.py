"""Periods written as a year and a number within it, such as 202313, 2023-P13 or Q1 2022."""

import re

from repeatbuy.pipelines.core.matching import plain_text

_GAP = r"[-/._ '\u2019]*"
_YEAR = r"(?:[fc]y ?)?(?P<year>(?:19|2[01])\d\d)"
_SHORT_YEAR = r"(?:[fc]y ?)?(?P<year>\d\d)"
_MARK = r"(?:[pqtmwhs]|period|quarter|qtr)"
_NUMBER = r"(?P<period>\d\d?)"
_SHAPES = (
    rf"{_YEAR}{_GAP}(?:{_MARK}{_GAP})?{_NUMBER}",
    rf"{_MARK}{_GAP}{_NUMBER}{_GAP}{_YEAR}",
    rf"{_NUMBER}(?:{_MARK}|[-/ ]){_GAP}{_YEAR}",
    rf"{_SHORT_YEAR}{_GAP}{_MARK}{_NUMBER}",
    rf"{_MARK}{_NUMBER}(?=\D){_GAP}{_SHORT_YEAR}",
    rf"(?P<period>[1-4])[qt]{_GAP}{_SHORT_YEAR}",
)


def year_and_period(text: str, per_year: int) -> tuple[int, int] | None:
    """The year and the period, counted from 1, that a text names."""
    text = re.sub(r"^(\d{5,6})\.0*$", r"\1", plain_text(text).lower())
    found = next((match for shape in _SHAPES if (match := re.fullmatch(shape, text, re.ASCII))), None)
    if not found or not 1 <= int(found["period"]) <= per_year:
        return None
    year = int(found["year"])
    return year if year > 99 else year + (2000 if year < 69 else 1900), int(found["period"])


def read_period(text: str, per_year: int) -> int | None:
    """The tick of a year and period: year x per_year + period - 1."""
    found = year_and_period(text, per_year) if len(text) < 80 else None
    return found[0] * per_year + found[1] - 1 if found else None


def count_periods(numbers: list[int]) -> int | None:
    """The periods per year, if sorted period numbers are years with a period that no `date_format` can read."""
    found = {year_and_period(str(number), 53) for number in numbers}
    present = {each for each in found if each}
    if None in found or len({year for year, _ in present}) < 2:
        return None
    last, is_unpadded = max(period for _, period in present), numbers[0] < 100_000
    if is_unpadded and last <= 4:
        return 4
    # The count shows where the last period of one year is followed by the first of the next.
    rolls_over = any(period == last and (year + 1, 1) in present for year, period in present)
    return last if rolls_over and last in (4, 6, 13, 24, 26, *((12, 52) if is_unpadded else ())) else None
