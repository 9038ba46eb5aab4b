"""A study's main plot as a still picture, for where the report's scripts cannot run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10
from pathlib import Path

import polars as pl
from jinja2 import Environment, StrictUndefined

_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 700, 70, 330


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    observed: pl.DataFrame
    """`x`, `y` and, if points are named, `label`. Drawn as points."""
    theoretical: pl.DataFrame
    """`x`, `y` and, if there is an interval, `lower` and `upper`. Drawn as a line."""
    holdout_from: float | None = None

    def svg(self) -> str:
        points, line = (frame.drop_nulls(["x", "y"]).sort("x") for frame in (self.observed, self.theoretical))
        band = line.drop_nulls(["lower", "upper"]) if "upper" in line.columns else pl.DataFrame()
        x_ticks = _ticks([*points["x"], *line["x"]])
        y_ticks = _ticks([*points["y"], *line["y"], *band.get_column("upper", default=pl.Series())])
        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        environment.filters |= {
            "x": _scale(x_ticks, _LEFT, _RIGHT),
            "y": _scale(y_ticks, _BOTTOM, _TOP),
            "printable": lambda text: "".join(filter(str.isprintable, text)),
        }
        return environment.from_string(Path(__file__).with_name("plot.svg.j2").read_text(encoding="utf-8")).render(
            plot=self, points=points.to_dicts(), line=line.to_dicts(), band=band.to_dicts(), xs=x_ticks, ys=y_ticks
        )


def _ticks(values: Sequence[float]) -> list[float]:
    """Round numbers from 0 to past the greatest value."""
    top = max(values, default=0) or 1
    step = next(step for digit in (1, 2, 5, 10) if top / (step := digit * 10.0 ** floor(log10(top / 6))) <= 6)
    return [round(step * index, 12) for index in range(ceil(top / step) + 1)]


def _scale(ticks: Sequence[float], start: int, end: int) -> Callable[[float], float]:
    return lambda value: round(start + (end - start) * value / ticks[-1], 1)
