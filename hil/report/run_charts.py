"""What the report of a run plots against time."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.channels import CHANNELS, CHARGE, Channel
from hil.metrics.actuators import actuator_use
from hil.metrics.figures import estimate_error_and_sigma_deg
from hil.metrics.summary import limits_of
from hil.record.columns import ANGLES, XYZ, disturbances, names, true_actuators, wheel_numbers
from hil.record.telemetry import Batch, stacked
from hil.report import geometry
from hil.report.charts import TimeChart, as_text
from hil.report.cones import cone_charts
from hil.report.power import power_charts
from hil.report.requirements import IN_PHASES
from hil.report.sensor_charts import sensor_charts
from hil.scenario.phases import TURN_CODE, phases_of_goals
from hil.scenario.resolved import Scenario

_BOARD_PREFIX, _BOARD_CHARTS = "board_", 16
FULL_RANGE = {"name": "full range", "y": 100.0}


def time_charts(scenario: Scenario, columns: Collection[str]) -> list[TimeChart]:
    return [
        *_pointing_errors(scenario, columns),
        *_attitude(scenario),
        *cone_charts(scenario),
        _angles_from_goal(scenario),
        _rate(scenario),
        *_estimate(scenario),
        *sensor_charts(scenario, columns),
        *_actuators(scenario),
        *power_charts(scenario),
        _disturbances(scenario),
        *_board(columns),
    ]


def _pointing_errors(scenario: Scenario, columns: Collection[str]) -> list[TimeChart]:
    """Turns would hide the errors that matter, so those have a chart of their own."""

    def outside_turns(batch: Batch) -> Array:
        return np.where(batch["phase"] == TURN_CODE, np.nan, batch["error_deg"])[:, None]

    has_turns = "phase" in columns and len(phases_of_goals(scenario.file)) > 1
    note = "The angle of the true attitude from the goal. A gap is a turn between two goals."
    style: dict[str, Any] = {"log": "if wide"}
    in_phases = TimeChart(IN_PHASES, note, "deg", ["from the goal"], outside_turns, style, detail=3)
    whole = TimeChart(
        "Pointing error",
        "The angle of the true attitude from the goal, and from the planned reference.",
        "deg",
        ["from the goal", "from the reference"],
        lambda batch: stacked(batch, ["error_deg", "tracking_error_deg"]),
        style | {"shows": ["Pointing error", "Tracking error", *[IN_PHASES] * (not has_turns)]},
        detail=3,
    )
    return [in_phases, whole] if has_turns else [whole]


def _attitude(scenario: Scenario) -> list[TimeChart]:
    """Where the goal moves or changes, the error alone does not show what the craft did."""
    file, true_sign, reference_sign = scenario.file, geometry.Unflipped(), geometry.Unflipped()

    def quaternions(batch: Batch) -> Array:
        true = true_sign(geometry.attitude(batch))
        return np.hstack([true, reference_sign(geometry.attitude(batch, "reference_"))])

    def angles(batch: Batch) -> Array:
        both = np.hstack([geometry.angles_from_orbital_deg(batch, of) for of in ("", "reference_")])
        return np.where(both < -175, both + 360, both)  # or noise about 180 would fill the chart

    if file.guidance.goal == "slew":
        note = "The quaternion from the body to the inertial frame. Dashed lines are the plan."
        labels = names("q {}", "wxyz") + names("q {} planned", "wxyz")
        return [TimeChart("Attitude", note, "component", labels, quaternions, {"paired": True})]
    is_still = file.guidance.holds_one_attitude and not any(each.goal for each in file.commands)
    if is_still or file.guidance.spin_deg_s:  # a spin's angles would fill the chart
        return []
    note = "2-3-1 angles from the orbital frame. Dashed lines are the reference."
    labels = [*ANGLES, *names("{} reference", ANGLES)]
    return [TimeChart("Attitude", note, "deg", labels, angles, {"paired": True})]


def _angles_from_goal(scenario: Scenario) -> TimeChart:
    angles = names("{}_deg", ANGLES) + names("reference_{}_deg", ANGLES)
    return TimeChart(
        "Reference against actual",
        "2-3-1 angles from the goal. Dashed lines are the reference.",
        "deg",
        [*ANGLES, *names("{} reference", ANGLES)],
        lambda batch: stacked(batch, angles),
        {"paired": True, "signed": True, "fit_settled": scenario.file.guidance.goal != "slew"},
    )


def _with_whole(chart: TimeChart, label: str, is_limited: bool) -> TimeChart:
    """A limit is on the size of the vector in the first three series, so that is drawn too."""

    def values(batch: Batch) -> Array:
        parts = chart.values(batch)
        return np.column_stack([parts, np.linalg.norm(parts[:, :3], axis=1)])

    style = chart.style | {"whole": True}
    whole = replace(chart, labels=[*chart.labels, label], values=values, style=style)
    return whole if is_limited else chart


def _rate(scenario: Scenario) -> TimeChart:
    is_limited = "settled_max_rate_deg_s" in limits_of(scenario)
    chart = TimeChart(
        "Body rate",
        "Absolute, in body axes.",
        "deg/s",
        list(XYZ),
        lambda batch: np.degrees(stacked(batch, names("rate_{}_rad_s"))),
        {"fit_settled": is_limited},
    )
    return _with_whole(chart, "whole rate", is_limited)


def _estimate(scenario: Scenario) -> list[TimeChart]:
    def error_and_band(batch: Batch) -> Array:
        error, sigma = estimate_error_and_sigma_deg(batch)
        return np.hstack([error, 3.0 * sigma])

    once_settled = "settled_estimate_max_deg" in limits_of(scenario)
    budget = scenario.file.budget.values()
    is_limited = once_settled or any(line.index == "ake" and not line.axis for line in budget)
    chart = TimeChart(
        "Estimate error",
        "About the body axes, within the filter's own 3-sigma band; zero while there is no "
        "estimate.",
        "deg",
        [*XYZ, *names("{} 3-sigma")],
        error_and_band,
        style={"paired": True, "bands": True, "fit_settled": once_settled},
    )
    return [_with_whole(chart, "whole angle", is_limited)] if scenario.file.sensors else []


def _actuators(scenario: Scenario) -> list[TimeChart]:
    def chart(
        title: str, key: str, labels: list[str], limit: Iterable[float], of: str
    ) -> TimeChart:
        listed = ", ".join(dict.fromkeys(f"{value:g}" for value in limit))
        return TimeChart(
            title,
            f"As a share of the full range, {listed} {of}.",
            "%",
            labels,
            lambda batch: 100.0 * actuator_use(scenario, batch)[key],
            {"signed": True, "lines": [FULL_RANGE]},
        )

    def unlimited(channel: Channel, labels: list[str]) -> TimeChart:
        # An engineer knows a charge by how far it is moved.
        title, unit, per_unit = (
            ("Charge offset", "m", craft.charge_c)
            if channel is CHARGE
            else (channel.title, channel.unit, 1.0)
        )
        columns = names(channel.column, labels)
        parts = TimeChart(
            title, "In body axes.", unit, labels, lambda batch: stacked(batch, columns) / per_unit
        )
        is_limited = channel is CHARGE and "charge_offset_m" in limits_of(scenario)
        return _with_whole(parts, "whole offset", is_limited)

    charts, file = [], scenario.file
    craft = true_actuators(file)
    for each in CHANNELS:
        labels = names(each.series, each.labels(craft))
        if each.fraction and getattr(file, each.table):
            limits = each.limits(craft).tolist()
            charts.append(chart(each.title, each.fraction, labels, limits, each.unit))
        elif labels:
            charts.append(unlimited(each, labels))
    if wheels := scenario.true_parts.wheels:
        labels, momentum = names("wheel {}", wheel_numbers(file)), wheels.max_momentum_nms
        charts.append(chart("Wheel momentum", "wheel_momentum_fraction", labels, momentum, "N m s"))
    return charts


def _disturbances(scenario: Scenario) -> TimeChart:
    sources = disturbances(scenario.file)

    def sizes(batch: Batch) -> Array:
        torques = [stacked(batch, names(f"{source}_torque_{{}}_nm")) for source in sources]
        return np.asarray(np.linalg.norm(torques, axis=2).T)

    labels = [source.replace("_", " ") for source in sources]
    note = "The size of each. One that is zero throughout is not drawn."
    return TimeChart("Disturbance torques", note, "N m", labels, sizes, style={"log": True})


def _board(columns: Iterable[str]) -> list[TimeChart]:
    """Each on its own, as nothing says that they share a unit."""

    def chart(column: str) -> TimeChart:
        note = "As the board reported it. No verdict rests on it."
        title = f"Board: {column.removeprefix(_BOARD_PREFIX)}"
        return TimeChart(
            title, note, "", [as_text(column)], lambda b: b[column][:, None], style={"low": True}
        )

    return [chart(name) for name in columns if name.startswith(_BOARD_PREFIX)][:_BOARD_CHARTS]
