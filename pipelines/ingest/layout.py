"""Finds which input holds each column that the project names, and the order in which to join them."""

import difflib
import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

from repeatbuy.pipelines.core import limits
from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.formats.fields import (
    SUMMARY_COLUMNS,
    Field,
    Headers,
    Kind,
    Layout,
    Part,
    excluded_if_blank,
    locate_column,
    parts_of,
    wanted_columns,
    where_columns,
)
from repeatbuy.pipelines.formats.formulas import FormulaError, as_sql, columns_in, is_formula

_KINDS: dict[str, Kind] = {"household": "id", "trip": "id", "category": "label", "brand": "label"}
_KINDS |= {"date": "date", "period": "period", "units": "number", "spend": "number", "refunded": "number"}


def lay_out(panel: Panel, headers: Headers) -> tuple[Layout, list[Problem]]:
    """Find every column. With problems, the layout holds what could be found."""
    planner = _Planner(panel, headers)
    if panel.columns is None:
        planner.place_summary()
    else:
        planner.place_purchases()
        planner.place_covariates()
    return planner.layout, list(dict.fromkeys(planner.problems))


class _Planner:
    def __init__(self, panel: Panel, headers: Headers) -> None:
        self.panel, self.headers = panel, headers
        parts = parts_of(panel)
        covariates = [part for part in parts if part.source.role == "covariates"]
        self.layout = Layout(parts[: len(parts) - len(covariates)], covariates=covariates)
        self.problems: list[Problem] = []

    def place_summary(self) -> None:
        part = self.layout.parts[0]
        present = [column for column in SUMMARY_COLUMNS if self._has(part, column)]
        needed = ["brand", "penetration", *([] if {"frequency", "share"} & {*present} else ["frequency"])]
        for column in dict.fromkeys([*present, *needed]):
            self._confirm(part, column, None)
            kind: Kind = "label" if column in ("category", "brand") else "figure"
            part.values[column] = Field(Sql(column), column, kind, frozenset({column}))
            self.layout.roles[column] = Sql(column)

    def place_purchases(self) -> None:
        panel, layout = self.panel, self.layout
        assert panel.columns is not None
        files, lookups, roster = layout.parts[0], layout.parts[1 : len(panel.lookups) + 1], layout.roster
        files.numbered = panel.format.wide is not None
        for key, column in panel.columns.model_dump(exclude_none=True).items():
            # A price is stored as the spend, whose sign it has, and is multiplied once the lookups are joined.
            role = "spend" if key == "price" else key
            if role in layout.money and is_formula(column):
                self._place_formula([files, *lookups], column, role, f"columns.{key}")
            elif name := self._place([files, *lookups], column, _KINDS[role], role, f"columns.{key}"):
                layout.roles[role] = name
        if roster:
            self._place_roster(roster)
        for part, lookup in zip(lookups, panel.lookups, strict=True):
            earlier = [*layout.parts[: part.number], *([roster] if roster else [])]
            setting = f"{part.source.setting()}.key"
            for in_lines, column in {column_key(pair[0]): pair for pair in lookup.key_pairs.items()}.values():
                name = self._place(earlier, in_lines, "id", "key", setting) or _name("id", in_lines)
                self._confirm(part, column, setting)
                part.keys.append(Field(name, column, "id", frozenset({"key"})))
        for key, (column, setting) in where_columns(panel).items():
            is_id = setting == "exclude" and key == column_key(panel.columns.household)
            among = [*([roster] if roster and not is_id else []), files, *lookups]
            if name := self._place(among, column, "label", "where", setting):
                layout.where[key] = name
        placed = {name for part in layout.parts for name in part.values}
        if "household" in layout.roles and all(key.name in placed for part in lookups for key in part.keys):
            self._order_joins()

    def place_covariates(self) -> None:
        """Their key gives time as the purchases do. A `where` column is read only if the table has it."""
        time = "period" if self.panel.columns and self.panel.columns.period else "date"
        for part, table in zip(self.layout.covariates, self.panel.covariate_tables().values(), strict=True):
            setting = part.source.setting()
            self._place([part], table.key, _KINDS[time], time, f"{setting}.key")
            for number, column in enumerate(table.columns):
                self._place([part], column, "number", f"covariate_{number}", f"{setting}.columns")
            for column, _ in where_columns(self.panel).values():
                if self._has(part, column):
                    self._place([part], column, "label", "where", setting)

    def _place_formula(self, among: list[Part], formula: str, role: str, setting: str) -> None:
        columns = columns_in(formula)
        fields = [Sql(f"{role}_{number}" if number else role) for number in range(len(columns))]
        try:
            self.layout.money[role] = as_sql(formula, fields)
        except FormulaError:
            remedy = "Use columns, numbers, + - * / and parentheses, as in `= [Unit Price] * (1 - Discount)`."
            self.problems.append(Problem(self.panel.place(setting), "this formula cannot be read", remedy))
            return
        self.layout.terms += fields
        for column, name in zip(columns, fields, strict=True):
            if self._place(among, column, "number", name, setting):
                self.layout.roles[name] = name

    def _place_roster(self, roster: Part) -> None:
        settings = self.panel.households
        assert settings is not None and self.panel.columns is not None
        household = self.panel.columns.household
        if isinstance(settings.key, dict) and column_key(in_lines := next(iter(settings.key))) != column_key(household):
            cause = f"the households file is joined on `columns.household`, which is `{household}`, not `{in_lines}`"
            remedy = f"Write {{{household}: {settings.id_column}}}."
            self.problems.append(Problem(self.panel.place("households", "key"), cause, remedy))
        self._confirm(roster, settings.id_column, "households.key")
        name = self.layout.roles.get("household") or _name("id", household)
        roster.keys.append(Field(name, settings.id_column, "id", frozenset({"household", "member"})))
        if settings.weight and (
            weight := self._place([roster], settings.weight, "number", "weight", "households.weight")
        ):
            self.layout.roles["weight"] = weight

    def _order_joins(self) -> None:
        """Put each part after those that give its keys, and mark those that describe households."""
        ordered, waiting = self.layout.parts[:1], self.layout.parts[1:]
        personal = {self.layout.roles["household"]}
        while waiting:
            known = {name for part in ordered for name in part.values}
            part = next((each for each in waiting if {key.name for key in each.keys} <= known), None)
            if part is None:
                cause = "the lookup needs a column of the households file, which needs the household from it"
                place = self.panel.place(waiting[0].source.setting())
                self.problems.append(Problem(place, cause, "Key it on a column of the purchase files."))
                return
            part.of_household = {key.name for key in part.keys} <= personal
            if part.of_household:
                personal |= {Sql(name) for name in part.values}
            ordered.append(part)
            waiting.remove(part)
        self.layout.parts = ordered

    def _place(self, among: list[Part], column: str, kind: Kind, role: str, setting: str) -> Sql | None:
        """Add a field to the first of these parts that has the column or, for `TABLE.column`, to the part named."""
        table, _, own_name = column.partition(".")
        named = [each for each in among if column_key(table) in table_names(each)]
        if named := [each for each in named if own_name and self._has(each, own_name)]:
            first = next(each for each in among if self._has(each, own_name))
            among, column, unique_name = named, own_name, own_name if first is named[0] else f"{column} qualified"
        else:
            unique_name = column
        part = next((each for each in among if self._has(each, column)), None)
        if part is None:
            # A source that could not be opened may well have the column.
            if all(self.headers.get(each.source.name) for each in among):
                headers = {name: names for each in among for name, names in self.headers[each.source.name].items()}
                self._report_absent(column, setting, headers, among[0])
            return None
        self._confirm(part, column, setting)
        if kind == "period" and (part.format.date_format or self.panel.format.date_format):
            kind = "date"
        name = _name(kind, unique_name, part.source.role == "households") if kind in ("id", "label") else Sql(role)
        name = Sql("tick") if role in ("date", "period") else name
        known = part.values.get(name) or Field(name, column, kind, frozenset())
        is_excused = part.source.role != "covariates" and role in excluded_if_blank(self.panel).values()
        part.values[name] = replace(known, roles=known.roles | {role, *["excluded_if_blank"] * is_excused})
        return name

    def _has(self, part: Part, column: str) -> bool:
        return any(locate_column(names, column) for names in self.headers.get(part.source.name, {}).values())

    def _confirm(self, part: Part, column: str, setting: str | None) -> None:
        """Every file of a part must have the column, once."""
        for file, names in self.headers.get(part.source.name, {}).items():
            found = locate_column(names, column)
            if not found:
                self._report_absent(column, setting, {file: names}, part)
            elif len(found) > 1:
                cause = f"columns {found[0] + 1} and {found[1] + 1} are both called `{column}`"
                self.problems.append(Problem(file, cause, "Rename or remove one of them."))

    def _report_absent(self, column: str, setting: str | None, headers: Mapping[str, list[str]], part: Part) -> None:
        names = {column_key(name): name for each in headers.values() for name in each if name}
        nearest = difflib.get_close_matches(column_key(column), names, n=1)
        listed = ", ".join(name[:60] for name in list(names.values())[:40]) + ", ..." * (len(names) > 40)
        remedy = f"Did you mean `{names[nearest[0]]}`? " if nearest else ""
        remedy += f"The columns are: {listed}."
        if not part.source.source and not names.keys() & wanted_columns(self.panel):
            remedy += (
                f" If that is not the header (which must be in the first {limits.TITLE_ROWS} rows), "
                "set `format.header` or `format.separator`."
            )
        if setting is None:
            remedy += " A summary needs `brand`, `penetration`, and `frequency` or `share`."
        files = ", ".join(list(headers)[:3]) + ", ..." * (len(headers) > 3)
        place = self.panel.place(setting or "summary")
        self.problems.append(Problem(place, f"there is no column `{column}` in {files}", remedy))


def table_names(part: Part) -> set[str]:
    """The `column_key` of each name by which a part may be called: its file's stem, its sheet or its table."""
    # A table's name may start with its schema's, and so may that of its export, as in `dbo.Brands.csv`.
    names = [PurePosixPath(pattern).name.removesuffix(".gz").split(".") for pattern in part.source.patterns]
    stems = [stem for name in names for stem in (name[-1:] if part.source.source else name[:-1] or name)]
    return {column_key(name) for name in (*stems, part.format.sheet) if name}


def _name(kind: Kind, column: str, of_roster: bool = False) -> Sql:
    """A name that is safe in SQL, and the same whatever else the project holds."""
    digest = hashlib.sha256(column_key(column).encode(errors="replace")).hexdigest()[:10]
    return Sql(f"{'member_' * of_roster}{kind}_{digest}")
