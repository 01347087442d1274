"""A run folder: making a new one, and opening one that exists."""

import itertools
import json
import platform
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import tomli_w

from flightsw import __version__
from flightsw.link.payloads import Event
from hil.errors import InputError
from hil.record.events import read_events
from hil.record.telemetry import Batch, read_batches
from hil.scenario.loading import load_scenario
from hil.scenario.resolved import Scenario

RUN_FORMAT = 1
MANIFEST, SCENARIO, ORBIT = "run.json", "scenario.toml", "orbit.txt"
TELEMETRY, EVENTS = "telemetry.arrows", "events.jsonl"
SUMMARY, REPORT = "summary.json", "report.html"
FILES = (MANIFEST, SCENARIO, ORBIT, TELEMETRY, EVENTS, SUMMARY, REPORT)


@dataclass(frozen=True)
class RunFolder:
    path: Path
    manifest: dict[str, Any]
    scenario: Scenario

    def batches(self) -> Iterator[Batch]:
        return read_batches(self.path / TELEMETRY)

    def events(self) -> list[Event]:
        return read_events(self.path / EVENTS)


def check_unused(path: Path | None) -> None:
    if path is not None and path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(
            f"{path}: already exists, and a run never overwrites; choose another --out"
        )


def create_run_folder(scenario: Scenario, link: str, path: Path | None, parent: Path) -> RunFolder:
    """At `path` if one is given, else under `parent` with a name that no other run has."""
    check_unused(path)
    manifest = {
        "format": RUN_FORMAT,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "link": link,
        "versions": {
            "swarmpoint": __version__,
            "python": platform.python_version(),
            **{name: sys.modules[name].__version__ for name in ("numpy", "numba")},
        },
    }
    path = path or _new_folder(parent, scenario.file.name)
    path.mkdir(parents=True, exist_ok=True)
    try:
        with (path / MANIFEST).open("x", encoding="utf-8") as claim:  # two runs cannot both win
            json.dump(manifest, claim, indent=2)
    except FileExistsError:
        check_unused(path)
    if scenario.start.file_text is not None:
        (path / ORBIT).write_text(scenario.start.file_text, encoding="utf-8")
    (path / SCENARIO).write_text(_resolved_toml(scenario), encoding="utf-8")
    return RunFolder(path.absolute(), manifest, scenario)


def open_run_folder(path: Path) -> RunFolder:
    if not (path / MANIFEST).is_file():
        cause = f"not a run folder: it has no {MANIFEST}" if path.exists() else "no such folder"
        raise InputError(f"{path}: {cause}")
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        newer = manifest["format"] > RUN_FORMAT
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path / MANIFEST}: damaged; it gives no format") from error
    if newer:
        raise InputError(f"{path}: format {manifest['format']} needs a newer swarmpoint")
    return RunFolder(path.absolute(), manifest, load_scenario(str(path / SCENARIO)))


def _new_folder(parent: Path, name: str) -> Path:
    safe_name = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:60] or "run"
    stem = f"{safe_name}-{datetime.now():%Y%m%d-%H%M%S}"
    parent.mkdir(parents=True, exist_ok=True)
    for attempt in itertools.count(1):
        path = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path


def _resolved_toml(scenario: Scenario) -> str:
    """Every default is written out, so that the file means the same if a default changes."""
    file = scenario.file.model_copy(update={"epoch": scenario.start.epoch})
    document = file.model_dump(exclude_none=True)
    if "file" in document["orbit"]:
        document["orbit"]["file"] = ORBIT
    return tomli_w.dumps(document)
