"""Runs Dagster's web server and daemon for a project, on loopback."""

import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress

from repeatbuy.pipelines.core.errors import Problem, ProjectError, UserError
from repeatbuy.pipelines.orchestration.factory import refused_settings
from repeatbuy.pipelines.orchestration.instance import open_instance, prepare_home, trim_history
from repeatbuy.pipelines.orchestration.run import CODE_LOCATION
from repeatbuy.pipelines.project.panels import Project, load_project

HOST = "127.0.0.1"
_TRIM_SECONDS = 300
_RELOAD = "mutation ($name: String!) { reloadRepositoryLocation(repositoryLocationName: $name) { __typename } }"


def check_port(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            cause = f"the port cannot be used ({error.strerror})"
            raise ProjectError(Problem(f"{HOST}:{port}", cause, "Choose another with --port.")) from None


def serve(project: Project, port: int) -> int:
    """Serve until interrupted, reloading the definitions whenever the project file changes."""
    home = prepare_home(project)
    with open_instance(home) as instance:
        instance.all_asset_keys()
        instance.all_instigator_state()
        trim_history(project, instance)
    options = ["-m", CODE_LOCATION, "--host", HOST, "--port", str(port), "--log-level", "warning"]
    variables = {"DAGSTER_HOME": str(home), "REPEATBUY_CONFIG": str(project.path), "PYTHONWARNINGS": "ignore"}
    server = subprocess.Popen([sys.executable, "-m", "dagster", "dev", *options], env=os.environ | variables, cwd=home)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    served, stamp = project, _modified(project)
    try:
        for second in itertools.count(1):
            if server.poll() is not None:
                break
            time.sleep(1)
            if second % _TRIM_SECONDS == 0:
                # A busy database is no reason to stop serving, and the next turn tries again.
                with suppress(Exception), open_instance(home) as instance:
                    trim_history(served, instance)
            if (now := _modified(project)) != stamp:
                # A server that is still starting is asked again in a second.
                with suppress(OSError):
                    served, stamp = _reload(served, port), now
    except KeyboardInterrupt:
        server.send_signal(signal.SIGINT)
        server.wait()
        return 0
    return server.returncode


def _modified(project: Project) -> int | None:
    with suppress(OSError):
        return project.path.stat().st_mtime_ns
    return None


def _reload(served: Project, port: int) -> Project:
    """Have Dagster load the project again, unless it is broken or the same. Returns the one now served."""
    try:
        project = load_project(served.path, refused_settings)
    except UserError as error:
        print(error, file=sys.stderr)
        return served
    if project != served:
        request = urllib.request.Request(
            f"http://{HOST}:{port}/graphql",
            json.dumps({"query": _RELOAD, "variables": {"name": CODE_LOCATION}}).encode(),
            {"Content-Type": "application/json"},
        )
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120).close()
    return project
