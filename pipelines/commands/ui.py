"""`repeatbuy ui`."""

from pathlib import Path

from repeatbuy.pipelines.commands.console import say
from repeatbuy.pipelines.orchestration.server import HOST, check_port, serve
from repeatbuy.pipelines.project.panels import load_project, project_path


def serve_project(config: Path | None, port: int) -> int:
    project = load_project(project_path(config))
    check_port(port)
    say(f"Starting Dagster at http://{HOST}:{port}. It refreshes a panel when its files change. Ctrl-C stops it.")
    return serve(project, port)
