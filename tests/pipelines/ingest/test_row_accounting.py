"""Every row is used or left out for a reason, and spellings of one thing are one thing."""

import hashlib
import random

import polars as pl
import pytest

HEAD = "household,date,brand,units\n"
TRIPS = {"household": "household", "date": "date", "brand": "brand", "trip": "trip"}


def test_rows_read_equal_rows_used_plus_rows_left_out(load):
    load.write("members.csv", "id\n1\n2\n")
    rows = [
        "1,2024-03-05,A,1",
        "1,2024-03-05,A,0.25",
        "",
        ",2024-03-05,A,1",
        "1,2024-03-05,A,0",
        "1,2024-03-05,A,(2)",
        "9,2024-03-05,A,1",
        HEAD.strip(),
        "1,2024-02-30,A,1",
        "Total,,,3",
        "",
    ]
    load(HEAD + "\n".join(rows) + "\n", households={"file": "members.csv", "key": "id"}, max_rejected=0.2)
    left_out = {"empty": 2, "no_household": 1, "not_a_purchase": 2, "not_in_panel": 1, "header": 1, "total": 1}
    assert load.outcomes == {"used": 2, "rejected": 1, **left_out}
    assert load.outcomes.total() == len(rows)
    assert load.sql("select lines, households from coverage") == [(2, 1)]


@pytest.mark.parametrize("seed", range(4))
def test_every_route_through_the_reader_gives_the_values_written(load, seed):
    """The quick pass, the careful one (for a bad row), the tidy copy (for a blank line) and Parquet."""
    rng = random.Random(seed)
    pools = [
        rng.sample([("7", "7"), ("007", "7"), ("8.0", "8"), ("x 1", "x 1"), ("1e2", "1e2"), (" 9", "9")], 2),
        [("2024-02-29", "2024-02-29"), ("1999-12-31T23:59:59-08:00", "1999-12-31")],
        [("A", "A"), (" B ", "B"), ('"C, ""D"""', 'C, "D"')],
        rng.sample([("1", 1), ("02", 2), ("0.125", 0.125), ("2.50", 2.5), ("1.5e-3", 0.0015)], 2),
    ]
    rows = [[rng.choice(pool) for pool in pools] for _ in range(8)]
    content = HEAD + "".join(",".join(text for text, _ in row) + "\n" for row in rows)
    frame = pl.read_csv(content.encode(), infer_schema=False)
    expected = sorted(tuple(value for _, value in row) for row in rows)
    for extra in ("", "1,x,A,1\n", " \n"):
        assert load(content + extra, max_rejected=1).purchases() == expected
    frame.write_parquet(load.folder / "in/a.csv")
    assert load().purchases() == expected


def test_rejected_rows_have_their_true_lines(load):
    lines = [
        "A title",
        "",
        HEAD.strip(),
        '1,2024-03-05,"two',
        'lines",1',
        "",
        '1,soon,"A, B",1',
        "1,2024-03-05",
        '1,2024-03-05,"open,1',
        "2,2024-03-05,A,1",
        '3,2024-03-05,12",1',
        "1,2024-03-05,A,1,234",
        "1,2024-03-05,A,",
        "1,2024-03-05,A,inf",
    ]
    load("\r\n".join(lines) + "\r\n", max_rejected=1)
    assert load.column("brand") == ['12"', "A", "two lines"]
    assert [(line, text) for line, _, text in load.rejected] == [(n, lines[n - 1]) for n in (7, 8, 9, 12, 13, 14)]
    assert [reason for _, reason, _ in load.rejected] == [
        "date is 'soon', not a date like 2024-03-25",
        "too few fields: 2, where there are 4 columns",
        "a quotation mark is not closed",
        "too many fields: 5, where there are 4 columns",
        "units is empty",
        "units is 'inf', not a number",
    ]


def test_line_numbers_hold_in_a_file_read_in_parallel(load):
    load.sql("set threads = 2")
    good = f"1,2024-03-05,{'A' * 200},1\n"
    load(HEAD + good * 150_000 + "1,2024-03-05,B,x\n" + good * 50_000)
    assert load.rejected == [(150_002, "units is 'x', not a number", "1,2024-03-05,B,x")]


def test_parquet_rows_are_judged_too(load):
    rows = {"household": [1, None, 2, None], "date": ["2024-03-05"] * 3 + [None], "brand": [*"ABC", None]}
    frame = pl.DataFrame(rows | {"units": [1.0, 1.0, float("nan"), None]})
    frame.write_parquet(load.write("in/a.parquet", b""))
    assert load(max_rejected=0.5).outcomes == {"used": 1, "no_household": 1, "rejected": 1, "empty": 1}
    assert load.rejected == [(3, "units is empty", "2,2024-03-05,C,nan")]


def test_max_rejected_is_a_share_of_each_file(load):
    content = HEAD + "1,2024-03-05,A,1\n" * 99 + "1,2024-03-05,A,x\n"
    assert load(content).outcomes == {"used": 99, "rejected": 1}
    message = load.refusal(max_rejected=0.009)
    assert "in/a.csv: 1 of its 100 rows" in message
    assert "line 101: units is 'x'" in message


def test_ids(load):
    long = "1234567890123456789012"
    ids = ["00417", "417", "417.0", " 417 ", "a1", "A1", " a1", "1e3", "1_000", "0x10", "-5", long, f"0{long}", "NULL"]
    load(HEAD + "".join(f"{each},2024-03-05,A,1\n" for each in ids))
    names = ["-5", "0x10", long, "1_000", "1e3", "417", "A1", "a1"]
    folds = [(name, int(hashlib.md5(name.encode()).hexdigest()[:8], 16) % 20) for name in names]
    assert load.sql("select name, fold from households order by name") == folds
    assert load.outcomes["no_household"] == 1


def test_na_is_no_household_among_numbers_and_an_id_among_names(load):
    assert load(HEAD + "1,2024-03-05,A,1\nNA,2024-03-05,A,1\n").outcomes == {"used": 1, "no_household": 1}
    assert load(HEAD + "JB,2024-03-05,A,1\nNA,2024-03-05,A,1\n").column("household") == ["JB", "NA"]
    assert "a household called 'NA'" in load.notes


def test_a_brand_goes_by_its_commonest_spelling_among_purchases(load):
    brands = ["ALPHA", "alpha ", "Alpha", "Alpha ", "BRAVO", "Bravo", "7.0", "7", " ", "x'); drop table t;--"]
    load(HEAD + "".join(f"1,2024-03-05,{brand},1\n" for brand in brands) + "1,2024-03-05,ALPHA,-1\n" * 3)
    assert load.column("brand") == ["7", "7", *["Alpha"] * 4, "Bravo", "Bravo", "x'); drop table t;--", None]


def test_where_columns_hold_match_keys(load):
    content = "household,date,Store Type,region\n1,2024-03-05,BIG,007\n1,2024-03-06,Café  Bar,7.0\n2,2024-03-06,,N\n"
    load(content, columns={"household": "household", "date": "date"}, where={"store_type": "big", "Region": "7"})
    assert load.sql("select * exclude (personal) from attributes") == [
        ("region", 0, False, True),
        ("storetype", 1, False, False),
    ]
    assert load.purchases("where_0, where_1") == [("7", "big"), ("7", "café bar"), ("n", None)]


def test_missing_spend_keeps_the_purchase_and_is_said(load):
    columns = {"household": "household", "date": "date", "spend": "spend"}
    load("household,date,spend\n1,2024-03-05,n/a\n1,2024-03-05,\n1,2024-03-05,2\n", columns=columns)
    assert load.column("spend") == [2, None, None]
    assert "no spend (2)" in load.notes


@pytest.mark.parametrize("last", ["Total,1,2024-03-05,2", "Total Care,1,2024-03-05,2"])
def test_total_is_also_a_brand(load, last):
    assert load(f"brand,household,date,units\nA,1,2024-03-05,1\n{last}\n").outcomes == {"used": 2}


def test_a_total_row_that_adds_up_the_weeks_too(load):
    content = "store,household,week\nx,1,1\n,Subtotal,1\nx,2,2\nTotal,3,3\n"
    assert load(content, columns={"household": "household", "period": "week"}).outcomes == {"used": 2, "total": 2}


def test_a_guest_does_not_join_a_household_whose_trip_number_is_reused(load):
    rows = "1,2024-03-05,A,1\n2,2024-03-05,A,1\n2,2024-03-05,A,2\n,2024-03-05,B,2\n"
    assert load("household,date,brand,trip\n" + rows, columns=TRIPS).outcomes == {"used": 3, "no_household": 1}


def test_a_flag_on_one_line_does_not_spread_over_its_trip(load):
    rows = "1,2024-03-05,A,1,yes\n1,2024-03-05,B,1,\n2,2024-03-05,A,2,\n"
    load("household,date,brand,trip,promo\n" + rows, columns=TRIPS, where={"promo": "yes"})
    assert load.column("where_0") == ["yes", None, None]


def test_no_purchase_at_all_says_where_the_lines_went(load):
    assert "no line is a purchase (1 not_a_purchase)" in load.refusal(HEAD + "1,2024-03-05,A,0\n")


UNFINISHED = "household,date,brand,units\n1,2024-03-05,A,1\n2,,A,1\n3,NULL,A,1\n4,2024-03-06,A,\n"


def test_a_blank_date_or_quantity_is_no_fault_if_exclude_lists_it(load):
    assert "add `exclude: {date: ['']}`" in load.refusal(UNFINISHED)
    assert load(exclude={"date": ""}, max_rejected=0.5).outcomes == {"used": 1, "excluded": 2, "rejected": 1}
    assert load(exclude={"date": "", "units": ""}).outcomes == {"used": 1, "excluded": 3}
    assert "nothing in the data has" not in load.notes


def test_an_unreadable_date_is_rejected_though_blanks_are_excluded(load):
    assert "'soon', not a date" in load.refusal(UNFINISHED + "5,soon,A,1\n", exclude={"date": "", "units": ""})


def test_a_lookups_blank_date_is_no_fault_if_exclude_lists_it(load):
    load.write("orders.csv", "order,household,date\n1,7,2024-03-05\n2,8,\n3,9,NULL\n")
    lookups = [{"file": "orders.csv", "key": "order"}]
    load("order,brand,units\n1,A,1\n2,A,1\n3,A,1\n", lookups=lookups, exclude={"date": ""})
    assert load.outcomes == {"used": 1, "excluded": 2}


@pytest.mark.parametrize(
    "money",
    [
        {"spend": "amount", "refunded": "back"},
        {"spend": "= amount / 100", "refunded": "= back / 100"},
        {"price": "= amount / units", "units": "units", "refunded": "back"},
    ],
)
def test_a_line_that_is_refunded_in_full_is_no_purchase(load, money):
    cells = ["900,", "900,0", "900,899", "0,0", ",5", "900,900", "900,-900", "900,950"]
    content = "household,date,units,amount,back\n" + "".join(f"{n},2024-03-05,3,{x}\n" for n, x in enumerate(cells))
    load(content, columns={"household": "household", "date": "date"} | money)
    assert (load.column("household"), load.outcomes) == (list("01234"), {"used": 5, "not_a_purchase": 3})


def test_a_databases_null_is_no_brand(load):
    load("household,date,brand,units\n" + "".join(f"1,2024-03-05,{x},1\n" for x in ("NULL", "\\N", "None", "Null")))
    assert load.column("brand") == ["None", "Null", None, None]
