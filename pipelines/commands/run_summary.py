"""What a run says at its end: what was read, the forecasts, any warnings, and last the Dirichlet tables."""

import textwrap
from collections.abc import Callable
from typing import Any

import polars as pl

from repeatbuy.pipelines.commands.console import say, show_table
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.publish.sections import SECTIONS
from repeatbuy.pipelines.publish.sections.dirichlet.frames import leading_fit
from repeatbuy.pipelines.publish.versions import Version

_BRAND_ROWS = 12
_PAIRS = {
    "penetration": ("Buying\n%", 100, 0),
    "frequency": ("Per\nbuyer", 1, 1),
    "category_frequency": ("Category\nper buyer", 1, 1),
    "share_of_requirements": ("Share of\nneeds %", 100, 0),
    "sole_buyers": ("Sole\nbuyers %", 100, 0),
}
"""Heading, multiplier and decimals of each measure shown."""


def show_summary(version: Version) -> None:
    manifest = version.manifest
    say(describe_rows(version.table("row_counts")))
    for note in manifest["notes"]:
        say(f"Note: {note}", "yellow")
    wholes = [name for name, study in manifest["studies"].items() if "parent" not in study]
    benchmarked = set(version.table("brand_measures")["study"].unique())
    for name in wholes:
        if name not in benchmarked:
            _show_study(version, name, _show_forecast)
    if manifest["warnings"]:
        say()
    for warning in manifest["warnings"]:
        say(describe_warning(warning), "yellow")
    for name in wholes:
        if name in benchmarked:
            _show_study(version, name, _show_largest_category)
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


def _show_study(version: Version, name: str, show: Callable[[Version, str], None]) -> None:
    study = version.manifest["studies"][name]
    window = f", {study['start']} to {study['end']}" if study.get("start") else ""
    say()
    say(f"Study {name} ({study['model']}{window})", "bold")
    show(version, name)
    if (segments := version.table("segments").filter(parent=name)).height:
        say(f"The report also has {counted(segments.height, 'segment')}, by {segments['column'][0]}.")


def _show_forecast(version: Version, study: str) -> None:
    section = SECTIONS[version.manifest["studies"][study]["model"]](version, study)
    for paragraph in (section.method(), *section.summary()):
        say(paragraph)
    for note in section.notes():
        say(f"Note: {note}", "yellow")


def _show_largest_category(version: Version, study: str) -> None:
    fits = version.table("fits").filter(study=study)
    fit = leading_fit(fits, version.table("category_measures").filter(study=study))
    category = fit["category"]
    if (categories := fits["category"].n_unique()) > 1:
        say(f"{categories} categories, {fits['headline'].sum()} of them fitted. The largest is {category}.")
    if fit["notes"]:
        say(f"Note: {fit['notes']}", "yellow")
    how = f"by the {fit['method']} fit" if fit["headline"] else "which could not be fitted"
    say(f"{category}: observed (O) beside theoretical (T), {how}." + (f" {fit['reason']}" if fit["reason"] else ""))

    measures = version.table("brand_measures").filter(study=study, category=category, method=fit["method"])
    cells = {(row["brand"], row["measure"]): row for row in measures.iter_rows(named=True)}
    brands = measures["brand"].unique(maintain_order=True)
    headers = ["Brand", "Share\n%", *(f"{heading}\n   O     T" for heading, _, _ in _PAIRS.values())]
    rows = (
        [brand[:24], _number(cells[brand, "share"]["observed"], 100, 0)]
        + [_pair(cells[brand, measure], scale, decimals) for measure, (_, scale, decimals) in _PAIRS.items()]
        for brand in brands[:_BRAND_ROWS]
    )
    show_table(headers, rows)
    more = f" {len(brands) - _BRAND_ROWS} more brands are in the report." if len(brands) > _BRAND_ROWS else ""
    if more or measures["flag"].is_not_null().any():
        say("+ and - mark a gap beyond sampling error (at 5%)." + more)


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
