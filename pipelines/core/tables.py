"""How a published table, column or measure is defined, and the tables that every model or panel has.

Each is defined once. The checks, the report, the workbook and Dagster's column descriptions read these definitions.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import polars as pl

TEXT, NUMBER, WHOLE, FLAG = pl.String(), pl.Float64(), pl.Int64(), pl.Boolean()

Kind = Literal["text", "flag", "yes_no", "whole", "count", "percent", "rate", "money", "exact"]
"""How a value is typed and shown. `flag` is text such as `high`, `count` may be weighted, `exact` keeps four digits."""
_TYPES: dict[Kind, pl.DataType] = {"text": TEXT, "flag": TEXT, "yes_no": FLAG, "whole": WHOLE}


@dataclass(frozen=True)
class Term:
    """A published column, or a measure in a table that has one row per measure."""

    label: str
    kind: Kind
    meaning: str
    reference: str = ""
    """Where the literature defines it, such as "Ehrenberg C.11"."""
    is_proportion: bool = False
    """Whether it must lie in [0, 1], which the check `probabilities_in_range` then holds it to."""


@dataclass(frozen=True)
class Table:
    """A published table. A study's tables get their leading `study` column when they are published."""

    name: str
    terms: Mapping[str, Term]
    engine_order: tuple[str, ...] = ()
    """For a large table, which stays in the engine, the columns to sort by. Others keep the order written."""
    meaning: str = ""
    """What one row is."""

    @cached_property
    def columns(self) -> dict[str, pl.DataType]:
        return {name: _TYPES.get(term.kind, NUMBER) for name, term in self.terms.items()}

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame in this table's columns and types. Absent columns, NaN and infinities become null."""
        if unknown := set(frame.columns) - self.columns.keys():
            raise ValueError(f"{self.name} has no column {sorted(unknown)}")
        absent = (pl.lit(None).alias(name) for name in self.columns if name not in frame.columns)
        typed = frame.with_columns(absent).head(frame.height).select(*self.columns).cast(pl.Schema(self.columns))
        return typed.with_columns(
            pl.when(pl.col(name).is_finite()).then(name) for name, dtype in self.columns.items() if dtype == NUMBER
        )


STUDY = Term("Study", "text", "The study's name in the project file.")
CATEGORY = Term("Category", "text", "The product category. Empty for a model that has none.")
BRAND = Term("Brand", "text", "The brand. Empty in a row for the whole category.")
METHOD = Term("Method", "text", "How the model was fitted.")
OBSERVED = Term("O (observed)", "exact", "What the data shows.")
THEORETICAL = Term(
    "T (theoretical)", "exact", "What the model expects. For a brand, the norm for a brand of its size in its category."
)
_FILE = Term("File", "text", "The input file.")

FITS = Table(
    "fits",
    {
        "category": CATEGORY,
        "model": Term("Model", "text", "The study's model."),
        "method": METHOD,
        "headline": Term("Headline", "yes_no", "Whether the report and the workbook show this method."),
        "status": Term("Status", "text", "ok, boundary (a parameter is at a limit) or not_estimable."),
        "reason": Term("Reason", "text", "Why the status is not ok, and what to do about it."),
        "notes": Term("Notes", "text", "Who was left out, and other caveats."),
        "log_likelihood": Term("Log-likelihood", "exact", "At the fitted parameters."),
        "chi_square": Term("Chi-square", "exact", "Observed against expected counts of households."),
        "df": Term("Degrees of freedom", "whole", "Of the chi-square."),
        "p_value": Term("p-value", "exact", "Of the chi-square. Small values reject the model."),
        "penetration_mae": Term("Penetration error", "percent", "Mean absolute gap in the named brands' penetrations."),
        "lr_p_value": Term("Likelihood-ratio p-value", "exact", "Of the simpler model against the full one."),
        "sse": Term("Sum of squared errors", "exact", "Of a least-squares fit."),
        "holdout_error": Term("Holdout error", "percent", "The holdout's forecast over its actual total, less 1."),
        "spend_correlation": Term(
            "Spend-frequency correlation", "exact", "Across customers, of spend per transaction with frequency."
        ),
    },
    meaning="One row per category and method: whether the model could be fitted, and how well it fits.",
)
PARAMETERS = Table(
    "parameters",
    {
        "category": CATEGORY,
        "method": METHOD,
        "parameter": Term("Parameter", "text", "Its symbol on the model's page of the docs."),
        "brand": BRAND,
        "value": Term("Value", "exact", "The estimate. Empty where it is infinite or does not exist."),
        "std_error": Term("Standard error", "exact", "Of the estimate, where the method gives one."),
    },
    meaning="One row per fitted parameter.",
)
SEGMENTS = Table(
    "segments",
    {
        "parent": Term("Study of the whole", "text", "The study whose `by` made this segment."),
        "column": Term("Column", "text", "The column that `by` names, or first_purchase."),
        "value": Term("Segment", "text", "The column's value, or the period in which the cohort joined."),
        "households": Term("Households", "count", "The segment's base if it has its own, or else its buyers."),
    },
    meaning="One row per segment. Its `study` names that segment's rows in every other table.",
)
ROW_COUNTS = Table(
    "row_counts",
    {
        "file": _FILE,
        "outcome": Term("Outcome", "text", "Whether the rows were used, or why they were left out."),
        "rows": Term("Rows", "whole", "How many rows had that outcome."),
    },
    meaning="One row per input file and outcome. A file's rows add up to all that it holds.",
)
REJECTED_ROWS = Table(
    "rejected_rows",
    {
        "file": _FILE,
        "line": Term("Line", "whole", "The row's line in the file."),
        "reason": Term("Reason", "text", "Why it could not be read."),
        "text": Term("Text", "text", "The row as written. It may hold personal data."),
    },
    meaning="One row per input row that could not be read.",
)
