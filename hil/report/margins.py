"""The report of `hil analyze margins`, and its findings in words."""

import math
from pathlib import Path
from typing import Any

from hil.analysis.grid import changes_text
from hil.metrics.summary import Summary
from hil.metrics.wording import requirement_text
from hil.report.charts import Chart, as_text
from hil.report.page import write_page
from hil.report.requirements import words

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_LIMIT = {"color": "#b3261e", "dash": "dash", "width": 1.3}
_FREQUENCY = {"x": "frequency, rad/s", "xaxis": {"type": "log"}, "legend": True}
_TITLES = {"gain_low": "lowest gain", "gain_high": "highest gain", "delay_s": "added delay"}


def write_margins_report(folder: Path, summary: Summary) -> None:
    axes = [each for each in summary["open_loop"]["axes"] if not each["reason"]]
    charts = [*(_bode_charts(axes) if axes else ()), *_search_charts(summary)]
    told = {"titles": _TITLES, "amount": amount, "beyond": beyond, "changes_text": changes_text}
    write_page(folder, "margins.html", summary, charts, **told)  # type: ignore[arg-type]


def amount(name: str, search: dict[str, Any]) -> str:
    value = search["passes_at"]
    size = (
        f"{value:.4g} s"
        if name == "delay_s"
        else f"x {value:.4g} ({20 * math.log10(value):+.1f} dB)"
    )
    return size + (" or less" if name == "gain_low" else " or more") * bool(search["at_bound"])


def beyond(name: str, search: dict[str, Any]) -> str:
    """What ends the margin."""
    if search["fails_at"] is None:
        return "the search ends at its bound, and no requirement is missed"
    missed = search["error"] or "; ".join(map(requirement_text, search["not_met"]))
    if alarms := search["alarms"]:
        missed += f"; the fault monitors raise {alarms} alarm{'s' * (alarms > 1)}"
    return f"at {search['fails_at']:.4g}{' s' * (name == 'delay_s')}: {missed}"


def loop_text(axis: dict[str, Any]) -> str:
    if axis["reason"]:
        return f"not measured: {axis['reason']}"
    phase, gain = "no gain crossover found", "no phase crossover found"
    if at := axis["crossover_rad_s"]:
        phase = f"phase margin {axis['phase_margin_deg']:.1f} deg at {at:.3g} rad/s"
    if at := axis["phase_crossover_rad_s"]:
        gain = f"gain margin {axis['gain_margin_db']:.1f} dB at {at:.3g} rad/s"
    lower = axis["lower_gain_margin_db"]
    return f"{phase}, {gain}" + ("" if lower is None else f", and {lower:.1f} dB downward")


def _bode_charts(axes: list[dict[str, Any]]) -> list[Chart]:
    ends = [pick(f for axis in axes for f in axis["frequency_rad_s"]) for pick in (min, max)]
    gain, phase = [_level(ends, 0.0)], [_level(ends, -180.0)]
    for axis in axes:
        look = {"name": axis["axis"], "colour": _COLOURS["xyz".index(axis["axis"])]}
        gain.append(_curve(axis["frequency_rad_s"], axis["gain_db"], **look))
        phase.append(_curve(axis["frequency_rad_s"], axis["phase_deg"], **look))
        if (margin_db := axis["gain_margin_db"]) is not None:
            gain.append(_bar(axis["phase_crossover_rad_s"], 0, -margin_db, **look))
        if (margin_deg := axis["phase_margin_deg"]) is not None:
            phase.append(_bar(axis["crossover_rad_s"], -180, margin_deg - 180, **look))
    lowest = min(min(axis["phase_deg"]) for axis in axes)
    return [
        {
            "title": "Bode plot: gain of the open loop",
            "note": "The loop is broken at the wheels' motors, one axis at a time. "
            "Each dot is a sine that was injected, and each bar a gain margin.",
            "y": "gain, dB",
            "traces": gain,
            **_FREQUENCY,
        },
        {
            "title": "Bode plot: phase of the open loop",
            "note": "Each bar is a phase margin.",
            "y": "phase, deg",
            "yaxis": {
                "dtick": 45 if lowest < -225 else 15,
                **({"range": [-365, -45]} if lowest < -360 else {}),
            },
            "traces": phase,
            **_FREQUENCY,
        },
    ]


def _search_charts(summary: Summary) -> list[Chart]:
    charts = []
    for title, label, own, names in (
        ("gain", "factor on the actuators' gain", 1.0, ("gain_low", "gain_high")),
        ("delay", "added delay, s", 0.0, ("delay_s",)),
    ):
        flights = [
            f for name in names for f in summary["searches"].get(name, {}).get("flights", ())
        ]
        if not flights:
            continue
        flights.append({"value": own, "passed": True, "requirements": summary["requirements"]})
        flights.sort(key=lambda flight: flight["value"])
        shares: dict[str, dict[float, float]] = {}
        for flight in flights:
            for each in flight["requirements"]:
                if each["limit"] and each["value"]:
                    share = each["value"] / each["limit"]
                    shares.setdefault(each["name"], {})[flight["value"]] = share
        traces = [_level([flights[0]["value"], flights[-1]["value"]], 1.0)]
        for k, (name, points) in enumerate(shares.items()):
            colour = _COLOURS[k % len(_COLOURS)]
            traces.append(_curve(list(points), list(points.values()), as_text(words(name)), colour))
        failed = [flight["value"] for flight in flights if not flight["passed"]]
        cross = {"symbol": "x", "size": 9, "color": _LIMIT["color"]}
        traces.append(
            {
                "x": failed,
                "y": [1] * len(failed),
                "name": "fails",
                "mode": "markers",
                "marker": cross,
            }
        )
        charts.append(
            {
                "title": f"Requirements against the {title}",
                "note": "Each dot is a flight. A cross marks one that fails, or breaks off.",
                "x": label,
                "y": "figure over its limit",
                "xaxis": {"type": "log"} if own else {},
                "yaxis": {"type": "log"},
                "legend": True,
                "traces": traces,
            }
        )
    return charts


def _curve(x: list[float], y: list[float], name: str, colour: str) -> dict[str, Any]:
    look = {"mode": "lines+markers", "marker": {"size": 5}, "line": {"color": colour, "width": 1.4}}
    return {"x": x, "y": y, "name": name, "legendgroup": name, **look}


def _bar(at: float, start: float, end: float, name: str, colour: str) -> dict[str, Any]:
    look = {"mode": "lines", "line": {"color": colour, "width": 4}, "opacity": 0.55}
    return _curve([at, at], [start, end], name, colour) | look | {"showlegend": False}


def _level(ends: list[float], y: float) -> dict[str, Any]:
    unlisted = {"showlegend": False, "hoverinfo": "skip"}
    return {"x": ends, "y": [y, y], "mode": "lines", "line": _LIMIT, **unlisted}
