"""moto's S3 server on loopback."""

import importlib.util
import os
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from uuid import uuid4

import pytest

from support.postgres import free_port, unavailable

SECRET_KEY = "dummy-secret-key"


@dataclass
class Bucket:
    name: str
    client: object
    log: Path

    @property
    def url(self):
        return f"s3://{self.name}"

    def put(self, key, content):
        self.client.put_object(Bucket=self.name, Key=key, Body=content)

    def delete(self, key):
        self.client.delete_object(Bucket=self.name, Key=key)

    @contextmanager
    def checking_keys(self):
        """Have the server refuse the dummy credentials."""

        def allow(requests):
            with closing(HTTPConnection(self.client.meta.endpoint_url.removeprefix("http://"))) as server:
                server.request("POST", "/moto-api/reset-auth", requests, {"Content-Type": "text/plain"})
                assert server.getresponse().status == 200

        allow("0")
        try:
            yield
        finally:
            allow("inf")

    def downloads(self):
        """The keys that have been fetched, by the server's own log."""
        start = f"GET /{self.name}/"
        return [line.partition(start)[2].split()[0] for line in self.log.read_text().splitlines() if start in line]


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    if not importlib.util.find_spec("moto"):
        unavailable("moto is not installed, so nothing is tested against an S3 server")
    port, log = free_port(), tmp_path_factory.mktemp("s3") / "log"
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    environment = {"PATH": os.environ["PATH"], "AWS_EC2_METADATA_DISABLED": "true"}
    with log.open("w") as stream, subprocess.Popen(command, env=environment, stdout=stream, stderr=stream) as server:
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            assert server.poll() is None, log.read_text()
            yield f"http://127.0.0.1:{port}", log
        finally:
            server.terminate()


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """An empty bucket. The environment has its endpoint and dummy credentials, so that no library looks elsewhere."""
    import boto3

    endpoint, log = s3_server
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    keys = {"ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": SECRET_KEY, "EC2_METADATA_DISABLED": "true"}
    for name, value in (keys | {"ENDPOINT_URL": endpoint, "REGION": "us-east-1"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    client = boto3.Session().client("s3", endpoint_url=endpoint, region_name="us-east-1")
    client.create_bucket(Bucket=(name := f"bucket-{uuid4().hex[:12]}"))
    return Bucket(name, client, log)
