"""The BG/BB and G/BB models of a customer base (Fader, Hardie and Berger 2005). See docs/bg-bb.md."""

from repeatbuy.models.bg_bb.calendar_fitting import fit_calendar
from repeatbuy.models.bg_bb.calendar_model import CalendarModel
from repeatbuy.models.bg_bb.fitting import Fit, fit, likelihood_ratio
from repeatbuy.models.bg_bb.model import Model
from repeatbuy.models.bg_bb.patterns import Patterns

__all__ = ["CalendarModel", "Fit", "Model", "Patterns", "fit", "fit_calendar", "likelihood_ratio"]
