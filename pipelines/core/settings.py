"""The project file as typed settings. `project.py` reads the file into these."""

import codecs
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveInt,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.timeline import Grain, check_moment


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


class Columns(Settings):
    household: Text
    date: Text | None = None
    period: Text | None = None
    trip: Text | None = None
    category: Text | None = None
    brand: Text | None = None
    units: Text | None = None
    spend: Text | None = None

    @model_validator(mode="after")
    def _one_time_column(self) -> Self:
        if self.date is None and self.period is None:
            raise ValueError("name the column that says when, as `date` or, for numbered periods, as `period`")
        if self.date and self.period:
            raise ValueError("set either `date` or `period`, and not both")
        return self


class Format(Settings):
    header: Texts | None = None
    date_format: Text | None = None
    separator: Text | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None
    sheet: Text | None = None

    @field_validator("header")
    @classmethod
    def _distinct_names(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names and len({column_key(name) for name in names}) < len(names):
            raise ValueError("give each column a name of its own")
        return names

    @field_validator("date_format")
    @classmethod
    def _reads_its_own_dates(cls, pattern: str | None) -> str | None:
        if pattern is None or pattern == "%s":
            return pattern
        directives = re.findall("%(.)", pattern)
        has_parts = {*"YyG"} & {*directives} and {*"mbBjVWU"} & {*directives}
        if not has_parts or not {*directives} <= {*"YyGmbBjVWUdaAuwHIMSfpzZ%"} or pattern.endswith("%"):
            raise ValueError("write a pattern such as '%d/%m/%Y', '%Y%m' (months) or '%G%V' (ISO weeks)")
        if len({*directives}) < len(directives):
            raise ValueError("name each part of the date once; %m is the month and %M the minute")
        return pattern

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        names = {"tab": "\t", "\\t": "\t", "space": " ", "spaces": " "}
        character = separator and names.get(separator.lower(), separator)
        if character and (len(character) > 1 or character in '"\r\n\0' or character.isalnum()):
            raise ValueError("write one character such as ';', or `tab` or `space`")
        return character

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("write an encoding such as utf-8, utf-16, cp1252 or shift_jis") from None
        return encoding and codecs.lookup(encoding).name


class Lookup(Settings):
    file: Text
    key: Texts
    format: Format = Format()


class Households(Settings):
    file: Text
    key: Text
    weight: Text | None = None
    format: Format = Format()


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


class DuckDB(Settings):
    memory_limit: Annotated[str, Field(pattern=r"(?i)^\d+(\.\d+)? ?[MGT]i?B$")] | None = None
    threads: PositiveInt | None = None


def is_uri(location: str) -> bool:
    """Whether a location has a scheme, as s3a://lake/sales has. Only Spark reads those."""
    return bool(re.match(r"[A-Za-z][A-Za-z0-9+.-]+:/", location))


def _as_spark_spells(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value


class Spark(Settings):
    master: Text
    conf: dict[str, Annotated[str, BeforeValidator(_as_spark_spells)]] = {}
    work: Text | None = None
    start_timeout: PositiveInt = 90

    @field_validator("master")
    @classmethod
    def _known_kind(cls, master: str) -> str:
        if not re.fullmatch(r"local|local(-cluster)?\[.+\]|yarn|\w+://.+", master):
            raise ValueError("write a master such as 'local[*]', yarn or spark://host:7077, or sc://host:15002")
        return master

    @property
    def time_zone(self) -> str | None:
        """In which instants are read, where their file names none."""
        return self.conf.get("spark.sql.session.timeZone")

    @property
    def is_connect(self) -> bool:
        return self.master.startswith("sc://")

    @property
    def is_local(self) -> bool:
        return self.master.startswith("local")

    @property
    def address(self) -> str:
        """`master` without the parameters of a Spark Connect address, which may hold a token."""
        return self.master.partition(";")[0]

    @property
    def is_on_this_machine(self) -> bool:
        return self.is_local or bool(re.match(r"(sc|spark)://(localhost|127[.\d]+|\[::1])([:/]|$)", self.address))


class Engine(Settings):
    duckdb: DuckDB = DuckDB()
    spark: Spark | None = None

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        if isinstance(value, str) and value != "duckdb":
            raise ValueError("write `duckdb`, `{duckdb: {...}}` or `{spark: {master: ...}}`")
        return {} if value == "duckdb" else value


class StudySettings(Settings):
    """What every study takes. Each model's module adds its own settings in a subclass."""

    model: str
    window: Window = Window()
    grain: Grain | None = None
    where: dict[Text, Texts] = {}
    panel_size: PanelSize | None = None


class PanelSettings(Settings):
    files: Texts | None = None
    summary: Text | None = None
    columns: Columns | None = None
    format: Format = Format()
    lookups: tuple[Lookup, ...] = ()
    households: Households | None = None
    static: Static | None = None
    panel_size: PanelSize | None = None
    complete_through: Moment | None = None
    max_rejected: Annotated[float, Field(ge=0, le=1)] = 0.01
    missing_files: Literal["fail", "drop"] = "fail"
    overlap: Literal["newest", "add"] | None = None
    engine: Engine = Engine()
    schedule: Text | None = None
    watch_interval: PositiveInt = 15
    keep_versions: PositiveInt = 10
    studies: Annotated[dict[str, SerializeAsAny[StudySettings]], Field(min_length=1)]


class Panel(PanelSettings):
    """A panel's settings, with its name and where its files go."""

    name: Annotated[str, Field(exclude=True)]
    root: Annotated[Path, Field(exclude=True)]
    """The project file's folder, to which every path in it is relative."""
    warehouse: Annotated[Path, Field(exclude=True)]
    """This panel's DuckDB file."""
    published: Annotated[Path, Field(exclude=True)]
    """The folder that holds this panel's `latest`."""

    def place(self, *keys: str) -> str:
        """Where a setting is in the project file, for messages."""
        return ".".join(("panels", self.name, *keys))
