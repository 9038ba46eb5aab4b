"""Settles a header's names where they do not match the project's one to one."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import polars as pl

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.formats.cells import reads_as
from repeatbuy.pipelines.formats.raw_table import Reading

_UNIT = r"(?:in )?(?:[%$€£¥]|pct|percent|usd|eur|gbp)"
UNIT_MARK = rf"(?i:^% *(?:of )?|[ ,_]*(?:[(\[]{_UNIT}[)\]]|(?:in )?[%$€£¥]) *$)"
"""What a header adds to a name to give its unit, as in `Penetration (%)`."""


@lru_cache(4096)
def unitless_key(name: str) -> str:
    return column_key(re.sub(UNIT_MARK, "", name) if len(name) < 200 else name)


def settle_names(reading: Reading, names: list[str], rows: Sequence[list[str]] = ()) -> tuple[list[str], list[str]]:
    """The names by which columns are looked up, given the first rows, and notes on any choice that was made.

    A name loses its unit if the project asks for it without one. Of columns that share a name, one keeps it if the
    values show which is meant, and the others are numbered. Otherwise they stay alike, and using the name is an error.
    """
    absent = reading.wanted - set(map(column_key, names))
    if absent:
        names = [re.sub(UNIT_MARK, "", name) if unitless_key(name) in absent else name for name in names]
    places, notes, settled = defaultdict(list), [], list(names)
    for place, name in enumerate(names):
        if name:
            places[name].append(place)
    for name, alike in places.items():
        if len(alike) == 1:
            continue
        cells = [[row[place].strip() or None for row in rows if len(row) > alike[-1]] for place in alike]
        if choice := _choose(cells):
            chosen, reason = alike[choice[0]], choice[1]
            for place in set(alike) - {chosen}:
                settled[place] = f"{name} (column {place + 1})"
            if column_key(name) in reading.wanted:
                notes.append(f"has {len(alike)} columns called `{name}`; column {chosen + 1} is used, {reason}")
    return settled, notes


def _choose(columns: list[list[str | None]]) -> tuple[int, str] | None:
    if len(set(columns[0]) - {None}) > 1 and all(column == columns[0] for column in columns):
        return 0, "and they agree in the first rows"
    kinds = [reads_as(pl.Series(column, dtype=pl.String)) for column in columns]
    # An id such as 45001 also reads as a spreadsheet's day number, so numbers count only if no other copy has any.
    dated = [n for n, kind in enumerate(kinds) if "date" in kind]
    if len(dated) == 1 and ("number" not in kinds[dated[0]] or sum("number" in kind for kind in kinds) == 1):
        return dated[0], "because it holds dates"
    return None
