"""What the report of a run plots against time."""

from collections.abc import Iterable

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.channels import CHANNELS, CHARGE, Channel
from hil.metrics.actuators import actuator_use
from hil.metrics.figures import estimate_error_and_sigma_deg
from hil.metrics.geometry import angles_deg, in_inertial
from hil.metrics.summary import limits_of
from hil.record.columns import ANGLES, DISTURBANCES, XYZ, names, true_actuators, wheel_numbers
from hil.record.telemetry import Batch, stacked
from hil.report import geometry
from hil.report.charts import TimeChart, as_text
from hil.scenario.resolved import Scenario

_BOARD_PREFIX, _BOARD_CHARTS = "board_", 16


def time_charts(scenario: Scenario, columns: Iterable[str]) -> list[TimeChart]:
    return [
        _pointing_error(scenario),
        *_attitude(scenario),
        *_cones(scenario),
        _angles_from_goal(scenario),
        _rate(scenario),
        *_estimate(scenario),
        *_actuators(scenario),
        _disturbances(),
        *_board(columns),
    ]


def limits(scenario: Scenario, *keys: str) -> dict[str, float]:
    required = limits_of(scenario)
    return {key: required[key] for key in keys if key in required}


def _pointing_error(scenario: Scenario) -> TimeChart:
    return TimeChart(
        "Pointing error",
        "The angle of the true attitude from the goal, and from the planned reference.",
        "deg",
        ["from the goal", "from the reference"],
        lambda batch: stacked(batch, ["error_deg", "tracking_error_deg"]),
        limits(scenario, "max_deg", "settled_max_deg", "tracking_max_deg"),
        {"log": "if wide"},
    )


def _attitude(scenario: Scenario) -> list[TimeChart]:
    """Where the goal moves or changes, the error alone does not show what the craft did."""
    file, true_sign, reference_sign = scenario.file, geometry.Unflipped(), geometry.Unflipped()

    def quaternions(batch: Batch) -> Array:
        true = true_sign(geometry.attitude(batch))
        return np.hstack([true, reference_sign(geometry.attitude(batch, "reference_"))])

    def angles(batch: Batch) -> Array:
        return np.hstack([geometry.angles_from_orbital_deg(batch, of) for of in ("", "reference_")])

    if file.guidance.goal == "slew":
        note = "The quaternion from the body to the inertial frame. Dashed lines are the plan."
        labels = names("q {}", "wxyz") + names("q {} planned", "wxyz")
        return [TimeChart("Attitude", note, "component", labels, quaternions, {}, {"paired": True})]
    is_still = file.guidance.holds_one_attitude and not any(each.goal for each in file.commands)
    if is_still or file.guidance.spin_deg_s:  # a spin's angles would fill the chart
        return []
    note = "2-3-1 angles from the orbital frame. Dashed lines are the reference."
    labels = [*ANGLES, *names("{} reference", ANGLES)]
    return [TimeChart("Attitude", note, "deg", labels, angles, {}, {"paired": True})]


def _cones(scenario: Scenario) -> list[TimeChart]:
    cones = scenario.file.guidance.keep_out

    def angles(batch: Batch) -> Array:
        sun = geometry.sun_direction_i(scenario, batch["t_s"])
        return np.column_stack(
            [
                angles_deg(in_inertial(batch, cone.axis), np.atleast_2d(cone.direction or sun))
                for cone in cones
            ]
        )

    labels = [f"cone {n}{'' if c.direction else ' (Sun)'}" for n, c in enumerate(cones, 1)]
    chart = TimeChart(
        "Angle to each keep-out cone",
        "From the instrument's axis to the cone's. It must stay above the dashed half angle, "
        "except from the Sun in eclipse.",
        "deg",
        labels,
        angles,
        style={"floors": [cone.half_angle_deg for cone in cones]},
    )
    return [chart] if cones else []


def _angles_from_goal(scenario: Scenario) -> TimeChart:
    angles = names("{}_deg", ANGLES) + names("reference_{}_deg", ANGLES)
    return TimeChart(
        "Reference against actual",
        "2-3-1 angles from the goal. Dashed lines are the reference.",
        "deg",
        [*ANGLES, *names("{} reference", ANGLES)],
        lambda batch: stacked(batch, angles),
        limits(scenario, "max_axis_deg", "settled_max_axis_deg"),
        {"paired": True, "signed": True, "fit_settled": scenario.file.guidance.goal != "slew"},
    )


def _rate(scenario: Scenario) -> TimeChart:
    return TimeChart(
        "Body rate",
        "Absolute, in body axes. A limit is on the size of the whole rate.",
        "deg/s",
        list(XYZ),
        lambda batch: np.degrees(stacked(batch, names("rate_{}_rad_s"))),
        limits(scenario, "settled_max_rate_deg_s"),
        {"signed": True},
    )


def _estimate(scenario: Scenario) -> list[TimeChart]:
    def error_and_band(batch: Batch) -> Array:
        error, sigma = estimate_error_and_sigma_deg(batch)
        return np.hstack([error, 3.0 * sigma])

    chart = TimeChart(
        "Estimate error",
        "About the body axes, within the filter's own 3-sigma band; zero while there is no "
        "estimate. The largest values are off the scale: double-click to see them.",
        "deg",
        [*XYZ, *names("{} 3-sigma")],
        error_and_band,
        style={"paired": True, "bands": True},
    )
    return [chart] if scenario.file.sensors else []


def _actuators(scenario: Scenario) -> list[TimeChart]:
    def chart(
        title: str, key: str, labels: list[str], limit: Iterable[float], of: str
    ) -> TimeChart:
        listed = ", ".join(dict.fromkeys(f"{value:g}" for value in limit))
        return TimeChart(
            title,
            f"As a share of the limit, {listed} {of}.",
            "% of the limit",
            labels,
            lambda batch: 100.0 * actuator_use(scenario, batch)[key],
            {"limit": 100.0},
            {"signed": True},
        )

    def unlimited(channel: Channel, labels: list[str]) -> TimeChart:
        # An engineer knows a charge by how far it is moved.
        title, unit, per_unit = (
            ("Charge offset", "m", craft.charge_c)
            if channel is CHARGE
            else (channel.title, channel.unit, 1.0)
        )
        columns = names(channel.column, labels)
        return TimeChart(
            title, "In body axes.", unit, labels, lambda batch: stacked(batch, columns) / per_unit
        )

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


def _disturbances() -> TimeChart:
    def sizes(batch: Batch) -> Array:
        torques = [stacked(batch, names(f"{source}_torque_{{}}_nm")) for source in DISTURBANCES]
        return np.asarray(np.linalg.norm(torques, axis=2).T)

    labels = [source.replace("_", " ") for source in DISTURBANCES]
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
