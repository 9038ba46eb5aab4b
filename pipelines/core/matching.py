"""When two spellings are the same thing."""

import re
import unicodedata

_WHOLE_NUMBER = re.compile(r"([0-9]+)(?:\.0*)?")
_INVISIBLE = dict.fromkeys(map(ord, "\0\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_APOSTROPHES = dict.fromkeys(map(ord, "\u2018\u2019\u02bc"), "'")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text.translate(_INVISIBLE)).casefold())


def match_key(text: str) -> str:
    """The form in which brands, categories and `where` values are compared.

    Letter case and width, stray spaces, the shape of an apostrophe and a closing full stop do not count, and
    `007`, `7` and `7.0` are one number.
    """
    folded = " ".join(_folded(text).translate(_APOSTROPHES).split())
    number = _WHOLE_NUMBER.fullmatch(folded)
    return (number[1].lstrip("0") or "0") if number else re.sub(r"(?<=[^\W\d])\.$", "", folded)


def published_name(text: str) -> str:
    """A brand or category as spelled, less stray spaces and the `.0` that a spreadsheet adds to a code."""
    name = " ".join(unicodedata.normalize("NFC", text.translate(_INVISIBLE)).split())
    number = _WHOLE_NUMBER.fullmatch(name)
    return number[1] if number else name


def column_key(name: str) -> str:
    """The form in which column names are compared: case, spaces, hyphens and underscores do not count."""
    return re.sub(r"[\s_-]+", "", _folded(name))
