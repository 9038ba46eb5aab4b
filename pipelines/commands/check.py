"""`repeatbuy check`."""

from dataclasses import replace
from pathlib import Path

from repeatbuy.pipelines.commands.console import say, show_problems
from repeatbuy.pipelines.commands.estimate import size_note
from repeatbuy.pipelines.commands.project_file import dagster_problems
from repeatbuy.pipelines.commands.run_summary import describe_rows, describe_warning
from repeatbuy.pipelines.core.errors import DataError, UserError
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.tables import REJECTED_ROWS, ROW_COUNTS
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.engines.faults import machine_faults
from repeatbuy.pipelines.ingest.loader import Loader
from repeatbuy.pipelines.project.panels import project_path, read_project
from repeatbuy.pipelines.project.plan import Plan
from repeatbuy.pipelines.publish.destination import destination_of
from repeatbuy.pipelines.publish.manifest import warning
from repeatbuy.pipelines.publish.release import blocked
from repeatbuy.pipelines.publish.table_files import STUDY_TABLES


def check_project(config: Path | None) -> int:
    """Check the project file, then the data of each panel whose own settings are sound. Returns the exit status."""
    project, mistake = read_project(project_path(config), dagster_problems)
    errors: list[UserError] = [mistake] if mistake else []
    warnings = 0
    for panel in project.panels.values():
        say(f"Panel {panel.name}", "bold")
        try:
            with machine_faults(panel):
                warnings += _check_panel(Plan(panel), errors)
        except UserError as error:
            errors.append(error)
        errors += _destination_errors(panel)
        say()
    problems = list(dict.fromkeys(problem for error in errors for problem in error.problems))
    show_problems(problems)
    if problems:
        say(f"{counted(len(problems), 'problem')} found.", "bold")
    elif warnings:
        say(
            f"Nothing stops a run, but read the {counted(warnings, 'warning')} above before you use its figures.",
            "bold",
        )
    else:
        say("No problems found.", "bold")
    return max((error.exit_status for error in errors), default=0)


def _check_panel(plan: Plan, errors: list[UserError]) -> int:
    """Run the panel in a throwaway warehouse, adding to `errors` what would stop it. Returns the number of warnings."""
    with plan.loader.inspect() as (warehouse, problems):
        errors += [DataError(*problems)] * bool(problems)
        if warehouse is None:
            return 0
        warnings = _show_profile(plan.loader, warehouse) + _run_checks(plan, None, warehouse, errors)
        for study in plan.studies:
            try:
                for step in study.steps():
                    step.run(own := warehouse.within(study.name))
                    if "brand_ranks" in step.tables and (note := size_note(plan.panel, study.name, own)):
                        say(f"Note: {note}", "yellow")
            except UserError as error:
                errors.append(error)
                continue
            described = study.describe(warehouse.within(study.name))
            if described.get("start"):
                say(f"Study {study.name}: {described['start']} to {described['end']}")
            for note in described["notes"]:
                say(f"Note: {note}", "yellow")
            warnings += _run_checks(plan, study.name, warehouse, errors)
        return warnings


def _destination_errors(panel: Panel) -> list[UserError]:
    try:
        if destination := destination_of(panel):
            destination.verify([*STUDY_TABLES, ROW_COUNTS.name, REJECTED_ROWS.name])
    except UserError as error:
        return [error]
    return []


def _run_checks(plan: Plan, study: str | None, warehouse: Warehouse, errors: list[UserError]) -> int:
    warnings = 0
    for check in plan.checks:
        # A poor fit is a result, and no fault of the data.
        if check.study != study or check.name == "fits_well":
            continue
        if (rows := check.offending(warehouse.within(study))).height and check.blocking:
            errors.append(DataError(blocked(plan.panel, check, rows)))
        elif rows.height:
            say(describe_warning(warning(replace(check, personal=()), rows)), "yellow")
            warnings += 1
    return warnings


def _show_profile(loader: Loader, warehouse: Warehouse) -> bool:
    """Returns whether it warned of rejected rows."""
    say(describe_rows(warehouse.read("row_counts")))
    for fact in loader.profile(warehouse):
        say(fact)
    rejected = warehouse.read("rejected_rows").select("file", "line", "reason").head(5).rows()
    for file, line, reason in rejected:
        say(f"Warning: would be rejected: {file}, line {line}: {reason}", "yellow")
    for note in warehouse.read("load_notes")["note"]:
        say(f"Note: {note}", "yellow")
    return bool(rejected)
