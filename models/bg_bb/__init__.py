"""The BG/BB and G/BB models of a customer base (Fader, Hardie and Berger 2005). See docs/bg-bb.md."""

from repeatbuy.models.bg_bb.fitting import Fit, fit, likelihood_ratio
from repeatbuy.models.bg_bb.model import Model
from repeatbuy.models.bg_bb.patterns import Patterns

__all__ = ["Fit", "Model", "Patterns", "fit", "likelihood_ratio"]
