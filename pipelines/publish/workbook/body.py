"""A sheet whose table rows become XML a column at a time, in polars.

XlsxWriter does everything else, but its work on each cell in Python would be most of the cost of publishing.
This leans on two of its private methods, `_write_rows` and `_get_xf_index`.
"""

from collections.abc import Sequence

import polars as pl
from xlsxwriter.format import Format
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from repeatbuy.models.common import Floats

_LONGEST_TEXT = 32_767
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {
    chr(code): f"_x{code:04X}_" for code in (*range(9), *range(11, 32), 0xFFFE, 0xFFFF)
}
_ROW = pl.col("row")


def text_cell(index: int, text: pl.Expr, style: Format) -> pl.Expr:
    """A cell of column `index`, or null where there is no text. An inline string is never a formula or a link."""
    # Excel reads _x0041_ as the letter A, unless its own first character is escaped.
    literal = text.str.slice(0, _LONGEST_TEXT).str.replace_all(r"_(x[0-9A-Fa-f]{4}_)", "_x005F_${1}")
    start = ' t="inlineStr"><is><t xml:space="preserve">'
    return _cell(index, style, start, literal.str.replace_many(_ESCAPES), "</t></is></c>")


def number_cell(index: int, number: pl.Expr, style: Format) -> pl.Expr:
    return _cell(index, style, "><v>", pl.when(number.is_finite()).then(number.cast(pl.String)), "</v></c>")


def _cell(index: int, style: Format, start: str, value: pl.Expr, end: str) -> pl.Expr:
    column, rest = f'<c r="{xl_col_to_name(index)}', f'" s="{style._get_xf_index()}"{start}'
    return pl.concat_str(pl.lit(column), _ROW, pl.lit(rest), value, pl.lit(end))


class BodySheet(Worksheet):  # type: ignore[misc]
    unwritten = ""
    """The rows' XML, until the workbook is closed."""

    def set_body(self, top: int, rows: pl.DataFrame, cells: Sequence[pl.Expr], heights: Floats) -> None:
        """Rows from `top` (counted from 0), below all else on the sheet. A height of 0 is the default one."""
        height = pl.col("height")
        sized = pl.when(height > 0).then(pl.format('" customHeight="1" ht="{}', height))
        parts = (pl.lit('<row r="'), _ROW, sized, pl.lit('">'), *cells, pl.lit("</row>"))
        numbered = rows.with_columns(row=(pl.int_range(pl.len()) + top + 1).cast(pl.String), height=heights)
        self.unwritten = "".join(numbered.select(pl.concat_str(parts, ignore_nulls=True)).to_series().to_list())
        self.dim_rowmax = top + rows.height - 1

    def _write_rows(self) -> None:
        super()._write_rows()
        self.fh.write(self.unwritten)
        self.unwritten = ""
