"""Which batches a panel's inputs hold now, across all their sources, and which have gone missing."""

import glob
import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path

from repeatbuy.pipelines.core.errors import DataError, Problem
from repeatbuy.pipelines.core.settings import Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.engines import engine_for
from repeatbuy.pipelines.sources.local_files import locate
from repeatbuy.pipelines.sources.session import Session
from repeatbuy.pipelines.sources.source import (
    Input,
    InputFile,
    Polled,
    Skipped,
    Source,
    Survey,
    copies_folder,
    inputs_of,
    locations_of,
)


@dataclass
class Inventory:
    """The input files that can be read, and what is wrong with the rest."""

    files: tuple[InputFile, ...] = ()
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def survey(panel: Panel) -> tuple[InputFile, ...]:
    """Every input file with its hash, by input and then by name."""
    inventory = take_inventory(panel, remember=True)
    if inventory.problems:
        raise DataError(*inventory.problems)
    return inventory.files


def poll(panel: Panel) -> dict[Input, list[Polled | None]]:
    """A cheap look at each input's batches. None stands for a source that cannot be watched.

    Raises a DataError if a server or a table cannot be reached.
    """
    found: dict[Input, list[Polled | None]] = {}
    taken: set[Path] = set()
    with Session() as session:
        for input in reversed(inputs_of(panel)):
            found[input] = []
            for pattern, source in _sources(panel, input):
                polled = source.poll(session)
                own = [each for each in polled or () if _is_own(panel, input, pattern, each.path, taken)]
                found[input] += [None] if polled is None else own
            taken |= {each.path for each in found[input] if each}
    return dict(reversed(found.items()))


def take_inventory(panel: Panel, *, remember: bool, scratch: Path | None = None) -> Inventory:
    """As `survey`, but returns the problems beside the files that have none.

    Tables are copied to `scratch`, if it is given, and the copies that are kept between runs stay as they are.
    """
    memo = panel.warehouse.with_name(f"{panel.warehouse.name}.hashes")
    known, inventory = _recall(memo), Inventory()
    with Session() as session:
        for input in reversed(inputs_of(panel)):
            _add(inventory, panel, input, Survey(known, scratch or copies_folder(panel), session))
    if remember:
        settled = {file.memo_key: file.sha256 for file in inventory.files if file.is_settled}
        if settled != known:
            _remember(memo, settled)
        for copy in set(copies_folder(panel).glob("*.parquet")) - {file.path for file in inventory.files}:
            copy.unlink(missing_ok=True)
    return inventory


def _add(inventory: Inventory, panel: Panel, input: Input, survey: Survey) -> None:
    """Put an input's files, problems and notes before those of the inputs that follow it."""
    taken = {file.path for file in inventory.files}
    files: dict[str, InputFile] = {}
    remedies, problems, skipped = {}, [], set()
    for pattern, source in _sources(panel, input):
        found = list(source.batches(survey))
        unreadable = [each for each in found if isinstance(each, Problem)]
        listed = [each for each in found if isinstance(each, InputFile)]
        own = [file for file in listed if file.name == pattern or _is_own(panel, input, pattern, file.path, taken)]
        files |= {file.name: file for file in own}
        problems += unreadable
        skipped |= {each.name for each in found if isinstance(each, Skipped)}
        if not (own or unreadable):
            remedies[pattern] = source.remedy
    inventory.files = (*(files[name] for name in sorted(files)), *inventory.files)
    inventory.problems[:0] = [*_unmatched(panel, input, remedies), *dict.fromkeys(problems)]
    inventory.notes[:0] = [
        *(f"No file matches {pattern}." for pattern in remedies),
        *(f"{name} is skipped: it holds the files of a write that has not finished." for name in sorted(skipped)),
    ]


def _sources(panel: Panel, input: Input) -> list[tuple[str, Source]]:
    """Each of an input's sources, with the pattern that messages call it by."""
    return list(zip(input.patterns, engine_for(panel).sources(input), strict=True))


def _is_own(panel: Panel, input: Input, pattern: str, path: Path, taken: set[Path]) -> bool:
    """A lookup that lies among the purchase files is not one of them, unless `files` names it outright."""
    return input.role != "files" or path not in taken or path == locate(panel, pattern)


def _unmatched(panel: Panel, input: Input, remedies: dict[str, str]) -> list[Problem]:
    """A glob may match nothing while another does. A named file may be absent only under `drop`."""
    others_match = len(remedies) < len(set(input.patterns))
    globs = {pattern for pattern in remedies if glob.escape(pattern) != pattern}
    return [
        Problem(
            panel.place(input.setting()),
            f"no file matches {pattern}" if pattern in globs else f"there is no file {pattern}",
            remedy + " If the file is gone for good, take it off the list." * others_match,
        )
        for pattern, remedy in remedies.items()
        if not others_match or (pattern not in globs and panel.missing_files == "fail")
    ]


def missing_files(warehouse: Warehouse, panel: Panel, files: tuple[InputFile, ...]) -> list[Problem]:
    """Files of the last complete load that the project still asks for, and that are under no name now."""
    if panel.missing_files == "drop":
        return []
    contents = {file.sha256 for file in files}
    names = {file.name for file in files}
    # A table has no locations, and so nothing to miss: its deletions are mirrored.
    patterns = {input.name: locations_of(panel, input) for input in inputs_of(panel)}

    def is_asked_for(source: str, path: Path) -> bool:
        # Spark's globs also have {this,that}.
        wanted = [locate(panel, re.sub(r"\{.*?,.*?\}", "*", pattern)) for pattern in patterns.get(source, ())]
        texts = [str(each).replace(str(panel.root), glob.escape(str(panel.root)), 1) for each in wanted]
        return any(path.is_relative_to(each) for each in wanted) or any(
            fnmatch(str(path), text.replace("**/", "*")) for text in texts
        )

    remedy = f"Put it back, or set `{panel.place('missing_files')}` to `drop` to remove its rows."
    return [
        Problem(name, "this file was loaded before, and is now missing", remedy)
        for source, name, sha256 in _loaded_before(warehouse, panel)
        if name not in names
        and sha256 not in contents
        and not os.path.isfile(locate(panel, name))  # noqa: PTH113 (never raises)
        and is_asked_for(source, locate(panel, name))
        # A lookup's new edition may well come under a new name.
        and (source == inputs_of(panel)[0].name or not any(file.source == source for file in files))
    ]


def _loaded_before(warehouse: Warehouse, panel: Panel) -> list[tuple[str, str, str]]:
    """Each file's input, name and hash. A new warehouse knows of none, but the latest version's manifest does."""
    if warehouse.has("input_files"):
        return warehouse.read("input_files").select("source", "name", "sha256").rows()
    try:
        manifest = json.loads((panel.published / "latest" / "manifest.json").read_bytes())
        return [(each["source"], each["name"], each["sha256"]) for each in manifest["input_files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _recall(memo: Path) -> dict[str, str]:
    try:
        return {str(key): str(value) for key, value in dict(json.loads(memo.read_bytes())).items()}
    except (OSError, ValueError, TypeError):
        return {}


def _remember(memo: Path, hashes: dict[str, str]) -> None:
    with suppress(OSError):  # Without the memo the next run is slower, and just as right.
        memo.parent.mkdir(parents=True, exist_ok=True)
        partial = memo.with_name(f"{memo.name}.{os.getpid()}.tmp")
        partial.write_text(json.dumps(hashes))
        partial.replace(memo)
