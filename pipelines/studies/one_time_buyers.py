"""Detects an export from which the customers who bought only once were filtered out."""

import polars as pl
from scipy.special import pdtr

from repeatbuy.models import bg_bb

REMEDY = (
    "Customers who bought once may have been filtered out, which makes the rest look more loyal than new customers "
    "are. Export every customer, or read the results as being of repeat customers only."
)
_USUAL_SHARE = 0.25
_SHORTFALL = 0.5
_P_VALUE = 0.001


def missing_one_time_buyers(summary: pl.DataFrame) -> pl.DataFrame:
    """One row if BG/BB, fitted to the whole window, expects over twice the one-time buyers seen, beyond chance."""
    patterns = bg_bb.Patterns(*summary.sort("n", "t_x", "x").select("x", "t_x", "n", "sample"))
    seen, problems = patterns.by_frequency()[0], []
    if seen < _USUAL_SHARE * patterns.customers.sum() and (model := bg_bb.fit(patterns).model):
        expected = model.by_frequency(patterns)[0]
        if seen < _SHORTFALL * expected and pdtr(seen, expected) < _P_VALUE:
            problems.append(f"The window has {seen:,.0f} one-time buyers, where the model expects {expected:,.0f}.")
    return pl.DataFrame({"problem": problems}, {"problem": pl.String})
