"""The map: coastlines, the ground track, and the places that the scenario names."""

import itertools
import json
import math
from importlib import resources
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from hil.metrics.summary import Summary
from hil.record.columns import names
from hil.record.telemetry import Batch, stacked
from hil.report.charts import Chart, as_text
from hil.report.goals import sites
from hil.scenario.resolved import Scenario
from hil.scenario.targets import fixed_positions_m

_POINTS_AN_ORBIT, _MOST_ORBITS = 180, 16
_LABELLED_PLACES = 30
_FLATTENING = 1 / 298.257
_STYLES = {
    "imaged": {"color": "#009e73", "symbol": "circle"},
    "not imaged": {"color": "#d55e00", "symbol": "x"},
    "site": {"color": "#cc79a7", "symbol": "diamond"},
}


def land_outlines() -> list[list[list[float]]]:
    """Closed rings, each as longitudes and latitudes, that can be filled on a flat map."""
    file = resources.files("hil.report").joinpath("assets/land-110m.json")
    topology = json.loads(file.read_bytes())
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    outlines = []
    for ring in itertools.chain(*topology["objects"]["land"]["geometries"][0]["arcs"]):
        points = np.vstack([arcs[k] if k >= 0 else arcs[~k][::-1] for k in ring])
        points[:, 0] = np.unwrap(points[:, 0], period=360)
        if abs(points[-1, 0] - points[0, 0]) > 180:  # Antarctica goes round the pole
            points = np.vstack([points, [points[-1, 0], -90], [points[0, 0], -90], points[0]])
        for turn_deg in (-360, 0, 360):  # what crosses the date line shows on both sides
            if (np.abs(points[:, 0] + turn_deg) < 179.99).any():
                outlines.append(np.add(points, [turn_deg, 0]).T.round(2).tolist())
    return outlines


def places(scenario: Scenario, summary: Summary) -> list[dict[str, Any]]:
    guidance = scenario.file.guidance
    targets = [
        {
            "name": as_text(target.name),
            "kind": "not imaged" if "skipped" in outcome else "imaged",
            "longitude_deg": (target.longitude_deg + 180) % 360 - 180,
            "latitude_deg": target.latitude_deg,
        }
        for target, outcome in zip(guidance.targets, summary["maneuvers"]["targets"], strict=False)
    ]
    return targets + [
        {
            "name": "",
            "kind": "site",
            "longitude_deg": (east + 180) % 360 - 180,
            "latitude_deg": north,
        }
        for north, east in sites(scenario)
    ]


class GroundTrack:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        span_s = min(scenario.period_s, scenario.duration_s)
        self._stride = math.ceil(span_s / _POINTS_AN_ORBIT / scenario.file.step_s)
        self._samples: list[Array] = []
        self._rows_seen, self._cut_short = 0, False

    def add(self, batch: Batch) -> None:
        rows = slice(-self._rows_seen % self._stride, None, self._stride)
        self._rows_seen += len(batch["t_s"])
        samples = stacked(batch, ["t_s", "sunlit", *names("position_{}_m")])[rows]
        drawn = samples[:, 0] <= _MOST_ORBITS * self._scenario.period_s + self._scenario.file.step_s
        self._cut_short |= not drawn.all()
        if drawn.any():
            self._samples.append(samples[drawn])

    def chart(self, named: list[dict[str, Any]]) -> Chart:
        samples = np.vstack(self._samples)
        x, y, z = fixed_positions_m(self._scenario, samples[:, 0], samples[:, 2:]).T
        longitude = np.degrees(np.arctan2(y, x))
        # Geodetic, for the point of the ellipsoid that lies on the way to the Earth's centre.
        latitude = np.degrees(np.arctan2(z, np.hypot(x, y) * (1 - _FLATTENING) ** 2))
        jumps = np.flatnonzero(np.abs(np.diff(longitude)) > 180) + 1
        traces = []
        for name, colour, state in (("in eclipse", "#4a5568", 0), ("in sunlight", "#e69f00", 1)):
            held = samples[:, 1] == state
            held[1:] |= held[:-1].copy()  # each stretch joins the next
            if held.any():
                shown = np.where(held, [longitude, latitude, samples[:, 0]], np.nan).round(2)
                xs, ys, times_s = np.insert(shown, jumps, np.nan, axis=1).tolist()
                traces.append(
                    {"name": name, "x": xs, "y": ys, "customdata": times_s, "mode": "lines"}
                    | {"line": {"color": colour, "width": 1.4}}
                    | {"hovertemplate": "%{y}°, %{x}° at %{customdata} s<extra></extra>"}
                )
        for kind, marker in _STYLES.items():
            if some := [place for place in named if place["kind"] == kind]:
                traces.append(
                    {
                        "name": kind,
                        "x": [place["longitude_deg"] for place in some],
                        "y": [place["latitude_deg"] for place in some],
                        "text": [place["name"] for place in some],
                        "mode": "markers+text" if len(named) <= _LABELLED_PLACES else "markers",
                        "textposition": "middle right",
                        "marker": marker | {"size": 8},
                    }
                )
        first = f"The first {_MOST_ORBITS} orbits. " if self._cut_short else ""
        return {
            "title": "Ground track and targets" if named else "Ground track",
            "note": f"{first}Coastlines: Natural Earth.",
            "x": "longitude, deg",
            "y": "latitude, deg",
            "traces": traces,
            "tall": True,
            "map": _window(named) if any(place["kind"] != "site" for place in named) else _WORLD,
        }


_WORLD = {"x": [-180.0, 180.0], "y": [-90.0, 90.0]}


def _window(named: list[dict[str, Any]]) -> dict[str, list[float]]:
    """Round the targets, and shaped as the whole map is."""
    spots = np.array([[place["longitude_deg"], place["latitude_deg"]] for place in named])
    whole = np.array([180.0, 90.0])
    half = whole * min(1.0, (np.ptp(spots, axis=0) / 2 / whole).max() + 0.12)
    middle = np.clip((spots.min(axis=0) + spots.max(axis=0)) / 2, half - whole, whole - half)
    return dict(zip("xy", np.column_stack([middle - half, middle + half]).tolist(), strict=True))
