"""Verdicts as JUnit XML: a suite per scenario, with a case for the run and one per limit."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from hil.console import printable
from hil.errors import InputError
from hil.metrics.wording import baseline_text, requirement_text
from hil.record.writing import is_device, write_text

Summary = dict[str, Any]
"""Not imported, since a check may be killed while the metrics load."""
_UNFINISHED = "hil check did not finish: it was killed, or is still on"


def check_junit_path(path: Path) -> None:
    """Before the runs: only an empty file, or an earlier JUnit file, may be replaced."""
    if path.is_dir() or path.suffix == ".toml":
        raise InputError(f"--junit {path}: needs the name of an XML file to write")
    if path.is_file():
        with path.open("rb") as file:
            opening = file.read(1000)
        if opening.strip() and b"<testsuite" not in opening:
            raise InputError(
                f"--junit {path}: already exists, and is not a JUnit file, so it is not "
                "overwritten; choose another name, or remove it first"
            )
    path.parent.mkdir(parents=True, exist_ok=True)


@contextlib.contextmanager
def failing_until_written(path: Path) -> Iterator[None]:
    """However the check ends, the verdict of an earlier one is not left to stand for it."""
    check_junit_path(path)
    if is_device(path):
        yield
        return
    write_junit(path, [_no_verdict(_UNFINISHED)])
    try:
        yield
    except BaseException as error:
        with contextlib.suppress(OSError):
            if _UNFINISHED.encode() in path.read_bytes():
                write_junit(path, [_no_verdict(str(error) or "interrupted")])
        raise


def _no_verdict(why: str) -> Summary:
    nothing: Summary = {"loop_wall_s": None, "requirements": []}
    return {"name": "hil check", "status": "refused", "error": why, **nothing}


def distinct_names(names: list[str], sources: list[str]) -> list[str]:
    """Scenarios of one name are told apart by their files, or else by a number."""
    names = list(map(printable, names))
    names = [
        name if names.count(name) == 1 else printable(f"{name} ({source})")
        for name, source in zip(names, sources, strict=True)
    ]
    seen = Counter[str]()
    for index, name in enumerate(names):
        seen[name] += 1
        names[index] += f" #{seen[name]}" * (seen[name] > 1)
    return names


def write_junit(path: Path, summaries: list[Summary]) -> None:
    write_text(path, junit_xml(summaries).decode())


def junit_xml(summaries: list[Summary]) -> bytes:
    root = ElementTree.Element("testsuites", name="hil check")
    for summary in summaries:
        name, seconds = printable(summary["name"]), f"{summary['loop_wall_s'] or 0:.3f}"
        suite = ElementTree.SubElement(root, "testsuite", name=name, time=seconds)
        run = ElementTree.SubElement(suite, "testcase", classname=name, name="run", time=seconds)
        if summary["status"] != "complete":
            ElementTree.SubElement(run, "error", message=printable(summary["error"]))
        causes = [
            printable(f"limited by: {each['text']}") for each in summary.get("limited_by", ())
        ]
        if doubts := [*summary.get("notes", ()), *summary.get("likely_slips", ())]:
            ElementTree.SubElement(run, "system-err").text = printable("\n".join(doubts))
        limits = [(r["name"], r["passed"], requirement_text(r)) for r in summary["requirements"]]
        for each in summary.get("baseline", ()):
            limits.append((f"baseline {each['name']}", each["passed"], baseline_text(each)))
        for title, passed, text in limits:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=title)
            if not passed:
                failure = ElementTree.SubElement(case, "failure", message=printable(text))
                failure.text = "\n".join(causes)
            ElementTree.SubElement(case, "system-out").text = printable(text)
    for group in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            group.set(attribute, str(len(list(group.iter(tag)))))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
