"""The schema and the reader agree on what a project file may hold."""

import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from repeatbuy.pipelines.core.errors import ProjectError
from repeatbuy.pipelines.project.json_schema import project_schema
from repeatbuy.pipelines.project.panels import load_project

ROOT = Path(__file__).parents[3]
PROJECT = """\
key_prefix: marketing
panels:
  shop:
    files: [a.csv, b.csv]
    columns: {household: id, date: day, brand: make}
    lookups: [{file: p.csv, key: {sku: id}}, {source: {database: 'sqlite:///a.db', table: t}, key: [a, b]}]
    exclude: {status: refunded, cancelled: {not: ['']}}
    engine: duckdb
    panel_size:
    deps: analytics/order_lines
    sensor: false
    publish_to: {database: 'duckdb:///out.duckdb', schema: marts}
    studies:
      year:
        model: dirichlet
        methods: pooled
        window: {start: 2024-01-01, end: 2024-12-31}
        where: {country: NO, store: [7, 1.5]}
      donors: {model: bg_bb, grain: 4 weeks, discount_rate: 0.1}
"""


@pytest.fixture(scope="module")
def accepts():
    """Whether an editor would find no fault in some YAML."""
    schema = json.loads(project_schema())
    Draft7Validator.check_schema(schema)
    return lambda text: Draft7Validator(schema).is_valid(json.loads(json.dumps(yaml.safe_load(text), default=str)))


def test_what_the_reader_takes_is_valid(tmp_path, accepts):
    (tmp_path / "repeatbuy.yaml").write_text(PROJECT)
    assert load_project(tmp_path / "repeatbuy.yaml").panels["shop"].key_prefix == ("marketing",)
    assert accepts(PROJECT)
    assert accepts((ROOT / "repeatbuy.yaml").read_text())


def test_the_whole_projects_in_the_docs_are_valid(accepts):
    text = "".join(path.read_text() for path in (ROOT / "README.md", *ROOT.glob("docs/*.md")))
    projects = [
        block
        for block in re.findall(r"(?s)```yaml\n(.*?)```", text)
        if re.search(r"(?ms)^panels:.*^ +studies:.*model:", block) and "..." not in block
    ]
    assert projects
    assert [block for block in projects if not accepts(block)] == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("key_prefix", "prefix"),
        ("  shop:", "  my shop:"),
        ("household: id, ", ""),
        ("model: dirichlet", "model: dirichlett"),
        ("methods: pooled", "methods: poold"),
        ("methods: pooled", "discount_rate: 0.1"),
        ("panel_size:", "panel_size: 0"),
        ("engine: duckdb", "engine: spark"),
        ("sensor: false", "sensor: never"),
        ("schema:", "schema_name:"),
        ("{not:", "{nor:"),
    ],
)
def test_what_the_reader_refuses_is_not(tmp_path, accepts, old, new):
    (tmp_path / "repeatbuy.yaml").write_text(text := PROJECT.replace(old, new))
    with pytest.raises(ProjectError):
        load_project(tmp_path / "repeatbuy.yaml")
    assert not accepts(text)
