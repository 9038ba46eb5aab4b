"""Panels for tracking studies, made from counts of purchases."""

import numpy as np
import polars as pl

from repeatbuy.models.dirichlet import Dirichlet

MARKET = Dirichlet(M=3, A=4, S=2, shares={"A": 0.4, "B": 0.3, "C": 0.2, "D": 0.1})


def lines_of(purchases, category="all", brands="ABCDEFGH"):
    """One line per purchase of an array (period, household, brand), priced by its position."""
    period, household, brand = np.unravel_index(np.arange(purchases.size).repeat(purchases.ravel()), purchases.shape)
    columns = {"household": household, "period": period + 1, "brand": np.array(list(brands))[brand]}
    lines = pl.DataFrame(columns).with_row_index("trip")
    return lines.with_columns(category=pl.lit(category), spend=1 + pl.col("trip") % 7 / 4)


def panel_of(folder, lines, weights=None, **study):
    """A panel of these lines with the study `study`, which tracks each period. `weights` lists all its households."""
    folder.mkdir(exist_ok=True)
    lines.write_parquet(folder / "lines.parquet")
    known = ("household", "period", "date", "trip", "category", "brand", "spend")
    panel = {"files": "lines.parquet", "columns": {name: name for name in known if name in lines.columns}}
    if weights is not None:
        pl.DataFrame({"household": range(len(weights)), "weight": weights}).write_parquet(folder / "members.parquet")
        panel["households"] = {"file": "members.parquet", "key": "household", "weight": "weight"}
    return panel | {"studies": {"study": {"model": "tracking", "length": 1} | study}}


def values(table, column, **where):
    return table.filter(pl.col(key).eq_missing(value) for key, value in where.items())[column].to_list()
