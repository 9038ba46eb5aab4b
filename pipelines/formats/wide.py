"""The header of a wide file: one row per household, and one column of counts per period or brand."""

import re
from collections import Counter
from dataclasses import dataclass

from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.matching import column_key, match_key
from repeatbuy.pipelines.formats.cells import PERIOD, TOTAL
from repeatbuy.pipelines.formats.dates import TIME_OF_DAY, read_dates, without_time
from repeatbuy.pipelines.formats.numbers import AmbiguousError
from repeatbuy.pipelines.formats.raw_table import Reading
from repeatbuy.pipelines.formats.year_periods import read_period

_ROW_INDEX = r"|Unnamed: [0-9]+|\.\.\.[0-9]+"
"""How data frames head their row numbers."""


@dataclass(frozen=True)
class WideHeader:
    names: list[str]
    carried: list[int]
    """The places of the columns that the project names, which are repeated on each of a row's purchases."""
    counted: list[int]
    """The places of the columns of counts."""

    @classmethod
    def of(cls, reading: Reading, names: list[str]) -> "WideHeader":
        named = reading.wanted - {reading.format.wide, "trip", "units"}
        carried = [place for place, name in enumerate(names) if column_key(name) in named]
        rest = [place for place in range(len(names)) if place not in carried]
        counted = [place for place in rest if not re.fullmatch(_ROW_INDEX, names[place])]
        if not carried:
            raise no_household_column(reading, names)
        if not counted:
            remedy = f"Check the header, or remove `{reading.setting}.wide`."
            raise reading.error(f"it has no column for any {reading.format.wide}", remedy)
        return cls(names, carried, counted)

    def long_names(self, reading: Reading) -> list[str]:
        """The file's columns once it is unpivoted."""
        return [*(self.names[place] for place in self.carried), str(reading.format.wide), "trip", "units"]


def no_household_column(reading: Reading, names: list[str]) -> DataError:
    listed = ", ".join(name[:60] for name in names[:10]) + ", ..." * (len(names) > 10)
    return reading.error("it lacks the column that `columns.household` names", f"The columns are: {listed}.")


def may_be_sum(name: str) -> bool:
    return bool(re.fullmatch(f"{TOTAL}|All", name))


def labels_of(reading: Reading, names: list[str]) -> tuple[list[str], list[str]]:
    """The period or brand that each column of counts stands for, and notes."""
    labels, notes = names, []
    if reading.format.wide == "period":
        labels = max(names, _without_affixes(names), key=lambda each: len(_periods(reading, each)))
        periods = _periods(reading, labels)
        if not any(letter.isdigit() for name in names for letter in name):
            labels = [str(number) for number in range(1, len(names) + 1)]
            notes.append(
                f"has no numbers or dates in its header, so `{names[0]}` to `{names[-1]}` are periods in order"
            )
        elif odd := [name for name, label in zip(names, labels, strict=True) if label not in periods]:
            remedy = (
                "Every column but the household's must be a period, such as 1995, week_1 or 2024-03. Remove others."
            )
            raise reading.error(f"column `{odd[0]}` is not a period", remedy)
    if twice := [key for key, count in Counter(map(match_key, labels)).items() if count > 1]:
        name = names[[*map(match_key, labels)].index(twice[0])]
        raise reading.error(f"the {reading.format.wide} `{name}` has two columns", "Add them up, or rename one.")
    return labels, notes


def _without_affixes(names: list[str]) -> list[str]:
    """Names such as `week_1` as their numbers, where they have the commonest prefix and suffix."""
    parts = [re.fullmatch(r"(\D*)(\d(?:.*\d)?)(\D*)", name) for name in names]
    affixes = Counter((each[1].lower(), each[3].lower()) for each in parts if each)
    usual = max(affixes, key=affixes.__getitem__, default=None)
    return [
        each[2] if each and (each[1].lower(), each[3].lower()) == usual else name
        for name, each in zip(names, parts, strict=True)
    ]


def _periods(reading: Reading, labels: list[str]) -> set[str]:
    """The labels that the reader of a `period` column will accept."""
    if per_year := reading.format.periods_per_year:
        return {label for label in labels if read_period(label, per_year) is not None}
    pattern, strips_time = without_time(reading.format.date_format)
    numbers = {label for label in labels if re.fullmatch(PERIOD, label) and not pattern}
    days = {label: re.sub(TIME_OF_DAY, r"\1\2", label) if strips_time else label for label in labels}
    try:
        ticks = read_dates(dict.fromkeys(days.values(), 1), pattern).ticks
    except AmbiguousError:
        return set(labels)  # That reader stops, and gives both readings.
    return max(numbers, {label for label in labels if days[label] in ticks}, key=len)
