"""Finds the column that says when, how it is written, and how finely it counts time."""

import re

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, all_named, share
from repeatbuy.pipelines.commands.init.dates import OCCASION, likeliest_dates
from repeatbuy.pipelines.commands.init.draft import Clock, Draft
from repeatbuy.pipelines.commands.init.vocabulary import PEOPLE
from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.timeline import Grain, Resolution, days_in, unit_of
from repeatbuy.pipelines.formats.dates import TIME_OF_DAY, looks_like_calendar, read_dates
from repeatbuy.pipelines.formats.numbers import AmbiguousError
from repeatbuy.pipelines.formats.year_periods import count_periods, read_period, year_and_period
from repeatbuy.pipelines.ingest.time_span import find_stamps, without_strays

PERIOD = tuple(f"{unit} year? id? {OCCASION}/household? *" for unit in ("week", "period", "month", "quarter", "day"))
PERIOD += (f"year {OCCASION}?",)
_UNITS = ("week", "month", "quarter", "day", "year")
_QUESTION = "the column of purchase dates. For numbered weeks, write `period:` instead"


def borrow_time(draft: Draft) -> None:
    """Date the lines for now. The choice is made again once it is known which of them are purchases."""
    trial = Draft(draft.lines, columns=draft.columns, exclude=dict(draft.exclude))
    find_time(trial, may_ask=False)
    draft.columns, draft.clock = trial.columns, trial.clock


def find_time(draft: Draft, *, may_ask: bool = True) -> None:
    """Leaves no trace if nothing in the data could be a time."""
    draft.columns = {role: column for role, column in draft.columns.items() if role not in ("date", "period")}
    draft.clock = None
    columns = draft.lines.of_purchases()
    dated = [column for column in columns if column.filled > 0.1 and _holds_dates(column)]
    columns = [column for column in columns if column in dated or not _is_cyclic(column)]
    periods = all_named((column for column in columns if "period" in column.kinds), PERIOD)
    if candidates := likeliest_dates(draft, dated, by_values=not periods):
        if date := draft.settle("date", candidates if may_ask else candidates[:1], _QUESTION):
            _read_dates(draft, date)
            _excuse_blanks(draft, date)
            if passed := [column.label for column in dated if column is not date and not column.concepts & PEOPLE]:
                draft.assume(f"A purchase is dated by {date.label}, and not by {' or '.join(passed)}.")
    elif periods:
        _read_periods(draft, periods[0], columns)
    elif labelled := [column for column in all_named(columns, PERIOD) if _periods_per_year(column)]:
        draft.columns["period"] = labelled[0]
        _read_year_periods(draft, labelled[0], _periods_per_year(labelled[0]))
    elif doubtful := [
        column
        for column in draft.lines.columns
        if column in dated or (column.concepts & {"date", "created", "period", *_UNITS} and column in columns)
    ]:
        ask_for_date(draft, doubtful)


def ask_for_date(draft: Draft, candidates: list[Column]) -> None:
    draft.ask("columns", "date", _QUESTION, candidates)


def _excuse_blanks(draft: Draft, date: Column) -> None:
    """An unfinished order has no date, which a run would otherwise take for an unreadable row."""
    is_blank = date.values.is_null()
    if is_blank.any() and share(draft.kept_lines().filter(is_blank)) < 0.1:
        draft.leave_out(date, [""])


def _is_cyclic(column: Column) -> bool:
    """Whether numbers give the hour, the weekday, a rank or the days since something, and not a place in time."""
    is_small = "number" in column.kinds and share(column.numbers <= 31) == 1
    is_qualified = len(column.concepts - {"id", "household", *OCCASION.split("/")}) > 1
    return is_small and is_qualified and bool(column.concepts & {"day", "aside", "created"})


def _is_epoch(column: Column) -> bool:
    return (
        bool(column.concepts & {"date", "created"})
        and "id" not in column.concepts
        and column.matches(r"^(9|1\d)\d{8}(\d{3}|\d{6})?(\.\d*)?$")
    )


def _holds_dates(column: Column) -> bool:
    """Without a telling name, numbers that could be dates are more likely ids, unless many read as 20240325."""
    if "date" not in column.kinds:
        return _is_epoch(column)
    is_compact = column.distinct.len() >= 20 and column.matches(r"^(19|20)\d{6}$") and "id" not in column.concepts
    return "number" not in column.kinds or is_compact or bool(column.concepts & {"date", "day", "created"})


def _read_dates(draft: Draft, column: Column, pattern: str | None = None) -> None:
    if _is_epoch(column):
        pattern = draft.format["date_format"] = "%s"
        draft.assume(f"{column.label} is the time since 1970, and days are those of UTC.")
        text = (pl.col(column.name).cast(pl.Float64, strict=False) // 86_400 * 86_400).cast(pl.String)
    else:
        text = pl.col(column.name).str.replace(TIME_OF_DAY, "${1}${2}")
    rows = dict(column.table.rows.group_by(text.alias("day")).len().drop_nulls().collect().iter_rows())
    try:
        dates = read_dates(rows, pattern)
    except AmbiguousError as doubt:
        if doubt.remedy:
            raise DataError(Problem(str(column.table), f"column `{column.name}` {doubt}", doubt.remedy)) from None
        draft.ask("format", "date_format", f"{column.label} {doubt}")
        dates = read_dates(rows, next(iter(re.findall(r"'(%[^']+)'", str(doubt))), "%Y-%m-%d"))
    if dates.ticks:
        sampled = column.values.to_frame(column.name).select(text).to_series()
        _set_clock(draft, sampled, dates.ticks, rows, dates.resolution, unit_of(dates.resolution))


def _read_periods(draft: Draft, column: Column, columns: list[Column]) -> None:
    """Periods such as 202403 need a pattern, and weeks that start again each year are no periods at all."""
    numbers = {text: int(float(text)) for text in column.counts if re.fullmatch(r"-?\d{1,9}(\.0*)?", text)}
    ordered = sorted(set(numbers.values()))
    unit = next((unit for unit in _UNITS if unit in column.concepts), None)
    year = next(iter(all_named((other for other in columns if other is not column), PERIOD[-1:])), None)
    if year and ordered[-1] <= 366 and _restarts(column, year):
        join = f"{column.label} starts again each {year.label}, so add a column that joins them, such as 202403"
        draft.ask("columns", "date", join)
        return
    draft.columns["period"] = column
    pattern = looks_like_calendar(ordered)
    if unit != "week" and (per_year := count_periods(ordered)):
        _read_year_periods(draft, column, per_year)
    elif pattern == "%G%V" and unit != "week" and all(number % 100 <= 13 for number in ordered):
        _read_year_periods(draft, column, 13)
    elif pattern:
        pattern = draft.format["date_format"] = "%G%V" if unit == "week" and pattern == "%Y%m" else pattern
        _read_dates(draft, column, pattern)
    else:
        if not unit:
            draft.assume(f"One {column.label} is a week. If it is not, change `grain`.")
        _set_clock(draft, column.values, numbers, column.counts, "period", unit or "week")


def _periods_per_year(column: Column) -> int:
    """The last period of a year in labels such as 2023-P13, or 0 if the column holds other text or no whole year."""
    found = [year_and_period(text, 53) or (0, 0) for text in column.distinct.head(1_000)]
    last = max(period for _, period in found)
    return last if (0, 0) not in found and last in (4, 12, 13, 52) else 0


def _read_year_periods(draft: Draft, column: Column, per_year: int) -> None:
    draft.format["periods_per_year"] = per_year
    draft.assume(f"{column.label} is a year and one of its {per_year} periods.")
    ticks = {text: tick for text in column.counts if (tick := read_period(text, per_year)) is not None}
    grain = {4: "quarter", 12: "month", 52: "week"}.get(per_year) or f"{round(52 / per_year)} weeks"
    _set_clock(draft, column.values, ticks, column.counts, f"period/{per_year}", grain)


def _restarts(column: Column, year: Column) -> bool:
    pairs = pl.DataFrame({"year": year.values, "n": column.numbers}).drop_nulls()
    years = pairs.group_by("year").agg(low=pl.col("n").min(), high=pl.col("n").max()).sort("year")
    return bool((years["low"] < years["high"].shift()).any())


def _set_clock(
    draft: Draft, texts: pl.Series, ticks: dict[str, int], rows: dict[str, int], resolution: Resolution, unit: Grain
) -> None:
    """Judge stray dates, and dates that stand for whole periods, as a run will."""
    activity = pl.DataFrame({"tick": list(ticks.values()), "lines": [rows[text] for text in ticks]})
    activity = activity.group_by("tick").sum().sort("tick")
    stamps = find_stamps(activity, resolution)
    finest = unit_of(stamps) if stamps else unit
    first, last = without_strays(activity, resolution)
    days = (texts.replace_strict(ticks, default=None, return_dtype=pl.Float64) - first) * days_in(unit)
    draft.clock = Clock(days, (last - first) * days_in(unit) + days_in(finest), finest, unit_of(resolution) == "period")
