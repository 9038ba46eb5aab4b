"""Computes a panel's graph as one subsettable multi-asset, so that it takes one process under any executor."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dagster as dg
import polars as pl

from repeatbuy.pipelines.core.errors import DataError, TransientError, UserError
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.orchestration.failures import record_fault
from repeatbuy.pipelines.orchestration.graph import PanelGraph
from repeatbuy.pipelines.orchestration.lineage import DATA_VERSION, deliveries, made_from, recorded_version
from repeatbuy.pipelines.orchestration.metadata import check_result, describe, describe_table, describe_version
from repeatbuy.pipelines.orchestration.session import RESOURCE, Session
from repeatbuy.pipelines.project.panels import slug
from repeatbuy.pipelines.publish import versions
from repeatbuy.pipelines.publish.destination import destination_of
from repeatbuy.pipelines.publish.release import blocked, publish


def panel_assets(graph: PanelGraph) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=f"repeatbuy_{slug(graph.panel.name)}",
        specs=[*graph.steps.values(), graph.published, *graph.tables.values()],
        check_specs=graph.check_specs(),
        can_subset=True,
        required_resource_keys={RESOURCE},
    )
    def refresh(context: dg.AssetExecutionContext) -> Iterator[Any]:
        session: Session = getattr(context.resources, RESOURCE)
        try:
            with session.warehouse(graph.panel, context) as warehouse:
                yield from _Refresh(graph, context, session, warehouse).events()
            return
        except UserError as error:
            session.error = error
        # Raised out here, because Dagster would store the errors that led to it, and they may quote data.
        record_fault(context, session.error)
        raise dg.Failure(str(session.error), allow_retries=isinstance(session.error, TransientError))

    return refresh


@dataclass
class _Refresh:
    graph: PanelGraph
    context: dg.AssetExecutionContext
    session: Session
    warehouse: Warehouse

    def events(self) -> Iterator[Any]:
        """Run the selected assets and checks in order, and any stale step upstream that the selection left out."""
        graph, plan, selected = self.graph, self.graph.plan, self.context.selected_asset_keys
        check_keys = self.context.selected_asset_check_keys
        checks = [c for c, step in graph.checks.items() if dg.AssetCheckKey(graph.key(step), c.name) in check_keys]
        if publishes := any(spec.key in selected for spec in (graph.published, *graph.tables.values())):
            versions.check_folder(graph.panel)
        wanted = [step for step in plan.steps if publishes or graph.key(step) in selected]
        wanted += [graph.checks[check] for check in checks]
        needed = {earlier for step in wanted for earlier in (*plan.upstream(step), step)}

        checked: dict[Check, pl.DataFrame] = {}
        for step in plan.steps:
            if graph.key(step) in selected or (step in needed and step in plan.stale(self.warehouse)):
                yield from self._run(step)
            for check in (check for check in checks if graph.checks[check] is step):
                checked[check] = check.offending(self.warehouse.within(check.study))
                yield check_result(graph.key(step), check, checked[check])
            if problems := [blocked(graph.panel, c, rows) for c, rows in checked.items() if c.blocking and rows.height]:
                raise DataError(*problems)
        if publishes:
            yield from self._publish(checked)

    def _run(self, step: Step) -> Iterator[Any]:
        graph = self.graph
        self.session.announce("/".join(filter(None, (step.study, step.name))))
        inputs = self._stamps(graph.plan.deps(step))
        for event in deliveries(graph.panel) if step is graph.plan.load else ():
            inputs[event.asset_key] = (event.tags or {})[DATA_VERSION]
            yield event
        stamp, rebuilt = graph.plan.run(step, self.warehouse)
        metadata = describe(graph.panel, step, self.warehouse) | {"rebuilt": rebuilt}
        yield self._materialized(graph.steps[step], metadata, stamp, inputs)

    def _publish(self, checked: dict[Check, pl.DataFrame]) -> Iterator[Any]:
        """A materialization sets off what is downstream, so there is none unless it has something new to read."""
        graph, selected = self.graph, self.context.selected_asset_keys
        self.session.announce("published")
        version, is_new = publish(graph.plan, self.warehouse, checked)
        self.session.has_published = is_new
        destination = destination_of(graph.panel)
        is_mirrored = destination is not None and destination.mirror()
        self.session.is_finished = True
        fingerprint = version.manifest["fingerprint"]

        def is_news(spec: dg.AssetSpec) -> bool:
            # The version may be old and yet unknown to this instance, if another published it.
            return is_new or is_mirrored or recorded_version(self.context.instance, spec.key) != fingerprint

        if is_news(graph.published):
            metadata = describe_version(version) | {"new_version": is_new}
            yield self._materialized(graph.published, metadata, fingerprint, self._stamps(graph.results))
        else:
            self.context.log.info(f"Nothing new: version {version.manifest['version']} stays published.")
        for name, spec in graph.tables.items():
            if spec.key in selected and is_news(spec):
                inputs = {graph.published.key: fingerprint}
                yield self._materialized(spec, describe_table(version, name), fingerprint, inputs)

    def _materialized(
        self, spec: dg.AssetSpec, metadata: dict[str, Any], version: str, inputs: dict[dg.AssetKey, str]
    ) -> Any:
        tags = made_from(inputs)
        if spec.key in self.context.selected_asset_keys:
            data_version = dg.DataVersion(version)
            return dg.MaterializeResult(asset_key=spec.key, metadata=metadata, data_version=data_version, tags=tags)
        tags |= {DATA_VERSION: version, "dagster/code_version": str(spec.code_version)}
        return dg.AssetMaterialization(spec.key, "Brought up to date for an asset downstream.", metadata, tags=tags)

    def _stamps(self, steps: list[Step]) -> dict[dg.AssetKey, str]:
        return dict(zip(map(self.graph.key, steps), self.graph.plan.stamps_of(steps, self.warehouse), strict=True))
