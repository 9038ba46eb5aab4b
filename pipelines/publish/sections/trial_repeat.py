"""A launch, by the trial-repeat model, with the effect of each covariate."""

import math
from types import MappingProxyType

import polars as pl

from repeatbuy.pipelines.core.wording import percent
from repeatbuy.pipelines.publish.sections.launch import LaunchSection

_Z = 1.645
"""A 90% interval is this many standard errors either side."""


class TrialRepeatSection(LaunchSection):
    unit = "trip"
    methods = MappingProxyType({"mle": "The trial-repeat model, by maximum likelihood"})

    def method(self) -> str:
        if not self.fit["headline"]:
            return super().method()
        return f"{super().method()} The forecast goes on from the observed counts, so the fitted curves end at them."

    def outlook(self) -> list[str]:
        effects = self.table("parameters").filter(pl.col("parameter").str.starts_with("beta_"))
        sentences = [_effect(*row) for row in effects.select("parameter", "value", "std_error").iter_rows()]
        if not sentences:
            return super().outlook()
        return [*super().outlook(), " ".join(["The forecast assumes the covariates' planned values.", *sentences])]


def _effect(parameter: str, beta: float, std_error: float | None) -> str:
    """Per unit or, where a unit multiplies the rate by 20 or more or moves it under 1%, per power of ten."""
    name = parameter.removeprefix("beta_")
    if std_error is None or abs(beta) < _Z * std_error:
        return f"The effect of {name} cannot be told from chance."
    step = 1 if 0.01 <= abs(beta) < 3 else 10 ** math.floor(math.log10(1 / abs(beta)))
    ratio = math.exp(beta * step)
    change = f"{percent(abs(ratio - 1))} {'higher' if ratio > 1 else 'lower'}"
    return f"A rise of {step:,} in {name} goes with a buying rate {change}."
