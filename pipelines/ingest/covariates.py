"""The studies' covariates, from their stored lines to one small table. studies/covariates.py reads it."""

import polars as pl

from repeatbuy.pipelines.core.matching import column_key, where_key
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines.line_store import Stored
from repeatbuy.pipelines.formats.fields import Layout


def write_covariates(warehouse: Warehouse, panel: Panel, layout: Layout, stored: list[Stored]) -> None:
    """Make `covariates`, with one row per row of each file.

    Its columns are the `setting` that names the file, as JSON; `resolution` and `tick`; `covariate_<n>` for each of
    the setting's `columns`; and `where_<slot>`, the match key of each `where` column that the file has.
    """
    if not layout.covariates:
        return
    slots = {column: slot for slot, column in enumerate(layout.where)}
    frames = [pl.DataFrame(schema={"setting": pl.String, "resolution": pl.String, "tick": pl.Int32})]
    for part, table in zip(layout.covariates, panel.covariate_tables().values(), strict=True):
        for file in (each for each in stored if each.part is part and not each.copy_of):
            rows = warehouse.query("ingest/covariates", part=part, number=file.file)
            for label in (field for field in part.fields if field.kind == "label"):
                texts = rows.drop_in_place(label.name).cast(pl.String)
                keys = {text: where_key(text) for text in texts.drop_nulls().unique()}
                rows = rows.with_columns(texts.replace(keys).alias(f"where_{slots[column_key(label.column)]}"))
            setting, resolution = pl.lit(table.model_dump_json()), pl.lit(file.parsed.resolution, pl.String)
            frames.append(rows.with_columns(setting=setting, resolution=resolution))
    warehouse.write("covariates", pl.concat(frames, how="diagonal_relaxed"))
