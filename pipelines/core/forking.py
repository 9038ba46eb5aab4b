"""Shares numpy work among the cores. Its arrays are too small to gain by threads."""

import gc
import os
import pickle
import select
import signal
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext, suppress
from itertools import pairwise
from typing import BinaryIO, TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_FEWEST_ITEMS = 20
"""Fewer than this are done before a process would have started."""
_MOST_PROCESSES = 8
_PATIENCE = 10
"""How many times as long as the first part another may take."""


def cores() -> int:
    """How many processes to use. Only Linux can fork safely once numpy is loaded."""
    return min(len(os.sched_getaffinity(0)), _MOST_PROCESSES) if sys.platform == "linux" else 1


def in_parts(work: Callable[[Sequence[Item]], Result], items: Sequence[Item], processes: int) -> list[Result]:
    """The results of `work` on consecutive parts of `items`, each part but the first in a forked process.

    A fork has none of this process's threads, so `work` must not use DuckDB or polars, and only its result is kept.
    A part whose process fails or stalls is done again here, so an error is raised as if there had been no fork.
    """
    count = max(min(processes, len(items) // _FEWEST_ITEMS), 1)
    first, *others = (items[a:b] for a, b in pairwise(len(items) * i // count for i in range(count + 1)))
    # With threads of its own, each process's matrix library would spin on the others' cores.
    with threadpool_limits(1) if others else nullcontext(), ExitStack() as children:
        started = time.monotonic()
        pipes = [_fork(work, part, children) for part in others]
        results = [work(first)]
        deadline = started + _PATIENCE * (time.monotonic() - started) + 1
        for part, pipe in zip(others, pipes, strict=True):
            if pipe and select.select([pipe], [], [], max(deadline - time.monotonic(), 0))[0]:
                with suppress(EOFError, pickle.UnpicklingError):
                    results.append(pickle.load(pipe))
                    continue
            results.append(work(part))
    return results


def _fork(work: Callable[[Sequence[Item]], Result], part: Sequence[Item], children: ExitStack) -> BinaryIO | None:
    """The pipe on which a new process will send its result, or None if the system has no room for one."""
    reading, writing = os.pipe()
    pipe = children.enter_context(os.fdopen(reading, "rb"))
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
    except OSError:
        os.close(writing)
        return None
    if not child:
        try:
            # Nothing of the parent's may be finalized here, or stay locked if the parent is killed.
            gc.disable()
            signal.set_wakeup_fd(-1)
            os.closerange(3, writing)
            os.closerange(writing + 1, os.sysconf("SC_OPEN_MAX"))
            result = pickle.dumps(work(part), pickle.HIGHEST_PROTOCOL)
            with os.fdopen(writing, "wb") as parent:
                parent.write(result)
        finally:
            os._exit(0)
    os.close(writing)
    children.callback(_end, child)
    return pipe


def _end(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
