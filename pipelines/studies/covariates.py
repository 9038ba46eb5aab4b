"""A study's `covariates` by period, up to its horizon. Those that cannot be used are left out, with the reason."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from repeatbuy.models.common import Floats
from repeatbuy.models.covariates import redundant
from repeatbuy.pipelines.core.matching import column_key, where_key
from repeatbuy.pipelines.core.periods import Calendar, Split
from repeatbuy.pipelines.core.settings import AllBut, StudySettings, listed_in
from repeatbuy.pipelines.core.settings.inputs import Covariates
from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.timeline import Resolution, date_of, label, parse_moment, tick_of, unit_of
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted, listed
from repeatbuy.pipelines.studies.forecasting import ForecastStudy


class CovariateSettings(StudySettings):
    """For a model that takes covariates. The step that calls `read_covariates` has `reads=["covariates"]`."""

    covariates: Covariates | None = None


@dataclass(frozen=True)
class CovariateValues:
    names: list[str]
    """The columns that can be used, as the project spells them."""
    values: Floats
    """By period, from 1 to the horizon, and name. In the file's units."""
    problems: list[str]
    """Why each of the other columns is left out, and what to do about it."""
    notes: list[str]


def read_covariates(
    warehouse: Warehouse, settings: CovariateSettings, calendar: Calendar, split: Split
) -> CovariateValues:
    """A period's value is the mean of the rows that fall in it and pass the study's `where`."""
    nothing = CovariateValues([], np.zeros((split.horizon, 0)), [], [])
    if not (table := settings.covariates):
        return nothing
    rows = warehouse.read("covariates").filter(setting=table.model_dump_json())
    if rows.is_empty():
        time = "a period number" if calendar.is_numbered else "a date"
        problem = (
            f"no row can be read. Each needs {time} in `{table.key}`, as the purchases have, and numbers. "
            "`rejected_rows` has the reasons. For times such as 202403, set `covariates.format.date_format`."
        )
        return replace(nothing, problems=[f"The covariates are left out: {problem}"])
    rows = _selected(warehouse, rows, settings)
    if rows.is_empty():
        problem = "none of their rows matches `where`. Add rows for what this study selects."
        return replace(nothing, problems=[f"The covariates are left out: {problem}"])

    columns = [f"covariate_{number}" for number in range(len(table.columns))]
    spans, notes = _as_weeks(rows, settings, calendar)
    values = _by_period(spans, columns, calendar, split.horizon)
    absent = np.isnan(values)
    reasons = {int(i): _missing(absent[:, i], rows, calendar, split) for i in np.flatnonzero(absent.any(axis=0))}
    whole = [i for i in range(len(columns)) if i not in reasons]
    for i, others in redundant(values[: split.calibration, whole]).items():
        reasons[whole[i]] = _redundant([table.columns[whole[other]] for other in others])
    usable = [i for i in whole if i not in reasons]
    problems = []
    for reason in dict.fromkeys(reasons.values()):
        names = [f"`{table.columns[i]}`" for i in reasons if reasons[i] == reason]
        subject = f"covariates {listed(names)} are" if names[1:] else f"covariate {names[0]} is"
        problems.append(f"The {subject} left out: {reason}")

    if usable and rows.select("tick", *(columns[i] for i in usable)).n_unique() > rows["tick"].n_unique():
        notes.append(
            f"The covariates have several different rows for one `{table.key}`, so their mean is used. To choose "
            "among them, give the file a column that this study's `where` names."
        )
    return CovariateValues([table.columns[i] for i in usable], values[:, usable], problems, notes)


def covariate_checks(study: ForecastStudy[Any]) -> list[Check]:
    """For a study whose settings are `CovariateSettings`."""

    def left_out(warehouse: Warehouse) -> pl.DataFrame:
        found = read_covariates(warehouse, study.settings, study.calendar(warehouse), study.split(warehouse))
        return pl.DataFrame({"problem": found.problems}, {"problem": pl.String})

    description = "Every covariate has a value for each period, and an effect that calibration can measure."
    remedy = "The forecast is made without the covariates that are left out."
    check = study.check("covariates_usable", description, remedy, left_out, blocking=False)
    return [check] if study.settings.covariates else []


def _selected(warehouse: Warehouse, rows: pl.DataFrame, settings: StudySettings) -> pl.DataFrame:
    slots = dict(warehouse.read("attributes").select("column", "slot").iter_rows())
    present = {column.name for column in rows if column.count()}
    for name, wanted in settings.where.items():
        if (column := f"where_{slots[column_key(name)]}") in present:
            is_listed = pl.col(column).fill_null("").is_in([where_key(value) for value in listed_in(wanted)])
            rows = rows.filter(~is_listed if isinstance(wanted, AllBut) else is_listed)
    return rows


def _as_weeks(rows: pl.DataFrame, settings: StudySettings, calendar: Calendar) -> tuple[pl.DataFrame, list[str]]:
    """Rows that are all dated on one weekday stand for weeks. Returns them as such, and a note of what was assumed.

    The date is the week's first day, unless it is the last day of the study's own weeks: that is a week ending.
    """
    days = rows["tick"].unique()
    if calendar.is_numbered or {*rows["resolution"]} != {"day"} or len(days) < 2 or (days % 7).n_unique() > 1:
        return rows, []
    weekday, is_weekly, day = days[0] % 7, calendar.days % 7 == 0, date_of(days[0], "day")
    if calendar.resolution != "day":
        first = date_of(calendar.start, calendar.resolution)
        note = f"The covariates are dated on {day:%A}s, and each counts in the week from the {first:%A} before it."
        return rows, [note] * ("week" in calendar.resolution and day.weekday() != first.weekday())
    lag = (weekday - calendar.start) % 7
    start_is_chosen = settings.window.start or calendar.start == calendar.data_start
    if is_weekly and (lag == 0 or (lag == 6 and start_is_chosen)):
        return rows, []
    rows = rows.with_columns(tick=pl.col("tick").cast(pl.Int64) // 7)
    # A week that is absent gets a blank row, or its neighbours would hide the gap.
    weeks = rows.select(tick=pl.int_range(pl.min("tick"), pl.max("tick") + 1))
    note = (
        f"Each row of the covariates is taken as the week that starts on its date, a {day:%A}, "
        "and is shared among the periods that it overlaps."
    )
    return weeks.join(rows, on="tick", how="left").with_columns(resolution=pl.lit(f"week+{weekday}")), [note]


def _by_period(rows: pl.DataFrame, columns: list[str], calendar: Calendar, horizon: int) -> Floats:
    """Means by period and column. NaN for a period that has no row, or has a blank cell."""
    periods = [
        (resolution, tick, calendar.period_of(covered))
        for resolution, tick in rows.select("resolution", "tick").unique().iter_rows()
        for covered in _ticks(tick, resolution, calendar.resolution)
    ]
    spans = pl.DataFrame(periods, {"resolution": pl.String, "tick": pl.Int64, "period": pl.Int64}, orient="row")
    rows = rows.join(spans.filter(pl.col("period").is_between(1, horizon)), on=["resolution", "tick"])
    rows = rows.sort("period", *columns)  # so that the order of the rows cannot change a sum
    period = rows["period"].to_numpy() - 1
    sums = [np.bincount(period, rows[column].cast(pl.Float64).to_numpy(), horizon) for column in columns]
    counts = np.bincount(period, minlength=horizon)[:, None]
    return np.asarray(np.column_stack(sums) / np.where(counts > 0, counts, np.nan))


def _ticks(tick: int, resolution: Resolution, of_purchases: Resolution) -> list[int]:
    """The purchases' tick for each day that a row covers, so that a row for a month serves all its weeks."""
    if resolution == of_purchases:
        return [tick]
    if "period" in (unit_of(resolution), unit_of(of_purchases)):
        with suppress(ValueError):  # Numbers such as 2024 or 202413 are read as the purchases' were.
            return [parse_moment(label(tick, resolution), of_purchases)]
        return []
    days = range(*(tick_of(date_of(each, resolution), "day") for each in (tick, tick + 1)))
    return [tick_of(date_of(day, "day"), of_purchases) for day in days]


def _missing(absent: Floats, rows: pl.DataFrame, calendar: Calendar, split: Split) -> str:
    periods = np.flatnonzero(absent) + 1
    first, last = (label(*row) for row in rows.sort("tick").select("tick", "resolution")[[0, -1]].iter_rows())
    cause = f"there is no value for period {periods[0]:,}"
    cause += f" and {counted(len(periods) - 1, 'later one')}" * (len(periods) > 1)
    cause += f" (period 1 starts at {calendar.label(calendar.start)}, and the rows run from {first} to {last})."
    remedy = f"Give a value for every period up to `horizon` ({split.horizon:,}), with 0 for none"
    if periods[0] > split.calibration:
        return f"{cause} {remedy}: the forecast needs the planned values. Or set `horizon` to {periods[0] - 1}."
    return f"{cause} {remedy}."


def _redundant(others: list[str]) -> str:
    if not others:
        return (
            "a value that is constant throughout calibration has no effect that can be measured. Lengthen "
            "`calibration` to take in a change, or remove it from `columns`."
        )
    names = listed([f"`{name}`" for name in others])
    return (
        f"in calibration it is collinear with {names}, so their effects cannot be told apart. Remove it from "
        "`columns`, or lengthen `calibration`."
    )
