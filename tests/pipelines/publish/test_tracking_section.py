"""A tracking study in the report, the workbook and the run's summary, beside the tables that they were made from."""

import re
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest

from repeatbuy.models.dirichlet import Dirichlet, what_if
from repeatbuy.pipelines.publish.sections import sections_of
from support import sample_versions
from support.report import block, numbers_of, records, rows_of, shows
from support.sample_versions import FORMULA, HOSTILE, SCRIPT
from support.tracking import MARKET, lines_of, panel_of, values

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("report")]

HOUSEHOLDS = 1500
MARKS = {"up": "▲", "down": "▼", None: None}


def switchers(folder):
    """In the last of four periods, a third of the second brand's purchases go to the first."""
    counts = MARKET.simulate(HOUSEHOLDS, seed=2, periods=[1] * 4)
    moved = np.random.default_rng(2).binomial(counts[3, :, 1], 1 / 3)
    counts[3, :, :2] += moved[:, None] * [1, -1]
    gone = counts[:, :200].copy()
    gone[3] = 0
    lines = [lines_of(counts, HOSTILE, [SCRIPT, FORMULA, "C", "D"]), lines_of(gone, "Gone")]
    return panel_of(folder, pl.concat([*lines, lines_of(counts[:, :20, :1], "Lonely")])) | {"panel_size": HOUSEHOLDS}


@pytest.fixture(scope="module")
def version(tmp_path_factory):
    return sample_versions.made(tmp_path_factory, switchers)


@pytest.fixture
def opened(version, visit):
    return visit(version, "study", HOSTILE).locator("#category")


def rows(version, table, **where):
    return version.table(table).filter(category=HOSTILE, **where)


def test_the_summary_names_the_largest_real_changes(version):
    opening, *largest = sections_of(version)[0].summary()
    assert opening.startswith("Period 4 (4) against period 3: ")
    before, after = values(rows(version, "brand_trend"), "observed", brand=FORMULA, measure="share")[2:]
    assert any(f"{FORMULA} in {HOSTILE}: share fell from {before:.0%} to {after:.0%}" in text for text in largest[:2])
    assert any(text.startswith(f"{SCRIPT} in {HOSTILE}: share rose") for text in largest[:2])
    assert largest[-1].startswith("The category Gone: penetration fell")


def test_the_changes_are_the_published_ones_in_any_period(version, opened):
    for period in (4, 2):
        opened.locator(".controls select").last.select_option(index=period - 2)
        table = rows_of(block(opened, f"Changes from period {period - 1} to {period}"))
        assert [row["label"] for row in table] == [SCRIPT, FORMULA, "C", "D", "Category"]
        for row, cell in ((each, cell) for each in table[:-1] for cell in each["cells"]):
            measure, side = cell["column"].split(".")
            true = rows(version, "brand_trend", brand=row["label"], period=period, measure=measure).row(0, named=True)
            value = {"o": true["observed"], "change": true["change"], "noise": 3 * true["std_error"]}[side]
            assert shows(cell["text"], value, 100 if measure in ("share", "penetration") else 1), (cell, true)
            assert cell["mark"] == (MARKS[true["flag"]] if side == "change" else None)


def test_a_brands_trend_bridge_and_flows(version, opened):
    opened.locator(".controls select").first.select_option(label=FORMULA)
    chart, shares = block(opened, "Share: "), rows(version, "brand_trend", brand=FORMULA, measure="share")
    assert chart.locator(".plot polygon.low").count() == (shares["flag"] == "down").sum() > 0
    shown = [row["observed"] for row in numbers_of(chart).values()]
    assert all(shows(text, share, 100) for text, share in zip(shown, shares["observed"], strict=True))

    totals = rows(version, "brand_trend", brand=FORMULA, measure="purchases_per_household")["observed"] * HOUSEHOLDS
    block(opened, "Bridge").get_by_label("Show").select_option(label="Purchases by source")
    parts = rows(version, "sales_drivers", brand=FORMULA, period=4, breakdown="source")["value"]
    texts = block(opened, "Bridge").locator("svg .name").all_text_contents()
    assert all(shows(text, value) for text, value in zip(texts, [totals[2], *parts, totals[3]], strict=True))

    first = rows_of(block(opened, "Gains and losses"))[0]
    gained, lost = (
        rows(version, "switching", period=4, from_brand=one, to_brand=other).row(0, named=True)
        for one, other in ((SCRIPT, FORMULA), (FORMULA, SCRIPT))
    )
    true = [*(flow[side] for flow in (gained, lost) for side in ("observed", "theoretical")), gained["net"]]
    assert all(shows(cell["text"], value) for cell, value in zip(first["cells"], true, strict=True))
    assert (first["label"], first["cells"][-1]["mark"]) == (SCRIPT, "▼")

    buyers = rows(version, "buyer_flows", period=4, brand="C").select("observed", "theoretical").to_numpy().ravel()
    cells = rows_of(block(opened, "Retained"))[2]["cells"]
    assert all(shows(cell["text"], value) for cell, value in zip(cells, buyers, strict=True))


def test_the_what_if_agrees_with_python(version, opened):
    fit = rows(version, "period_fits", period=4).row(0, named=True)
    now = dict(rows(version, "brand_trend", period=4, brand=SCRIPT).select("measure", "observed").rows())
    model = Dirichlet(fit["M"], fit["A"], fit["S"], {SCRIPT: now["share"]})
    for target in (0.1, 55, 100):
        opened.get_by_label("Target share").fill(str(target))
        needed = what_if(model, SCRIPT, target / 100, now["penetration"])
        cells = {row["label"]: row["cells"][1]["text"] for row in rows_of(block(opened, "What if"))}
        assert shows(cells["Penetration, %"], needed["penetration"], 100)
        assert shows(cells["Buyers"], needed["penetration"], HOUSEHOLDS)
        assert shows(cells["Frequency"], needed["frequency"])
    opened.get_by_label("Target share").fill("130")
    assert "Type a share above 0" in block(opened, "What if").inner_text()


def test_every_brand_of_an_awkward_category_draws_and_fits_a_phone(version, visit):
    for category in ("Gone", "Lonely", HOSTILE):
        page = visit(version, "study", category)
        page.set_viewport_size({"width": 340, "height": 700})
        for index in (0, 1):
            page.locator(".controls select").first.select_option(index=index)
            assert not re.search("NaN|undefined|null|Infinity", page.locator("#category").text_content())
            assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_the_workbook_has_the_published_figures_and_two_charts(version):
    book = openpyxl.load_workbook(version.folder / "benchmarks.xlsx")
    trend = rows(version, "brand_trend", brand=FORMULA, measure="share")
    own = [row for row in records(book["Trends"]) if row["Brand"] == FORMULA]
    assert [row["Share", "O"] for row in own] == pytest.approx(trend["observed"].to_list())
    assert own[-1]["Share", "Real"] == "▼ down"
    drivers = list(records(book["Sales drivers"])[2].values())
    assert drivers[2:] == pytest.approx(rows(version, "sales_drivers", brand=FORMULA, period=4)["value"].to_list())
    net = [row["Net"] for row in records(book["Gains and losses"]) if row["Category"] == HOSTILE]
    assert net == pytest.approx(rows(version, "switching", period=4)["net"].to_list())

    start, *steps, end = records(book["Bridge chart"])
    assert start["Total"] + sum((s["Gain"] or 0) - (s["Loss"] or 0) for s in steps) == pytest.approx(end["Total"])
    with zipfile.ZipFile(version.folder / "benchmarks.xlsx") as files:
        lines, bridge = (files.read(f"xl/charts/chart{number}.xml").decode() for number in (1, 2))
    assert (lines.count("<c:ser>"), bridge.count("<c:ser>")) == (4, 4)
    assert lines.count("▼") == rows(version, "brand_trend", measure="share", flag="down").height
