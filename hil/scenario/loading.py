"""From a file and its overrides to a checked scenario."""

import copy
import functools
import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from flightsw.plugins import PluginError, load_plugin
from hil.errors import InputError
from hil.scenario.complaints import complaint
from hil.scenario.hints import toml_hint
from hil.scenario.inheritance import Layer, anchor_plugins, found_from_here, with_bases
from hil.scenario.orbits import start_of
from hil.scenario.overrides import Override, apply_overrides, parsed
from hil.scenario.resolved import Scenario
from hil.scenario.schema import ScenarioFile
from hil.scenario.shipped import locate
from hil.scenario.slips import quaternion_slips
from hil.scenario.target_files import parse_targets
from hil.scenario.targets import check_a_target_rises
from hil.scenario.text_files import INVISIBLE, read_text

MAX_STEPS = 100_000_000


def load_scenario(
    name_or_path: str, overrides: Sequence[Override] = (), *, to_fly: bool = True
) -> Scenario:
    """Only one that is `to_fly` has its plug-ins tried: reading a record runs nobody's code."""
    path, guesses = locate(name_or_path), list[str]()
    own = Layer(name_or_path, {"name": path.stem, **_read_tables(path, guesses)})
    return _load(own, path, overrides, guesses, to_fly)


def load_document(document: dict[str, Any], overrides: Sequence[Override] = ()) -> Scenario:
    """From a scenario file's tables, which are left as they are. Files are found from here."""
    return _load(Layer("the scenario", copy.deepcopy(document)), None, overrides, [], to_fly=True)


def _load(
    own: Layer, path: Path | None, overrides: Sequence[Override], guesses: list[str], to_fly: bool
) -> Scenario:
    folder, changes = path.parent if path else Path(), list(map(parsed, overrides))
    anchor_plugins(own.tables, folder)
    for key, value in changes:
        if key == "extends":
            own.tables[key] = found_from_here(value)
    changes = [(key, value) for key, value in changes if key != "extends"]
    try:
        document, origins = with_bases(own, path, lambda base: _read_tables(base, guesses))
        doubts = apply_overrides(document, changes)
    except RecursionError:
        raise InputError(f"{own.label}: its tables are nested too deeply") from None
    origins = origins.overridden(key for key, _ in changes)
    try:
        scenario = resolve(document, functools.partial(read_text, warn=guesses.append), folder)
        if to_fly:
            check_a_target_rises(scenario)
            _try_plugins(scenario)
    except InputError as error:
        source = origins.source(str(error), own.label + " (with --set)" * bool(overrides))
        repairs = "".join(f" ({guess})" for guess in guesses if INVISIBLE in guess)
        raise InputError(f"{source}: {error}{repairs}") from error
    slips = map(origins.noted, quaternion_slips(document))
    return replace(scenario, guesses=(*guesses, *doubts, *slips), origins=origins)


def resolve(
    document: dict[str, Any], read: Callable[[Path], str] = read_text, folder: Path = Path()
) -> Scenario:
    """Files that the scenario names are looked for in `folder`."""
    try:
        written = _with_targets_read(document, read, folder)
        file = ScenarioFile.model_validate(written)
        start = start_of(file.orbit, file.epoch, folder, read)
        scenario = Scenario(file, start, copy.deepcopy(written))
        _ = scenario.flight  # making the flight configuration checks it
    except ValidationError as error:
        raise InputError(complaint(error, ScenarioFile)) from error
    try:
        file.truth.check(file.spacecraft, scenario.true_parts, file.step_s)
    except ValueError as error:
        raise InputError(str(error)) from error
    if scenario.steps > MAX_STEPS:
        key = "duration_s" if file.duration_s else "duration_orbits"
        raise InputError(
            f"{key}: at step_s = {file.step_s:g} that is {scenario.steps:.3g} steps; "
            f"the limit is {MAX_STEPS:,}"
        )
    return scenario


def _try_plugins(scenario: Scenario) -> None:
    for key, name in scenario.file.plugins.model_dump(exclude_none=True).items():
        try:
            load_plugin(name)
        except PluginError as error:
            raise InputError(f"plugins.{key}: {error}") from error


def _with_targets_read(
    document: dict[str, Any], read: Callable[[Path], str], folder: Path
) -> dict[str, Any]:
    match document.get("guidance"):
        case {"targets_file": str(name), **guidance}:
            if guidance.get("targets"):
                raise InputError("guidance: give targets or targets_file, not both")
            try:
                targets = parse_targets(folder / name, read(folder / name))
            except InputError as error:
                raise InputError(f"guidance.targets_file: {error}") from error
            return document | {"guidance": guidance | {"targets": targets}}
    return document


def _read_tables(path: Path, guesses: list[str]) -> dict[str, Any]:
    text = read_text(path, guesses.append)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:  # TOMLDecodeError is a ValueError
        place = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()
        quoted = f": {line[:100]}{toml_hint(line)}" if line else ""
        raise InputError(f"{path}: not valid TOML: {error}{quoted}") from error
