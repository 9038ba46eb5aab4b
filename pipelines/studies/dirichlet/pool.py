"""Shares slow work with other processes. Each result is the same whichever process computes it."""

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from time import thread_time
from typing import TypeVar

# Unlike the standard library's pool, loky neither forks this threaded process nor runs the user's script again.
import loky

Part = TypeVar("Part")
Result = TypeVar("Result")

WORTHWHILE_SECONDS = 0.6
"""About what a worker takes to start. It then stays for the next step."""
MOST_PROCESSES = 4
_AHEAD = 5
"""Results per process that may wait for an earlier one."""
_IDLE_SECONDS = 2
"""After this a worker leaves by itself, which frees its memory. It does so even if this process is killed."""
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}


def in_order(function: Callable[[Part], Result], parts: Iterable[Part], processes: int | None) -> Iterator[Result]:
    """As `map`. Workers join in only if the first parts show that the rest will take long enough to repay them."""
    left, costs = deque(parts), list[float]()
    while left:
        started = thread_time()
        result = function(left.popleft())
        costs.append(thread_time() - started)
        yield result
        # The first part also fills caches, so its cost is no guide.
        if len(costs) == 3 and len(left) * (costs[1] + costs[2]) / 2 > WORTHWHILE_SECONDS:
            workers = min(processes or MOST_PROCESSES, MOST_PROCESSES, loky.cpu_count()) - 1
            if workers and not multiprocessing.current_process().daemon:
                # Where processes cannot be started, or one is lost, the work goes on here.
                with suppress(BrokenExecutor, OSError, NotImplementedError):
                    yield from _shared(function, left, workers)


def _shared(function: Callable[[Part], Result], left: deque[Part], workers: int) -> Iterator[Result]:
    """A part stays in `left` until its result is given. This process computes parts too, rather than wait."""
    ignore_interrupt = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    pool = loky.get_reusable_executor(workers, timeout=_IDLE_SECONDS, env=_ONE_THREAD, **ignore_interrupt)
    started = _start(pool, function)
    begun: deque[Future[Result]] = deque()
    try:
        while left:
            room = len(begun) < min(len(left), _AHEAD * (workers + 1))
            if room and started.done() and sum(not each.done() for each in begun) < 2 * workers:
                begun.append(pool.submit(function, left[len(begun)]))
            elif room and not (begun and begun[0].done()):
                own: Future[Result] = Future()
                own.set_result(function(left[len(begun)]))
                begun.append(own)
            else:
                result = begun.popleft().result()
                left.popleft()
                yield result
    finally:
        for unwanted in begun:
            unwanted.cancel()


def _start(pool: Executor, function: Callable[[Part], Result]) -> Future[bool]:
    """Done once a worker has started and imported the function. Until then a part would only wait for it."""
    return pool.submit(callable, function)
