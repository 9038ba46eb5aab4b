"""Where an input's rows are, other than in local files, and how a URL's secrets are filled in and hidden."""

import os
import re
from typing import Annotated, Any, Self
from urllib.parse import quote, unquote
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PositiveInt, field_validator, model_validator

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings.common import Settings, Text

HIDDEN = "***"
VARIABLE = re.compile(r"\$\{([A-Z0-9_]+)\}")
SECRET_NAME = re.compile(r"(?i)password|passwd|pwd|secret|token|credential|authorization|signature|[._-]key$|^sig$")
"""The names of parameters and properties whose values are never shown."""

# A password may hold any character, so it ends at the first @ that only a host, a path and parameters follow.
_PASSWORD = re.compile(r"(?s)^\w[\w+:]*://(?![^/@]*:\d+/[^@]*\?\w+=)[^:/?]*:(?P<secret>.*?)@[^@?]*(\?\w+=.*)?$")
_PARAMETER = re.compile(r"[?&;](?P<name>[\w.-]+)=(?P<secret>[^&;]*)")
_DATABASE = re.compile(r"postgres(ql)?(\+\w+)?://|(sqlite|duckdb):///.")
DATABASE_FORMS = "write `postgresql://USER:${PASSWORD}@HOST/DATABASE`, `sqlite:///PATH` or `duckdb:///PATH`"


def is_uri(location: str) -> bool:
    """Whether a location has a scheme, as s3://lake/sales has."""
    return bool(re.match(r"[A-Za-z][A-Za-z0-9+.-]+:/", location))


def is_database(location: str) -> bool:
    return bool(_DATABASE.match(location))


def expand(text: str, place: str) -> str:
    """Replace each `${NAME}` with that environment variable. As a URL's user or password it is percent-encoded."""

    def value(found: re.Match[str]) -> str:
        if found[1] not in os.environ:
            remedy = "Set it wherever repeatbuy runs, which for a sensor or a schedule includes Dagster's daemon."
            raise DataError(Problem(place, f"the environment variable {found[1]} is not set", remedy))
        before, after = text[: found.start()], text[found.end() :]
        is_credential = re.search(r"://[^/@]*$", before) and re.match(r"[^/]*@", after)
        is_parameter = "://" in before and re.search(r"[?&]\w+=$", before)
        return quote(os.environ[found[1]], safe="") if is_credential or is_parameter else os.environ[found[1]]

    return VARIABLE.sub(value, text)


def expand_known(text: str) -> str:
    """As `expand`, where an unset variable is no error yet: it stays as typed."""
    return VARIABLE.sub(lambda found: os.environ.get(found[1], found[0]), text)


def secret_spans(url: str) -> list[tuple[int, int]]:
    """Where a URL's password and secret parameters are, in order."""
    password = _PASSWORD.match(url)
    parameters = _PARAMETER.finditer(url, password.end("secret") if password else 0)
    found = [password, *(each for each in parameters if SECRET_NAME.search(each["name"]))]
    return [each.span("secret") for each in found if each and each["secret"]]


def secrets_of(url: str) -> set[str]:
    """A URL's secrets, as written and as decoded."""
    return {spelling for start, end in secret_spans(url) for spelling in (url[start:end], unquote(url[start:end]))}


def redact(url: str) -> str:
    """A URL as it may be shown or stored. A `${NAME}` is no secret, and stays."""
    for start, end in reversed(secret_spans(url)):
        if not VARIABLE.fullmatch(url[start:end]):
            url = url[:start] + HIDDEN + url[end:]
    return url


def scrub(text: str, secrets: set[str]) -> str:
    """A library's message, less any secret that it repeats."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    return text


def _database(url: str) -> str:
    if not (is_database(url) or VARIABLE.match(url)):
        raise ValueError(DATABASE_FORMS)
    return url


Url = Annotated[Text, PlainSerializer(redact)]
"""Dumped without its secrets, so that they reach no manifest, stamp or cursor."""
DatabaseUrl = Annotated[Url, AfterValidator(_database)]


def _as_text(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value


Properties = dict[str, Annotated[str, BeforeValidator(_as_text)]]
"""A library's own settings, which it takes as text."""


def _redact_properties(properties: dict[str, str]) -> dict[str, str]:
    return {name: HIDDEN if SECRET_NAME.search(name) else redact(value) for name, value in properties.items()}


class IcebergTable(Settings):
    """A table in an Iceberg catalog."""

    table: Text
    catalog: Text = "default"
    properties: Annotated[Properties, PlainSerializer(_redact_properties)] = {}


class SourceSettings(Settings):
    database: DatabaseUrl | None = None
    table: Text | None = None
    query: Text | None = None
    delta: Url | None = None
    iceberg: IcebergTable | Url | None = None
    time_zone: Text | None = None
    timeout: PositiveInt = 600
    """The seconds for which the source may give no answer."""

    @model_validator(mode="before")
    @classmethod
    def _a_group(cls, value: Any) -> Any:
        # Pydantic's own message would repeat the text, which may hold a password.
        if isinstance(value, str):
            raise ValueError("write `{database: URL, table: NAME}`, `{delta: PATH}` or `{iceberg: ...}`")
        return value

    @field_validator("iceberg", mode="before")
    @classmethod
    def _one_message(cls, value: Any) -> Any:
        """Settle which form was meant, or a mistake would be reported once per form."""
        return value if isinstance(value, str | None) else IcebergTable.model_validate(value)

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            ZoneInfo(name or "UTC")
        except (KeyError, ValueError, OSError):
            raise ValueError("write a time zone such as Europe/London or UTC") from None
        return name

    @model_validator(mode="after")
    def _one_location(self) -> Self:
        if sum(each is not None for each in (self.database, self.delta, self.iceberg)) != 1:
            raise ValueError("set exactly one of `database`, `delta` and `iceberg`")
        if self.database and (self.table is None) == (self.query is None):
            raise ValueError("with `database`, set either `table` or `query`")
        if not self.database and (self.table or self.query):
            raise ValueError("`table` and `query` go with `database` only")
        return self
