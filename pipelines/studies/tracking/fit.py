"""The `fit` step: the pooled Dirichlet of every category in every period, and the norms that follow from it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import EVERYONE, Nbd
from repeatbuy.models.dirichlet.numerics import ratio
from repeatbuy.models.dirichlet.theory import Models, Theory
from repeatbuy.models.dirichlet.tracking import fit_pooled
from repeatbuy.pipelines.core.tables import FITS
from repeatbuy.pipelines.studies.tracking.markets import Markets

MULTINOMIAL = "Buyers switch at least as much as if all had the same preferences, so S is infinite."
_NO_FIT = {
    "Nobody bought the category, so there are no norms.": pl.col("penetration") == 0,
    "Everyone in the base bought the category, so there are no norms. Count the non-buyers too, with `panel_size` "
    "or a households file.": pl.col("penetration") >= EVERYONE,
    "No named brand is left to estimate S from, so there are no norms.": pl.col("model_s").is_nan(),
}
_LIMITS = {
    "One brand had all the purchases, or nobody bought twice, so the data says nothing about S.": ~pl.col("identified"),
    "Buyers switch no more than if each kept to one brand, so S is 0.": pl.col("model_s") == 0,
    MULTINOMIAL: pl.col("model_s") == np.inf,
    "Category purchases are no more spread than a Poisson, so K is infinite.": pl.col("A") == 0,
}


def by_model(values: Floats) -> Floats:
    """(category, brand, period) as (model, brand), with one model per category and period."""
    return values.swapaxes(1, 2).reshape(-1, values.shape[1])


def fit_periods(markets: Markets) -> pl.DataFrame:
    """The rows of period_fits, with `model_s`: the S that the norms use, which may be infinite or a stand-in."""
    buyers, purchases = (by_model(markets.total(name)) / markets.households for name in ("buyers", "purchases"))
    shares = np.nan_to_num(ratio(purchases, purchases[:, :1]))
    named = markets.named.repeat(markets.periods.height, axis=0)[:, 1:]
    models, identified = fit_pooled(buyers[:, 0], purchases[:, 0], buyers[:, 1:], shares[:, 1:], named)
    nbd = models.category
    assert isinstance(nbd, Nbd)
    errors = np.abs(Theory(models).penetration[:, 0] - buyers[:, 1:])
    bought = named & (shares[:, 1:] > 0)
    figures = {
        "penetration": buyers[:, 0],
        "penetration_mae": ratio((errors * bought).sum(-1), bought.sum(-1)),
        **{"M": nbd.mean, "A": nbd.scale, "K": nbd.shape, "S": np.where(identified, models.s, np.nan)},
        **{"model_s": models.s, "identified": identified},
    }
    keys = markets.brands.filter(brand_rank=0).select("category")
    rows = keys.join(markets.periods, how="cross", maintain_order="left_right").hstack(pl.DataFrame(figures))
    no_fit, limit = (
        pl.coalesce(pl.when(case).then(pl.lit(why)) for why, case in c.items()) for c in (_NO_FIT, _LIMITS)
    )
    status = pl.when(no_fit.is_not_null()).then(pl.lit("not_estimable")).when(limit.is_not_null())
    status_and_reason = {"status": status.then(pl.lit("boundary")).otherwise(pl.lit("ok"))}
    return rows.with_columns(**status_and_reason, reason=pl.coalesce(no_fit, limit)).drop("penetration", "identified")


def models_of(fits: pl.DataFrame, shares: Floats) -> Models:
    """The models that `fit_periods` found, for brands with these shares: (category, brand, period)."""
    mean, scale, s = (fits[name].to_numpy() for name in ("M", "A", "model_s"))
    return Models(Nbd(mean, scale), s, by_model(np.nan_to_num(shares)))


def category_fits(periods: pl.DataFrame, notes: Sequence[str]) -> pl.DataFrame:
    """The rows of `fits`: a category is `ok` if all its periods are, and `not_estimable` if none has norms."""
    status, amiss = pl.col("status"), pl.col("status") != "ok"
    rows = periods.group_by("category", maintain_order=True).agg(
        pl.mean("penetration_mae"),
        headline=(status != "not_estimable").any(),
        amiss=amiss.sum(),
        periods=pl.len(),
        newest=pl.col("period").filter(amiss).last(),
        reason=pl.col("reason").filter(amiss).last(),
    )
    others = pl.when(pl.col("amiss") > 1).then(
        pl.format(" `period_fits` has a reason for {} of {}.", "amiss", "periods")
    )
    return FITS.conform(
        rows.select(
            *("category", "headline", "penetration_mae"),
            model=pl.lit("tracking"),
            method=pl.lit("pooled"),
            status=pl.when(~pl.col("headline"))
            .then(pl.lit("not_estimable"))
            .when(pl.col("amiss") > 0)
            .then(pl.lit("boundary"))
            .otherwise(pl.lit("ok")),
            reason=pl.format("Period {}: {}{}", "newest", "reason", others.otherwise(pl.lit(""))),
            notes=pl.lit(" ".join(notes) or None),
        )
    )
