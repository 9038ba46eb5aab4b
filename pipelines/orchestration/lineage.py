"""The data versions from which Dagster tells what is stale."""

from collections.abc import Mapping
from contextlib import suppress

import dagster as dg

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.project.plan import digest

DATA_VERSION = "dagster/data_version"


def deliveries(panel: Panel) -> list[dg.AssetMaterialization]:
    """Each source asset's files, with a data version that changes when any of them does.

    Materializations, because Dagster ignores the observations of an external asset when it works out what is stale.
    """
    events = []
    for source in ingest.sources(panel):
        files = []
        for path in ingest.matching(panel, source):
            with suppress(OSError):
                status = path.stat()
                files.append((str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        events.append(
            dg.AssetMaterialization(
                [panel.name, "files", source.name],
                metadata={"files": len(files), "bytes": sum(file[1] for file in files)},
                tags={DATA_VERSION: digest(sorted(files))},
            )
        )
    return events


def made_from(inputs: Mapping[dg.AssetKey, str]) -> dict[str, str]:
    """Tags that record the data versions which a materialization was made from.

    Dagster notes them before an asset runs, so it misses the inputs that the asset brings up to date itself.
    """
    tags = {}
    for key, version in inputs.items():
        tags[f"dagster/input_data_version/{key.to_user_string()}"] = version
        tags[f"dagster/input_event_pointer/{key.to_user_string()}"] = "NULL"
    return tags
