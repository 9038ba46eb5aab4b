"""Which columns hold what, and the tables that are joined to the purchases."""

from contextlib import suppress
from typing import Annotated, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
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
    price: Text | None = None
    refunded: Text | None = None

    @property
    def money(self) -> str | None:
        """The column that a line's spend comes from: the amount itself, or the price of one unit."""
        return self.spend or self.price

    @model_validator(mode="after")
    def _no_rival_columns(self) -> Self:
        if self.date and self.period:
            raise ValueError("set either `date` or `period`, and not both")
        if self.spend and self.price:
            raise ValueError("set either `spend` (a whole line's amount) or `price` (one unit's), and not both")
        if self.refunded and not self.money:
            raise ValueError("`refunded` is compared with what a line cost, so set `spend` or `price` too")
        return self


def _one_error(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    with suppress(ValidationError):
        if value:
            return validate(value)
    raise ValueError("name the key's column or, where its name in the lines differs, write {customer_id: id}")


class JoinedTable(Settings):
    file: Text | None = None
    source: SourceSettings | None = None
    format: Format = Format()

    @model_validator(mode="after")
    def _one_location(self) -> Self:
        if (self.file is None) == (self.source is None):
            raise ValueError("say where the table is, with either `file` or `source`")
        if self.format.wide:
            raise ValueError("`format.wide` is for purchase files only")
        return self


class Lookup(JoinedTable):
    key: Annotated[dict[Text, Text] | Texts, WrapValidator(_one_error)]

    @property
    def key_pairs(self) -> dict[str, str]:
        """Each key column's name in the lines, and its name in this table."""
        return self.key if isinstance(self.key, dict) else {name: name for name in self.key}


class Households(JoinedTable):
    key: Annotated[Text | Annotated[dict[Text, Text], Field(max_length=1)], WrapValidator(_one_error)]
    weight: Text | None = None

    @property
    def id_column(self) -> str:
        return next(iter(self.key.values())) if isinstance(self.key, dict) else self.key


class Covariates(JoinedTable):
    """A study's numbers by date or period, such as promotions. They are loaded beside the purchases, and not joined."""

    key: Text
    columns: Texts
