"""The resource through which a run's assets reach a warehouse, holding its panel's lock."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import dagster as dg
import polars as pl
from filelock import FileLock, Timeout

from repeatbuy.pipelines.core.errors import UserError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.orchestration.interrupted import alive

RESOURCE = "repeatbuy"
WAITING = "waiting for another run of this panel"


@dataclass
class Session:
    """One run's hold on a panel. It keeps one panel at a time, so two runs can never wait for each other."""

    announce: Callable[[str], None] = lambda _: None
    """Told what the run is about to do."""
    error: Exception | None = None
    """What stopped the run."""
    checked: dict[Check, pl.DataFrame] = field(default_factory=dict)
    """The offending rows of the checks that have run on the held panel since it was last loaded."""
    _held: tuple[Panel, Warehouse] | None = None
    _exits: ExitStack = field(default_factory=ExitStack)

    @contextmanager
    def warehouse(self, panel: Panel, run_id: str) -> Iterator[Warehouse]:
        """The panel's warehouse. A user's mistake inside the block fails the step with its own words."""
        try:
            with machine_faults(panel):
                if not self._held or self._held[0] is not panel:
                    self.close()
                    self._held = panel, self._open(panel, run_id)
                yield self._held[1]
        except Exception as error:
            self.error = self.error or error
            if isinstance(error, UserError):
                raise dg.Failure(str(error), allow_retries=False) from None
            raise

    def close(self) -> None:
        self._held = None
        self.checked.clear()
        self._exits.close()

    def _open(self, panel: Panel, run_id: str) -> Warehouse:
        self._exits.enter_context(alive(panel, run_id))
        # The system frees this lock when its process ends, however it ends.
        lock = FileLock(panel.warehouse.with_suffix(".lock"))
        try:
            lock.acquire(blocking=False)
        except Timeout:
            self.announce(WAITING)
            lock.acquire()
        self._exits.callback(lock.release)
        return self._exits.enter_context(engine_for(panel).open())


@dg.resource(description="Opens each panel's warehouse, and holds its lock while a run works on it.")
def session_resource() -> Iterator[Session]:
    session = Session()
    try:
        yield session
    finally:
        session.close()
