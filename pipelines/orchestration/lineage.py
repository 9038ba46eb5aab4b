"""The data versions from which Dagster tells what is stale."""

from collections.abc import Mapping

import dagster as dg

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.ingest.inputs import poll
from repeatbuy.pipelines.orchestration.graph import asset_key
from repeatbuy.pipelines.project.plan import digest
from repeatbuy.pipelines.sources.source import Input, Polled

DATA_VERSION = "dagster/data_version"


def deliveries(panel: Panel, polled: dict[Input, list[Polled | None]] | None = None) -> list[dg.AssetMaterialization]:
    """Each source asset's files, with a data version that changes when any of them does.

    Materializations, because Dagster ignores the observations of an external asset when it works out what is stale.
    """
    events = []
    for source, batches in (polled or poll(panel)).items():
        files = {(str(each.path), each.size, each.state) for each in batches if each}
        events.append(
            dg.AssetMaterialization(
                asset_key(panel, "files", source.name),
                metadata={"files": len(files), "bytes": sum(file[1] for file in files)},
                tags={DATA_VERSION: digest(sorted(files))},
            )
        )
    return events


def recorded_version(instance: dg.DagsterInstance, key: dg.AssetKey) -> str | None:
    """The data version of an asset's last materialization."""
    event = instance.get_latest_materialization_event(key)
    return (event.asset_materialization.tags or {}).get(DATA_VERSION) if event and event.asset_materialization else None


def made_from(inputs: Mapping[dg.AssetKey, str]) -> dict[str, str]:
    """Tags that record the data versions which a materialization was made from.

    Dagster notes them before an asset runs, so it misses the inputs that the asset brings up to date itself.
    """
    tags = {}
    for key, version in inputs.items():
        tags[f"dagster/input_data_version/{key.to_user_string()}"] = version
        tags[f"dagster/input_event_pointer/{key.to_user_string()}"] = "NULL"
    return tags
