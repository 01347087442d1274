"""A failed validation as one sentence that names the key and the cause."""

import math
import re
import typing
from collections.abc import Iterator, Sequence

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hil.errors import nearest
from hil.scenario.hints import angles_hint, list_hint, value_hint

_LONGEST_QUOTE = 60


def complaint(error: ValidationError, model: type[BaseModel]) -> str:
    # A misspelt key also shows as a missing one; the misspelling is the cause.
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    if first["type"] == "extra_forbidden":
        return _unknown_key([part for part in first["loc"] if isinstance(part, str)], model)
    known = set(dotted_keys(model))
    if first["loc"][:1] == ("dispersions",):  # its keys are the user's own
        path = [str(part) for part in first["loc"] if str(part).isidentifier()]
        return f"{'.'.join(path)}: {_cause(first)}"
    key = ""
    for part in first["loc"]:
        if isinstance(part, int):
            key += f"[{part}]"
        elif re.sub(r"\[\d+\]", "", longer := f"{key}.{part}".lstrip(".")) in known:
            key = longer  # other parts are the names of types
    return f"{key}: {_cause(first)}" if key else _cause(first)


def _cause(error: ErrorDetails) -> str:
    return _fault(error) + _hint(error)


def _hint(error: ErrorDetails) -> str:
    """What was likely meant."""
    given, limits = error["input"], error.get("ctx", {})
    key = next((part for part in reversed(error["loc"]) if isinstance(part, str)), "")
    if isinstance(given, str) and error["type"] in ("float_type", "int_type", "bool_type"):
        return value_hint(given)
    if isinstance(given, list) and key.endswith("quaternion") and len(given) == 3:
        return angles_hint(given)
    if isinstance(given, list) and error["type"] in ("too_long", "value_error"):
        return list_hint(given) if len(given) > limits.get("max_length", 3) else ""
    most = limits.get("le", limits.get("lt", math.inf))
    if isinstance(given, int | float) and most <= 1 and most < given <= 100 * most and given >= 1:
        return f"; it is a share, not a percentage: for {given:g} % write {given / 100:g}"
    return ""


def _fault(error: ErrorDetails) -> str:
    limits = error.get("ctx", {})
    match error["type"]:
        case "value_error":
            return str(limits["error"])
        case "missing":
            return "is missing, and has no default"
        case "model_type":
            wanted = "should be a table"
        case "too_short":
            return f"has {limits['actual_length']} values, and needs {limits['min_length']}"
        case "too_long":
            return f"has {limits['actual_length']} values, and takes {limits['max_length']}"
        case _:
            wanted = error["msg"].removeprefix("Input ").replace("a valid ", "a ")
    given = repr(error["input"])
    return f"{wanted}, not {given[:_LONGEST_QUOTE]}{'...' * (len(given) > _LONGEST_QUOTE)}"


def _unknown_key(path: Sequence[str], model: type[BaseModel]) -> str:
    *tables, name = path
    known = [key.split(".") for key in dotted_keys(model)]
    siblings = [key[-1] for key in known if key[:-1] == tables] or [
        key[-1]
        for key in known
        if key[:-1] == tables[:-1]  # within a table of the user's own keys
    ]
    misplaced = [".".join(key) for key in known if key[-1] == name]
    # A part's keys are in its true table too. Go by the side on which the key was written.
    same_side = [key for key in misplaced if key.startswith("truth.") == (path[0] == "truth")]
    misplaced = same_side or misplaced
    guess = misplaced[0] if len(misplaced) == 1 else ".".join([*tables, nearest(name, siblings)])
    return f"{'.'.join(path)}: unknown key; the nearest known one is {guess}"


def dotted_keys(model: type[BaseModel]) -> Iterator[str]:
    """Every dotted key of a model, those of its tables included."""
    for name, field in model.model_fields.items():
        yield name
        for table in models_in(field.annotation):
            yield from (f"{name}.{key}" for key in dotted_keys(table))


def models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from models_in(argument)
