"""Runs a project in processes that are killed part of the way through.

    python killed_runs.py PROJECT_FOLDER PHASE COUNT

For each of COUNT points spread over a phase (loading, tabulating or publishing), this copies the folder to
FOLDER.killed.N and kills a run there; then it copies that to FOLDER.resumed.N and runs it to the end. It also runs
FOLDER.undisturbed. Each run is forked from this process, which has done the slow imports and nothing else.
"""

import gc
import importlib
import os
import shutil
import signal
import sys
import threading
from pathlib import Path

from repeatbuy.pipelines.engines.duckdb.warehouse import DuckDBWarehouse
from repeatbuy.pipelines.orchestration.instance import open_instance
from repeatbuy.pipelines.orchestration.run import run_panel
from repeatbuy.pipelines.project.panels import load_project

FILE_EVENTS = {"open", "os.rename", "os.symlink", "os.mkdir", "shutil.rmtree"}


def run(folder, phase, kill_at):
    """Count the phase's statements and file operations, and die at or just after the one numbered `kill_at`."""
    now, count = None, 0

    def announce(doing):
        nonlocal now
        now = {"purchases": "loading", "published": "publishing"}.get(doing, "tabulating")

    def point():
        nonlocal count
        if now == phase:
            count += 1
            if count == kill_at and (phase == "publishing" or count % 2):
                os.kill(os.getpid(), signal.SIGKILL)
            elif count == kill_at:
                # A moment later, so as to be inside the statement.
                threading.Timer(0.002, os.kill, (os.getpid(), signal.SIGKILL)).start()

    connection = DuckDBWarehouse.connection.fget
    DuckDBWarehouse.connection = property(lambda self: (phase == "publishing" or point(), connection(self))[1])
    sys.addaudithook(lambda event, args: event in FILE_EVENTS and "/published/" in str(args) and point())
    project = load_project(folder / "repeatbuy.yaml")
    run_panel(project, project.panels["shop"], announce)
    (folder / "points").write_text(str(count))


def forked(source, suffix, phase=None, kill_at=None):
    folder = Path(shutil.copytree(source, ORIGINAL.with_name(f"{ORIGINAL.name}.{suffix}"), symlinks=True))
    if not (child := os.fork()):
        run(folder, phase, kill_at)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status == (-signal.SIGKILL if kill_at else 0), (suffix, status)
    return folder


if __name__ == "__main__":
    ORIGINAL, phase, count = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
    with open_instance(ORIGINAL / "data/warehouse/dagster") as instance:
        instance.all_logs(instance.get_runs()[0].run_id)
    for name in ("pandas", "pyarrow.dataset", "scipy.special"):
        importlib.import_module(name)
    gc.freeze()
    gc.disable()
    points = int((forked(ORIGINAL, "undisturbed", phase) / "points").read_text())
    # The swap of `latest` comes at the very end of publishing, so its last points are all taken.
    last = range(points - 3, points + 1) if phase == "publishing" else ()
    spread = count - len(last)
    for index, kill_at in enumerate([*(1 + i * (points - 4) // spread for i in range(spread)), *last]):
        forked(forked(ORIGINAL, f"killed.{index}", phase, kill_at), f"resumed.{index}")
