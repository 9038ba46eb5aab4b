"""A database's URL: how to connect to it, and what its errors mean."""

import os
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote, unquote

import duckdb

from repeatbuy.pipelines.core.errors import DataError, Problem, TransientError, UserError
from repeatbuy.pipelines.core.settings.locations import (
    DATABASE_FORMS,
    expand,
    is_database,
    redact,
    scrub,
    secret_spans,
    secrets_of,
)
from repeatbuy.pipelines.sources.extras import require

LOCK_SECONDS = 30
"""How long another program's lock is waited for."""

_LIBPQ_DEFAULTS = {
    "connect_timeout": 10,
    # A host that has gone silent is given up after about a minute.
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
    "fallback_application_name": "repeatbuy",
}
_AGAIN = "Run again. If it keeps happening, look in the server's log."
# What the driver says, the class of error, the cause and the remedy. The first that matches applies.
_FAULTS: tuple[tuple[str, type[DataError], str, str], ...] = (
    (
        "authentication failed|no password supplied|pg_hba.conf|role .* does not exist|not permitted to log in",
        DataError,
        "refused the login",
        "Check the user, and the password in the environment variable that the URL names.",
    ),
    ('database ".*" does not exist', DataError, "does not exist", "Check the database's name, which ends the URL."),
    (
        "invalid (uri|connection option|integer value|port|percent|\\w+ value)|in uri|uri query",
        DataError,
        "is not a valid address",
        "Correct the URL. Its parameters are those of libpq.",
    ),
    (
        "failed to connect",
        TransientError,
        "cannot be reached",
        "Check the host and port, and that the server is running and accepts connections from this machine.",
    ),
    (
        "server closed|terminating connection|connection (to server was lost|reset|not open)|no connection to"
        "|could not (receive|send) data|ssl syscall|conflict with recovery|sqlstate: (08|57P)",
        TransientError,
        "broke off the connection",
        _AGAIN,
    ),
    (
        "lock timeout|deadlock|could not serialize|is locked|could not set lock|write-write conflict",
        TransientError,
        "is locked by another program",
        "Run again when that program has finished.",
    ),
    (
        "canceling statement",
        TransientError,
        "cancelled the query",
        "Run again. If the server's `statement_timeout` is the cause, raise it for this user.",
    ),
    (
        "read-only transaction|data-modifying",
        DataError,
        "refused to write",
        "A source is opened read-only: give a query that only selects.",
    ),
    ("permission denied", DataError, "refused access", "Grant this user the right, or connect as another."),
    (
        "not a (valid duckdb )?database|malformed|corrupt|sqlite_scanner",
        DataError,
        "is damaged, or is another kind of file",
        "Check the path, and that the URL starts with the right one of `sqlite` and `duckdb`.",
    ),
    (
        "unable to open|cannot open",
        DataError,
        "cannot be opened",
        "Check the path, and your rights to the file and its folder.",
    ),
)


@dataclass(frozen=True)
class Database:
    kind: Literal["postgresql", "sqlite", "duckdb"]
    place: str = field(compare=False)
    """The setting that names it, for messages."""
    shown: str
    """Its URL without secrets."""
    path: Path | None
    """Its file, unless it is PostgreSQL."""
    _url: str = field(repr=False)

    @classmethod
    def at(cls, url: str, root: Path, place: str) -> "Database":
        """The database at a URL as the project writes it. A relative path is from `root`."""
        url = expand(url, place).strip()
        if not is_database(url):
            raise DataError(Problem(place, "this is not a database URL", f"In the variable, {DATABASE_FORMS}."))
        scheme, _, rest = url.partition("://")
        if scheme.startswith("postgres"):
            return cls("postgresql", place, redact(url), None, _for_libpq(f"postgresql://{rest}"))
        path = Path(os.path.normpath(root / Path(rest[1:]).expanduser()))
        return cls("sqlite" if scheme == "sqlite" else "duckdb", place, url, path, url)

    def connect(self, *, writable: bool = False) -> Any:
        """A DB-API connection (ADBC, sqlite3 or duckdb) in autocommit mode. Call it within `faults`.

        The caller begins its own transaction, and in PostgreSQL sets `lock_timeout` and `read only` on that:
        a pooler would pass a session's settings on to its next client.
        """
        if self.path is None:
            require("adbc_driver_postgresql", "postgres", self.place)
            from adbc_driver_postgresql import dbapi

            return dbapi.connect(self._url, autocommit=True)
        if not writable and not self.path.is_file():
            remedy = "Check the path. After `:///` it is relative to the project file, and after `:////` absolute."
            raise DataError(Problem(self.place, f"there is no file {self.path}", remedy))
        if self.kind == "sqlite":
            address = f"{self.path.absolute().as_uri()}?mode={'rwc' if writable else 'ro'}"
            return sqlite3.connect(address, LOCK_SECONDS, uri=True, isolation_level=None, check_same_thread=False)
        return _open_duckdb(self.path, writable)

    @contextmanager
    def faults(self, remedy: str = "Correct what the database reports, and run again.") -> Iterator[None]:
        """Put a driver's error into a user's words. `remedy` is for a statement that fails in its own right."""
        try:
            yield
        except (UserError, duckdb.InterruptException):
            raise
        except Exception as error:
            # Arrow passes on an error in the middle of a stream as its own, with the driver's words.
            is_drivers = isinstance(error, sqlite3.Error | duckdb.Error) or "[libpq]" in str(error)
            if not (is_drivers or type(error).__module__.startswith("adbc")):
                raise
            said = scrub(" ".join(str(error).split()), secrets_of(self._url))
            error.args = (said,)
            # The statement that a driver repeats is mostly ours, and its names must not be taken for the cause.
            said = re.sub(r" (LINE \d+:|Query was:).*", "", said)
            known = (fault[1:] for fault in _FAULTS if re.search(fault[0], said, re.IGNORECASE))
            kind, cause, remedy = next(known, (DataError, "could not run the query", remedy))
            said = re.sub(r"^[A-Z_]+: [^:]*: (ERROR: |FATAL: )?| ?\. SQLSTATE.*", "", said)[:400]
            raise kind(Problem(self.place, f"{self.shown} {cause} ({said})", remedy)) from None


def _for_libpq(url: str) -> str:
    """Encode the secrets, which libpq would otherwise misread and repeat in its errors, and add the time limits."""
    for start, end in reversed(secret_spans(url)):
        url = url[:start] + quote(unquote(url[start:end]), safe="") + url[end:]
    unset = [f"{name}={value}" for name, value in _LIBPQ_DEFAULTS.items() if not re.search(f"[?&]{name}=", url)]
    return url + ("&" if "?" in url else "?") * bool(unset) + "&".join(unset)


def _open_duckdb(path: Path, writable: bool) -> duckdb.DuckDBPyConnection:
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            return duckdb.connect(path, read_only=not writable, config={"autoinstall_known_extensions": False})
        except duckdb.ConnectionException:
            # This process has it open already, as an asset upstream may, and DuckDB allows one mode per process.
            with suppress(duckdb.ConnectionException):
                return duckdb.connect(path)
            return duckdb.connect(path, read_only=True)
        except duckdb.IOException as error:
            if "lock" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.2)
