"""What every study takes."""

import re
from typing import Annotated, Self

from pydantic import (
    BeforeValidator,
    Field,
    PositiveInt,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from repeatbuy.pipelines.core.settings.common import Condition, Moment, PanelSize, Settings, Text
from repeatbuy.pipelines.core.timeline import GRAIN


def _grain(value: object) -> str:
    text = " ".join(re.sub(r"(?<=\d)-?(?=w)", " ", str(value).lower()).split())
    text = "week" if text in ("1 week", "1 weeks") else re.sub(r"(?<=\d )week$", "weeks", text)
    if not re.fullmatch(GRAIN, text):
        raise ValueError(f"{value!r} is not a grain: write day, week, month, quarter, year, or such as `4 weeks`")
    return text


GrainName = Annotated[str, Field(pattern=f"^({GRAIN})$"), BeforeValidator(_grain)]


class Static(Settings):
    active: PositiveInt
    of: PositiveInt
    grain: GrainName = "month"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.active > self.of:
            raise ValueError(f"nobody can buy in {self.active} of {self.of} periods; lower `active`")
        return self


class Window(Settings):
    start: Moment | None = None
    end: Moment | None = None
    last: PositiveInt | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.last is not None and (self.start or self.end):
            raise ValueError("set either `last` or `start` and `end`, and not both")
        return self


class Cohorts(Settings):
    first_purchase: GrainName


def _by(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    if isinstance(value, list) or value == "":
        raise ValueError("name one column or, for joining cohorts, write {first_purchase: year}")
    return Cohorts.model_validate(value) if isinstance(value, dict) else validate(value)


class StudySettings(Settings):
    """What every study takes. Each model's module adds its own settings in a subclass."""

    model: str
    window: Window = Window()
    grain: GrainName | None = None
    year_starts: Annotated[int, Field(ge=1, le=12)] = 1
    where: dict[Text, Condition] = {}
    by: Annotated[Text | Cohorts, WrapValidator(_by)] | None = None
    panel_size: PanelSize | None = None

    def label_columns(self) -> tuple[str, ...]:
        """The columns, besides those in `where`, by whose values the study groups. Loading keeps and names them."""
        return (self.by,) if isinstance(self.by, str) else ()
