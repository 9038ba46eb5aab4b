"""The shape of a published table, and the tables that every model or panel has."""

from dataclasses import dataclass

import polars as pl

TEXT, NUMBER, WHOLE, FLAG = pl.String(), pl.Float64(), pl.Int64(), pl.Boolean()


@dataclass(frozen=True)
class Table:
    """A published table. A study's tables get their leading `study` column when they are published."""

    name: str
    columns: dict[str, pl.DataType]
    engine_order: tuple[str, ...] = ()
    """For a table that stays in the engine, the columns to sort by. Others keep the order written."""

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame in this table's columns and types. Absent columns, NaN and infinities become null."""
        if unknown := set(frame.columns) - self.columns.keys():
            raise ValueError(f"{self.name} has no column {sorted(unknown)}")
        absent = (pl.lit(None).alias(name) for name in self.columns if name not in frame.columns)
        typed = frame.with_columns(absent).head(frame.height).select(*self.columns).cast(pl.Schema(self.columns))
        return typed.with_columns(
            pl.when(pl.col(name).is_finite()).then(name) for name, dtype in self.columns.items() if dtype == NUMBER
        )


FITS = Table(
    "fits",
    {
        "category": TEXT,
        "model": TEXT,
        "method": TEXT,
        "headline": FLAG,
        "status": TEXT,
        "reason": TEXT,
        "notes": TEXT,
        "log_likelihood": NUMBER,
        "chi_square": NUMBER,
        "df": WHOLE,
        "p_value": NUMBER,
        "penetration_mae": NUMBER,
        "lr_p_value": NUMBER,
        "sse": NUMBER,
        "holdout_error": NUMBER,
    },
)
PARAMETERS = Table(
    "parameters",
    {
        "category": TEXT,
        "method": TEXT,
        "parameter": TEXT,
        "brand": TEXT,
        "value": NUMBER,
        "std_error": NUMBER,
    },
)
ROW_COUNTS = Table("row_counts", {"file": TEXT, "outcome": TEXT, "rows": WHOLE})
REJECTED_ROWS = Table("rejected_rows", {"file": TEXT, "line": WHOLE, "reason": TEXT, "text": TEXT})
