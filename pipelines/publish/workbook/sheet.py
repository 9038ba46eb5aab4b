"""How a sheet is laid out. Text is always written as text, so nothing in it can become a formula or a link."""

from collections.abc import Callable, Sequence
from itertools import groupby
from math import ceil
from textwrap import wrap
from typing import Any

import numpy as np
import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.chart import Chart

from repeatbuy.models.common import Floats
from repeatbuy.pipelines.core.wording import SETTING
from repeatbuy.pipelines.publish.sections.section import Column

_INK, _MODEL, _MUTED, _RULE = "#1f2933", "#1c5d99", "#5a6572", "#b8c0c9"
_HEADER = {"bold": True, "bg_color": "#eef1f4", "text_wrap": True, "valign": "vcenter"}
_NUMBERS = {"whole": "0", "count": "#,##0", "percent": "0.0%", "rate": "0.00", "money": "#,##0.00"}
_HIGH, _LOW = ("▲", "#e4ddf2"), ("▼", "#fbe3cf")
_FLAGS = {"high": _HIGH, "low": _LOW, "up": _HIGH, "down": _LOW}
_LINE, _TALLEST = 15, 409
"""The height of a line of text, and the most that Excel allows a row, in points."""
_NAME_WIDTH, _PROSE_WIDTH, _LABEL_WIDTH = 36, 110, 30
_FILTER_BUTTON = 3
_TOP = 2
"""Rows above a table: the title and its note."""


class Sheet:
    def __init__(self, book: Workbook, name: str) -> None:
        self._cells = book.add_worksheet(name)
        self._style: Callable[..., object] = lambda **properties: book.add_format(properties)
        self._row = _TOP
        self._note = ""
        self._cells.hide_gridlines(2)
        self._cells.set_landscape()
        self._cells.set_paper(9)  # A4
        self._cells.fit_to_pages(1, 0)
        self._cells.set_margins(0.4, 0.4, 0.5, 0.7)
        self._cells.set_footer("&L&A&RPage &P of &N")
        self._cells.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})

    def heading(self, title: str, note: str) -> None:
        self._cells.set_row(0, 24)
        self._cells.write_string(0, 0, title, self._style(bold=True, font_size=14, font_color=_INK))
        self._note = note
        self._cells.write_string(1, 0, note, self._style(font_color=_MUTED))

    def message(self, text: str) -> None:
        self._cells.write_string(_TOP + 1, 0, text, self._style(bold=True))

    def paragraphs(self, title: str, lines: Sequence[tuple[str, str]], links: Sequence[tuple[str, str]] = ()) -> None:
        """Labelled lines of prose under a title, then links to other sheets with what each holds."""
        self._cells.set_column(0, 0, _LABEL_WIDTH)
        self._cells.set_column(1, 1, _PROSE_WIDTH)
        self._row += 1
        self._cells.merge_range(self._row, 0, self._row, 1, "", self._style(**_HEADER))
        self._cells.write_string(self._row, 0, title, self._style(**_HEADER))
        for i, (label, text) in enumerate([*lines, *links]):
            self._row += 1
            self._cells.set_row(self._row, _LINE * ceil(len(text) / _PROSE_WIDTH) + 3)
            self._cells.write_string(self._row, 1, SETTING.sub(r"\1", text), self._style(text_wrap=True, valign="top"))
            if i < len(lines):
                self._cells.write_string(self._row, 0, label, self._style(bold=label == "Warning", valign="top"))
            else:
                link = self._style(font_color=_MODEL, underline=1, valign="top")
                self._cells.write_url(self._row, 0, f"internal:'{label}'!A1", link, label)
        self._row += 1

    def table(self, rows: pl.DataFrame, columns: Sequence[Column], labels: int) -> None:
        """Rows under frozen headers with filters. The first `labels` columns stay in view as well."""
        header = header_row(columns)
        index, total_width, lines = 0, 0.0, 1
        depths = np.ones(rows.height)
        for group, members in groupby(columns, lambda column: column.group):
            own = list(members)
            if group:
                self._group(group, index, len(own))
            for column in own:
                edge = {"left": 1, "left_color": _RULE} if group and column is own[0] else {}
                values = rows[column.key]
                width = _width(column, values, len(own), last=column is columns[-1])
                self._cells.set_column(index, index, width)
                style = self._style(**_HEADER, **edge, align="left" if column.kind == "text" else "center", bottom=1)
                self._cells.write_string(header, index, column.heading, style)
                if header > _TOP and not group:
                    self._cells.write_blank(_TOP, index, None, self._style(**_HEADER))
                self._values(header + 1, index, column, values, edge)
                if column.kind == "text":
                    depths = np.maximum(depths, np.ceil(_lengths(values) / width))
                index, total_width = index + 1, total_width + width
                lines = max(lines, len(wrap(column.heading, int(width) - _FILTER_BUTTON)))
        self._cells.set_row(header, _LINE * lines + 5)
        # Not every program makes room for wrapped text by itself.
        for row in np.flatnonzero(depths > 1).tolist():
            self._cells.set_row(header + 1 + row, min(_LINE * depths[row], _TALLEST))
        if len(self._note) > total_width > _PROSE_WIDTH / 2:
            style = self._style(font_color=_MUTED, text_wrap=True, valign="top")
            self._cells.merge_range(1, 0, 1, index - 1, "", style)
            self._cells.write_string(1, 0, self._note, style)
            self._cells.set_row(1, _LINE * ceil(len(self._note) / total_width) + 3)
        self._cells.autofilter(header, 0, header + rows.height, index - 1)
        self._cells.freeze_panes(header + 1, labels)
        self._cells.repeat_rows(_TOP, header)
        if columns[0].key == "category" and labels > 1 and rows.height:
            rule = {"type": "formula", "criteria": f"=$A{header + 2}<>$A{header + 1}"}
            line = self._style(top=1, top_color=_RULE)
            self._cells.conditional_format(header + 1, 0, header + rows.height, index - 1, rule | {"format": line})

    def chart(self, chart: Chart, row: int) -> None:
        self._cells.insert_chart(row, 0, chart, {"x_scale": 1.6, "y_scale": 1.25})

    def _group(self, title: str, first: int, size: int) -> None:
        style = self._style(**_HEADER, align="center", left=1, left_color=_RULE)
        if size > 1:
            self._cells.merge_range(_TOP, first, _TOP, first + size - 1, "", style)
        self._cells.write_string(_TOP, first, title, style)
        self._cells.set_row(_TOP, _LINE + 5)

    def _values(self, top: int, index: int, column: Column, values: pl.Series, edge: dict[str, Any]) -> None:
        """One column's cells. `write_string` and `write_number` are faster than `write`, and never guess a type."""
        if column.kind == "flag":
            for flag, (sign, shade) in _FLAGS.items():
                style = self._style(bg_color=shade, align="center", valign="top")
                for row in (values == flag).arg_true():
                    self._cells.write_string(top + row, index, f"{sign} {flag}", style)
            return
        if column.kind == "text":
            # The prefix keeps a name such as =1+1 text even after the cell is edited.
            style = self._style(**edge, quote_prefix=True, align="left", valign="top", text_wrap=True)
            write, present = self._cells.write_string, values.is_not_null()
        else:
            colour = {"font_color": _MODEL} if column.heading == "T" or column.group.endswith("(T)") else {}
            place = {"align": "center"} if column.kind == "whole" else {"align": "right", "indent": 1}
            style = self._style(**edge, **colour, **place, valign="top", num_format=_number_format(column, values))
            write, present = self._cells.write_number, values.is_finite()
        for row, value in zip(present.arg_true().to_list(), values.filter(present).to_list(), strict=True):
            write(top + row, index, value, style)


def header_row(columns: Sequence[Column]) -> int:
    """The row above a table's values, counted from 0."""
    return _TOP + any(column.group for column in columns)


def _number_format(column: Column, values: pl.Series) -> str:
    if column.kind == "count" and (values.abs() < 100).all() and (values != values.round()).any():
        return "0.0"
    if column.kind == "exact":
        return "#,##0.000000" if values.abs().is_between(0, 0.001, closed="none").any() else "#,##0.0000"
    return _NUMBERS[column.kind]


def _lengths(texts: pl.Series) -> Floats:
    """How wide each text is, in digits. Capitals and the letters of East Asian scripts are wider than others."""
    wide = texts.str.count_matches(r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}]")
    return (texts.str.len_chars() + 0.3 * texts.str.count_matches(r"\p{Lu}") + wide).fill_null(0).to_numpy()


def _width(column: Column, values: pl.Series, neighbours: int, *, last: bool) -> float:
    """In characters: room for the values, the heading's longest word, and a part of the group's heading."""
    if column.kind == "text":
        content = min(ceil(_lengths(values).max(initial=0)) + 1, _PROSE_WIDTH if last else _NAME_WIDTH)
    elif column.kind == "flag":
        content = 8
    else:
        digits = len(f"{np.nanmax(np.abs(values.to_numpy()), initial=0):,.0f}")
        content = max(9, digits + (9 if column.kind == "exact" else 5))
    heading = max(map(len, column.heading.split()), default=0) + _FILTER_BUTTON + 1
    return float(max(content, heading, (len(column.group) + 2) / neighbours))
