"""Turns a statement of sql/ into Spark's dialect. Every difference between the two engines is handled here.

sqlglot translates nearly anything, and some of it wrongly: date arithmetic, for one. So a statement may use only
what is listed below, which the tests show to mean the same on both engines. The rest is refused.
"""

import re
from collections.abc import Callable

import sqlglot
from sqlglot import exp
from sqlglot.optimizer.scope import traverse_scope

_CLAUSES = (
    *(exp.Select, exp.With, exp.CTE, exp.From, exp.Join, exp.Where, exp.Group, exp.Having, exp.Order, exp.Ordered),
    *(exp.Limit, exp.Union, exp.Subquery, exp.Distinct, exp.Window, exp.WindowSpec, exp.Filter),
    *(exp.Table, exp.TableAlias, exp.Alias, exp.Column, exp.Identifier, exp.Star, exp.Paren, exp.Placeholder),
)
_VALUES = (exp.Literal, exp.Boolean, exp.Null, exp.Cast, exp.DataType, exp.Case, exp.If, exp.Coalesce, exp.Nullif)
_TESTS = (
    *(exp.And, exp.Or, exp.Not, exp.Is, exp.In, exp.Exists, exp.Between),
    *(exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE, exp.NullSafeEQ, exp.NullSafeNEQ),
)
_NUMBERS = (
    *(exp.Add, exp.Sub, exp.Mul, exp.Div, exp.Mod, exp.Neg, exp.Abs, exp.Floor, exp.Round, exp.Least, exp.Greatest),
    exp.Ln,
)
_TEXT = (exp.DPipe, exp.ConcatWs, exp.Lower, exp.Chr, exp.Substring, exp.StrPosition, exp.MD5)
_PATTERNS = (exp.Like, exp.RegexpLike, exp.RegexpFullMatch)
_AGGREGATES = (exp.Count, exp.CountIf, exp.Sum, exp.Min, exp.Max, exp.RowNumber)
_PORTABLE = frozenset((*_CLAUSES, *_VALUES, *_TESTS, *_NUMBERS, *_TEXT, *_PATTERNS, *_AGGREGATES))

_EXACT_TYPES = ("tinyint", "smallint", "int", "bigint", "boolean", "void")
_CAST_FROM = {
    exp.DataType.Type.SMALLINT: _EXACT_TYPES,
    exp.DataType.Type.INT: _EXACT_TYPES,
    exp.DataType.Type.BIGINT: _EXACT_TYPES,
    exp.DataType.Type.TEXT: (*_EXACT_TYPES, "string"),
}
"""From a double, DuckDB rounds where Spark truncates, and writes 10000000.0 where Spark writes 1.0E7."""
_PATTERN_PART = re.compile(r"\\.|\[(?:\\.|[^]])+\]|\$")


class NotPortableError(Exception):
    """A statement in sql/ might not mean on Spark what it means on DuckDB."""


def translate(text: str, locate: Callable[[str], str]) -> str:
    """The statement for Spark, with `$name` as `:name`, and each table under the name that `locate` gives it."""
    tree = sqlglot.parse_one(text, read="duckdb")
    nodes = [node for node in tree.walk(bfs=False) if isinstance(node, exp.Expression)]
    for node in nodes:
        if not _is_portable(node):
            raise NotPortableError(f"`{node.sql('duckdb')}` is not known to mean the same on Spark")
    for scope in traverse_scope(tree):
        for table in scope.tables:
            if table.name not in scope.cte_sources:
                table.set("alias", exp.TableAlias(this=exp.to_identifier(table.alias_or_name)))
                table.set("this", exp.to_identifier(locate(table.name)))
    # Innermost first, since a replacement may hold copies of the node's children.
    for node in reversed(nodes):
        if isinstance(node, exp.Cast):
            _guard(node)
        elif isinstance(node, exp.RegexpLike | exp.RegexpFullMatch):
            node.replace(_for_java(node))
        elif isinstance(node, exp.Floor):
            # Spark's gives a 64-bit integer, and so stops at the largest without a word.
            fits = exp.LT(this=exp.Abs(this=node.this.copy()), expression=exp.Literal.number("1e18"))
            node.replace(exp.case().when(fits, node).else_(node.this))
    return tree.sql("spark", comments=False, unsupported_level=sqlglot.ErrorLevel.RAISE)


def _is_portable(node: exp.Expression) -> bool:
    if isinstance(node, exp.DataType):
        return node.this in (*_CAST_FROM, exp.DataType.Type.DOUBLE, exp.DataType.Type.BOOLEAN)
    if isinstance(node, exp.Like):
        # To Spark a backslash in the pattern is an escape.
        return "\\" not in node.expression.sql() and not node.expression.find(exp.Column, exp.Placeholder)
    if isinstance(node, exp.RegexpLike | exp.RegexpFullMatch):
        has_options = node.args.get("flag") or node.args.get("options")
        return node.expression.is_string and not has_options and "[:" not in node.expression.name
    if isinstance(node, exp.Union) and node.args.get("by_name"):
        return False
    return type(node) in _PORTABLE


def _guard(cast: exp.Cast) -> None:
    """Make a cast fail on a type for which the engines differ. Spark settles the test before it reads a row."""
    value = cast.this
    is_rounded = isinstance(value, exp.Round) and not value.args.get("decimals") and not cast.to.is_type("text")
    if (types := _CAST_FROM.get(cast.to.this)) and not (is_rounded or value.is_int or isinstance(value, exp.Null)):
        is_safe = exp.Anonymous(this="typeof", expressions=[value.copy()]).isin(*types)
        refusal = exp.Literal.string(f"a cast to {cast.to.sql()} must be from one of: {', '.join(types)}")
        cast.set("this", exp.case().when(is_safe, value).else_(exp.func("raise_error", refusal)))


def _for_java(match: exp.RegexpLike | exp.RegexpFullMatch) -> exp.Expression:
    """Java's `$` also matches before a last line break and, without `(?d)`, its `.` stops at more than a line feed."""
    pattern = _PATTERN_PART.sub(lambda part: r"\z" if part[0] == "$" else part[0], match.expression.name)
    if isinstance(match, exp.RegexpFullMatch):
        pattern = rf"\A(?:{pattern})\z"
    return exp.RegexpLike(this=match.this, expression=exp.Literal.string(f"(?d){pattern}"))
