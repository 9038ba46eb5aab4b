"""What a study gives the report and the workbook."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import polars as pl

from repeatbuy.pipelines.core.tables import Kind, Term
from repeatbuy.pipelines.core.wording import count, listed
from repeatbuy.pipelines.publish.findings import Finding
from repeatbuy.pipelines.publish.plot import Plot
from repeatbuy.pipelines.publish.versions import Version

Block = dict[str, Any]
"""A table or a chart for the browser to draw. report/blocks.js lists the kinds."""

SHEET_ROWS = 100_000
"""The most rows per sheet. Excel would hold ten times as many, but the file would be slow to write and open."""


@dataclass(frozen=True)
class Column:
    """A column of a listing. Build it from the `Term` that defines the figure, with `of`, `label` or `pair`."""

    key: str
    heading: str
    kind: Kind
    meaning: str = ""
    group: str = ""
    """A heading that neighbouring columns share. `meaning` then explains the group."""

    @classmethod
    def of(cls, key: str, term: Term) -> "Column":
        return cls(key, term.label, term.kind, term.meaning)

    @classmethod
    def label(cls, key: str, term: Term) -> "Column":
        """A column that names the row, and so needs no entry among the definitions."""
        return cls(key, term.label, term.kind)


@dataclass(frozen=True)
class Listing:
    """A table laid out for people: a sheet of the workbook, or a block of the report."""

    name: str
    note: str
    rows: pl.DataFrame | int
    """Or just their number, for a table that is too long to read or is not in the folder."""
    columns: Sequence[Column]
    source: str
    """The published table that has these figures in full."""
    labels: int = 1
    """How many leading columns say what a row is."""
    chart: Literal["trend", "bridge"] | None = None
    """A chart of the rows, for the workbook. workbook/charts.py says which columns each kind takes."""

    def terms(self) -> dict[str, str]:
        return {column.group or column.heading: column.meaning for column in self.columns if column.meaning}

    def block(self) -> Block:
        assert isinstance(self.rows, pl.DataFrame)
        columns = [column for column in self.columns if self.rows[column.key].count()]
        return {
            "kind": "table",
            "title": self.name,
            "note": self.note,
            "columns": [{"heading": c.heading, "group": c.group, "kind": c.kind} for c in columns],
            "rows": [{"cells": row} for row in self.rows.select(column.key for column in columns).rows()],
            "terms": [(f"{term}.", meaning) for term, meaning in self.terms().items()],
        }


@dataclass(frozen=True)
class Category:
    """A row of the list of categories, and the JSON from which its page is drawn."""

    name: str
    brands: Sequence[str]
    penetration: float
    frequency: float | None
    purchases: float | None
    fit: str
    findings: int
    json: str


@dataclass(frozen=True)
class KeyFigure:
    """A study's answer in one figure, for the top of the report."""

    value: str
    label: str
    detail: str = ""


def pair(key: str, term: Term) -> list[Column]:
    """The columns `key.o` and `key.t` under one heading."""
    return [Column(f"{key}.{side.lower()}", side, term.kind, term.meaning, term.label) for side in "OT"]


class Section(ABC):
    title: ClassVar[str]
    question: ClassVar[str]
    """What the model answers, in a manager's words."""
    counts: ClassVar[str] = "Findings"
    """What `Category.findings` counts."""

    def __init__(self, version: Version, name: str) -> None:
        self.version = version
        self.name = name
        self.study: dict[str, Any] = version.manifest["studies"][name]
        self.settings: dict[str, Any] = version.manifest["settings"]["studies"][self.study.get("parent", name)]
        coverage = version.manifest["coverage"]
        self.numbered = bool(coverage) and coverage["resolution"] == "period"
        self.weighted = "weight" in version.manifest["settings"].get("households", {})

    @property
    def segments(self) -> "list[Self]":
        """The study's segments, if it has `by`."""
        studies = self.version.manifest["studies"]
        return [type(self)(self.version, name) for name, study in studies.items() if study.get("parent") == self.name]

    @classmethod
    @abstractmethod
    def plot(cls, table: Callable[[str], pl.DataFrame]) -> Plot:
        """The main plot, from the study's tables before they are published."""

    @abstractmethod
    def summary(self) -> list[str]:
        """What the study found, as paragraphs of plain words."""

    @abstractmethod
    def brief(self) -> str:
        """What the study found, in a line for the terminal."""

    @abstractmethod
    def key_figure(self) -> KeyFigure: ...

    @abstractmethod
    def picture(self) -> Block | None:
        """The one chart on the report's front page."""

    def lead(self) -> list[str]:
        """The paragraphs that the front page shows before the study's findings."""
        return self.summary()

    def background(self) -> list[str]:
        """The paragraphs that the front page folds away."""
        return []

    @abstractmethod
    def method(self) -> str:
        """Which model and method the theoretical figures are from."""

    @abstractmethod
    def poor_fit(self) -> str:
        """Why the check `fits_well` warned. If empty, the check's own description is shown."""

    @abstractmethod
    def listings(self) -> list[Listing]:
        """The study's sheets."""

    def blocks(self) -> list[Block]:
        """The tables and charts of the study's part of the report."""
        return []

    def headlines(self) -> Listing | None:
        """A few figures by which the segments of a study with `by` are compared. Called for the whole and each segment.

        Its first `labels` columns, if any, say what a row is about (a category, a brand), the most important row
        first. With `labels=0` it has one row. It is called up to 200 times, so it should only select from the tables.
        """
        return None

    def findings(self) -> list[Finding]:
        return []

    def changes(self) -> list[Finding]:
        """The largest real changes of the newest period."""
        return []

    @cached_property
    def categories(self) -> list[Category]:
        return []

    def shared(self) -> dict[str, Any]:
        """Data common to all the categories' pages, sent once."""
        return {}

    def notes(self) -> list[str]:
        """Who or what the study left out, and its caveats."""
        return list(self.study["notes"])

    def scope(self) -> str:
        """What the study covers."""
        if "start" not in self.study:
            return "From summary figures."
        dates = f"{'Periods ' * self.numbered}{self.study['start']} to {self.study['end']}"
        parts = [dates if self.study["start"] else "All the data, which has no dates"]
        if self.study["base"]:
            parts.append(f"{count(self.study['base'])} households{' (weighted)' * self.weighted}")
        if conditions := [f"{column} is {_condition(values)}" for column, values in self.settings["where"].items()]:
            parts.append(f"where {listed(conditions)}")
        return "; ".join(parts) + "."

    def table(self, name: str, **values: str) -> pl.DataFrame:
        """This study's rows of a published table, or those of them that have the given values."""
        return self.version.table(name, study=self.name, **values).drop("study")


def _condition(values: Sequence[str] | dict[str, Sequence[str]]) -> str:
    if isinstance(values, dict):
        return f"not {_condition(values['not'])}"
    return " or ".join(values) if len(values) <= 5 else f"{values[0]} or one of {len(values) - 1:,} more"
