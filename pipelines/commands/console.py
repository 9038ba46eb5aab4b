"""Printing. Users' text is never read as markup, and cannot send the terminal a control code."""

import os
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from repeatbuy.pipelines.core.errors import Problem

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The reader has gone, as in `repeatbuy run | head -1`. Finish the work in silence."""
        self.quiet = True
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), self.file.fileno())


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 120
    return _Console(file=stream, width=width, markup=False, highlight=False, emoji=False)


def plain(text: object, style: str = "") -> Text:
    encoding = sys.stdout.encoding or "utf-8"
    return Text(_CONTROL.sub("?", str(text)).encode(encoding, "replace").decode(encoding), style)


def say(text: object = "", style: str = "") -> None:
    _write(console(), plain(text, style))


def say_labelled(label: str, text: str, style: str) -> None:
    """Only the label has the style."""
    _write(console(), Text(" ").join(part for part in (plain(label, style), plain(text)) if part))


def _write(to: Console, text: Text) -> None:
    """Wrapped at words for a person, and left on one line for a log."""
    to.print(text, soft_wrap=not to.is_terminal)


def show_problems(problems: Iterable[Problem]) -> None:
    for problem in problems:
        told = replace(problem, cause=f"{problem.cause}\n    {problem.private}") if problem.private else problem
        _write(console(stderr=True), plain("error: ", "bold red") + plain(told))


def show_table(headers: list[str], rows: Iterable[Iterable[object]], *, left: int = 1) -> None:
    """The first `left` columns hold words, and the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(plain(header), justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    console().print(table)


def shown(path: Path) -> Path:
    """A path as short as it can be written from here."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
