"""The first load from PostgreSQL, against a bare ADBC fetch plus the load of the same rows from Parquet.

`python benchmarks/postgres_load.py 2000000` runs it at another size. It starts a server of its own on loopback.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))

FOLDER = ROOT / "data" / "benchmarks" / "postgres"
COLUMNS = {"household": "household", "date": "sold_at", "trip": "basket", "brand": "brand"}
COLUMNS |= {"units": "units", "spend": "spend"}

# Two years of five-line baskets, in order of time. The project uses every column, so both sides fetch the same.
_FILL = """
    insert into lines
    select
        abs(hashint8(n / 5)::bigint) % ({rows} / 100),
        timestamp '2023-01-02' + (n / 5 * 5)::float8 / {rows} * interval '728 days',
        n / 5,
        'Brand ' || abs(hashint8(n)::bigint) % 200,
        1 + n % 3,
        (n % 2000) / 100.0
    from generate_series({first}::bigint, {last}) as n
"""
_TABLE = """
    create table lines (household bigint, sold_at timestamp, basket bigint, brand text, units int, spend numeric(8, 2))
"""


def fetch(port):
    """Stream every row to nowhere."""
    from support.postgres import Postgres

    started = time.perf_counter()
    with Postgres(port).connect() as connection, connection.cursor() as cursor:
        cursor.execute("select * from lines")
        rows = sum(batch.num_rows for batch in cursor.fetch_record_batch())
    return time.perf_counter() - started, rows


def load(name, location, only_look=False):
    """Run the load step, after a look for changes, as `repeatbuy run` does."""
    from repeatbuy.pipelines.engines import engine_for
    from repeatbuy.pipelines.project.plan import Plan, surveyed
    from support import panel_of

    settings = location | {"columns": COLUMNS, "studies": {"brands": {"model": "dirichlet"}}}
    plan = Plan(panel_of(FOLDER / name, settings))
    started = time.perf_counter()
    surveyed(plan.panel)
    if only_look:
        return time.perf_counter() - started, None
    with engine_for(plan.panel).open() as warehouse:
        plan.run(plan.load, warehouse)
        seconds = time.perf_counter() - started
        totals = "select count(*), count(distinct household), sum(tick), sum(units), round(sum(spend)) from purchases"
        return seconds, warehouse.connection.execute(totals).fetchone()


def apart(function, *arguments):
    """A function's seconds and answer, and its peak memory in GiB, from a process of its own."""
    command = [sys.executable, __file__, function.__name__, json.dumps(arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1])


def export(port, path):
    """Write the rows as Parquet, by a route of their own."""
    import pyarrow.parquet

    from support.postgres import Postgres

    with Postgres(port).connect() as connection, connection.cursor() as cursor:
        cursor.execute("select household, sold_at, basket, brand, units, spend::float8 from lines")
        batches = cursor.fetch_record_batch()
        with pyarrow.parquet.ParquetWriter(path, batches.schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
    return 0, None


def compare(rows=20_000_000, repeats=3):
    from support.postgres import PASSWORD, serve

    os.environ["TEST_PASSWORD"] = PASSWORD
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    with serve() as server:
        server.run(_TABLE, _FILL.format(rows=rows, first=0, last=rows - 1), "vacuum analyze lines")
        apart(export, server.port, str(FOLDER / "lines.parquet"))
        source, rounds = {"source": {"database": server.url, "table": "lines"}}, []
        for _ in range(repeats):
            for name in ("file", "table"):
                shutil.rmtree(FOLDER / name, ignore_errors=True)
            bare, fetched, _ = apart(fetch, server.port)
            from_file, expected, file_peak = apart(load, "file", {"files": "../lines.parquet"})
            seconds, found, peak = apart(load, "table", source)
            assert found == expected and fetched == found[0] == rows, (found, expected, fetched)
            rounds.append((seconds / (bare + from_file), seconds, bare, from_file, peak, file_peak))
        server.run("create table other (n int)")  # A commit elsewhere, so that the server must compare the months.
        unchanged, *_ = apart(load, "table", source, True)
        server.run(_FILL.format(rows=rows, first=rows, last=rows + rows // 104 - 1))
        one_more, found, _ = apart(load, "table", source)
        assert found[0] == rows + rows // 104
    ratio, seconds, bare, from_file, _, file_peak = sorted(rounds)[repeats // 2]
    return [
        f"{rows:,} rows from PostgreSQL: {ratio:.2f} x a bare fetch plus the load from Parquet (at most 1.5), "
        f"peak {max(each[4] for each in rounds):.2f} GiB (under 2.5)",
        f"  load {seconds:.1f} s; bare fetch {bare:.1f} s; from Parquet {from_file:.1f} s, peak {file_peak:.2f} GiB",
        f"  every round: {', '.join(f'{each[0]:.2f}' for each in rounds)}",
        f"  of the first load: nothing new {unchanged / seconds:.2f}, one more week {one_more / seconds:.2f}",
    ]


if __name__ == "__main__":
    if len(sys.argv) > 2 and not sys.argv[1].isdecimal():
        result = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
        print(json.dumps([*result, peak]))
    else:
        print(*compare(*map(int, sys.argv[1:])), sep="\n")
