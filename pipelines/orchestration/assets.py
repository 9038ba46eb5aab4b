"""A panel's assets and checks: one asset a step, from its input files to its published version."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg
import polars as pl

from repeatbuy.pipelines.core.code_versions import code_version
from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.orchestration.lineage import DATA_VERSION, deliveries, made_from
from repeatbuy.pipelines.orchestration.metadata import describe, describe_frame, markdown
from repeatbuy.pipelines.orchestration.session import RESOURCE, Session
from repeatbuy.pipelines.project.panels import slug
from repeatbuy.pipelines.project.plan import Plan, step_version
from repeatbuy.pipelines.publish.release import all_checks, blocked, publish
from repeatbuy.pipelines.sources.source import inputs_of

OFFENDING_ROWS = 50

Context = dg.AssetExecutionContext | dg.AssetCheckExecutionContext
Versions = dict[dg.AssetKey, str]


class PanelAssets:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.panel = plan.panel
        self.sources = [
            dg.AssetSpec(
                [self.panel.name, "files", source.name],
                description=f"Input files ({source.role}): {', '.join(f'`{p}`' for p in source.patterns)}",
                group_name=self._group(None),
                kinds={"file"},
            )
            for source in inputs_of(self.panel)
        ]
        self.assets = [*(self._asset(step) for step in plan.steps), self._published()]
        by_step: dict[Step, list[Check]] = {}
        for check in all_checks(plan):
            by_step.setdefault(plan.find(check.study, check.step), []).append(check)
        self.checks = [self._checks(step, checks) for step, checks in by_step.items()]

    def _key(self, step: Step) -> dg.AssetKey:
        return dg.AssetKey([part for part in (self.panel.name, step.study, step.name) if part])

    def _group(self, study: str | None) -> str:
        return slug(f"{self.panel.name}__{study}" if study else self.panel.name)

    def _asset(self, step: Step) -> dg.AssetsDefinition:
        engine = engine_for(self.panel).name

        @dg.asset(
            key=self._key(step),
            deps=[self._key(dep) for dep in self.plan.deps(step)] or [source.key for source in self.sources],
            description=step.description,
            group_name=self._group(step.study),
            kinds={engine if step.kind == "sql" else step.kind},
            code_version=step_version(step),
            required_resource_keys={RESOURCE},
        )
        def asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
            with self._ready(context, self.plan.upstream(step), "/".join(self._key(step).path[1:])) as warehouse:
                metadata, stamp, inputs = self._run(context, step, warehouse)
            return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion(stamp), tags=made_from(inputs))

        return asset

    def _run(self, context: Context, step: Step, warehouse: Warehouse) -> tuple[dict[str, Any], str, Versions]:
        """Run a step. Returns its metadata, its data version and those of its inputs."""
        inputs = self._versions(self.plan.deps(step), warehouse)
        if step is self.plan.load:
            _session(context).checked.clear()
            for event in deliveries(self.panel):
                context.op_execution_context.log_event(event)
                inputs[event.asset_key] = (event.tags or {})[DATA_VERSION]
        stamp, rebuilt = self.plan.run(step, warehouse)
        return describe(self.panel, step, warehouse) | {"rebuilt": rebuilt}, stamp, inputs

    def _versions(self, steps: list[Step], warehouse: Warehouse) -> Versions:
        return dict(zip(map(self._key, steps), self.plan.stamps_of(steps, warehouse), strict=True))

    def _published(self) -> dg.AssetsDefinition:
        deps = [self.plan.load, *(self.plan.find(study.name, "benchmarks") for study in self.plan.studies)]

        @dg.asset(
            key=[self.panel.name, "published"],
            deps=[self._key(step) for step in deps],
            description="The version in `latest`: every table, the report, the workbook and the manifest.",
            group_name=f"{self._group(None)}_published",
            kinds={"parquet", "csv", "excel"},
            code_version=code_version("publish"),
            required_resource_keys={RESOURCE},
        )
        def published(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
            with self._ready(context, self.plan.steps, "published") as warehouse:
                version, is_new = publish(self.plan, warehouse, _session(context).checked)
                inputs = self._versions(deps, warehouse)
            manifest = version.manifest
            if not is_new:
                context.log.info(f"Nothing new: version {manifest['version']} stays published.")
            counts = pl.DataFrame(list(manifest["row_counts"].items()), ["table", "rows"], orient="row")
            metadata = describe_frame(int(counts["rows"].sum()), counts) | {
                "version": manifest["version"],
                "new_version": is_new,
                "path": dg.MetadataValue.path(version.folder),
            }
            fingerprint = dg.DataVersion(manifest["fingerprint"])
            return dg.MaterializeResult(metadata=metadata, data_version=fingerprint, tags=made_from(inputs))

        return published

    def _checks(self, step: Step, checks: list[Check]) -> dg.AssetChecksDefinition:
        key = self._key(step)

        @dg.multi_asset_check(
            name=f"{key.to_python_identifier()}__checks",
            specs=[
                dg.AssetCheckSpec(c.name, asset=key, description=c.description, blocking=c.blocking) for c in checks
            ],
            can_subset=True,
            required_resource_keys={RESOURCE},
        )
        def run_checks(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
            selected = {check_key.name for check_key in context.selected_asset_check_keys}
            with self._ready(context, [*self.plan.upstream(step), step], None) as warehouse:
                results = [(c, c.offending(warehouse.within(c.study))) for c in checks if c.name in selected]
            _session(context).checked.update(results)
            if problems := [
                blocked(self.panel, check, rows) for check, rows in results if check.blocking and rows.height
            ]:
                _session(context).error = DataError(*problems)
            for check, rows in results:
                yield dg.AssetCheckResult(
                    check_name=check.name,
                    asset_key=key,
                    passed=rows.is_empty(),
                    severity=dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN,
                    description=check.remedy if rows.height else None,
                    metadata={"offending_rows": rows.height}
                    | ({"rows": markdown(rows.head(OFFENDING_ROWS))} if rows.height else {}),
                )

        return run_checks

    @contextmanager
    def _ready(self, context: Context, needs: list[Step], doing: str | None) -> Iterator[Warehouse]:
        """The warehouse, after running any step in `needs` that a selection left out and that is stale."""
        session = _session(context)
        with session.warehouse(self.panel, context.run.run_id) as warehouse:
            if doing:
                session.announce(doing)
            for step in self.plan.behind(needs, warehouse):
                metadata, stamp, inputs = self._run(context, step, warehouse)
                tags = {DATA_VERSION: stamp, "dagster/code_version": step_version(step), **made_from(inputs)}
                said = "Brought up to date for an asset downstream."
                context.op_execution_context.log_event(
                    dg.AssetMaterialization(self._key(step), said, metadata, tags=tags)
                )
            yield warehouse


def _session(context: Context) -> Session:
    session: Session = getattr(context.resources, RESOURCE)
    return session
