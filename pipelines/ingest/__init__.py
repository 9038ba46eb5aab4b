"""Files to purchases, in two halves.

Reading (`store.py`, `parsing.py`, sql/ingest/read/) is DuckDB's own, and leaves each file's typed lines in
`stored_lines` or `stored_lookups`. Resolving (`resolving.py`, the rest of sql/ingest/) is portable SQL on those.
"""

from repeatbuy.pipelines.ingest.dates import looks_like_calendar
from repeatbuy.pipelines.ingest.files import InputFile, Source, matching, sources, survey, uris
from repeatbuy.pipelines.ingest.header import NoHeaderError
from repeatbuy.pipelines.ingest.health import checks
from repeatbuy.pipelines.ingest.loading import inspect, step
from repeatbuy.pipelines.ingest.readers import doubt_about, reads_as, sample

__all__ = [
    "InputFile",
    "NoHeaderError",
    "Source",
    "checks",
    "doubt_about",
    "inspect",
    "looks_like_calendar",
    "matching",
    "reads_as",
    "sample",
    "sources",
    "step",
    "survey",
    "uris",
]
