"""Excel charts of a listing's rows, placed below them. The first column is the horizontal axis.

trend   then, per line, its values and their flags under one group heading
bridge  then the level that each bar stands on, and its height as a total, a gain or a loss
"""

import polars as pl
from xlsxwriter import Workbook

from repeatbuy.pipelines.publish.sections.section import Listing
from repeatbuy.pipelines.publish.workbook.sheet import Sheet, header_row

_LINES = ("#1f2933", "#1c5d99", "#2f8f6b", "#b08900", "#8b96a3", "#c2528b")
_UP, _DOWN = "#5e3c99", "#a8430b"
_BARS = ({"none": True}, {"color": _LINES[0]}, {"color": _UP}, {"color": _DOWN})


def add_chart(book: Workbook, sheet: Sheet, name: str, listing: Listing) -> None:
    rows, columns, header = listing.rows, listing.columns, header_row(listing.columns)
    assert isinstance(rows, pl.DataFrame)

    def series(index: int, name_row: int) -> dict[str, object]:
        # Names are references to cells: XlsxWriter would read a name such as =A1 as a formula.
        x, y = ([name, header + 1, i, header + rows.height, i] for i in (0, index))
        return {"name": [name, name_row, index], "categories": x, "values": y}

    if listing.chart == "trend":
        chart = book.add_chart({"type": "line"})
        for index, colour in zip(range(1, len(columns), 2), _LINES, strict=False):
            flags = rows[columns[index + 1].key]
            labels = [{"value": "▲" if flag == "up" else "▼"} if flag else {"delete": True} for flag in flags]
            marks = {"value": True, "custom": labels, "position": "above", "font": {"color": colour}}
            chart.add_series(series(index, header - 1) | {"line": {"color": colour}, "data_labels": marks})
    else:
        chart = book.add_chart({"type": "column", "subtype": "stacked"})
        for index, fill in enumerate(_BARS, 1):
            chart.add_series(series(index, header) | {"fill": fill, "gap": 40})
        chart.set_legend({"none": True})
    chart.set_y_axis({"major_gridlines": {"visible": True, "line": {"color": "#e6eaee"}}})
    sheet.chart(chart, header + rows.height + 2)
