"""How an input's files are written."""

import codecs
import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.settings.common import Settings, Text, Texts


class Format(Settings):
    header: Texts | None = None
    date_format: Text | None = None
    separator: Text | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None
    sheet: Text | None = None
    periods_per_year: Annotated[int, Field(ge=1, le=99)] | None = None
    wide: Literal["period", "brand"] | None = None

    @model_validator(mode="after")
    def _one_kind_of_time(self) -> Self:
        if self.date_format and self.periods_per_year:
            raise ValueError("set either `date_format` or `periods_per_year`, and not both")
        return self

    @field_validator("header")
    @classmethod
    def _distinct_names(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names and len({column_key(name) for name in names}) < len(names):
            raise ValueError("give each column a name of its own")
        return names

    @field_validator("date_format")
    @classmethod
    def _valid_pattern(cls, pattern: str | None) -> str | None:
        if pattern is None or pattern in ("%s", "%Y"):
            return pattern
        directives = re.findall("%(.)", pattern)
        has_parts = {*"YyG"} & {*directives} and {*"mbBjVWU"} & {*directives}
        if not has_parts or not {*directives} <= {*"YyGmbBjVWUdaAuwHIMSfpzZ%"} or pattern.endswith("%"):
            raise ValueError("write a pattern such as '%d/%m/%Y', '%Y%m' (months) or '%G%V' (ISO weeks)")
        if len({*directives}) < len(directives):
            raise ValueError("name each part of the date once; %m is the month and %M the minute")
        return pattern

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        names = {"tab": "\t", "\\t": "\t", "space": " ", "spaces": " "}
        character = separator and names.get(separator.lower(), separator)
        if character and (len(character) > 1 or character in '"\r\n\0' or character.isalnum()):
            raise ValueError("write one character such as ';', or `tab` or `space`")
        return character

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("write an encoding such as utf-8, utf-16, cp1252 or shift_jis") from None
        return encoding and codecs.lookup(encoding).name
