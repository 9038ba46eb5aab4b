"""The workbook as another library reads it, beside the tables that it was made from."""

import shutil

import openpyxl
import polars as pl
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from repeatbuy.pipelines.publish.glossary import MEASURES
from repeatbuy.pipelines.publish.sections import sections_of
from repeatbuy.pipelines.publish.sections.section import Column
from repeatbuy.pipelines.publish.versions import Version
from repeatbuy.pipelines.publish.workbook import write_workbook
from repeatbuy.pipelines.publish.workbook.sheet import Sheet
from support import sample_versions
from support.report import records

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("report")]


def book_of(version):
    return openpyxl.load_workbook(version.folder / "benchmarks.xlsx")


@pytest.fixture(scope="module")
def book(shoppers):
    return book_of(shoppers)


def exactly(value):
    """A number to the 15 digits that a cell holds, and anything else as it is."""
    return pytest.approx(value, rel=1e-14) if isinstance(value, float) else value


def text_of(sheet):
    return " ".join(str(value) for row in sheet.values for value in row if value is not None)


def test_brand_sheets_hold_the_published_numbers_unrounded(shoppers, book):
    published = shoppers.table("brand_measures").filter(study="year")
    true = {(row["category"], row["brand"], row["measure"]): row for row in published.iter_rows(named=True)}
    by_label = {term.label: name for name, term in MEASURES.items()}
    flags = {"high": "▲ high", "low": "▼ low", None: None}
    for name in ("Brands (year)", "Repeat buying (year)"):
        rows = records(book[name])
        assert len(rows) == published.filter(measure="share").height
        for row in rows:
            category, brand = row.pop("Category"), row.pop("Brand")
            for key, value in row.items():
                label, side = key if isinstance(key, tuple) else (key, "O")
                own = true[category, brand, by_label[label]]
                expected = {"O": own["observed"], "T": own["theoretical"], "Flag": flags[own["flag"]]}[side]
                assert value == exactly(expected), (category, brand, key)


def test_duplication_columns_follow_the_brands_numbers(shoppers, book):
    rows = records(book["Duplication (year)"])
    by_name = {(row["Category"], row["Brand"]): row for row in rows}
    pairs = shoppers.table("duplication").filter(study="year", measure="also_buying")
    assert pairs.height > 2500
    for pair in pairs.iter_rows(named=True):
        row, number = by_name[pair["category"], pair["brand"]], by_name[pair["category"], pair["other_brand"]]["No."]
        shown = [row[f"Also bought brand number ({side})", str(number)] for side in "OT"]
        assert shown == [exactly(pair["observed"]), exactly(pair["theoretical"])]


def test_growth_columns_follow_the_lengths(shoppers, book):
    rows = {(row["Category"], row["Brand"]): row for row in records(book["Penetration growth (year)"])}
    true = shoppers.table("period_growth").filter(study="year", measure="penetration").drop_nulls("brand")
    assert true.height == 4 * len(rows)
    for own in true.iter_rows(named=True):
        row, group = rows[own["category"], own["brand"]], f"{own['length']:g} \N{MULTIPLICATION SIGN} window"
        assert [row[group, side] for side in "OT"] == [exactly(own["observed"]), exactly(own["theoretical"])]


def test_any_text_comes_back_as_it_was(tmp_path):
    texts = ["a & b <c>", "_x0041_", " padded ", "two\nlines\r", "bell\x07", "\uffff\U0001f600", "1e3", "TRUE"]
    texts += ["=1+1", "{=1+1}", "https://example.com", sample_versions.MARKUP]
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        Sheet(book, "Names").table(pl.DataFrame({"name": texts}), [Column("name", "Name", "text")], 1)
    rows = CalamineWorkbook.from_path(tmp_path / "book.xlsx").get_sheet_by_name("Names").to_python()
    assert rows == [["Name"], *([text] for text in texts)]


def test_a_study_has_only_its_headline_method(shoppers, book):
    (category,) = records(book["Categories 2"])
    assert category["Method"] == "empirical"
    true = shoppers.table("brand_measures").filter(
        study=sample_versions.LONG_STUDY, method="empirical", measure="frequency"
    )
    assert [row["Frequency", "T"] for row in records(book["Brands 2"])] == pytest.approx(true["theoretical"].to_list())


def test_names_stay_text_and_nothing_is_a_formula(book):
    rows = [row for row in records(book["Brands (year)"]) if row["Category"] == sample_versions.HOSTILE]
    assert {row["Brand"] for row in rows} == set(sample_versions.NAMES)
    assert sample_versions.SCRIPT in [row["Brand"] for row in records(book["Findings (year)"])]
    for sheet in book:
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            assert cell.data_type != "f"
            assert not cell.hyperlink or cell.hyperlink.location.split("!")[0].strip("'") in book.sheetnames


def test_every_table_has_frozen_headers_a_filter_and_number_formats(book):
    for sheet in book.worksheets[1:]:
        header, *rows = sheet[sheet.auto_filter.ref]
        assert sheet.sheet_view.pane.ySplit == header[0].row
        assert rows[-1][0].row == sheet.max_row
        numbers = [cell for row in rows[:20] for cell in row if isinstance(cell.value, int | float)]
        assert all(cell.number_format != "General" for cell in numbers)
    assert book["Brands (year)"]["C5"].number_format == "0.0%"


def test_it_opens_with_the_data_and_defines_every_measure(book):
    assert (book.sheetnames[0], book.sheetnames[-1]) == ("About", "Definitions")
    about = text_of(book["About"])
    assert all(phrase in about for phrase in ("all used", "could not be fitted", "a real gap"))
    defined = {row["Term"] for row in records(book["Definitions"])}
    for name in ("Brands (year)", "Repeat buying (year)", "Forecast (launch)"):
        assert {key[0] for key in records(book[name])[0] if isinstance(key, tuple)} <= defined


def test_forecasts_and_scores_are_the_published_ones(daily):
    book = book_of(daily)
    true = daily.table("cohort_forecast").filter(component="repeat")
    rows = records(book["Forecast (cohort)"])
    for heading, column in (("O", "observed"), ("T", "theoretical"), ("90% from", "lower"), ("90% to", "upper")):
        assert [row["Repeat units", heading] for row in rows] == [exactly(value) for value in true[column]]
    assert [row["Phase"] for row in rows] == true["phase"].to_list()
    scores = {row["Customer"]: row["P(alive)"] for row in records(book["Customers"])}
    assert scores == pytest.approx(dict(daily.table("customer_scores").select("household", "p_alive").rows()))


@pytest.mark.parametrize(
    ("copies", "message"),
    [(600, "has 1,179,000 rows, too many for a sheet. Find it in customer_scores.csv"), (0, "manifest.json gives")],
)
def test_a_table_that_is_too_long_or_elsewhere_says_so(daily, tmp_path, copies, message):
    version = Version(shutil.copytree(daily.folder, tmp_path / "copy"), daily.manifest)
    (path := version.folder / "customer_scores.parquet").unlink()
    if copies:
        pl.concat([daily.table("customer_scores")] * copies).write_parquet(path)
    write_workbook(version, sections_of(version))
    assert message in text_of(openpyxl.load_workbook(version.folder / "benchmarks.xlsx", read_only=True)["Customers"])
