"""`extends`: the files that a scenario builds on, merged into one set of tables."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from hil.errors import InputError
from hil.scenario.origins import Origins
from hil.scenario.overrides import anchored, displace_alternatives
from hil.scenario.shipped import shipped

LONGEST_CHAIN, MOST_FILES = 16, 256
Tables = dict[str, Any]
_FILE_KEYS = (("orbit", "file"), ("guidance", "targets_file"))


class Layer(NamedTuple):
    """One file's own keys."""

    label: str
    tables: Tables


def with_bases(
    top: Layer, path: Path | None, read: Callable[[Path], Tables]
) -> tuple[Tables, Origins]:
    """The whole scenario, with no `extends` left in it. With no path, files are found from here."""
    if not (bases := _bases(top, path, read)):
        return top.tables, Origins()
    whole: Tables = {}
    for layer in (*bases, top):
        whole = _merged(whole, layer.tables)
    return whole, Origins.of(whole, [*bases, (None, top.tables)])


def found_from_here(given: Any) -> Any:
    """The `extends` of an override, whose files are relative to the working folder."""
    if isinstance(given, list):
        return list(map(found_from_here, given))
    if isinstance(given, str) and given:
        return str(_located(given, Path()).absolute())
    return [] if given is None else given


def anchor_plugins(tables: Tables, folder: Path) -> None:
    if isinstance(plugins := tables.get("plugins"), dict):
        tables["plugins"] = {key: anchored(name, folder) for key, name in plugins.items()}


def _bases(top: Layer, path: Path | None, read: Callable[[Path], Tables]) -> list[Layer]:
    """Each file once, after all that it extends.

    So where two files extend a third, the second does not undo what the first has changed.
    """
    layers: list[Layer] = []
    heights: dict[Path, int] = {}  # of each file that is done: the longest chain from it

    def height_of(layer: Layer, folder: Path, chain: dict[Path | None, str]) -> int:
        height = 0
        for name in _names(layer):
            found = _located(name, folder)
            label = name if found != folder / name else os.path.normpath(found)
            identity, route = _identity(found), " -> ".join([*chain.values(), label])
            if identity in chain:
                raise InputError(f"{layer.label}: extends: goes round in a cycle: {route}")
            if len(chain) + heights.get(identity, 1) > LONGEST_CHAIN:
                raise InputError(
                    f"{layer.label}: extends: makes a chain of more than {LONGEST_CHAIN} files: "
                    f"{route}{' -> ...' * (heights.get(identity, 1) > 1)}"
                )
            if identity not in heights:
                if len(heights) + len(chain) >= MOST_FILES:
                    raise InputError(f"{top.label}: extends: reaches more than {MOST_FILES} files")
                try:
                    base = Layer(label, _as_base(read(found), found.parent))
                except InputError as error:
                    raise InputError(f"{layer.label}: extends: {error}") from error
                heights[identity] = height_of(base, found.parent, chain | {identity: label})
                layers.append(base)
            height = max(height, heights[identity])
        return height + 1

    height_of(top, path.parent if path else Path(), {path and _identity(path): top.label})
    return layers


def _merged(base: Tables, own: Tables, place: tuple[str, ...] = ()) -> Tables:
    """A key displaces its alternatives in the base, as one in `--set` does."""
    result = dict(base)
    for key in own:
        displace_alternatives(result, place, key)
    for key, value in own.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = _merged(result[key], value, (*place, key)) if both_tables else value
    return result


def _names(layer: Layer) -> list[str]:
    given = layer.tables.pop("extends", [])
    names = given if isinstance(given, list) else [given]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(
            f"{layer.label}: extends: should be a file's name or a list of them, not {given!r:.60}"
        )
    if len(names) > MOST_FILES:
        raise InputError(f"{layer.label}: extends: names more than {MOST_FILES} files")
    return names


def _located(name: str, folder: Path) -> Path:
    """Beside the file that names it, or else among those that ship."""
    path, names = folder / name, shipped()
    return names[name] if name in names and not path.is_file() else path


def _identity(path: Path) -> Path:
    try:
        return Path(os.path.realpath(path))
    except ValueError:  # reading it will say what is wrong with the name
        return path


def _as_base(tables: Tables, folder: Path) -> Tables:
    """Its files stay beside it. Its name stays with it, as baselines tell scenarios by name."""
    tables.pop("name", None)
    for table, key in _FILE_KEYS:
        if isinstance(keys := tables.get(table), dict) and isinstance(keys.get(key), str):
            keys[key] = str(folder.absolute() / keys[key])
    anchor_plugins(tables, folder)
    return tables
