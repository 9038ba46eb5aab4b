import pytest

from repeatbuy.pipelines.sources import table_copy
from support.s3 import bucket, s3_server  # noqa: F401


@pytest.fixture
def fetched(monkeypatch):
    """The number of rows in each chunk that arrives from a source."""
    counts, plain = [], table_copy._plain
    monkeypatch.setattr(table_copy, "_plain", lambda rows, zone: (counts.append(rows.num_rows), plain(rows, zone))[1])
    return counts
