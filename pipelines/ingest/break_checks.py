"""Checks that the export means the same from start to end: the same ids, each line once, and one unit of spend."""

from math import ceil

import numpy as np
import polars as pl

from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.timeline import YEAR_DAYS, Resolution, days_in, label, periods_per_year, unit_of
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted, figure, percent
from repeatbuy.pipelines.ingest.breaks import Ticks, Values, id_changes, price_steps, repetitions

SAMPLED_LINES = 200_000
_FEWEST_SAMPLED = 200
_FEWEST_HOUSEHOLDS = 10
_FOLDS = 20


def break_checks() -> list[Check]:
    return [
        Check(
            "ids_continuous",
            "There is no date at which hardly any household is seen both before and after.",
            "If the ids changed then, as in a move to a new shop system, everyone looks lapsed: export one id per "
            "customer throughout, or keep each study's `window` to one side of that date.",
            "purchases",
            _changed_ids,
            blocking=False,
        ),
        Check(
            "lines_not_doubled",
            "There is no stretch of time in which nearly every line is repeated.",
            "Look for rows pasted twice, or a join that multiplied them, and export each line once: units and spend "
            "count every copy. If the lines do differ, name the column that tells them apart in `columns`.",
            "purchases",
            _doubled_lines,
            blocking=False,
        ),
        Check(
            "spend_unit_steady",
            "The typical spend per unit does not step by a large factor from one stretch of time to the next.",
            "Look for a change between cents and whole units, of currency, or in what a unit is. Export all lines in "
            "one unit, or keep each study's `window` to one side of that date.",
            "purchases",
            _changed_unit,
            blocking=False,
        ),
    ]


def summarize_breaks(warehouse: Warehouse, values: dict[str, object]) -> None:
    """Make the two small tables that these checks read, so that a run with nothing new does not pay for them."""
    lines, households = warehouse.read("coverage").select("lines", "households").row(0)
    share = min(max(SAMPLED_LINES / lines, _FEWEST_SAMPLED / households), 1)
    # Whole folds come first, which spares hashing every id again.
    folds = ceil(share * _FOLDS)
    below = f"{int(share * _FOLDS / folds * (16**8 - 1)):08x}"
    warehouse.summarize("ingest/turnover", **values)
    warehouse.summarize("ingest/sampled_visits", is_sampled=share < 1, folds=folds, below=below, **values)


def _changed_ids(warehouse: Warehouse) -> pl.DataFrame:
    resolution, first, last = _span(warehouse)
    turnover = warehouse.read("turnover").with_columns(pl.col("tick").clip(first, last))
    parts = [turnover, _without_strays(warehouse, "activity")]
    series = pl.concat(parts, how="diagonal_relaxed").group_by("tick").sum().sort("tick")
    lines, firsts, lasts = _numbers(series, "lines", "firsts", "lasts")
    changes = id_changes(_whole(series["tick"]), lines, firsts, lasts, _days(resolution))
    return _problems(
        [
            f"Of the {counted(each.before, 'id')} seen before {_moment(each.tick, resolution)}, "
            f"{f'only {each.across:,}' if each.across else 'none'} {'are' if each.across > 1 else 'is'} seen from then "
            f"on, where other dates suggest {each.expected:,.0f} or more."
            for each in changes
        ]
    )


def _doubled_lines(warehouse: Warehouse) -> pl.DataFrame:
    resolution, sample = _span(warehouse)[0], _sample(warehouse)
    problems = []
    for each in repetitions(_whole(sample["tick"]), _whole(sample["multiple"]), *_numbers(sample, "visits")):
        first, last = (_moment(tick, resolution) for tick in (each.first, each.last))
        if sample["tick"].n_unique() == 1:
            when = "Throughout the data"
        elif first == last:
            when = f"{'On' if resolution == 'day' else 'In'} {first}"
        else:
            when = f"From {first} to {last}"
        problems.append(
            f"{when}, every line occurs {each.multiple} times, or a multiple of that, in "
            f"{percent(each.share)} of the visits examined."
        )
    return _problems(problems)


def _changed_unit(warehouse: Warehouse) -> pl.DataFrame:
    resolution, sample = _span(warehouse)[0], _sample(warehouse).filter(pl.col("log_price").is_finite())
    if sample.is_empty():
        return _problems([])
    log_prices, visits = _numbers(sample, "log_price", "visits")
    return _problems(
        [
            f"From {_moment(tick, resolution)}, the typical spend per unit {'rises' if after > before else 'falls'} "
            f"by a factor of about {figure(max(after / before, before / after))}, "
            f"from {figure(before)} to {figure(after)}."
            for tick, before, after in price_steps(_whole(sample["tick"]), log_prices, visits, _days(resolution))
        ]
    )


def _sample(warehouse: Warehouse) -> pl.DataFrame:
    """The sampled visits, in order. None if the households are so few that one's habits could pass for a fault."""
    sample = _without_strays(warehouse, "sampled_visits").sort("tick", "multiple", "log_price")
    return sample if warehouse.read("coverage")["households"].item() >= _FEWEST_HOUSEHOLDS else sample.clear()


def _span(warehouse: Warehouse) -> tuple[Resolution, int, int]:
    return warehouse.read("coverage").select("resolution", "first_tick", "last_tick").row(0)


def _without_strays(warehouse: Warehouse, table: str) -> pl.DataFrame:
    return warehouse.read(table).filter(pl.col("tick").is_between(*_span(warehouse)[1:]))


def _days(resolution: Resolution) -> float:
    """The length of a tick. A numbered period is taken for a week, unless the number in a year is known."""
    if count := periods_per_year(resolution):
        return YEAR_DAYS / count
    return days_in("week" if resolution == "period" else unit_of(resolution))


def _moment(tick: int, resolution: Resolution) -> str:
    return "period " * (unit_of(resolution) == "period") + label(tick, resolution)


def _whole(column: pl.Series) -> Ticks:
    return column.to_numpy().astype(np.int64)


def _numbers(frame: pl.DataFrame, *columns: str) -> list[Values]:
    return [frame[column].cast(pl.Float64).to_numpy() for column in columns]


def _problems(sentences: list[str]) -> pl.DataFrame:
    return pl.DataFrame({"problem": sentences}, {"problem": pl.String})
