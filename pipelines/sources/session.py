"""Runs calls to a server on a thread of their own, so that one which never answers can be given up."""

import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, Protocol, Self, TypeVar, cast

from repeatbuy.pipelines.core.errors import Problem, TransientError
from repeatbuy.pipelines.core.wording import counted

Result = TypeVar("Result")

_CLOSE_SECONDS = 2


class Connection(Protocol):
    def cancel(self) -> None:
        """Stop the statement that is running. This alone is called from another thread."""

    def close(self) -> None: ...


Opened = TypeVar("Opened", bound=Connection)


class Session:
    """The calls and connections of one look at a panel's inputs. Inputs in one database share its snapshot."""

    def __init__(self) -> None:
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._last: Future[Any] | None = None
        self._connections: dict[Hashable, Connection] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._last is None:
            return
        if not self._last.done():
            for connection in list(self._connections.values()):
                threading.Thread(target=_quietly, args=[connection.cancel], daemon=True).start()
        closed = self.submit(self._close)
        self._calls.put(None)
        wait([closed], _CLOSE_SECONDS)

    def connection(self, key: Hashable, connect: Callable[[], Opened]) -> Opened:
        """The connection with this key, which is opened on first use. Use it only within submitted work."""
        if key not in self._connections:
            self._connections[key] = connect()
        return cast(Opened, self._connections[key])

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        """Run the work after all that was submitted before it."""
        if self._last is None:
            # Not an executor's thread, which would keep the process alive.
            threading.Thread(target=self._serve, daemon=True).start()
        self._last = future = Future[Result]()
        self._calls.put((work, future))
        return future

    def _close(self) -> None:
        for connection in self._connections.values():
            _quietly(connection.close)

    def _serve(self) -> None:
        for work, future in iter(self._calls.get, None):
            try:
                future.set_result(work())
            except BaseException as error:  # A panic in a Rust library is no Exception.
                future.set_exception(error)


@dataclass(frozen=True)
class Caller:
    """Calls one source within its time limit, and puts what goes wrong there into a user's words."""

    session: Session
    faults: Callable[[], AbstractContextManager[None]]
    seconds: int
    place: str

    def call(self, work: Callable[[], Result]) -> Result:
        return self._await(self._start(work))

    def stream(self, items: Iterator[Result]) -> Iterator[Result]:
        """The limit is per item. The next is fetched while the caller works on this one."""
        coming = self._start(lambda: next(items, None))
        while (item := self._await(coming)) is not None:
            coming = self._start(lambda: next(items, None))
            yield item

    def _start(self, work: Callable[[], Result]) -> Future[Result]:
        def guarded() -> Result:
            with self.faults():
                return work()

        return self.session.submit(guarded)

    def _await(self, future: Future[Result]) -> Result:
        if not wait([future], self.seconds).done:
            cause = f"the source gave no answer for {counted(self.seconds, 'second')}"
            remedy = "Check its server, and run again. If it only needs longer, raise the source's `timeout`."
            raise TransientError(Problem(self.place, cause, remedy))
        return future.result()


def _quietly(work: Callable[[], object]) -> None:
    with suppress(Exception):
        work()
