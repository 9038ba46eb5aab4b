"""How stored lines meet the lookups: the values that shape the SQL, and what makes a join unsafe."""

from collections.abc import Sequence

import polars as pl

from repeatbuy.pipelines.core.errors import Problem
from repeatbuy.pipelines.core.matching import column_key
from repeatbuy.pipelines.core.queries import Sql
from repeatbuy.pipelines.core.settings import AllBut, Panel
from repeatbuy.pipelines.core.warehouse import Warehouse
from repeatbuy.pipelines.core.wording import counted
from repeatbuy.pipelines.formats.fields import Field, Layout, Part


def join_values(panel: Panel, layout: Layout, respelled: Sequence[int] = ()) -> dict[str, object]:
    """What the files in sql/ingest/ need to know of a layout."""
    roles, lookups = layout.roles, layout.parts[1:]
    wheres = list(layout.where.values())
    coded = [(Sql(role), roles[role]) for role in ("category", "brand") if role in roles]
    line_slots = [slot for slot, field in enumerate(wheres) if not layout.owner(field).of_household]
    household_slots = [slot for slot in range(len(wheres)) if slot not in line_slots]
    slots = {key: slot for slot, key in enumerate(layout.where)}
    excluding = {slots[column_key(column)]: isinstance(each, AllBut) for column, each in panel.exclude.items()}

    def codes(part: Part) -> list[Sql]:
        return [Sql(role + end) for role, field in coded if field in part.values for end in ("", "_spelling")]

    def matches(part: Part, slots: Sequence[int]) -> list[Sql]:
        return [Sql(f"where_{slot}") for slot in slots if wheres[slot] in part.values]

    def gives(part: Part) -> list[Sql]:
        values = _columns([field for field in part.values.values() if field.kind != "label"])
        return [*(key.name for key in part.keys), *values, *codes(part), *matches(part, range(len(wheres)))]

    def to_lines(*fields: Sql | None) -> list[Part]:
        keys = [roles["household"], Sql("tick"), Sql("units"), *layout.terms, *filter(None, fields)]
        keys += [wheres[slot] for slot in excluding]
        return layout.joins(keys, with_roster=True)

    described = [roles.get("trip"), *(field for _, field in coded), *(wheres[slot] for slot in line_slots)]
    owners = [layout.owner(field) for _, field in coded]
    labelling = next((part for part in lookups if owners == [part, part]), None)
    return {
        "layout": layout,
        "household": roles["household"],
        "has_time": panel.has_time,
        "rows_are_trips": not panel.has_time and "trip" not in roles,
        "restamped": False,
        "net": False,
        # A column of the purchase files is compared as spelled, and a lookup's by its match key.
        "exclusions": {s: Sql(f"where_{s}") if layout.owner(wheres[s]).number else wheres[s] for s in excluding},
        "household_exclusions": [slot for slot in excluding if slot in household_slots],
        "all_but": excluding,
        "is_wide": panel.format.wide is not None,
        "wide_slot": slots.get(panel.format.wide or ""),
        "id_exclusions": [
            s for s in excluding if panel.columns and s == slots.get(column_key(panel.columns.household))
        ],
        "has_units": "units" in roles,
        "has_spend": "spend" in roles,
        "is_priced": "units" in roles and bool(panel.columns and panel.columns.price),
        "coded": coded,
        "respelled": respelled,
        "line_slots": line_slots,
        "household_slots": household_slots,
        "stored": list(dict.fromkeys(column for part in lookups for column in _columns(part.fields))),
        "columns_of": {part.number: _columns(part.fields) for part in lookups},
        "gives": {part.number: gives(part) for part in lookups},
        "looked_up": [column for part in lookups for column in (*codes(part), *matches(part, line_slots))],
        "deciding": to_lines(),
        "with_trip": to_lines(roles.get("trip")),
        "describing": to_lines(*described),
        "labelling": labelling,
        "before_labelling": to_lines(*(key.name for key in labelling.keys)) if labelling else [],
        "personal": layout.joins([Sql("weight"), *(wheres[slot] for slot in household_slots)], from_household=True),
    }


def unsafe_joins(warehouse: Warehouse, layout: Layout, part: Part, names: dict[int, str]) -> list[Problem]:
    """Keys with two values in a lookup; repeated members and bad weights in the households file."""
    problems = []

    def report(found: pl.DataFrame, cause: str, remedy: str) -> None:
        if found.height:
            more = found["keys"][0] - found.height
            listed = "; ".join(found["id"]) + f" and {more:,} more" * bool(more)
            key = ", ".join(key.column for key in part.keys)
            place = names[found["file"][0]]
            if is_personal(layout, part) or "@" in listed:
                cause += f" {counted(found['keys'][0], 'value')} of `{key}`"
                problems.append(Problem(place, cause, remedy, private=f"They are: {listed}"))
            else:
                problems.append(Problem(place, f"{cause} `{key}` {listed}", remedy))

    if part.source.role == "households":
        found = warehouse.query("ingest/conflicts", part=part, field=None)
        report(found, "there are two or more rows for", "List each household once: a duplicate would count twice.")
        for negative in (False, True) if "weight" in part.values else ():
            found = warehouse.query("ingest/bad_weights", part=part, key=part.keys[0], negative=negative)
            cause = f"the weight `{part.values['weight'].column}` is {'negative' if negative else 'missing'} for"
            report(found, cause, "Give every member a weight of 0 or more.")
        return problems
    for field in part.values.values():
        remedy = "A join must not multiply purchases. Keep one row per key, or add to `key` the column that differs."
        found = warehouse.query("ingest/conflicts", part=part, field=field)
        report(found, f"`{field.column}` has two different values for", remedy)
    return problems


def is_personal(layout: Layout, part: Part) -> bool:
    """Whether a table's keys identify households, so that only the terminal may show them."""
    household = layout.roles.get("household")
    return part.of_household or household in part.values or any(key.name == household for key in part.keys)


def _columns(fields: list[Field]) -> list[Sql]:
    return [column for field in fields for column in field.stored]
