"""The report of a tuning."""

from pathlib import Path
from typing import Any

from hil.report.charts import Chart
from hil.report.page import write_page
from hil.summary import Summary

TUNED = "tuned.toml"


def write_tuning_report(folder: Path, summary: Summary) -> None:
    charts = [convergence_chart("Convergence", summary["results"])]
    write_page(folder, "tuning.html", summary, charts, scenario_name=TUNED)


def convergence_chart(title: str, results: list[dict[str, Any]]) -> Chart:
    series = []
    for result in results:
        costs = result["best_so_far"]
        last = len(costs) - 1
        steps = [k for k, cost in enumerate(costs) if k in (0, last) or cost != costs[k - 1]]
        series.append(
            {"name": result["method"], "x": [k + 1 for k in steps], "y": [costs[k] for k in steps]}
        )
    return {
        "title": title,
        "note": "The least cost that each method has found so far.",
        "x": "evaluations",
        "y": "transient cost",
        "log": True,
        "stairs": True,
        "series": series,
    }
