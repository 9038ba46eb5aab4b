"""Words and patterns that exports use in place of a value, and what a column of text can be read as."""

import re
from typing import Literal

import polars as pl

from repeatbuy.pipelines.formats.dates import TIME_OF_DAY, read_dates
from repeatbuy.pipelines.formats.numbers import AmbiguousError, read_number, read_numbers

PERIOD = r"-?[0-9]{1,9}(\.0*)?"
NULLS = ("NULL", "null", "(null)", "<NULL>", "{null}", "\\N")
"""How a database's export writes no value, even in a column of names."""
MISSING = (
    *(*NULLS, "Null", "NaN", "N/A", "n/a", "<NA>", "NaT"),
    *("(blank)", "#N/A", "#NULL!", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!"),
)
"""What databases, data frames and spreadsheets write for no value."""
PERHAPS_MISSING = ("NA", "None", "none", "NONE", "nan", "NAN", "-", ".", "?")
"""Markers of no value that could also be real ids."""
TOTAL = r"(?i:(grand |sub[ -]?)?(totals?|totale|totaal|sum|summe|gesamt)) ?:?"
TRIMMING = r"\s*([-=+]{3}[-=+ ]*|\(?[0-9]+ rows?( affected| selected)?\)?\.?)\s*"
"""The rule under the header and the closing count that database clients print."""
NOBODY = r"(?i:guest|anon(ymous)?|unknown|unidentified|missing|walk[ _-]?in|cash|#{3,})"
EMAIL = r"[^@ ]+@[^@ ]+\.[^@ ]+"
ROUNDED = r"-?[0-9]([.,][0-9]+[eE]\+?|[eE]\+)[0-9]{1,3}"


def doubt_about(values: pl.Series, kind: Literal["date", "number"]) -> str | None:
    """The two readings of a column of text, if its values leave a choice."""
    texts = values.drop_nulls().unique()
    try:
        if kind == "date":
            read_dates(dict.fromkeys(texts.str.replace(TIME_OF_DAY, "${1}${2}"), 1), None)
        else:
            read_numbers(dict.fromkeys(texts, 1), None)
    except AmbiguousError as doubt:
        return str(doubt)
    return None


def reads_as(values: pl.Series) -> set[str]:
    """The kinds, of `date`, `period` and `number`, as which at least 90% of a column of text can be read."""
    texts = [text for text in values.drop_nulls().head(500) if text not in MISSING + PERHAPS_MISSING]
    days = [re.sub(TIME_OF_DAY, r"\1\2", text) for text in texts]
    try:
        ticks = read_dates(dict.fromkeys(days, 1), None).ticks
    except AmbiguousError:
        ticks = dict.fromkeys(days, 0)
    numbers = {text for text in set(texts) if any(read_number(text, mark) is not None for mark in ".,")}
    counts = {
        "date": sum(day in ticks for day in days),
        "period": sum(bool(re.fullmatch(PERIOD, text)) for text in texts),
        "number": sum(text in numbers for text in texts),
    }
    return {kind for kind, count in counts.items() if count > 0 and count >= 0.9 * len(texts)}
