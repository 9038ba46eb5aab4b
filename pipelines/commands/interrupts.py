"""Handles SIGINT and SIGTERM promptly, although DuckDB and Dagster both intercept them."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from repeatbuy.pipelines.engines.warehouse_file import cancel_queries


@contextmanager
def stoppable() -> Iterator[None]:
    """End the block at once, and with KeyboardInterrupt, if the process is told to stop inside it.

    DuckDB may finish a long query before it notices an interrupt, and then raises an error of its own with no trace
    of the cause. Dagster replaces the signal handlers. So the signal is heard on Python's wakeup socket instead.
    """
    heard, told = socket.socketpair()
    stopped = threading.Event()

    def listen() -> None:
        while numbers := heard.recv(64):
            if signal.SIGINT in numbers or signal.SIGTERM in numbers:
                stopped.set()
                cancel_queries()

    with heard, told:
        told.setblocking(False)
        before = signal.set_wakeup_fd(told.fileno())
        listener = threading.Thread(target=listen, daemon=True)
        listener.start()
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)
            told.shutdown(socket.SHUT_WR)
            listener.join()
            if stopped.is_set():
                raise KeyboardInterrupt from None
