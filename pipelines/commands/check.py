"""`repeatbuy check`."""

from pathlib import Path
from typing import Any

from repeatbuy.pipelines import ingest
from repeatbuy.pipelines.commands.console import say, show_problems
from repeatbuy.pipelines.commands.run_summary import describe_rows, describe_warning
from repeatbuy.pipelines.core.errors import DataError, UserError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.project.panels import project_path, read_project
from repeatbuy.pipelines.publish.manifest import coverage, warning
from repeatbuy.pipelines.publish.release import blocked
from repeatbuy.pipelines.studies import studies_of
from repeatbuy.pipelines.studies.study import Study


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
    with ingest.inspect(panel) as (warehouse, problems):
        errors: list[UserError] = [DataError(*problems)] if problems else []
        if warehouse is None:
            return errors
        _show_profile(panel, warehouse)
        for check in ingest.checks(panel):
            if (rows := check.offending(warehouse)).is_empty():
                continue
            if check.blocking:
                errors.append(DataError(blocked(panel, check, rows)))
            else:
                say(describe_warning(warning(check, rows)), "yellow")
        for study in studies_of(panel):
            try:
                _try_study(study, warehouse.within(study.name))
            except UserError as error:
                errors.append(error)
        return errors


def _show_profile(panel: Panel, warehouse: Warehouse) -> None:
    say(describe_rows(warehouse.read("row_counts")))
    if not panel.summary:
        covered = coverage(warehouse)
        categories, brands = (warehouse.peek(table, 0)[0] for table in ("categories", "brands"))
        say(f"{'Periods' if covered['resolution'] == 'period' else 'Dates'}: {covered['first']} to {covered['last']}")
        say(f"Households: {covered['households']:,}   Categories: {categories:,}   Brands: {brands:,}")
    for file, line, reason in warehouse.read("rejected_rows").select("file", "line", "reason").head(5).rows():
        say(f"Would be rejected: {file}, line {line}: {reason}", "yellow")
    for note in warehouse.read("load_notes")["note"]:
        say(f"Note: {note}", "yellow")


def _try_study(study: Study[Any], warehouse: Warehouse) -> None:
    """Tabulate, since that is where settings meet the data. A summary has no tabulation, so it is fitted."""
    for step in study.steps():
        if step.kind == "sql" or study.panel.summary:
            step.run(warehouse)
    if not study.panel.summary:
        say(f"Study {study.name}: {study.calendar(warehouse).describe()}")
        for note in study.base(warehouse).notes:
            say(f"Note: {note}", "yellow")
