"""The chart of the keep-out cones."""

import numpy as np

from flightsw.jit.records import Array
from hil.metrics.geometry import angles_deg, in_inertial
from hil.metrics.summary import limits_of
from hil.record.telemetry import Batch
from hil.report import geometry
from hil.report.charts import Chart, TimeChart
from hil.scenario.resolved import Scenario

_KEY = "keep_out_intrusion_deg"


def cone_charts(scenario: Scenario) -> list[TimeChart]:
    if not (cones := scenario.file.guidance.keep_out):
        return []
    labels = [f"cone {n}{'' if c.direction else ' (Sun)'}" for n, c in enumerate(cones, 1)]

    def angles(batch: Batch) -> Array:
        """While each counts, and then while the Earth hides its Sun."""
        sun = geometry.sun_direction_i(scenario, batch["t_s"])
        each = [
            angles_deg(in_inertial(batch, cone.axis), np.atleast_2d(cone.direction or sun))
            for cone in cones
        ]
        hidden = np.outer([not cone.direction for cone in cones], batch["sunlit"] <= 0)
        return np.vstack([np.where(hidden, np.nan, each), np.where(hidden, each, np.nan)]).T

    def with_closest(chart: Chart) -> Chart:
        approaches = [
            (angle_deg - cone.half_angle_deg, time_s, number)
            for number, (cone, series) in enumerate(zip(cones, chart["series"], strict=False), 1)
            for time_s, angle_deg in zip(series["x"], series["y"], strict=True)
            if not np.isnan(angle_deg)
        ]
        if not approaches:
            return chart
        clear_deg, time_s, number = min(approaches)
        closest = (
            f"{abs(clear_deg):.3g} deg {'inside' if clear_deg < 0 else 'clear of'} cone {number}"
        )
        return chart | {
            "note": f"{chart['note']} At its closest it is {closest}, at {time_s:.9g} s.",
            "marks": chart["marks"] | {"moments": [{"x": time_s, "text": "closest"}]},
            "clear_by": max(0.0, clear_deg),
        }

    allowed_deg = limits_of(scenario).get(_KEY, 0.0)
    floors = [
        {"name": f"limit {floor_deg:g} deg: {label}", "y": floor_deg, "key": _KEY, "required": True}
        | ({"colour": index} if cones[1:] else {})
        for index, (label, cone) in enumerate(zip(labels, cones, strict=True))
        for floor_deg in [cone.half_angle_deg - allowed_deg]
    ]
    chart = TimeChart(
        "Angle to each keep-out cone",
        "From the instrument's axis to the cone's. It must stay above the dashed half angle"
        f"{', less the entry that is allowed' if allowed_deg else ''}.",
        "deg",
        [*labels, *(f"{label}, in eclipse: not counted" for label in labels)],
        angles,
        {"lines": floors, "paired": "faint"},
        finish=with_closest,
    )
    return [chart]
