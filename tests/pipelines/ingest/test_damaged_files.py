"""Damaged and oversized files end in a result that adds up, or in a clear error."""

import gzip
import io
import random
import zipfile

import polars as pl
import pytest
import xlsxwriter

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.engines.duckdb.raw_tables import sample

HEAD = "household,date,brand,units\n"
TEXT = (HEAD + '1,2024-03-05,"Café, noir",1\nx2,2024-03-25,B,2.5\n' * 4).encode()
NOISE = [b'"', b",", b"\n", b"\r", b"\0", b"\xff", b"\t", b" ", b";", b"\\", b"9" * 30, b"e9", b"-", b"\xef\xbb\xbf"]


def as_parquet():
    out = io.BytesIO()
    pl.read_csv(TEXT, try_parse_dates=True).write_parquet(out, compression="uncompressed")
    return out.getvalue()


def as_workbook(*cells):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEAD.strip().split(","), *pl.read_csv(TEXT).rows()]):
            sheet.write_row(number, 0, row)
        for cell in cells:
            sheet.write(cell, "stray")
    return out.getvalue()


def damaged(rng, content):
    data = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        match rng.randrange(8):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + rng.randint(1, 9)]
            case 2 | 3:
                data[at : at + 1] = rng.randbytes(1)
            case _:
                data[at:at] = rng.choice(NOISE)
    return bytes(data)


def with_a_flipped_byte(rng, content):
    at = rng.randrange(len(content))
    return content[:at] + rng.randbytes(1) + content[at + 1 :]


def with_damaged_sheet(rng):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(as_workbook())) as source, zipfile.ZipFile(out, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, with_a_flipped_byte(rng, source.read(name)) if "sheet1" in name else source.read(name))
    return out.getvalue()


MAKERS = {
    "text": lambda rng: damaged(rng, TEXT),
    "spaces": lambda rng: damaged(rng, TEXT.replace(b",", b" ")),
    "utf-16": lambda rng: damaged(rng, TEXT.decode().encode("utf-16")),
    "gzip": lambda rng: damaged(rng, gzip.compress(TEXT, mtime=0)),
    "parquet": lambda rng: with_a_flipped_byte(rng, as_parquet()),
    "archive": lambda rng: with_a_flipped_byte(rng, as_workbook()),
    "sheet": with_damaged_sheet,
}


@pytest.mark.parametrize("kind", MAKERS)
def test_damage_ends_in_a_result_or_a_clear_error(load, kind):
    for seed in range(16 if kind == "text" else 5):
        path = load.write("in/a.csv", MAKERS[kind](random.Random(seed)))
        try:
            sample(path)
            load(max_rejected=1)
        except DataError as error:
            assert all(problem.place and problem.cause and problem.remedy for problem in error.problems)
        else:
            assert len(load.purchases()) == load.outcomes["used"] > 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: HEAD + "1,2024-03-05,A,1\n" * 200 + "x" * (limits.LINE_BYTES + 1), "line 202: the line is longer"),
        (lambda: "x" * 3 * limits.LINE_BYTES, "line 1: the line is longer"),
        (lambda: HEAD.strip() + ",x" * limits.COLUMNS + "\n", "2,004 columns"),
        (lambda: gzip.compress(TEXT + b"1,2024-03-05,A,1\n" * (limits.FREE_EXPANSION // 16)), "expands to over"),
        (lambda: as_workbook("XFD1"), "16,384 columns"),
        (lambda: as_workbook("ZZ1000000"), "702,000,000 cells"),
        (lambda: "title\n" * (limits.TITLE_ROWS + 1) + TEXT.decode(), "first 100 rows"),
    ],
    ids=["late line", "first line", "columns", "gzip", "sheet width", "sheet area", "title"],
)
def test_limits(load, make, words):
    assert words in load.refusal(make())


def test_a_workbook_that_expands_too_far(load):
    out = io.BytesIO(as_workbook())
    with zipfile.ZipFile(out, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(limits.FREE_EXPANSION + 1))
    assert "expands to over" in load.refusal(out.getvalue())
