"""What the console draws of a tick: the 3D view's state, and a point of each chart."""

from typing import Any

import numpy as np

from flightsw.jit.records import Array
from hil.metrics.actuators import actuator_use
from hil.metrics.geometry import lengths
from hil.metrics.pointing import Goals
from hil.record.columns import XYZ, names
from hil.record.events import jsonable
from hil.record.telemetry import Batch, mode_name, phase_name, stacked
from hil.report.goals import boresights_b
from hil.report.playback import scene_states
from hil.scenario.phases import phase_names
from hil.scenario.resolved import Scenario

_MOST_OF_A_BATCH = 4
_USE_TITLES = {
    "dipole_fraction": "Magnetorquer dipole",
    "wheel_torque_fraction": "Wheel torque",
    "wheel_momentum_fraction": "Wheel momentum",
}


def chosen_rows(batch: Batch) -> Batch:
    """A copy of a few: that of the largest error in each stretch, and the last."""
    errors = np.nan_to_num(batch["error_deg"])
    stretches = np.array_split(np.arange(len(errors)), min(len(errors), _MOST_OF_A_BATCH - 1))
    rows = sorted({*(each[errors[each].argmax()] for each in stretches), len(errors) - 1})
    return {name: values[rows] for name, values in batch.items()}


def charts_of(scenario: Scenario, batch: Batch) -> list[tuple[dict[str, Any], Array]]:
    """Each chart's description, and its values with a column for each line."""
    errors = {"from the goal": batch["error_deg"], "from the plan": batch["tracking_error_deg"]}
    if scenario.file.sensors:
        errors["of the estimate"] = lengths(batch, names("estimate_error_{}_deg"))
    rates = np.degrees(stacked(batch, names("rate_{}_rad_s")))
    charts: list[tuple[dict[str, Any], Array]] = [
        (
            {"title": "Error", "unit": "deg", "lines": list(errors), "log": True},
            np.column_stack(list(errors.values())),
        ),
        ({"title": "Body rate", "unit": "deg/s", "lines": XYZ}, rates),
    ]
    coils = scenario.file.coils
    for key, use in actuator_use(scenario, batch).items():
        title = _USE_TITLES.get(key, key.removesuffix("_fraction").replace("_", " ").capitalize())
        numbers = [str(number + 1) for number in range(use.shape[1])]
        lines = coils.labels if coils and key == "dipole_fraction" else numbers
        charts.append(({"title": title, "unit": "% of the limit", "lines": lines}, 100 * use))
    if scenario.file.power:
        charts.append(
            ({"title": "Battery", "unit": "Wh", "lines": [""]}, batch["battery_wh"][:, None])
        )
    return charts


def frames_of(
    scenario: Scenario, goals: Goals, batch: Batch
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The charts' descriptions, and a frame for each row. A diverged row has none."""
    with np.errstate(all="ignore"):
        view = scene_states(scenario, batch, boresights_b(scenario, goals, batch))
        view["error_deg"] = batch["error_deg"]
        view["rate_deg_s"] = np.degrees(lengths(batch, names("rate_{}_rad_s")))
        charts = charts_of(scenario, batch)
    phases, frames = phase_names(scenario.file), []
    for row, time_s in enumerate(batch["t_s"].tolist()):
        if all(np.isfinite(values[row]).all() for values in view.values()):
            frame = {name: _short(values[row].tolist()) for name, values in view.items()}
            frame["charts"] = [jsonable(_short(values[row].tolist())) for _, values in charts]
            frame |= {"t_s": time_s, "mode": mode_name(batch["mode"][row])}
            frames.append(frame | {"phase": phase_name(phases, batch["phase"][row])})
    return [description for description, _ in charts], frames


def _short(value: Any) -> Any:
    return list(map(_short, value)) if isinstance(value, list) else float(f"{value:.6g}")
