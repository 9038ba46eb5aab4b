"""The command line. Each command imports what it needs when it runs, so that `--help` is instant."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from repeatbuy.pipelines.core.errors import UserError

app = typer.Typer(
    help="Repeat-buying benchmarks from purchase records.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help="The project file. Default: $REPEATBUY_CONFIG, or else ./repeatbuy.yaml.",
        show_default=False,
    ),
]
Panels = Annotated[list[str] | None, typer.Argument(metavar="[PANEL]...", help="Default: all.", show_default=False)]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"repeatbuy {version('repeatbuy')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


@app.command()
def init(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE]... | URL TABLE...",
            help="Purchase files and lookups, or a database's URL and the names of its tables.",
            show_default=False,
        ),
    ] = None,
    example: Annotated[bool, typer.Option("--example", help="Write the demo project instead.")] = False,
) -> None:
    """Write a repeatbuy.yaml for your data in this folder."""
    if bool(files) == example:
        raise typer.BadParameter("Name your purchase files, or use --example, but not both.")
    from repeatbuy.pipelines.commands.init import init_example, init_from
    from repeatbuy.pipelines.commands.interrupts import stoppable

    with stoppable():
        if files:
            init_from(files)
        else:
            init_example()


@app.command()
def schema() -> None:
    """Print the JSON Schema of repeatbuy.yaml, for editors."""
    from repeatbuy.pipelines.project.json_schema import project_schema

    sys.stdout.write(project_schema())


@app.command()
def check(config: Config = None) -> None:
    """Report every problem in the project file and the input files. Writes nothing."""
    from repeatbuy.pipelines.commands.check import check_project
    from repeatbuy.pipelines.commands.interrupts import stoppable

    with stoppable():
        raise typer.Exit(check_project(config))


@app.command()
def run(
    panels: Panels = None,
    config: Config = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Show every step, each study in full, and every note.")
    ] = False,
) -> None:
    """Load what is new, fit the studies and publish."""
    from repeatbuy.pipelines.commands.run import run_project

    raise typer.Exit(run_project(config, panels or [], verbose=verbose))


@app.command()
def ui(config: Config = None, port: Annotated[int, typer.Option(min=1, max=65535, metavar="N")] = 3000) -> None:
    """Serve Dagster's UI on loopback, and refresh whenever files change."""
    from repeatbuy.pipelines.commands.ui import serve_project

    raise typer.Exit(serve_project(config, port))


@app.command()
def versions(panels: Panels = None, config: Config = None) -> None:
    """List the published versions that are kept."""
    from repeatbuy.pipelines.commands.versions import list_versions

    list_versions(config, panels or [])


@app.command()
def restore(panel: str, version: int, config: Config = None) -> None:
    """Make an earlier version `latest` again."""
    from repeatbuy.pipelines.commands.versions import restore_version

    restore_version(config, panel, version)


def main() -> None:
    # The fits multiply small matrices, where more threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a million objects that live for ever, which Python's default would look through many times.
    gc.set_threshold(100_000, 50, 100)
    try:
        app(prog_name="repeatbuy")
    except UserError as error:
        from repeatbuy.pipelines.commands.console import show_problems

        show_problems(error.problems)
        sys.exit(error.exit_status)
    finally:
        # Collecting them on the way out would take a second.
        gc.freeze()
