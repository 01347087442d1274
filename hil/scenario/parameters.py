"""The [parameters] table: free values for the user's own flight code."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import msgpack
from pydantic import AfterValidator, BeforeValidator

from hil.errors import nearest
from hil.scenario.hints import value_hint
from hil.scenario.origins import leaves

PREFIX = "parameters."
MOST_BYTES, DEEPEST = 65536, 8
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")


def _checked(table: dict[str, Any]) -> dict[str, Any]:
    _check(table, "", 0)
    if (size := len(msgpack.packb(table))) > MOST_BYTES:
        raise ValueError(
            f"take {size:,} bytes, at 9 for a decimal number; the limit is {MOST_BYTES:,}"
        )
    return table


def _check(value: Any, key: str, depth: int) -> None:
    if depth > DEEPEST:
        raise ValueError(f"{key} is nested more than {DEEPEST} deep")
    match value:
        case dict():
            for name, each in value.items():
                if not (isinstance(name, str) and re.fullmatch(r"[\w-]+", name)):
                    raise ValueError(f"{name!r:.60} is no name; use letters, digits, _ and -")
                _check(each, f"{key}.{name}".lstrip("."), depth + 1)
        case list():
            for each in value[:MOST_BYTES]:
                _check(each, key, depth + 1)
        case float() if not math.isfinite(value):
            raise ValueError(f"{key} should be a finite number, not {value}")
        case int() if not -(2**63) <= value < 2**63:
            raise ValueError(f"{key} does not fit 64 bits; write it with a decimal point")
        case str() if re.search("[\0\ud800-\udfff]", value):
            raise ValueError(f"{key} holds a character that a C string cannot")
        case int() | float() | str():
            pass
        case _:
            raise ValueError(
                f"{key} should be a number, true or false, a text, a list or a table, "
                f"not {value!s:.60}"
            )


Parameters = Annotated[dict[str, Any], AfterValidator(_checked)]


def by_dotted_key(is_value: Callable[[dict[str, Any]], bool] = lambda _: False) -> BeforeValidator:
    """For a table whose keys name parameters: `pid.kp = 1` is then the same as `"pid.kp" = 1`."""

    def flattened(given: Any, depth: int = 0) -> Any:
        if not isinstance(given, dict):
            return given
        flat: dict[str, Any] = {}
        for key, value in given.items():
            if isinstance(value, dict) and value and not is_value(value) and depth <= DEEPEST:
                flat |= {f"{key}.{k}": each for k, each in flattened(value, depth + 1).items()}
            else:
                flat[key] = value
        return flat

    return BeforeValidator(lambda given: flattened(given))


def numbers_in(parameters: dict[str, Any]) -> dict[str, Any]:
    """The numbers and the lists of numbers, by dotted key."""
    return {
        key: value
        for key, value in leaves(parameters)
        if is_number(value) or (isinstance(value, list) and value and all(map(is_number, value)))
    }


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def numbers_in_quotes(parameters: dict[str, Any]) -> Iterator[str]:
    """Code that asks for a number would get its default in place of such a text."""
    for key, value in leaves(parameters, PREFIX):
        if isinstance(value, str) and _NUMBER.fullmatch(value):
            yield f"{key}: is the text {value!r:.60}, and no number{value_hint(value)}"


def doubt_about(key: str, value: Any, document: dict[str, Any]) -> str | None:
    """Of an override. No schema knows these names, so the scenario's own table stands for one."""
    table = document.get("parameters")
    if not (key.startswith(PREFIX) and isinstance(table, dict) and table) or value is None:
        return None
    known = dict(leaves(table, PREFIX))
    if not any(f"{each}.".startswith(f"{key}.") for each in known):
        return f"{key}: is not in [parameters], and is added; the nearest is {nearest(key, known)}"
    if isinstance(value, str) and is_number(known.get(key)) and not _NUMBER.fullmatch(value):
        return f"{key}: was a number, and is now the text {value!r:.60}{value_hint(value)}"
    return None
