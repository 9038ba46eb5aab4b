"""Which columns hold what, and the tables that are joined to the purchases."""

from typing import Self

from pydantic import (
    model_validator,
)

from repeatbuy.pipelines.core.settings.common import Settings, Text, Texts
from repeatbuy.pipelines.core.settings.file_format import Format
from repeatbuy.pipelines.core.settings.locations import SourceSettings


class Columns(Settings):
    household: Text
    date: Text | None = None
    period: Text | None = None
    trip: Text | None = None
    category: Text | None = None
    brand: Text | None = None
    units: Text | None = None
    spend: Text | None = None

    @model_validator(mode="after")
    def _one_time_column(self) -> Self:
        if self.date is None and self.period is None:
            raise ValueError("name the column that says when, as `date` or, for numbered periods, as `period`")
        if self.date and self.period:
            raise ValueError("set either `date` or `period`, and not both")
        return self


class JoinedTable(Settings):
    file: Text | None = None
    source: SourceSettings | None = None
    format: Format = Format()

    @model_validator(mode="after")
    def _one_location(self) -> Self:
        if (self.file is None) == (self.source is None):
            raise ValueError("say where the table is, with either `file` or `source`")
        return self


class Lookup(JoinedTable):
    key: Texts


class Households(JoinedTable):
    key: Text
    weight: Text | None = None
