"""URLs, their variables and their secrets."""

from urllib.parse import unquote, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from repeatbuy.pipelines.core.errors import ProjectError
from repeatbuy.pipelines.core.settings.locations import expand, redact
from support import panel_of
from support.tables import PANEL, refusal


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://me:p@ss/w:rd?@db:5432/shop", "postgresql://me:***@db:5432/shop"),
        ("postgresql://me@corp:hush@db/shop?options=a@b", "postgresql://me@corp:***@db/shop?options=a@b"),
        ("postgresql://db:5432/shop?user=me@corp&password=hush", "postgresql://db:5432/shop?user=me@corp&password=***"),
        ("postgresql://me:${WORD}@db/shop?sslpassword=hush", "postgresql://me:${WORD}@db/shop?sslpassword=***"),
        ("postgresql://me@db:5432/shop", "postgresql://me@db:5432/shop"),
        ("sc://spark:15002/;token=hush;use_ssl=true", "sc://spark:15002/;token=***;use_ssl=true"),
        ("abfss://lake@account.example/a:b", "abfss://lake@account.example/a:b"),
        ("s3://lake/hour=10:00/a@b.csv", "s3://lake/hour=10:00/a@b.csv"),
    ],
)
def test_secrets_are_hidden(url, shown):
    assert redact(url) == shown


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1))
def test_any_password_survives_its_variable(password):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WORD", password)
        url = expand("postgresql://me:${WORD}@db/shop", "")
    assert unquote(urlsplit(url).password) == password
    assert redact(url) == "postgresql://me:***@db/shop"


def test_only_a_name_in_capitals_is_a_variable(monkeypatch):
    monkeypatch.setenv("URL_1", "postgresql://me:a%40b@db/shop")
    assert expand("${URL_1} ${spark.home} ${env:HOME} $URL_1", "") == (
        "postgresql://me:a%40b@db/shop ${spark.home} ${env:HOME} $URL_1"
    )


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("postgresql://me:hush@db/shop", "write `{database: URL, table: NAME}`"),
        ({"database": "mysql://me:hush@db/shop", "table": "a"}, "write `postgresql://"),
        ({"database": "sqlite:///a.db"}, "either `table` or `query`"),
        ({"delta": "a", "iceberg": "b"}, "exactly one of"),
        ({"delta": "a", "table": "b"}, "with `database` only"),
        ({"delta": "a", "time_zone": "Mars"}, "write a time zone"),
        ({"iceberg": {"catalog": "a"}}, "`table` is required"),
    ],
)
def test_a_mistaken_source_is_explained_once(tmp_path, source, words):
    with pytest.raises(ProjectError) as raised:
        panel_of(tmp_path, PANEL | {"source": source})
    (problem,) = raised.value.problems
    assert words in str(problem)
    assert "hush" not in str(problem)


def test_settings_are_dumped_without_secrets(tmp_path):
    properties = {"uri": "postgresql://me:hush@db/a", "s3.secret-access-key": "hush", "header.Authorization": "hush"}
    lookup = {"source": {"iceberg": {"table": "a.b", "properties": properties}}, "key": "id"}
    source = {"database": "postgresql://me:hush@db/shop", "table": "a"}
    dumped = panel_of(tmp_path, PANEL | {"source": source, "lookups": [lookup]}).model_dump_json()
    assert "postgresql://me:***@db/a" in dumped
    assert "hush" not in dumped


def test_a_database_or_another_uri_given_as_files_is_explained(tmp_path):
    assert "Give it as `source:" in refusal(tmp_path, files="postgresql://me:hush@db/shop")
    assert "`engine.spark`" in refusal(tmp_path, files="s3a://lake/sales")
