"""The NBD-Dirichlet study: how each category's brands were bought, beside how brands of their size normally are."""

from collections.abc import Iterable

import polars as pl

from repeatbuy.pipelines.steps import Step
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.tabulate import Tabulation
from repeatbuy.pipelines.studies.study import Study
from repeatbuy.pipelines.warehouse import Warehouse


class DirichletStudy(Study[DirichletSettings]):
    settings_type = DirichletSettings
    publishes = ()

    def model_steps(self) -> list[Step]:
        return Tabulation(self).steps()

    def probabilities(self, warehouse: Warehouse) -> Iterable[pl.DataFrame]:
        return []
