"""Segments side by side, in the report and the workbook."""

import openpyxl
import polars as pl
import pytest

from repeatbuy.pipelines.publish.sections import sections_of
from repeatbuy.pipelines.publish.sections.segments import side_by_side
from support import sample_versions
from support.report import block, records, rows_of, shows
from support.sample_versions import FORMULA, SCRIPT
from support.tracking import MARKET, lines_of, panel_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("report")]

REGIONS = [SCRIPT, FORMULA, "North/East"]
STUDIES = {
    "study": {"model": "tracking", "length": 6},
    "brands": {"model": "dirichlet", "methods": "pooled", "where": {"brand": {"not": ["D"]}}},
    "launch": {"model": "depth_of_repeat", "calibration": 8},
    "customers": {"model": "bg_bb", "grain": "week", "calibration": 8, "starts_at_launch": True},
}


def regions(folder):
    """Three regions, and a fourth with one purchase."""
    counts = MARKET.simulate(600, seed=4, periods=[0.15] * 12)
    lines = pl.concat([lines_of(counts, "Tea"), lines_of(counts[:, :300, ::-1], "Jam")])
    lines = lines.with_columns(region=(pl.col("household") % 3).replace_strict(range(3), REGIONS))
    lines = pl.concat([lines, lines[0].with_columns(household=pl.col("household") + 999, region=pl.lit("Tiny"))])
    studies = {name: study | {"by": "region"} for name, study in STUDIES.items()}
    return panel_of(folder, lines) | {"panel_size": 900, "studies": studies}


@pytest.fixture(scope="module")
def version(tmp_path_factory):
    return sample_versions.made(tmp_path_factory, regions)


def share(version, segment, category, brand):
    study = "study" if segment == "(all)" else f"study/{segment}"
    rows = version.table("brand_trend").filter(study=study, category=category, brand=brand, measure="share")
    return rows["observed"][-1]


def test_each_kind_of_section_shows_its_segments_under_the_whole(version, visit):
    page = visit(version)
    assert page.locator(".study").count() == len(STUDIES)
    for name in STUDIES:
        rows = rows_of(block(page.locator(f"#study-{name}"), "Segments by region"))
        assert rows[0]["label"] == "(all)"
        assert set(REGIONS) <= {row["label"] for row in rows}
        assert len(rows[1]["cells"]) > 2, name
    assert "where brand is not D" in page.locator("#study-brands").inner_text()
    assert "not fitted" in block(page.locator("#study-customers"), "Segments").inner_text()
    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_a_brand_is_chosen_and_its_segments_sorted(version, visit):
    table = block(visit(version).locator("#study-study"), "Segments")
    for index, label in enumerate(("Jam", "B", "Share O")):
        table.locator("select").nth(index).select_option(label=label)
    rows = rows_of(table)
    shares = [share(version, row["label"], "Jam", "B") for row in rows]
    assert all(shows(row["cells"][1]["text"], true, 100) for row, true in zip(rows, shares, strict=True))
    assert shares[1:] == sorted(shares[1:], reverse=True)
    assert len(shares) == 4


def test_the_workbook_has_one_sheet_of_segments_per_study(version):
    book = openpyxl.load_workbook(version.folder / "benchmarks.xlsx")
    assert [name for name in book.sheetnames if "Segments" in name] == [f"Segments ({name})" for name in STUDIES]
    rows = [row for row in records(book["Segments (study)"]) if row["Brand"] and row["Segment"] != "Tiny"]
    assert len(rows) == 2 * 4 * 4
    for row in rows:
        assert row["Share", "O"] == pytest.approx(share(version, row["Segment"], row["Category"], row["Brand"]))


def test_a_long_comparison_keeps_whole_subjects_and_says_so(version):
    listing = side_by_side(sections_of(version)[0], most=12)
    assert listing.rows.select("category", "brand").unique(maintain_order=True).rows() == [("Tea", None), ("Tea", "A")]
    assert "Only the first 2 " in listing.note
