"""Files to purchases."""

from repeatbuy.pipelines.ingest.files import InputFile, Source, matching, sources, survey
from repeatbuy.pipelines.ingest.loading import checks, inspect, reads_as, sample, step

__all__ = [
    "InputFile",
    "Source",
    "checks",
    "inspect",
    "matching",
    "reads_as",
    "sample",
    "sources",
    "step",
    "survey",
]
