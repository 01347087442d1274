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
    # A file that extends another may leave any key to that one, but for those within arrays.
    whole = _needed(schema, schema["definitions"], _within_arrays(schema, schema["definitions"]))
    schema |= {"if": {"required": ["extends"]}, "else": whole}
    # Draft 7 is the newest that the TOML editors read.
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "swarmpoint scenario"}
    return {**head, **_for_toml(schema)}


def _describe(model: type[BaseModel], node: dict[str, Any], definitions: dict[str, Any]) -> None:
    for key, words in descriptions(model).items():
        node["properties"][key]["description"] = words
    for field in model.model_fields.values():
        for table in models_in(field.annotation):
            _describe(table, definitions[table.__name__], definitions)


def _tables_of(node: dict[str, Any]) -> list[str]:
    """The definitions that a key's value may be."""
    return [each["$ref"].split("/")[-1] for each in node.get("anyOf", [node]) if "$ref" in each]


def _within_arrays(node: Any, definitions: dict[str, Any], within: bool = False) -> set[str]:
    names = set[str]()
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if key == "$ref" and within:
            name = value.split("/")[-1]
            names |= {name} | _within_arrays(definitions[name], definitions, within=True)
        elif isinstance(value, dict | list):
            names |= _within_arrays(value, definitions, within or key == "items")
    return names


def _needed(node: dict[str, Any], definitions: dict[str, Any], kept: set[str]) -> dict[str, Any]:
    """Moves the `required` of a table and of those in it into the result."""
    inner = {
        key: needs
        for key, value in node.get("properties", {}).items()
        for name in _tables_of(value)
        if name not in kept and (needs := _needed(definitions[name], definitions, kept))
    }
    needs = {"required": node.pop("required", None), "properties": inner}
    return {key: value for key, value in needs.items() if value}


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
