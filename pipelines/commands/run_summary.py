"""What a run says at its end: what was read, a brand table, a line per study, and the warnings and notes."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import polars as pl

from repeatbuy.pipelines.commands.console import say, say_labelled, show_table, shown
from repeatbuy.pipelines.core.wording import SETTING, counted, listed
from repeatbuy.pipelines.publish.preamble import Remark, opening_of
from repeatbuy.pipelines.publish.report import REPORT
from repeatbuy.pipelines.publish.sections import sections_of
from repeatbuy.pipelines.publish.sections.dirichlet import DirichletSection
from repeatbuy.pipelines.publish.sections.section import Section
from repeatbuy.pipelines.publish.versions import Version
from repeatbuy.pipelines.publish.workbook import WORKBOOK

_BRAND_ROWS, _BRAND_ROWS_IN_BRIEF = 12, 4
_FINDINGS = 5
_PAIRS = {
    "penetration": ("Buying\n%", 100, 0),
    "frequency": ("Per\nbuyer", 1, 1),
    "category_frequency": ("Category\nper buyer", 1, 1),
    "share_of_requirements": ("Share of\nneeds %", 100, 0),
    "sole_buyers": ("Sole\nbuyers %", 100, 0),
}
"""Heading, multiplier and decimals of each measure shown."""
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`])")
_OPENING = re.compile(r"(?:[^\d\s]+ ){4,}(?=\d)")
"""The words before a sentence's first figure, if they are enough to know it by."""


@dataclass(frozen=True)
class _Sentence:
    text: str
    note: int
    studies: dict[str | None, str] = field(default_factory=dict)
    """Each study that has it, and in what words. None is the whole panel."""


def show_summary(version: Version, *, verbose: bool = False) -> None:
    sections = sections_of(version)
    say(describe_rows(version.table("row_counts")))
    tables = [section for section in sections if isinstance(section, DirichletSection)]
    for table in tables if verbose else tables[:1]:
        say()
        _show_category(table, _BRAND_ROWS if verbose else _BRAND_ROWS_IN_BRIEF)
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


def where_to_look(version: Version) -> str:
    """The file to open or, if `formats` leaves out those made for people, how to read the results without one."""
    for name in (REPORT, WORKBOOK):
        if name in version.manifest["files"]:
            return f"Open {shown(version.folder / name)}"
    return "It holds tables only. Add `report` to the panel's `formats`, or see each study with `repeatbuy run -v`."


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
    """The warnings, then the notes, each with its label."""
    opening = opening_of(version, sections, examples=1)
    for remark, warning in zip(opening.warnings, version.manifest["warnings"], strict=True):
        place = f" in {remark.study}" if remark.study else ""
        yield ("", describe_warning(warning)) if verbose else (f"Warning{place} ({remark.check}):", remark.text)
    yield from once_each([note for note in opening.notes if verbose or not note.routine], alike=not verbose)


def once_each(notes: Sequence[Remark], *, alike: bool) -> Iterator[tuple[str, str]]:
    """Labels and texts in which each sentence stands once, with the studies that it is about.

    If `alike`, a sentence that differs from another study's only from its first figure on is not given again.
    """
    said: dict[object, _Sentence] = {}
    for number, note in enumerate(notes):
        for text in _SENTENCE_END.split(note.text):
            opening = _OPENING.match(text) if alike and note.study else None
            key = (opening[0], *SETTING.findall(text)) if opening else (text, note.study is None)
            if key in said and said[key].text != text and note.study in said[key].studies:
                key = (text, False)
            said.setdefault(key, _Sentence(text, number)).studies.setdefault(note.study, text)
    for _, group in groupby(said.values(), lambda sentence: (sentence.note, list(sentence.studies))):
        run = list(group)
        studies = [study for study in run[0].studies if study]
        others = [study for study in studies if any(each.studies[study] != each.text for each in run)]
        label = f" on {listed([study for study in studies if study not in others])}" * bool(studies)
        label += f" (and with other figures on {listed(others)})" * bool(others)
        yield f"Note{label}:", " ".join(each.text for each in run)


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


def _show_category(section: DirichletSection, most: int) -> None:
    fit = section.frames.leading
    category = fit["category"]
    how = f"by the {fit['method']} fit" if fit["headline"] else "which could not be fitted"
    how += ", which is poor here" * (fit["fit"] == "poor")
    place = f", {category}" * (category != "all" or section.frames.fits.height > 1)
    title = f"{section.name}{place}: observed (O) beside theoretical (T), {how}."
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
