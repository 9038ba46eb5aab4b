"""A table or query in PostgreSQL. Its parts are months, which the server fingerprints so that few rows travel."""

from functools import cached_property
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from repeatbuy.pipelines.core.errors import Problem, TransientError
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.queries import quote
from repeatbuy.pipelines.sources.databases.address import LOCK_SECONDS
from repeatbuy.pipelines.sources.databases.sql_table import SqlTable
from repeatbuy.pipelines.sources.table import Chunks, Outline, Parts

_CHUNK_BYTES = 32 * 2**20
_INTEGERS = ("smallint", "integer", "bigint")
_TIMES = ("date", "timestamp without time zone", "timestamp with time zone")

# Planning a statement locks every table that it reads, through views and partitions, so the locks list them.
_RELATIONS = """
    select
        locked.relation::bigint,
        coalesce(class.relkind::text, ''),
        coalesce(class.relrowsecurity, false),
        class.oid is null or class.relfilenode not in (0, coalesce(pg_relation_filenode(class.oid), 0)),
        concat_ws(
            ' ', class.relfilenode, class.xmin, (select max(xmin::text) from pg_rewrite where ev_class = class.oid),
            pg_stat_get_tuples_inserted(class.oid), pg_stat_get_tuples_updated(class.oid),
            pg_stat_get_tuples_deleted(class.oid)
        )
    from pg_locks as locked
    left join pg_class as class on class.oid = locked.relation
    where locked.pid = pg_backend_pid() and locked.relation::bigint >= 16384  -- lower ids are the system's own
        and coalesce(class.relkind, 'r') not in ('i', 'I')
    order by 1
"""
_SERVER = """
    select
        pg_is_in_recovery(),
        current_setting('track_counts')::boolean,
        concat_ws(' ', extract(epoch from pg_postmaster_start_time()), pg_current_snapshot()),
        current_setting('TimeZone')
"""


class _Relation(NamedTuple):
    oid: int
    kind: str
    has_row_security: bool
    is_newer: bool
    """Whether it was truncated or replaced after the snapshot began, and so would look empty."""
    activity: str


class _Server(NamedTuple):
    is_standby: bool
    counts_rows: bool
    commits: str
    """Changes with every commit, unless the server is a standby."""
    time_zone: str


class PostgresTable(SqlTable):
    begin = (
        "begin isolation level repeatable read read only",
        f"set local lock_timeout = '{LOCK_SECONDS}s'",
        "set local client_encoding = 'UTF8'",
        "set local extra_float_digits = 3",
    )
    catalog = """
        select nspname::text, relname::text, pg_table_is_visible(class.oid), relkind = 'v'
        from pg_class as class join pg_namespace as space on space.oid = relnamespace
        where relkind in ('r', 'p', 'v', 'm', 'f') and nspname !~ '^(pg_|information_schema$)'
    """

    def token(self) -> str | None:
        """The server's counts of rows written to the tables that are read. No row is scanned."""
        relations, server = self._planned[1], self._server
        if server.is_standby or not server.counts_rows or not relations or any(each.kind == "f" for each in relations):
            return None
        return " ".join(f"{each.oid} {each.activity}" for each in relations)

    def outline(self) -> Outline:
        relations = self._planned[1]
        # Not `at time zone`, which takes CET for a fixed offset. An earlier input may have set another zone.
        self.snapshot.run("set local timezone to default")
        if self.settings.time_zone:
            self.snapshot.rows("select set_config('TimeZone', $1, true)", self.settings.time_zone)
        server = self._server
        is_plain = self.is_stored and not any(each.kind == "f" or each.has_row_security for each in relations)
        version = server.commits if is_plain and not server.is_standby else None
        return Outline(f"{self.identity} {server.time_zone}", list(self._types.items()), version)

    def parts(self, columns: list[str]) -> Parts:
        """Each month's row count and the sum of its rows' hashes, which any insert, update or delete changes."""
        cells = " # ".join(f"coalesce({self._hash(name, n)}, {n << 32})" for n, name in enumerate(columns, 1))
        # Mixed again per row, so that values which swap rows change the sum.
        hashed = f"hashint4extended(0, {cells})"
        query = f"select {self._part}, count(*), sum({hashed})::text from {self.relation} group by 1"
        return {str(part): f"{rows} {total}" for part, rows, total in self.snapshot.rows(query)}

    def rows(self, columns: list[str], parts: list[str], *, is_all: bool) -> Chunks:
        listed = ", ".join(f"{self._value(name)} as c{n}" for n, name in enumerate(columns))
        query = f"select {listed}, {self._part} as part from {self.relation}"
        if not is_all:
            query += f" where {self._part} in ({', '.join(str(int(part)) for part in parts)})"
        cursor = self.snapshot.cursor
        cursor.adbc_statement.set_options(**{"adbc.postgresql.batch_size_hint_bytes": str(_CHUNK_BYTES)})
        cursor.execute(query)
        for batch in cursor.fetch_record_batch():
            rows, start = pa.table(batch), 0
            if len(counts := pc.value_counts(rows["part"]).to_pylist()) > 1:
                rows = rows.sort_by("part")
            rows = rows.drop_columns("part").rename_columns(columns)
            for part, count in sorted((each["values"], each["counts"]) for each in counts):
                yield str(part), rows.slice(start, count)
                start += count

    def _hash(self, name: str, seed: int) -> str:
        """A cell's 64-bit hash. Text serves for any type, but making it is most of the cost of a scan."""
        kind, value = self._types[name], f"source.{quote(name)}"
        if kind in _INTEGERS:
            return f"hashint8extended({value}, {seed})"
        if kind in _TIMES:
            return f"timestamp_hash_extended({value}::timestamp, {seed})"
        if kind in ("real", "double precision"):
            return f"hashfloat8extended({value}, {seed})"
        if kind == "numeric" and column_key(name) in self.needs.numbers:
            # This hash ignores the sign.
            return f"(hash_numeric_extended({value}, {seed}) * case when {value} < 0 then -1 else 1 end)"
        # A column's own collation may ignore letter case.
        return f'hashtextextended({value}::text collate "C", {seed})'

    def _value(self, name: str) -> str:
        """A column in a type that arrives unchanged. The driver would give `money` in cents, and instants in UTC."""
        kind, value = self._types[name], f"source.{quote(name)}"
        if kind in _TIMES:
            local = f"{value}::timestamp" if kind == _TIMES[2] else value
            return f"(case when isfinite({value}) then {local} end)"
        if kind in ("numeric", "money"):
            # An amount as text could be read as having a thousands mark. An id must keep all its digits.
            return f"{value}::numeric::{'float8' if column_key(name) in self.needs.numbers else 'text'}"
        return value if kind in (*_INTEGERS, "real", "double precision") else f"{value}::text"

    @cached_property
    def _part(self) -> str:
        """An integer per month or period. A table without the purchases' time is one part."""
        name = next((name for name in self._types if column_key(name) in self.needs.times), None)
        if name is None:
            return "0::int"
        value = self._value(name)
        if self._types[name] in _TIMES:
            part = f"date_trunc('month', {value}::timestamp)::date - date '2000-01-01'"
        elif self._types[name] in _INTEGERS:
            # Unix time in milliseconds or seconds, a date such as 20240305, or a period's number.
            steps = f"when {value} > 1e11::int8 then 2592000000 when {value} > 1e8::int8 then 2592000"
            part = f"{value} / case {steps} when {value} > 1e7::int8 then 100 else 1 end"
        else:
            part = f'hashtext(left({value}::text, 7) collate "C")'
        return f"coalesce({part}, 0)"

    @cached_property
    def _server(self) -> _Server:
        return _Server(*self.snapshot.rows(_SERVER)[0])

    @cached_property
    def _planned(self) -> tuple[list[str], list[_Relation]]:
        """The columns' names and the tables that are read. No table can be truncated or dropped from now on."""
        for _ in range(3):
            self.snapshot.rows(f"select * from {self.relation} limit 0")
            names = [each[0] for each in self.snapshot.cursor.description]
            relations = [_Relation(*row) for row in self.snapshot.rows(_RELATIONS)]
            if not any(each.is_newer for each in relations):
                return names, relations
            self.snapshot.run("rollback")
            self.snapshot.begin()
        cause = f"{self.database.shown} keeps replacing a table that is being read"
        raise TransientError(Problem(self.database.place, cause, "Run again when it has been loaded."))

    @cached_property
    def _types(self) -> dict[str, str]:
        """Each column's type or, for a domain, the type beneath it."""
        names = self._planned[0]
        listed = ", ".join(f"pg_typeof(coalesce(source.{quote(name)}, null))::text" for name in names)
        empty = f"(select * from {self.relation} limit 0) as source"
        types = self.snapshot.rows(f"select {listed} from (select) as one left join {empty} on true")[0]
        return dict(zip(names, types, strict=True))
