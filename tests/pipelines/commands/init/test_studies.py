"""The grain and the studies that `init` chooses. Each of them must run."""

import random
from datetime import date, timedelta

import polars as pl
import pytest

from support import CDNOW, COMPLETE_JOURNEY

pytestmark = pytest.mark.slow

START = date(2022, 1, 1)


def history(periods, stamp, name="date"):
    """Forty customers who start together, and go on buying in half of the periods until they lapse."""
    draw = random.Random(1)
    lives = [periods, *(draw.randint(1, 2 * periods) for _ in range(39))]
    bought = [
        (who, n)
        for who, life in enumerate(lives)
        for n in range(min(life, periods))
        if not n * who or draw.random() < 0.5
    ]
    return [f"cust,{name}", *(f"{who + 1},{stamp(n)}" for who, n in bought)]


@pytest.mark.parametrize(
    ("lines", "grain", "n"),
    [
        (history(9, lambda n: f"{2015 + n}-01-01"), "year", 8),
        (history(12, lambda n: f"2023-{n + 1:02}-01"), "month", 11),
        (history(365, lambda n: START + timedelta(n)), "month", 11),
        (history(8, lambda n: f"{2022 + n // 4}Q{n % 4 + 1}", "quarter"), "quarter", 7),
        (history(8, lambda n: f"{2022 + n // 4}{n % 4 + 1}", "period"), "quarter", 7),
        (history(10, lambda n: START + timedelta(28 * n)), "4 weeks", 9),
        (history(26, lambda n: f"{2022 + n // 13}{n % 13 + 1:02}", "period"), "4 weeks", 25),
        (history(26, lambda n: f"{2022 + n // 13}-P{n % 13 + 1:02}", "period"), "4 weeks", 25),
        (history(24, lambda n: f"{2022 + n // 12}{n % 12 + 1:02}", "Period"), "month", 23),
        (history(10, lambda n: f"2024{n + 1:02}", "YearWeek"), "week", 9),
        (history(14, lambda n: 1_700_000_000 + 86_400 * n, "created"), "day", 13),
        ([*history(60, lambda n: START + timedelta(n)), "1,2032-01-05"], "week", 7),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else None,
)
def test_the_grain_follows_the_data(init, lines, grain, n):
    started = init(a=lines)
    assert started.studies["customers"]["grain"] == grain
    assert started.tables()["customer_scores"]["n"].max() == n


def test_choices_with_no_dates_get_a_dirichlet_table(init):
    started = init(choices=["id,choice", *(f"{n // 4},{'AABAC'[n % 5]}" for n in range(40))])
    observed = started.tables()["brand_measures"].filter(method="pooled", measure="share")
    assert dict(observed.select("brand", "observed").iter_rows()) == pytest.approx({"A": 0.6, "B": 0.2, "C": 0.2})


@pytest.mark.parametrize("header", [[], ["donor,2018,2019,2020,2021,2022"]], ids=["no header", "years"])
def test_flags_by_year_get_bg_bb(init, header):
    started = init(donors=[*header, *(f"{100 + n},1,{','.join(f'{n:04b}')}" for n in range(16))])
    scores = started.tables()["customer_scores"]
    assert (scores.height, scores["x"].sum(), set(scores["n"])) == (16, 32, {4})


def test_counts_by_brand_get_a_dirichlet_table(init):
    started = init(counts=["hh,Ash,Birch,Cedar", *(f"{n},{n % 2},{n % 4 // 3 * 2},{int(n < 2)}" for n in range(20))])
    observed = started.tables()["brand_measures"].filter(method="pooled", measure="penetration")
    assert dict(observed.select("brand", "observed").iter_rows()) == pytest.approx(
        {"Ash": 0.5, "Birch": 0.25, "Cedar": 0.1}
    )


def test_two_years_of_brands_and_units_support_every_study(init):
    draw = random.Random(2)
    days = [draw.randrange(740) for _ in range(3000)]
    brands = [draw.choice("ABCN" if n > 400 else "ABC") for n in days]
    rows = (
        f"{n // 10 + draw.randrange(30)},{START + timedelta(n)},{brand},{draw.randint(1, 2)}"
        for n, brand in zip(days, brands, strict=True)
    )
    started = init(a=["cust,date,brand,qty", *rows])
    models = {study["model"] for study in started.studies.values()}
    assert models == {"dirichlet", "tracking", "bg_bb", "cohort_sales", "trial_repeat"}
    assert (started.studies["launch"]["where"], started.studies["customers"]["season"]) == ({"brand": "N"}, "true")
    tables = started.tables()
    assert set(tables["fits"]["model"]) >= models - {"tracking"}
    assert tables["brand_trend"].height


@pytest.mark.parametrize(("sampled", "is_offered"), [(1000, True), (400, False)])
def test_a_launch_is_claimed_only_from_all_the_lines(init, monkeypatch, sampled, is_offered):
    monkeypatch.setattr("repeatbuy.pipelines.commands.init.tables.SAMPLED_ROWS", sampled)
    started = init(a=["hh,week,brand", *(f"{n % 61},{n // 20},{'AN'[n > 200 and n % 4 > 0]}" for n in range(800))])
    assert ("launch" in started.studies) == is_offered


def test_numbered_days_are_tracked_in_quarters(init):
    started = init(a=["hh,day,brand", *(f"{n % 60},{n},{'AB'[n % 7 > 3]}" for n in range(1, 200))])
    assert started.studies["trends"] == {"model": "tracking", "grain": "day", "length": "91"}


def test_fractional_units_get_no_cohort_study(init):
    lines = [f"{n % 60},{START + timedelta(n)},{0.5 if n == 7 else 1}" for n in range(200)]
    assert list(init(a=["cust,date,qty", *lines]).studies) == ["customers"]


@pytest.mark.parametrize("panel", [COMPLETE_JOURNEY, CDNOW], ids=["complete journey", "cdnow"])
def test_the_demos_columns_are_found(init, panel):
    started = init(*(lookup["file"] for lookup in panel.get("lookups", [])), panel["files"])
    assert (started.settings["files"], started.columns) == ([panel["files"]], panel["columns"])


def test_the_donors_matrix_gives_the_papers_cohort(init, reference):
    scores = init(reference / "1995_cohort_binary.csv").tables()["customer_scores"]
    flags = pl.read_csv(reference / "1995_cohort_binary.csv", has_header=False)
    assert (scores.height, scores["x"].sum()) == (11_104, flags[:, 2:].sum_horizontal().sum())


def test_a_panel_that_nobody_joins_or_leaves_gets_no_cohort_study(init):
    draw = random.Random(3)
    rows = (f"{draw.randrange(100)},{draw.randrange(40)},{draw.choice('AB')},1" for _ in range(900))
    assert list(init(a=["hh,week,brand,qty", *rows]).studies) == ["brands", "trends"]
