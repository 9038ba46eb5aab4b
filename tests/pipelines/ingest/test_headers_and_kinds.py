"""What kind of file it is, which row is its header, and which column a name means."""

import gzip
import io
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import duckdb
import polars as pl
import pytest
import xlsxwriter

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.engines.duckdb.raw_tables import sample, sheets

HEAD = "household,date,brand,units\n"
BODY = "1,2024-03-05,A,1\n2,2024-03-25,B,2\n"
BOUGHT = [("1", "2024-03-05", "A", 1), ("2", "2024-03-25", "B", 2)]
# Written by xlwt, pyxlsbwriter and odfpy. The .ods is padded to the sheet's full size, as LibreOffice pads one.
WORKBOOKS = Path(__file__).parents[1] / "formats" / "workbooks"


def problems(load, content=None, **settings):
    with pytest.raises(DataError) as raised:
        load(content, **settings)
    return [str(problem) for problem in raised.value.problems]


@pytest.mark.parametrize("suffix", ["xls", "xlsb", "ods"])
def test_other_workbooks(load, suffix):
    content = (WORKBOOKS / f"sales.{suffix}").read_bytes()
    assert load(content).purchases() == [("417", "2024-03-05", "Crème", 1.234), ("A7", "2024-12-31", "Birch", 2)]
    assert load.outcomes == {"used": 2}
    assert "cut short or damaged" in load.refusal(content[: len(content) // 3])


def test_the_sheets_that_hold_tables(load):
    with xlsxwriter.Workbook(path := load.write("shop.xlsx", b"")) as book:
        book.add_worksheet("About").write_column(0, 0, ["Sales in 2024", "By the data team"])
        book.add_worksheet("Blank")
        for name, height in (("Template", 0), ("Products", 2), ("Orders", 5)):
            sheet = book.add_worksheet(name)
            for number, row in enumerate([["id", "name"], *[[7, "x"]] * height]):
                sheet.write_row(number, 0, row)
    assert sheets(path) == ["Orders", "Products"]
    assert sheets(load.write("a.csv", HEAD + BODY)) == []


def with_a_stray_cell(load, row, value):
    with xlsxwriter.Workbook(load.write("in/a.xlsx", b"")) as book:
        sheet = book.add_worksheet()
        for number, line in enumerate((HEAD + BODY).splitlines()):
            sheet.write_row(number, 0, line.split(","))
        sheet.write(row - 1, 2, value, book.add_format({"bold": True}))


def test_a_stray_cell_far_down_a_sheet(load):
    with_a_stray_cell(load, 5_000, "x")
    assert load().outcomes == {"used": 2, "empty": 4_996, "no_household": 1}
    with_a_stray_cell(load, 1_000_000, "x")
    assert "reaches row 1,000,000, with more empty rows above it than the limit" in load.refusal()
    with_a_stray_cell(load, 1_000_000, None)
    assert load().outcomes == {"used": 2}


def test_a_stray_cell_far_down_an_ods_sheet(load):
    out, stray = io.BytesIO(), b'<table:table-row><table:table-cell office:value-type="float" office:value="1"/>'
    with zipfile.ZipFile(WORKBOOKS / "sales.ods") as source, zipfile.ZipFile(out, "w") as copy:
        for name in source.namelist():
            end = b"</table:table>"
            copy.writestr(name, source.read(name).replace(end, stray + b"</table:table-row>" + end))
    assert "reaches row 1,048,577" in load.refusal(out.getvalue())


def arrow():
    return pl.DataFrame({"household": [1]}).write_ipc(None).getvalue()


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("\n<!DOCTYPE html>\n<html><body>household,date</body></html>\n", "a web page"),
        ('<!-- saved -->\n<table border="1">\n<tr><td>household</td></tr>'.encode("utf-16"), "a web page"),
        ('<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>', "XML"),
        ('[\n  {\n    "household": 1,\n    "date": "2024-03-05"\n  }\n]', "JSON"),
        (gzip.compress(b'{"household":1,"date":"2024-03-05"}\n' * 3), "JSON"),
        ("-- Sales\nCREATE TABLE sales (\nhousehold int);\n", "an SQL script"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "a Git LFS pointer"),
        (arrow(), "an Arrow (Feather) file"),
        (b"%PDF-1.7\n", "a PDF"),
    ],
    ids=lambda value: value if len(value) < 25 and isinstance(value, str) else "",
)
def test_one_message_says_what_a_file_is(load, content, kind):
    (message,) = problems(load, content)
    assert f"in/a.csv: the file is {kind}," in message


@pytest.mark.parametrize(("connect", "url"), [(duckdb.connect, "duckdb:///PATH"), (sqlite3.connect, "sqlite:///PATH")])
def test_a_database_is_pointed_to_source(load, connect, url):
    (load.folder / "in").mkdir()
    with closing(connect(str(load.folder / "in" / "sales.db"))) as database:
        database.execute("create table sales as select 1 as household")
    (message,) = problems(load)
    assert url in message


@pytest.mark.parametrize("first", ["[id]", "<note>", "{x}", "ORCHARD", "BZh1", "version", "abcdefghDUCKS"])
def test_a_header_that_starts_like_another_format_is_text(load, first):
    assert load(f"{first},{HEAD}x,1,2024-03-05,A,1\n").purchases() == BOUGHT[:1]


def test_a_wrong_separator_is_one_error(load):
    (message,) = problems(load, HEAD + BODY, format={"separator": ";"})
    assert "separated by ',', and `format.separator` is ';'" in message
    (message,) = problems(load, "".join(f'"{line}"\n' for line in (HEAD + BODY).splitlines()))
    assert "does not split into columns" in message


@pytest.mark.parametrize("separator", "~^\x01")
def test_an_unusual_separator_is_told_by_the_column_names(load, separator):
    assert load((HEAD + BODY).replace(",", separator)).purchases() == BOUGHT


@pytest.mark.parametrize("numbers", ["1,2,3,4", "0,1,2,3", "V1,V2,V3,V4", "Column1,Column2,Column3,Column4"])
def test_a_row_that_numbers_the_columns_is_not_the_header(load, numbers):
    assert load(f"{numbers}\n{HEAD}{BODY}").purchases() == BOUGHT
    assert sample(load.folder / "in/a.csv").columns == HEAD.strip().split(",")


def test_numbered_names_are_a_header_if_data_follows(load):
    assert sample(load.write("a.csv", "V1,V2,V3,V4\n" + BODY)).shape == (2, 4)
    assert sample(load.write("a.csv", "id,1995,1996\n7,1,0\n")).columns == ["id", "1995", "1996"]


@pytest.mark.parametrize("dated", [0, 1])
def test_of_two_columns_with_one_name_the_dated_one_is_used(load, dated):
    order = 1 if dated == 0 else -1
    rows = [("date", "date"), ("2024-03-05", "March")[::order], ("2024-03-25", "March")[::order]]
    rest = ["household,brand,units", "1,A,1", "2,B,2"]
    load("".join(f"{one},{other},{more}\n" for (one, other), more in zip(rows, rest, strict=True)))
    assert load.purchases() == BOUGHT
    assert f"2 columns called `date`; column {dated + 1} is used, because it holds dates" in load.notes
    assert sample(load.folder / "in/a.csv")["date"].to_list() == ["2024-03-05", "2024-03-25"]


def test_a_joins_repeated_key_is_read_but_different_columns_are_not_guessed_at(load):
    head = "household,date,brand,units,household\n"
    assert load(head + "1,2024-03-05,A,1,1\n2,2024-03-25,B,2,2\n").purchases() == BOUGHT
    assert "both called" in load.refusal(head + "1,2024-03-05,A,1,45001\n2,2024-03-25,B,2,45002\n")


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_dots_and_units_in_names_do_not_count(load, kind):
    table = pl.read_csv(io.StringIO("Household.ID,Purchase.Date,Spend (£),Spend (last year)\n1,2024-03-05,2.5,9\n"))
    getattr(table, f"write_{kind}")(load.write("in/a", b""))
    load(columns={"household": "household_id", "date": "purchase date", "spend": "spend"})
    assert load.purchases("household, time, spend") == [("1", "2024-03-05", 2.5)]


def test_a_name_without_a_unit_wins_and_two_units_are_not_guessed_at(load):
    columns = {"household": "household", "date": "date", "spend": "sales"}
    assert load("household,date,Sales %,Sales\n1,2024-03-05,7,3\n", columns=columns).column("spend") == [3]
    assert "both called" in load.refusal("household,date,Sales %,Sales $\n1,2024-03-05,7,3\n", columns=columns)


def test_a_summarys_percent_headers(load):
    load.write("s.csv", "Brand,Penetration (%),Frequency,% Share\nA,56%,2.5,40%\n")
    assert load(summary="s.csv").sql("select penetration, share from summary_figures") == [(0.56, 0.4)]
