"""The commands of the walk-through and the README run as written, and give what the walk-through quotes."""

import json
import re
import shlex
import textwrap
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from repeatbuy.pipelines import cli
from repeatbuy.pipelines.core.wording import figure

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
LATEST = Path("data/published/purchases/latest")


def blocks(page, language=r"\w*"):
    return re.findall(rf"(?ms)^```({language})\n(.*?)^```$", (ROOT / page).read_text(encoding="utf-8"))


def run(script):
    """What the script's `repeatbuy` commands print."""
    printed = ""
    for line in re.findall(r"(?m)^repeatbuy (.*)", script):
        result = CliRunner().invoke(cli.app, shlex.split(line, comments=True), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        printed += result.output
    return printed


@pytest.fixture(autouse=True)
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ((_, script),) = blocks("docs/walkthrough.md", "python")
    exec(script, {})


def test_the_walkthrough_gives_what_it_quotes():
    printed = ""
    for language, text in blocks("docs/walkthrough.md", "sh|yaml|text"):
        if language == "sh":
            printed = run(text)
        elif language == "yaml":
            Path("repeatbuy.yaml").write_text(text)
        else:
            seen = printed + (LATEST / "report.html").read_text(encoding="utf-8")
            assert [line for line in text.splitlines() if line not in seen] == []
    assert len(printed[printed.rindex("Read 42,678 rows") :].splitlines()) <= 25
    own = pl.read_parquet(LATEST / "brand_trend.parquet").filter(brand="69", period=4)
    flags = dict(own.select("measure", "flag").rows())
    assert [flags[name] for name in ("share", "penetration", "frequency")] == ["down", None, None]


def test_the_readmes_commands_answer_its_questions_with_no_edit():
    printed = "".join(run(text) for _, text in blocks("README.md", "sh"))
    assert re.search(r"(?m)^brands: \d+ brands differ from the norms", printed)
    for study in ("launch", "customers"):
        assert re.search(rf"(?m)^{study}: [\d,]+ .* \(90% range: [\d,]+ to [\d,]+\)", printed)
    assert "until `panel_size`" in printed
    sales = pl.read_parquet(LATEST / "launch_forecast.parquet").filter(component="total")
    now, then = (figure(np.diff(sales[side].drop_nulls())[-4:].mean()) for side in ("observed", "theoretical"))
    assert f"Sales ran at {now} trips per week lately, and are expected to end at {then}." in printed
    assert printed.endswith(f"Open {LATEST / 'report.html'}\n")

    ending = printed[printed.rindex("Read 42,678 rows") :]
    assert sum(len(textwrap.wrap(line, 100)) or 1 for line in ending.splitlines()) <= 40
    manifest = json.loads((LATEST / "manifest.json").read_text())
    assert {*manifest["studies"]} == {"brands", "customers", "trends", "launch"}
    assert manifest["warnings"] == []
    for caveat in ("`panel_size`", "`starts_at_launch: true`", "a correlation of", "`lag`", "under 24 weeks"):
        assert ending.count(caveat) == 1
