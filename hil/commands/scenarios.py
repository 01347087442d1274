"""`hil scenarios`, `hil schema`, `hil init` and `hil firmware`."""

import json
import re
import shlex
import tomllib
from argparse import Namespace
from pathlib import Path

import tomli_w

from hil.boards.project import write_project
from hil.commands.output import emit
from hil.errors import InputError, nearest
from hil.record.writing import write_text
from hil.scenario.shipped import shipped


def scenarios(arguments: Namespace) -> int:
    listing = [
        {"name": name, "description": tomllib.loads(path.read_text("utf-8"))["description"]}
        for name, path in shipped().items()
    ]
    lines = [f"{each['name']:<24}{each['description']}" for each in listing]
    emit(arguments, {"scenarios": listing}, lines)
    return 0


def schema(_: Namespace) -> int:
    from hil.scenario.json_schema import json_schema  # the other two need not wait for numba

    print(json.dumps(json_schema(), indent=2))
    return 0


def init(arguments: Namespace) -> int:
    sources, target = shipped(), arguments.file
    if arguments.source not in sources:
        raise InputError(
            f"--from {arguments.source}: no scenario of that name ships; "
            f"the nearest is {nearest(arguments.source, sources)}"
        )
    if target.exists():
        raise InputError(f"{target}: already exists, and is left as it is")
    own_name = tomli_w.dumps({"name": target.stem}).strip()
    text = sources[arguments.source].read_text("utf-8")
    text = re.sub(r"^name = .*", lambda _: own_name, text, count=1, flags=re.M)
    target.parent.mkdir(parents=True, exist_ok=True)
    write_text(target, text)
    hint = f"Wrote {target}. Edit it, then: hil run {shlex.quote(str(target))}"
    emit(arguments, {"file": str(target)}, [hint])
    return 0


def firmware(arguments: Namespace) -> int:
    folder = arguments.folder
    if arguments.scenario is not None and not arguments.full:
        raise InputError("--scenario goes with --full")
    files = _write_full(folder, arguments.scenario) if arguments.full else write_project(folder)
    here, scenario, library = (
        shlex.quote(str(folder / name)) for name in ("", "tumble.toml", "libflight.so")
    )
    if arguments.full:
        scenario = shlex.quote(arguments.scenario or "realistic-6u")
    lines = [
        f"Wrote {len(files)} files to {folder}; its README.md is the guide. To build and fly it:",
        f"  make -C {here} library",
        f"  hil run {scenario} --library {library}",
    ]
    emit(arguments, {"folder": str(folder), "files": files}, lines)
    return 0


def _write_full(folder: Path, scenario: str | None) -> list[str]:
    from hil.boards.full.project import write_full_project  # the other commands need no numba
    from hil.scenario.loading import load_scenario

    return write_full_project(folder, None if scenario is None else load_scenario(scenario).flight)
