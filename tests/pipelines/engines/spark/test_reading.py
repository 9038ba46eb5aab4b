"""Spark reads a file exactly as DuckDB does, or refuses it. Each case is a file, and all are read in one load."""

import gzip
import io
from datetime import date, datetime
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.engines.spark import typed_lines
from repeatbuy.pipelines.ingest.inputs import take_inventory
from repeatbuy.pipelines.ingest.layout import lay_out
from support import panel_of

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.xdist_group("spark")]

HEADER = "card,day,basket,brand,units\n"
GOOD = "1,2024-03-25,10,Ash,2\n"
SETTINGS = {
    "files": "in/*",
    "columns": {"household": "card", "date": "day", "trip": "basket", "brand": "brand", "units": "units"},
    "max_rejected": 1,
    "studies": {"brands": {"model": "dirichlet"}},
}


def rows(*lines):
    return (HEADER + GOOD + "".join(f"{line}\n" for line in lines) + GOOD).encode()


def ids(*cards):
    return rows(*(f"{card},2024-03-25,{n + 20},Ash,1" for n, card in enumerate(cards)))


def units(*numbers):
    return rows(*(f"2,2024-03-25,11,Ash,{number}" for number in numbers))


def dates(*days):
    return (HEADER + "".join(f"{n},{day},{n},Ash,1\n" for n, day in enumerate(days)) + "9,2,3,4,5\n\n").encode()


def parquet(**columns):
    plain = {"card": [1, 2, 3], "day": [date(2024, 3, 25)] * 3, "basket": [1, 2, 3], "brand": ["Ash"] * 3}
    stream = io.BytesIO()
    pl.DataFrame(plain | {"units": [1, 2, 3]} | columns).write_parquet(stream)
    return stream.getvalue()


def workbook():
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER.strip().split(","))
        sheet.write_row(1, 0, GOOD.strip().split(","))
    return stream.getvalue()


LATE = pl.Series([datetime(2024, 3, 25, 23, 30), datetime(2024, 3, 26), datetime(1, 1, 2)])
SAME = {
    "ids.csv": ids("00417", "417.0", " 417 ", "\u200b417", "-5", "A7", "a7", "José", "0" * 9 + "9" * 19, "NULL", ""),
    "emails.csv": ids("ann@x.org", "Ann@X.org\u00a0", "a@B", "Shop A", "Shop\u00a0A", "Shop \u2003A", "Sh\u00adop\tA"),
    "quarters.csv": dates("2022Q1", "Q2 2022"),
    "dated_twice.csv": b"card,day,day,basket,brand,Units (%)\n1,March,2024-03-25,1,Ash,1\n",
    "no_household.csv": ids("NA", "-", "5"),
    "from_r.csv": ids("1e+05", "1.2e+07", "100000"),
    "guest.csv": ids("Guest", "5"),
    "numbers.csv": units("1.5", "1.234", ".5", "+3", "-2", "1e3", " 4 ", "0", "1e20", "1d", "inf", "NA", "", "2x"),
    "quotes.csv": rows('"2","2024-03-26","11","A, ""b""",1', '3,2024-03-26,12,12" pizza,1', '4,2024-03-26,13,"",1'),
    "names.csv": rows("2,2024-03-26,11,\u00a0Total ,1", "3,2024-03-26,12,NA,1", "4,2024-03-26,13,a\\b#'c,1"),
    "flaws.csv": rows(
        "", " ", ",,,,", "2,2024-03-26", "2,2024-03-26,11,A,1,9", HEADER.strip(), ",,12,A,1", "5,,13,A,1"
    ),
    "long.csv": rows(*(f"{n},{'never' if n % 3001 == 7 else '2024-03-26'},{n + 20},Ash,1" for n in range(9000))),
    "windows.csv": b"\xef\xbb\xbf" + rows("2,never,11,Crème,1").replace(b"\n", b"\r\n"),
    "packed.csv.gz": gzip.compress(rows("2,never,11,Birch,1")),
    "times.csv": dates("2024-03-05 23:30:00 -0500", "2024-03-06T00:10:00Z", "2024-02-30"),
    "day_first.csv": dates("05/03/2024", "25/03/2024 10:00"),
    "month_first.csv": dates("05/03/2024", "03/25/2024"),
    "header_only.csv": HEADER.encode(),
    "bars.txt": b"Units|Brand|BASKET|day|card\n1|a,b|1|2024-03-25|7\n",
    "floats.parquet": parquet(
        card=[17850.0, float("nan"), 12345678901.0],
        day=[20240325.0, 20240326.0, None],
        brand=[1.0, 12345678.0, float("nan")],
        units=pl.Series([3.99, float("nan"), 1], dtype=pl.Float32),
    ),
    "typed.parquet": parquet(
        card=[-1, 2**62, 3],
        day=LATE.dt.replace_time_zone("Asia/Tokyo"),
        brand=[True, False, None],
        units=[Decimal("1.234"), Decimal("2.000"), None],
    ),
    "pandas.parquet": parquet(day=LATE.gather([0, 1, 1]).dt.cast_time_unit("ns").dt.replace_time_zone("US/Eastern")),
}
REFUSED = {
    "currency.csv": (units("$3.99"), "numbers with symbols"),
    "comma.csv": (units('"1,5"'), "decimal comma"),
    "brackets.csv": (units("(2)"), "numbers with symbols"),
    "cell_break.csv": (rows('2,2024-03-26,11,"two\nlines",1'), "line break within a cell"),
    "total.csv": (rows() + b"Total,,,,4\n", "a row of totals"),
    "ruled.csv": (rows("----,---,------,-----,-----"), "a ruled line"),
    "second_header.csv": (rows("CARD,DAY,BASKET,BRAND,UNITS"), "another header"),
    "spare.csv": (rows("2,2024-03-26,11,Ash,1,"), "spare separators"),
    "order.csv": (rows(",,10,Birch,1"), "only some lines of a trip"),
    "doubtful.csv": (ids("NA", "B7"), "a household called 'NA'"),
    "accent.csv": (ids("Jose\u0301"), "accents"),
    "escaped.csv": (ids("'00417"), "dressed up"),
    "cp1252.csv": (rows("2,2024-03-26,11,Crème,1").decode().encode("cp1252"), "not UTF-8"),
    "utf16.csv": (rows().decode().encode("utf-16"), "not UTF-8"),
    "title.csv": (b"March sales\n" + rows("2,2024-03-26,11,Title,1"), "lines above its header"),
    "spaces.txt": (rows().replace(b",", b"  "), "spaces between"),
    "hidden_gzip.csv": (gzip.compress(rows()), "gzipped"),
    "numbered.csv": (b"1,2,3,4,5\n" + rows(), "lines above its header"),
    "book.xlsx": (workbook(), "workbook"),
}
STOPPED = {
    "thousands.csv": (units("1.234"), "format.decimal"),
    "either_way.csv": (dates("05/03/2024", "06/03/2024"), "format.date_format"),
    "rounded.csv": (ids("3.11986E+10"), "has been rounded"),
    "cut.csv": (rows() + b"2,2024-03", "cut short"),
    "cut.parquet": (parquet()[:-20], "damaged or cut short"),
    "swapped.csv": (dates("2024-01-01", "2024-02-01", "1/13/2024", "1/14/2024"), "swapped day and month"),
    "page.csv": (b"<!DOCTYPE html>\n<html></html>\n", "a web page"),
    "nothing.csv": (b"", "empty"),
}


def read_all(folder, engine, **settings):
    """Each file's lines, counts and rejects, or else the message about it."""
    panel = panel_of(folder, SETTINGS | {"engine": engine} | settings)
    with engine_for(panel).open() as warehouse:
        store = engine_for(panel).line_store(warehouse, take_inventory(panel, remember=False).files)
        store.read_headers()
        stored = store.mirror(lay_out(panel, store.headers)[0])
        spark = panel.engine.spark
        lines = warehouse.cluster.fetch(warehouse.table("stored_lines")) if spark else warehouse.read("stored_lines")
        rejects = warehouse.read("stored_rejects")
    # The engines hash ids that are text differently, and keep the text beside the hash.
    for key in (name.removesuffix("_text") for name in lines.columns if name.endswith("_text")):
        lines = lines.with_columns(pl.coalesce(pl.when(pl.col(key) < 0).then(f"{key}_text"), key).alias(key))
    lines = lines.select(sorted(name for name in lines.columns if not name.endswith("_text")))
    found = {problem.place.partition(",")[0]: str(problem) for problem in store.problems}
    for each in stored:
        counts = {outcome: count for outcome, count in each.parsed.skipped.items() if count}
        own = [table.filter(file=each.file).drop("file").sort(pl.all()).rows() for table in (lines, rejects)]
        found[each.input.name] = (each.parsed.rows, counts, each.parsed.notes, *own)
    return {name.removeprefix("in/"): result for name, result in found.items()}


@pytest.fixture(scope="module")
def results(spark, cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    (folder / "in").mkdir()
    files = SAME | {name: case[0] for name, case in (REFUSED | STOPPED).items()}
    files |= {
        "_hidden.csv": rows("7,2024-03-26,11,Hidden,1"),
        "bad.csv": units(*["many"] * (typed_lines.LISTED_REJECTS + 5)),
    }
    for name, content in files.items():
        (folder / "in" / name).write_bytes(content)
    return read_all(folder, "duckdb"), read_all(folder, {"spark": spark})


@pytest.mark.parametrize("name", SAME)
def test_a_clean_file_gives_the_same_lines(results, name):
    on_duckdb, on_spark = (each[name] for each in results)
    assert not isinstance(on_duckdb, str)
    assert on_spark == on_duckdb


@pytest.mark.parametrize("name", REFUSED)
def test_a_form_that_only_duckdb_reads_is_refused_with_that_advice(results, name):
    on_duckdb, on_spark = (each[name] for each in results)
    assert not isinstance(on_duckdb, str)
    assert REFUSED[name][1] in on_spark
    assert "only the DuckDB engine reads" in on_spark


@pytest.mark.parametrize("name", STOPPED)
def test_what_stops_duckdb_stops_spark(results, name):
    assert all(STOPPED[name][1] in each[name] for each in results)


def test_an_evening_purchase_keeps_the_shoppers_own_day(results):
    first = (date(2024, 3, 25) - date(1970, 1, 1)).days
    assert sorted(line[-2] for line in results[1]["pandas.parquet"][3]) == [first, first + 1, first + 1]


def test_a_file_that_spark_would_skip_is_not_left_out_quietly(results):
    assert "Rename it" in results[1]["_hidden.csv"]


def test_unreadable_rows_are_all_counted_but_not_all_fetched(results):
    (_, counts, _, _, every), (_, counted, notes, _, listed) = (each["bad.csv"] for each in results)
    assert counted == counts == {"rejected": typed_lines.LISTED_REJECTS + 5}
    assert listed == every[: typed_lines.LISTED_REJECTS]
    assert "more unreadable rows" in notes[0]


@pytest.mark.parametrize(
    ("format", "periods", "ticks"),
    [({}, ["2022Q4", "Q1 2023"], [8091, 8092]), ({"periods_per_year": 13}, [202213, 202301], [26298, 26299])],
)
def test_periods_within_a_year(spark, cluster, tmp_path, format, periods, ticks):
    (tmp_path / "in").mkdir()
    pl.DataFrame({"card": [1, 2], "when": periods}).write_parquet(tmp_path / "in" / "a.parquet")
    settings = {"columns": {"household": "card", "period": "when", "brand": "card"}, "format": format}
    lines = read_all(tmp_path, {"spark": spark}, **settings)["a.parquet"][3]
    assert [line[-1] for line in lines] == ticks


def test_a_wide_file_is_refused(spark, cluster, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.csv").write_text("card,Ash,Birch\n1,2,0\n")
    found = read_all(tmp_path, {"spark": spark}, columns={"household": "card"}, format={"wide": "brand"})
    assert "`format.wide`), which only the DuckDB engine reads" in found["a.csv"]
