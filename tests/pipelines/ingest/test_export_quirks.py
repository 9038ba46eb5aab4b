"""What database clients, spreadsheets and older tools add to an export."""

import polars as pl
import pytest
import xlsxwriter

HEAD = "household,date,brand,units\n"
ROWS = [f"{n},2024-03-25,A,1" for n in range(1, 9)]


def lines(rows, end=""):
    return "".join(f"{row}{end}\n" for row in rows)


@pytest.mark.parametrize(
    ("header_end", "row_end", "shifted"),
    [
        (",note", ",", "9,2024-03-25,A,1,5,"),
        (",note", ",x", '9,2024-03-25,A,1,5,""'),
        (",note,,", ",,,", "9,2024-03-25,A,1,5,,,"),
        (",note", ",,", "9,2024-03-25,A,1,5,,"),
        (",note,", ",", "9,2024-03-25,A,1,5,"),
        ("", ",", "9,2024-03-25,A,1,5"),
    ],
)
@pytest.mark.parametrize("before", [1, 20], ids=["among the first rows", "later"])
def test_a_row_shifted_into_a_blank_last_column_is_rejected(load, header_end, row_end, shifted, before):
    load(lines([HEAD.strip()], header_end) + lines(ROWS * before, row_end) + lines([shifted]), max_rejected=0.2)
    assert load.outcomes == {"used": 8 * before, "rejected": 1}
    assert [(reason[:15], text) for _, reason, text in load.rejected] == [("too many fields", shifted)]


def test_many_shifted_rows_stop_the_file(load):
    content = HEAD.replace("\n", ",note\n") + lines(ROWS[:2], ",") + lines(ROWS, ",5,")
    assert "8 of its 10 rows cannot be read" in load.refusal(content)


def test_spare_separators_on_many_rows_are_a_habit(load):
    assert load(HEAD + lines(ROWS) + lines(ROWS, ",,")).outcomes == {"used": 16}


@pytest.mark.parametrize(
    ("rule", "count"), [("-----,----,-----,-----", "(8 rows affected)"), ("---------+------+----", "(8 rows)")]
)
def test_a_database_clients_rule_and_count_are_not_rows(load, rule, count):
    assert load(HEAD + lines([rule, *ROWS, count])).outcomes == {"used": 8, "empty": 2}


def test_dashes_in_a_purchase_do_not_make_it_a_rule(load):
    assert load("note," + HEAD + "---,1,25 Mar 2024,---,1\n").purchases() == [("1", "2024-03-25", "---", 1)]


@pytest.mark.parametrize("footer", ["Total: 2", "Total households", "2 rows selected.", "-----"])
def test_a_footer_is_not_a_member(load, footer):
    load.write("members.csv", f"id\n1\n2\n{footer}\n")
    load(HEAD + lines(ROWS[:1]), households={"file": "members.csv", "key": "id"})
    assert load.sql("select name from households order by name") == [("1",), ("2",)]


def test_ids_guarded_against_a_spreadsheet_are_the_same_ids(load):
    ids = ["417", '="00417"', '"=""417"""', "'00417", "'x"]
    assert load(HEAD + lines(ids, ",2024-03-25,A,1")).column("household") == ["'x", *["417"] * 4]


def test_placeholders_are_not_households(load):
    load(HEAD + lines([".", "#REF!", "(blank)", "none", "1"], ",2024-03-25,A,1"))
    assert load.outcomes == {"used": 1, "no_household": 4}
    assert "a household called 'Guest'" in load(HEAD + lines(["Guest", "1"], ",2024-03-25,A,1")).notes


def test_the_accounting_formats_dash_is_nought(load):
    columns = {"household": "household", "date": "date", "spend": "spend"}
    load("household,date,spend\n1,2024-03-25, $ -   \n2,2024-03-25, $ 3.99 \n", columns=columns)
    assert load.column("spend") == [0, 3.99]


def test_parquet_with_unmarked_text_and_dates_as_floats(load):
    rows = {"household": [b"7"], "date": [20240325.0], "brand": ["L'Oréal".encode()], "units": [1], "hash": [b"\xff"]}
    pl.DataFrame(rows).write_parquet(load.write("in/a.parquet", b""))
    assert load().purchases() == [("7", "2024-03-25", "L'Oréal", 1)]


@pytest.mark.parametrize("encoding", ["cp850", "mac_roman"])
def test_old_code_pages_are_named_and_may_sit_beside_utf8(load, encoding):
    load.write("in/b.csv", HEAD + "2,2024-03-25,Café,1\n")
    assert "format.encoding" in load.refusal((HEAD + "1,2024-03-25,Café,1\n").encode(encoding))
    assert load(format={"encoding": encoding}).column("brand") == ["Café", "Café"]


def test_a_date_format_for_one_file_leaves_others_readable_unless_they_contradict_it(load):
    for household, day in enumerate(["05/03/2024", "05.03.2024", "5 Mar 2024", "20240305"]):
        load.write(f"in/{household}.csv", f"{HEAD}{household},{day},A,1\n")
    assert load(format={"date_format": "%d/%m/%Y"}).column("time") == ["2024-03-05"] * 4
    assert "'03/25/2024', not a date" in load.refusal(HEAD + "9,03/25/2024,A,1\n", format={"date_format": "%d/%m/%Y"})


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
@pytest.mark.parametrize(("zone", "hour"), [("America/New_York", 23), ("Asia/Tokyo", 0), ("UTC", 23), (None, 23)])
def test_parquet_instants_of_any_precision_fall_on_the_shoppers_day(load, unit, zone, hour):
    when = pl.datetime(2024, 3, 5, hour, 30, time_unit=unit, time_zone=zone)
    pl.select(household=1, date=when, brand=pl.lit("A"), units=1).write_parquet(load.write("in/a.parquet", b""))
    assert load().column("time") == ["2024-03-05"]


def test_r_writes_round_ids_with_an_exponent(load):
    ids = ["1e+05", "100000", "1.2e+07"]
    assert load(HEAD + lines(ids, ",2024-03-25,A,1")).column("household") == ["100000", "100000", "12000000"]
    assert "rounded" in load.refusal(HEAD + lines(["1.23457e+06"], ",2024-03-25,A,1"))


@pytest.mark.parametrize("corner", [0, 2])
def test_cells_merged_down_rows_count_in_each(load, corner):
    with xlsxwriter.Workbook(load.write("in/a.xlsx", b"")) as book:
        sheet = book.add_worksheet()
        sheet.write_row(corner, corner, HEAD.strip().split(","))
        sheet.merge_range(corner + 1, corner, corner + 2, corner, "7")
        for row, brand in enumerate("ABC", corner + 1):
            sheet.write_row(row, corner + 1, ["2024-03-25", brand, 1])
        book.add_worksheet("Template").write_row(0, 0, HEAD.strip().split(","))
    assert load().purchases("household, brand") == [("7", "A"), ("7", "B")]
    assert load.outcomes == {"used": 2, "no_household": 1}


def test_rows_that_carry_on_in_another_sheet_are_not_lost(load):
    with xlsxwriter.Workbook(load.write("in/a.xlsx", b"")) as book:
        first = book.add_worksheet()
        first.write_row(0, 0, HEAD.strip().split(","))
        first.write_row(1, 0, [1, "2024-03-25", "A", 1])
        book.add_worksheet().write_row(0, 0, [2, "2024-03-26", "B", 1])
    assert "'Sheet1' and 'Sheet2'" in load.refusal()
