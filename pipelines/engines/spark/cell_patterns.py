"""How cells may be written, as the Java patterns and word lists that sql/read/spark/ binds."""

from repeatbuy.pipelines.core.matching import INVISIBLE
from repeatbuy.pipelines.formats.cells import EMAIL, MISSING, NOBODY, PERHAPS_MISSING, ROUNDED, TOTAL, TRIMMING
from repeatbuy.pipelines.formats.numbers import CURRENCY

_BLANK = r"\t\n\f\r\p{Z}\x00\x1a\x{200b}\x{feff}"
_SPACES = " \u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_NOT_NORMAL = (
    r"[\p{M}\x{374}\x{37e}\x{387}\x{958}-\x{fff}\x{1100}-\x{11ff}\x{1f71}-\x{2001}\x{2126}-\x{212b}"
    r"\x{2329}\x{232a}\x{2adc}\x{f900}-\x{fb4e}\x{1d15e}-\x{1d1c0}\x{2f800}-\x{2fa1d}]"
)
"""Letters that Unicode's NFC may change. Spark cannot apply it."""


def patterns(separator: str) -> dict[str, object]:
    mark = rf"\x{{{ord(separator):x}}}"
    return {
        "separator_mark": mark,
        "one_cell": rf'{mark}("[^"]*+(?:""[^"]*+)*+"|(?! *")[^{mark}]*+|)',
        "first_cell": rf'[^{_BLANK}{mark}"][^{mark}"]*',
        "not_blank": f"[^{_BLANK}]",
        "outer_blanks": rf"^[{_BLANK}]+|[{_BLANK}]+\z",
        "blanks": f"[{_BLANK}]+",
        "invisible": f"[{INVISIBLE}]".replace("\0", r"\x00"),
        "email": _whole(EMAIL),
        "spaces": _SPACES,
        "name_gaps": r"[\s\p{Z}_\x{feff}-]+|(?<![0-9])\.|\.(?![0-9])",
        "no_household": list(MISSING),
        "perhaps_no_household": list(PERHAPS_MISSING),
        "no_value": ["", *MISSING, *PERHAPS_MISSING],
        "whole_id": _whole("[0-9]{1,18}"),
        "padded_id": _whole(r"0*([0-9]+)(?:\.0*|,00?)?"),
        "rounded_id": _whole(ROUNDED),
        "not_normal": _NOT_NORMAL,
        "number": _whole(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?"),
        "point_or_thousands": _whole(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}"),
        "currency": CURRENCY.pattern.replace("¤", r"\p{Sc}"),
        "dressed_number": _whole(r"(?=.*\p{N})[^a-df-zA-DF-Z]*|\s*-\s*"),
        "escaped_id": _whole("""="[0-9]+"|'[0-9]+"""),
        "shared_id": _whole(NOBODY),
        "trimming": _whole(TRIMMING),
        "total": _whole(TOTAL),
        "total_first": rf"^{TOTAL}(\s|\z)",
    }


def _whole(pattern: str) -> str:
    return rf"\A(?:{pattern})\z"
