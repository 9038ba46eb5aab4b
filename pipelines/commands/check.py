"""`repeatbuy check`."""

from pathlib import Path

from repeatbuy.pipelines.commands.console import say, show_problems
from repeatbuy.pipelines.commands.run_summary import describe_rows, describe_warning
from repeatbuy.pipelines.core.errors import DataError, UserError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.ingest import loader_for
from repeatbuy.pipelines.ingest.loader import Loader
from repeatbuy.pipelines.project.panels import project_path, read_project
from repeatbuy.pipelines.publish.manifest import warning
from repeatbuy.pipelines.publish.release import blocked
from repeatbuy.pipelines.studies import studies_of


def check_project(config: Path | None) -> int:
    """Check the project file, then the data of each panel whose own settings are sound. Returns the exit status."""
    project, mistake = read_project(project_path(config))
    errors: list[UserError] = [mistake] if mistake else []
    for panel in project.panels.values():
        say(f"Panel {panel.name}", "bold")
        try:
            with machine_faults(panel):
                errors += _check_panel(panel)
        except UserError as error:
            errors.append(error)
        say()
    problems = list(dict.fromkeys(problem for error in errors for problem in error.problems))
    show_problems(problems)
    say(
        f"{len(problems)} problem{'s' * (len(problems) != 1)} found." if problems else "No problems found.",
        "bold",
    )
    return max((error.exit_status for error in errors), default=0)


def _check_panel(panel: Panel) -> list[UserError]:
    loader = loader_for(panel)
    with loader.inspect() as (warehouse, problems):
        errors: list[UserError] = [DataError(*problems)] if problems else []
        if warehouse is None:
            return errors
        _show_profile(loader, warehouse)
        for check in loader.checks():
            if (rows := check.offending(warehouse)).is_empty():
                continue
            if check.blocking:
                errors.append(DataError(blocked(panel, check, rows)))
            else:
                say(describe_warning(warning(check, rows)), "yellow")
        for study in studies_of(panel):
            try:
                if window := study.dry_run(warehouse.within(study.name)):
                    say(f"Study {study.name}: {window}")
                for note in study.describe(warehouse.within(study.name))["notes"]:
                    say(f"Note: {note}", "yellow")
            except UserError as error:
                errors.append(error)
        return errors


def _show_profile(loader: Loader, warehouse: Warehouse) -> None:
    say(describe_rows(warehouse.read("row_counts")))
    for fact in loader.profile(warehouse):
        say(fact)
    for file, line, reason in warehouse.read("rejected_rows").select("file", "line", "reason").head(5).rows():
        say(f"Would be rejected: {file}, line {line}: {reason}", "yellow")
    for note in warehouse.read("load_notes")["note"]:
        say(f"Note: {note}", "yellow")
