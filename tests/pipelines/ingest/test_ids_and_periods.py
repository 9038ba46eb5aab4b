"""When two ids are one household, and periods written as a year and a number."""

from datetime import date, timedelta

import polars as pl
import pytest
import xlsxwriter

HEAD = "household,date,brand,units\n"
PERIODS = {"household": "household", "period": "period"}
PATHS = pytest.mark.parametrize("tail", ["", ",,,\n9,2024-03-25,A,0\n"], ids=["fast path", "slow path"])


def bought_by(*ids):
    return HEAD + "".join(f"{each},2024-03-25,A,1\n" for each in ids)


def households(load):
    return dict(load.sql("select name, spelled from households"))


def in_periods(*periods):
    return "household,period\n" + "".join(f"1,{period}\n" for period in periods)


@PATHS
def test_email_addresses_match_in_any_case_and_other_ids_do_not(load, tail):
    load(bought_by("ann@shop.com", "Ann@Shop.com", " ANN@SHOP.COM\u00a0", "Éva@shop.fr", "aB1", "Ab1", "a@B") + tail)
    assert load.column("household") == ["Ab1", "a@B", "aB1", *["ann@shop.com"] * 3, "éva@shop.fr"]
    assert "2 household ids differ from another only in letter case" in load.notes


def test_email_addresses_match_lookups_and_members(load):
    load.write("people.csv", "household,region\nANN@shop.com,North\nbo@shop.com,South\n")
    content = bought_by("ann@Shop.com", "Bo@shop.com")
    load(content, lookups=[{"file": "people.csv", "key": "household"}], where={"region": "north"})
    assert load.sql("select name, where_0 from households order by 1") == [
        ("ann@shop.com", "north"),
        ("bo@shop.com", "south"),
    ]
    assert load(households={"file": "people.csv", "key": "household"}).outcomes == {"used": 2}
    assert households(load) == {"ann@shop.com": "ANN@shop.com", "bo@shop.com": "bo@shop.com"}


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u2009", "\u3000", "\t", "  ", " \u200b"], ids=ascii)
def test_every_kind_of_space_is_a_space(load, space):
    rows = ["Shop A,25 Mar 2024 10:00,Big B,1 200", "Shop_A_,25_Mar_2024_10:00,Big_B_,_1_200".replace("_", space)]
    assert load(HEAD + "\n".join(rows) + "\n").purchases() == [("Shop A", "2024-03-25", "Big B", 1200)] * 2


@PATHS
def test_ids_are_kept_as_spelled(load, tail):
    load(bought_by("00001003", "1003", "0", "17", " 18 ", "19.0", '="0020"', "'0021", "B07", "Ann@x.org") + tail)
    unchanged = {each: each for each in ("0", "17", "18", "B07")}
    respelled = {"1003": "00001003", "19": "19.0", "20": "0020", "21": "0021", "ann@x.org": "Ann@x.org"}
    assert households(load) == unchanged | respelled


def test_a_spelling_is_kept_when_it_comes_late_or_from_a_lookup(load):
    assert households(load(bought_by(*["5"] * 2500, "007"))) == {"5": "5", "7": "007"}
    load.write("trips.csv", "trip,household\n1,0042\n")
    load("trip,date,brand,units\n1,2024-03-25,A,1\n", lookups=[{"file": "trips.csv", "key": "trip"}])
    assert households(load) == {"42": "0042"}


def test_plain_ids_store_no_spelling(load):
    load(bought_by("0", "1003"))
    assert not [name for name, *_ in load.sql("describe file_lines") if name.endswith(("_spelling", "_text"))]


@pytest.mark.parametrize("role", ["period", "date"])
@pytest.mark.parametrize("shape", ["{y}Q{q}", "Q{q} {y}", "{y}{q}", "{y}-q{q}", "Q{q}'{yy}", "{q}Q{yy}", "T{q} {y}"])
def test_quarters(load, role, shape):
    quarters = [shape.format(y=year, yy=year % 100, q=q) for year, q in ((2022, 3), (2022, 4), (2023, 1))]
    load(in_periods(*quarters), columns={"household": "household", role: "period"})
    assert load.column("time") == ["2022-Q3", "2022-Q4", "2023-Q1"]
    assert load.column("tick") == [8090, 8091, 8092]


@pytest.mark.parametrize("shape", ["{y}{p:02}", "{y}{p}", "{y}-{p:02}", "FY{y} P{p:02}", "P{p} {y}", "{y}{p:02}.0"])
def test_thirteen_periods_per_year_run_on_over_new_year(load, shape):
    periods = [shape.format(y=2022 + n // 13, p=n % 13 + 1) for n in range(26)]
    load(in_periods(*periods), columns=PERIODS, format={"periods_per_year": 13})
    assert load.column("tick") == list(range(2022 * 13, 2024 * 13))
    assert load.column("time")[12:14] == ["202213", "202301"]


@pytest.mark.parametrize(
    ("shape", "format"), [("{y}{p:02}", {}), ("{y}{p}", {}), ("{y}-{p:02}", {}), ("{y}{p:02}", {"date_format": "%Y%m"})]
)
def test_thirteen_periods_are_not_taken_for_weeks_or_months(load, shape, format):
    content = in_periods(*(shape.format(y=2022 + n // 13, p=n % 13 + 1) for n in range(26)))
    assert "`format.periods_per_year: 13`" in load.refusal(content, columns=PERIODS, format=format)


def test_thirteen_periods_that_are_declared_to_be_weeks_get_a_note(load):
    assert (
        "periods_per_year"
        in load(in_periods(202212, 202213, 202301), columns=PERIODS, format={"date_format": "%G%V"}).notes
    )
    assert load(in_periods(202213, 202214, 202301), columns=PERIODS, format={"date_format": "%G%V"}).notes == ""


def test_a_period_past_the_years_last_is_rejected_in_parquet_too(load):
    pl.DataFrame({"household": 1, "period": [202213, 202214]}).write_parquet(load.write("in/a.parquet", b""))
    assert load(columns=PERIODS, format={"periods_per_year": 13}, max_rejected=0.5).column("time") == ["202213"]
    assert load.rejected[0][1] == "period is '202214', not a year and a period from 1 to 13"


def test_day_numbers_that_pass_through_20221_stay_periods(load):
    assert load(in_periods(*range(20221, 20235)), columns=PERIODS).column("tick") == list(range(20221, 20235))


def test_years_in_a_date_column(load):
    assert load(HEAD + "1,2019,A,1\n1,2021,A,1\n").column("time") == ["2019", "2021"]


DAYS = [date(2024, 1, 1) + timedelta(n) for n in range(40)]


@pytest.mark.parametrize("format", [{}, {"date_format": "%m/%d/%Y"}])
@pytest.mark.parametrize("converted", ["{:%Y-%d-%m}", "{:%Y-%d-%m} 00:00:00"])
def test_half_swapped_dates_stop_the_run_whatever_max_rejected_is(load, converted, format):
    days = [(converted if day.day <= 12 else "{:%m/%d/%Y}").format(day) for day in DAYS]
    message = load.refusal(HEAD + "".join(f"1,{day},A,1\n" for day in days), max_rejected=1, format=format)
    assert "a spreadsheet has swapped day and month" in message
    assert "max_rejected" not in message


def test_half_swapped_dates_in_a_workbook(load):
    with xlsxwriter.Workbook(load.write("in/a.xlsx", b""), {"default_date_format": "mm/dd/yyyy"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEAD.strip().split(","))
        for row, day in enumerate(DAYS, 1):
            sheet.write_row(row, 0, [1, date(2024, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}", "A", 1])
    assert "swapped day and month" in load.refusal()


def test_a_few_dates_in_another_format_are_only_rejected(load):
    days = [*DAYS, "01/13/2024", "01/14/2024"]
    load(HEAD + "".join(f"1,{day},A,1\n" for day in days), max_rejected=0.1)
    assert load.outcomes == {"used": 40, "rejected": 2}


def test_a_fraction_is_excluded_however_it_is_written(load):
    content = "size," + HEAD + "".join(f"{size},1,2024-03-25,A,1\n" for size in ("1.5", "1.50", '"1,5"', "15"))
    assert load(content, exclude={"size": [1.5]}).outcomes == {"excluded": 3, "used": 1}
