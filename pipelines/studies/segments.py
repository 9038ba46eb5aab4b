"""`by`: a study of the whole, and the same study of each segment.

Segments are not steps or assets of their own. Each step runs for the whole and then for every segment, in a scope of
the warehouse called `STUDY/VALUE`.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import DataError, Problem, TransientError
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.settings.study import Cohorts
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import FLAG, NUMBER, SEGMENTS, TEXT, WHOLE
from repeatbuy.pipelines.core.warehouse import Result, Warehouse
from repeatbuy.pipelines.core.wording import counted, listed
from repeatbuy.pipelines.studies.base import Segment, line_conditions
from repeatbuy.pipelines.studies.forecasting import ForecastStudy
from repeatbuy.pipelines.studies.study import PurchaseStudy, Study

_FOUND = {
    "value": TEXT,
    "key": TEXT,
    "households": NUMBER,
    "has_own_base": FLAG,
    "first_tick": WHOLE,
    "stop_tick": WHOLE,
}
_NAMED = 10
"""How many of the segments that are left out a note names."""


class SegmentedStudy(Study[Any]):
    def __init__(self, whole: PurchaseStudy[Any]) -> None:
        super().__init__(whole.name, whole.panel)
        self.whole, self.by = whole, whole.settings.by
        self.column = "first_purchase" if isinstance(self.by, Cohorts) else self.by
        self.publishes = (*whole.publishes, SEGMENTS)
        self._steps = {step.name: step for step in whole.steps()}

    def conflicts(self) -> list[Problem]:
        problems = self.whole.conflicts()
        if isinstance(self.by, Cohorts) and not (isinstance(self.whole, ForecastStudy) and self.whole.closed_cohort):
            cause = f"`{self.settings.model}` does not follow customers from their first purchase"
            problems.append(Problem(f"{self.place}.by", cause, "Name a column, or use `bg_bb` or `cohort_sales`."))
        return problems

    def steps(self) -> list[Step]:
        return [replace(step, run=partial(self._run, step.name)) for step in self._steps.values()]

    def checks(self) -> list[Check]:
        return [replace(check, offending=partial(self._offending, check)) for check in self.whole.checks()]

    def probabilities(self, warehouse: Warehouse) -> Iterable[pl.DataFrame]:
        return self.whole.probabilities(warehouse)

    def describe(self, warehouse: Warehouse) -> dict[str, Any]:
        described = self.whole.describe(warehouse)
        described["notes"] += warehouse.read("segment_notes")["note"].to_list()
        by_cause: dict[str, list[str]] = {}
        for value, cause in self._left_out(warehouse, "benchmarks").items():
            by_cause.setdefault(cause, []).append(value)
        for cause, values in by_cause.items():
            names = listed([*values[:_NAMED], *[f"{len(values) - _NAMED} more"] * (len(values) > _NAMED)])
            described["notes"].append(f"Segments left out, because {cause}: {names}.")
        return described

    def results(self, warehouse: Warehouse) -> dict[str, dict[str, Any]]:
        results = super().results(warehouse)
        for row, study in self._segments(warehouse.within(self.name), "benchmarks"):
            of_whole = {"parent": self.name, "column": self.column, "value": row["value"]}
            results[study.name] = study.describe(warehouse.within(study.name)) | of_whole
        return results

    def _run(self, name: str, warehouse: Warehouse) -> None:
        """A segment whose data stops a step is left out from there on, and the others carry on."""
        self._steps[name].run(warehouse)
        if name == "base":
            self._find_segments(warehouse)
        _write_left_out(warehouse, name, {})

        def run(row: dict[str, Any], study: PurchaseStudy[Any], own: Warehouse) -> dict[str, str]:
            """Returns the segment's value and the cause, if it must be left out."""
            try:
                next(step for step in study.steps() if step.name == name).run(own)
            except DataError as error:
                # A fault of the engine, such as a lost executor, has another error behind it and is not the segment's.
                if error.__cause__ or isinstance(error, TransientError):
                    raise
                return {row["value"]: error.problems[0].cause}
            if name == "benchmarks":
                size = (row["has_own_base"] and study.describe(own)["base"]) or row["households"]
                about = {"parent": self.name, "column": self.column, "value": row["value"], "households": size}
                own.write(SEGMENTS.name, SEGMENTS.conform(pl.DataFrame([about])))
            return {}

        causes = self._in_each(warehouse, name, run)
        _write_left_out(warehouse, name, {value: cause for each in causes for value, cause in each.items()})

    def _offending(self, check: Check, warehouse: Warehouse) -> pl.DataFrame:
        def offending(row: dict[str, Any], study: PurchaseStudy[Any], own: Warehouse) -> pl.DataFrame | None:
            rows = next(each for each in study.checks() if each.name == check.name).offending(own)
            return rows.select(pl.lit(row["value"]).alias("in_segment"), pl.all()) if rows.height else None

        found = [rows for rows in self._in_each(warehouse, check.step, offending) if rows is not None]
        return pl.concat([check.offending(warehouse), *found], how="diagonal_relaxed")

    def _in_each(
        self, warehouse: Warehouse, step: str, work: Callable[[dict[str, Any], PurchaseStudy[Any], Warehouse], Result]
    ) -> list[Result]:
        """Call `work` with each of `_segments` and its scope of the warehouse, perhaps several at once."""
        segments = {study.name: (row, study) for row, study in self._segments(warehouse, step)}
        return warehouse.each_within(list(segments), lambda name, own: work(*segments[name], own))

    def _segments(self, warehouse: Warehouse, step: str) -> Iterator[tuple[dict[str, Any], PurchaseStudy[Any]]]:
        """The segments that have got through a step, each as its row of `found_segments` and its own study."""
        left_out = self._left_out(warehouse, step)
        for row in warehouse.read("found_segments").iter_rows(named=True):
            if row["value"] in left_out:
                continue
            where, segment = self.settings.where, Segment(self.column)
            if isinstance(self.by, Cohorts):
                segment = Segment(joined=range(row["first_tick"], row["stop_tick"]))
            else:
                where = {name: each for name, each in where.items() if column_key(name) != column_key(self.column)}
                where[self.column] = (row["key"],)
            name, settings = f"{self.name}/{row['value']}", self.settings.model_copy(update={"where": where})
            yield row, type(self.whole)(name, self.panel.model_copy(update={"studies": {name: settings}}), segment)

    def _left_out(self, warehouse: Warehouse, step: str) -> dict[str, str]:
        """Why each segment was left out, by this step or one that it depends on."""
        needed = {step}
        for earlier in reversed(self._steps.values()):
            needed |= set(earlier.deps) if earlier.name in needed else set()
        return dict(
            row for name in self._steps if name in needed for row in warehouse.read(f"left_out_by_{name}").rows()
        )

    def _find_segments(self, warehouse: Warehouse) -> None:
        found, notes = self._cohorts(warehouse) if isinstance(self.by, Cohorts) else self._values(warehouse)
        if len(found) > limits.SEGMENTS:
            cause = f"`{self.column}` has more than {limits.SEGMENTS} values, which is the limit"
            remedy = "Name a coarser column or grain, or choose some of its values with `where`."
            raise DataError(Problem(f"{self.place}.by", cause, remedy))
        warehouse.write("found_segments", pl.DataFrame(found, _FOUND, orient="row"))
        warehouse.write("segment_notes", pl.DataFrame({"note": notes}, {"note": TEXT}))
        warehouse.write(SEGMENTS.name, pl.DataFrame(schema=SEGMENTS.columns))

    def _values(self, warehouse: Warehouse) -> tuple[list[tuple[object, ...]], list[str]]:
        calendar, panel = self.whole.calendar(warehouse), warehouse.within(None)
        attribute = panel.read("attributes").filter(column=column_key(self.column)).row(0, named=True)
        sizes = warehouse.query(
            "base/segment_sizes",
            **attribute,
            conditions=line_conditions(warehouse, self.settings.where),
            first=calendar.start,
            last=calendar.end,
            most=limits.SEGMENTS + 2,
        )
        names = dict(panel.read("attribute_names").filter(slot=attribute["slot"]).select("value", "name").rows())
        is_own = attribute["of_household"] or attribute["steady"]
        found = [
            (names.get(key, key), key, size, is_own, None, None) for key, size, _ in sizes.drop_nulls("value").rows()
        ]
        notes = []
        if not is_own and self.whole.base_span(calendar):
            notes.append(
                f"`{self.column}` varies within some households (a blank counts as a value), so each segment's base is "
                "the whole study's. If it describes households, take it from a lookup keyed on the household."
            )
        if blank := sizes.filter(pl.col("value").is_null())["sample"].sum():
            who = counted(float(blank), "household")
            notes.append(
                f"In no segment, for want of `{self.column}`: {who if is_own else f'some purchases of {who}'}."
            )
        return sorted(found, key=lambda row: _natural_order(str(row[0]))), notes

    def _cohorts(self, warehouse: Warehouse) -> tuple[list[tuple[object, ...]], list[str]]:
        calendar, firsts = self.whole.calendar(warehouse), warehouse.query("base/first_ticks").sort("tick")
        assert isinstance(self.whole, ForecastStudy)
        last = calendar.through(self.whole.split(warehouse).calibration)[-1]
        found: list[tuple[object, ...]] = []
        for name, ticks in calendar.cohorts(self.by.first_purchase, f"{self.place}.by").items():
            stop = min(ticks.stop, last + 1)
            if size := firsts.filter(pl.col("tick").is_between(ticks.start, stop, "left"))["households"].sum():
                found.append((name, None, size, False, ticks.start, stop))
        return found, []


def _write_left_out(warehouse: Warehouse, step: str, causes: dict[str, str]) -> None:
    warehouse.write(
        f"left_out_by_{step}", pl.DataFrame([*causes.items()], {"value": TEXT, "cause": TEXT}, orient="row")
    )


def _natural_order(name: str) -> list[tuple[int, str]]:
    """Store 2 comes before store 10."""
    return [(len(part) * part.isdecimal(), part) for part in re.split(r"(\d+)", name.casefold())]
