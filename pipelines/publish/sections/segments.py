"""A study's segments side by side: each one's `Section.headlines`, beside those of the whole."""

import re
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import polars as pl

from repeatbuy.pipelines.core.wording import SETTING, counted
from repeatbuy.pipelines.publish.sections.section import SHEET_ROWS, Block, Column, Listing, Section

WHOLE = "(all)"
REPORT_ROWS = 10_000
"""Past this the report has only the first categories and brands, so that 200 segments add under a megabyte."""

_NOTES = 4
_FIGURES = re.compile(r"[\d,.]+")
_FIT = "The segment's fits that are at a limit of the model, or could not be made. The table fits says why."
_GATHERED: WeakKeyDictionary[Section, tuple[pl.DataFrame, Listing]] = WeakKeyDictionary()
"""So that the report and the workbook share one pass over the segments."""


def side_by_side(section: Section, most: int = SHEET_ROWS) -> Listing:
    """One row per subject (a category, a brand) and segment, in the whole study's order of subjects."""
    if section not in _GATHERED:
        _GATHERED[section] = _gathered(section)
    rows, listing = _GATHERED[section]
    subjects = listing.columns[: listing.labels]
    note = f"{counted(len(section.segments), 'segment')} by {_by(section)}, beside the whole. {listing.note}"
    note += " A segment has no row for a brand or category that is too small in it." * bool(subjects)
    if rows.height > most:
        rows = rows.filter(pl.col("subject") < max(rows["subject"][most], 1))
        kept = rows["subject"].n_unique()
        note += f" Only the first {kept:,} brands and categories have room here: `{listing.source}` has all."
    columns = [
        *subjects,
        Column("segment", "Segment", "text"),
        Column("segment_households", "Households", "count"),
        *listing.columns[listing.labels :],
        Column("segment_fit", "Caution", "text", _FIT),
    ]
    return Listing("Segments", note, rows, columns, listing.source, len(subjects) + 1)


def segment_blocks(section: Section) -> list[Block]:
    """The report's table, which shows one subject at a time. report/segments.js draws it."""
    if not section.segments:
        return []
    listing = side_by_side(section, REPORT_ROWS)
    assert isinstance(listing.rows, pl.DataFrame)
    subjects = [column.key for column in listing.columns[: listing.labels - 1]]
    columns = [column for column in listing.columns[len(subjects) :] if listing.rows[column.key].count()]
    terms = Listing("", "", 0, columns, "").terms()
    rows = listing.rows.with_columns(pl.col(pl.Float64).fill_nan(None).round_sig_figs(7))
    return [
        {
            "kind": "segments",
            "title": f"Segments by {_by(section)}",
            "note": listing.note,
            "terms": [*((f"{term}.", meaning) for term, meaning in terms.items()), *_notes(section)],
            "labels": [column.heading for column in listing.columns[: len(subjects)]],
            "columns": [{"heading": c.heading, "group": c.group, "kind": c.kind, "name": c.key} for c in columns],
            "subjects": [
                {"names": [own[key][0] for key in subjects], "rows": own.select(c.key for c in columns).rows()}
                for own in rows.partition_by("subject")
            ],
        }
    ]


def _by(section: Section) -> str:
    return str(section.segments[0].study["column"]).replace("_", " ")


def _notes(section: Section) -> Iterator[tuple[str, str]]:
    """The commonest notes that segments have and the whole does not (figures aside), each with whose it is."""
    known = {_FIGURES.sub("", note) for note in section.study["notes"]}
    values: dict[str, list[str]] = {}
    for segment in section.segments:
        for note in segment.study["notes"]:
            if _FIGURES.sub("", note) not in known:
                values.setdefault(note, []).append(segment.study["value"])
    for note, own in sorted(values.items(), key=lambda item: -len(item[1]))[:_NOTES]:
        yield f"{own[0] if len(own) == 1 else counted(len(own), 'segment')}:", SETTING.sub(r"\1", note)
    if len(values) > _NOTES:
        yield "", f"The table fits has {counted(len(values) - _NOTES, 'more note')}."


def _gathered(section: Section) -> tuple[pl.DataFrame, Listing]:
    """All the rows, sorted by `subject`, and a listing with every column that any segment has."""
    sizes = dict(section.version.table("segments").select("study", "households").rows())
    whole = section.headlines() or Listing("", "", pl.DataFrame({"": [0]}), [], "fits", labels=0)
    columns, frames = {column.key: column for column in whole.columns}, []
    keys = list(columns)[: whole.labels]
    for each in (section, *section.segments):
        own = whole if each is section else each.headlines() or whole
        assert isinstance(own.rows, pl.DataFrame)
        columns |= {column.key: column for column in own.columns if column.key not in columns}
        frames.append(
            own.rows.with_columns(
                segment=pl.lit(each.study.get("value", WHOLE), pl.String),
                segment_households=pl.lit(sizes.get(each.name, each.study.get("base")), pl.Float64),
                segment_fit=pl.lit(_caution(each.table("fits")), pl.String),
            ).select(*(column.key for column in own.columns), "^segment.*$")
        )
    rows = pl.concat(frames, how="diagonal_relaxed").with_row_index("subject")
    first = pl.min("subject").over(keys) if keys else pl.lit(0).alias("subject")
    rows = rows.with_columns(first).sort("subject", maintain_order=True)
    return rows, Listing(whole.name, whole.note, 0, list(columns.values()), whole.source, whole.labels)


def _caution(fits: pl.DataFrame) -> str | None:
    """From each category's headline fit or, if it has none, the first that was tried."""
    best = fits.sort("headline", descending=True, maintain_order=True).unique("category", keep="first")
    words = {"not_estimable": "not fitted", "boundary": "at a limit"}
    numbers = {word: (best["status"] == status).sum() for status, word in words.items()}
    parts = [word if best.height == 1 else f"{n:,} of {best.height:,} {word}" for word, n in numbers.items() if n]
    return ", ".join(parts) or None
