"""Finds the columns of an order export whose blanks take the value on the trip's first line."""

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.engines.duckdb.scan import Scan
from repeatbuy.pipelines.formats.columns import Column
from repeatbuy.pipelines.formats.order_exports import is_from_shopify, is_on_every_trip, reuses_trips


def given_once_per_trip(scan: Scan, table: Sql, files: list[int] | None) -> list[Column]:
    """The columns whose blanks, among the typed lines of any of these files, are to take the trip's value."""
    identifying = [column for column in (scan.household, scan.time) if column]
    wheres = [column for column in scan.columns if column.field.roles == {"where"}]
    if not scan.trip or not (identifying or wheres) or scan.role != "files" or scan.reading.format.wide:
        return []
    lines = {"table": table, "columns": [*identifying, *wheres]}
    for file in scan.row("files_with_blanks", files=files, **lines)["files"] or ():
        found = scan.row("trip_gaps", number=file if files else None, **lines)
        if columns := _to_fill(scan, found, identifying, wheres):
            return columns
    return []


def _to_fill(scan: Scan, found: dict[str, int], identifying: list[Column], wheres: list[Column]) -> list[Column]:
    is_shopify = is_from_shopify(scan.table.columns)
    if reuses_trips(found) and not is_shopify:
        return []

    def is_once(column: Column) -> bool:
        return bool(found[f"{column.name}_gaps"]) and found[f"{column.name}_most"] == 1

    is_by_order = is_shopify or any(map(is_once, identifying))
    # A blank may be a line's own value, as in a promotion flag, so the file must show otherwise.
    return [column for column in identifying if found[f"{column.name}_gaps"]] + [
        column
        for column in wheres
        if is_once(column)
        and not column_key(column.field.column).startswith(("lineitem", "vendor"))
        and (is_by_order or is_on_every_trip(found, column))
    ]
