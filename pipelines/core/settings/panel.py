"""A panel's settings."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    Field,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
)

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.settings.common import Condition, Listed, Moment, PanelSize, Text, Texts
from repeatbuy.pipelines.core.settings.deployment import Deployment
from repeatbuy.pipelines.core.settings.engine import Engine
from repeatbuy.pipelines.core.settings.file_format import Format
from repeatbuy.pipelines.core.settings.inputs import Columns, Covariates, Households, Lookup
from repeatbuy.pipelines.core.settings.locations import SourceSettings
from repeatbuy.pipelines.core.settings.study import Static, StudySettings

Acceptable = Literal["ids_are_households", "joins_are_meant"]
"""The checks of the data's meaning that stop a run unless `accept` lists them."""


class PanelSettings(Deployment):
    files: Texts | None = None
    source: SourceSettings | None = None
    summary: Text | None = None
    format: Format = Format()
    columns: Columns | None = None
    lookups: tuple[Lookup, ...] = ()
    households: Households | None = None
    static: Static | None = None
    panel_size: PanelSize | None = None
    complete_through: Moment | None = None
    max_rejected: Annotated[float, Field(ge=0, le=1)] = 0.01
    missing_files: Literal["fail", "drop"] = "fail"
    overlap: Literal["newest", "add"] | None = None
    exclude: dict[Text, Condition] = {}
    refunds: Literal["ignore", "net"] = "ignore"
    accept: Annotated[tuple[Acceptable, ...], Listed] = ()
    engine: Engine = Engine()
    studies: Annotated[dict[str, SerializeAsAny[StudySettings]], Field(min_length=1)]

    @field_validator("format")
    @classmethod
    def _summary_is_not_wide(cls, format: Format, info: ValidationInfo) -> Format:
        if format.wide and info.data.get("summary"):
            raise ValueError("`wide` is for purchase files, and a summary has one row per brand")
        return format

    @field_validator("columns")
    @classmethod
    def _with_unpivoted_columns(cls, columns: Columns | None, info: ValidationInfo) -> Columns | None:
        """A wide file is read as if it had one line per purchase, in columns that are named after their roles."""
        if not columns or not (wide := info.data.get("format", Format()).wide):
            return columns
        implied = {role: role for role in (wide, "trip", "units")}
        for role, name in columns.model_dump(exclude={"household", "category"}, exclude_none=True).items():
            if implied.get(role) != name:
                raise ValueError(f"remove `{role}`: with `format.wide`, every column but the household's is a {wide}")
        return columns.model_copy(update=implied)

    def covariate_tables(self) -> dict[str, Covariates]:
        """Each distinct `covariates` setting, by the first study that has it."""
        tables: dict[str, Covariates] = {}
        for name, study in self.studies.items():
            if (table := getattr(study, "covariates", None)) and table not in tables.values():
                tables[name] = table
        return tables


class Panel(PanelSettings):
    """A panel's settings, with its name and where its files go."""

    name: Annotated[str, Field(exclude=True)]
    root: Annotated[Path, Field(exclude=True)]
    """The project file's folder, to which every path in it is relative."""
    warehouse: Annotated[Path, Field(exclude=True)]
    """This panel's DuckDB file."""
    published: Annotated[Path, Field(exclude=True)]
    """The folder that holds this panel's `latest`."""

    @property
    def has_time(self) -> bool:
        """Whether the purchases say when they were made."""
        return bool(self.columns and (self.columns.date or self.columns.period))

    @property
    def lists_non_buyers(self) -> bool:
        """Whether the input names the whole base, as a households file or a wide file does."""
        return bool(self.households or self.format.wide)

    def names_households(self, column: str, values: tuple[str, ...]) -> bool:
        """Whether values that a setting lists are household ids or e-mail addresses, which are never published."""
        is_id = self.columns is not None and column_key(column) == column_key(self.columns.household)
        return is_id or any("@" in value for value in values)

    def place(self, *keys: str) -> str:
        """Where a setting is in the project file, for messages."""
        return ".".join(("panels", self.name, *keys))
