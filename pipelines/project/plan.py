"""A panel's steps in order, and which of them are up to date."""

import hashlib
import json
from collections.abc import Iterable

import polars as pl

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.core.code_versions import Stage, code_version
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Step
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.ingest.inputs import survey
from repeatbuy.pipelines.studies import studies_of

Inputs = Iterable[tuple[str, str, str]]
"""Each input file's source, name and hash."""


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def step_version(step: Step) -> str:
    """Changes with the code and the settings that a step depends on."""
    stage: Stage = "load" if step.study is None else "tabulate" if step.kind == "sql" else "model"
    return digest(code_version(stage), step.study, step.name, step.settings)


def surveyed(panel: Panel) -> Inputs:
    return [(file.source, file.name, file.sha256) for file in survey(panel)]


def loaded(warehouse: Warehouse) -> Inputs:
    return warehouse.within(None).read("input_files").select("source", "name", "sha256").rows()


class Plan:
    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.studies = studies_of(panel)
        self.loader = ingest.loader_for(panel)
        self.load = self.loader.step()
        self.steps = [self.load, *(step for study in self.studies for step in study.steps())]
        self.checks = [*self.loader.checks(), *(check for study in self.studies for check in study.checks())]
        self._by_name = {(step.study, step.name): step for step in self.steps}

    def find(self, study: str | None, name: str) -> Step:
        return self._by_name.get((study, name)) or self._by_name[None, name]

    def deps(self, step: Step) -> list[Step]:
        return [self.find(step.study, name) for name in step.deps]

    def stamps(self, inputs: Inputs) -> dict[str, str]:
        """The stamp that each step has once it has run on these inputs."""
        stamps = {_id(self.load): digest(step_version(self.load), sorted(inputs))}
        for step in self.steps[1:]:
            stamps[_id(step)] = digest(step_version(step), [stamps[_id(dep)] for dep in self.deps(step)])
        return stamps

    def fingerprint(self, inputs: Inputs) -> str:
        """Equal for two runs exactly when they would publish the same version."""
        stamps = list(self.stamps(inputs).values())
        return digest(code_version("publish"), sorted(self.panel.accept), self.panel.formats, stamps)

    def stamps_of(self, steps: list[Step], warehouse: Warehouse) -> list[str]:
        """The stamps of steps that have run."""
        recorded = _recorded(warehouse)
        return [recorded[_id(step)] for step in steps]

    def stale(self, warehouse: Warehouse) -> list[Step]:
        """The steps that have not run on what is loaded now, with today's settings."""
        recorded = _recorded(warehouse)
        due = self.stamps(loaded(warehouse) if _id(self.load) in recorded else [])
        return [step for step in self.steps if recorded.get(_id(step)) != due[_id(step)]]

    def upstream(self, step: Step) -> list[Step]:
        """Everything that a step depends on, directly or not, in order."""
        needed = self.deps(step)
        for earlier in reversed(self.steps):
            if earlier in needed:
                needed += self.deps(earlier)
        return [earlier for earlier in self.steps if earlier in needed]

    def run(self, step: Step, warehouse: Warehouse) -> tuple[str, bool]:
        """Run a step whose upstream is up to date. Returns its stamp, and whether there was anything to do."""
        recorded = _recorded(warehouse)
        if step is self.load:
            # The stamps go first, so that a study whose tables are half dropped counts as never run.
            current = {name: recorded[name] for name in map(_id, self.steps) if name in recorded}
            if current != recorded:
                _record(warehouse, recorded := current)
            warehouse.keep_studies([study.name for study in self.studies])
        stamp = self.stamps(surveyed(self.panel) if step is self.load else loaded(warehouse))[_id(step)]
        if recorded.get(_id(step)) == stamp:
            return stamp, False
        # Without its stamp a step counts as never run, as an interrupted one must, and all that follow from it.
        for undone in (step, *(later for later in self.steps if step in self.upstream(later))):
            recorded.pop(_id(undone), None)
        _record(warehouse, recorded)
        if step.study and self.deps(step) == [self.load]:
            # Other settings, or another release, may have made tables that these do not.
            warehouse.within(step.study).clear()
        step.run(warehouse.within(step.study))
        stamp = self.stamps(loaded(warehouse))[_id(step)]
        _record(warehouse, {**recorded, _id(step): stamp})
        return stamp, True


def _id(step: Step) -> str:
    return f"{step.study}/{step.name}" if step.study else step.name


def _recorded(warehouse: Warehouse) -> dict[str, str]:
    panel = warehouse.within(None)
    return dict(panel.read("step_stamps").iter_rows()) if panel.has("step_stamps") else {}


def _record(warehouse: Warehouse, stamps: dict[str, str]) -> None:
    frame = pl.DataFrame(list(stamps.items()), {"step": pl.String, "stamp": pl.String}, orient="row")
    warehouse.within(None).write("step_stamps", frame)
