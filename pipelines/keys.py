"""When two spellings are the same thing."""

import re
import unicodedata

_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(?:\.0*)?")


def match_key(text: str) -> str:
    """The form in which brands, categories and `where` values are compared.

    Letter case and stray spaces do not count, and `007`, `7` and `7.0` are one number.
    """
    folded = " ".join(unicodedata.normalize("NFC", text).casefold().split())
    number = _WHOLE_NUMBER.fullmatch(folded)
    return number[1] if number else folded


def column_key(name: str) -> str:
    """The form in which column names are compared: case, spaces, hyphens and underscores do not count."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFC", name).casefold())
