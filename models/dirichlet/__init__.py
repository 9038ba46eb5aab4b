"""The NBD-Dirichlet model of buying in a steady market (Ehrenberg, Appendix C; Rungie).

These names are the public interface, described in docs/dirichlet.md. The modules behind them work on many
models at once, and are the pipeline's.
"""

from repeatbuy.models.dirichlet.fitting import NotEstimable
from repeatbuy.models.dirichlet.interface import Dirichlet, Fit, fit, fit_counts
from repeatbuy.models.dirichlet.tracking import what_if

__all__ = ["Dirichlet", "Fit", "NotEstimable", "fit", "fit_counts", "what_if"]
