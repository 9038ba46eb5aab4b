"""When a panel is refreshed, how it appears in Dagster, and what becomes of its versions."""

import re
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, Field, PositiveInt, model_validator

from repeatbuy.pipelines.core.settings.common import Listed, Settings, Text
from repeatbuy.pipelines.core.settings.locations import DatabaseUrl


def _asset_key(key: str) -> str:
    if not all(key.split("/")):
        raise ValueError("write an asset key with / between its parts, such as analytics/order_lines")
    return key


def _schema_name(name: str) -> str:
    # PostgreSQL would cut a longer name short without a word.
    if len(name.encode()) > 63 or re.search(r"[\x00-\x1f]", name):
        raise ValueError("write a name of up to 63 bytes, with no control character")
    return name


AssetKey = Annotated[Text, AfterValidator(_asset_key)]
OutputFormat = Literal["parquet", "csv", "duckdb", "workbook", "report"]


def _with_parquet(formats: tuple[OutputFormat, ...]) -> tuple[OutputFormat, ...]:
    """In a fixed order. Parquet is always written, because everything else is made from it."""
    return tuple(name for name in get_args(OutputFormat) if name in {"parquet", *formats})


class PublishTo(Settings):
    database: DatabaseUrl
    schema_name: Annotated[Text, AfterValidator(_schema_name)] | None = Field(None, alias="schema")

    model_config = Settings.model_config | {"serialize_by_alias": True}

    @model_validator(mode="before")
    @classmethod
    def _a_group(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError("write `{database: URL, schema: NAME}`")
        return value


class AssetLabels(Settings):
    """Set at the top of the project file for every panel, or on one panel."""

    key_prefix: Annotated[tuple[AssetKey, ...], Listed] = ()
    owners: Annotated[tuple[Text, ...], Listed, Field(exclude=True)] = ()
    tags: dict[Text, str] = {}


class Deployment(AssetLabels):
    deps: Annotated[tuple[AssetKey, ...], Listed] = ()
    sensor: bool = True
    schedule: Text | None = None
    watch_interval: PositiveInt = 15
    keep_versions: PositiveInt = 10
    formats: Annotated[tuple[OutputFormat, ...], Listed, AfterValidator(_with_parquet)] = get_args(OutputFormat)
    publish_to: PublishTo | None = None
