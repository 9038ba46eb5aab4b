"""Unit sales to a cohort of new customers, the CDNOW model (Fader and Hardie 2001). See docs/cohort-sales.md."""

from repeatbuy.models.cohort_sales.fitting import Fit, fit, fit_first_period
from repeatbuy.models.cohort_sales.model import Cohort, Model

__all__ = ["Cohort", "Fit", "Model", "fit", "fit_first_period"]
