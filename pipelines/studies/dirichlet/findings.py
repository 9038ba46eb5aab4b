"""The table `findings`: the gaps that are real after the correction for many tests, and the unusual ones among them."""

import numpy as np
import polars as pl
from scipy.special import stdtr

from repeatbuy.models.dirichlet.findings import TypicalGap, discoveries
from repeatbuy.pipelines.studies.base import FOLDS
from repeatbuy.pipelines.studies.dirichlet.tables import FINDINGS

FEWEST_BRANDS = 100
"""The typical gap on a measure is estimated only from this many tested brands or more."""
_UNUSUAL = 1.96
_SMALLEST_ERROR = 1e-7


def find(gaps: pl.DataFrame) -> pl.DataFrame:
    """From the table `dirichlet_gaps`, which holds every tested comparison of the study."""
    t, gap, error, share = (gaps[name].to_numpy() for name in ("t", "gap", "gap_error", "share"))
    z, shrunk = np.full((2, gaps.height), np.nan)
    for measure in gaps["measure"].unique():
        own = (gaps["measure"] == measure).to_numpy() & (error >= _SMALLEST_ERROR)
        if own.sum() >= FEWEST_BRANDS:
            brands = gap[own], error[own], share[own]
            z[own], shrunk[own] = TypicalGap.fit(*brands).judge(*brands)
    level = pl.Series(np.where(z * np.sign(gap) > _UNUSUAL, "unusual", "real"), dtype=pl.String)
    judged = gaps.drop("t", "gap", "gap_error", "share").with_columns(level=level, z=z, shrunk_gap=shrunk)
    return FINDINGS.conform(judged.filter(discoveries(2 * stdtr(FOLDS - 1, -np.abs(t)))))
