"""What every group of settings is built from."""

from typing import Annotated

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
)

from repeatbuy.pipelines.core.timeline import check_moment


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Listed = BeforeValidator(_listed)
"""Lets a single value stand for a list of one."""
Text = Annotated[str, Field(min_length=1)]
Texts = Annotated[tuple[Text, ...], Listed, Field(min_length=1)]
Moment = Annotated[str, BeforeValidator(check_moment)]
PanelSize = Annotated[float, Field(ge=1)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)
