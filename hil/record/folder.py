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

import numpy as np
import tomli_w

from flightsw import __version__
from flightsw.messages.events import Event
from hil.errors import InputError
from hil.record.columns import ADDED_COLUMNS, column_names
from hil.record.events import read_events
from hil.record.telemetry import Batch, read_batches
from hil.record.writing import naming, storing, write_text
from hil.scenario.loading import load_scenario
from hil.scenario.resolved import Scenario

RUN_FORMAT = RESULT_FORMAT = 1
MANIFEST, SCENARIO, ORBIT = "run.json", "scenario.toml", "orbit.txt"
TELEMETRY, EVENTS = "telemetry.arrows", "events.jsonl"
JOURNAL, CONSOLE = "frames.msgpack", "console.txt"
SUMMARY, REPORT = "summary.json", "report.html"
FILES = (MANIFEST, SCENARIO, ORBIT, TELEMETRY, EVENTS, JOURNAL, CONSOLE, SUMMARY, REPORT)
DAMAGED = "damaged"
_NEVER_ENDED: Event = {
    "status": "killed",
    "error": "the run has not ended: it was killed, or is still on",
}


@dataclass(frozen=True)
class RunFolder:
    path: Path
    manifest: dict[str, Any]
    scenario: Scenario

    def batches(self) -> Iterator[Batch]:
        """Up to the first that lacks a column or is not at its ticks' times, and so is damaged."""
        file, tick = self.scenario.file, 0
        wanted = set(column_names(file)) - ADDED_COLUMNS
        for batch in read_batches(self.path / TELEMETRY):
            if not wanted <= batch.keys():
                return
            times_s = file.step_s * (tick + np.arange(len(batch["t_s"])))
            if not np.allclose(batch["t_s"], times_s, rtol=0, atol=file.step_s / 2):
                return
            tick += len(times_s)
            yield batch

    def events(self) -> list[Event]:
        return read_events(self.path / EVENTS)


def ending_of(scenario: Scenario, events: list[Event], rows: int) -> Event:
    """How a run ended, with `status` and `error`. It is complete only with all of its rows."""
    ending = next((e for e in reversed(events) if e["event"] == "run_ended"), _NEVER_ENDED)
    if ending.get("status") == "complete" and rows < scenario.steps + 1:
        error = f"{TELEMETRY} is truncated or damaged after {rows} of {scenario.steps + 1} rows"
        return ending | {"status": DAMAGED, "error": error}
    return _NEVER_ENDED | {"error": None} | ending


def _check_unused(path: Path | None) -> None:
    if path is not None and path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(
            f"{path}: already exists, and a run never overwrites; choose another --out"
        )


def versions() -> dict[str, str]:
    libraries = {name: sys.modules[name].__version__ for name in ("numpy", "numba")}
    return {"swarmpoint": __version__, "python": platform.python_version(), **libraries}


def new_folder(
    path: Path | None, parent: Path, name: str, manifest_name: str, manifest: dict[str, Any]
) -> Path:
    """At `path` if one is given, else under `parent` with a name that nothing else has."""
    _check_unused(path)
    path = path or _dated_folder(parent, name)
    path.mkdir(parents=True, exist_ok=True)
    try:
        claimed = path / manifest_name
        with naming(claimed), claimed.open("x", encoding="utf-8") as claim:  # two cannot both win
            json.dump(manifest, claim, indent=2)
    except FileExistsError:
        _check_unused(path)
    return path


def create_run_folder(scenario: Scenario, link: str, path: Path | None, parent: Path) -> RunFolder:
    started = datetime.now(UTC).isoformat(timespec="seconds")
    manifest = {"format": RUN_FORMAT, "started": started, "link": link, "versions": versions()}
    path = new_folder(path, parent, scenario.file.name, MANIFEST, manifest)
    save_scenario(scenario, path / SCENARIO)
    return RunFolder(path.absolute(), manifest, scenario)


def new_result_folder(path: Path | None, kind: str, name: str) -> Path:
    """For a tuning or a study, all of which is in its summary."""
    manifest = {"format": RESULT_FORMAT, "versions": versions()}
    return new_folder(path, Path("runs"), name, f"{kind}.json", manifest).absolute()


def open_result_folder(path: Path, kind: str) -> dict[str, Any]:
    read_manifest(path / f"{kind}.json", RESULT_FORMAT)
    try:
        return dict(json.loads((path / SUMMARY).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError) as error:
        raise InputError(f"{path}: holds no whole {SUMMARY}; the {kind} did not end") from error


def save_summary(folder: Path, summary: dict[str, Any]) -> None:
    with storing(folder / SUMMARY):
        write_text(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")


def save_scenario(scenario: Scenario, path: Path) -> None:
    """With a copy of its orbit file beside it."""
    if scenario.start.file_text is not None:
        write_text(path.with_name(ORBIT), scenario.start.file_text)
    write_text(path, resolved_toml(scenario))


def read_manifest(path: Path, newest_format: int) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        newer = manifest["format"] > newest_format
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: damaged; it gives no format") from error
    if newer:
        raise InputError(f"{path}: format {manifest['format']} needs a newer swarmpoint")
    return manifest


def open_run_folder(path: Path) -> RunFolder:
    if not (path / MANIFEST).is_file():
        cause = f"not a run folder: it has no {MANIFEST}" if path.exists() else "no such folder"
        raise InputError(f"{path}: {cause}")
    manifest = read_manifest(path / MANIFEST, RUN_FORMAT)
    return RunFolder(path.absolute(), manifest, load_scenario(str(path / SCENARIO), to_fly=False))


def _dated_folder(parent: Path, name: str) -> Path:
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


def resolved_toml(scenario: Scenario) -> str:
    document = scenario.document()
    if "file" in document["orbit"]:
        document["orbit"]["file"] = ORBIT
    return tomli_w.dumps(document)
