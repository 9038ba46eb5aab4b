import dagster as dg
import pytest

from repeatbuy.pipelines.orchestration.factory import build_definitions
from support import write_project
from support.shop import SHOP, deliver, open_shop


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


def test_a_run_starts_once_files_have_stopped_changing(tmp_path, tick):
    assert [tick(), tick(), tick()] == [WAIT, "run", IDLE]
    for households in (100, 200, 300):
        deliver(tmp_path, 2, households)
        assert tick() == WAIT
    assert [tick(), tick()] == ["run", IDLE]
    (tmp_path / "incoming/02.csv").unlink()
    assert [tick(), tick()] == [WAIT, "run"]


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
    @dg.job
    def stand_in():
        pass

    assert [tick(), tick()] == [WAIT, "run"]
    for expected in ("run", "run", IDLE):
        run = tick.instance.create_run_for_job(stand_in, status=dg.DagsterRunStatus.STARTED)
        (tmp_path / "data/warehouse/running").mkdir(parents=True, exist_ok=True)
        (tmp_path / f"data/warehouse/running/shop.{run.run_id}").touch()
        assert tick() == expected
        assert tick.instance.get_run_by_id(run.run_id).is_failure
