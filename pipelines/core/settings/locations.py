"""Where an input's rows are, other than in local files."""

import re

from repeatbuy.pipelines.core.settings.common import Settings, Text


def is_uri(location: str) -> bool:
    """Whether a location has a scheme, as s3a://lake/sales has. Only Spark reads those."""
    return bool(re.match(r"[A-Za-z][A-Za-z0-9+.-]+:/", location))


class SourceSettings(Settings):
    database: Text | None = None
    table: Text | None = None
    query: Text | None = None
    delta: Text | None = None
