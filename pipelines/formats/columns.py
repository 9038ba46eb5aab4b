"""A field's column in one file, and how that file writes its dates and numbers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.core.timeline import Resolution
from repeatbuy.pipelines.formats.cells import PERIOD
from repeatbuy.pipelines.formats.dates import read_dates, without_time
from repeatbuy.pipelines.formats.fields import Field, Kind, locate_column
from repeatbuy.pipelines.formats.numbers import AmbiguousError, read_numbers
from repeatbuy.pipelines.formats.raw_table import Form, RawTable, Reading
from repeatbuy.pipelines.formats.year_periods import read_period

WHOLE = r"-?[0-9]{1,15}"
WITH_POINT = r"-?([0-9]{1,15}\.([0-9]{1,2}|[0-9]{4,})|(0|[0-9]{4,15})\.[0-9]{3}|[0-9]\.[0-9]+[eE]-[0-9]{1,3})"
"""Numbers whose point cannot be a thousands mark, as it could be in 1.234."""
ANY_POINT = r"-?[0-9]{1,15}(\.[0-9]+)?([eE]-[0-9]{1,3})?"
ISO_DATE = r"(19|2[01])[0-9][0-9]-[0-9][0-9]-[0-9][0-9]([ T][0-9][0-9]:[0-9][0-9].*)?"
NOTHING = r"[^\s\S]"
_FLAGS = dict.fromkeys(("true", "yes", "t", "y"), 1.0) | dict.fromkeys(("false", "no", "f", "n"), 0.0)

_TYPED: dict[Kind, tuple[Form, ...]] = {
    "id": ("integer", "double", "float"),
    "label": (),
    "date": ("date",),
    "period": ("integer", "double", "float"),
    "number": ("integer", "double", "float", "decimal"),
    "figure": ("integer", "double", "float", "decimal"),
}


@dataclass
class Column:
    field: Field
    index: int
    form: Form
    zone: str | int | None
    """For instants, the name of the time zone, or its offset in minutes."""
    mark: str | None
    """The decimal mark, where it is known."""
    pattern: str | None
    """The `date_format` that applies."""
    expected: str
    """What its cells should be, for messages."""
    resolution: Resolution
    per_year: int | None = None
    """The `periods_per_year` that applies."""
    seen_point: bool = False
    """Whether its first cells show a decimal point."""
    has_text: bool = False
    """Whether it has ids that do not match `plain_id`."""

    @classmethod
    def find(cls, field: Field, table: RawTable, reading: Reading) -> "Column":
        index = locate_column(table.columns, field.column)[0]
        form = table.forms.get(index, "text")
        zone: str | int | None = table.zones.get(index)
        if offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)", str(zone)):
            zone = int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3]))
        is_time = field.kind in ("date", "period")
        return cls(
            field,
            index,
            form,
            None if zone == "UTC" else zone,
            mark="." if index in table.numeric else reading.format.decimal,
            pattern=reading.format.date_format or reading.inherited.date_format,
            expected={"date": "a date", "period": "a whole number"}.get(field.kind, "a number"),
            resolution="period" if field.kind == "period" else "day",
            per_year=(reading.format.periods_per_year or reading.inherited.periods_per_year) if is_time else None,
        )

    @property
    def name(self) -> Sql:
        return self.field.name

    @property
    def cell(self) -> Sql:
        return Sql(f"{self.name}_cell")

    @property
    def text(self) -> Sql:
        return Sql(f"{self.name}_text")

    @property
    def keeps_text(self) -> bool:
        return self.has_text and self.field.text is not None

    @property
    def has_spelling(self) -> bool:
        """Whether its ids are published as written, and may be written otherwise than they are normalized."""
        return self.is_text and self.field.spelling is not None

    @property
    def keeps_spelling(self) -> bool:
        return self.has_text and self.has_spelling

    @property
    def plain_id(self) -> Sql:
        """A pattern for the ids of which only the number need be stored."""
        return Sql("0|[1-9][0-9]{0,17}" if self.has_spelling else "[0-9]{1,18}")

    @property
    def kind(self) -> Kind:
        return self.field.kind

    @property
    def is_text(self) -> bool:
        """Whether it is read through its text."""
        return self.form not in _TYPED[self.kind] or self.per_year is not None

    @property
    def is_time(self) -> bool:
        return self.kind in ("date", "period")

    @property
    def plain(self) -> str:
        """A pattern for the cells that a cast reads correctly, whatever the other cells hold."""
        if self.per_year:
            return NOTHING
        if self.kind == "date":
            return ISO_DATE if (self.pattern or "%Y-%m-%d").startswith("%Y-%m-%d") else NOTHING
        if self.kind == "period":
            return PERIOD
        if self.mark == ",":
            return WHOLE
        return ANY_POINT if self.mark or self.seen_point else f"{WHOLE}|{WITH_POINT}"

    def decide(self, rows: Mapping[str, int], reading: Reading) -> pl.DataFrame:
        """Choose one reading, given the rows that hold each text. Returns the `value` of each `text` that it reads."""
        self.seen_point = False
        values: dict[str, int] | dict[str, float]
        try:
            if self.is_time:
                values = self._read_times(rows, reading)
            else:
                figures = self.kind == "figure"
                self.mark, values = read_numbers(rows, self.mark, reading.inherited.decimal, figures=figures)
                self.expected = "a number" + " with a decimal comma" * (self.mark == ",")
                if self.field.is_covariate:
                    values |= {text: _FLAGS[word] for text in rows if (word := text.strip().lower()) in _FLAGS}
        except AmbiguousError as doubt:
            setting = "date_format` to the one that is right" if self.is_time else "decimal` to '.' or ','"
            remedy = doubt.remedy or f"Set `{reading.setting}.{setting}."
            raise reading.error(f"column `{self.field.column}` {doubt}", remedy) from None
        schema = {"text": pl.String, "value": pl.Float64}
        return pl.DataFrame({"text": list(values), "value": list(map(float, values.values()))}, pl.Schema(schema))

    def _read_times(self, rows: Mapping[str, int], reading: Reading) -> dict[str, int]:
        """The tick of each text that can be read. A column of periods may turn out to hold dates or quarters."""
        if self.per_year:
            self.resolution, self.expected = f"period/{self.per_year}", f"a year and a period from 1 to {self.per_year}"
            return {text: tick for text in rows if (tick := read_period(text, self.per_year)) is not None}
        numbers = {text: int(float(text)) for text in rows if re.fullmatch(PERIOD, text) and self.kind == "period"}
        numbered = sum(rows[text] for text in numbers)
        if self.kind == "period" and 2 * numbered >= sum(rows.values()):
            return numbers
        pattern, _ = without_time(self.pattern)
        dates = read_dates(rows, pattern, binding=bool(reading.format.date_format))
        if self.kind == "period" and sum(rows[text] for text in dates.ticks) <= numbered:
            return numbers
        self.resolution = dates.resolution
        self.expected = f"a date like {dates.example}" if dates.ticks or pattern else "a date"
        return dates.ticks
