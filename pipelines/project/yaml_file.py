"""Reads YAML as people save it, keeping every value as the text that was typed and every key's line."""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from repeatbuy.pipelines.core.errors import Problem, ProjectError
from repeatbuy.pipelines.core.settings.locations import redact

MAX_BYTES = 2**20
MAX_DEPTH = 32
MAX_VALUES = 100_000

_GAPS = re.compile(r"(?m)^[ \xa0]+|(?<=:)[ \t\xa0]+|(?<![ \t\xa0])[ \t\xa0]+(?=#|\r?$)")
"""Where a tab, or the no-break space of text pasted from a page, looks like a space and can only mean one."""
_PATHS = {"files", "file", "summary", "warehouse", "published"}
_QUESTION = re.compile(r" *: +# FILL IN: ([^\r\n]*)")
"""What `repeatbuy init` writes after a key whose value it could not tell."""
_CURLY_QUOTED = re.compile("[\u201c\u201e\u2018].*[\u201c\u201d\u2019]")

Keys = tuple[str | int, ...]


@dataclass
class Document:
    path: Path
    content: Any = None
    lines: dict[Keys, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

    def place(self, keys: Keys) -> str:
        """The file, the line of the nearest of these keys that is in it, and the keys."""
        known = next((keys[:size] for size in range(len(keys), 0, -1) if keys[:size] in self.lines), None)
        line = f", line {self.lines[known]}" if known else ""
        return f"{self.path.name}{line}" + (f" ({'.'.join(redact(str(key)) for key in keys)})" if keys else "")


def read_document(path: Path) -> Document:
    text = _GAPS.sub(lambda gap: " " * len(gap[0]), _decode(path))
    document = Document(path)
    try:
        _check_depth(text, path)
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ProjectError(_syntax_problem(path, error)) from None
    document.content = None if root is None else _Builder(document).value(root, (), 0)
    return document


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        remedy = "Name one with -c, or write one with `repeatbuy init FILE` or `repeatbuy init --example`."
        raise ProjectError(Problem(str(path), "there is no project file here", remedy)) from None
    except OSError as error:
        cause = f"the project file cannot be read ({error.strerror})"
        raise ProjectError(Problem(str(path), cause, "Name a readable YAML file with -c.")) from None
    if len(raw) > MAX_BYTES:
        cause = f"a project file may be {MAX_BYTES // 2**20} MiB at most"
        raise ProjectError(Problem(path.name, cause, "Check that this is the project file, and not data."))
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ProjectError(Problem(path.name, "this is not text in a known encoding", "Save it as UTF-8."))


def _too_deep(path: Path, mark: Any) -> ProjectError:
    cause = f"settings are nested more than {MAX_DEPTH} deep"
    return ProjectError(Problem(f"{path.name}, line {mark.line + 1}", cause, "Remove the nesting."))


def _check_depth(text: str, path: Path) -> None:
    """Refuse deep nesting before the composer, which recurses, meets it."""
    depth = 0
    for event in yaml.parse(text, Loader=yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _too_deep(path, event.start_mark)


def _syntax_problem(path: Path, error: yaml.YAMLError) -> Problem:
    remedy = (
        "Indent with spaces, not tabs, and put a value in single quotes if it starts with one of * & % @ , | "
        "or holds a colon or a backslash."
    )
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        line = error.problem_mark.line + 1
        return Problem(f"{path.name}, line {line}", f"this is not valid YAML: {error.problem}", remedy)
    return Problem(path.name, f"this is not valid YAML: {str(error).splitlines()[0]}", "Save it as plain text.")


class _Builder:
    """Turns nodes into dicts, lists and text, counting as it goes, since an alias may stand for a great deal."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.count = 0

    def value(self, node: yaml.Node, keys: Keys, depth: int) -> Any:
        self.count += 1
        if self.count > MAX_VALUES:
            cause = f"with its aliases expanded, the file has more than {MAX_VALUES:,} values"
            raise ProjectError(Problem(self.document.path.name, cause, "Use fewer aliases, or split the project."))
        if depth > MAX_DEPTH:
            raise _too_deep(self.document.path, node.start_mark)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, keys, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self.document.lines[*keys, index] = item.start_mark.line + 1
            return [self.value(item, (*keys, index), depth + 1) for index, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        self._check_quotes(node, keys)
        # In a list or a condition, "null" is a name from the data, like any other.
        is_data = bool(keys) and (
            isinstance(keys[-1], int) or keys[-2:-1] in (("where",), ("exclude",)) or keys[-1] == "not"
        )
        blanks = ("",) if is_data else ("", "~", "null", "Null", "NULL")
        return None if node.style is None and node.value in blanks else node.value

    def _check_quotes(self, node: yaml.ScalarNode, keys: Keys) -> None:
        if node.style is None and _CURLY_QUOTED.fullmatch(node.value):
            cause = f"{node.value[0]}{redact(node.value[1:])} is in curly quotes, which would be part of the value"
        elif node.style == '"' and _PATHS & {*keys[-2:]} and re.search("[\a\b\t\n\v\f\r]", node.value):
            cause = f"in double quotes a backslash starts a code, so {node.value!r} holds a control character"
        else:
            return
        self.document.problems.append(Problem(self.document.place(keys), cause, "Use straight single quotes."))

    def _mapping(self, node: yaml.MappingNode, keys: Keys, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            place = f"{self.document.path.name}, line {line}"
            if not isinstance(key, str):
                self.document.problems.append(Problem(place, "a key must be plain text", "Write `name: value`."))
            elif key == "<<":
                sources = self.value(value_node, keys, depth)
                for source in sources if isinstance(sources, list) else [sources]:
                    merged = {**source, **merged} if isinstance(source, dict) else {**merged, key: source}
            elif key in own:
                cause = f"`{key}` is given twice, here and on line {self.document.lines[*keys, key]}"
                self.document.problems.append(Problem(place, cause, "Remove or rename one of them."))
            else:
                self.document.lines[*keys, key] = line
                own[key] = self.value(value_node, (*keys, key), depth)
                end = key_node.end_mark
                if own[key] is None and (question := _QUESTION.match(end.buffer, end.pointer)):
                    cause = f"this is still to be filled in: {question[1]}"
                    remedy = "Write the value after the colon, or delete the line."
                    self.document.problems.append(Problem(self.document.place((*keys, key)), cause, remedy))
        return {**merged, **own}
