"""A run's figures and verdict, worked out from its folder alone."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from flightsw.link.payloads import Event
from flightsw.math.records import Array
from hil.record.columns import ANGLES, names, wheel_numbers
from hil.record.events import jsonable, warning_text
from hil.record.folder import REPORT, RUN_FORMAT, RunFolder
from hil.record.telemetry import Batch
from hil.scenario.resolved import Scenario

Summary = dict[str, Any]
_NEVER_ENDED = {"status": "killed", "error": "the run has not ended: it was killed, or is still on"}


def summarize(folder: RunFolder) -> Summary:
    scenario, events = folder.scenario, folder.events()
    ticks, pointing, actuators = _figures(scenario, folder.batches())
    ending = _last(events, "run_ended") or _NEVER_ENDED
    counts = Counter(str(event["event"]) for event in events)
    figures = {**pointing, **actuators, "plans_refused": counts["plan_refused"]}
    requirements = [
        {
            "name": name,
            "limit": limit,
            "value": figures[name],
            "passed": figures[name] is not None and figures[name] <= limit,
        }
        for name, limit in scenario.file.requirements.model_dump(exclude_none=True).items()
    ]
    gains = _last(events, "gains")
    summary = {
        "format": RUN_FORMAT,
        "name": scenario.file.name,
        "passed": ending["status"] == "complete" and all(each["passed"] for each in requirements),
        "status": ending["status"],
        "error": ending.get("error"),
        "steps": max(0, ticks - 1),
        "duration_s": max(0, ticks - 1) * scenario.file.step_s,
        "plans": counts["plan"],
        "plans_refused": counts["plan_refused"],
        "loop_wall_s": ending.get("loop_wall_s"),
        "pointing": pointing,
        "actuators": actuators,
        "gains": gains
        and {
            key: gains.get(key) for key in ("attitude_gain_nm", "rate_gain_nms", "floquet_radius")
        },
        "link": {
            "kind": folder.manifest.get("link"),
            **{
                key: ending.get(key) for key in ("frames_lost", "frames_corrupt", "deadline_misses")
            },
        },
        "requirements": requirements,
        "warnings": [warning_text(each) for each in events if each.get("level") == "warning"],
        "folder": str(folder.path),
        "report": str(folder.path / REPORT),
    }
    return dict(jsonable(summary))


def _last(events: list[Event], name: str) -> Event | None:
    return next((event for event in reversed(events) if event["event"] == name), None)


def _figures(
    scenario: Scenario, batches: Iterable[Batch]
) -> tuple[int, dict[str, float | None], dict[str, float | None]]:
    """The number of ticks, the pointing figures and the actuators', a batch at a time."""
    peaks: dict[str, float] = {}
    ticks, settled_ticks, settled_squares = 0, 0, 0.0
    for batch in batches:
        settled = batch["t_s"] >= scenario.settle_s
        error, axis_error = batch["error_deg"], np.abs(stacked(batch, names("{}_deg", ANGLES)))
        candidates = {
            "max_deg": error,
            "settled_max_deg": error[settled],
            "max_axis_deg": axis_error,
            "settled_max_axis_deg": axis_error[settled],
            "settled_tracking_max_deg": batch["tracking_error_deg"][settled],
            **{name: np.abs(use) for name, use in actuator_use(scenario, batch).items()},
        }
        for name, values in candidates.items():
            if values.size:
                peaks[name] = float(np.max(values, initial=peaks.get(name, 0.0)))
        ticks += len(error)
        settled_ticks += int(settled.sum())
        settled_squares += float(np.square(error[settled]).sum())
    if settled_ticks:
        peaks["settled_rms_deg"] = math.sqrt(settled_squares / settled_ticks)
    pointing = (
        "max_deg settled_max_deg max_axis_deg settled_max_axis_deg settled_rms_deg "
        "settled_tracking_max_deg"
    )
    actuators = "dipole_fraction wheel_torque_fraction wheel_momentum_fraction"
    return (
        ticks,
        {name: peaks.get(name) for name in pointing.split()},
        {name: peaks.get(name) for name in actuators.split()},
    )


def actuator_use(scenario: Scenario, batch: Batch) -> dict[str, Array]:
    """As signed fractions of the limits, with a column per coil or wheel."""
    coils, wheels, numbers = (
        scenario.file.magnetorquers,
        scenario.file.wheels,
        wheel_numbers(scenario.file),
    )
    use = {}
    if coils:
        use["dipole_fraction"] = stacked(batch, names("dipole_{}_a_m2")) / coils.max_dipole_a_m2
    if wheels:
        torques = stacked(batch, names("wheel_{}_torque_nm", numbers))
        momenta = stacked(batch, names("wheel_{}_speed_rad_s", numbers)) * wheels.spin_inertia_kg_m2
        use["wheel_torque_fraction"] = torques / wheels.max_torque_nm
        use["wheel_momentum_fraction"] = momenta / wheels.max_momentum_nms
    return use


def stacked(batch: Batch, column_names: list[str]) -> Array:
    return np.column_stack([batch[name] for name in column_names])
