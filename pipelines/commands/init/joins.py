"""Finds the keys that join tables, from names and values, and verifies each on the whole of both columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

import polars as pl

from repeatbuy.pipelines.commands.init.columns import Column, share
from repeatbuy.pipelines.commands.init.keys import SUBJECTS, Evidence, evidence_for, is_key_name, is_unique
from repeatbuy.pipelines.commands.init.tables import SAMPLED_ROWS, Table, as_id
from repeatbuy.pipelines.commands.init.vocabulary import OCCASIONS, PEOPLE, UNDONE, Concepts, is_unknown
from repeatbuy.pipelines.core.matching import column_key

_MANY_KEYS = 30


@dataclass
class Join:
    table: Table
    keys: dict[Column, str]
    """Each column of the lines, and its name in the table."""
    evidence: Evidence
    found: float
    """The share of the referring rows whose key is in the table."""
    reached: float
    """The share of the table's keys that are referred to."""
    rivals: list["Join"] = field(default_factory=list)
    """Other keys that are as likely."""

    def __str__(self) -> str:
        return " and ".join(f"{column.label} = {self.table.name}.{name}" for column, name in self.keys.items())

    @property
    def is_sure(self) -> bool:
        # A table of returns lists few of the orders, and nothing else.
        is_covered = (self.reached if self.table.subject & UNDONE else self.found) >= 0.5
        return self.evidence > Evidence.CHANCE and is_covered and not self.rivals

    @property
    def is_exact(self) -> bool:
        """Whether the values are just the keys of a long table, which no chance would give."""
        return self.found > 0.999 and self.reached > 0.9 and self.table.height >= _MANY_KEYS

    @property
    def is_complete(self) -> bool:
        return self.is_sure and self.found >= 0.99

    @property
    def subject(self) -> Concepts:
        """What a row of the table is, by the column that refers to it or else by the table's name."""
        referred = frozenset().union(*(column.concepts for column in self.keys))
        return referred & SUBJECTS or referred & {"date"} or self.table.subject & SUBJECTS or referred - {"id"}


@dataclass
class Lines:
    """A table of purchases, with every table that can be looked up from it."""

    table: Table
    columns: list[Column]
    joins: list[Join] = field(default_factory=list)

    @property
    def own(self) -> list[Column]:
        return [column for column in self.columns if column.table is self.table]

    def join_of(self, column: Column) -> Join | None:
        return next((join for join in self.joins if join.table is column.table), None)

    def path_to(self, column: Column) -> list[Join]:
        """The joins that bring a column to the lines."""
        join = self.join_of(column)
        return [*(step for key in join.keys for step in self.path_to(key)), join] if join else []

    def is_complete(self, join: Join) -> bool:
        """Whether it finds nearly every line's key, as do the joins that bring that key."""
        return all(step.is_complete for step in [join, *(each for key in join.keys for each in self.path_to(key))])

    def of_purchases(self) -> list[Column]:
        """The columns that describe a line or its trip, and not the customer, the product or the store."""
        return [
            column
            for column in self.columns
            if not (join := self.join_of(column))
            or join.subject & (OCCASIONS | {"status", "date"})
            or (is_unknown(join.subject) and any(join.table.meaning(name) & PEOPLE for name in join.table.names))
        ]

    def add(self, join: Join) -> None:
        # A key whose name says little, or too much, is the id of whatever its table holds.
        for column in join.keys if join.is_sure else ():
            subject = join.table.subject & SUBJECTS
            if is_unknown(column.concepts) and join.table.lists_people:
                column.concepts = frozenset({"customer", "id"})
            elif subject and join.evidence <= Evidence.PART and (is_unknown(column.concepts) or join.is_exact):
                column.concepts = (subject & OCCASIONS or subject) | {"id"}
        keys = [f"k{place}" for place in range(len(join.keys))]
        names = [name for name in join.table.names if name not in join.keys.values()]
        left = pl.LazyFrame([column.values.alias(key) for key, column in zip(keys, join.keys, strict=True)])
        left = left.select(as_id(pl.all()))
        right = join.table.rows.select(
            *(as_id(pl.col(name)).alias(key) for key, name in zip(keys, join.keys.values(), strict=True)),
            *(pl.col(name).alias(f"c{place}") for place, name in enumerate(names)),
        )
        right = right.join(left, on=keys, how="semi").unique(keys, keep="first", maintain_order=True)
        rows = left.join(right, on=keys, how="left", maintain_order="left").collect()
        earlier = [self.table, *(each.table for each in self.joins)]
        taken = {column_key(name) for table in earlier for name in table.names}
        hidden = {column_key(name) for table in earlier if table.alias == join.table.alias for name in table.names}
        for place, name in enumerate(names):
            if column_key(name) in hidden:
                continue  # The project file has no way to name it.
            label = f"{join.table.alias}.{name}" if column_key(name) in taken else name
            # `name` in a table of brands is a brand's name.
            own = join.table.meaning(name)
            meaning = own if own & SUBJECTS else own | join.subject
            self.columns.append(Column(join.table, name, label, meaning, rows[f"c{place}"]))
        self.joins.append(join)


def join_all(table: Table, others: list[Table]) -> Lines:
    """Join the best-supported table at each step, since one lookup can bring the key of another."""
    lines = Lines(table, [Column(table, name, name, table.meaning(name), table.sample[name]) for name in table.names])
    waiting = list(others)
    while joins := [join for other in waiting if (join := _best_join(lines, other))]:
        lines.add(best := max(joins, key=_merit))
        waiting.remove(best.table)
    return lines


def _merit(join: Join) -> tuple[bool, bool, bool, int, float]:
    """An id is a safer key than a name, which two products may share or one may change."""
    is_by_id = join.evidence > Evidence.VALUES and any("id" in column.concepts for column in join.keys)
    return join.found >= 0.5, is_by_id and join.found >= 0.99, is_by_id, join.evidence, round(join.found, 1)


def _best_join(lines: Lines, table: Table) -> Join | None:
    joins = sorted(_candidates(lines, table), key=_merit, reverse=True)
    if not joins:
        return None
    best = joins[0]
    # A table's first column is its key, unless another finds more rows.
    is_first = table.names[0] in best.keys.values()
    best.rivals = [
        join
        for join in joins[1:]
        if _merit(join) == _merit(best)
        and not (is_first and table.names[0] not in join.keys.values() and join.found <= best.found)
        and not _agree(join, best)
    ]
    return best


def _agree(one: Join, other: Join) -> bool:
    """Whether two keys pick the same rows, as a product's id and its SKU do when the lines have both."""
    (left, key), (other_left, other_key) = (next(iter(join.keys.items())) for join in (one, other))
    used = pl.DataFrame({"a": left.values, "b": other_left.values}).select(as_id(pl.all())).drop_nulls()
    listed = one.table.rows.select(a=as_id(pl.col(key)), b=as_id(pl.col(other_key)))
    return used.lazy().join(listed, on=["a", "b"], how="semi").collect().height >= 0.9 * used.height


def _candidates(lines: Lines, table: Table) -> Iterator[Join]:
    own = {column_key(column.name): column for column in reversed(lines.columns)}
    shared = {own[column_key(name)]: name for name in table.names if column_key(name) in own}
    shared = {column: name for column, name in shared.items() if is_key_name(table.meaning(name))}
    # A column refers to one table's rows. Others may add to those under the column's own name, or translate them.
    taken = {
        column
        for join in lines.joins
        for column, name in join.keys.items()
        if join.table.meaning(name) != column.concepts and join.table.subject != table.subject
    }
    is_keyed = False
    for name in table.names:
        meaning = table.meaning(name)
        # A short table can be unique without its key's version, as in `upc_ver`, so that always joins the key.
        versioned = meaning | {"version", "id"} if meaning & SUBJECTS else None
        versions = {column: own for column, own in shared.items() if column.concepts == versioned}
        if "version" in meaning or not is_unique(table, name, *versions.values()):
            continue
        for column in lines.columns:
            if "version" in column.concepts or (column in taken and column.concepts != meaning):
                continue
            evidence = evidence_for(column, table, name)
            if evidence or _could_be_any_key(column, table, name):
                join = _verified(table, {column: name} | versions, evidence or Evidence.CHANCE)
                if join and join.is_exact and all(column.name != each.name for each in taken):
                    join.evidence = max(join.evidence, Evidence.VALUES)
                if join and (evidence or join.evidence > Evidence.CHANCE):
                    is_keyed |= join.evidence > Evidence.CHANCE
                    yield join
    if not is_keyed and len(shared) > 1 and table.height <= max(lines.table.height, SAMPLED_ROWS):
        keys = (dict(key) for size in (2, len(shared)) for key in combinations(shared.items(), size))
        unique = (key for key in keys if len({column.table for column in key}) == 1 and is_unique(table, *key.values()))
        if (key := next(unique, None)) and (join := _verified(table, key, Evidence.NAME)):
            yield join


def _could_be_any_key(column: Column, table: Table, name: str) -> bool:
    """Whether it has about as many values as a table with a plain `id` has rows, and is not a row number itself."""
    if table.meaning(name) != {"id"} or not column.is_whole or column.concepts == {"id"}:
        return False
    counts = column.table.counts(column.name)
    return 0.9 * table.height < counts.height <= table.height and counts["n"].max() != 1


def _verified(table: Table, keys: dict[Column, str], evidence: Evidence) -> Join | None:
    first = next(iter(keys))
    listed = table.counts(*keys.values()).drop("n")
    least = 0.9 if evidence <= Evidence.VALUES else 0.01
    if evidence <= Evidence.VALUES:
        seen = first.distinct.head(1_000).to_frame("k").select(as_id(pl.all())).to_series()
        if share(seen.is_in(listed["k0"].implode())) < least / 2 or len(seen) < min(3, listed.height):
            return None
    if any(column.table is not first.table for column in keys):
        return None
    used = first.table.counts(*(column.name for column in keys))
    matched = used.join(listed, on=listed.columns, how="semi")
    found, reached = int(matched["n"].sum()) / max(int(used["n"].sum()), 1), matched.height / max(listed.height, 1)
    if found < least or (evidence in (Evidence.CHANCE, Evidence.PART) and reached < 0.5):
        return None
    return Join(table, keys, evidence, found, reached)
