"""The units of work. Loading and each study describe theirs, and each becomes one Dagster asset or check."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from repeatbuy.pipelines.core.warehouse import Warehouse


@dataclass(frozen=True)
class Step:
    name: str
    description: str
    run: Callable[[Warehouse], None]
    tables: tuple[str, ...]
    """The tables it makes. The first is the one previewed."""
    deps: tuple[str, ...] = ()
    """Steps of the same study, or of the panel."""
    settings: Mapping[str, object] = field(default_factory=dict, compare=False)
    """The settings that it is the first to read, as JSON values. It runs again when they or its dependencies change."""
    kind: Literal["sql", "scipy", "polars"] = "sql"
    """An `sql` step takes nothing from models/, so a change to a model does not run it again."""
    study: str | None = None


@dataclass(frozen=True)
class Check:
    name: str
    description: str
    """What must hold."""
    remedy: str
    """What to do when it does not."""
    step: str
    """The step after which it can run."""
    offending: Callable[[Warehouse], pl.DataFrame] = field(compare=False)
    """The rows that break it; none when it holds. A column `problem` holds a sentence that describes its row."""
    blocking: bool
    """Whether a failure stops publication, or only warns."""
    study: str | None = None
    personal: tuple[str, ...] = ()
    """The columns of the offending rows that identify a household. Only the terminal may show them."""
