"""Fetches a database's tables, and spells its URL for the project file without the password."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from repeatbuy.pipelines.commands.init.tables import Table, read_rows
from repeatbuy.pipelines.core.errors import Problem, ProjectError
from repeatbuy.pipelines.core.settings import Format
from repeatbuy.pipelines.core.settings.locations import VARIABLE, redact, secret_spans
from repeatbuy.pipelines.sources.tables import copy_table, table_names

_PASSWORD_VARIABLE = "REPEATBUY_PASSWORD"


def open_database(url: str, names: list[str], scratch: Path) -> list[Table]:
    if not names:
        listed = ", ".join(table_names(url, Path.cwd())) or "none"
        remedy = f"After the URL, name the table of purchases and any that it refers to. The tables are: {listed}."
        raise ProjectError(Problem(redact(url), "no table is named", remedy))
    copies = {name: copy_table(url, name, Path.cwd(), scratch) for name in dict.fromkeys(names)}
    written = _without_secrets(url)
    return [Table(name, [], read_rows(path, Format(), scratch), database=written) for name, path in copies.items()]


def _without_secrets(url: str) -> str:
    """Each secret becomes `${NAME}`: the variable that the shell took it from, or else one that the user is to set."""
    for number, (start, end) in reversed(list(enumerate(secret_spans(url), 1))):
        if not VARIABLE.fullmatch(secret := url[start:end]):
            holders = (
                name
                for name, value in sorted(os.environ.items())
                if value == unquote(secret) and re.fullmatch(r"[A-Z0-9_]*(PASS|PW|SECRET|TOKEN)[A-Z0-9_]*", name)
            )
            name = next(holders, _PASSWORD_VARIABLE + f"_{number}" * (number > 1))
            url = f"{url[:start]}${{{name}}}{url[end:]}"
    return url


def unset_variables(url: str) -> list[str]:
    return [name for name in VARIABLE.findall(url) if name not in os.environ]
