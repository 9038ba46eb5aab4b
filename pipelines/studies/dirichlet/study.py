"""The steps and checks that a Dirichlet study has whether it starts from purchase records or from summary figures."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial

import polars as pl

from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.tables import FITS, PARAMETERS, Table
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.dirichlet import checks
from repeatbuy.pipelines.studies.dirichlet.benchmarks import Scope, benchmark_tables, by_fit
from repeatbuy.pipelines.studies.dirichlet.findings import find
from repeatbuy.pipelines.studies.dirichlet.fit import fit_part, fit_tables
from repeatbuy.pipelines.studies.dirichlet.observed import Observed
from repeatbuy.pipelines.studies.dirichlet.parts import split, write_parts
from repeatbuy.pipelines.studies.dirichlet.pool import in_order
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.tables import BENCHMARKS, FINDINGS, GAPS, MODELS
from repeatbuy.pipelines.studies.study import Study

OUR_FAULT = "This is a fault in repeatbuy: please report it with these rows."


class BrandStudy(Study[DirichletSettings]):
    settings_type = DirichletSettings
    publishes: tuple[Table, ...] = (FITS, PARAMETERS, *BENCHMARKS, FINDINGS)

    @abstractmethod
    def categories(self, warehouse: Warehouse) -> Iterable[Observed]:
        """What was observed of each, in order of name."""

    @abstractmethod
    def scope(self, warehouse: Warehouse) -> Scope: ...

    def to_fit(self, warehouse: Warehouse) -> Iterable[Observed]:
        """As `categories`, but they need only give their `samples`."""
        return self.categories(warehouse)

    def fit_notes(self, warehouse: Warehouse) -> Sequence[str]:
        """Notes for every row of `fits`."""
        return ()

    def fit_steps(self, inputs: tuple[str, ...], *between: Step) -> list[Step]:
        """`fit` and `benchmarks`, after the steps named in `inputs`, and with any others `between` them."""
        fits = "The NBD-Dirichlet's parameters, for each category by each method."
        norms = "How brands were bought, beside how brands of their size normally are."
        fitted, compared = (FITS.name, PARAMETERS.name, MODELS.name), (*(t.name for t in BENCHMARKS), FINDINGS.name)
        earlier = ("fit", *inputs, *(step.name for step in between))
        return [
            self.step("fit", fits, self._fit, fitted, inputs, "scipy", reads=["methods", "drop_brands", "s", "tail"]),
            *between,
            self.step("benchmarks", norms, self._compare, compared, earlier, "polars", reads=["lengths", "matrix"]),
        ]

    def model_checks(self) -> list[Check]:
        holds = "Duplication is symmetric and within penetration."
        return [self.check("duplication_is_consistent", holds, OUR_FAULT, checks.impossible_duplication, blocking=True)]

    def probabilities(self, warehouse: Warehouse) -> Iterable[pl.DataFrame]:
        return checks.proportions(warehouse, self.publishes)

    def _fit(self, warehouse: Warehouse) -> None:
        fitted = in_order(fit_part, split(self.to_fit(warehouse)), self.panel.engine.duckdb.threads)
        for name, frame in fit_tables(fitted, self.settings, self.fit_notes(warehouse)).items():
            warehouse.write(name, frame)

    def _compare(self, warehouse: Warehouse) -> None:
        models = by_fit(warehouse.read(MODELS.name))
        parts = ([(each, models.get(each.name, {})) for each in part] for part in split(self.categories(warehouse)))
        compare = partial(benchmark_tables, self.settings, self.scope(warehouse))
        write_parts(warehouse, in_order(compare, parts, self.panel.engine.duckdb.threads))
        warehouse.write(FINDINGS.name, find(warehouse.read(GAPS.name)))
