"""Unpivots a wide file into a tidy copy, which is then read like any file of purchase lines."""

import zlib
from contextlib import closing
from dataclasses import replace
from itertools import compress
from pathlib import Path

from repeatbuy.pipelines.core.matching import match_key
from repeatbuy.pipelines.engines.duckdb.raw_tables import raw_tables
from repeatbuy.pipelines.engines.duckdb.scan import Scan, Target, spelling_of
from repeatbuy.pipelines.formats.cells import MISSING, PERHAPS_MISSING
from repeatbuy.pipelines.formats.fields import Part, locate_column
from repeatbuy.pipelines.formats.raw_table import RawTable, Reading
from repeatbuy.pipelines.formats.wide import WideHeader, labels_of, may_be_sum, no_household_column

WIDE_PURCHASES = 100_000_000
"""How many purchases the counts in one file may add up to."""

_BLANKS = [word for word in (*MISSING, *PERHAPS_MISSING) if not word.startswith("#")]
"""What a pivot writes where there is nothing to count. An error such as #REF! may hide a count."""
_NO = sorted({word.lower() for word in ("", "false", "no", "n", "f", "#N/A", *_BLANKS)})
_YES = ["true", "yes", "y", "t", "x"]
_TRIPS_PER_CELL = 100_000


def unpivot(target: Target, reading: Reading, part: Part, scratch: Path) -> RawTable:
    *_, table = raw_tables(target.connection, reading, scratch)
    header = WideHeader.of(reading, table.columns)
    if not (household := next((each for each in part.fields if "household" in each.roles), None)):
        raise no_household_column(reading, table.columns)
    first = locate_column(table.columns, household.column)[0]
    header = replace(header, carried=sorted(header.carried, key=lambda place: place != first))
    names, copy = [table.columns[place] for place in header.counted], scratch / "long.csv"
    with closing(Scan(target, reading, table, Part(part.source, part.number, part.format))) as scan:
        scan.make("view", "raw", numbered=True)
        words = {"no": _NO, "yes": _YES, "carried_name": spelling_of(table.columns[first])}
        scan.make("table", "wide_rows", carried=header.carried, counted=header.counted, **words)
        sums = scan.row("wide_sums", counted=header.counted)["sums"]
        # Total is also a brand, so the word alone is not enough.
        is_sum = [
            may_be_sum(name) and len(names) > 1 and (reading.format.wide == "period" or 2 * total == sum(sums))
            for name, total in zip(names, sums, strict=True)
        ]
        notes = [f"has a column of totals, `{name}`, which is left out" for name in compress(names, is_sum)]
        places = [place for place in range(len(names)) if not is_sum[place]]
        if (purchases := sum(sums[place] for place in places)) > WIDE_PURCHASES:
            cause = f"its counts add up to {purchases:,} purchases, and the limit is {WIDE_PURCHASES:,}"
            raise reading.error(cause, "Check that the cells are counts of purchases, and not amounts.")
        names = [names[place] for place in places]
        labels, more = labels_of(reading, names)
        scan.copy(
            copy,
            "unpivoted",
            carried=header.carried,
            places=[place + 1 for place in places],
            names=names,
            labels=labels,
            first_trips=[zlib.crc32(match_key(label).encode()) * _TRIPS_PER_CELL for label in labels],
            wide=reading.format.wide,
        )
    return RawTable(
        "tidy",
        copy,
        header.long_names(reading),
        table.rows,
        empty_rows=table.empty_rows,
        open_line=table.open_line,
        last_text=table.last_text,
        notes=(*table.notes, *notes, *more),
    )


def refuse_repeated_households(scan: Scan) -> None:
    if found := scan.row("repeated_household", table=scan.target.table)["lines"]:
        cause = f"lines {found[0]} and {found[1]} are for the same household, and a wide file has one row per household"
        raise scan.reading.error(cause, "Add the rows up, or list the purchases one per row without `format.wide`.")
