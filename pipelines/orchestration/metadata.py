"""What the Dagster UI shows of a table, a version or a check."""

import re
from base64 import b64encode
from collections.abc import Mapping
from typing import Any

import dagster as dg
import polars as pl

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import REJECTED_ROWS, ROW_COUNTS, STUDY, TEXT, Table, Term
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.publish.sections import SECTIONS
from repeatbuy.pipelines.publish.table_files import STUDY_TABLES
from repeatbuy.pipelines.publish.versions import Version

PREVIEW_ROWS = 10
PARAMETER_ROWS = 40
OFFENDING_ROWS = 50
_TABLES = STUDY_TABLES | {table.name: table for table in (ROW_COUNTS, REJECTED_ROWS)}
_PERSONAL = r"^(household(_id|_text|_spelling)?|name|spelled|trip|where_\d+|text)$"
"""The columns that may identify a household. No preview has them, since Dagster keeps previews in its history."""


def describe(panel: Panel, step: Step, warehouse: Warehouse) -> dict[str, Any]:
    """The row count, schema and a preview of a step's first table; a fit's parameters; the benchmarks' plot."""
    warehouse = warehouse.within(step.study)
    total = warehouse.read("coverage")["lines"].item() if "coverage" in step.tables else None
    rows, preview = warehouse.peek(step.tables[0], PREVIEW_ROWS, total)
    metadata = _describe_frame(step.tables[0], rows, preview) | {
        "dagster/table_name": f"{warehouse.schema}.{step.tables[0]}",
        "tables": ", ".join(step.tables),
    }
    if "parameters" in step.tables:
        overall = warehouse.read("parameters").filter(pl.col("brand").is_null()).drop("brand")
        metadata["parameters"] = markdown(overall.head(PARAMETER_ROWS))
    if step.study and step.name == "benchmarks":
        plot = SECTIONS[panel.studies[step.study].model].plot(warehouse.read)
        image = f"data:image/svg+xml;base64,{b64encode(plot.svg().encode()).decode()}"
        metadata["plot"] = dg.MetadataValue.md(f"![plot]({image})")
    return metadata


def describe_version(version: Version) -> dict[str, Any]:
    counts = pl.DataFrame(list(version.manifest["row_counts"].items()), ["table", "rows"], orient="row")
    place = {"version": version.manifest["version"], "path": dg.MetadataValue.path(version.folder)}
    return _describe_frame("", int(counts["rows"].sum()), counts) | place


def describe_table(version: Version, name: str) -> dict[str, Any]:
    metadata = {
        "dagster/row_count": version.manifest["row_counts"][name],
        "dagster/column_schema": column_schema(_TABLES[name]),
        "dagster/uri": version.location(name),
        "version": version.manifest["version"],
    }
    if (rows := version.scan(name)) is not None:
        # The reason for rejecting a row quotes a cell of it.
        shown = rows.drop("reason") if name == REJECTED_ROWS.name else rows
        metadata["preview"] = _preview(shown.head(PREVIEW_ROWS).collect())
    return metadata


def column_schema(table: Table) -> dg.TableSchema:
    """A table's columns as published."""
    return _schema(table.name, ({"study": TEXT} if table.name in STUDY_TABLES else {}) | table.columns)


def check_result(key: dg.AssetKey, check: Check, rows: pl.DataFrame) -> dg.AssetCheckResult:
    examples = {"rows": markdown(rows.drop(check.personal).head(OFFENDING_ROWS))} if rows.height else {}
    return dg.AssetCheckResult(
        check_name=check.name,
        asset_key=key,
        passed=rows.is_empty(),
        severity=dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN,
        description=check.remedy if rows.height else None,
        metadata={"offending_rows": rows.height, **examples},
    )


def _describe_frame(table: str, rows: int, preview: pl.DataFrame) -> dict[str, Any]:
    schema = _schema(table, preview.schema)
    return {"dagster/row_count": rows, "dagster/column_schema": schema, "preview": _preview(preview)}


def _schema(table: str, columns: Mapping[str, pl.DataType]) -> dg.TableSchema:
    terms = {"study": STUDY, **_TABLES[table].terms} if table in _TABLES else {}
    meanings = {name: term.meaning for name, term in terms.items() if isinstance(term, Term)}
    return dg.TableSchema([dg.TableColumn(name, str(dtype), meanings.get(name)) for name, dtype in columns.items()])


def _preview(rows: pl.DataFrame) -> dg.MarkdownMetadataValue:
    return markdown(rows.select(pl.exclude(_PERSONAL)))


def markdown(frame: pl.DataFrame) -> dg.MarkdownMetadataValue:
    lines = [[_cell(name) for name in frame.columns], ["---"] * frame.width]
    lines += [[_cell(value) for value in row] for row in frame.iter_rows()]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines))


def _cell(value: object) -> str:
    """A value as text that Markdown will not take for markup."""
    if value is None or isinstance(value, float):
        return "" if value is None else f"{value:.6g}"
    return re.sub(r"([\\`*_\[\]<>|!&~:])", r"\\\1", " ".join(str(value).split())[:200])
