"""A panel as one subsettable multi-asset: an asset per step, then `published`, all computed in one process."""

from collections.abc import Iterator
from typing import Any

import dagster as dg
import polars as pl

from repeatbuy.pipelines.core.code_versions import code_version
from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.orchestration.lineage import DATA_VERSION, deliveries, made_from
from repeatbuy.pipelines.orchestration.metadata import check_result, describe, describe_version
from repeatbuy.pipelines.orchestration.session import RESOURCE, Session
from repeatbuy.pipelines.project.panels import slug
from repeatbuy.pipelines.project.plan import Plan, step_version
from repeatbuy.pipelines.publish.release import all_checks, blocked, publish
from repeatbuy.pipelines.sources.source import inputs_of


class PanelAssets:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.panel = plan, plan.panel
        self.sources = [
            dg.AssetSpec(
                [self.panel.name, "files", source.name],
                description=f"Input files ({source.role}): {', '.join(f'`{p}`' for p in source.patterns)}",
                group_name=slug(self.panel.name),
                kinds={"file"},
            )
            for source in inputs_of(self.panel)
        ]
        self.steps = {step: self._spec(step) for step in plan.steps}
        self.results = [plan.load, *(plan.find(study.name, "benchmarks") for study in plan.studies)]
        self.published = dg.AssetSpec(
            [self.panel.name, "published"],
            deps=map(self._key, self.results),
            description="The version in `latest`: every table, the report, the workbook and the manifest.",
            group_name=f"{slug(self.panel.name)}_published",
            kinds={"parquet", "csv", "excel"},
            code_version=code_version("publish"),
        )
        self.checks = {check: plan.find(check.study, check.step) for check in all_checks(plan)}

    def definition(self) -> dg.AssetsDefinition:
        @dg.multi_asset(
            name=f"repeatbuy_{slug(self.panel.name)}",
            specs=[*self.steps.values(), self.published],
            check_specs=[
                dg.AssetCheckSpec(c.name, asset=self._key(step), description=c.description, blocking=c.blocking)
                for c, step in self.checks.items()
            ],
            can_subset=True,
            required_resource_keys={RESOURCE},
        )
        def refresh(context: dg.AssetExecutionContext) -> Iterator[Any]:
            session: Session = getattr(context.resources, RESOURCE)
            with session.warehouse(self.panel, context.run.run_id) as warehouse:
                yield from self._refresh(context, session, warehouse)

        return refresh

    def _key(self, step: Step) -> dg.AssetKey:
        return dg.AssetKey([part for part in (self.panel.name, step.study, step.name) if part])

    def _spec(self, step: Step) -> dg.AssetSpec:
        return dg.AssetSpec(
            self._key(step),
            deps=[*map(self._key, self.plan.deps(step))] or self.sources,
            description=step.description,
            group_name=slug("__".join(self._key(step).path[:-1])),
            kinds={engine_for(self.panel).name if step.kind == "sql" else step.kind},
            code_version=step_version(step),
        )

    def _refresh(self, context: dg.AssetExecutionContext, session: Session, warehouse: Warehouse) -> Iterator[Any]:
        """Run the selected assets and checks in order, and any stale step upstream that the selection left out."""
        selected, check_keys = context.selected_asset_keys, context.selected_asset_check_keys
        checks = [c for c, step in self.checks.items() if dg.AssetCheckKey(self._key(step), c.name) in check_keys]
        wanted = [s for s in self.steps if {self._key(s), self.published.key} & selected]
        wanted += [self.checks[check] for check in checks]
        needed = {earlier for step in wanted for earlier in (*self.plan.upstream(step), step)}
        checked: dict[Check, pl.DataFrame] = {}
        for step in self.steps:
            if self._key(step) in selected or (step in needed and step in self.plan.stale(warehouse)):
                session.announce("/".join(self._key(step).path[1:]))
                yield from self._materialize(step, warehouse, self._key(step) in selected)
            for check in (check for check in checks if self.checks[check] is step):
                checked[check] = check.offending(warehouse.within(check.study))
                yield check_result(self._key(step), check, checked[check])
            if problems := [blocked(self.panel, c, rows) for c, rows in checked.items() if c.blocking and rows.height]:
                raise DataError(*problems)
        if self.published.key in selected:
            session.announce("published")
            version, session.has_published = publish(self.plan, warehouse, checked)
            yield dg.MaterializeResult(
                asset_key=self.published.key,
                metadata=describe_version(version) | {"new_version": session.has_published},
                data_version=dg.DataVersion(version.manifest["fingerprint"]),
                tags=made_from(self._versions(self.results, warehouse)),
            )

    def _materialize(self, step: Step, warehouse: Warehouse, is_selected: bool) -> Iterator[Any]:
        key, inputs = self._key(step), self._versions(self.plan.deps(step), warehouse)
        for event in deliveries(self.panel) if step is self.plan.load else ():
            inputs[event.asset_key] = (event.tags or {})[DATA_VERSION]
            yield event
        stamp, rebuilt = self.plan.run(step, warehouse)
        metadata, tags = describe(self.panel, step, warehouse) | {"rebuilt": rebuilt}, made_from(inputs)
        if is_selected:
            yield dg.MaterializeResult(asset_key=key, metadata=metadata, data_version=dg.DataVersion(stamp), tags=tags)
        else:
            tags |= {DATA_VERSION: stamp, "dagster/code_version": step_version(step)}
            yield dg.AssetMaterialization(key, "Brought up to date for an asset downstream.", metadata, tags=tags)

    def _versions(self, steps: list[Step], warehouse: Warehouse) -> dict[dg.AssetKey, str]:
        return dict(zip(map(self._key, steps), self.plan.stamps_of(steps, warehouse), strict=True))
