"""Refreshes a project in processes that are killed part of the way through.

    python killed_runs.py PROJECT_FOLDER

For several points in each phase (loading, tabulating, publishing), this copies the folder to FOLDER.PHASE.N and kills
a refresh there. Each is forked from this process, which has done the slow imports and nothing else.
"""

import gc
import importlib
import json
import os
import shutil
import signal
import sys
import threading
from collections import Counter
from pathlib import Path

from repeatbuy.pipelines.engines.duckdb.warehouse import DuckDBWarehouse
from support.shop import refresh

FILE_EVENTS = {"open", "os.rename", "os.symlink", "os.mkdir", "shutil.rmtree"}


def run(folder, kill_at):
    """Count each phase's statements or file operations, and die at or just after `kill_at`, a phase and a number."""
    phase, counts = None, Counter()

    def announce(step):
        nonlocal phase
        phase = {"purchases": "loading", "published": "publishing"}.get(step, "tabulating")

    def point():
        counts[phase] += 1
        if (phase, counts[phase]) == kill_at and (phase == "publishing" or counts[phase] % 2):
            os.kill(os.getpid(), signal.SIGKILL)
        elif (phase, counts[phase]) == kill_at:
            # A moment later, so as to be inside the statement.
            threading.Timer(0.002, os.kill, (os.getpid(), signal.SIGKILL)).start()

    connection = DuckDBWarehouse.connection.fget
    DuckDBWarehouse.connection = property(lambda self: (phase == "publishing" or point(), connection(self))[1])
    sys.addaudithook(lambda event, args: event in FILE_EVENTS and "/published/" in str(args) and point())
    refresh(folder, announce)
    (folder / "points").write_text(json.dumps(counts))


def forked(source, suffix, kill_at=None):
    folder = Path(shutil.copytree(source, source.with_name(f"{source.name}.{suffix}"), symlinks=True))
    if not (child := os.fork()):
        run(folder, kill_at)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status == (-signal.SIGKILL if kill_at else 0), (suffix, status)
    return folder


if __name__ == "__main__":
    source = Path(sys.argv[1])
    for name in ("pandas", "pyarrow.dataset", "scipy.special"):
        importlib.import_module(name)
    gc.freeze()
    gc.disable()
    points = json.loads((forked(source, "undisturbed") / "points").read_text())
    for phase, spread in (("loading", 6), ("tabulating", 6), ("publishing", 4)):
        # The swap of `latest` comes at the very end of publishing, so its last points are all taken.
        last = range(points[phase] - 3, points[phase] + 1) if phase == "publishing" else ()
        for number in {*(1 + i * (points[phase] - 4) // spread for i in range(spread)), *last}:
            forked(source, f"{phase}.{number}", (phase, number))
