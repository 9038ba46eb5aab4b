"""Writes report.html: one file that needs no network.

The front page's words and the lists of categories and brands are HTML. Tables and charts travel as JSON, and the
scripts beside this file draw each when it is first shown. Every .js and .css file in this folder is included.
"""

import json
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from urllib.parse import quote

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup, escape

from repeatbuy.pipelines.core import wording
from repeatbuy.pipelines.publish import glossary
from repeatbuy.pipelines.publish.preamble import opening_of
from repeatbuy.pipelines.publish.report.brands import brands_of
from repeatbuy.pipelines.publish.sections.section import Section
from repeatbuy.pipelines.publish.sections.segments import segment_blocks
from repeatbuy.pipelines.publish.versions import Version

REPORT = "report.html"


def write_report(version: Version, sections: list[Section]) -> None:
    style, script = _joined(".css", "report.css"), '"use strict";\n' + _joined(".js", "blocks.js")
    environment = Environment(
        loader=FunctionLoader(_source), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"data": _data, "prose": _prose, "fragment": lambda name: quote(name, safe="")}
    environment.filters |= {"figure": wording.figure, "count": wording.count, "counted": wording.counted}
    policy = f"default-src 'none'; style-src '{_digest(style)}'; script-src '{_digest(script)}'; img-src data:"
    environment.globals |= {"style": Markup(style), "script": Markup(script), "policy": Markup(policy)}
    environment.globals["segment_blocks"] = segment_blocks
    template = environment.get_template("page.html.j2")
    page = template.render(
        opening=opening_of(version, sections), sections=sections, brands=brands_of(sections), glossary=glossary
    )
    (version.folder / REPORT).write_text(page.lstrip(), encoding="utf-8", newline="\n")


def _joined(suffix: str, first: str) -> str:
    """This folder's files of one type. `first` has what others extend, and page.js, which starts the page, is last."""
    names = sorted(file.name for file in files(__name__).iterdir() if file.name.endswith(suffix))
    return "\n".join(map(_source, sorted(names, key=lambda name: (name != first, name == "page.js"))))


def _source(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return "sha256-" + b64encode(sha256(text.encode()).digest()).decode()


def _data(value: object) -> Markup:
    """JSON that is safe inside a <script> element. A string is taken to be JSON already."""
    text = value if isinstance(value, str) else json.dumps(value, allow_nan=False, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))


def _prose(text: str) -> Markup:
    """A message, with the `settings` that it names set as code."""
    return Markup(wording.SETTING.sub(r"<code>\1</code>", str(escape(text))))
