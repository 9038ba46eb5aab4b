"""The engine, and its limits."""

import re
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PositiveInt,
    field_validator,
    model_validator,
)

from repeatbuy.pipelines.core.settings.common import Settings, Text
from repeatbuy.pipelines.core.settings.locations import (
    SECRET_NAME,
    VARIABLE,
    Properties,
    expand,
    expand_known,
    secrets_of,
)


class DuckDB(Settings):
    memory_limit: Annotated[str, Field(pattern=r"(?i)^\d+(\.\d+)? ?[MGT]i?B$")] | None = None
    threads: PositiveInt | None = None


class Spark(Settings):
    master: Text
    conf: Properties = {}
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
        return expand_known(self.conf.get("spark.sql.session.timeZone", "")) or None

    def expanded(self, place: str) -> Self:
        """With the environment's value for each `${NAME}` in `master` and `conf`."""
        conf = {key: expand(value, f"{place}.conf") for key, value in self.conf.items()}
        return self.model_copy(update={"master": expand(self.master, f"{place}.master"), "conf": conf})

    def secrets(self) -> set[str]:
        """The values that Spark's errors must not repeat."""
        found = set()
        for key, value in (("master", self.master), *self.conf.items()):
            found |= secrets_of(filled := expand_known(value)) | ({filled} if SECRET_NAME.search(key) else set())
            found |= {expand_known(each[0]) for each in VARIABLE.finditer(value) if SECRET_NAME.search(each[1])}
        return found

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
