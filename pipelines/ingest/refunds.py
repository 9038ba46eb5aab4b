"""Refund lines, which have negative units or spend, and the purchases that they cancel."""

from dataclasses import dataclass

import polars as pl

from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted


@dataclass(frozen=True)
class Refunds:
    cancelled: pl.DataFrame
    """The `lines` that are no purchase after all, by `file` and `tick`."""
    notes: list[str]


def settle_refunds(warehouse: Warehouse, panel: Panel, values: dict[str, object], *, any_refund: bool) -> Refunds:
    """Make `refunds`, which is empty unless the panel nets them, from the lines in `kept`."""
    is_net = panel.refunds == "net" and any_refund
    lines, notes = pl.DataFrame(schema={"file": pl.Int32, "tick": pl.Int32, "lines": pl.Int64}), []
    if any_refund:
        warehouse.build("ingest/refund_lines", **values, newest_delivery=panel.overlap == "newest")
        warehouse.build("ingest/cancelled_purchases", **values)
        if count := warehouse.peek("cancelled_purchases", 0)[0]:
            fate = "left out" if is_net else "still counted: set `refunds: net` to leave them out"
            notes.append(f"Refunds on the same trip cancel {counted(count, 'purchase')}. Such purchases are {fate}.")
            lines = warehouse.query("ingest/cancelled_lines") if is_net else lines
    warehouse.view("ingest/refunds", **values, subtracted=is_net)
    return Refunds(lines, notes)
