import io
import sys
import traceback

import pytest

from repeatbuy.pipelines.core.errors import DataError, TransientError
from repeatbuy.pipelines.ingest.inputs import poll, survey, take_inventory
from repeatbuy.pipelines.sources import s3_files
from support import panel_of
from support.postgres import free_port
from support.s3 import SECRET_KEY
from support.tables import PANEL, lines, loaded, refusal

pytestmark = pytest.mark.slow


def csv(week):
    return lines(week, 1).write_csv()


def test_a_bucket_loads_as_a_folder_does_and_each_file_is_fetched_once(bucket, tmp_path, monkeypatch):
    monkeypatch.setenv("LAKE", bucket.name)
    folder, settings = tmp_path / "local", {"files": "s3://${LAKE}/in"}
    (folder / "in").mkdir(parents=True)

    def deliver(name, content):
        bucket.put(f"in/{name}", content)
        (folder / "in" / name).write_bytes(content if isinstance(content, bytes) else content.encode())

    lines(1, 1).write_parquet(parquet := io.BytesIO())
    deliver("a.csv", csv(0))
    deliver("b.parquet", parquet.getvalue())
    assert loaded(tmp_path, **settings) == loaded(folder, files="in")
    before = poll(panel := panel_of(tmp_path, PANEL | settings))
    assert poll(panel) == before

    deliver("a.csv", csv(0).replace("Ash", "Elm"))
    assert poll(panel) != before
    deliver("c.csv", csv(2))
    bucket.delete("in/b.parquet")
    (folder / "in/b.parquet").unlink()
    assert f"{bucket.url}/in/b.parquet: this file was loaded before" in refusal(tmp_path, **settings)
    assert loaded(tmp_path, **settings, missing_files="drop") == loaded(folder, files="in", missing_files="drop")
    assert sorted(bucket.downloads()) == ["in/a.csv", "in/a.csv", "in/b.parquet", "in/c.csv"]
    assert not list(tmp_path.glob("data/warehouse/*.sources/*"))


def test_patterns(bucket, tmp_path):
    keys = ["in/", "in/é %41+#.csv", "in/2024/", "in/2024/b.csv", "in/_SUCCESS", "in/.c.csv", "in/_temporary/0/d.csv"]
    for key in [*keys, "inn/e.csv", "in/empty/"]:
        bucket.put(key, "" if key.endswith("/") else csv(0))

    def inventory(pattern):
        return take_inventory(panel_of(tmp_path, PANEL | {"files": f"{bucket.url}/{pattern}"}), remember=False)

    for pattern, names in {
        "in": ["in/2024/b.csv", "in/é %41+#.csv"],
        "in/**/b.*": ["in/2024/b.csv"],
        "in*/*.csv": ["in/é %41+#.csv", "inn/e.csv"],
        "inn/e.csv": ["inn/e.csv"],
    }.items():
        assert [file.name.removeprefix(f"{bucket.url}/") for file in inventory(pattern).files] == names
    assert inventory("in/").notes[0].startswith(f"{bucket.url}/in/_temporary is skipped")
    assert len(loaded(tmp_path, files=f"{bucket.url}/in/*.csv")) == lines(0, 1).height

    for key in ("delta/_delta_log/0.json", "delta/a=1/x.parquet", "ice/metadata/1.metadata.json", "ice/data/x.parquet"):
        bucket.put(key, "x")
    for pattern, words in {"delta": "a Delta", "delta/a=1/*": "a Delta", "*/data/*.parquet": "an Iceberg"}.items():
        assert words in inventory(pattern).problems[0].cause


def test_a_file_is_fetched_in_pieces_and_only_as_it_was_listed(bucket, tmp_path, monkeypatch):
    monkeypatch.setattr(s3_files, "_PIECE", 500)
    bucket.put("a.csv", csv(0))
    (file,) = survey(panel_of(tmp_path, PANEL | {"files": f"{bucket.url}/a.csv"}))
    file.fetch()
    assert file.path.read_text() == csv(0)
    file.release()
    bucket.put("a.csv", csv(0).replace("Ash", "Elm"))
    with pytest.raises(DataError, match="changed while it was being read"):
        file.fetch()


def test_wrong_keys_are_told_from_a_passing_fault(bucket, tmp_path):
    for settings in ({"files": f"{bucket.url}/in"}, {"source": {"delta": f"{bucket.url}/lines"}}):
        with bucket.checking_keys(), pytest.raises(DataError, match=r"(?s)was refused.*AWS_ACCESS_KEY_ID") as raised:
            loaded(tmp_path, **settings)
        assert SECRET_KEY not in "".join(traceback.format_exception(raised.value))


def test_each_fault_has_its_cause(bucket, tmp_path, monkeypatch):
    assert "no file matches" in refusal(tmp_path, files=f"{bucket.url}/*.csv")
    assert "NoSuchBucket" in refusal(tmp_path, files="s3://absent/in")
    message = refusal(tmp_path, files=f"s3://key:hush@{bucket.name}/in")
    assert "holds credentials" in message
    assert "hush" not in message
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    assert "cannot be reached" in refusal(tmp_path, TransientError, files=f"{bucket.url}/in")
    assert "cannot be reached" in refusal(tmp_path, TransientError, source={"delta": f"{bucket.url}/lines"})
    monkeypatch.setitem(sys.modules, "obstore", None)
    assert "`repeatbuy[s3]`" in refusal(tmp_path, files=f"{bucket.url}/in")
