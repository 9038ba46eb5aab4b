"""Whatever happens to a run, `latest` is one whole version and the next run is clean."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import dagster as dg
import duckdb
import pytest

import support
from repeatbuy.pipelines.commands.run import run_project
from repeatbuy.pipelines.core.errors import DataError
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.engines.duckdb.warehouse import DuckDBWarehouse
from repeatbuy.pipelines.engines.warehouse_file import cancel_queries
from repeatbuy.pipelines.orchestration.instance import open_instance, trim_history
from repeatbuy.pipelines.orchestration.run import run_panel
from repeatbuy.pipelines.project.panels import load_project
from support.shop import COMMAND, deliver, latest, manifest, open_shop, refresh, repeatbuy, same_tables, whole_version

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.xdist_group("safety")]


def run(folder):
    project = load_project(folder / "repeatbuy.yaml")
    return run_panel(project, project.panels["shop"])


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A project with one version published and a second file waiting, and its tables before and after."""
    folder = tmp_path_factory.mktemp("prepared") / "project"
    open_shop(folder, keep_versions=1)
    run(folder)
    deliver(folder, 2)
    done = shutil.copytree(folder, folder.with_name("done"), symlinks=True)
    refresh(done)
    before, after = whole_version(folder), whole_version(done)
    assert not same_tables(before, after)
    return folder, before, after


def test_a_refresh_killed_at_any_point_leaves_a_whole_version(tmp_path, prepared):
    source, before, after = prepared
    folder = shutil.copytree(source, tmp_path / "p", symlinks=True, ignore=shutil.ignore_patterns("dagster"))
    tests = Path(support.__file__).parents[1]
    subprocess.run([sys.executable, "-m", "support.killed_runs", folder], cwd=tests, check=True, timeout=600)
    for phase in ("loading", "tabulating", "publishing"):
        seen = set()
        for killed in tmp_path.glob(f"p.{phase}.*"):
            tables = whole_version(killed)
            assert same_tables(tables, before) or same_tables(tables, after)
            seen.add(same_tables(tables, after))
            refresh(killed)
            assert same_tables(whole_version(killed), after)
        assert seen == ({False, True} if phase == "publishing" else {False})


def test_the_next_run_marks_a_killed_run_as_failed(tmp_path, prepared):
    folder = shutil.copytree(prepared[0], tmp_path / "p", symlinks=True)
    with subprocess.Popen([*COMMAND, "run"], cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if "brands/base" in line)
        process.kill()
    assert run(folder)
    assert same_tables(whole_version(folder), prepared[2])
    with dg.DagsterInstance.from_config(str(folder / "data/warehouse/dagster")) as instance:
        assert [run.status.value for run in instance.get_runs()] == ["SUCCESS", "FAILURE", "SUCCESS"]


@contextmanager
def small_disk(folder):
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder], capture_output=True).returncode:
        pytest.skip("filling a disk needs the right to mount a small one")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="mounts a tmpfs")
def test_a_full_disk(tmp_path, prepared):
    source, before, after = prepared
    with small_disk(tmp_path / "disk") as disk:
        folder = shutil.copytree(source, disk / "project", symlinks=True)
        # More room each time, so that the runs stop at different stages, until one gets through.
        stopped = 0
        for room in (0, 100_000, 400_000, 1_000_000, 2_000_000, 4_000_000):
            (disk / "filler").unlink(missing_ok=True)
            (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - room))
            try:
                run(folder)
                break
            except DataError as error:
                assert "the disk is full" in str(error)
                stopped += 1
            assert same_tables(whole_version(folder), before)
        assert stopped >= 3
        (disk / "filler").unlink()
        run(folder)
        assert same_tables(whole_version(folder), after)


def test_a_warehouse_that_could_not_be_created_leaves_nothing_in_the_way(tmp_path):
    panel = load_project(open_shop(tmp_path)).panels["shop"]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(duckdb.IOException), engine_for(panel).open():
            pass
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with engine_for(panel).open() as warehouse:
        assert warehouse.read("repeatbuy_format").item() == 1


def test_a_write_that_fails_is_told_without_a_traceback(tmp_path, prepared):
    source, before, _ = prepared
    folder = shutil.copytree(source, tmp_path / "p", symlinks=True)
    result = repeatbuy(folder, "run", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000)))
    assert (result.returncode, "Traceback" in result.stderr) == (1, False), result.stderr
    assert "the disk is full" in result.stderr
    assert same_tables(whole_version(folder), before)


def test_ctrl_c_stops_a_run_without_a_traceback(tmp_path, prepared):
    folder = shutil.copytree(prepared[0], tmp_path / "p", symlinks=True)
    with subprocess.Popen(
        [*COMMAND, "run"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stdout if "brands/base" in line)
        process.send_signal(signal.SIGINT)
        rest = process.stdout.read()
    assert (process.returncode, "Stopped." in rest, "Traceback" in rest) == (130, True, False), rest
    assert same_tables(whole_version(folder), prepared[1])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_query_and_is_no_fault(tmp_path, prepared, monkeypatch, capsys, number):
    given_up = threading.Event()
    watchdog = threading.Timer(60, lambda: (given_up.set(), cancel_queries()))

    def endless(warehouse, *_, **__):
        watchdog.start()
        threading.Timer(0.2, os.kill, (os.getpid(), number)).start()
        warehouse.connection.execute("create table never as select sum(range) from range(1e15::bigint)")

    folder = shutil.copytree(prepared[0], tmp_path / "p", symlinks=True)
    with monkeypatch.context() as patch:
        patch.setattr(DuckDBWarehouse, "summarize", endless)
        status = run_project(folder / "repeatbuy.yaml", [])
    watchdog.cancel()
    assert (status, given_up.is_set(), capsys.readouterr().err) == (130, False, "")
    assert same_tables(whole_version(folder), prepared[1])
    refresh(folder)
    assert same_tables(whole_version(folder), prepared[2])


def test_two_first_runs_at_once_take_turns(tmp_path, prepared):
    open_shop(tmp_path)
    deliver(tmp_path, 2)
    runs = [subprocess.Popen([*COMMAND, "run"], cwd=tmp_path, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    said = sorted(process.communicate(timeout=300)[0].splitlines()[-1].split()[0] for process in runs)
    assert [process.returncode for process in runs] == [0, 0]
    assert said == ["Nothing", "Open"]
    assert manifest(tmp_path)["version"] == 1
    assert same_tables(whole_version(tmp_path), prepared[2])


def test_a_reader_never_blocks_a_refresh(tmp_path, prepared):
    source, before, after = prepared
    folder = shutil.copytree(source, tmp_path / "p", symlinks=True)
    script = "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    script += "; print(len(db.table('row_counts')))"
    with subprocess.Popen(
        [sys.executable, "-c", script, latest(folder) / "benchmarks.duckdb"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as reader:
        reader.stdout.readline()
        assert refresh(folder)
        assert int(reader.communicate(b"\n")[0]) == before["row_counts"].height
    assert same_tables(whole_version(folder), after)


def test_a_copy_that_turned_the_link_into_a_folder_loses_nothing(tmp_path, prepared):
    folder = shutil.copytree(prepared[0], tmp_path / "p")
    assert not latest(folder).is_symlink()
    assert refresh(folder)
    assert same_tables(whole_version(folder), prepared[2])


def test_newer_formats_are_refused(tmp_path, prepared):
    folder = shutil.copytree(prepared[0], tmp_path / "p", symlinks=True)
    with duckdb.connect(folder / "data/warehouse/shop.duckdb") as warehouse:
        warehouse.execute("update repeatbuy_format set format_version = 2")
    with pytest.raises(DataError, match="this warehouse has format version 2, and this release knows up to 1"):
        refresh(folder)
    (folder / "data/warehouse/shop.duckdb").unlink()
    (latest(folder) / "manifest.json").write_text(json.dumps(manifest(folder) | {"format_version": 2}))
    with pytest.raises(DataError, match="this version has format 2, and this release knows up to 1"):
        refresh(folder)
    assert manifest(folder)["version"] == 1


@pytest.mark.parametrize(
    ("file", "start", "words"),
    [
        ("shop.duckdb", 4096, "shop.duckdb: the warehouse is damaged"),
        ("shop.duckdb", 12288, "shop.duckdb: the warehouse is damaged"),
        ("dagster/history/runs.db", 0, "dagster: Dagster's history is damaged"),
        ("dagster/history/runs/index.db", 4096, "dagster: Dagster's history is damaged"),
    ],
)
def test_zeroed_blocks_are_named_with_their_remedy(tmp_path, prepared, file, start, words):
    folder = shutil.copytree(prepared[0], tmp_path / "p", symlinks=True)
    path = folder / "data/warehouse" / file
    path.write_bytes(path.read_bytes()[:start].ljust(path.stat().st_size, b"\0"))
    with pytest.raises(DataError, match=words):
        run(folder)
    assert same_tables(whole_version(folder), prepared[1])
    if file.endswith("runs.db"):
        for name in ("history", "schedules"):
            shutil.rmtree(folder / "data/warehouse/dagster" / name)
        assert run(folder)


def test_a_run_publishes_although_nobody_reads_its_output_and_history_is_trimmed(tmp_path, prepared):
    folder = shutil.copytree(prepared[0], tmp_path / "p", symlinks=True)
    with subprocess.Popen([*COMMAND, "run"], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert same_tables(whole_version(folder), prepared[2])

    home = folder / "data/warehouse/dagster"
    with open_instance(home) as instance:
        newest, _ = instance.get_runs()
        trim_history(replace(load_project(folder / "repeatbuy.yaml"), keep_runs=1), instance)
        assert instance.get_runs() == [newest]
    assert {path.stem for path in home.glob("history/runs/*.db")} == {"index", newest.run_id}
