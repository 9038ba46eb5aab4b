"""The explanations that the report and the workbook share. A measure's own is with its definition."""

from repeatbuy.pipelines.core.tables import OBSERVED, THEORETICAL
from repeatbuy.pipelines.studies.dirichlet import measures
from repeatbuy.pipelines.studies.dirichlet.tables import FINDINGS

GENERAL = {term.label: term.meaning for term in (OBSERVED, THEORETICAL)}

FLAGS = (
    "▲ is above the norm and ▼ below it, by more than sampling noise would give one time in 20. "
    "A figure that rests on too few buyers is not tested."
)
RANKING = (
    "Brands are ranked by the number of households that their largest gap amounts to, so large brands and wide gaps "
    "lead. Those in categories that the model does not fit closely come last."
)
LEVELS = FINDINGS.terms["level"].meaning

MEASURES = measures.CATEGORY | measures.BRAND

OUTCOMES = {
    "used": "used as purchases",
    "empty": "empty",
    "excluded": "left out by `exclude`",
    "no_household": "with no household",
    "not_a_purchase": "with units of 0 or less, or a refund",
    "not_in_lookup": "with no date or units in their lookup",
    "not_in_panel": "of households outside the panel",
    "rejected": "unreadable (listed in the table rejected_rows)",
    "header": "repeating the header",
    "total": "holding a total",
    "duplicate_file": "in a file delivered twice",
    "overlap": "also in a newer file",
}
"""What became of an input row, to follow a number of rows."""

STATUSES = {"ok": "fitted", "boundary": "at a limit", "not_estimable": "not fitted"}
