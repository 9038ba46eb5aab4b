"""The front page and the brands' pages in a browser, with hostile names, beside the published tables."""

import re

import polars as pl
import pytest

from repeatbuy.pipelines.publish.preamble import Remark, _parts
from support import sample_versions
from support.report import block, rows_of, shows
from support.sample_versions import FORMULA, HOSTILE, LONG, SCRIPT
from support.tracking import MARKET, lines_of, panel_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("report")]

MARKS = {"high": "▲", "up": "▲", "low": "▼", "down": "▼", None: None}


def two_categories(folder):
    """HOSTILE is a brand in both, and in the last period loses all its buyers in one."""
    first, second = (MARKET.simulate(600, seed=seed, periods=[1] * 3) for seed in (1, 2))
    second[2, :, 1] = 0
    lines = [
        lines_of(first, SCRIPT, [HOSTILE, FORMULA, LONG, "7"]),
        lines_of(second, LONG, [FORMULA, HOSTILE, "C", "7"]),
    ]
    panel = panel_of(folder, pl.concat(lines)) | {"panel_size": 600}
    panel["studies"]["year"] = {"model": "dirichlet", "methods": ["pooled"]}
    return panel


@pytest.fixture(scope="module")
def version(tmp_path_factory):
    return sample_versions.made(tmp_path_factory, two_categories)


def test_the_front_page_answers_before_it_describes_the_data(version, visit):
    page = visit(version)
    assert page.locator(".tiles li").count() == page.locator(".answer .plot > svg").count() == 2
    real = version.table("brand_trend").filter(period=3)["flag"].count()
    assert page.locator(".tiles b").first.inner_text() == str(real)
    assert f"{HOSTILE} in {LONG}" in page.locator(".changes a").all_inner_texts()
    assert page.locator("#findings").bounding_box()["y"] < page.locator("#data").bounding_box()["y"]
    assert not page.get_by_text("Left out: no rows.").is_visible()


def test_a_brands_page_shows_the_published_figures(version, visit):
    opened = visit(version, "by-brand", HOSTILE).locator("#category")
    for title, table, sides in (
        ("Performance", version.table("brand_measures"), {"o": "observed", "t": "theoretical"}),
        ("Changes", version.table("brand_trend").filter(period=3), {"change": "change", "o": "observed"}),
    ):
        rows = rows_of(block(opened, title))
        assert {row["label"] for row in rows} == {SCRIPT, LONG}
        for row, cell in ((each, cell) for each in rows for cell in each["cells"]):
            measure, side = cell["column"].split(".")
            true = table.filter(category=row["label"], brand=HOSTILE, measure=measure).row(0, named=True)
            assert shows(cell["text"], true[sides[side]], 1 if re.search("frequency|spend", measure) else 100), (
                cell,
                true,
            )
            assert cell["mark"] == (MARKS[true["flag"]] if side == next(iter(sides)) else None)

    buyers = version.table("brand_measures").filter(brand=HOSTILE, measure="buyers").select("category", n="observed")
    pairs = version.table("duplication").filter(brand=HOSTILE, measure="also_buying").join(buyers, "category")
    rivals = rows_of(block(opened, "Whom it shares"))
    assert {row["label"] for row in rivals} == {FORMULA, LONG, "C", "7"}
    for row in rivals:
        own = pairs.filter(other_brand=row["label"])
        true = [own.height, *(100 * own[side].dot(own["n"]) / own["n"].sum() for side in ("observed", "theoretical"))]
        assert all(shows(cell["text"], value) for cell, value in zip(row["cells"], true, strict=True))


def test_the_keyboard_finds_opens_and_leaves_a_brand(version, visit):
    page = visit(version)
    page.get_by_label("Search the brands").fill("7")
    page.keyboard.press("Enter")
    assert page.locator("#category h1:focus").inner_text() == "Brand 7"
    page.keyboard.press("Escape")
    assert page.locator("#by-brand a:focus").inner_text() == "7"


@pytest.mark.parametrize("place", [(), ("by-brand", HOSTILE)], ids=["front", "brand"])
def test_the_pages_fit_a_laptop_a_phone_and_paper(version, visit, place):
    page = visit(version, *place)
    assert not re.search("NaN|undefined|null|Infinity", page.locator("main").inner_text())
    for width in (340, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 710, "height": 1000})
    spill = "t => t.getBoundingClientRect().right - t.closest('.block').getBoundingClientRect().right"
    assert max(page.locator(".block :is(table, .plot):visible").evaluate_all(f"all => all.map({spill})")) < 1


def test_only_notes_known_to_be_routine_are_folded():
    turnover = "Households that join or leave the panel look like growth or decline.{} Use `static`, over all periods."
    assert Remark("study", turnover.format("")).routine
    assert not Remark("study", turnover.format(" 900 bought in period 2, against 500 in period 1.")).routine
    moved = "A household counts once a period, so 7 of 99 trips (7.1%) moved to a later period, 0 of them past the "
    moved += "window's end. That is over 5%, which delays the repeat curves."
    partial = "Period 9 is only partly covered, up to 2024-03-05, so it is neither fitted nor compared."
    parts = [Remark("study", part) for part in _parts(f"{moved} {partial} Spend rises.")]
    assert [(part.text, part.routine) for part in parts] == [(moved, False), (partial, True), ("Spend rises.", False)]
    assert not Remark(None, "Periods such as 20241 are read as a year and a quarter.").routine
