"""Trial and repeat of a new product (Fader and Hardie 2004, after Eskin). See docs/depth-of-repeat.md."""

from repeatbuy.models.depth_of_repeat.fitting import Fit, fit
from repeatbuy.models.depth_of_repeat.model import Model, components

__all__ = ["Fit", "Model", "components", "fit"]
