"""A launch with rejection and promotions, after Fader, Hardie and Huang (2004). See docs/trial-repeat.md."""

from repeatbuy.models.trial_repeat.fitting import Fit, fit
from repeatbuy.models.trial_repeat.launch import Launch
from repeatbuy.models.trial_repeat.model import Model

__all__ = ["Fit", "Launch", "Model", "fit"]
