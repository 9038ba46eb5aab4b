"""A panel's asset graph: its inputs, an asset per step, `published`, and an asset per published table."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

from repeatbuy.pipelines.core.code_versions import code_version
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Step
from repeatbuy.pipelines.core.tables import REJECTED_ROWS, ROW_COUNTS, SEGMENTS
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.orchestration.metadata import column_schema
from repeatbuy.pipelines.project.panels import slug
from repeatbuy.pipelines.project.plan import Plan, step_version
from repeatbuy.pipelines.publish.release import all_checks
from repeatbuy.pipelines.sources.source import inputs_of


def asset_key(panel: Panel, *parts: str | None) -> dg.AssetKey:
    prefix = "/".join(panel.key_prefix).split("/")
    return dg.AssetKey([part for part in (*prefix, panel.name, *parts) if part])


def upstream_keys(panel: Panel) -> list[dg.AssetKey]:
    return [dg.AssetKey(dep.split("/")) for dep in dict.fromkeys(panel.deps)]


class PanelGraph:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.panel = plan, plan.panel
        self.inputs = [
            self._spec(
                ["files", each.name],
                description=f"Input ({each.role}): {', '.join(f'`{pattern}`' for pattern in each.patterns)}",
                kinds={"table" if each.source else "file"},
            )
            for each in inputs_of(self.panel)
        ]
        self.steps = {step: self._step(step) for step in plan.steps}
        self.checks = {check: plan.find(check.study, check.step) for check in all_checks(plan)}
        self.results = [plan.load, *(plan.find(study.name, "benchmarks") for study in plan.studies)]
        """The steps that `published` depends on."""
        self.published = self._spec(
            ["published"],
            "_published",
            deps=map(self.key, self.results),
            description="The version in `latest`: every table, the report, the workbook and the manifest.",
            kinds={"parquet", "csv", "excel"},
            code_version=code_version("publish"),
        )
        filled = [*(table for study in plan.studies for table in study.publishes), ROW_COUNTS, REJECTED_ROWS]
        filled += [SEGMENTS] * any(study.by for study in self.panel.studies.values())
        self.tables = {
            table.name: self._spec(
                ["tables", table.name],
                "_tables",
                deps=[self.published],
                description=table.meaning,
                metadata={"dagster/column_schema": column_schema(table)},
                kinds={"parquet"},
                code_version=code_version("publish"),
            )
            for table in filled
            # The steps of a study called `tables` keep their keys.
            if asset_key(self.panel, "tables", table.name) not in map(self.key, plan.steps)
        }

    def key(self, step: Step) -> dg.AssetKey:
        return asset_key(self.panel, step.study, step.name)

    def check_specs(self) -> list[dg.AssetCheckSpec]:
        return [
            dg.AssetCheckSpec(check.name, asset=self.key(step), description=check.description, blocking=check.blocking)
            for check, step in self.checks.items()
        ]

    def _step(self, step: Step) -> dg.AssetSpec:
        outside = [*(spec.key for spec in self.inputs), *upstream_keys(self.panel)]
        return self._spec(
            [step.study, step.name],
            f"__{step.study}" if step.study else "",
            deps=list(dict.fromkeys(outside if step is self.plan.load else map(self.key, self.plan.deps(step)))),
            description=step.description,
            kinds={engine_for(self.panel).name if step.kind == "sql" else step.kind},
            code_version=step_version(step),
        )

    def _spec(self, path: Iterable[str | None], group: str = "", **details: Any) -> dg.AssetSpec:
        panel, key = self.panel, asset_key(self.panel, *path)
        return dg.AssetSpec(key, group_name=slug(panel.name + group), owners=panel.owners, tags=panel.tags, **details)
