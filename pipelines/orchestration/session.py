"""The resource through which a panel's assets open its warehouse, under the panel's lock."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import dagster as dg
from filelock import FileLock, Timeout

from repeatbuy.pipelines.core.errors import UserError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.orchestration.interrupted import alive

RESOURCE = "repeatbuy"
WAITING = "waiting for another run of this panel"


@dataclass
class Session:
    exits: ExitStack
    """Holds the lock and the warehouse. Its owner closes it, in case Dagster abandons the assets' generator midway."""
    announce: Callable[[str], None] = lambda _: None
    """Called with the name of each step as it starts."""
    error: Exception | None = None
    """What stopped the run."""
    has_published: bool = False

    @contextmanager
    def warehouse(self, panel: Panel, run_id: str) -> Iterator[Warehouse]:
        """The panel's warehouse. A `UserError` inside the block fails the step with its message alone."""
        try:
            with machine_faults(panel), self.exits as exits:
                exits.enter_context(alive(panel, run_id))
                # The system frees this lock when its process ends, however it ends.
                lock = FileLock(panel.warehouse.with_suffix(".lock"))
                try:
                    exits.enter_context(lock.acquire(blocking=False))
                except Timeout:
                    self.announce(WAITING)
                    exits.enter_context(lock)
                yield exits.enter_context(engine_for(panel).open())
        except UserError as error:
            self.error = error
            raise dg.Failure(str(error), allow_retries=False) from None


@dg.resource(description="Opens each panel's warehouse, and holds its lock while a run works on it.")
def session_resource() -> Iterator[Session]:
    with ExitStack() as exits:
        yield Session(exits)
