"""A file as people save it gives the clean file's purchases, or a message that names the cause."""

import csv
import gzip
import io
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

HEADER = ["household_id", "date", "trip", "category", "brand", "units", "spend", "note"]
ROWS = [
    [417, date(2024, 3, 5), "T1", "Café", "Crème d\u2019Or", 1, 3.99, "a, b"],
    [417, date(2024, 3, 5), "T1", "Café", "Crème d\u2019Or", 1, 3.99, "a, b"],
    [1002, date(2024, 3, 25), "T2", "Hot tea", "NA", 1200, 1234.5, ""],
    [1002, date(2024, 4, 1), "T3", "Hot tea", "None", 2, 0.5, "ok"],
    [5, date(2024, 12, 31), "T4", "Café", "Total", 3, 12.25, "ok"],
]
COLUMNS = dict(zip(["household", *HEADER[1:-1]], HEADER, strict=False))
SHOWN = "household, time, category, brand, units, spend"
CLEAN = sorted((str(row[0]), str(row[1]), *row[3:7]) for row in ROWS)


def text(separator=",", header=HEADER, quoting=csv.QUOTE_MINIMAL, **spell):
    """The sample, with each column named in `spell` written by that function."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, lineterminator="\n", quoting=quoting)
    writer.writerow(header)
    for row in ROWS:
        writer.writerow(spell.get(name, str)(cell) for name, cell in zip(HEADER, row, strict=True))
    return out.getvalue()


def dated(pattern):
    return text(date=lambda day: day.strftime(pattern))


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def workbook(sheets, top=0, left=0):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "dd/mm/yyyy", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(top + number, left, row)
    return out.getvalue()


def parquet(*casts):
    out = io.BytesIO()
    pl.DataFrame(ROWS, HEADER, orient="row").with_columns(*casts).write_parquet(out)
    return out.getvalue()


LINES = text().splitlines(keepends=True)
FORMS = {
    "clean": text(),
    "tabs": text("\t"),
    "pipes": text("|"),
    "runs of spaces": text(" ", quoting=csv.QUOTE_ALL).replace('" "', '"   "'),
    "space after separators": text(quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "semicolons and decimal commas": text(";", spend=german, units=german),
    "gzip": gzip.compress(text().encode()),
    "utf-8 with a mark": text().encode("utf-8-sig"),
    "utf-16": text("\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + text()).encode("utf-16-be"),
    "utf-16 with no mark": text().encode("utf-16-be"),
    "windows-1252, gzipped": gzip.compress(text().encode("cp1252")),
    "separate accents": text().replace("é", "e\u0301", 1),
    "crlf and blank lines at the end": text().replace("\n", "\r\n") + "\r\n\r\n",
    "cr": text().replace("\n", "\r"),
    "mixed line ends, and none at the end": text().replace("\n", "\r\n", 2).rstrip(),
    "title": 'Sales by brand "2024\nDate,2024-12-31\n\n' + text(),
    "sep line": "sep=;\n" + text(";"),
    "empty rows": "".join([*LINES[:2], "\n", "  \n", ",,,,,,,\n", *LINES[2:], ",,,,,,,\n"]),
    "trailing empty columns": text().replace("\n", ",,\n"),
    "header again": "".join([*LINES[:3], "\ufeff" + LINES[0].upper(), *LINES[3:]]),
    "total": text() + "Total,,,,,1207,1255.23,\n",
    "short total": text() + "Grand total:,1207",
    "headers in words": text(header=[" Household ID", *map(str.upper, HEADER[1:])]),
    "line break in a cell": text(note=lambda note: f"{note}\nmore"),
    "escaped quotes": text().replace('"a, b"', r'"12\" pizza, b"'),
    "yyyymmdd": dated("%Y%m%d"),
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": text(date=lambda day: f"{day.month}/{day.day}/{day:%y} 11:30 PM"),
    "dots": dated("%d.%m.%Y"),
    "month names": dated("%d %b %Y"),
    "long month names": dated("%A, %B %d, %Y"),
    "sas": dated("%d%b%Y:23:00:00"),
    "serial": text(date=lambda day: (day - date(1899, 12, 30)).days + 0.75),
    "offsets": text(date=lambda day: f"{day} 23:30:00 {'-0500' if day.day > 5 else '+1300'}"),
    "iso with zone": dated("%Y-%m-%dT00:10:00+09:00"),
    "currency and thousands": text(spend="${:,.2f}".format, units="{:,.1f}".format),
    "spaces between thousands": text(spend=lambda n: german(n).replace(".", "\u00a0") + " €"),
    "exponents": text(spend="{:e}".format),
    "padded ids": text(household_id="{:05}".format),
    "ids as floats, with spaces": text(household_id=" {}.0 ".format),
    "workbook": workbook({"Sales": [HEADER, *ROWS]}),
    "workbook with notes and a margin": workbook(
        {"Notes": [["About the brand data"], ["date", "today"]], "Sales": [["Title"], [], HEADER, *ROWS]}, 2, 1
    ),
    "parquet": parquet(),
    "parquet of text": parquet(pl.all().cast(pl.String)),
    "parquet from a data warehouse": parquet(
        pl.col("household_id").cast(pl.Decimal(38, 0)), pl.col("date").cast(pl.Datetime("ns", "UTC"))
    ),
    "parquet of other types": parquet(
        pl.col("household_id").cast(pl.Float64),
        pl.col("date").dt.strftime("%Y%m%d").cast(pl.Int32),
        pl.col("spend").cast(pl.Float32),
        pl.col("units").cast(pl.Decimal(9, 3)),
        pl.col("brand").cast(pl.Categorical),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_gives_the_clean_purchases(load, form):
    assert load(FORMS[form], columns=COLUMNS).purchases(SHOWN) == CLEAN
    assert load.outcomes.keys() <= {"used", "empty", "header", "total"}
    assert load.sql("select count(distinct trip) from purchases") == [(4,)]


def test_one_panel_mixes_forms_and_column_orders(load):
    load.write("in/a.xlsx", workbook({"Sales": [row[::-1] for row in (HEADER, *ROWS[:2])]}))
    load.write("in/b [1] é.txt", (LINES[0] + LINES[3]).encode("utf-16"))
    pl.DataFrame(ROWS[3:], HEADER, orient="row").write_parquet(load.folder / "in/c.parquet")
    assert load(columns=COLUMNS).purchases(SHOWN) == CLEAN


HEAD = "household,date,brand,units\n"
REFUSALS = {
    "day or month": (HEAD + "1,05/03/2024,A,1\n", "`date`", "5 March 2024 or 3 May 2024", "format.date_format"),
    "both orders": (HEAD + "1,25/03/2024,A,1\n1,03/26/2024,A,1\n", "day first", "format.date_format"),
    "year first": (HEAD + "1,24-03-05,A,1\n1,24-03-25,A,1\n", "'%y-%m-%d'", "format.date_format"),
    "year and month": (HEAD + "1,202403,A,1\n", "'202403'", "format.date_format"),
    "decimal or thousands": (HEAD + '1,2024-03-05,A,"1,234"\n', "`units`", "1234 or 1.234", "format.decimal"),
    "point or thousands": (HEAD + "1,2024-03-05,A,1.234\n2,2024-03-05,A,2\n", "format.decimal"),
    "rounded id": (HEAD + "1,2024-03-05,A,1\n3.11986E+10,2024-03-05,A,1\n", "line 3", "3.11986E+10", "rounded"),
    "long id in a workbook": (workbook({"S": [HEAD.strip().split(","), [1e17, "2024-03-05", "A", 1]]}), "rounded"),
    "no header": ("1,2024-03-05,A,1\n2,2024-03-05,A,1\n", "no header", "format.header"),
    "header below data": ("1,2024-03-05,A,1\n" + HEAD + "2,2024-03-05,A,1\n", "line 1", "above the header"),
    "header in a new order": (HEAD + "1,2024-03-05,A,1\nunits,date,brand,household\n1,2024-03-05,A,7\n", "line 3"),
    "column twice": ("household,date,Brand,BRAND,units\n1,2024-03-05,A,B,1\n", "both called `brand`"),
    "column twice in parquet": (
        parquet(pl.lit(1).alias("Household"), pl.lit(2).alias("HOUSEHOLD")),
        "both called `household`",
    ),
    "column missing": ("household,date,brands,units\n1,2024-03-05,A,1\n", "no column `brand`", "`brands`?"),
    "empty": ("", "empty"),
    "only a header": (HEAD, "empty"),
    "cut in a row": (HEAD + "1,2024-03-05,A,1\n" * 500 + "1,2024-03", "line 502", "cut short"),
    "cut before the last value": (HEAD + "1,2024-03-05,A,1\n" * 500 + "1,2024-03-05,A,", "cut short"),
    "cut gzip": (gzip.compress(text().encode())[:-9], "cut short"),
    "cut parquet": (parquet()[:-9], "cut short"),
    "cut workbook": (FORMS["workbook"][:-40], "cut short"),
    "cut utf-16": ((HEAD + "1,2024-03-05,A,12").encode("utf-16")[:-1], "cut short"),
    "room made for a copy": (HEAD.encode() + b"1,2024-03-05,A,1\n" * 500 + bytes(100), "still being copied"),
    "part utf-8": ((HEAD + "1,2024-03-05,é,1\n").encode() + b"1,2024-03-05,\xe9,1\n", "line 3", "format.encoding"),
    "another script": ((HEAD + "1,2024-03-05,Балтика,1\n").encode("cp1251"), "line 2", "format.encoding"),
    "not text": (bytes(range(256)) * 9, "not text"),
    "two sheets": (workbook(dict.fromkeys("AB", (HEAD.strip().split(","),))), "'A' and 'B'", "format.sheet"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_stops_and_names_the_cause(load, case):
    content, *words = REFUSALS[case]
    message = load.refusal(content)
    assert [word for word in words if word not in message] == []
    assert "in/a.csv" in message or case == "only a header"


@pytest.mark.parametrize(
    ("content", "format", "purchase"),
    [
        (HEAD + "1,05/03/2024 10:00,A,1\n", {"date_format": "%m/%d/%Y %H:%M"}, ("1", "2024-05-03", "A", 1)),
        (HEAD + "1,2024-03-05,A,1\n", {"date_format": "%d/%m/%Y"}, ("1", "2024-03-05", "A", 1)),
        (HEAD + "1,202453,A,1\n1,202501,A,1\n", {"date_format": "%G%V"}, ("1", "2024-12-30", "A", 1)),
        (HEAD + "1,1709683199,A,1\n", {"date_format": "%s"}, ("1", "2024-03-05", "A", 1)),
        (HEAD + "1,2024-03-05,A,1.234\n", {"decimal": ","}, ("1", "2024-03-05", "A", 1234)),
        (HEAD + "1,2024-03-05,A,1.234\n", {"decimal": "."}, ("1", "2024-03-05", "A", 1.234)),
        (" 1  2024-03-05 A 2\n", {"header": HEAD.strip().split(",")}, ("1", "2024-03-05", "A", 2)),
        (HEAD.replace(",", "¦") + "1¦2024-03-05¦A,B¦1\n", {"separator": "¦"}, ("1", "2024-03-05", "A,B", 1)),
        (
            (HEAD + "1,2024-03-05,Балтика,1\n").encode("cp1251"),
            {"encoding": "cp1251"},
            ("1", "2024-03-05", "Балтика", 1),
        ),
        (
            workbook({name: [HEAD.strip().split(","), [1, date(2024, 3, 5), name, 1.234]] for name in "AB"}),
            {"sheet": "b", "decimal": ","},
            ("1", "2024-03-05", "B", 1.234),
        ),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)
def test_a_setting_decides(load, content, format, purchase):
    assert load(content, format=format, max_rejected=0.5).purchases() == [purchase]


def test_a_format_is_chosen_from_all_values_not_the_first(load):
    load(HEAD + "1,05/03/2024,A,1.234\n" * 3000 + '2,03/25/2024,A,"1,5"\n')
    assert set(load.purchases()) == {("1", "2024-05-03", "A", 1234), ("2", "2024-03-25", "A", 1.5)}


def test_a_late_decimal_comma_undoes_the_quick_pass(load):
    load(HEAD + "1,2024-03-05,A,2.5\n" + "1,2024-03-05,A,1.234\n" * 3000 + '2,2024-03-05,A,"1,5"\n' * 2)
    assert set(load.column("units")) == {1234, 1.5}
    assert [line for line, *_ in load.rejected] == [2]


@pytest.mark.parametrize("zone", ["America/New_York", timezone(timedelta(hours=-5))])
def test_parquet_instants_fall_on_the_shoppers_own_day(load, zone):
    instant = pa.array([datetime.fromisoformat("2024-03-05 23:30-05:00")])
    times = instant.cast(pa.timestamp("us", zone))
    table = pa.table({"household": [1], "date": times, "brand": ["A"], "units": [Decimal("1.234")]})
    pq.write_table(table, load.write("in/a.parquet", b""))
    assert load().purchases() == [("1", "2024-03-05", "A", 1.234)]


def test_a_file_with_its_own_header_among_files_with_none(load):
    load.write("in/b.csv", "units,brand,date,household\n2,B,2024-03-06,7\n")
    load("1,2024-03-05,A,1\n", format={"header": HEAD.strip().split(",")})
    assert load.purchases() == [("1", "2024-03-05", "A", 1), ("7", "2024-03-06", "B", 2)]


def test_column_names_stay_text(load):
    columns = {"household": 'ho$use "x"', "date": "d'; drop table t;--", "brand": "{{ 1 }}"}
    load(",".join(columns.values()) + "\n1,2024-03-05,A\n1,x,A\n", columns=columns, max_rejected=1)
    assert load.purchases() == [("1", "2024-03-05", "A", 1)]
    assert load.rejected[0][1].startswith("d'; drop table t;-- is 'x'")


PERIODS = {"household": "household", "period": "week"}


def test_periods_may_start_anywhere(load):
    assert load("household,week\n1,1114\n1,1199.0\n1,1200\n", columns=PERIODS).column("tick") == [1114, 1199, 1200]


@pytest.mark.parametrize(
    ("weeks", "pattern"),
    [((202403, 202404), "%Y%m"), ((202451, 202501), "%G%V"), ((2412, 2501), "%y%m"), ((20240305,), "%Y%m%d")],
)
def test_calendar_numbers_are_not_periods(load, weeks, pattern):
    content = "household,week\n" + "".join(f"1,{week}\n" for week in weeks)
    assert f"`format.date_format`, probably to '{pattern}'" in load.refusal(content, columns=PERIODS)
    ticks = load(columns=PERIODS, format={"date_format": pattern}).column("tick")
    assert ticks[-1] - ticks[0] == {"%G%V": 2, "%Y%m%d": 0}.get(pattern, 1)


def test_files_must_agree_on_what_a_date_is(load):
    load.write("in/b.csv", HEAD + "1,2024-03,A,1\n")
    assert "in/b.csv gives time by the month" in load.refusal(HEAD + "1,2024-03-05,A,1\n")
