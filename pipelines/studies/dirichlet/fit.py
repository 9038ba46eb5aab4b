"""The `fit` step: every category by every method, with how well it fits and who was left out."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from repeatbuy.models.common import Floats
from repeatbuy.models.dirichlet.category import Nbd
from repeatbuy.models.dirichlet.fitting import FROM_AGGREGATES, Estimate, Method, NotEstimable, Samples, log_likelihood
from repeatbuy.models.dirichlet.likelihood import chi_square
from repeatbuy.models.dirichlet.theory import Theory
from repeatbuy.pipelines.core.matching import match_key
from repeatbuy.pipelines.core.tables import FITS, PARAMETERS
from repeatbuy.pipelines.studies.dirichlet.observed import Observed
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.tables import MODELS
from repeatbuy.pipelines.studies.dirichlet.tabulate import OTHER

_Parameter = tuple[str, str | None, float, float]
"""A name, a brand, a value and a standard error."""


class Fitted(NamedTuple):
    """Some categories' rows of three tables, and the keys of the brands that `drop_brands` matched in them."""

    fits: list[dict[str, object]]
    parameters: list[tuple[object, ...]]
    models: list[tuple[object, ...]]
    dropped: set[str]


def fit_part(categories: Iterable[Observed]) -> Fitted:
    fits, parameters, models, dropped = part = Fitted([], [], [], set())
    for category in categories:
        dropped.update(map(match_key, category.dropped))
        samples = category.samples()
        estimator, headline, near = category.estimator(samples), True, np.nan
        for method in category.settings.methods:
            row: dict[str, object] = {"category": category.name, "model": "dirichlet", "method": method}
            try:
                estimate = estimator.fit(method, near)
                row |= _goodness(category, samples, estimate)
            except (NotEstimable, ArithmeticError) as error:
                fits.append(row | {"headline": False, "status": "not_estimable", "reason": _reason(error)})
                continue
            row |= {"headline": headline, "status": estimate.status, "reason": " ".join(estimate.reasons) or None}
            fits.append(row | {"notes": " ".join(_notes(category, method, estimate))})
            parameters += [(category.name, method, *parameter) for parameter in _parameters(category, estimate)]
            models += [(category.name, method, *brand) for brand in _model(estimate)]
            headline, near = False, estimate.s[0]
    return part


def fit_tables(parts: Iterable[Fitted], settings: DirichletSettings, notes: Sequence[str]) -> dict[str, pl.DataFrame]:
    """`fits`, `parameters` and the models, by table name. `notes` apply to the whole study."""
    fits, parameters, models, dropped = (list(chain(*rows)) for rows in zip(*parts, strict=True))
    if unknown := [brand for brand in settings.drop_brands if match_key(brand) not in dropped]:
        notes = [*notes, f"`drop_brands` lists {', '.join(unknown)}, which no category has among its top brands."]
    for row in fits:
        row["notes"] = " ".join([*notes, str(row.get("notes", ""))]).strip() or None
    return {
        FITS.name: FITS.conform(pl.DataFrame(fits, FITS.columns)),
        PARAMETERS.name: PARAMETERS.conform(pl.DataFrame(parameters, PARAMETERS.columns, orient="row")),
        MODELS.name: MODELS.conform(pl.DataFrame(models, MODELS.columns, orient="row")),
    }


def _reason(error: Exception) -> str:
    if isinstance(error, NotEstimable):
        return str(error)
    return f"The calculation failed ({error}). Use another method, and `exclude` any id that many shoppers share."


def _goodness(category: Observed, samples: Samples, estimate: Estimate) -> dict[str, object]:
    model = estimate.models
    errors = np.abs(Theory(model).penetration[0, 0] - samples.brand_penetrations[0])
    named = np.array([brand != OTHER for brand in category.brands])
    figures: dict[str, object] = {"penetration_mae": float(errors[named].mean()) if named.any() else None}
    if samples.histograms and isinstance(model.category, Nbd):
        figures["log_likelihood"] = float(log_likelihood(samples.histograms, model)[0])
        if test := chi_square(samples.histograms, model.category):
            figures["chi_square"], figures["df"], figures["p_value"] = test
    return figures


def _parameters(category: Observed, estimate: Estimate) -> Iterator[_Parameter]:
    counts, s = estimate.models.category, estimate.s
    values = {"K": counts.shape, "A": counts.scale} if isinstance(counts, Nbd) else {}
    values |= {"M": counts.mean, "S": s}
    errors = estimate.errors

    for name, by_sample in values.items():
        yield name, None, float(by_sample[0]), float(errors[name][0]) if errors else np.nan
    for name in ("K", "S"):
        if name in values and s.size > 1:
            yield f"{name}_half", None, float(values[name][1]), float(errors[name][1]) if errors else np.nan

    def by_brand(name: str, values: Floats) -> Iterator[_Parameter]:
        spread = errors[name][0].tolist() if name in errors else [np.nan] * values.size
        return zip([name] * values.size, category.brands, values.tolist(), spread, strict=True)

    yield from by_brand("alpha", estimate.models.shares[0] * (s[0] if s[0] < np.inf else np.nan))
    if estimate.brand_s is not None:
        yield from (row for row in by_brand("S_brand", estimate.brand_s[0]) if row[1] != OTHER)


def _model(estimate: Estimate) -> Iterator[tuple[float, ...]]:
    models = estimate.models
    scale = models.category.scale[0] if isinstance(models.category, Nbd) else np.nan
    common = float(models.category.mean[0]), float(scale), float(models.s[0])
    return ((*common, share) for share in models.shares[0].tolist())


def _notes(category: Observed, method: Method, estimate: Estimate) -> Iterator[str]:
    settings, brands = category.settings, np.array(category.brands, dtype=object)
    fixed = settings.s is not None and method in FROM_AGGREGATES
    if category.note:
        yield category.note
    if fixed and not np.isnan(estimate.s[0]):
        yield f"S is fixed at {settings.s:g}."
    if settings.tail and method != "empirical":
        yield f"The NBD's last {settings.tail:g} is replaced by Goodhardt's approximation."
    if category.dropped:
        left_out_of = "D" if fixed or method == "mle" else "S and D"
        yield f"Left out of {left_out_of} by `drop_brands`: {', '.join(category.dropped)}."
        if method == "mle":
            yield "The likelihood uses every brand."
    if estimate.brand_s is not None and not fixed:
        for limit, name in ((0, "0"), (np.inf, "infinite")):
            if (at_limit := category.used & (estimate.brand_s[0] == limit)).any():
                yield f"Left out of S, because their own S is {name}: {', '.join(brands[at_limit])}."
    if abs((total := estimate.models.shares[0].sum()) - 1) > 1e-6:
        rest = "; the rest counts as one more brand in `brands_per_buyer` and `one_brand_buyers`"
        yield f"The brands' shares add up to {total:.1%}{rest if total < 1 else ''}."
