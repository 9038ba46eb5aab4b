"""Who and what a study covers: its `where`, its households and the base of its proportions."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from repeatbuy.models.common import Floats
from repeatbuy.pipelines.core.errors import DataError, Problem, ProjectError
from repeatbuy.pipelines.core.matching import column_key, where_key
from repeatbuy.pipelines.core.periods import Calendar
from repeatbuy.pipelines.core.settings import AllBut, Panel, listed_in
from repeatbuy.pipelines.core.timeline import plural
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted

FOLDS = 20
"""Households fall into this many groups, by a hash of their id, for the jackknife."""

Where = dict[str, tuple[str, ...] | AllBut]


@dataclass(frozen=True)
class Base:
    by_fold: Floats
    """Weighted households in each jackknife group."""
    sample: float
    """The number of households. Weights are scaled to add up to this in a likelihood or a test."""
    notes: tuple[str, ...]
    """Warnings, and who was left out, as sentences for the fits' notes."""

    @property
    def households(self) -> float:
        return float(f"{self.by_fold.sum():.13g}")  # less the noise of adding up, for weights of any size


@dataclass(frozen=True)
class Segment:
    """What `by` asks of a segment's base, beyond what its `where` does."""

    column: str | None = None
    """The column whose value is the segment. If households keep one value each, the base is those that have it."""
    joined: range | None = None
    """For a joining cohort, the ticks of its households' first purchases."""


@dataclass(frozen=True)
class _Condition:
    name: str
    values: tuple[str, ...]
    slot: int
    of_household: bool
    steady: bool
    all_but: bool


def select_base(
    warehouse: Warehouse, panel: Panel, study: str, calendar: Calendar, span: range | None, segment: Segment
) -> list[str]:
    """Make `selected`, `members` and `base`, and return the notes on them.

    `span` holds the ticks on which membership is judged, or is None for a model that needs no base.
    """
    settings, place = panel.studies[study], panel.place("studies", study)
    conditions = _conditions(warehouse, settings.where)
    wanted = sorted({(c.slot, where_key(value)) for c in conditions for value in c.values})
    warehouse.write("where_values", pl.DataFrame(wanted, {"slot": pl.Int32, "value": pl.String}, orient="row"))
    notes = _check_values(warehouse, panel, conditions, f"{place}.where")
    size = (settings.panel_size or panel.panel_size) if span else None
    static = panel.static if span else None
    on_households = [condition for condition in conditions if condition.of_household]
    own = next((c for c in conditions if c.name == segment.column and (c.steady or c.of_household)), None)
    if size and (rivals := [condition for condition in on_households if condition is not own]):
        cause = f"`{rivals[0].name}` describes households, so it sets the base, and `panel_size` sets it too"
        elsewhere = "" if settings.panel_size else " (move it to the other studies that need it)"
        remedy = f"Remove `panel_size`{elsewhere}, and list non-buyers in a `households` file."
        raise ProjectError(Problem(f"{place}.where", cause, remedy))

    if static and span:
        warehouse.write("static_periods", calendar.static_periods(static, span, panel.place("static")))
    on_lines = line_conditions(warehouse, settings.where)
    coverage = warehouse.read("coverage").row(0, named=True)
    first, last = coverage["earliest_tick"], coverage["latest_tick"]
    bounds = min(calendar.start, coverage["first_tick"]), max(calendar.end, coverage["last_tick"])
    warehouse.view(
        "base/selected", conditions=on_lines, bounds=bounds if first < bounds[0] or bounds[1] < last else None
    )
    warehouse.view("base/selected_refunds", conditions=on_lines)
    shoppers_only = bool(span and not size and not panel.lists_non_buyers)
    judged = span or calendar.ticks
    judged_calendar = replace(calendar, end=judged[-1])
    judges_all = judged[0] <= first and last <= judged[-1]
    warehouse.build(
        "base/members",
        conditions=[(c.slot, c.all_but) for c in on_households],
        own_slot=own.slot if own and own.steady else None,
        joined=segment.joined,
        static=static is not None,
        active=static.active if static else 0,
        shoppers_only=shoppers_only and not judges_all,
        first=judged[0],
        last=judged[-1],
    )
    every_line = not on_lines and calendar.start <= first and last <= calendar.end
    counts = warehouse.query("base/member_counts", every_line=every_line, first=calendar.start, last=calendar.end)
    buyers, members = int(counts["buyers"].sum()), int(counts["sample"].sum())
    if not buyers:
        # Where the base is those who bought in calibration, later purchases cannot fill it.
        searched = judged_calendar if shoppers_only and not members else calendar
        raise DataError(_nothing_selected(panel, study, searched, bool(static) and not members))
    if size and own:
        size = max(size * members / coverage["households"], buyers)
    if own and span and (size or own.steady):
        notes.append(
            f"This segment's base is its own households: those with that `{own.name}`"
            + (", and the same part of `panel_size` as they are of all households in the data." if size else ".")
        )
    if size and size < buyers:
        cause = f"the base is {size:,.0f} households, but {buyers:,} bought in {calendar.describe()}"
        at = f"{place}.panel_size" if settings.panel_size else panel.place("panel_size")
        raise DataError(Problem(at, cause, "Set `panel_size` to all the panel's households, non-buyers included."))
    warehouse.write("base", _base_by_fold(counts, size))

    if static:
        notes.append(
            f"The static rule (bought in {static.active} of the last {static.of} {plural(static.grain)}) keeps "
            f"{counted(members, 'household')}."
        )
        if calendar.ends_within(static.grain, judged):
            notes.append(
                f"Its last {static.grain} runs only to {calendar.label(judged[-1])}, so fewer households pass. "
                f"End the window or calibration with a whole {static.grain}."
            )
    elif panel.static:
        notes.append("The static rule is ignored: lapsing is what this model measures.")
    elif shoppers_only:
        who = counted(members, "household")
        when = "the data" if judges_all else replace(judged_calendar, start=judged[0]).describe()
        until = "`panel_size` or a households file says how many the panel has"
        if on_households:
            who += " chosen by `where`"
            until = "a households file lists the non-buyers too"
        notes.append(f"Penetrations are of the {who} with a purchase in {when}, until {until}.")
    if span and not settings.panel_size:
        notes += [
            f"`{condition.name}` never varies within a household, but a `where` on a column of the "
            "purchase files does not narrow the base. If it picks a group of households, set this study's "
            "`panel_size`."
            for condition in conditions
            if condition.steady and condition is not own
        ]
    return notes


def line_conditions(warehouse: Warehouse, where: Where) -> list[tuple[int, bool]]:
    """A `where`'s conditions on the lines, as sql/base/meets_where.sql takes them."""
    return [(c.slot, c.all_but) for c in _conditions(warehouse, where) if not c.of_household]


def everyone_counts_once(warehouse: Warehouse, panel: Panel, where: Where) -> bool:
    """Whether each household with a purchase in the window is a member, with a weight of 1."""
    return not (panel.households or panel.static or any(c.of_household for c in _conditions(warehouse, where)))


def _conditions(warehouse: Warehouse, where: Where) -> list[_Condition]:
    known = {row["column"]: row for row in warehouse.within(None).read("attributes").iter_rows(named=True)}
    conditions = []
    for name, wanted in where.items():
        row, values = known[column_key(name)], listed_in(wanted)
        conditions.append(
            _Condition(name, values, row["slot"], row["of_household"], row["steady"], values is not wanted)
        )
    return conditions


def _check_values(warehouse: Warehouse, panel: Panel, conditions: list[_Condition], place: str) -> list[str]:
    """Refuse a condition that nothing meets, and note each single value that is not in the data."""
    notes, problems = [], []
    for condition in conditions:
        found = warehouse.query(
            "base/attribute_values",
            slot=condition.slot,
            of_household=condition.of_household,
            rows=len(condition.values) + 4,
        )
        present = set(found.filter("wanted")["value"])
        missing = [value for value in condition.values if where_key(value) not in {"", *present}]
        is_personal = panel.names_households(condition.name, (*condition.values, *found["value"]))
        absent = counted(len(missing), "id") if is_personal else ", ".join(map(repr, missing))
        if not present and not condition.all_but and "" not in condition.values:
            examples = ", ".join(repr(value) for value in found["value"][:5])
            remedy = f"Use a value that it has, such as {examples}." if examples else "The column is empty."
            shown = ("Use a value that it has.", remedy) if is_personal else (remedy, "")
            problems.append(Problem(f"{place}.{condition.name}", f"nothing in the data matches {absent}", *shown))
        elif missing:
            notes.append(f"`where` lists {absent} for `{condition.name}`, which nothing in the data matches.")
    if problems:
        raise DataError(*problems)
    return notes


def _nothing_selected(panel: Panel, study: str, calendar: Calendar, by_static_rule: bool) -> Problem:
    if by_static_rule:
        return Problem(panel.place("static"), f"no household of study {study} passes the rule", "Lower `active`.")
    if panel.studies[study].where:
        cause = f"no purchase by the study's households in {calendar.describe()} matches `where`"
        return Problem(panel.place("studies", study, "where"), cause, "Loosen `where`, or change `window`.")
    cause = f"the study's households bought nothing in {calendar.describe()}"
    return Problem(panel.place("studies", study, "window"), cause, "Change `window`.")


def _base_by_fold(counts: pl.DataFrame, panel_size: float | None) -> pl.DataFrame:
    def spread(column: str) -> Floats:
        return np.bincount(counts["fold"], counts[column], FOLDS).astype(np.float64)

    households, sample = spread("households"), spread("sample")
    if panel_size:
        # Non-buyers have no ids to hash, so each group takes an equal part of them.
        buyers = spread("buyers")
        households = sample = buyers + (panel_size - buyers.sum()) / FOLDS
    return pl.DataFrame({"fold": np.arange(FOLDS), "households": households, "sample": sample})
