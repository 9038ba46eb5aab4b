"""A real PostgreSQL server on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

import polars as pl
import pytest

PASSWORD = "s3cr3t/p@ss:w%rd?"
"""Awkward in a URL, and easy to search for."""


def unavailable(reason):
    """Skip a test that needs something which is not here. In CI that is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@dataclass(frozen=True)
class Postgres:
    port: int
    name: str = "postgres"

    @property
    def url(self):
        """As a project file has it. The `postgres` fixture sets the variable."""
        return f"postgresql://analyst:${{TEST_PASSWORD}}@127.0.0.1:{self.port}/{self.name}"

    def connect(self):
        from adbc_driver_postgresql import dbapi

        return dbapi.connect(self.url.replace("${TEST_PASSWORD}", quote(PASSWORD, safe="")), autocommit=True)

    def run(self, *statements):
        with self.connect() as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.executescript(statement)

    def query(self, statement):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.execute(statement)
            return pl.DataFrame(cursor.fetch_arrow_table())

    def write(self, table, frame, mode="create_append"):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.adbc_ingest(table, frame.to_arrow(compat_level=pl.CompatLevel.oldest()), mode)


def programs():
    """The folder of PostgreSQL's server programs, which Debian keeps off the PATH."""
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), *filter(None, [shutil.which("initdb")])]
    return Path(found[-1]).parent if found else None


@contextmanager
def serve():
    """Run a server with no data. It refuses to run as root, so root runs it as `nobody`."""
    user = "nobody" if os.geteuid() == 0 else None
    # Not under TMPDIR, which that user may be unable to enter.
    with tempfile.TemporaryDirectory(prefix="repeatbuy-postgres-", dir="/tmp") as folder:

        def run(program, *arguments):
            command = [programs() / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)
        run("initdb", "-U", "analyst", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-locale", "-N")
        port = free_port()
        options = f"-h 127.0.0.1 -p {port} -k '' -c fsync=off -c timezone=UTC"
        run("pg_ctl", "start", "-w", "-l", "log", "-o", options)
        try:
            yield Postgres(port)
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture(scope="session")
def postgres_server():
    if not programs():
        unavailable("PostgreSQL's server is not installed, so nothing is tested against it")
    with serve() as server:
        yield server


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    """An empty database of this test's own, as its superuser."""
    monkeypatch.setenv("TEST_PASSWORD", PASSWORD)
    name = f"test_{uuid4().hex[:12]}"
    postgres_server.run(f"create database {name}")
    return replace(postgres_server, name=name)
