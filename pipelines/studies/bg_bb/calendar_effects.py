"""Turns the settings `season` and `covariates` into the series that the method `bg_bb_calendar` is fitted with."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from repeatbuy.models.common import Floats, Ints
from repeatbuy.pipelines.core.periods import Calendar, Split
from repeatbuy.pipelines.core.timeline import YEAR_DAYS, date_of, periods_per_year
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.studies.covariates import CovariateValues

_YEARS_DISCOUNTED = 30
"""DET follows the season this far, and takes its average after that."""
_QUARTER_DAYS = (85, 92)


@dataclass(frozen=True)
class CalendarEffects:
    season: Ints | None
    covariates: dict[str, Floats]
    problems: list[str]
    """Why the season or a covariate is left out."""
    notes: list[str]

    @property
    def usable(self) -> bool:
        return self.season is not None or bool(self.covariates)


def calendar_effects(calendar: Calendar, split: Split, season: bool, covariates: CovariateValues) -> CalendarEffects:
    problem = _season_problem(calendar, split) if season else None
    periods = max(split.horizon, split.calibration + math.ceil(_YEARS_DISCOUNTED * YEAR_DAYS / calendar.days))
    return CalendarEffects(
        seasons(calendar, periods) if season and not problem else None,
        dict(zip(covariates.names, covariates.values.T, strict=True)),
        [*filter(None, [problem]), *covariates.problems],
        covariates.notes,
    )


def seasons(calendar: Calendar, periods: int) -> Ints:
    """The month of each period's middle day (a week's fourth), from 1; or its quarter, if periods are that long.

    Numbered periods have no dates, so unless they are numbered within the year, a year starts with the window.
    """
    ticks = [calendar.first_tick(period) for period in range(1, periods + 2)]
    if count := periods_per_year(calendar.resolution):
        months = (np.array(ticks[:-1]) + 0.5) * 12 // count
    elif calendar.is_numbered:
        months = (np.arange(periods) + 0.5) * calendar.days * 12 // YEAR_DAYS
    else:
        starts = (date_of(tick, calendar.resolution) for tick in ticks)
        months = np.array([(start + (end - start - end.resolution) // 2).month - 1 for start, end in pairwise(starts)])
    return np.asarray(months % 12 // (3 if calendar.days >= _QUARTER_DAYS[0] else 1) + 1, dtype=np.int64)


def _season_problem(calendar: Calendar, split: Split) -> str | None:
    if calendar.days > _QUARTER_DAYS[1]:
        return (
            "The season is left out: it cannot show in periods longer than a quarter. "
            "Use a finer `grain`, or remove `season`."
        )
    needed = math.floor((YEAR_DAYS + 1) / calendar.days) + 1
    if split.calibration < needed:
        return (
            f"The season is left out: it needs more than a year of calibration ({counted(needed, 'period')}), and "
            f"there are {split.calibration:,}. Lengthen `calibration`, ideally to two years, or remove `season`."
        )
    return None
