"""Ids that change, lines that are doubled and a unit of spend that changes, each planted beside its near misses."""

import re
from datetime import date

import polars as pl
import pytest

from repeatbuy.pipelines.commands.check import check_project
from repeatbuy.pipelines.ingest import break_checks
from support import CDNOW, COMPLETE_JOURNEY, built, write_project
from support.breaks import COLUMNS, DAY, JULY, NAMES, doubled, renumbered, repriced, till, with_every_fault

MARCH = DAY.dt.month() == 3
BARE = {"household": "household", "date": "date"}


@pytest.fixture
def said(load):
    """What the three checks say of some lines, by check."""

    def said(lines, columns=COLUMNS):
        load(lines.write_csv(), columns=columns)
        return {name: [row[0] for row in rows] for name in NAMES if (rows := load.check(name))}

    return said


def only(found, name):
    assert list(found) == [name]
    (problem,) = found[name]
    return problem


def by(period, lines):
    return lines.with_columns(DAY.dt.truncate(period))


def later(lines, days):
    """The same lines some days later, by other people."""
    return lines.with_columns(DAY + pl.duration(days=days), pl.col("household") + 100_000 * days)


@pytest.mark.parametrize(
    ("lines", "moment"),
    [
        (lambda: renumbered(till()), "2023-07-01"),
        (lambda: renumbered(till(), new=pl.format("c{}@mail.example", "household")), "2023-07-01"),
        (lambda: renumbered(till(), JULY & (pl.col("household") % 40 > 0)), "2023-07-01"),
        (lambda: renumbered(till(), new=pl.col("trip") + 10**6), "2023-07-01"),
        (lambda: renumbered(till(), date(2023, 12, 22) <= DAY), "2023-12-22"),
        (lambda: renumbered(till(), date(2023, 1, 15) <= DAY), "2023-01-15"),
        (lambda: renumbered(till(1500, life=90, joining=365)), "2023-07-01"),
        (lambda: renumbered(till(1500, life=150)), "2023-07-01"),
        (lambda: renumbered(till()).filter(~DAY.is_between(date(2023, 7, 1), date(2023, 7, 14))), "2023-07-15"),
        (lambda: by("1mo", renumbered(till())), "2023-07"),
        (lambda: by("1mo", renumbered(till(), DAY.dt.month() == 12)), "2023-12"),
        (lambda: by("1y", renumbered(till(days=2190, yearly=1), DAY.dt.year() > 2025)), "2026"),
        (lambda: renumbered(till(days=1460), DAY.dt.year() > 2024).filter(DAY.dt.quarter() == 3), "2025-07-01"),
    ],
    ids=[
        *("renumbered", "e-mails", "a few kept", "to order numbers", "lately", "early", "growing shop", "cohort"),
        *("shut for the move", "monthly", "the last month", "yearly", "between seasons"),
    ],
)
def test_ids_that_change_draw_a_warning_with_the_date(said, lines, moment):
    assert f" seen before {moment}, " in only(said(lines()), "ids_continuous")


def test_the_warning_counts_the_ids_on_both_sides(said):
    lines = renumbered(till(), JULY & (pl.col("household") % 40 > 0))
    before, after = (set(lines.filter(side)["household"]) for side in (~JULY, JULY))
    expected = f"Of the {len(before)} ids seen before 2023-07-01, only {len(before & after)} are seen from then on"
    assert only(said(lines), "ids_continuous").startswith(expected)


def test_two_changes_of_id_are_both_named(said):
    lines = renumbered(till(), new=pl.col("household") + 10**6 * DAY.dt.quarter().clip(1, 3), when=pl.lit(True))
    assert [re.search(r"2023\S{6}", each)[0] for each in said(lines)["ids_continuous"]] == ["2023-04-01", "2023-07-01"]


def tourists(*gone):
    """People who come daily for a few days, except in some months."""
    return till(6000, days=730, yearly=300, life=3, joining=730).filter(~DAY.dt.month().is_in(gone))


@pytest.mark.parametrize(
    "lines",
    [
        lambda: till(3000, life=30),
        lambda: pl.concat([each := till(2000, days=180, yearly=50, life=20), later(each, 180)]),
        lambda: pl.concat([till(30), later(till(3000, days=120, seed=2), 245)]),
        lambda: pl.concat([till(), later(till(5000, days=10, seed=2), 355)]),
        lambda: till(2000, days=14, yearly=50),
        lambda: till(3000, yearly=0.2, joining=365),
        lambda: by("1y", till(2000, days=2190, yearly=1, life=300, joining=2190)),
        lambda: till(days=730).filter(DAY.dt.month().is_between(5, 9)),
        lambda: tourists(1, 2, 3, 11, 12),
        lambda: tourists(2),
        lambda: pl.concat([tourists(1, 2, 3, 11, 12), later(till(20, days=700, yearly=3), 1)]),
        lambda: renumbered(till(), JULY & (pl.col("household") % 2 > 0)),
        lambda: renumbered(till(12)),
        lambda: renumbered(till(3000), DAY.dt.weekday() > 5, pl.col("trip") + 10**6),
    ],
    ids=[
        *("a cohort dies", "two cohorts", "launch", "a campaign at the end", "two weeks", "one-time buyers", "yearly"),
        *("summers", "tourists", "tourists and a month off", "tourists and a few locals", "half leave", "too few"),
        "passers-by at weekends",
    ],
)
def test_customers_who_come_and_go_draw_none(said, lines):
    assert said(lines()) == {}


@pytest.mark.parametrize(
    ("lines", "columns", "opening"),
    [
        (lambda: doubled(till()), COLUMNS, "From 2023-01-01 to 2023-12-31, every line occurs 2 times"),
        (lambda: doubled(till()), BARE, "From 2023-01-01 to 2023-12-31, every line occurs 2 times"),
        (lambda: doubled(till(), MARCH), COLUMNS, "From 2023-03-01 to 2023-03-31, every line occurs 2 times"),
        (lambda: doubled(till(), MARCH), BARE, "From 2023-03-01 to 2023-03-31, every line occurs 2 times"),
        (lambda: doubled(till(), JULY, 3), COLUMNS, "From 2023-07-01 to 2023-12-31, every line occurs 3 times"),
        (lambda: doubled(till(), MARCH, 4), COLUMNS, "From 2023-03-01 to 2023-03-31, every line occurs 4 times"),
        (lambda: doubled(till(1000), date(2023, 5, 5) == DAY), COLUMNS, "On 2023-05-05, every line occurs 2 times"),
        (lambda: by("1mo", doubled(till(), MARCH)), COLUMNS, "In 2023-03, every line occurs 2 times"),
        (lambda: doubled(till()), {"household": "household", "trip": "trip"}, "Throughout the data, every line"),
    ],
    ids=["whole", "whole and bare", "month", "month and bare", "thrice", "four times", "day", "monthly", "no dates"],
)
def test_doubled_lines_draw_a_warning_with_the_stretch(said, lines, columns, opening):
    assert only(said(lines(), columns), "lines_not_doubled").startswith(opening)


def test_two_doubled_stretches_are_both_named(said):
    found = said(doubled(till(), MARCH | (DAY.dt.month() == 9)))["lines_not_doubled"]
    assert [each[:29] for each in found] == ["From 2023-03-01 to 2023-03-31", "From 2023-09-01 to 2023-09-30"]


@pytest.mark.parametrize(
    ("lines", "columns"),
    [
        (lambda: doubled(till(), pl.int_range(pl.len()) % 4 == 0), COLUMNS),
        (lambda: till(basket=12), BARE),
        (lambda: by("1y", till(days=1460, basket=4)), BARE),
        (lambda: doubled(till(), pl.col("trip").hash() % 10 > 0), COLUMNS),
        (lambda: doubled(till(), MARCH & (pl.col("trip") % 4 > 0)), COLUMNS),
        (lambda: doubled(till(100), date(2023, 5, 5) == DAY), COLUMNS),
        (lambda: doubled(till(3, yearly=100)), COLUMNS),
    ],
    ids=["scanned twice", "large baskets", "yearly", "mostly pairs", "two for one", "a thin day", "three customers"],
)
def test_lines_that_are_often_alike_draw_none(said, lines, columns):
    assert said(lines(), columns) == {}


@pytest.mark.parametrize(
    ("lines", "moment", "factor"),
    [
        (lambda: repriced(till(), 100), "2023-07-01", 100),
        (lambda: repriced(till(), 0.01), "2023-07-01", 0.01),
        (lambda: repriced(till(), 1 / 7.5345), "2023-07-01", 1 / 7.5345),
        (lambda: repriced(till(), 4), "2023-07-01", 4),
        (lambda: repriced(till(), 100, date(2023, 12, 25) <= DAY), "2023-12-25", 100),
        (lambda: repriced(till().with_columns(spend=9.99 * pl.col("units")), 100), "2023-07-01", 100),
        (lambda: by("1mo", repriced(till(), 100)), "2023-07", 100),
    ],
    ids=["to cents", "from cents", "kuna to euro", "fourfold", "the last week", "one price", "monthly"],
)
def test_a_unit_of_spend_that_changes_draws_a_warning_with_the_date_and_factor(said, lines, moment, factor):
    problem = only(said(lines()), "spend_unit_steady")
    assert problem.startswith(f"From {moment}, the typical spend per unit {'rises' if factor > 1 else 'falls'}")
    assert float(re.search(r"about ([\d.]+),", problem)[1]) == pytest.approx(max(factor, 1 / factor), rel=0.15)


def test_one_month_in_cents_is_named_at_both_ends(said):
    rise, fall = said(repriced(till(), 100, MARCH))["spend_unit_steady"]
    assert re.match("From 2023-03-01.*rises", rise)
    assert re.match("From 2023-04-01.*falls", fall)


@pytest.mark.parametrize(
    "lines",
    [
        lambda: repriced(till(days=2190), 2 ** ((DAY - DAY.min()).dt.total_days() / 365), pl.lit(True)),
        lambda: repriced(till(), 1.8),
        lambda: repriced(till(), 5, DAY.dt.month() >= 11),
        lambda: repriced(till(days=730), 4, DAY.dt.month().is_between(5, 9)),
        lambda: repriced(till(), 0.02, JULY & (pl.col("trip") % 10 < 7)),
        lambda: repriced(till(), 0, MARCH),
        lambda: repriced(till(), 50, DAY.dt.day() == 1),
        lambda: repriced(till(15, yearly=4), 100, DAY.dt.month() == 12),
        lambda: by("1y", till(40, days=1095, yearly=2, basket=1, spread=2.5, seed=62)),
        lambda: till().with_columns(pl.col("units", "spend") * pl.when(JULY).then(24).otherwise(1)),
    ],
    ids=[
        *("prices double yearly", "a price rise", "Christmas", "summers", "a cheap bestseller", "a free month"),
        *("billing days", "a few orders", "wild prices", "larger orders"),
    ],
)
def test_prices_that_move_for_ordinary_reasons_draw_none(said, lines):
    assert said(lines()) == {}


def test_numbered_periods_are_named(said):
    lines = with_every_fault().with_columns(week=(DAY - date(2022, 12, 31)).dt.total_days() // 7 + 1)
    found = said(lines, {key: name for key, name in COLUMNS.items() if key != "date"} | {"period": "week"})
    assert "before period 27," in found["ids_continuous"][0]
    assert found["lines_not_doubled"][0].startswith("From period 10 to period 13,")
    assert found["spend_unit_steady"][0].startswith("From period 27,")


def test_a_stray_date_hides_no_fault(said):
    lines = with_every_fault()
    strays = lines.tail(3).with_columns(date=date(1970, 1, 1))
    assert list(said(pl.concat([lines, strays]))) == NAMES


@pytest.mark.parametrize("share", [0.04, 0.33])
def test_a_sample_of_about_the_size_asked_for_finds_the_same(load, said, monkeypatch, share):
    lines = with_every_fault(10_000)
    monkeypatch.setattr(break_checks, "SAMPLED_LINES", share * lines.height)
    found = said(lines)
    assert found["lines_not_doubled"][0].startswith("From 2023-03-01 to 2023-03-31")
    assert found["spend_unit_steady"][0].startswith("From 2023-07-01")
    sampled = load.sql("select sum(visits) from sampled_visits")[0][0]
    assert sampled == pytest.approx(share * lines.n_unique(["household", "date"]), rel=0.15)


def test_check_prints_each_warning_and_no_id(tmp_path, capsys):
    with_every_fault().with_columns(pl.format("who{}@mail.example", "household").alias("household")).write_csv(
        tmp_path / "a.csv"
    )
    panel = {"files": "a.csv", "columns": COLUMNS, "studies": {"s": {"model": "dirichlet", "methods": "pooled"}}}
    assert check_project(write_project(tmp_path, panel=panel)) == 0
    printed = capsys.readouterr().out
    assert all(f"Warning from the check {name}" in printed for name in NAMES)
    assert "@mail" not in printed


@pytest.mark.slow
@pytest.mark.parametrize("panel", [COMPLETE_JOURNEY, CDNOW], ids=["Complete Journey", "CDNOW"])
def test_the_demos_data_draws_none(tmp_path, panel):
    with built(tmp_path, panel | {"studies": {"s": {"model": "bg_bb"}}}, "purchases") as (plan, warehouse):
        assert [check.offending(warehouse).height for check in plan.checks if check.name in NAMES] == [0, 0, 0]
