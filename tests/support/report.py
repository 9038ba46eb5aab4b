"""Reads the report's tables and charts in a browser, and the workbook's sheets."""

import re

ROWS = """table => [...table.tBodies[0].rows].map(row => ({
    label: row.cells[0].textContent,
    cells: [...row.querySelectorAll("td:has(.number)")].map(cell => ({
        column: cell.dataset.column,
        text: cell.querySelector(".number").textContent,
        mark: cell.querySelector(".mark")?.textContent ?? null,
    })),
}))"""
MARKS = {"high": "▲", "low": "▼", None: None}


def block(scope, title):
    return scope.locator(f'[data-title^="{title}"]')


def rows_of(scope):
    return scope.locator("table").evaluate(ROWS)


def numbers_of(chart):
    chart.get_by_text("Numbers", exact=True).click()
    return {row["label"]: {cell["column"]: cell["text"] for cell in row["cells"]} for row in rows_of(chart)}


def records(sheet):
    """The rows under the filter, each by heading, or by group and heading."""
    header, *rows = sheet[sheet.auto_filter.ref]
    groups = {
        column: sheet.cell(span.min_row, span.min_col).value
        for span in sheet.merged_cells.ranges
        if span.min_row == 3
        for column in range(span.min_col, span.max_col + 1)
    }
    keys = [(groups[cell.column], cell.value) if cell.column in groups else cell.value for cell in header]
    return [dict(zip(keys, (cell.value for cell in row), strict=True)) for row in rows]


def shows(text, value, scale=1):
    """Whether the text is the value, rounded to as many digits as it has."""
    if value is None or not text:
        return value is None and not text
    number = float(text.lstrip("<>").replace(",", "").replace("\N{MINUS SIGN}", "-"))
    if text[0] in "<>":
        return value * scale < number if text[0] == "<" else value * scale > number
    return abs(number - value * scale) <= 0.5001 * 10 ** -len(text.partition(".")[2])


def headline(version, table, study, category):
    method = version.table("fits").filter("headline", study=study, category=category)["method"].item()
    return version.table(table).filter(study=study, category=category, method=method)


def assert_brand_tables(scope, version, study, category):
    rates = re.compile("frequency|^buyers")
    measures = headline(version, "brand_measures", study, category)
    published = {(row["brand"], row["measure"]): row for row in measures.iter_rows(named=True)}
    for title in ("Brand performance", "Repeat buying"):
        rows = [row for row in rows_of(block(scope, title)) if row["label"] != "Average"]
        assert [row["label"] for row in rows] == measures["brand"].unique(maintain_order=True).to_list()
        for row in rows:
            assert row["cells"]
            for cell in row["cells"]:
                measure, side = cell["column"].split(".")
                true = published[row["label"], measure]
                value = true["observed" if side == "o" else "theoretical"]
                assert shows(cell["text"], value, 1 if rates.search(measure) else 100), (cell, true)
                assert cell["mark"] == (MARKS[true["flag"]] if side == "o" and measure != "buyers" else None)
