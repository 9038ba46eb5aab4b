import duckdb
import polars as pl
import pytest

from repeatbuy.pipelines.engines.spark.dialect import NotPortableError, translate

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.xdist_group("spark")]

VALUES = pl.DataFrame(
    {
        "n": [7, -7, 0, 2**40, None, 3, 3],
        "x": [2.5, -2.5, 0.0000125, 1e7, None, 3.5, 0.125],
        "t": ["007", "7\n", "a\rb", "", None, "é\\%", "x'); -- ${env:HOME} :text"],
    }
)
SAME = [
    *("n % 3", "-n * 2 + 1", "abs(n)", "n / 4e0", "ln(abs(n) + 1e0)"),
    *("round(x)", "round(x * 1e6)", "round(x, 2)", "floor(x * 1e15)", "floor(x)", "least(n, 3)"),
    *("greatest(x, null, 0)", "cast(round(x) as bigint)", "cast(round(cast(n as double) * 4095 + 1) as bigint)"),
    *("cast(n as varchar)", "cast(n > 0 as integer)", "cast(n as double)", "cast(null as integer)"),
    "cast(n > 0 as double)",
    *("lower(t)", "md5(t)", "substr(t, 2, 1)", "instr(t, '7')", "t || chr(10)", "concat_ws(', ', t, 'b')"),
    *("t like '%7_'", "t ~ '0*7|a.b'", "regexp_matches(t, '^[0-9$]+$|\\\\')", "t = $text", "x < $number"),
    *("t is not distinct from null", "nullif(n, 3)", "coalesce(t, '')", "n in (7, null)", "n between 0 and 3"),
    *("row_number() over (order by t)", "row_number() over (order by t desc)", "count_if(n > 0) over ()"),
    *("min(t) over ()", "sum(n) filter (where n > 0) over ()", "sum(n) over (order by n)"),
]


def test_what_is_allowed_means_the_same_on_both_engines(cluster):
    text = f"select {', '.join(f'{each} as c{n}' for n, each in enumerate(SAME))} from cases order by x"
    parameters = {"text": VALUES["t"][-1], "number": 0.125}
    with duckdb.connect() as connection:
        expected = connection.register("cases", VALUES).sql(text, params=parameters).pl()
    name = cluster.name(cluster.send(VALUES))
    found = cluster.fetch(cluster.session.sql(translate(text, lambda _: name), parameters))
    assert dict(zip(SAME, map(list, found), strict=True)) == dict(zip(SAME, map(list, expected), strict=True))


@pytest.mark.parametrize(
    "cast", ["cast(x as integer)", "cast(n * 0.5 as bigint)", "cast(x as varchar)", "cast(round(x) as varchar)"]
)
def test_a_cast_on_which_the_engines_differ_fails(cluster, cast):
    name = cluster.name(cluster.send(VALUES))
    with pytest.raises(Exception, match="must be from one of"):
        cluster.fetch(cluster.session.sql(translate(f"select {cast} from cases", lambda _: name)))


def test_no_date_reaches_spark_in_a_small_table(cluster):
    with pytest.raises(TypeError, match="ticks"):
        cluster.send(pl.select(day=pl.date(2024, 1, 1)))


@pytest.mark.parametrize(
    "statement",
    [
        "select date '2024-03-01' - date '2024-01-01'",
        "select cast(t as date) from cases",
        "select date_diff('month', a, b) from cases",
        "select quantile_cont(x, 0.5) from cases",
        "select * from range(3)",
        "select n // 2 from cases",
        "select n // 2 from cases",
        "select try_cast(x as integer) from cases",
        "select concat(t, 'a') from cases",
        "select t like 'a\\_' from cases",
        "select regexp_matches(t, 'a', 'i') from cases",
        "select [n] from cases",
        "select 1 as a union all by name select 2 as b",
        "select hash(n) from cases",
    ],
)
def test_what_may_differ_is_refused(statement):
    with pytest.raises(NotPortableError):
        translate(statement, str)


def test_tables_are_renamed_but_not_the_statements_own():
    text = "with lines as (select * from lines) select lines.n from lines join brands as b using (n)"
    assert translate(text, "spark_{}".format) == (
        "WITH lines AS (SELECT * FROM spark_lines AS lines) SELECT lines.n FROM lines JOIN spark_brands AS b USING (n)"
    )
