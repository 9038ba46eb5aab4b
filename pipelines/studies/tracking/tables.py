"""The published tables of a `tracking` study, and the one definition of each measure and driver."""

from repeatbuy.pipelines.core.tables import BRAND, CATEGORY, FITS, OBSERVED, THEORETICAL, Table, Term
from repeatbuy.pipelines.studies.dirichlet import measures

MEASURES: dict[str, Term] = {
    **{name: measures.BRAND[name] for name in ("penetration", "frequency", "share")},
    "purchases_per_household": Term("Purchases per household", "rate", "Penetration times frequency."),
    "spend_per_purchase": Term("Spend per purchase", "money", "Spending over purchases, in the data's currency."),
}
DRIVERS = {
    "penetration": Term("Penetration", "count", "Through more or fewer buyers."),
    "frequency": Term("Frequency", "count", "Through more or fewer purchases per buyer."),
    "spend_per_purchase": Term("Spend per purchase", "count", "Through price, pack size or quantity."),
    "switching": Term("Switching", "count", "Purchases gained from other brands, less those lost to them."),
    "category_rate": Term(
        "Category rate", "count", "From households that bought the category in both periods, but more or less often."
    ),
    "joined_category": Term("Joined category", "count", "From households that bought the category only in the later."),
    "left_category": Term("Left category", "count", "From households that bought the category only in the earlier."),
}
BREAKDOWNS = {
    "purchases": ("penetration", "frequency"),
    "spend": ("penetration", "frequency", "spend_per_purchase"),
    "source": ("switching", "category_rate", "joined_category", "left_category"),
}
BUYERS = {
    "retained": Term("Retained", "count", "Households that bought in both periods."),
    "new": Term("New", "count", "Households that bought only in the later period. They may have bought before."),
    "lost": Term("Lost", "count", "Households that bought only in the earlier period. They may buy again."),
}

PERIOD = Term("Period", "whole", "The tracked period, from 1. Of two that are compared, the later.")
PERIOD_START = Term("Starts", "text", "The period's first day, month or period number.")
CHANGE = Term("Change", "exact", "Since the period `lag` before.")
CHANGE_FLAG = Term("Flag", "flag", "up or down, by more than sampling noise would give one time in 20.")
EXPECTED = Term(
    "Expected penetration", "percent", "What the brand's earlier penetration, its new share and the category imply."
)
_KEYS = {"category": CATEGORY, "brand": BRAND, "period": PERIOD}

BRAND_TREND = Table(
    "brand_trend",
    {
        **_KEYS,
        "period_start": PERIOD_START,
        "measure": Term("Measure", "text", f"One of {', '.join(MEASURES)}."),
        "observed": OBSERVED,
        "theoretical": THEORETICAL,
        "change": CHANGE,
        "std_error": Term("Standard error", "exact", "Of the change. Empty where it is not tested."),
        "flag": CHANGE_FLAG,
        "expected": EXPECTED,
    },
    meaning="One row per brand, period and measure: its level, its norm, and whether its change is real.",
)
SALES_DRIVERS = Table(
    "sales_drivers",
    {
        **_KEYS,
        "breakdown": Term("Breakdown", "text", "purchases, spend or source. Each adds up to the change."),
        "driver": Term("Driver", "text", f"One of {', '.join(DRIVERS)}."),
        "value": Term("Value", "count", "The driver's part of the change in purchases or, for `spend`, in spend."),
    },
    meaning="One row per brand, period, breakdown and driver of the change in sales.",
)
BUYER_FLOWS = Table(
    "buyer_flows",
    {
        **_KEYS,
        "buyers": Term("Buyers", "text", "retained, new or lost."),
        "observed": Term(OBSERVED.label, "count", "Households."),
        "theoretical": Term(THEORETICAL.label, "count", "Households in a steady market, by the earlier period's fit."),
    },
    meaning="One row per brand, period and group of buyers.",
)
SWITCHING = Table(
    "switching",
    {
        "category": CATEGORY,
        "period": PERIOD,
        "from_brand": Term("From", "text", "The brand bought in the earlier period."),
        "to_brand": Term("To", "text", "The brand bought in the later period."),
        "observed": Term(OBSERVED.label, "count", "Purchases that moved from the one brand to the other."),
        "theoretical": Term(THEORETICAL.label, "count", "That flow in a steady market, by the earlier period's fit."),
        "net": Term("Net", "count", "This flow less the opposite one. In a steady market it is 0."),
        "std_error": Term("Standard error", "count", "Of the net flow. Empty where it is not tested."),
        "flag": CHANGE_FLAG,
    },
    meaning="One row per period and ordered pair of brands: gains and losses.",
)
PERIOD_FITS = Table(
    "period_fits",
    {
        "category": CATEGORY,
        "period": PERIOD,
        "period_start": PERIOD_START,
        "period_end": Term("Ends", "text", "The period's last day, month or period number."),
        **{name: FITS.terms[name] for name in ("status", "reason", "penetration_mae")},
        "M": Term("M", "exact", "Category purchases per household."),
        "A": Term("A", "exact", "The NBD's scale, M / K. It is 0 for the Poisson."),
        "K": Term("K", "exact", "The NBD's shape. Empty where it is infinite."),
        "S": Term("S", "exact", "How much buyers switch. Empty where it is infinite or the data says nothing of it."),
    },
    meaning="One row per category and tracked period: the pooled fit that its norms are from.",
)
BENCHMARKS = (BRAND_TREND, SALES_DRIVERS, BUYER_FLOWS, SWITCHING)
