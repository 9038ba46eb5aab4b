"""What the report and the workbook call each measure, and its meaning in one line."""

from repeatbuy.pipelines.core.tables import OBSERVED, THEORETICAL, Term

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

MEASURES = {
    "buyers": Term("Buyers", "count", "Households that bought at least once."),
    "purchases": Term("Purchases", "count", "A purchase is one brand on one shopping trip, however many units."),
    "share": Term("Share", "percent", "The brand's part of all purchases of the category."),
    "penetration": Term("Penetration", "percent", "The part of all households that bought at least once."),
    "frequency": Term("Frequency", "rate", "Purchases per buyer."),
    "category_frequency": Term(
        "Category frequency", "rate", "Purchases of the whole category, any brand, per buyer of this brand."
    ),
    "share_of_requirements": Term(
        "Share of requirements", "percent", "The brand's part of its own buyers' purchases of the category."
    ),
    "sole_buyers": Term("Sole buyers", "percent", "The part of the brand's buyers who bought no other brand."),
    "once_only": Term("Bought once", "percent", "The part of the brand's buyers who bought it only once."),
    "repeat_rate": Term(
        "Repeat rate", "percent", "The part of the brand's first-half buyers who bought it again in the second half."
    ),
    "repeat_frequency": Term(
        "Repeaters' frequency", "rate", "Second-half purchases per household that bought the brand in both halves."
    ),
    "new_buyers": Term(
        "New buyers", "percent", "The part of all households that bought the brand in the second half only."
    ),
    "new_frequency": Term(
        "New buyers' frequency", "rate", "Purchases per household that bought the brand in the second half only."
    ),
    "value_share": Term("Value share", "percent", "The brand's part of all spending on the category."),
    "spend_per_buyer": Term("Spend per buyer", "money", "Spending on the brand per buyer, in the data's currency."),
    "units_per_purchase": Term("Units per purchase", "rate", "Units of the brand bought at a time."),
    "brands_per_buyer": Term("Brands per buyer", "rate", "Different brands bought, with (other) counted as one."),
    "one_brand_buyers": Term("One-brand buyers", "percent", "The part of the category's buyers who kept to one brand."),
    "duplication_coefficient": Term(
        "Duplication coefficient",
        "rate",
        "How many times as likely one brand's buyers are to buy another brand as households at large are.",
    ),
}

OUTCOMES = {
    "used": "used as purchases",
    "empty": "empty",
    "no_household": "with no household",
    "not_a_purchase": "with units of 0 or less",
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
