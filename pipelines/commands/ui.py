"""`repeatbuy ui`."""

from pathlib import Path

from repeatbuy.pipelines.commands.console import say
from repeatbuy.pipelines.commands.project_file import judged_project
from repeatbuy.pipelines.orchestration.server import HOST, check_port, serve


def serve_project(config: Path | None, port: int) -> int:
    project = judged_project(config)
    check_port(port)
    say(f"Starting Dagster at http://{HOST}:{port}. It refreshes a panel when its files change. Ctrl-C stops it.")
    return serve(project, port)
