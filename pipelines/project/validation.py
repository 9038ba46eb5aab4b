"""Checks part of the project file against its settings class, in words that say what to change."""

import difflib
from collections.abc import Iterable
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.settings import Panel, StudySettings
from repeatbuy.pipelines.core.settings.locations import redact
from repeatbuy.pipelines.project.yaml_file import Document, Keys

ModelT = TypeVar("ModelT", bound=BaseModel)

_KINDS = {
    "model_type": "a group of `key: value` settings",
    "dict_type": "a group of `key: value` settings",
    "tuple_type": "a list",
    "string_type": "a single value",
    "int_parsing": "a whole number, without separators",
    "int_type": "a whole number",
    "float_parsing": "a number, without separators or a percent sign",
    "float_type": "a number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_pattern_mismatch": "a size such as 4GB",
}


def validate(model: type[ModelT], value: Any, keys: Keys, document: Document) -> ModelT | None:
    """The settings, or None once their problems have been added to the document's."""
    try:
        return model.model_validate(_without_blanks(model, value))
    except ValidationError as error:
        details = error.errors()
        for detail in details:
            # A list whose every item was refused is also reported as too short, which says nothing more.
            within = any(other["loc"][:-1] == detail["loc"] for other in details)
            if not (detail["type"] == "too_short" and within):
                place = document.place((*keys, *detail["loc"]))
                document.problems.append(Problem(place, *_explain(model, detail)))
        return None


def suggest(word: str, known: Iterable[str]) -> str:
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"Did you mean `{nearest[0]}`?" if nearest else f"Use one of: {', '.join(known)}."


def _explain(model: type[BaseModel], detail: ErrorDetails) -> tuple[str, str]:
    kind, keys, given = detail["type"], detail["loc"], detail["input"]
    if kind == "extra_forbidden":
        for key in keys[:-1]:
            model = _inner(model, key) or model
        if issubclass(model, StudySettings) and keys[-1] in _keys(Panel):
            return f"`{keys[-1]}` is a setting of the panel, not of a study", "Move it up, beside `studies`."
        return f"`{redact(str(keys[-1]))}` is not a setting here", suggest(str(keys[-1]), _keys(model))
    if kind == "missing":
        return f"`{keys[-1]}` is required", "Fill it in."
    if kind == "value_error":
        return str(detail["ctx"]["error"]), "Correct this setting."
    if kind == "literal_error":
        options = [option.strip("'") for option in detail["ctx"]["expected"].replace(" or ", ", ").split(", ")]
        return f"{_shown(given)} is not allowed here", suggest(str(given), options)
    if kind in ("too_short", "string_too_short"):
        return "this is empty", "Give it a value, or remove it."
    wanted = _KINDS.get(kind) or detail["msg"].removeprefix("Input should be ")
    return f"{_shown(given)} is not allowed here", f"It must be {wanted}."


def _shown(value: object) -> str:
    if isinstance(value, str):
        return repr(redact(value)[:60])
    return "a blank" if value is None else "a list" if isinstance(value, list) else "a group of settings"


def _keys(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _inner(model: type[BaseModel], key: str | int) -> type[BaseModel] | None:
    """The settings class of a field, looking inside optional and list types."""
    field = model.model_fields.get(str(key))
    candidates = [field.annotation] if field else []
    for candidate in candidates:
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
        candidates.extend(get_args(candidate))
    return None


def _without_blanks(model: type[BaseModel] | None, value: Any) -> Any:
    """A known key that is left blank counts as not given."""
    if model and isinstance(value, list):
        return [_without_blanks(model, item) for item in value]
    if model and isinstance(value, dict):
        return {
            key: _without_blanks(_inner(model, key), item)
            for key, item in value.items()
            if item is not None or key not in _keys(model)
        }
    return value
