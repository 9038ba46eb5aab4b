"""Publishes what a warehouse holds as a new version, if its checks allow."""

import json
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.project.plan import Plan, loaded
from repeatbuy.pipelines.publish import manifest, versions
from repeatbuy.pipelines.publish.report import write_report
from repeatbuy.pipelines.publish.sections import sections_of
from repeatbuy.pipelines.publish.table_files import copy_as_csv, copy_to_database, write_tables
from repeatbuy.pipelines.publish.versions import Version
from repeatbuy.pipelines.publish.volume_check import volume_check
from repeatbuy.pipelines.publish.workbook import write_workbook

EXAMPLE_ROWS = 5


def all_checks(plan: Plan) -> list[Check]:
    return [*plan.checks, volume_check(plan.panel)] if "coverage" in plan.load.tables else plan.checks


def blocked(panel: Panel, check: Check, rows: pl.DataFrame) -> Problem:
    """A failed check as a problem. What identifies a household goes only into its private part."""
    public = rows.drop(check.personal).head(EXAMPLE_ROWS)
    examples = "".join(f"\n    {row.get('problem') or _pairs(row)}" for row in public.iter_rows(named=True))
    private = "\n    ".join(map(_pairs, rows.select(check.personal).head(EXAMPLE_ROWS).iter_rows(named=True)))
    place = "/".join(part for part in (panel.name, check.study, check.step) if part)
    cause = f"the check {check.name} failed on {counted(rows.height, 'row')}. It requires: {check.description}"
    return Problem(place, cause + examples, check.remedy, private)


def _pairs(row: dict[str, object]) -> str:
    return ", ".join(f"{key}={value}" for key, value in row.items() if value is not None)


def publish(plan: Plan, warehouse: Warehouse, checked: Mapping[Check, pl.DataFrame]) -> tuple[Version, bool]:
    """The version that holds the warehouse's tables, and whether it is new. Every step must be up to date.

    `checked` has the results of checks already run on these tables. The rest are run here, since a selection
    of assets can leave them out.
    """
    panel = plan.panel
    if stale := plan.stale(warehouse):
        raise RuntimeError(f"{[step.name for step in stale]} must run before publishing")
    fingerprint = plan.fingerprint(loaded(warehouse))
    if version := versions.current(panel, fingerprint):
        return version, False

    results = [
        (check, checked[check] if check in checked else check.offending(warehouse.within(check.study)))
        for check in all_checks(plan)
    ]
    failed = [(check, rows) for check, rows in results if rows.height]
    if problems := [blocked(panel, check, rows) for check, rows in failed if check.blocking]:
        raise DataError(*problems)

    kept_before = versions.kept(panel).keys()
    with versions.new_version(panel) as (number, folder):
        described = manifest.describe(plan, warehouse, number, fingerprint, failed)
        unfinished = Version(folder, described)
        described["locations"], described["row_counts"] = write_tables(plan, warehouse, unfinished)
        _write_formats(panel, unfinished)
        described["files"] = sorted(path.name for path in folder.iterdir())
        described["sizes"] = {name: versions.size(folder / name) for name in described["files"]}
        text = json.dumps(described, indent=2, ensure_ascii=False, default=str)
        (folder / versions.MANIFEST).write_text(text + "\n", encoding="utf-8")
    for dropped in kept_before - versions.kept(panel).keys():
        warehouse.discard_exports(dropped)
    return Version(panel.published / "latest", described), True


def _write_formats(panel: Panel, version: Version) -> None:
    """Make each of the panel's `formats` from the version's Parquet files."""
    sections = sections_of(version)
    with ThreadPoolExecutor(1) as beside:
        copies = [beside.submit(copy_to_database, panel, version)] if "duckdb" in panel.formats else []
        copies += [beside.submit(copy_as_csv, version)] if "csv" in panel.formats else []
        if "report" in panel.formats:
            write_report(version, sections)
        if "workbook" in panel.formats:
            write_workbook(version, sections)
        for copy in copies:
            copy.result()
