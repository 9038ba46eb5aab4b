"""The interface to wherever a panel's rows are."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.settings.inputs import JoinedTable
from repeatbuy.pipelines.core.settings.locations import IcebergTable, SourceSettings, expand, is_uri, redact
from repeatbuy.pipelines.sources.session import Session

CHANGED = "the file changed while it was being read", "Wait until it has been copied in full, then run again."
"""A cause and its remedy."""

Role = Literal["files", "lookup", "households", "summary", "covariates"]


@dataclass(frozen=True)
class Input:
    """One of the tables that a panel reads: its purchases or summary, a lookup, its households, or covariates."""

    role: Role
    name: str
    locations: tuple[str, ...] = field(default=(), repr=False)
    """The paths, globs or URIs of its files, as written. Each is one `Source`."""
    source: SourceSettings | None = field(default=None, compare=False, repr=False)
    """Its database or lake table, if it has no files."""

    @property
    def patterns(self) -> tuple[str, ...]:
        """Where its rows are, in a form that is safe to show."""
        if not (source := self.source):
            return tuple(map(redact, self.locations))
        iceberg = source.iceberg.table if isinstance(source.iceberg, IcebergTable) else source.iceberg
        return (source.table or redact(source.delta or iceberg or f"{self.setting('source')}.query"),)

    def setting(self, key: str = "") -> str:
        """Its place within the panel's settings, or that of one of its keys."""
        if self.role == "lookup":
            own = f"lookups[{int(self.name.removeprefix('lookup_')) - 1}]"
        elif self.role == "covariates":
            own = f"studies.{self.name.removeprefix('covariates_')}.covariates"
        elif self.role == "households":
            own = self.role
        else:
            return key or ("source" if self.source else self.role)
        return f"{own}.{key}" if key else own


@dataclass(frozen=True)
class InputFile:
    """A batch of a source's rows: the unit that is parsed, cached and accounted for."""

    source: str
    """The name of its `Input`."""
    name: str
    path: Path
    size: int
    sha256: str
    state: str
    """What changes whenever its content may have, such as a file's size, times and inode."""
    is_settled: bool = True
    """Whether `state` can be trusted to change with the content, so that the hash may be remembered."""
    unread: tuple[str, ...] = ()
    """A table's columns that were not fetched, because the project does not name them."""

    @property
    def memo_key(self) -> str:
        return f"{self.path} {self.state}"

    def fetch(self) -> None:
        """Put the batch at `path`, if it is not there yet."""

    def release(self) -> None:
        """Undo `fetch`."""

    def confirm_unchanged(self) -> None:
        """Raise a DataError if the batch has changed since it was hashed."""


class Needs(NamedTuple):
    """What a project reads from a table, each column by its `column_key`."""

    columns: frozenset[str] | None = None
    """None for all."""
    numbers: frozenset[str] = frozenset()
    """Those that are amounts, and not ids or labels."""
    times: frozenset[str] = frozenset()
    """Those that say when a purchase was made."""


class Polled(NamedTuple):
    path: Path
    size: int
    state: str


class Skipped(NamedTuple):
    """A folder that a pattern matches, and whose files are still being written."""

    name: str


@dataclass(frozen=True)
class Survey:
    """What the sources share during one look at all of a panel's inputs."""

    hashes: Mapping[str, str]
    """The hashes that are known already, by `memo_key`."""
    scratch: Path
    """The folder for local copies of remote rows."""
    session: Session


class Source(Protocol):
    """The rows at one location. Both methods raise a DataError if the location as a whole cannot be reached."""

    remedy: str
    """What to do when nothing is there."""

    def poll(self, session: Session) -> list[Polled] | None:
        """A cheap look at the batches, for the sensor and Dagster's data versions. None if there is no cheap way."""

    def batches(self, survey: Survey) -> Iterator[InputFile | Problem | Skipped]:
        """Each batch with its hash, or why it cannot be read."""


def inputs_of(panel: Panel) -> list[Input]:
    def joined(role: Role, name: str, table: JoinedTable) -> Input:
        return Input(role, name, (table.file,) if table.file else (), table.source)

    if panel.summary:
        return [Input("summary", "summary", (panel.summary,))]
    found = [Input("files", "purchase_files", panel.files or (), panel.source)]
    found += [joined("lookup", f"lookup_{n}", each) for n, each in enumerate(panel.lookups, 1)]
    if panel.households:
        found.append(joined("households", "households_file", panel.households))
    found += [joined("covariates", f"covariates_{study}", each) for study, each in panel.covariate_tables().items()]
    return found


def locations_of(panel: Panel, input: Input) -> list[str]:
    """An input's paths and URIs, with the environment's values in those that are, or may become, URIs."""
    place = panel.place(input.setting())
    return [expand(each, place) if is_uri(each) or each.startswith("${") else each for each in input.locations]


def copies_folder(panel: Panel) -> Path:
    """Where the local copies of a panel's tables are kept between runs."""
    return panel.warehouse.with_name(f"{panel.warehouse.name}.sources")
