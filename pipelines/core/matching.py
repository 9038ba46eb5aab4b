"""When two spellings are the same thing."""

import hashlib
import re
import unicodedata
from functools import lru_cache

LONGEST_NAME = 255
INVISIBLE = "\0\u00ad\u200b\u200e\u200f\u2060\ufeff"
"""Characters of no width, which never tell two values apart."""

_WHOLE_NUMBER = re.compile(r"([0-9]+)(?:\.0*)?")
_FRACTION = re.compile(r"(-?)([0-9]*)(?:\.([0-9]+)|,([0-9]{1,2}))")
_NAME_GAP = re.compile(r"[\s_-]+|(?<![0-9])\.|\.(?![0-9])")
_INVISIBLE = dict.fromkeys(map(ord, INVISIBLE))
_APOSTROPHES = dict.fromkeys(map(ord, "\u2018\u2019\u02bc"), "'")


def plain_text(text: str) -> str:
    """Text in NFKC, without invisible characters, and with any run of spaces of any kind as one space."""
    return " ".join(unicodedata.normalize("NFKC", text.translate(_INVISIBLE)).split())


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", plain_text(text).casefold())


def match_key(text: str) -> str:
    """The form in which brands and categories are compared.

    Letter case and width, stray spaces, the shape of an apostrophe and a closing full stop do not count, and
    `007`, `7` and `7.0` are one number.
    """
    folded = " ".join(_folded(text).translate(_APOSTROPHES).split())
    number = _WHOLE_NUMBER.fullmatch(folded)
    return (number[1].lstrip("0") or "0") if number else re.sub(r"(?<=[^\W\d])\.$", "", folded)


def where_key(text: str) -> str:
    """As `match_key`, for values that select lines: `1.5`, `1.50` and `1,5` are one number too."""
    key = match_key(text)
    if not (number := _FRACTION.fullmatch(key)):
        return key
    whole, fraction = number[2].lstrip("0") or "0", (number[3] or number[4]).rstrip("0")
    return f"{number[1]}{whole}.{fraction}".removesuffix(".")


def tidy_name(text: str) -> str:
    """A name as spelled, less stray spaces and the `.0` that a spreadsheet adds to a code."""
    name = " ".join(unicodedata.normalize("NFC", text.translate(_INVISIBLE)).split())
    number = _WHOLE_NUMBER.fullmatch(name)
    return number[1] if number else name


def published_name(text: str) -> str:
    """A brand's or category's name. One that is too long is cut, and ends in a digest that keeps it distinct."""
    if len(name := tidy_name(text)) <= LONGEST_NAME:
        return name
    digest = hashlib.sha256(match_key(name).encode(errors="replace")).hexdigest()[:8]
    return f"{name[: LONGEST_NAME - 10]}\u2026 {digest}"


@lru_cache(4096)
def column_key(name: str) -> str:
    """The form in which column names are compared: case, spaces, dots, hyphens and underscores do not count."""
    return _NAME_GAP.sub("", _folded(name))
