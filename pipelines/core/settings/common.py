"""What every group of settings is built from."""

from typing import Annotated

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from repeatbuy.pipelines.core.timeline import check_moment


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Listed = BeforeValidator(_listed)
"""Lets a single value stand for a list of one."""
Text = Annotated[str, Field(min_length=1)]
Texts = Annotated[tuple[Text, ...], Listed, Field(min_length=1)]
Values = Annotated[tuple[str, ...], Listed, Field(min_length=1)]
"""Values of a column. An empty one, `''`, stands for a blank cell."""
Moment = Annotated[str, BeforeValidator(check_moment)]
PanelSize = Annotated[float, Field(ge=1)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)


class AllBut(Settings):
    model_config = ConfigDict(serialize_by_alias=True)

    values: Annotated[Values, Field(alias="not")]


def _condition(value: object, otherwise: ValidatorFunctionWrapHandler) -> object:
    """Choose the form by the value's shape, so that a mistake is explained once and not for each form."""
    if isinstance(value, dict | AllBut):
        return AllBut.model_validate(value)
    return _VALUES.validate_python(value)


_VALUES: TypeAdapter[tuple[str, ...]] = TypeAdapter(Values, config=ConfigDict(coerce_numbers_to_str=True))
Condition = Annotated[Values | AllBut, WrapValidator(_condition)]
"""A value, a list of them, or all values but some."""


def listed_in(condition: tuple[str, ...] | AllBut) -> tuple[str, ...]:
    return condition.values if isinstance(condition, AllBut) else condition
