"""Putting the page together."""

import re
from importlib import resources
from pathlib import Path

import jinja2

from hil.metrics.summary import Summary
from hil.metrics.wording import figure, verdict_of
from hil.record.events import jsonable
from hil.record.folder import REPORT, SCENARIO, RunFolder
from hil.record.writing import storing, write_text
from hil.report.charts import Chart
from hil.report.requirements import amount, chart_of, described, in_unit, labelled, words
from hil.report.run import ROWS_SHOWN, run_page
from hil.scenario.text_files import read_text

_SCENARIO_CHARACTERS = 100_000
_NUMBER_LIST = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")
"""The stored scenario has a line for each number, which would fill pages."""


def write_report(folder: RunFolder, summary: Summary) -> None:
    write_page(folder.path, "run.html", summary, **run_page(folder, summary))


def write_page(
    folder: Path,
    template: str,
    summary: Summary,
    charts: list[Chart],
    scenario_name: str | None = SCENARIO,
    **more: object,
) -> None:
    text = scenario_name and read_text(folder / scenario_name)
    if text and len(text) > _SCENARIO_CHARACTERS:
        text = f"{text[:_SCENARIO_CHARACTERS]}\n# The rest is in {scenario_name}."
    text = text and _NUMBER_LIST.sub(lambda found: f"[{' '.join(found[1].split())[:-1]}]", text)
    more = {"verdict": verdict_of(summary), "scenario_text": text} | more
    page = rendered(template, summary=summary, charts=charts, **more)
    with storing(folder / REPORT):
        write_text(folder / REPORT, page)


def rendered(template: str, charts: list[Chart], **values: object) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hil.report", "assets"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "figure": _cell,
        "seconds": _seconds,
        "words": words,
        "labelled": labelled,
    }
    templates.globals |= {f.__name__: f for f in (amount, chart_of, described, in_unit)}
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = templates.get_template(template).render(
        rows_shown=ROWS_SHOWN,
        charts=jsonable(charts),
        plotly=resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8"),
        **values,
    )
    return page.encode(errors="replace").decode()  # a path may hold bytes that are no text


def _seconds(value: object) -> str:
    """Never with an exponent, so that it can be found on a chart's axis."""
    if not isinstance(value, int | float):
        return "\N{EN DASH}"
    return f"{value:.3f}".rstrip("0").rstrip(".")


def _cell(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_cell(each)}" for key, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, float):
        return figure(value)
    return str(value) if isinstance(value, int | str) else "\N{EN DASH}"
