"""Files to purchases, in two halves.

Reading (`store.py`, `parsing.py`, sql/read/duckdb/) is DuckDB's own, and leaves each file's typed lines in
`stored_lines` or `stored_lookups`. Resolving (`resolving.py`, the rest of sql/ingest/) is portable SQL on those.
"""

from repeatbuy.pipelines.engines.duckdb.raw_tables import doubt_about, reads_as, sample
from repeatbuy.pipelines.formats.dates import looks_like_calendar
from repeatbuy.pipelines.formats.header import NoHeaderError
from repeatbuy.pipelines.ingest.load_checks import checks
from repeatbuy.pipelines.ingest.load_step import inspect, step
from repeatbuy.pipelines.sources.local_files import InputFile, Source, matching, sources, survey, uris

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
