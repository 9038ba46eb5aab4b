"""What the Dagster UI shows of a table."""

import re
from base64 import b64encode
from typing import Any

import dagster as dg
import polars as pl

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.steps import Step
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.publish.sections import SECTIONS

PREVIEW_ROWS = 10
PARAMETER_ROWS = 40


def describe(panel: Panel, step: Step, warehouse: Warehouse) -> dict[str, Any]:
    """The row count, schema and a preview of a step's first table; a fit's parameters; the benchmarks' plot."""
    warehouse = warehouse.within(step.study)
    total = warehouse.read("coverage")["lines"].item() if "coverage" in step.tables else None
    rows, preview = warehouse.peek(step.tables[0], PREVIEW_ROWS, total)
    metadata = describe_frame(rows, preview) | {
        "dagster/table_name": f"{warehouse.schema}.{step.tables[0]}",
        "tables": ", ".join(step.tables),
    }
    if "parameters" in step.tables:
        overall = warehouse.read("parameters").filter(pl.col("brand").is_null()).drop("brand")
        metadata["parameters"] = markdown(overall.head(PARAMETER_ROWS))
    if step.study and step.name == "benchmarks":
        plot = SECTIONS[panel.studies[step.study].model].plot(warehouse.read)
        metadata["plot"] = dg.MetadataValue.md(
            f"![plot](data:image/svg+xml;base64,{b64encode(plot.svg().encode()).decode()})"
        )
    return metadata


def describe_frame(rows: int, preview: pl.DataFrame) -> dict[str, Any]:
    columns = [dg.TableColumn(name, str(dtype)) for name, dtype in preview.schema.items()]
    return {
        "dagster/row_count": rows,
        "dagster/column_schema": dg.TableSchema(columns),
        "preview": markdown(preview),
    }


def markdown(frame: pl.DataFrame) -> dg.MarkdownMetadataValue:
    lines = [[_cell(name) for name in frame.columns], ["---"] * frame.width]
    lines += [[_cell(value) for value in row] for row in frame.iter_rows()]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines))


def _cell(value: object) -> str:
    """A value as text that Markdown will not take for markup."""
    if value is None or isinstance(value, float):
        return "" if value is None else f"{value:.6g}"
    return re.sub(r"([\\`*_\[\]<>|!&~:])", r"\\\1", " ".join(str(value).split())[:200])
