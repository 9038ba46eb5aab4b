"""The interface to wherever a panel's rows are."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.settings import Panel

CHANGED = "the file changed while it was being read", "Wait until it has been copied in full, then run again."
"""A cause and its remedy."""


@dataclass(frozen=True)
class Input:
    """One of the tables that a panel reads: its purchases or summary, a lookup, or its households."""

    role: Literal["files", "lookup", "households", "summary"]
    name: str
    patterns: tuple[str, ...]
    """Where its rows are. Each pattern is one `Source`."""

    def setting(self) -> str:
        """Its key within the panel's settings."""
        if self.role == "lookup":
            return f"lookups[{int(self.name.removeprefix('lookup_')) - 1}]"
        return self.role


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

    @property
    def memo_key(self) -> str:
        return f"{self.path} {self.state}"

    def confirm_unchanged(self) -> None:
        """Raise a DataError if the batch has changed since it was hashed."""


class Polled(NamedTuple):
    path: Path
    size: int
    state: str


class Source(Protocol):
    """The rows at one location."""

    remedy: str
    """What to do when nothing is there."""

    def poll(self) -> list[Polled] | None:
        """A cheap look at the batches, for the sensor and Dagster's data versions. None if there is no cheap way."""

    def batches(self, hashes: Mapping[str, str]) -> Iterator[InputFile | Problem]:
        """Each batch with its hash, or why it cannot be read. `hashes` has those known already, by `memo_key`."""


def inputs_of(panel: Panel) -> list[Input]:
    if panel.summary:
        return [Input("summary", "summary", (panel.summary,))]
    found = [Input("files", "purchase_files", panel.files or ())]
    found += [Input("lookup", f"lookup_{n}", (each.file or "",)) for n, each in enumerate(panel.lookups, 1)]
    if panel.households:
        found.append(Input("households", "households_file", (panel.households.file or "",)))
    return found
