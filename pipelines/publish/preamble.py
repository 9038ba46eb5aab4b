"""What the report and the workbook both open with: what was read, what was left out, and every warning."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from repeatbuy.pipelines.core.wording import counted, listed, percent
from repeatbuy.pipelines.publish.glossary import OUTCOMES
from repeatbuy.pipelines.publish.sections.section import Section
from repeatbuy.pipelines.publish.versions import Version

_EXAMPLES = 3
_PLAIN = {
    "lookups_complete": (
        "Some purchases could not be described in full",
        "{column} {key} ({reason}, {lines} lines) in {file}",
    ),
    "dates_continuous": ("The data has no purchases", "from {from} to {to}"),
    "volume_steady": (
        "The volume has changed suddenly since the last version",
        "{lines} lines from {from} to {to}, where about {expected} were expected",
    ),
}
"""For a check that warns: what went wrong, and how to tell one of its rows."""
_ROUTINE = re.compile(
    r"(Categories with fewer than [^.]* are left out\."
    r"|A household counts once (?:a|per) period, so [^()]* \([^()]*\) moved [^.]* window's end\.(?! That is over)"
    r"|Households that join or leave the panel look like growth or decline\. Use `static`[^.]*\."
    r"|Period \d+ is only partly covered, [^.]* neither fitted nor compared\."
    r"|Left out, because the data does not fill a whole period of [^.]*\."
    r"|In `customer_scores`, `p_alive` allows for [^.]*\.)"
)
"""The notes that restate a setting or a method, and may be folded away. Any other note is taken to bear on trust."""


@dataclass(frozen=True)
class Remark:
    study: str | None
    text: str
    check: str | None = None
    """The check that warned, if this is a warning."""

    @property
    def routine(self) -> bool:
        return bool(_ROUTINE.fullmatch(self.text))


@dataclass(frozen=True)
class Opening:
    panel: str
    edition: str
    covers: str
    """Whose purchases the data holds, and of when."""
    read: str
    files: list[str]
    left_out: list[str]
    warnings: list[Remark]
    notes: list[Remark]


def opening_of(version: Version, sections: Sequence[Section], examples: int = _EXAMPLES) -> Opening:
    """`examples` is how many cases each warning names."""
    manifest = version.manifest
    totals = version.table("row_counts").group_by("outcome").agg(pl.sum("rows")).filter(pl.col("rows") > 0)
    outcomes: dict[str, int] = dict(totals.sort("rows", "outcome", descending=True).iter_rows())
    rows, used = sum(outcomes.values()), outcomes.pop("used", 0)
    read = f"{counted(rows, 'row')} in {counted(version.table('row_counts')['file'].n_unique(), 'file')}, "
    read += f"of which {used:,} were used." if outcomes else "all used."
    if coverage := manifest["coverage"]:
        periods = "period " * (coverage["resolution"] == "period")
        when = f"from {periods}{coverage['first']} to {coverage['last']}" if coverage["last"] else "with no dates"
        covers = f"purchases of {counted(coverage['households'], 'household')}, {when}."
        read += f" They hold the {covers}"
    else:
        covers = "summary figures, not purchase records."
        read += f" They are {covers}"
    by_name = {section.name: section for section in sections}
    published = datetime.fromisoformat(manifest["published_at"])
    return Opening(
        panel=manifest["panel"],
        edition=(
            f"Version {manifest['version']}, published {published:%Y-%m-%d %H:%M} UTC "
            f"by repeatbuy {manifest['product_version']}"
        ),
        covers=f"From {'the ' * bool(coverage)}{covers}",
        read=read,
        files=list(dict.fromkeys(file["name"] for file in manifest["input_files"])),
        left_out=[
            f"{counted(number, 'row')} ({percent(number / rows)}) {OUTCOMES.get(outcome, outcome.replace('_', ' '))}."
            for outcome, number in outcomes.items()
        ],
        warnings=[
            Remark(each["study"], _warning(each, by_name.get(each["study"]), examples), each["check"])
            for each in manifest["warnings"]
        ],
        notes=[
            *(Remark(None, note) for note in manifest["notes"]),
            *(Remark(section.name, part) for section in sections for note in section.notes() for part in _parts(note)),
        ],
    )


def _parts(note: str) -> list[str]:
    """A fit's notes come as one text, from which the routine ones are cut out."""
    return [part.strip() for part in _ROUTINE.split(note) if part.strip()]


def _warning(warning: dict[str, Any], section: Section | None, most: int) -> str:
    rows = warning["examples"]
    if section and warning["check"] == "fits_well":
        segments = list(dict.fromkeys(row["in_segment"] for row in rows if row.get("in_segment")))
        why = ["" if rows[0].get("in_segment") else section.poor_fit()]  # The whole's rows come first.
        why += [f"The fit is poor or missing in segments such as {listed(segments[:most])}."] * bool(segments)
        if any(why):
            return " ".join(why).strip()
    if "problem" in rows[0]:
        sentences = [": ".join(filter(None, (row.get("in_segment"), row["problem"]))) for row in rows[:most]]
        rest = [f"The check found {warning['rows'] - most:,} more."] * (warning["rows"] > most)
        return " ".join([*sentences, *rest, warning["remedy"]])
    opening, case = _PLAIN.get(warning["check"], (f"The check “{warning['description'].rstrip('.')}” failed", None))
    rows = [{key: _value(value) for key, value in row.items() if value is not None} for row in warning["examples"]]
    examples = "; ".join(
        case.format_map(defaultdict(lambda: "(blank)", row))
        if case
        else ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in row.items())
        for row in rows[:most]
    )
    more = f"; and {warning['rows'] - most:,} more" if warning["rows"] > most else ""
    return f"{opening}: {examples}{more}. {warning['remedy']}"


def _value(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)
