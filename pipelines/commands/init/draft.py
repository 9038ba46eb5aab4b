"""The project that `init` is putting together: its settings, what they assume, and what is left to ask."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column
from repeatbuy.pipelines.commands.init.joins import Join, Lines
from repeatbuy.pipelines.commands.init.tables import Table
from repeatbuy.pipelines.commands.init.vocabulary import OCCASIONS
from repeatbuy.pipelines.formats.order_exports import is_from_shopify


@dataclass(frozen=True)
class Members:
    table: Table
    key: str
    weight: str | None


@dataclass(frozen=True)
class Clock:
    """When each sampled line was, and how the data as a whole counts time."""

    days: pl.Series
    """Days from the start of the data."""
    span: float
    """The days that the data covers, less any stray dates."""
    finest: str
    """The finest grain that the data allows."""
    is_numbered: bool
    """Whether the periods are only numbers, so that `grain` says what one is and cannot group them."""


@dataclass
class Draft:
    lines: Lines
    members: Members | None = None
    unused: list[Table] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    formulas: dict[str, str] = field(default_factory=dict)
    """What to write for a role in place of its column's name."""
    format: dict[str, object] = field(default_factory=dict)
    exclude: dict[Column, list[str] | dict[str, list[str]]] = field(default_factory=dict)
    clock: Clock | None = None
    studies: dict[str, dict[str, object]] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    questions: dict[str, dict[str, str]] = field(default_factory=dict)
    """What to fill in, by the group of settings (`columns`, `format`, `exclude`) and then the key."""
    mentioned: list[Column] = field(default_factory=list)
    """The columns that a study or a question names."""

    def needed_joins(self) -> list[Join]:
        used = [*self.columns.values(), *self.exclude, *self.mentioned]
        return [join for column in used for join in self.lines.path_to(column)]

    def free(self, columns: Iterable[Column] | None = None) -> list[Column]:
        """Those of the columns that have no role yet."""
        among = self.lines.columns if columns is None else columns
        return [column for column in among if column not in self.columns.values()]

    def kept_lines(self) -> pl.Series:
        """Which of the sampled lines `exclude` leaves in."""
        kept = pl.repeat(True, self.lines.table.sample.height, eager=True)
        for column, values in self.exclude.items():
            listed = column.values.is_in(values if isinstance(values, list) else values["not"])
            kept &= (
                ~listed.fill_null("" in values) if isinstance(values, list) else listed.fill_null("" in values["not"])
            )
        return kept

    def purchases(self) -> pl.Series:
        """Which of the sampled lines a run would use."""
        kept = self.kept_lines()
        for role in self.columns.keys() & {"units", "spend", "price"}:
            numbers = self.columns[role].numbers
            kept &= (numbers > 0 if role == "units" else numbers >= 0).fill_null(True)
        if (household := self.columns.get("household")) and not is_from_shopify(self.lines.table.names):
            kept &= household.values.is_not_null()
        return kept

    @property
    def is_of_payments(self) -> bool:
        """Whether a row is a payment or a gift, and not an order, which is a sale before it is paid."""
        said = [self.lines.table.subject, *(column.concepts for column in self.lines.own)]
        is_money = any(each & {"paid", "transaction", "sale", "fee"} for each in said)
        has_goods = any("line" in each or each - OCCASIONS - {"product"} == {"quantity"} for each in said)
        return is_money and not has_goods and not self.lines.table.subject & {"order", "invoice"}

    def leave_out(self, column: Column, values: list[str]) -> None:
        if values and isinstance(listed := self.exclude.get(column, []), list):
            self.exclude[column] = [*listed, *values]

    def ask_to_exclude(self, column: Column, void: Sequence[str] = ()) -> None:
        example = f", such as [{', '.join(void)}]" if void else ""
        values = ", ".join(list(column.counts)[:30])
        self.mentioned.append(column)
        question = f"the values that are not purchases{example}, or delete this. It has: {values}"
        self.ask("exclude", column.label, question)

    def setting(self, role: str) -> str:
        return self.formulas.get(role) or self.columns[role].label

    def assume(self, sentence: str) -> None:
        self.assumptions.append(sentence)

    def ask(self, group: str, key: str, question: str, candidates: Sequence[Column] = ()) -> None:
        self.mentioned += candidates
        labels = [column.label for column in candidates]
        choice = f". It could be {' or '.join(labels[:8])}" if labels else ""
        self.questions.setdefault(group, {}).setdefault(key, question + choice)

    def settle(self, role: str, candidates: list[Column], question: str) -> Column | None:
        """Take the only candidate for a role, or else ask."""
        if len(candidates) != 1:
            self.ask("columns", role, question, candidates)
            return None
        self.columns[role] = candidates[0]
        return candidates[0]
