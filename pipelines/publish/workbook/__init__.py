"""Writes benchmarks.xlsx: the headline tables, laid out for people."""

import io
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime

import polars as pl
from xlsxwriter import Workbook

from repeatbuy.pipelines.core.tables import BRAND, CATEGORY
from repeatbuy.pipelines.publish.glossary import FLAGS, GENERAL, LEVELS, RANKING
from repeatbuy.pipelines.publish.preamble import Opening, opening_of
from repeatbuy.pipelines.publish.sections.section import SHEET_ROWS, Column, Listing, Section
from repeatbuy.pipelines.publish.sections.segments import side_by_side
from repeatbuy.pipelines.publish.versions import Version
from repeatbuy.pipelines.publish.workbook.charts import add_chart
from repeatbuy.pipelines.publish.workbook.sheet import Sheet

WORKBOOK = "benchmarks.xlsx"

SHEET_CELLS = 3_000_000
"""A cell takes about 200 bytes of memory until the workbook is closed."""
_NAME_LENGTH = 31


def write_workbook(version: Version, sections: list[Section]) -> None:
    contents = _named([(section, listing) for section in sections for listing in _listings(section)])
    # In memory, so that a full disk raises a plain OSError below and leaves no scratch file.
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        published = datetime.fromisoformat(version.manifest["published_at"]).replace(tzinfo=None)
        book.set_properties({"title": f"{version.manifest['panel']}: repeat-buying benchmarks", "created": published})
        _about(Sheet(book, "About"), opening_of(version, sections), sections, contents)
        for name, section, listing in contents:
            sheet = Sheet(book, name)
            sheet.heading(f"{listing.name}: {section.name}", listing.note)
            if isinstance(listing.rows, int) or _too_large(listing.rows.height, len(listing.columns)):
                sheet.message(_elsewhere(version, listing))
            else:
                sheet.table(listing.rows, listing.columns, listing.labels)
                if listing.chart:
                    add_chart(book, sheet, name, listing)
        _definitions(Sheet(book, "Definitions"), [listing for _, _, listing in contents])
    (version.folder / WORKBOOK).write_bytes(content.getvalue())


def _too_large(rows: int, columns: int) -> bool:
    return rows > SHEET_ROWS or rows * columns > SHEET_CELLS


def _listings(section: Section) -> Iterator[Listing]:
    if findings := section.findings():
        columns = [
            Column("rank", "Rank", "whole", RANKING),
            Column.label("category", CATEGORY),
            Column.label("brand", BRAND),
            Column("level", "Level", "text", LEVELS),
            Column("finding", "Finding", "text"),
        ]
        rows = [(rank, f.category, f.brand, f.level, " ".join(f.sentences)) for rank, f in enumerate(findings, 1)]
        frame = pl.DataFrame(rows, [column.key for column in columns], orient="row")
        note = f"One line for each brand that stands out. {section.summary()[0]}"
        yield Listing("Findings", note, frame, columns, "findings", labels=3)
    if section.segments:
        yield side_by_side(section)
    yield from section.listings()


def _named(listings: Sequence[tuple[Section, Listing]]) -> list[tuple[str, Section, Listing]]:
    """Give each sheet a unique name: a shared one gains the study's name or, where that is too long, its number."""
    uses = Counter(listing.name for _, listing in listings)
    studies = list(dict.fromkeys(section.name for section, _ in listings))
    named = []
    for section, listing in listings:
        name = listing.name if uses[listing.name] == 1 else f"{listing.name} ({section.name})"
        if len(name) > _NAME_LENGTH:
            name = f"{listing.name} {studies.index(section.name) + 1}"
        named.append((name, section, listing))
    return named


def _elsewhere(version: Version, listing: Listing) -> str:
    rows = listing.rows if isinstance(listing.rows, int) else listing.rows.height
    if not (version.folder / f"{listing.source}.parquet").is_file():
        return f"This table is not in the workbook's folder: manifest.json gives the place of {listing.source}."
    formats = version.manifest["settings"]["formats"]
    files = " or ".join(f"{listing.source}.{form}" for form in ("csv", "parquet") if form in formats)
    size = f"{rows:,} rows" if rows > SHEET_ROWS else f"{rows * len(listing.columns):,} cells"
    return f"This table has {size}, too many for a sheet. Find it in {files}, beside this workbook."


def _about(
    sheet: Sheet, opening: Opening, sections: Sequence[Section], contents: Sequence[tuple[str, Section, Listing]]
) -> None:
    sheet.heading(f"{opening.panel}: repeat-buying benchmarks", opening.edition)
    remarks = [
        (label, f"{remark.study}: {remark.text}" if remark.study else remark.text)
        for label, own in (("Warning", opening.warnings), ("Note", opening.notes))
        for remark in own
    ]
    left_out = [("Left out", text) for text in opening.left_out or ["No rows."]]
    sheet.paragraphs("The data", [("Read", opening.read), *left_out, *remarks])
    for section in sections:
        found = [("Found", text) for text in section.summary()]
        lines = [("Covers", section.scope()), ("Method", section.method()), *found]
        links = [(name, own.note.split(". ")[0].rstrip(".") + ".") for name, owner, own in contents if owner is section]
        sheet.paragraphs(f"{section.title}: {section.name}", lines, links)


def _definitions(sheet: Sheet, listings: Sequence[Listing]) -> None:
    sheet.heading("Definitions", "Cells hold unrounded numbers. An empty cell has no value.")
    terms = list(GENERAL.items())
    if any(column.heading == "Flag" for listing in listings for column in listing.columns):
        terms.append(("Flag", FLAGS))
    terms += [term for listing in listings for term in listing.terms().items()]
    rows = pl.DataFrame(list(dict.fromkeys(terms)), ["Term", "Meaning"], orient="row")
    sheet.table(rows, [Column(name, name, "text") for name in rows.columns], labels=1)
