import sqlite3
import time
from contextlib import closing

import dagster as dg
import pytest

from repeatbuy.pipelines.orchestration import automation, failures
from repeatbuy.pipelines.orchestration.factory import build_definitions
from repeatbuy.pipelines.orchestration.failures import alive, job_tags
from repeatbuy.pipelines.project.panels import load_project
from support import write_project
from support.shop import SHOP, deliver, open_shop, warehouse_held


@pytest.fixture
def tick(tmp_path):
    """Evaluates the shop's sensor once, and returns why it skipped, or "run"."""
    definitions = build_definitions(open_shop(tmp_path))
    cursor = None

    def evaluate():
        nonlocal cursor
        with dg.build_sensor_context(instance, cursor, definitions=definitions) as context:
            result = definitions.resolve_sensor_def("shop_changes").evaluate_tick(context)
        cursor = result.cursor or cursor
        return "run" if result.run_requests else result.skip_message.split(".")[0]

    (tmp_path / "home").mkdir()
    with dg.instance_for_test(temp_dir=str(tmp_path / "home")) as instance:
        evaluate.instance = instance
        yield evaluate


WAIT, IDLE = "Something changed", "Nothing has changed since the last run"
STARTED = dg.DagsterRunStatus.STARTED


@dg.job
def stand_in():
    pass


def test_a_run_starts_once_files_have_stopped_changing(tmp_path, tick):
    assert [tick(), tick(), tick()] == [WAIT, "run", IDLE]
    for households in (100, 200, 300):
        deliver(tmp_path, 2, households)
        assert tick() == WAIT
    assert [tick(), tick()] == ["run", IDLE]
    (tmp_path / "incoming/02.csv").unlink()
    assert [tick(), tick()] == [WAIT, "run"]


def test_a_table_that_never_stops_changing_is_still_read(tmp_path, tick, monkeypatch):
    monkeypatch.setattr(automation, "BUSY_LOOKS", 3)
    write_project(tmp_path, shop=SHOP | {"files": None, "source": {"database": "sqlite:///${TEST_FILE}", "table": "t"}})
    assert tick() == "An input cannot be looked at"
    monkeypatch.setenv("TEST_FILE", "a.db")
    said = []
    with closing(sqlite3.connect(tmp_path / "a.db", isolation_level=None)) as database:
        database.execute("create table t (household, week, brand)")
        for _ in range(6):
            database.execute("insert into t values (1, 1, hex(zeroblob(9000)))")
            said.append(tick())
    assert [*said, tick()] == [WAIT, WAIT, "run", WAIT, WAIT, "run", IDLE]


def test_settings_start_a_run_and_comments_do_not(tmp_path, tick):
    assert [tick(), tick()] == [WAIT, "run"]
    path = tmp_path / "repeatbuy.yaml"
    path.write_text(path.read_text() + "# a remark\n")
    assert tick() == IDLE
    write_project(tmp_path, shop=SHOP | {"panel_size": 500})
    assert [tick(), tick()] == [WAIT, "run"]
    write_project(tmp_path, shop=SHOP | {"studies": {"other": {"model": "dirichlet"}}})
    assert tick() == "The panel's studies or inputs have changed"
    path.write_text("panels: [")
    assert tick() == "The project file needs mending"


def test_a_killed_run_gives_up_its_place_and_is_tried_again_twice(tmp_path, tick):
    assert [tick(), tick()] == [WAIT, "run"]
    for expected in ("run", "run", IDLE):
        run = tick.instance.create_run_for_job(stand_in, status=STARTED)
        (tmp_path / "data/warehouse/running").mkdir(parents=True, exist_ok=True)
        (tmp_path / f"data/warehouse/running/shop.{run.run_id}").touch()
        assert tick() == expected
        assert tick.instance.get_run_by_id(run.run_id).is_failure


def test_a_live_run_is_never_marked_as_killed(tmp_path, tick, monkeypatch):
    """One holds its marker. The other, long silent, has none here: it is another project's, or on another machine."""
    panel = load_project(tmp_path / "repeatbuy.yaml").panels["shop"]
    runs = [tick.instance.create_run_for_job(stand_in, status=STARTED, tags=job_tags(panel)) for _ in range(2)]
    later = time.time() + 86_400
    monkeypatch.setattr(time, "time", lambda: later)
    with alive(panel, runs[0].run_id):
        assert [tick(), tick(), tick()] == [WAIT, "run", IDLE]
    assert [run.status for run in tick.instance.get_runs()] == [STARTED, STARTED]


@pytest.mark.slow
def test_a_passing_fault_is_tried_again_after_a_wait_and_a_mistake_is_not(tmp_path, tick, monkeypatch):
    job = build_definitions(tmp_path / "repeatbuy.yaml").resolve_job_def("refresh_shop")
    assert [tick(), tick()] == [WAIT, "run"]
    with warehouse_held(tmp_path):
        assert not job.execute_in_process(instance=tick.instance, raise_on_error=False).success
    assert tick() == IDLE
    monkeypatch.setattr(failures, "FIRST_WAIT", 0)
    assert tick() == "run"

    (tmp_path / "data/published").write_text("not a folder")
    assert not job.execute_in_process(instance=tick.instance, raise_on_error=False).success
    assert tick() == IDLE
