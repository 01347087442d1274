"""A campaign's folder. Each job's results are appended as they arrive, so it can be resumed."""

import contextlib
import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from hil.analysis.own_code import Library
from hil.errors import InputError
from hil.record.folder import (
    ORBIT,
    SCENARIO,
    new_folder,
    read_manifest,
    resolved_toml,
    save_scenario,
    versions,
)
from hil.record.writing import storing
from hil.scenario.resolved import Scenario

CAMPAIGN_FORMAT = 1
MOST_RUNS = 2_000_000
CASES = "cases.jsonl"
Manifest = dict[str, Any]


class CaseLog(ABC):
    """The numbered cases of an analysis, a sweep or an explanation, and which are done."""

    def __init__(self, path: Path, manifest_name: str) -> None:
        self.path = path.absolute()
        self.manifest = _read_manifest(path / manifest_name)
        self.options: dict[str, Any] = self.manifest["options"]
        self.done = np.zeros(self.options["runs"], bool)

    def add(self, result: dict[str, Any]) -> None:
        with storing(self.path / CASES), (self.path / CASES).open("a+b") as file:
            file.seek(max(0, file.tell() - 1))
            start = "" if file.read() in (b"", b"\n") else "\n"  # after a line that was cut off
            file.write(f"{start}{json.dumps(result, separators=(',', ':'))}\n".encode())
        self._enter(result)

    def missing(self, cases: range, most: int) -> list[range]:
        """Those of the cases that are not done, in runs of at most so many."""
        wanted = np.concatenate([[False], ~self.done[cases.start : cases.stop], [False]])
        edges = cases.start + np.flatnonzero(np.diff(wanted)).reshape(-1, 2)
        return [
            range(first, min(first + most, stop))
            for start, stop in edges.tolist()
            for first in range(start, stop, most)
        ]

    def progress_text(self) -> str:
        return f"{self.done.sum()} of {len(self.done)} runs are done"

    def _read(self) -> None:
        """The cases of a line that a kill cut off, or that is damaged, count as not flown."""
        if (self.path / CASES).exists():
            with (self.path / CASES).open("rb") as lines:
                for line in lines:
                    with contextlib.suppress(ValueError, LookupError, TypeError):
                        self._enter(json.loads(line))

    def _enter(self, result: dict[str, Any]) -> None:
        cases = slice(result["first_case"], result["first_case"] + self._count(result))
        if 0 <= cases.start < cases.stop <= len(self.done) and not self.done[cases].any():
            self._take(cases, result)
            self.done[cases] = True

    @abstractmethod
    def _count(self, result: dict[str, Any]) -> int: ...

    @abstractmethod
    def _take(self, cases: slice, result: dict[str, Any]) -> None: ...


def new_manifest(options: dict[str, Any], library: Library | None) -> Manifest:
    return {
        "format": CAMPAIGN_FORMAT,
        "options": options,
        "library": library.label if library else None,
        "versions": versions(),
    }


def begun_in(
    path: Path | None, manifest_name: str, scenario: Scenario, wanted: Manifest, *free: str
) -> Manifest | None:
    """That of the same campaign, if it was begun in this folder. The `free` options may differ."""
    if path is None or not (path / manifest_name).is_file():
        return None
    stored = _read_manifest(path / manifest_name)
    if _is_of_another_version(path, stored):
        raise InputError(f"{path}: was begun by another version; `hil report` still opens it")
    if difference := _difference(path, stored, scenario, wanted, free):
        what = manifest_name.removesuffix(".json")
        raise InputError(
            f"{path}: holds a different {what}, which is left as it is: {difference}; "
            "choose another --out"
        )
    return stored


def begin(path: Path | None, manifest_name: str, scenario: Scenario, manifest: Manifest) -> Path:
    name = f"{scenario.file.name}-{manifest['options']['kind']}"
    path = new_folder(path, Path("runs"), name, manifest_name, manifest)
    save_scenario(scenario, path / SCENARIO)
    return path


def _is_of_another_version(path: Path, stored: Manifest) -> bool:
    """Its cases were flown by other flight software, and must not be pooled with new ones."""
    # Two releases share this number. One wrote no "library", and neither wrote [parameters].
    return (
        stored["versions"]["swarmpoint"] != versions()["swarmpoint"]
        or "library" not in stored
        or "\n[parameters" not in (path / SCENARIO).read_text("utf-8")
    )


def _difference(
    path: Path, stored: Manifest, scenario: Scenario, wanted: Manifest, free: tuple[str, ...]
) -> str | None:
    if (path / SCENARIO).read_text("utf-8") != resolved_toml(scenario):
        return "its scenario differs"
    text = scenario.start.file_text
    if text is not None and (path / ORBIT).read_text("utf-8") != text:
        return "its orbit file differs"
    then, now = stored["library"], wanted["library"]
    if (then and then["sha256"]) != (now and now["sha256"]):
        flown = (
            f"the library {then['name']} (SHA-256 {then['sha256'][:12]})" if then else "no library"
        )
        return f"it was flown with {flown}"
    for key, value in wanted["options"].items():  # as text, since the order of a grid's keys counts
        if key not in free and json.dumps(stored["options"].get(key)) != json.dumps(value):
            return f"its option {key!r} differs"
    return None


def _read_manifest(path: Path) -> Manifest:
    manifest = read_manifest(path, CAMPAIGN_FORMAT)
    match manifest:
        case {"options": {"runs": int(runs), "kind": str()}, "versions": {"swarmpoint": str()}}:
            match manifest.get("library"):
                case None | {"name": str(), "sha256": str()} if 0 < runs <= MOST_RUNS:
                    return manifest
    raise InputError(f"{path}: damaged; it does not say what was flown")
