"""How finely a panel's files give time, and whether their period numbers mean what they seem to."""

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.timeline import Resolution, date_of
from repeatbuy.pipelines.engines.line_store import Stored
from repeatbuy.pipelines.formats.dates import looks_like_calendar
from repeatbuy.pipelines.formats.year_periods import count_periods


def resolution_of(panel: Panel, stored: list[Stored], ticks: list[int]) -> Resolution:
    """The resolution that all the files share, given the sorted ticks of their purchases."""
    if not panel.has_time:
        return "period"
    found = {
        each.parsed.resolution: each.input.name
        for each in stored
        if each.parsed.resolution and each.parsed.rows > sum(each.parsed.skipped.values())
    }
    if len(found) > 1:
        cause = " and ".join(f"{name} gives time by the {resolution}" for resolution, name in found.items())
        raise DataError(Problem(panel.place("files"), cause, "Deliver every file with the same kind of date."))
    resolution = next(iter(found))
    if resolution != "period" or are_quarters(ticks):
        return resolution
    if count := count_periods(ticks):
        kind, remedy = f"one of {count} periods", f"Set `format.periods_per_year: {count}`."
    elif pattern := looks_like_calendar(ticks):
        kind = "a month, week or day"
        remedy = (
            f"Set `format.date_format`, probably to '{pattern}'. Months are '%Y%m', and ISO weeks '%G%V'. "
            "For four-week periods, set `format.periods_per_year: 13` instead."
        )
    else:
        return resolution
    assert panel.columns is not None
    cause = (
        f"`{panel.columns.period}` in {found[resolution]} runs from {ticks[0]} to {ticks[-1]}: it looks like "
        f"a year with {kind}, and as a period number it would jump at New Year"
    )
    raise DataError(Problem(panel.place("columns", "period"), cause, remedy))


def are_quarters(ticks: list[int]) -> bool:
    """Whether sorted period numbers are written like 20221."""
    return ticks[-1] < 100_000 and count_periods(ticks) == 4


def week_notes(resolution: Resolution, ticks: list[int]) -> list[str]:
    """A note if four-week periods seem to have been read as weeks."""
    weeks = [date_of(tick, "week").isocalendar() for tick in ticks] if resolution == "week" else []
    if len({each.year for each in weeks}) < 2 or max(each.week for each in weeks) != 13:
        return []
    return [
        "The data has only weeks 1 to 13 of each year. If they are four-week periods, every figure over time is wrong: "
        "set `format.periods_per_year: 13` in place of `date_format`."
    ]
