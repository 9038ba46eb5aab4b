from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from repeatbuy.pipelines.core.errors import DataError, ProjectError
from repeatbuy.pipelines.core.periods import Calendar, Split, resolve_window
from repeatbuy.pipelines.core.settings import Panel, Static, StudySettings
from repeatbuy.pipelines.core.timeline import MONTHS, date_of, parse_moment, tick_of


def window(oldest, newest, resolution="day", complete_through=None, **study):
    panel = Panel(
        name="p", root=".", warehouse=".", published=".", complete_through=complete_through,
        studies={"s": {"model": "any", **study}},
    )  # fmt: skip
    return resolve_window(panel, "s", resolution, parse_moment(oldest, resolution), parse_moment(newest, resolution))


@given(
    st.dates(date(1960, 1, 1), date(2040, 1, 1)),
    st.integers(0, 800),
    st.sampled_from(["day", "week", "month", "quarter", "year"]),
)
def test_periods_follow_blocks_or_the_calendar(start, days, grain):
    def period(day):
        if grain in MONTHS:
            first, this = ((d.year * 12 + d.month - 1) // MONTHS[grain] for d in (start, day))
            return this - first + 1
        return (day - start).days // (7 if grain == "week" else 1) + 1

    first = tick_of(start, "day")
    calendar = Calendar("day", grain, first, first + days, first)
    assert calendar.periods()["period"].to_list() == [period(start + timedelta(i)) for i in range(days + 1)]
    assert calendar.complete == period(start + timedelta(days + 1)) - 1


@given(st.dates(date(1960, 1, 1), date(2040, 1, 1)), st.sampled_from(["month", "quarter", "year"]))
def test_a_week_belongs_to_the_month_of_its_thursday(day, grain):
    week = tick_of(day, "week")
    assert date_of(week, "week") == day - timedelta(day.weekday())
    calendar = Calendar("week", grain, week, week + 120, week)
    assert calendar.periods()["period"].to_list() == [calendar.period_of(tick) for tick in calendar.ticks]


@pytest.mark.parametrize(
    ("data", "settings", "expected"),
    [
        (("2023-01-05", "2024-03-10"), {}, "2023-01-05 to 2024-03-10"),
        (("2023-01-05", "2024-03-10"), {"window": {"last": 2}}, "2024-02-26 to 2024-03-10"),
        (("2023-01-05", "2024-03-10"), {"window": {"last": 3}, "grain": "month"}, "2024-01-01 to 2024-03-10"),
        (
            ("2023-01-05", "2024-03-10"),
            {"window": {"last": 2}, "complete_through": "2024-03-03"},
            "2024-02-19 to 2024-03-03",
        ),
        (("2023-01-05", "2024-03-10"), {"complete_through": "2024-03"}, "2023-01-05 to 2024-03-31"),
        (("2023-01-05", "2024-03-10"), {"window": {"start": "2023-02", "end": "2023-02"}}, "2023-02-01 to 2023-02-28"),
        (("2023-01", "2024-03", "month"), {"window": {"start": 202311, "end": "2024-02-29"}}, "2023-11 to 2024-02"),
        (("202301", "202410", "week"), {"window": {"start": 202352, "end": 202401}}, "2023-12-25 to 2024-01-01"),
        # 1 March and 30 September 2024 are in weeks whose Thursdays are in February and October.
        (("202401", "202450", "week"), {"window": {"start": "2024-03", "end": "2024-09"}}, "2024-03-04 to 2024-09-23"),
        (("202401", "202450", "week"), {"complete_through": "2024-03-06"}, "2024-01-01 to 2024-02-26"),
        (("202401", "202450", "week"), {"complete_through": "2024-03-10"}, "2024-01-01 to 2024-03-04"),
        (("202401", "202450", "week"), {"complete_through": 202410}, "2024-01-01 to 2024-03-04"),
        (("2023-01", "2024-03", "month"), {"complete_through": "2024-03-15"}, "2023-01 to 2024-02"),
        (("2023-01", "2024-03", "month"), {"complete_through": "2024-03-01"}, "2023-01 to 2024-03"),
        (("2023-01", "2024-03", "month"), {"complete_through": "2024-03-31"}, "2023-01 to 2024-03"),
        (("2023-01-03", "2023-12-31"), {"window": {"last": 1}, "grain": "year"}, "2023-01-01 to 2023-12-31"),
        (("1114", "1165", "period"), {"window": {"last": 4}}, "periods 1162 to 1165"),
    ],
)
def test_windows(data, settings, expected):
    calendar, warnings = window(*data, **settings)
    assert (calendar.describe(), warnings) == (expected, [])


@pytest.mark.parametrize(
    ("settings", "expected", "warning"),
    [
        ({"end": 60}, "periods 5 to 52", "cut back from 60 to 52"),
        ({"start": 1}, "periods 1 to 52", "the data only at 5"),
        ({"last": 104}, "periods 5 to 52", "only 48 of the last 104 weeks"),
    ],
)
def test_a_window_beyond_the_data_warns(settings, expected, warning):
    calendar, warnings = window("5", "52", "period", window=settings)
    assert calendar.describe() == expected
    assert warning in warnings[0]


@pytest.mark.parametrize("settings", [{"start": "2023-01-01"}, {"last": 1}])
def test_a_first_period_that_the_data_only_partly_covers_warns(settings):
    _, warnings = window("2023-10-01", "2023-12-31", window=settings, grain="year")
    assert warnings == ["The window starts at 2023-01-01, but the data only at 2023-10-01."]


@pytest.mark.parametrize(
    ("data", "settings", "error", "words"),
    [
        (("1", "52", "period"), {"window": {"start": 60}}, DataError, "holds none of the data"),
        (("1", "52", "period"), {"window": {"start": "2024-01-01"}}, ProjectError, "the data has period numbers"),
        (("2023-01-01", "2023-12-31"), {"window": {"start": 3}}, ProjectError, "the data has dates"),
        (("2023-01", "2023-12", "month"), {"grain": "week"}, ProjectError, "cannot be counted by week"),
        (("1900-01-01", "2023-12-31"), {}, DataError, "the limit is 5,000"),
    ],
)
def test_impossible_windows(data, settings, error, words):
    with pytest.raises(error, match=words):
        window(*data, **settings)


def test_year_and_month_data_defaults_to_complete_months():
    calendar, _ = window("2023-11", "2024-02", "month")
    assert (calendar.grain, calendar.complete) == ("month", 4)


def test_halves_and_sub_windows():
    calendar = Calendar("period", "week", 1, 101, 1)
    assert calendar.halves() == (range(1, 51), range(52, 102))
    assert calendar.sub_windows(0.5) == [range(1, 51), range(51, 101)]
    assert calendar.sub_windows(2) == calendar.sub_windows(0.001) == []
    assert Calendar("period", "week", 1, 100, 1).sub_window_size(0.29) == 29


def test_split():
    calendar, _ = window("2024-01-01", "2024-07-02", grain="month")
    assert calendar.split(None, None, "s") == Split(6, 6, 12)
    assert calendar.split(2, None, "s") == Split(2, 4, 4)
    assert calendar.split(4, 20, "s") == Split(4, 6, 20)
    with pytest.raises(DataError, match=r"calibration is 7, but .* has 6 complete months"):
        calendar.split(7, None, "s")
    with pytest.raises(DataError, match="before the end of calibration"):
        calendar.split(None, 5, "s")


def test_static_periods_count_back_from_the_end():
    calendar, _ = window("2023-01-01", "2024-02-29")
    frame = calendar.static_periods(Static(active=1, of=12), calendar.ticks, "static")
    assert (calendar.label(frame["tick"].min()), frame["period"].n_unique()) == ("2023-03-01", 12)
    weeks = Calendar("period", "week", 1, 52, 1)
    assert weeks.static_periods(Static(active=1, of=12), weeks.ticks, "static")["period"].n_unique() == 12
    with pytest.raises(DataError, match=r"looks at 12 months, but .* has 6"):
        weeks.static_periods(Static(active=1, of=12), weeks.through(24), "static")


def calendar_of(resolution, first, last, **study):
    panel = Panel.model_construct(name="p", studies={"s": StudySettings(model="bg_bb", **study)})
    return resolve_window(panel, "s", resolution, *(parse_moment(end, resolution) for end in (first, last)))[0]


def starts(calendar):
    return [calendar.label(calendar.first_tick(period + 1)) for period in range(calendar.complete)]


@pytest.mark.parametrize(
    ("resolution", "first", "last", "study", "expected"),
    [
        ("day", "2024-01-03", "2024-03-25", {"grain": "4 weeks"}, ["2024-01-03", "2024-01-31"]),
        ("week", "2024-01-01", "2024-02-19", {"grain": "4 weeks"}, ["2024-01-01", "2024-01-29"]),
        ("day", "2021-07-01", "2023-06-30", {"grain": "year", "year_starts": 7}, ["2021-07-01", "2022-07-01"]),
        ("month", "2023-02", "2023-09", {"grain": "quarter", "year_starts": 2}, ["2023-02", "2023-05"]),
        ("quarter", "2022-Q1", "2023-Q4", {"grain": "year"}, ["2022-Q1", "2023-Q1"]),
        ("year+6", "2020-07", "2021-07", {}, ["2020-07", "2021-07"]),
        ("year+6", "2020-07", "2021-07", {"year_starts": 7}, ["2020-07", "2021-07"]),
        ("quarter", "2022-Q2", "2024-Q1", {"grain": "year", "year_starts": 4}, ["2022-Q2", "2023-Q2"]),
        ("period/13", "202212", "202302", {}, ["202212", "202213", "202301", "202302"]),
        ("period/13", "202201", "202313", {"grain": "year"}, ["202201", "202301"]),
    ],
)
def test_blocks_of_weeks_fiscal_years_and_numbered_periods(resolution, first, last, study, expected):
    assert starts(calendar_of(resolution, first, last, **study)) == expected


@pytest.mark.parametrize(("resolution", "grain"), [("period/13", "quarter"), ("month", "8 weeks"), ("year", "month")])
def test_a_grain_that_the_data_cannot_be_cut_into_is_refused(resolution, grain):
    with pytest.raises(ProjectError, match="Set `grain`"):
        calendar_of(resolution, *(("2022", "2023") if resolution == "year" else ("202201", "202312")), grain=grain)


@pytest.mark.parametrize("times", [("quarter", "2022-Q1", "2024-Q4"), ("period/12", "202201", "202412")])
def test_a_year_that_cannot_start_in_that_month_is_refused(times):
    with pytest.raises(DataError, match="year_starts"):
        calendar_of(*times, grain="year", year_starts=2)
