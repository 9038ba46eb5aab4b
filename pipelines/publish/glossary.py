"""The explanations that the report and the workbook share. A measure's own is with its definition."""

from repeatbuy.pipelines.core.tables import OBSERVED, THEORETICAL
from repeatbuy.pipelines.studies.dirichlet import measures

GENERAL = {term.label: term.meaning for term in (OBSERVED, THEORETICAL)}

FLAGS = (
    "▲ is above the norm and ▼ below it, by more than sampling noise would give one time in 20. "
    "A figure that rests on too few buyers is not tested."
)
RANKING = (
    "Findings are ranked by the size of the gap, less what sampling noise could explain, with more weight for "
    "brands with more buyers. Gaps under 2% are left out."
)
EVIDENCE = (
    "Chance gives a gap with strong evidence less than once in 1,000 comparisons, and one with moderate evidence "
    "up to once in 20."
)

MEASURES = measures.CATEGORY | measures.BRAND

OUTCOMES = {
    "used": "used as purchases",
    "empty": "empty",
    "excluded": "left out by `exclude`",
    "no_household": "with no household",
    "not_a_purchase": "with units of 0 or less, or a refund",
    "not_in_lookup": "with no date or units in their lookup",
    "not_in_panel": "of households outside the panel",
    "rejected": "unreadable (listed in rejected_rows.csv)",
    "header": "repeating the header",
    "total": "holding a total",
    "duplicate_file": "in a file delivered twice",
    "overlap": "also in a newer file",
}
"""What became of an input row, to follow a number of rows."""

STATUSES = {"ok": "fitted", "boundary": "at a limit", "not_estimable": "not fitted"}
