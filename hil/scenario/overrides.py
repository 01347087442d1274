"""`--set KEY=VALUE`."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.scenario.hints import toml_hint
from hil.scenario.parameters import doubt_about
from hil.scenario.schema import ALTERNATIVES

Override = str | tuple[str, Any]
"""`KEY=VALUE` as it is typed, or a key with its value."""
_SPREAD_FORMS = ((("low", "high"), ("plus_minus",), ("sigma",)),)


def apply_overrides(document: dict[str, Any], overrides: Sequence[tuple[str, Any]]) -> list[str]:
    """Returns the doubts that they raise."""
    doubts = [doubt_about(key, value, document) for key, value in overrides]
    for override in overrides:
        apply_override(document, override)
    return list(filter(None, doubts))


def apply_override(document: dict[str, Any], override: Override) -> None:
    """A key displaces its alternatives, so that `duration_s` overrides `duration_orbits` too."""
    key, value = parsed(override)
    *tables, name = key.split(".")
    table = document
    for part in tables:
        table = table.setdefault(part, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {key}: {part} is not a table")
    displace_alternatives(table, tuple(tables), name)
    table[name] = value
    if value is None:
        del table[name]
    elif key in ("orbit.file", "guidance.targets_file") and isinstance(value, str):
        table[name] = str(Path(value).absolute())  # typed here, so relative to here
    elif tables == ["plugins"]:
        table[name] = anchored(value, Path())


def displace_alternatives(table: dict[str, Any], place: tuple[str, ...], name: str) -> None:
    """Takes out of the table at this place the keys that cannot stand beside `name`."""
    is_spread = place[:1] == ("dispersions",)
    for forms in _SPREAD_FORMS if is_spread else ALTERNATIVES.get(place, ()):
        if any(name in form for form in forms):
            for displaced in (other for form in forms if name not in form for other in form):
                table.pop(displaced, None)


def anchored(plugin: Any, folder: Path) -> Any:
    """The name of a plug-in, with its file, if it has one, found from `folder`."""
    return (
        str(folder.absolute() / plugin) if isinstance(plugin, str) and ".py:" in plugin else plugin
    )


def parsed(override: Override) -> tuple[str, Any]:
    if not isinstance(override, str):
        return override
    key, _, text = (part.strip() for part in override.partition("="))
    if not (text and all(key.split("."))):
        raise InputError(f"--set {override}: expected KEY=VALUE, such as orbit.altitude_km=500")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        if text[0] in "[{\"'":
            raise InputError(
                f"--set {override}: the value is not valid TOML{toml_hint(override)}"
            ) from error
        return key, text  # the shell has eaten the quotes
