"""Without Spark a run stops soon, says why, and leaves `latest` alone. DuckDB never needs it. No test needs Java."""

import os
import socket
import subprocess
import sys

import pytest

from support import write_project
from support.shop import SHOP, latest, open_shop, repeatbuy

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.xdist_group("spark")]

WITHOUT_SPARK = (
    "import sys; sys.modules.update(pyspark=None, sqlglot=None); from repeatbuy.pipelines.cli import main; main()"
)


def without_java(folder):
    return {key: value for key, value in os.environ.items() if key != "JAVA_HOME"} | {"PATH": str(folder)}


def without_spark(folder, *arguments):
    command = [sys.executable, "-c", WITHOUT_SPARK, *arguments]
    return subprocess.run(command, cwd=folder, env=without_java(folder), capture_output=True, text=True, timeout=300)


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """Published by DuckDB, with no Java, pyspark or sqlglot."""
    folder = tmp_path_factory.mktemp("shop")
    open_shop(folder)
    assert without_spark(folder, "run").returncode == 0
    return folder


def use_spark(folder, **spark):
    write_project(folder, shop=SHOP | {"engine": {"spark": spark}})


def said(shop, result):
    text = " ".join((result.stdout + result.stderr).split())
    assert result.returncode == 1 and "Traceback" not in text, text
    assert latest(shop).resolve().name == "000001"
    return text


def test_no_pyspark(shop):
    use_spark(shop, master="local[1]")
    assert "repeatbuy[spark]" in said(shop, without_spark(shop, "check"))


def test_no_java(shop):
    use_spark(shop, master="local[1]")
    assert "Spark needs Java" in said(shop, repeatbuy(shop, "run", env=without_java(shop)))


def test_a_closed_port(shop):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        use_spark(shop, master=f"sc://127.0.0.1:{unused.getsockname()[1]}/;user_id=secret")
        text = said(shop, repeatbuy(shop, "check"))
    assert "cannot be reached" in text and "secret" not in text


def test_a_server_that_never_answers(shop):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        use_spark(shop, master=f"sc://127.0.0.1:{silent.getsockname()[1]}", start_timeout=3)
        assert "did not run a task within 3 seconds" in said(shop, repeatbuy(shop, "check"))
