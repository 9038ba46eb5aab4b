"""The NBD-Dirichlet study: how each category's brands were bought, beside how brands of their size normally are.

`DirichletStudy` starts from purchase records, and `SummaryStudy` from a panel company's published figures.
"""

from collections.abc import Iterator, Sequence
from math import nan

import polars as pl

from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.steps import Check, Step
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.studies.dirichlet import checks
from repeatbuy.pipelines.studies.dirichlet.benchmarks import Scope
from repeatbuy.pipelines.studies.dirichlet.figures import SummaryStudy
from repeatbuy.pipelines.studies.dirichlet.observed import Tabulated
from repeatbuy.pipelines.studies.dirichlet.partitions import partition_tables
from repeatbuy.pipelines.studies.dirichlet.parts import split, write_parts
from repeatbuy.pipelines.studies.dirichlet.pool import in_order
from repeatbuy.pipelines.studies.dirichlet.profiles import PROFILE_SUMMARIES, profile_table, tabulate_profiles
from repeatbuy.pipelines.studies.dirichlet.settings import DirichletSettings
from repeatbuy.pipelines.studies.dirichlet.study import OUR_FAULT, BrandStudy
from repeatbuy.pipelines.studies.dirichlet.summaries import read_summaries
from repeatbuy.pipelines.studies.dirichlet.tables import BUYER_PROFILES, PARTITION_SHARING, PARTITIONS
from repeatbuy.pipelines.studies.dirichlet.tabulate import SubWindows, Tabulation, needs_brand
from repeatbuy.pipelines.studies.study import PurchaseStudy

__all__ = ["DirichletStudy", "SummaryStudy"]

_FREQUENCIES = ("frequencies", "first_half_frequencies")


class DirichletStudy(BrandStudy, PurchaseStudy[DirichletSettings]):
    publishes = (*BrandStudy.publishes, PARTITIONS, PARTITION_SHARING, BUYER_PROFILES)

    def model_steps(self) -> list[Step]:
        counts, *summaries = Tabulation(self).steps()
        inputs = tuple(step.name for step in summaries)
        profiles = self.step(
            "profiles",
            "Buyers of each category and brand, by segment of households.",
            lambda warehouse: tabulate_profiles(warehouse, self.settings.profiles, f"{self.place}.profiles"),
            PROFILE_SUMMARIES,
            (counts.name,),
            reads=["profiles"],
        )
        by_segment = [profiles] if self.settings.profiles else []
        structure = self.step(
            "structure",
            "Which brands compete more closely with one another, and whose buyers differ.",
            self._structure,
            (PARTITIONS.name, PARTITION_SHARING.name, BUYER_PROFILES.name),
            (*inputs, *(step.name for step in by_segment)),
            "scipy",
            reads=["drop_brands", "s", "tail", "profiles"],
        )
        return [counts, *summaries, *by_segment, *self.fit_steps(inputs, structure)]

    def model_checks(self) -> list[Check]:
        holds = "Brand purchases add up to the category's."
        adds_up = self.check("brand_purchases_add_up", holds, OUR_FAULT, checks.unbalanced_purchases, blocking=True)
        stay = self.check(
            "households_stay",
            "Households shop throughout the window, and do not join or leave part of the way through.",
            "The model takes them for light buyers, so its norms are off. Keep those who shop throughout with the "
            "panel's `static`, choose a `window` in which the panel is steady, or try `methods: [empirical]`.",
            checks.coming_and_going,
            blocking=False,
            step="repeat_buying",
        )
        return [stay, adds_up, *super().model_checks()]

    def problems(self) -> list[Problem]:
        return needs_brand(self)

    def categories(self, warehouse: Warehouse, *only: str) -> Iterator[Tabulated]:
        """With the frequencies, and either the summaries named in `only` or all the rest."""
        base, windows = self.base(warehouse), SubWindows(self.calendar(warehouse), self.settings.lengths)
        tables = {table for step in Tabulation(self).steps()[1:] for table in step.tables}
        tables = {*(only or tables - {"household_halves"} | {"category_trips"}), *_FREQUENCIES}
        return (Tabulated(summary, base, self.settings, windows) for summary in read_summaries(warehouse, tables))

    def to_fit(self, warehouse: Warehouse) -> Iterator[Tabulated]:
        return self.categories(warehouse, *_FREQUENCIES)

    def scope(self, warehouse: Warehouse) -> Scope:
        calendar = self.calendar(warehouse)
        half, *lengths = (
            calendar.sub_window_size(length) / len(calendar.ticks) or nan for length in (0.5, *self.settings.lengths)
        )
        roles = {"spend" if role == "price" else role for role, column in self.panel.columns or () if column}
        return Scope(half, lengths, {"records", *roles})

    def fit_notes(self, warehouse: Warehouse) -> Sequence[str]:
        return self.base(warehouse).notes

    def _structure(self, warehouse: Warehouse) -> None:
        parts = split(self.categories(warehouse, "brand_penetration", "brand_pairs"))
        write_parts(warehouse, in_order(partition_tables, parts, self.panel.engine.duckdb.threads))
        profiles = BUYER_PROFILES.conform(pl.DataFrame())
        if self.settings.profiles:
            profiles = profile_table(self.categories(warehouse, *PROFILE_SUMMARIES), warehouse.read("profile_segments"))
        warehouse.write(BUYER_PROFILES.name, profiles)
