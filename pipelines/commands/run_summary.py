"""What a run says at its end: what was read, a brand table, a line per study, and the warnings and notes."""

import textwrap
from collections.abc import Iterator
from typing import Any

import polars as pl

from repeatbuy.pipelines.commands.console import say, say_labelled, show_table
from repeatbuy.pipelines.core.wording import counted, listed
from repeatbuy.pipelines.publish.preamble import opening_of
from repeatbuy.pipelines.publish.sections import sections_of
from repeatbuy.pipelines.publish.sections.dirichlet import DirichletSection
from repeatbuy.pipelines.publish.sections.dirichlet.frames import leading_fit
from repeatbuy.pipelines.publish.sections.section import Section
from repeatbuy.pipelines.publish.versions import Version

_BRAND_ROWS, _BRAND_ROWS_IN_BRIEF = 12, 5
_FINDINGS = 5
_PAIRS = {
    "penetration": ("Buying\n%", 100, 0),
    "frequency": ("Per\nbuyer", 1, 1),
    "category_frequency": ("Category\nper buyer", 1, 1),
    "share_of_requirements": ("Share of\nneeds %", 100, 0),
    "sole_buyers": ("Sole\nbuyers %", 100, 0),
}
"""Heading, multiplier and decimals of each measure shown."""


def show_summary(version: Version, *, verbose: bool = False) -> None:
    sections = sections_of(version)
    say(describe_rows(version.table("row_counts")))
    tables = [section for section in sections if isinstance(section, DirichletSection)]
    for table in tables if verbose else tables[:1]:
        say()
        _show_largest_category(table, _BRAND_ROWS if verbose else _BRAND_ROWS_IN_BRIEF)
    if not verbose:
        say()
    for section in sections:
        if verbose:
            _show_study(section)
        else:
            say_labelled(f"{section.name}:", section.brief(), "bold")
    remarks = list(_remarks(version, sections, verbose))
    if remarks:
        say()
    for label, text in remarks:
        say_labelled(label, text, "yellow")
    say()


def describe_rows(row_counts: pl.DataFrame) -> str:
    totals = row_counts.group_by("outcome").agg(pl.col("rows").sum()).sort("rows", "outcome", descending=True)
    counts = dict(totals.filter(pl.col("rows") > 0).iter_rows())
    read, used, files = sum(counts.values()), counts.pop("used", 0), row_counts["file"].n_unique()
    left_out = ", ".join(f"{rows:,} {outcome}" for outcome, rows in counts.items()) or "none"
    return f"Read {counted(read, 'row')} in {counted(files, 'file')}: {used:,} used; left out: {left_out}."


def describe_warning(warning: dict[str, Any]) -> str:
    place = f" in {warning['study']}" if warning["study"] else ""
    first = dict(warning["examples"][0])
    sentence = first.pop("problem", "")
    example = ", ".join(
        f"{key}: {textwrap.shorten(str(value), 90, placeholder=' ...')}"
        for key, value in first.items()
        if value is not None
    )
    count = "1 case" if warning["rows"] == 1 else f"{warning['rows']:,} cases, such as"
    case = f"{sentence} ({example})" if sentence and example else sentence or example
    return f"Warning from the check {warning['check']}{place}, {count}\n  {case}\n  {warning['remedy']}"


def _remarks(version: Version, sections: list[Section], verbose: bool) -> Iterator[tuple[str, str]]:
    """The warnings, then the notes, each with its label. A note that several studies share is given once."""
    opening = opening_of(version, sections, examples=1)
    for remark, warning in zip(opening.warnings, version.manifest["warnings"], strict=True):
        place = f" in {remark.study}" if remark.study else ""
        yield ("", describe_warning(warning)) if verbose else (f"Warning{place} ({remark.check}):", remark.text)
    studies: dict[str, list[str]] = {}
    for note in opening.notes:
        if verbose or not note.routine:
            studies.setdefault(note.text, []).extend(filter(None, [note.study]))
    for text, names in studies.items():
        yield f"Note{f' on {listed(names)}' * bool(names)}:", text


def _show_study(section: Section) -> None:
    study = section.study
    window = f", {study['start']} to {study['end']}" if study.get("start") else ""
    say()
    say(f"Study {section.name} ({study['model']}{window})", "bold")
    for paragraph in (section.method(), *section.summary()):
        say(paragraph)
    for finding in section.findings()[:_FINDINGS]:
        say(f"{finding.named(with_category=section.table('fits')['category'].n_unique() > 1)}: {finding.sentences[0]}")
    if segments := section.segments:
        say(f"There are also {counted(len(segments), 'segment')}, by {segments[0].study['column']}.")


def _show_largest_category(section: DirichletSection, most: int) -> None:
    fit = leading_fit(section.frames.fits, section.table("category_measures"))
    category = fit["category"]
    how = f"by the {fit['method']} fit" if fit["headline"] else "which could not be fitted"
    how += ", which is poor here" * (fit["fit"] == "poor")
    title = f"{section.name}, {category}: observed (O) beside theoretical (T), {how}."
    say(" ".join(filter(None, (title, fit["reason"]))))

    measures = section.table("brand_measures", category=category, method=fit["method"])
    cells = {(row["brand"], row["measure"]): row for row in measures.iter_rows(named=True)}
    brands = measures["brand"].unique(maintain_order=True)
    headers = ["Brand", "Share\n%", *(f"{heading}\n   O     T" for heading, _, _ in _PAIRS.values())]
    rows = (
        [brand[:24], _number(cells[brand, "share"]["observed"], 100, 0)]
        + [_pair(cells[brand, measure], scale, decimals) for measure, (_, scale, decimals) in _PAIRS.items()]
        for brand in brands[:most]
    )
    show_table(headers, rows)
    more = f" Not shown: {counted(len(brands) - most, 'more row')}." if len(brands) > most else ""
    if more or measures["flag"].is_not_null().any():
        say("+ and - mark a gap beyond sampling error (at 5%)." + more)
    own = fit["notes"] or ""
    for note in section.notes():
        own = own.replace(note, "")
    if own.strip():
        say_labelled("Note:", own.strip(), "yellow")


def _pair(cell: dict[str, Any], scale: float, decimals: int) -> str:
    mark = {"high": "+", "low": "-"}.get(cell["flag"], " ")
    return f"{_number(cell['observed'], scale, decimals):>4}{mark} {_number(cell['theoretical'], scale, decimals):>4}"


def _number(value: float | None, scale: float, decimals: int) -> str:
    """To two effective digits, as far as whole numbers allow."""
    if value is None:
        return "."
    value *= scale
    if 0 < abs(value) < 0.995:
        return f"{value:.2f}"
    return f"{value:.{1 if abs(value) < 9.95 else decimals if abs(value) < 99.5 else 0}f}"
