"""The scenario's JSON Schema, for editors. It knows keys, types and ranges, but no physics."""

from typing import Any

from pydantic import BaseModel

from hil.scenario.complaints import models_in
from hil.scenario.descriptions import descriptions
from hil.scenario.schema import ScenarioFile


def json_schema() -> dict[str, Any]:
    schema = ScenarioFile.model_json_schema(ref_template="#/definitions/{model}")
    schema["definitions"] = schema.pop("$defs")
    _describe(ScenarioFile, schema, schema["definitions"])
    # Draft 7 is the newest that the TOML editors read.
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "swarmpoint scenario"}
    return {**head, **_for_toml(schema)}


def _describe(model: type[BaseModel], node: dict[str, Any], definitions: dict[str, Any]) -> None:
    for key, words in descriptions(model).items():
        node["properties"][key]["description"] = words
    for field in model.model_fields.values():
        for table in models_in(field.annotation):
            _describe(table, definitions[table.__name__], definitions)


def _for_toml(node: Any) -> Any:
    """TOML has no null, and its times need no zone. Titles and tables' defaults only repeat."""
    if isinstance(node, list):
        return [_for_toml(each) for each in node if each != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    node = {
        key: _for_toml(value)
        for key, value in node.items()
        if not (key in ("title", "format") and isinstance(value, str))
        and not (key == "default" and isinstance(value, dict | None))
    }
    return node.pop("anyOf")[0] | node if len(node.get("anyOf", ())) == 1 else node
