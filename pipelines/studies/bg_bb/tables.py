"""The tables and parameters that a `bg_bb` study publishes."""

from repeatbuy.pipelines.core.tables import METHOD, OBSERVED, THEORETICAL, Table, Term
from repeatbuy.pipelines.studies.forecasting import PERIOD
from repeatbuy.pipelines.studies.intervals import INTERVAL_COLUMNS

_NOTE = "Fader, Hardie and Berger (2005), "
PATTERN = {
    "x": Term("Frequency (x)", "whole", "Fitted periods with a purchase, after the customer's first."),
    "t_x": Term("Recency (t_x)", "whole", "The last of those periods, counted from the customer's first."),
    "n": Term("Age (n)", "whole", "Periods from the customer's first purchase to the end of calibration."),
}
SCORES = {
    "p_alive": Term(
        "P(alive)",
        "percent",
        "The chance that the customer is still active just after calibration.",
        _NOTE + "section 4",
        True,
    ),
    "expected_transactions": Term(
        "Expected transactions", "rate", "From the end of calibration to the horizon.", _NOTE + "section 5"
    ),
    "det": Term(
        "Discounted transactions (DET)",
        "rate",
        "All future transactions, discounted to the present.",
        _NOTE + "equation 4",
    ),
}
RECENCY_FREQUENCY = Table(
    "recency_frequency",
    {
        "method": METHOD,
        **PATTERN,
        "customers": Term("Customers", "count", "Customers with this purchase history."),
        **{name: SCORES[name] for name in ("p_alive", "expected_transactions")},
        "observed_transactions": Term("In the holdout", "rate", "Transactions per customer in the holdout."),
        "det": SCORES["det"],
        "expected_in_holdout": Term("Expected in the holdout", "rate", "Transactions forecast per customer there."),
    },
    meaning="Each purchase history that occurs, and what to expect of one customer who has it.",
)
CUSTOMER_FIT = Table(
    "customer_fit",
    {"method": METHOD, "x": PATTERN["x"], "observed": OBSERVED, "theoretical": THEORETICAL},
    meaning="Customers by their number of repeat transactions in calibration.",
)
CUSTOMER_FORECAST = Table(
    "customer_forecast", {"method": METHOD, "period": PERIOD, **INTERVAL_COLUMNS}, (), "Repeat transactions per period."
)
REVENUE_FORECAST = Table(
    "revenue_forecast", CUSTOMER_FORECAST.terms, meaning="Revenue per period, from the customers' repeat transactions."
)
CUSTOMER_SCORES = Table(
    "customer_scores",
    {
        "household": Term("Customer", "text", "The customer's id, as matched: 00123 and 123 are one customer."),
        **PATTERN,
        **SCORES,
        "household_id": Term("Id in the input", "text", "The customer's id as the input spells it, to join back on."),
        "expected_spend": Term("Expected spend", "money", "Per future transaction.", "Fader, Hardie and Lee (2005)"),
        "expected_revenue": Term("Expected revenue", "money", "From the end of calibration to the horizon."),
        "residual_value": Term("Residual value", "money", "All future revenue at present value, times the margin."),
    },
    ("household",),
    "Each customer's scores, by the headline method.",
)
REVENUE_TENTHS = Table(
    "revenue_tenths",
    {
        "method": METHOD,
        "tenth": Term("Tenth", "whole", "Of the customers, by the revenue forecast for them. 1 is the highest."),
        "customers": Term("Customers", "count", "A tenth of them. Customers who tie are shared between tenths."),
        "observed": OBSERVED,
        "theoretical": THEORETICAL,
    },
    meaning="The holdout's revenue, by tenth of the customers ranked on calibration alone.",
)
NEW_CUSTOMER_VALUE = Table(
    "new_customer_value",
    {
        "method": METHOD,
        "first_spend": Term("First purchase", "money", "The mean spend in a customer's first period."),
        "det": SCORES["det"],
        "repeat_spend": Term(
            "Spend per repeat transaction", "money", "Repeat revenue over repeat transactions, in calibration."
        ),
        "lifetime_value": Term("Lifetime value", "money", "(First purchase + DET x spend per repeat) x the margin."),
    },
    meaning="What a customer who joins at the end of calibration is worth, before the cost of acquiring them.",
)

ESTIMATES = (
    Term("alpha", "exact", "With beta, how the chance of buying in a period varies between active customers."),
    Term("beta", "exact", "The average chance of buying is alpha / (alpha + beta)."),
    Term("gamma", "exact", "With delta, how the chance of lapsing in a period varies between customers."),
    Term("delta", "exact", "The average chance of lapsing is gamma / (gamma + delta)."),
    Term("p", "exact", "The chance of buying in a period, where all active customers share it.", "", True),
    Term("theta", "exact", "The chance of lapsing in a period, where all customers share it.", "", True),
    Term("season_", "exact", "The shift in the log-odds of buying in that month or quarter of the year."),
    Term("spend_p", "exact", "The larger it is, the less one customer's spend varies between transactions."),
    Term("spend_q", "exact", "The larger it is, the less customers differ in their mean spend."),
    Term("spend_gamma", "exact", "Mean spend per transaction is spend_p x spend_gamma / (spend_q - 1)."),
    Term("spend_mean", "exact", "Mean spend per transaction, where spend_p or spend_q is infinite."),
    Term("spend_scale", "exact", "Scales expected spend so that calibration's repeat revenue is matched."),
)
