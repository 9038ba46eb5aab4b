"""What a version says about itself: how it was made, from what, and with which warnings."""

from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.settings import Panel, listed_in
from repeatbuy.pipelines.core.steps import Check
from repeatbuy.pipelines.core.timeline import label, unit_of
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.project.plan import Plan
from repeatbuy.pipelines.publish.versions import FORMAT_VERSION

EXAMPLE_ROWS = 20


def describe(
    plan: Plan,
    warehouse: Warehouse,
    number: int,
    fingerprint: str,
    warnings: list[tuple[Check, pl.DataFrame]],
) -> dict[str, Any]:
    """The manifest, less what is only known once the files are written."""
    panel = plan.panel
    return {
        "format_version": FORMAT_VERSION,
        "product_version": version("repeatbuy"),
        "panel": panel.name,
        "version": number,
        "published_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "fingerprint": fingerprint,
        "settings": _settings(panel, warehouse),
        "input_files": warehouse.read("input_files").sort("source", "name").to_dicts(),
        "coverage": coverage(panel, warehouse) if "coverage" in plan.load.tables else None,
        "studies": {name: about for study in plan.studies for name, about in study.results(warehouse).items()},
        "notes": warehouse.read("load_notes")["note"].to_list(),
        "warnings": [warning(check, rows) for check, rows in warnings],
    }


def warning(check: Check, rows: pl.DataFrame) -> dict[str, Any]:
    return {
        "check": check.name,
        "study": check.study,
        "description": check.description,
        "remedy": check.remedy,
        "rows": rows.height,
        "examples": rows.drop(check.personal).head(EXAMPLE_ROWS).fill_nan(None).to_dicts(),
    }


def coverage(panel: Panel, warehouse: Warehouse) -> dict[str, Any]:
    row = warehouse.read("coverage").row(0, named=True)
    first, last = (
        label(row[end], row["resolution"]) if panel.has_time else None for end in ("first_tick", "last_tick")
    )
    resolution = unit_of(row["resolution"])
    return {"resolution": resolution, "first": first, "last": last, **{k: row[k] for k in ("lines", "households")}}


def _settings(panel: Panel, warehouse: Warehouse) -> dict[str, Any]:
    """Less Spark's, which can hold credentials, and the values in `exclude` and `where` that may be ids."""
    settings = panel.model_dump(mode="json", exclude_none=True, exclude={"engine": {"spark": True}})
    for column, condition in panel.exclude.items():
        values = listed_in(condition)
        attribute = warehouse.read("attributes").filter(column=column_key(column))
        if attribute["personal"].item() or panel.names_households(column, values):
            settings["exclude"][column] = f"({counted(len(values), 'value')}, withheld)"
    for name, study in panel.studies.items():
        for column, condition in study.where.items():
            if panel.names_households(column, values := listed_in(condition)):
                withheld = [f"({counted(len(values), 'value')}, withheld)"]
                settings["studies"][name]["where"][column] = withheld if values is condition else {"not": withheld}
    return settings
