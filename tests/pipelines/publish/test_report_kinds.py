"""The report of awkward names, and of every kind of panel, study and fit."""

import re
import shutil

import polars as pl
import pytest

from repeatbuy.pipelines.publish.report import write_report
from repeatbuy.pipelines.publish.sections import sections_of
from repeatbuy.pipelines.publish.versions import Version
from support import sample_versions
from support.report import assert_brand_tables, block, numbers_of, rows_of, shows

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("report")]


def test_names_stay_text(shoppers, visit):
    page = visit(shoppers)
    page.get_by_role("link", name=f"{sample_versions.SCRIPT} in {sample_versions.HOSTILE}", exact=True).click()
    opened = page.locator("#category")
    assert opened.locator("h1").inner_text() == sample_versions.HOSTILE
    assert {row["label"] for row in rows_of(block(opened, "Brand performance"))} == {*sample_versions.NAMES, "Average"}
    assert_brand_tables(opened, shoppers, "year", sample_versions.HOSTILE)


def test_search_ignores_accents_and_finds_brands(shoppers, visit):
    page = visit(shoppers)
    for typed, found in (
        ("CREME", ["Crème fraîche"]),
        ("maker 17", ["Fifty"]),
        ("牛乳", [sample_versions.HOSTILE]),
        ("zz", []),
    ):
        page.get_by_role("searchbox").first.fill(typed)
        assert page.locator(".study .categories tbody tr:visible a").all_inner_texts() == found


def test_awkward_categories_say_what_they_are(shoppers, visit):
    for category, phrase in {
        "Everyone": "No method could be fitted, so there are no norms. Everyone in the base bought",
        "Lonely": "The category has one brand",
        "Unbranded": "(other)",
        "Fifty": "The 16 largest brands have a column here",
    }.items():
        opened = visit(shoppers, "year", category).locator("#category")
        assert phrase in opened.inner_text()
        assert not re.search("NaN|undefined|null|Infinity", opened.text_content())
    assert_brand_tables(opened, shoppers, "year", "Fifty")


def test_each_study_shows_its_own_headline_method(shoppers, visit):
    study = visit(shoppers).locator(f"#study-{sample_versions.LONG_STUDY}")
    assert "by the method empirical" in study.inner_text()
    assert_brand_tables(study, shoppers, sample_versions.LONG_STUDY, "Everyone")


def test_a_share_has_a_norm_only_where_the_method_fits_it(shoppers, visit):
    page = visit(shoppers)
    assert_brand_tables(page.locator("#study-likelihood"), shoppers, "likelihood", sample_versions.HOSTILE)
    assert page.locator('#study-likelihood [data-column="share.t"]').count() == 6
    assert page.locator(f'#study-{sample_versions.LONG_STUDY} [data-column="share.t"]').count() == 0


def test_forecasts_without_a_fit_or_a_holdout_say_so(shoppers, visit):
    page = visit(shoppers)
    findings = page.locator("#findings").inner_text()
    assert findings.count("There is no forecast.") == 3
    assert "There is no holdout" in findings
    assert page.locator("#study-launch svg .holdout").count() == 0
    assert "Period (1 is 101 in the data)" in page.locator("#study-launch").text_content()
    for study in ("unfit_launch", "unfit_cohort", "unfit_customers"):
        assert page.locator(f"#study-{study} .plot .observed").count() > 0
        assert page.locator(f"#study-{study} .plot .theoretical").count() == 0


def test_summary_figures_get_norms_and_no_claims(toothpaste, visit):
    page = visit(toothpaste)
    assert "no gap can be tested" in page.locator("#findings").inner_text()
    assert_brand_tables(page, toothpaste, "toothpaste", "all")
    assert "(theoretical)" in block(page, "Duplication").inner_text()


def test_heat_maps_pool_customers_of_different_ages(daily, visit):
    study = visit(daily).locator("#study-daily")
    patterns = daily.table("recency_frequency").filter(method="bg_bb")
    assert patterns["n"].n_unique() > 80

    def between(value, label):
        ends = label.split("\N{EN DASH}")
        return value.is_between(int(ends[0]), int(ends[-1]))

    for title, column, scale in (("P(alive)", "p_alive", 100), ("Expected transactions", "expected_transactions", 1)):
        across, customers = block(study, title).locator("thead tr + tr th").all_inner_texts(), 0
        for row in rows_of(block(study, title)):
            for label, cell in zip(across, row["cells"], strict=True):
                own = patterns.filter(between(pl.col("x"), row["label"]), between(pl.col("n") - pl.col("t_x"), label))
                size = own["customers"].sum()
                assert shows(cell["text"], own[column].dot(own["customers"]) / size if size else None, scale)
                customers += size
        assert customers == 1965

    fit = daily.table("customer_fit").filter(method="bg_bb")
    for label, shown in numbers_of(block(study, "Fit by frequency")).items():
        assert all(shows(text, fit.filter(between(pl.col("x"), label))[side].sum()) for side, text in shown.items())
    assert len(numbers_of(block(study, "Tracking: "))) == 546


def test_a_cohort_shows_units_against_actuals(daily, visit):
    study = visit(daily).locator("#study-cohort")
    weekly, running = numbers_of(block(study, "Units per week")), numbers_of(block(study, "Units, cumulative"))
    total = daily.table("cohort_forecast").filter(component="total")
    for row in total.iter_rows(named=True):
        assert all(shows(text, row[side]) for side, text in weekly[str(row["period"])].items())
    assert shows(running["78"]["observed"], total["observed"].sum())
    assert running["79"]["observed"] == ""


def test_a_phone_never_scrolls_the_page_sideways(shoppers, daily, visit):
    for place in ((daily,), (shoppers,), (shoppers, "year", sample_versions.HOSTILE), (shoppers, "year", "Fifty")):
        page = visit(*place)
        page.set_viewport_size({"width": 340, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_every_table_of_the_open_category_fits_on_paper(shoppers, visit):
    for category in (sample_versions.HOSTILE, "Fifty"):
        page = visit(shoppers, "year", category)
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 710, "height": 1000})  # A4 less the margins
        spill = "t => t.getBoundingClientRect().right - t.closest('.block').getBoundingClientRect().right"
        spills = page.locator("#category table:visible").evaluate_all(f"all => all.map({spill})")
        assert len(spills) >= 6
        assert max(spills) < 1
        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 1280, "height": 800})


def test_a_link_to_a_missing_category_says_so(toothpaste, visit):
    page = visit(toothpaste)
    page.evaluate("location.hash = 'toothpaste/100%'")
    assert page.get_by_role("alert").inner_text() == "This report has no category “toothpaste/100%”."


def test_what_cannot_be_drawn_is_announced(toothpaste, visit, complaints, tmp_path):
    text = (toothpaste.folder / "report.html").read_text(encoding="utf-8")
    (tmp_path / "report.html").write_text(text.replace('"lengths":[0.25', '"lengths":["x"'), encoding="utf-8")
    page = visit(Version(tmp_path, {}))
    assert "“Penetration growth” could not be drawn" in page.get_by_role("alert").inner_text()
    assert block(page, "Brand performance").is_visible()
    assert "has no place on its axis" in complaints.pop()


@pytest.mark.parametrize(
    ("check", "row", "text"),
    [
        (
            "new",
            {"file": "<b>a</b>", "lines": 20000, "expected": None},
            "“The volume is steady” failed: file <b>a</b>, lines 20,000",
        ),
        (
            "volume_steady",
            {"from": "9", "to": "12", "lines": 5, "expected": 1500},
            ": 5 lines from 9 to 12, where about 1,500 were expected",
        ),
    ],
)
def test_a_warning_is_shown_with_its_rows(toothpaste, visit, tmp_path, check, row, text):
    warning = {
        "check": check,
        "study": None,
        "description": "The volume is steady.",
        "remedy": "Look for a doubled delivery.",
        "rows": 1,
        "examples": [row],
    }
    version = Version(
        shutil.copytree(toothpaste.folder, tmp_path / "copy"), toothpaste.manifest | {"warnings": [warning]}
    )
    write_report(version, sections_of(version))
    assert visit(version).locator("dd.warning").inner_text().endswith(f"{text}. Look for a doubled delivery.")
