"""Arithmetic on columns, such as `= [Unit Price] * (1 - Discount)`, where no one column holds what was paid."""

import ast
import re
from collections.abc import Sequence

from repeatbuy.pipelines.core.queries import Sql

_NAME = r"[^\W\d][\w.]*"
_TERM = re.compile(rf"\[(?P<bracketed>(?:[^]]|\]\])+)\]|(?P<plain>{_NAME})|\d{{1,15}}(?:\.\d{{1,15}})?")
_OPERATORS = {ast.Add: "({} + {})", ast.Sub: "({} - {})", ast.Mult: "({} * {})", ast.Div: "({} / nullif({}, 0))"}
_LONGEST = 50


class FormulaError(Exception):
    """A formula is not arithmetic on columns."""


def is_formula(setting: str) -> bool:
    return setting.startswith("=")


def term(column: str) -> str:
    """A column as a formula names it."""
    return column if re.fullmatch(_NAME, column) else f"[{column.replace(']', ']]')}]"


def columns_in(setting: str) -> list[str]:
    """The columns that a setting names: those of its formula in order, or else itself."""
    return (
        list(dict.fromkeys(filter(None, map(_column, _TERM.finditer(setting))))) if is_formula(setting) else [setting]
    )


def as_sql(formula: str, fields: Sequence[Sql]) -> Sql:
    """`fields` hold its columns. A blank in any but the first is 0, as where a line has no discount."""
    read = dict(zip(columns_in(formula), [*fields[:1], *(f"coalesce({each}, 0)" for each in fields[1:])], strict=True))
    terms = [read.get(_column(each) or "") or f"cast({float(each[0])} as double)" for each in _TERM.finditer(formula)]
    outline = " ".join(_TERM.sub(" x ", formula[1:]).split())
    if not read or not re.fullmatch(rf"(?:[-+*/()x] *){{1,{_LONGEST}}}", outline):
        raise FormulaError

    def spell(node: ast.expr) -> str:
        if isinstance(node, ast.Name):
            return terms.pop(0)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return f"(0 - {spell(node.operand)})"
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)].format(spell(node.left), spell(node.right))
        raise FormulaError

    try:
        # Unrounded, a discount of the whole amount could leave a trace below 0, which is a refund.
        return Sql(f"round({spell(ast.parse(outline, mode='eval').body)}, 8)")
    except SyntaxError:
        raise FormulaError from None


def _column(found: re.Match[str]) -> str | None:
    return found["plain"] or (found["bracketed"] or "").replace("]]", "]") or None
