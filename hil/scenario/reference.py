"""The list of keys in docs/scenario.md, made from the schema and its docstrings.

`python -m hil.scenario.reference` brings the page and the JSON Schema beside it up to date.
"""

import inspect
import json
import typing
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from groundsim.parts import Changes, TrueSensors
from hil.scenario.complaints import models_in
from hil.scenario.descriptions import descriptions
from hil.scenario.dispersions import Spread
from hil.scenario.json_schema import json_schema
from hil.scenario.schema import AnalysisRequirements, ScenarioFile

MARKER = "<!-- The rest is made by `python -m hil.scenario.reference`. -->"


def updated_page(page: str) -> str:
    return "\n".join([page.split(MARKER)[0] + MARKER, *_sections(ScenarioFile, "", {})]) + "\n"


def _sections(model: type[BaseModel], heading: str, shown: dict[object, str]) -> Iterator[str]:
    """`shown` has the heading under which each table, and each key that tables share, stands."""
    path = heading.strip("`[]")
    if model is TrueSensors:
        yield from _true_sensors()
        return
    if issubclass(model, Changes):
        own = path.removeprefix("truth.")
        yield f"\n### {heading}\n\nAny key of `[{own}]`, as it really is. {inspect.getdoc(model)}"
        return
    yield f"\n### {heading}\n\n{inspect.getdoc(model)}" if path else "\n### Top level"
    if model is AnalysisRequirements:
        yield "It takes the same keys."
        return
    rows, tables, alike = [], {}, defaultdict[str, list[str]](list)
    for name, field in model.model_fields.items():
        inner = f"{path}.{name}".lstrip(".")
        inner = f"`[[{inner}]]`" if "list[" in str(field.annotation) else f"`[{inner}]`"
        if table := next((t for t in models_in(field.annotation) if t is not Spread), None):
            if shown.setdefault(table, inner) == inner:
                tables[inner] = table
            else:
                words = descriptions(model).get(name, "")
                alike[f"The keys of {shown[table]}. {words}".strip()].append(f"`{name}`")
            continue
        default = "required" if field.is_required() else _toml(field.get_default())
        row = f"| `{name}` | {default} | {_meaning(model, name)} |"
        is_inherited = name not in inspect.get_annotations(model)
        if is_inherited and shown.setdefault(row, heading) != heading:
            alike[f"As in {shown[row]}."].append(f"`{name}`")
        else:
            rows.append(row)
    rows += [f"| {', '.join(names)} |  | {words} |" for words, names in alike.items()]
    if rows:
        yield from ("\n| key | default | meaning |\n|---|---|---|", *rows)
    for inner, table in tables.items():
        yield from _sections(table, inner, shown)


def _true_sensors() -> Iterator[str]:
    """One section serves them all, as most of their keys are the sensors' own."""
    owners = defaultdict[tuple[str, str], list[str]](list)
    for name, field in TrueSensors.model_fields.items():
        (table,) = (each for each in models_in(field.annotation) if issubclass(each, Changes))
        for key in table.model_fields.keys() - table.told.model_fields.keys():
            owners[key, _meaning(table, key)].append(f"`{name}`")
    yield "\n### `[truth.sensors.NAME]`\n\nAny key of `[sensors.NAME]`, as it really is, and these."
    yield "\n| key | of | meaning |\n|---|---|---|"
    for (key, meaning), names in owners.items():
        yield f"| `{key}` | {', '.join(names)} | {meaning} |"


def _meaning(model: type[BaseModel], key: str) -> str:
    choices = [_toml(choice) for choice in _choices(model.model_fields[key].annotation)]
    listed = f" One of {', '.join(choices)}." if len(choices) > 1 else ""
    return descriptions(model)[key] + listed


def _choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _toml(value: Any) -> str:
    return "" if value is None else f"`{json.dumps(value)}`"


if __name__ == "__main__":
    page = Path(__file__).resolve().parents[2] / "docs" / "scenario.md"
    page.write_text(updated_page(page.read_text("utf-8")), "utf-8")
    page.with_suffix(".schema.json").write_text(json.dumps(json_schema(), indent=2) + "\n", "utf-8")
