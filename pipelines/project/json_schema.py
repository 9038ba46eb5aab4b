"""The JSON Schema of the project file, for editors. It is generated from the settings classes."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from repeatbuy.pipelines.core.settings import Listed, PanelSettings, Settings
from repeatbuy.pipelines.project.panels import NAME, ProjectSettings
from repeatbuy.pipelines.studies import MODELS

_SCALAR = ["string", "number", "boolean"]


class _AsWritten(GenerateJsonSchema):
    """Describes the forms that the reader accepts, which are wider than the types that it turns them into."""

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        # The reader keeps `2024` and `NO` as text, where an editor sees a number and a boolean.
        return super().str_schema(schema) | {"type": _SCALAR}

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        # An optional setting may be left blank.
        written = super().default_schema(schema)
        default = {"default": written.pop("default")} if "default" in written else {}
        return self.get_union_of_schemas([written, {"type": "null"}]) | default

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        written = super().function_before_schema(schema)
        if schema["function"]["function"] is Listed.func:
            return {"anyOf": [written, written["items"]]}
        return written

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def project_schema() -> str:
    """The schema, as the text of a JSON file."""
    studies = {name: study.settings_type for name, study in MODELS.items()}
    classes: list[type[Settings]] = [ProjectSettings, PanelSettings, *studies.values()]
    found, schema = models_json_schema([(each, "validation") for each in classes], schema_generator=_AsWritten)
    references = {each: reference for (each, _), reference in found.items()}
    definitions = schema["$defs"]
    project = definitions.pop(ProjectSettings.__name__)
    study = {
        "type": "object",
        "required": ["model"],
        "properties": {"model": {"enum": list(studies)}},
        "allOf": [
            {"if": {"required": ["model"], "properties": {"model": {"const": name}}}, "then": references[settings]}
            for name, settings in studies.items()
        ],
    }
    panel = definitions[PanelSettings.__name__]["properties"]
    names = {"propertyNames": {"pattern": f"^{NAME.pattern}$"}}
    project["properties"]["panels"] |= names | {"additionalProperties": references[PanelSettings]}
    panel["studies"] |= names | {"additionalProperties": study}
    panel["engine"]["anyOf"].append({"const": "duckdb"})
    dialect = {"$schema": "http://json-schema.org/draft-07/schema#"}
    return json.dumps(dialect | project | {"title": "repeatbuy.yaml"} | schema, indent=2) + "\n"
