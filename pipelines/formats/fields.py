"""The columns that a project reads from each of its inputs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.core.settings import Format, Panel
from repeatbuy.pipelines.formats.formulas import columns_in
from repeatbuy.pipelines.sources.source import Input, inputs_of

Kind = Literal["id", "label", "date", "period", "number", "figure"]
Headers = Mapping[str, Mapping[str, list[str]]]
"""The column names of each file, by source and file name."""

SUMMARY_COLUMNS = ("category", "brand", "penetration", "frequency", "share")


@dataclass(frozen=True)
class Field:
    """One column of a file, read in one way."""

    name: Sql
    """Its name in the warehouse. An id also has `<name>_text`, which is null for most whole numbers."""
    column: str
    """Its name as the project spells it."""
    kind: Kind
    roles: frozenset[str]
    """What it is used as: a key of `columns`, or `key`, `where`, `member`, `weight` or `excluded_if_blank`."""

    @property
    def required(self) -> bool:
        """Whether a row without it is unreadable."""
        return bool(self.roles & {"date", "period", "units", "member"}) and "excluded_if_blank" not in self.roles

    @property
    def is_covariate(self) -> bool:
        return any(role.startswith("covariate_") for role in self.roles)

    @property
    def type(self) -> Sql:
        return Sql({"id": "bigint", "label": "varchar", "date": "int", "period": "int"}.get(self.kind, "double"))

    @property
    def text(self) -> Sql | None:
        """The column that keeps an id's normalized text. A trip's is never shown, so it is not kept."""
        return Sql(f"{self.name}_text") if self.kind == "id" and self.roles != {"trip"} else None

    @property
    def spelling(self) -> Sql | None:
        """The column that keeps a household's id as written, where that differs from its normalized form."""
        return Sql(f"{self.name}_spelling") if "household" in self.roles else None

    @property
    def stored(self) -> dict[Sql, Sql]:
        """Its columns in the stored lines, with their types."""
        return {self.name: self.type} | {each: Sql("varchar") for each in (self.text, self.spelling) if each}


@dataclass
class Part:
    """An input, and the fields that it gives."""

    source: Input
    number: int
    format: Format
    keys: list[Field] = field(default_factory=list)
    """The ids on which it is joined. They belong to earlier parts."""
    values: dict[str, Field] = field(default_factory=dict)
    of_household: bool = False
    numbered: bool = False
    """Whether its lines have `row_id`, which tells the lines that come from one row of a wide file."""

    @property
    def stored(self) -> dict[Sql, Sql]:
        """The columns of its stored lines, with their types."""
        columns = {name: kind for each in self.fields for name, kind in each.stored.items()}
        return columns | ({Sql("row_id"): Sql("bigint")} if self.numbered else {})

    @property
    def fields(self) -> list[Field]:
        return [*self.keys, *self.values.values()]


@dataclass
class Layout:
    parts: list[Part]
    """The purchase files (or summary), then the others in the order in which they are joined."""
    roles: dict[str, Sql] = field(default_factory=dict)
    """The field for each key of `columns`, and for `weight`."""
    where: dict[str, Sql] = field(default_factory=dict)
    """The field for each `where` column, by `column_key`, in slot order."""
    covariates: list[Part] = field(default_factory=list)
    """The studies' tables of covariates, which are parsed like lookups and joined to nothing."""
    money: dict[str, Sql] = field(default_factory=lambda: {role: Sql(role) for role in ("spend", "refunded")})
    """A line's spend or price, and what was refunded of it: each its field, or a formula of the fields in `terms`."""
    terms: list[Sql] = field(default_factory=lambda: [Sql("spend"), Sql("refunded")])

    @property
    def roster(self) -> Part | None:
        return next((part for part in self.parts if part.source.role == "households"), None)

    def owner(self, name: str) -> Part:
        return next(part for part in self.parts if name in part.values)

    def joins(self, names: Iterable[str], *, with_roster: bool = False, from_household: bool = False) -> list[Part]:
        """The lookups to join to lines (or to households) to reach these fields, in order."""
        needed, parts = set(names), []
        for part in reversed(self.parts[1:]):
            is_needed = needed & part.values.keys() or (with_roster and part is self.roster)
            if is_needed and (part.of_household or not from_household):
                parts.append(part)
                needed |= {key.name for key in part.keys}
        return parts[::-1]


def where_columns(panel: Panel) -> dict[str, tuple[str, str]]:
    """Each column by whose values lines are selected or grouped, by `column_key`: a spelling, and its setting."""
    found = {column_key(column): (column, "exclude") for column in panel.exclude}
    for name, study in panel.studies.items():
        found |= {column_key(column): (column, f"studies.{name}") for column in study.label_columns()}
        found |= {column_key(column): (column, f"studies.{name}.where") for column in study.where}
    return dict(sorted(found.items()))


def excluded_if_blank(panel: Panel) -> dict[str, str]:
    """The roles of the date and the units, by `column_key`, if `exclude` leaves out the lines that lack them."""
    columns = panel.columns.model_dump(include={"date", "period", "units"}, exclude_none=True) if panel.columns else {}
    blank = {column_key(name) for name, values in panel.exclude.items() if isinstance(values, tuple) and "" in values}
    return {column_key(column): role for role, column in columns.items() if column_key(column) in blank}


def wanted_columns(panel: Panel) -> frozenset[str]:
    if panel.columns is None:
        return frozenset(SUMMARY_COLUMNS)
    names = [*panel.columns.model_dump().values(), *(column for column, _ in where_columns(panel).values())]
    names += [*columns_in(panel.columns.money or ""), *columns_in(panel.columns.refunded or "")]
    names += [name for lookup in panel.lookups for pair in lookup.key_pairs.items() for name in pair]
    if panel.households:
        names += [panel.households.id_column, panel.households.weight]
    names += [name for table in panel.covariate_tables().values() for name in (table.key, *table.columns)]
    # A name may be qualified by its table, as `products.name` is.
    return frozenset(column_key(each) for name in names if name for each in (name, name.partition(".")[2]) if each)


def parts_of(panel: Panel) -> list[Part]:
    tables = (*panel.lookups, panel.households, *panel.covariate_tables().values())
    formats = [panel.format, *(each.format for each in tables if each)]
    return [Part(source, n, formats[n]) for n, source in enumerate(inputs_of(panel))]


def locate_column(names: list[str], column: str) -> list[int]:
    """Where a column is in a header. Of several that match, one spelled exactly so wins."""
    found = [index for index, name in enumerate(names) if column_key(name) == column_key(column)]
    return [index for index in found if names[index] == column] or found
