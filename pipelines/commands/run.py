"""`repeatbuy run`."""

import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from repeatbuy.pipelines.commands.console import console, say, show_problems, shown
from repeatbuy.pipelines.commands.interrupts import stoppable
from repeatbuy.pipelines.commands.project_file import judged_project
from repeatbuy.pipelines.commands.run_summary import show_summary, where_to_look
from repeatbuy.pipelines.core.errors import UserError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.project.panels import Project
from repeatbuy.pipelines.project.plan import Plan, surveyed
from repeatbuy.pipelines.publish import versions
from repeatbuy.pipelines.publish.destination import destination_of

_INTERRUPTED = 130


def run_project(config: Path | None, names: list[str], *, verbose: bool = False) -> int:
    """Run each panel, whatever happens to the others. Returns the exit status."""
    project = judged_project(config)
    status = 0
    for index, panel in enumerate(project.select(names)):
        if index:
            say()
        say(f"Panel {panel.name}", "bold")
        try:
            with stoppable():
                status = max(status, _run(project, panel, verbose))
        except UserError as error:
            show_problems(error.problems)
            say(f"Nothing was published for {panel.name}.")
            status = max(status, error.exit_status)
        except KeyboardInterrupt:
            say("Stopped. The last published version is whole, and the next run carries on from here.")
            return _INTERRUPTED
        except Exception:
            traceback.print_exc()
            say(f"Panel {panel.name} stopped on a fault in repeatbuy. Please report it, with the lines above.")
            status = max(status, 1)
    return status


def _run(project: Project, panel: Panel, verbose: bool) -> int:
    """Returns the exit status. Raises only if `latest` is not up to date."""
    plan = Plan(panel)
    with machine_faults(panel):
        version = versions.current(panel, plan.fingerprint(surveyed(panel)))
    destination = destination_of(panel)
    is_new = is_mirrored = False
    failure: UserError | None = None
    try:
        if not version or (destination and not destination.holds(version)):
            # Dagster takes longer to import than a run with nothing new takes in all.
            from repeatbuy.pipelines.orchestration.run import run_panel

            with _progress(len(plan.steps) + 1, verbose) as announce:
                is_new, is_mirrored = run_panel(project, panel, announce), bool(destination)
    except UserError as error:
        if not (destination and destination.is_at_fault(error)):
            raise
        is_new, failure = not version, error
    version = versions.latest(panel)
    assert version is not None
    where = f"version {version.manifest['version']} in {shown(version.folder)}"
    if is_new or verbose:
        show_summary(version, verbose=verbose)
    if is_new:
        say(f"Published {where}", "bold green")
        say(where_to_look(version))
    else:
        say(f"Nothing new: {where} is up to date.")
    if failure:
        show_problems(failure.problems)
        say("This version is not in the database, which keeps what it had. The next run tries again.")
    elif destination and is_mirrored:
        say(f"Its tables are now in {destination.database.shown}")
    return failure.exit_status if failure else 0


@contextmanager
def _progress(steps: int, verbose: bool) -> Iterator[Callable[[str], None]]:
    """A bar on a terminal, and a line for each study's first step in a log. If `verbose`, a line per step in both."""
    from repeatbuy.pipelines.orchestration.session import WAITING

    started = time.monotonic()
    if verbose or not console().is_terminal:
        seen: set[str] = set()

        def log(doing: str) -> None:
            study = doing.partition("/")[0]
            if verbose or study not in seen:
                say(f"  {time.monotonic() - started:5.1f} s  {doing}")
            seen.add(study)

        yield log
        return
    columns = BarColumn(30), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console(), transient=True) as progress:
        task = progress.add_task("starting", total=steps)
        begun: list[str] = []

        def announce(doing: str) -> None:
            progress.update(task, description=doing, completed=len(begun))
            if doing != WAITING:
                begun.append(doing)

        yield announce
