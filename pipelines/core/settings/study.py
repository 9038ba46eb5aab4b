"""What every study takes."""

import re
from typing import Annotated, Self

from pydantic import (
    BeforeValidator,
    Field,
    PositiveInt,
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


GrainName = Annotated[str, BeforeValidator(_grain), Field(pattern=f"^({GRAIN})$")]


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


class StudySettings(Settings):
    """What every study takes. Each model's module adds its own settings in a subclass."""

    model: str
    window: Window = Window()
    grain: GrainName | None = None
    year_starts: Annotated[int, Field(ge=1, le=12)] = 1
    where: dict[Text, Condition] = {}
    panel_size: PanelSize | None = None

    def label_columns(self) -> tuple[str, ...]:
        """The columns, besides those in `where`, by whose values the study groups. Loading keeps and names them."""
        return ()
