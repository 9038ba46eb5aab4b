"""Numbers as people write them, read by one convention for a column of a file."""

import re
import unicodedata
from collections.abc import Mapping

from repeatbuy.pipelines.core.matching import plain_text

LARGEST = 1e15

CURRENCY = re.compile(
    r"(?i)(?:US|CA|AU|NZ|HK|MX|[ACRS])?¤|USD|EUR|GBP|CAD|AUD|NZD|CHF|JPY|CNY|INR|BRL|MXN|ZAR|SEK|NOK|DKK|PLN"
    r"|kr\.?|zł|Kč|Rs\.?"
)
_SIGNED = re.compile(r"\((?P<bracketed>.+)\)|-(?P<led>.+)|(?P<trailed>.+)-|\+?(?P<positive>.+)")


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    gap = f"[{group} '\u2019]"
    grouped = rf"(?!.*[eE])(?:[1-9]\d{{0,2}}(?:{gap}\d{{3}})+|[1-9]\d?(?:{gap}\d\d)+{gap}\d{{3}})"
    return re.compile(rf"(?=[{mark}]?\d)({grouped}|\d*)(?:[{mark}](\d*))?([eE][+-]?\d{{1,3}})?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class AmbiguousError(Exception):
    """A column can be read in two ways. Its text gives both readings."""

    def __init__(self, cause: str, remedy: str | None = None) -> None:
        """`remedy` is given where `date_format` or `decimal` cannot settle it."""
        super().__init__(cause)
        self.remedy = remedy


def read_number(text: str, mark: str, *, percent: bool = False) -> float | None:
    """The number that a text spells when `mark` is the decimal mark."""
    text = plain_text(text).replace("\u2212", "-")
    text = "".join("¤" if unicodedata.category(letter) == "Sc" else letter for letter in text)
    bare = CURRENCY.sub("", text, count=1).strip()
    if bare == "-" != text:
        return 0.0  # The accounting format writes zero as `$ -`.
    text = bare
    is_percent = percent and text.endswith("%")
    signed = _SIGNED.fullmatch(text[:-1] if is_percent else text)
    if not signed or not (parts := _GRAMMARS[mark].fullmatch(signed[signed.lastindex or 0].strip())):
        return None
    digits = re.sub(r"\D", "", parts[1])
    exponent = int(parts[3][1:] if parts[3] else 0) - 2 * is_percent
    value = float(f"{digits or 0}.{parts[2] or 0}e{exponent}")
    if value >= LARGEST:
        return None
    return value if signed["positive"] else -value


def read_numbers(
    rows: Mapping[str, int], mark: str | None, fallback: str | None = None, *, figures: bool = False
) -> tuple[str, dict[str, float]]:
    """The decimal mark of a column, given the rows that hold each text, and the texts that it reads.

    `mark` is a setting and `fallback` only settles a doubt. `figures` (a summary's) may be percentages,
    and are never in the thousands.
    """
    readings = {
        each: {text: value for text in rows if (value := read_number(text, each, percent=figures)) is not None}
        for each in (mark or ".,")
    }
    if mark:
        return mark, readings[mark]
    point, comma = readings["."], readings[","]
    doubtful = sorted(text for text in point.keys() & comma.keys() if point[text] != comma[text])
    for_point, for_comma = (
        {text for text in ours if text not in theirs or (figures and abs(ours[text]) < abs(theirs[text]))}
        for ours, theirs in ((point, comma), (comma, point))
    )
    lead = sum(rows[text] for text in for_point) - sum(rows[text] for text in for_comma)
    if not lead and not fallback:
        if for_point:
            raise AmbiguousError(f"has both {min(for_point)!r} and {min(for_comma)!r}")
        if doubtful:
            text = doubtful[0]
            raise AmbiguousError(f"has {text!r}, which could be {point[text]:g} or {comma[text]:g}")
    mark = "." if lead > 0 else "," if lead < 0 else fallback or "."
    return mark, readings[mark]
