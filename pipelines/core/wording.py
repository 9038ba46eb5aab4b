"""How sentences give numbers and lists. publish/report/numbers.js rounds the report's tables alike."""

import re
from collections.abc import Sequence
from math import floor

SETTING = re.compile(r"`([a-z_]+(?:: true)?)`")
"""How a message names a setting."""

_MOST_DECIMALS = 4


def figure(value: float, extra: int = 0) -> str:
    """To two digits, and `extra` more, but never short of whole numbers. Halves round up, as in a spreadsheet."""
    size = abs(value)
    decimals = extra + (0 if size >= 9.95 or not size else 1 if size >= 0.095 else 2)
    rounded = floor(size * 10**decimals + 0.5) / 10**decimals
    return f"{'-' if value < 0 < rounded else ''}{rounded:,.{decimals}f}"


def percent(proportion: float) -> str:
    if 0.995 <= proportion < 1:
        return "over 99%"
    return "under 0.01%" if 0 < proportion < 0.00005 else f"{figure(100 * proportion)}%"


def count(value: float) -> str:
    return f"{value:,.0f}" if value == round(value) else figure(value)


def counted(value: float, noun: str, plural: str = "") -> str:
    return f"{count(value)} {noun if value == 1 else plural or noun + 's'}"


def apart(one: float, other: float) -> tuple[str, str]:
    """Two figures, with as many more digits as it takes to tell them apart."""
    extra = next((n for n in range(_MOST_DECIMALS) if _rounded(one, n) != _rounded(other, n)), 0)
    return figure(one, extra), figure(other, extra)


def _rounded(value: float, extra: int) -> float:
    return float(figure(value, extra).replace(",", ""))


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
