"""What every model's study has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any, ClassVar, Generic, Literal, TypeVar, cast

import polars as pl

from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.periods import Calendar, resolve_window
from repeatbuy.pipelines.core.settings import Panel, StudySettings
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import Table
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.base import Base, Segment, select_base

SettingsT = TypeVar("SettingsT", bound=StudySettings)

POOR_P_VALUE = 0.001
POOR_PENETRATION_MAE = 0.02
POOR_HOLDOUT_ERROR = 0.25
_ROUNDING = 1e-9


class Study(ABC, Generic[SettingsT]):
    """One model applied to one panel. Its steps end with `fit` and `benchmarks`."""

    settings_type: ClassVar[type[StudySettings]]
    publishes: tuple[Table, ...]
    """The tables that exist, under these names, once `benchmarks` has run."""
    harmless_limits: ClassVar[tuple[str, ...]] = ()
    """The `reason`s for a `boundary` fit that the check `fits_well` does not warn of."""

    def __init__(self, name: str, panel: Panel, segment: Segment | None = None) -> None:
        self.segment = segment or Segment()
        self.name = name
        self.panel = panel
        self.settings = cast(SettingsT, panel.studies[name])
        self.place = panel.place("studies", name)

    @abstractmethod
    def steps(self) -> list[Step]:
        """In order. The last is called `benchmarks`."""

    def results(self, warehouse: Warehouse) -> dict[str, dict[str, Any]]:
        """The description of each `study` that its published rows have: its own name, and then its segments'."""
        return {self.name: self.describe(warehouse.within(self.name))}

    def describe(self, warehouse: Warehouse) -> dict[str, Any]:
        """What the study covers, for the manifest."""
        return {"model": self.settings.model, "notes": []}

    @abstractmethod
    def probabilities(self, warehouse: Warehouse) -> Iterable[pl.DataFrame]:
        """The published proportions that must lie in [0, 1], as frames with a `value` column.

        The other columns say where a value is from, and should include `table`.
        """

    def model_checks(self) -> list[Check]:
        return []

    def problems(self) -> list[Problem]:
        """What is wrong with this study's settings beside its panel's, before any data is read."""
        return []

    def conflicts(self) -> list[Problem]:
        """Its own `problems`, and any that every study of its kind can have."""
        cause = "this setting needs purchase records, and the panel has only a `summary`"
        unusable = sorted({"by", "year_starts"} & self.settings.model_fields_set)
        return [*self.problems(), *(Problem(f"{self.place}.{key}", cause, "Remove it.") for key in unusable)]

    def checks(self) -> list[Check]:
        return [
            *self.model_checks(),
            self.check(
                "probabilities_in_range",
                "Every published proportion is between 0 and 1.",
                "This is a fault in repeatbuy: please report it with these rows.",
                self._out_of_range,
                blocking=True,
            ),
            self.check(
                "fits_well",
                "Every headline fit is inside its parameter space and close to the data.",
                "Read `reason` and `notes` in the table `fits`, and treat any theoretical figures with care.",
                lambda warehouse: _poor_fits(warehouse, self.harmless_limits),
                blocking=False,
            ),
        ]

    def step(
        self,
        name: str,
        description: str,
        run: Callable[[Warehouse], None],
        tables: tuple[str, ...],
        deps: tuple[str, ...],
        kind: Literal["sql", "scipy", "polars"] = "sql",
        reads: Iterable[str] = (),
    ) -> Step:
        """`reads` names the study's settings that no earlier step uses. Those that no step names go to the first."""
        settings = self.settings.model_dump(mode="json", include=set(reads))
        return Step(name, description, run, tables, deps, settings, kind, self.name)

    def check(
        self,
        name: str,
        description: str,
        remedy: str,
        offending: Callable[[Warehouse], pl.DataFrame],
        *,
        blocking: bool,
        step: str = "benchmarks",
    ) -> Check:
        return Check(name, description, remedy, step, offending, blocking, self.name)

    def _out_of_range(self, warehouse: Warehouse) -> pl.DataFrame:
        outside = ~pl.col("value").is_between(-_ROUNDING, 1 + _ROUNDING)
        frames = [frame.filter(outside) for frame in self.probabilities(warehouse)]
        return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()


class PurchaseStudy(Study[SettingsT]):
    """A study of purchase records. Its first step, `base`, applies the window, `where` and the static rule."""

    @abstractmethod
    def model_steps(self) -> list[Step]:
        """The steps after `base`, in order."""

    def conflicts(self) -> list[Problem]:
        problems = self.problems()
        if self.panel.summary or self.panel.has_time:
            return problems
        timed = [f"`{key}`" for key in ("window", "grain") if key in self.settings.model_fields_set]
        timed += [f"`{key}`" for key in ("static", "complete_through") if getattr(self.panel, key)]
        if needs := [f"the model `{self.settings.model}`"] * (self.settings.model != "dirichlet") + timed:
            cause = f"no column says when each purchase was made, and {needs[0]} needs one"
            remedy = "Name it as `date` or, for numbered periods, as `period`."
            problems.append(Problem(self.panel.place("columns"), cause, remedy))
        return problems

    def base_span(self, calendar: Calendar) -> range | None:
        """The ticks on which the base and the static rule are judged; None if the model needs no base."""
        return calendar.ticks

    def steps(self) -> list[Step]:
        later = self.model_steps()
        settings = self.settings.model_dump(mode="json", exclude={name for step in later for name in step.settings})
        settings["panel"] = self.panel.model_dump(mode="json", include={"static", "panel_size", "complete_through"})
        description = "The window, the purchases that pass `where`, and the households that proportions are of."
        tables = ("base", "members", "selected", "periods")
        return [Step("base", description, self._select, tables, ("purchases",), settings, study=self.name), *later]

    def describe(self, warehouse: Warehouse) -> dict[str, Any]:
        calendar, base = self.calendar(warehouse), self.base(warehouse)
        return {
            "model": self.settings.model,
            "start": calendar.label(calendar.start) if self.panel.has_time else None,
            "end": calendar.label(calendar.end) if self.panel.has_time else None,
            "grain": calendar.grain,
            "base": base.households if self.base_span(calendar) else None,
            "notes": list(base.notes),
        }

    def calendar(self, warehouse: Warehouse) -> Calendar:
        return Calendar(**warehouse.read("calendar").row(0, named=True))

    def base(self, warehouse: Warehouse) -> Base:
        folds = warehouse.read("base")
        notes = tuple(warehouse.read("base_notes")["note"])
        return Base(folds["households"].to_numpy(), round(float(folds["sample"].sum()), 9), notes)

    def window(self, warehouse: Warehouse) -> tuple[Calendar, list[str]]:
        """The study's window on the loaded data, and any warnings about it."""
        coverage = warehouse.read("coverage").select("resolution", "first_tick", "last_tick").row(0)
        return resolve_window(self.panel, self.name, *coverage)

    def _select(self, warehouse: Warehouse) -> None:
        calendar, notes = self.window(warehouse)
        warehouse.write("calendar", pl.DataFrame([asdict(calendar)]))
        warehouse.write("periods", calendar.periods())
        notes += select_base(warehouse, self.panel, self.name, calendar, self.base_span(calendar), self.segment)
        warehouse.write("base_notes", pl.DataFrame({"note": notes}, {"note": pl.String}))


def _poor_fits(warehouse: Warehouse, harmless: tuple[str, ...]) -> pl.DataFrame:
    """Headline fits at a boundary or far from the data, and categories that no method could fit."""
    best = (
        warehouse.read("fits")
        .sort("headline", descending=True, maintain_order=True)
        .unique("category", keep="first", maintain_order=True)
    )
    rows = [
        (fit["category"], fit["method"], fit["status"], problem)
        for fit in best.iter_rows(named=True)
        if (problem := fit["reason"] if fit["status"] != "ok" and fit["reason"] not in harmless else _misfit(fit))
    ]
    return pl.DataFrame(rows, dict.fromkeys(("category", "method", "status", "problem"), pl.String), orient="row")


def _misfit(fit: dict[str, Any]) -> str | None:
    # A large panel fails any chi-square, so that decides only where nothing measures the error's size.
    if (error := fit["penetration_mae"]) is not None:
        return f"Penetrations miss by {100 * error:.1f} points on average." if error > POOR_PENETRATION_MAE else None
    if (error := fit["holdout_error"]) is not None:
        return f"The forecast misses the holdout by {error:+.0%}." if abs(error) > POOR_HOLDOUT_ERROR else None
    if fit["p_value"] is not None and fit["p_value"] < POOR_P_VALUE:
        return f"The chi-square test rejects the model (p is under {POOR_P_VALUE})."
    return None
