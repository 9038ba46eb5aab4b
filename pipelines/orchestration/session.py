"""The resource through which a panel's assets open its warehouse, under the panel's lock."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import dagster as dg
from filelock import FileLock, Timeout

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.orchestration.failures import alive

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
    """Whether the run made a new version."""
    is_finished: bool = False
    """Whether the latest version is everywhere that it should be."""

    @contextmanager
    def warehouse(self, panel: Panel, context: dg.AssetExecutionContext) -> Iterator[Warehouse]:
        with machine_faults(panel), self.exits as exits:
            # Under any other executor the run outlives this process, and itself reports a step that was killed.
            if "in_process" in context.job_def.executor_def.name:
                exits.enter_context(alive(panel, context.run.run_id))
            panel.warehouse.parent.mkdir(parents=True, exist_ok=True)
            # The system frees this lock when its process ends, however it ends.
            lock = FileLock(panel.warehouse.with_suffix(".lock"))
            try:
                exits.enter_context(lock.acquire(blocking=False))
            except Timeout:
                self.announce(WAITING)
                exits.enter_context(lock)
            yield exits.enter_context(engine_for(panel).open())


@dg.resource(description="Opens each panel's warehouse, and holds its lock while a run works on it.")
def session_resource() -> Iterator[Session]:
    with ExitStack() as exits:
        yield Session(exits)
