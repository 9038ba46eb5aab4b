"""The interface to a table in a database or a lake."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

import pyarrow as pa

WHOLE = ""
"""The name of the only part of a table that is not divided."""

Parts = dict[str, str | None]
"""A fingerprint per part, equal at two times only if the part's rows are. None if there is none to be had."""
Chunks = Iterator[tuple[str, pa.Table]]
"""Rows, each chunk with the name of its part."""


class Outline(NamedTuple):
    identity: str
    """Where the table is, without secrets, and whatever else decides how its values are read."""
    columns: list[tuple[str, str]]
    """Each name and type."""
    version: str | None
    """Equal at two times only if the rows are. None if that takes a look at the rows."""


class Table(Protocol):
    """Its rows are divided into parts, such as months or data files, which are fetched again only when they change.

    `outline` fixes the snapshot that `parts` and `rows` read.
    """

    def faults(self) -> AbstractContextManager[None]:
        """Put what goes wrong in the other methods into a user's words."""

    def token(self) -> str | None:
        """A cheap value that changes soon after the rows do, and perhaps when they do not. None if there is none."""

    def outline(self) -> Outline: ...

    def parts(self, columns: list[str]) -> Parts: ...

    def rows(self, columns: list[str], parts: list[str], *, is_all: bool) -> Chunks:
        """The rows of these parts. `is_all` says that there are no others, and so nothing to filter out."""
