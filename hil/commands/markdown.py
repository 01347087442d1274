"""The outcome of `hil check` as Markdown, for a pull request."""

import re
from pathlib import Path
from typing import Any

from hil.console import printable
from hil.errors import InputError
from hil.metrics.summary import Summary
from hil.metrics.wording import figure, requirement_text, verdict_of
from hil.record.writing import is_device, write_text

_TITLE = "### hil check: "
_MOST_ROWS = 200
"""GitHub takes 65,536 characters in a comment."""


def begin_markdown(path: Path) -> None:
    """Before the runs: the table of an earlier check must not stand for one that does not end."""
    if path.is_dir():
        raise InputError(f"--markdown {path}: needs the name of a file to write")
    if is_device(path):
        return
    if path.exists():
        with path.open("rb") as file:
            opening = file.read(1000)
        if opening.strip() and not opening.startswith(_TITLE.encode()):
            raise InputError(
                f"--markdown {path}: already exists, and hil check did not write it, so it is "
                "not overwritten; choose another name, or remove it first"
            )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, f"{_TITLE}did not finish\n")


def markdown_of(summaries: list[Summary], outcome: str) -> str:
    """A row for each figure that has changed, the worse first."""
    compared = [(summary, each) for summary in summaries for each in summary.get("baseline", ())]
    changed = [pair for pair in compared if pair[1]["change"] != "same"]
    changed.sort(key=lambda pair: pair[1]["passed"])
    lines = [f"{_TITLE}{outcome}", "", "| scenario | verdict | not met |", "|---|---|---|"]
    for summary in summaries:
        missed = [requirement_text(each) for each in summary["requirements"] if not each["passed"]]
        why = [summary["error"]] if summary["error"] else missed
        lines.append(_row(_code(summary["name"]), verdict_of(summary), ", ".join(map(_code, why))))
    if changed:
        lines += ["", "| scenario | figure | baseline | now | change | tolerance | verdict |"]
        lines += ["|---|---|--:|--:|--:|--:|---|"]
        lines += [_change_row(summary["name"], each) for summary, each in changed[:_MOST_ROWS]]
    if more := len(changed[_MOST_ROWS:]):
        lines += ["", f"{more} more figures have changed."]
    if compared:
        same = len(compared) - len(changed)
        lines += ["", f"{same} of {len(compared)} figures are within their tolerance."]
    return "\n".join(lines) + "\n"


def _change_row(scenario: str, each: dict[str, Any]) -> str:
    then, now = each["baseline"], each["value"]
    change = f"{100 * (now / then - 1):+.0f} %" if then and now is not None else ""
    verdict = each["change"] if each["passed"] else f"**{each['change']}: fails**"
    sizes = figure(then), figure(now), change, figure(each["tolerance"])
    return _row(_code(scenario), _code(each["name"]), *sizes, verdict)


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _code(text: str) -> str:
    """In a code span a user's text makes no link, mention or tag. A bar would end its cell."""
    line = " ".join(printable(text)[:300].split()) or " "
    # Renderers differ on a backslash before a bar, so the two are kept apart.
    line = line.replace("\\|", "\\ |").replace("|", "\\|")
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    pad = " " * (len(fence) > 1)
    return f"{fence}{pad}{line}{pad}{fence}"
