"""How the window is cut into tracked periods, and what is said of them."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from repeatbuy.pipelines.core.errors import DataError
from support import build
from support.tracking import MARKET, lines_of, panel_of


def tracked(folder, first, last, **study):
    days = pl.date_range(date.fromisoformat(first), date.fromisoformat(last), eager=True)
    day = pl.int_range(pl.len())
    lines = pl.DataFrame({"date": days}).with_columns(household=day % 11, brand=day % 3)
    tables = build(folder, panel_of(folder, lines, **{"length": None} | study) | {"panel_size": 50})
    return tables["period_fits"]["period_start"].to_list(), tables["fits"]["notes"][0]


def test_weeks_are_tracked_in_thirteens_and_a_last_part_is_left_out(tmp_path):
    starts, notes = tracked(tmp_path, "2024-01-01", "2024-07-20")
    assert starts == ["2024-01-01", "2024-04-01"]
    assert "whole period of 13 weeks: 2024-07-01 to 2024-07-20." in notes
    assert "`lag` of 4 compares each with a year ago" in notes
    assert "join or leave the panel" in notes
    assert "`static`" in notes
    assert "differ in length" not in notes


def test_months_of_unequal_length_get_a_note(tmp_path):
    _, notes = tracked(tmp_path, "2023-01-01", "2023-03-31", grain="month")
    assert "in 2 cases: period 3 is 11% longer than period 2" in notes
    assert "`lag` of 12" in notes


def test_a_comparison_with_a_year_ago_needs_no_note_on_season(tmp_path):
    starts, notes = tracked(tmp_path, "2022-01-02", "2023-03-31", grain="quarter", lag=4)
    assert len(starts) == 5
    assert "season" not in notes
    assert "differ in length" not in notes


@pytest.mark.parametrize("window", [{}, {"start": "2022-10-01"}])
def test_a_first_period_that_the_data_half_fills_is_not_taken_for_growth(tmp_path, window):
    starts, notes = tracked(tmp_path, "2023-02-15", "2023-09-30", grain="quarter", window=window)
    assert starts == ["2023-04-01", "2023-07-01"]
    assert "to 2023-03-31." in notes


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({}, r"1 whole period of 13 weeks, and tracking needs two(?s:.*)Set `length` to 10 or less"),
        ({"grain": "year"}, r"0 whole periods of one year(?s:.*)finer `grain`"),
        ({"grain": "month", "lag": 4}, r"study\.lag(?s:.*)4 whole periods(?s:.*)Set `lag` to 3 or less"),
        ({"grain": "month", "min_purchases": 500}, "Lower `min_purchases`"),
    ],
)
def test_nothing_to_compare_is_named_with_its_remedy(tmp_path, study, message):
    with pytest.raises(DataError, match=message):
        tracked(tmp_path, "2024-01-01", "2024-05-20", **study)


def test_numbered_periods_are_not_taken_for_weeks_in_silence(tmp_path):
    def notes(periods, **study):
        lines = pl.DataFrame({"period": periods, "household": 1, "brand": "A"})
        panel = panel_of(tmp_path, lines) | {"studies": {"study": {"model": "tracking"} | study}}
        return build(tmp_path, panel)["fits"]["notes"][0]

    assert "taken to be weeks" in notes(range(1, 37))
    assert "taken to be weeks" not in notes(range(1, 37), grain="month")
    with pytest.raises(DataError, match=r"say what they are with `grain`\. Set `length` to 1, or"):
        notes(range(2021, 2024))


def test_households_that_join_look_like_growth_until_static_is_set(tmp_path):
    counts = np.repeat(MARKET.simulate(1200, seed=1)[None], 2, axis=0)
    counts[0, 800:] = 0
    panel = panel_of(tmp_path, lines_of(counts))
    tables = build(tmp_path, panel)
    active = (counts.sum(-1) > 0).sum(-1)
    assert f"{active[1]} bought in period 2, against {active[0]} in period 1." in tables["fits"]["notes"][0]
    assert "up" in tables["brand_trend"]["flag"]

    tables = build(tmp_path, panel | {"static": {"active": 2, "of": 2, "grain": "week"}})
    assert tables["brand_trend"]["flag"].count() == 0
    assert "join or leave" not in tables["fits"]["notes"][0]
