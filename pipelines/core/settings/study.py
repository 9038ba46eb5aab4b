"""What every study takes."""

from typing import Self

from pydantic import (
    PositiveInt,
    model_validator,
)

from repeatbuy.pipelines.core.settings.common import Moment, PanelSize, Settings, Text, Texts
from repeatbuy.pipelines.core.timeline import Grain


class Static(Settings):
    active: PositiveInt
    of: PositiveInt
    grain: Grain = "month"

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
    grain: Grain | None = None
    where: dict[Text, Texts] = {}
    panel_size: PanelSize | None = None
