"""`repeatbuy ui`, with Dagster's real web server and daemon."""

import json
import os
import signal
import socket
import subprocess
import time
import urllib.request
from contextlib import suppress

import pytest

from repeatbuy.pipelines.orchestration.run import run_panel
from repeatbuy.pipelines.project.panels import load_project
from support import write_project
from support.browser import chromium_page
from support.shop import COMMAND, SHOP, deliver, manifest, open_shop, purchases, whole_version

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.xdist_group("server")]


def eventually(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if result := condition():
                return result
        time.sleep(1)
    pytest.fail(f"not within {seconds} s")


def graphql(url, query):
    request = urllib.request.Request(
        f"{url}/graphql", json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as response:
        return json.load(response)["data"]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The shop's folder and the UI's address, after one `repeatbuy run`."""
    folder = tmp_path_factory.mktemp("served")
    project = load_project(open_shop(folder, watch_interval=1))
    run_panel(project, project.panels["shop"])
    deliver(folder, 2)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    with subprocess.Popen([*COMMAND, "ui", "--port", str(port)], cwd=folder, start_new_session=True) as server:
        try:
            eventually(lambda: graphql(url, "{version}"))
            yield folder, url
            server.terminate()
            assert server.wait(90) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)


def test_the_daemon_publishes_new_files_and_new_settings(served, tmp_path):
    folder, url = served
    eventually(lambda: manifest(folder)["version"] == 2)
    before = purchases(folder)
    assert before == deliver(tmp_path, 1) + deliver(tmp_path, 2)

    added = deliver(folder, 3)
    studies = SHOP["studies"] | {"top_two": {"model": "dirichlet", "top_brands": 2, "methods": ["pooled"]}}
    write_project(folder, shop=SHOP | {"watch_interval": 1, "studies": studies})
    eventually(lambda: "top_two" in manifest(folder)["studies"])
    assert purchases(folder) == before + added
    assert set(whole_version(folder)["fits"]["study"]) == {"brands", "top_two"}

    statuses = "{assetNodes {staleStatus isMaterializable}}"
    eventually(
        lambda: all(n["staleStatus"] == "FRESH" for n in graphql(url, statuses)["assetNodes"] if n["isMaterializable"]),
        60,
    )

    runs = graphql(url, "{runsOrError {... on Runs {results {status tags {key}}}}}")["runsOrError"]["results"]
    by_sensor = [any(tag["key"] == "dagster/sensor_name" for tag in run["tags"]) for run in runs]
    assert by_sensor[0]
    assert (by_sensor[-1], runs[-1]["status"]) == (False, "SUCCESS")


def test_the_asset_graph_shows_the_chain_from_files_to_publication_and_a_studys_plot(served):
    _, url = served
    groups = ["shop", "shop__brands", "shop_published"]
    chain = ["purchase_files", "purchases", "base", "household_counts", "duplication", "fit", "benchmarks", "published"]
    with chromium_page(2600, 1800) as page:
        page.route(lambda address: not address.startswith(url), lambda route: route.abort())
        page.goto(f"{url}/asset-groups?expanded=" + ",".join(f"global@global:{group}" for group in groups))
        lefts = []
        for name in chain:
            node = page.locator("foreignObject").get_by_text(name, exact=True).first
            node.wait_for(timeout=120_000)
            lefts.append(node.bounding_box()["x"])
        assert lefts == sorted(set(lefts))

        page.goto(f"{url}/assets/shop/brands/benchmarks?view=events")
        page.get_by_role("row").filter(has_text="plot").get_by_text("Show Markdown").first.click(timeout=120_000)
        page.wait_for_function("document.querySelector('img[alt=plot]')?.naturalWidth === 740")
