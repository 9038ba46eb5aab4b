"""Delta and Iceberg tables."""

import json
import shutil
import struct
from zlib import crc32

import polars as pl
import pytest
from pyroaring import BitMap64

from repeatbuy.pipelines.ingest.inputs import survey
from support import panel_of
from support.tables import PANEL, InDelta, InIceberg, lines, loaded, refusal

pytestmark = pytest.mark.slow

LINES = lines(0, 2)


@pytest.mark.parametrize("pattern", ["lines", "lines/**/*.parquet", "lines/brand=Ash/*", "*/*/*.parquet"])
def test_a_delta_tables_files_are_refused(tmp_path, pattern):
    InDelta(tmp_path).append("lines", LINES, partition_by="brand")
    message = refusal(tmp_path, files=pattern)
    assert message.startswith("lines: this is a Delta table")
    assert "`source: {delta: lines}`" in message


def test_an_iceberg_tables_files_are_refused(tmp_path):
    InIceberg(tmp_path).append("lines", LINES)
    assert "lake/shop/lines: this is an Iceberg table" in refusal(tmp_path, files="lake/shop/lines/data/*.parquet")


def test_partitions_are_columns_and_compaction_changes_nothing(tmp_path):
    store = InDelta(tmp_path)
    for half in (LINES[::2], LINES[1::2]):
        store.append("lines", half.with_columns(pl.col("brand") + " & Co/1"), partition_by="brand")
    assert {row[2] for row in loaded(tmp_path, source={"delta": "lines"})} == {
        f"{brand} & Co/1" for brand in ("Ash", "Birch", "Cedar")
    }
    panel = panel_of(tmp_path, PANEL | {"source": {"delta": "lines"}})
    before = survey(panel)[0].sha256
    assert store.open("lines").optimize.compact()["numFilesRemoved"] == 6
    assert survey(panel)[0].sha256 == before


def test_a_delta_table_that_is_made_again_is_read_again(tmp_path):
    for rows in (3, 5):
        shutil.rmtree(tmp_path / "lines", ignore_errors=True)
        InDelta(tmp_path).append("lines", LINES.head(rows))
        assert len(loaded(tmp_path, source={"delta": "lines"})) == rows


def test_rows_under_a_deletion_vector_are_gone(tmp_path):
    store = InDelta(tmp_path)
    store.append("lines", LINES.head(10), configuration={"delta.enableDeletionVectors": "true"})
    assert len(loaded(tmp_path, source={"delta": "lines"})) == 10
    # deltalake writes no deletion vectors, so this commits one as the protocol lays it out.
    vector = struct.pack("<I", 1681511377) + BitMap64([0, 1, 2]).serialize()
    (tmp_path / "vector").write_bytes(struct.pack(">BI", 1, len(vector)) + vector + struct.pack(">I", crc32(vector)))
    log = tmp_path / "lines/_delta_log"
    (add,) = (
        each["add"] for each in map(json.loads, (log / f"{0:020}.json").read_text().splitlines()) if "add" in each
    )
    place = {"storageType": "p", "pathOrInlineDv": f"file://{tmp_path}/vector", "offset": 1}
    masked = add | {"deletionVector": place | {"sizeInBytes": len(vector), "cardinality": 3}}
    actions = [{"remove": {"path": add["path"], "dataChange": True}}, {"add": masked}]
    (log / f"{1:020}.json").write_text("\n".join(map(json.dumps, actions)))
    assert sum(row[3] for row in loaded(tmp_path, source={"delta": "lines"})) == LINES["spend"][3:10].sum()


def test_a_lost_data_file_stops_the_run(tmp_path):
    InDelta(tmp_path).append("lines", LINES)
    next(tmp_path.glob("lines/*.parquet")).unlink()
    assert "none of its files is gone" in refusal(tmp_path, source={"delta": "lines"})


def test_iceberg_by_path_needs_to_be_told_which_metadata_is_current(tmp_path):
    store = InIceberg(tmp_path)
    store.append("lines", LINES.head(4))
    current = store.open("lines").metadata_location
    assert len(loaded(tmp_path, source={"iceberg": current})) == 4
    assert "Name the table in its catalog" in refusal(tmp_path, source={"iceberg": "lake/shop/lines"})
    (tmp_path / "lake/shop/lines/metadata/version-hint.text").write_text(current.rpartition("/")[2])
    assert len(loaded(tmp_path, source={"iceberg": "lake/shop/lines"})) == 4


def test_iceberg_columns_are_followed_through_a_renaming(tmp_path):
    store = InIceberg(tmp_path)
    store.append("lines", LINES.head(1))
    assert loaded(tmp_path, source=store.source("lines"))[0][0] == str(LINES["household"][0])
    with store.open("lines").update_schema() as update:
        update.rename_column("household", "old")
    with store.open("lines").update_schema() as update:
        update.rename_column("id", "household")
    assert loaded(tmp_path, source=store.source("lines"))[0][0] == "0"
