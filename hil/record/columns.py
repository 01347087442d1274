"""The telemetry's columns: their names, and where in the records they come from."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from flightsw.devices.catalog import part_names
from flightsw.jit.kernel import bind, kernel
from flightsw.jit.records import Array, Integers, Record, Records, columns
from flightsw.messages.channels import CHANNELS, COILS, REPORTS, reports_of
from flightsw.vehicle.vehicle import Vehicle
from groundsim.plant.telemetry import READING_PLACES, RECORDED_LABELS, TruthSample
from hil.record.pointing import Pointing
from hil.scenario.schema import ScenarioFile

XYZ = ("x", "y", "z")
ANGLES = ("roll", "pitch", "yaw")
DISTURBANCES = ("gravity", "aerodynamic", "residual_dipole", "solar", "random")
POWER_FLOWS = ("cells", "load", "actuators")
_BLOCK_ROWS = 32
"""So many stay in the fastest cache."""
_READINGS = {
    name: {
        f"{name}_{label}": int(READING_PLACES[part]) + index
        for index, label in enumerate(RECORDED_LABELS[part])
    }
    for part, name in part_names(None).items()
    if part < len(RECORDED_LABELS)
}
"""By a sensor's name, its columns and their places in a row's readings."""
ADDED_COLUMNS = frozenset(
    ["temperature_k", "phase", *(f"estimate_rate_{axis}_rad_s" for axis in XYZ)]
    + [column for of_sensor in _READINGS.values() for column in of_sensor]
)
"""The runs of earlier releases lack them. Only these can be NaN in a sound run."""


def disturbances(file: ScenarioFile) -> tuple[str, ...]:
    """The sources whose torques a run records."""
    return (*DISTURBANCES, *["burn"] * any(event.is_burn for event in file.truth.events))


def wheel_numbers(file: ScenarioFile) -> range:
    return range(1, 1 + (len(file.wheels.axes) if file.wheels else 0))


def names(pattern: str, parts: Iterable[object] = XYZ) -> list[str]:
    return [pattern.format(part) for part in parts]


def true_actuators(file: ScenarioFile) -> Vehicle:
    """A record that holds only those, from which the channels take their labels and limits."""
    craft, parts = Vehicle.zeros()[0], file.true_parts
    for actuator in (parts.coils, parts.wheels, file.charge):
        if actuator:
            actuator.describe(craft)
    return craft


def truth_columns(file: ScenarioFile, rows: Records[TruthSample]) -> dict[str, Array]:
    row, craft = columns(rows), true_actuators(file)
    acted = {each: _split(each.column, row[each.acted], each.labels(craft)) for each in CHANNELS}
    reported = {
        field: _split(REPORTS[field][0], row[field], REPORTS[field][1])
        for field in reports_of(file.sensors is not None, with_rate=True)
    }
    return _joined(
        {"t_s": row.time_s, "mode": row.mode},
        _split("q_{}", row.q_ib, "wxyz"),
        _split("rate_{}_rad_s", row.rate_b_rad_s),
        _split("position_{}_m", row.position_i_m),
        _split("velocity_{}_m_s", row.velocity_i_m_s),
        _split("field_{}_t", row.field_b_t),
        _split(COILS.column, row.dipole_b_a_m2, XYZ if file.coils else ()),
        acted.pop(COILS),
        _split("wheel_{}_speed_rad_s", row.wheel_speed_rad_s, wheel_numbers(file)),
        *acted.values(),
        reported.pop("reference_q_ib"),
        {"density_kg_m3": row.density_kg_m3, "sunlit": row.sunlit},
        {"coil_on_s": row.coil_on_s} if file.coils else {},
        *reported.values(),
        *(
            _split(f"{each}_torque_{{}}_nm", row[f"{each}_torque_b_nm"])
            for each in disturbances(file)
        ),
        {"temperature_k": row.temperature_k},
        {
            name: row.readings[:, place]
            for part in file.fitted_parts
            for name, place in _READINGS.get(part, {}).items()
        },
    )


def _joined(*groups: dict[str, Array]) -> dict[str, Array]:
    return {name: values for group in groups for name, values in group.items()}


def pointing_columns(file: ScenarioFile, pointing: Records[Pointing]) -> dict[str, Array]:
    each = columns(pointing)
    has_passes = any(entry.when == "pass" for entry in (*file.guidance.timeline, *file.commands))
    return {
        "error_deg": each.error_deg,
        "tracking_error_deg": each.tracking_error_deg,
        "transient_cost": each.transient_cost,
        **({"in_pass": each.in_pass} if has_passes else {}),
        **_split("{}_deg", each.angles_deg, ANGLES),
        **_split("reference_{}_deg", each.reference_angles_deg, ANGLES),
        **_split("estimate_error_{}_deg", each.estimate_error_deg, XYZ if file.sensors else ()),
        "phase": each.phase,
        **{f"power_{flow}_w": each[f"{flow}_w"] for flow in POWER_FLOWS if file.power},
        **({"battery_wh": each.battery_wh} if file.power else {}),
    }


def column_names(file: ScenarioFile) -> list[str]:
    """Those that every run of the scenario has. A board's own follow them."""
    return [*truth_columns(file, TruthSample.zeros()), *pointing_columns(file, Pointing.zeros())]


def _split(pattern: str, values: Array, parts: Iterable[object] = XYZ) -> dict[str, Array]:
    return {name: values[:, index] for index, name in enumerate(names(pattern, parts))}


class Splitter:
    """Takes records apart into contiguous columns. One at a time, each would read all the rows."""

    def __init__(self, kind: type[Record], naming: Callable[[Any], dict[str, Array]]) -> None:
        places = places_in(kind, naming)
        self.names, order = list(places), np.array([*places.values()], np.int64)
        self._buffer = np.empty(0)
        self._gather = bind(_gather, order, then=(np.empty((1, 1)), np.empty((1, 1))))

    def __call__(self, records: Records[Any]) -> dict[str, Array]:
        """Valid until the next call."""
        if (size := len(self.names) * len(records)) > len(self._buffer):
            self._buffer = np.empty(size)
        split = self._buffer[:size].reshape(len(self.names), len(records))
        self._gather(as_numbers(records), split)
        return dict(zip(self.names, split, strict=True))


def places_in(kind: type[Record], naming: Callable[[Any], dict[str, Array]]) -> dict[str, int]:
    """Where each column is in `as_numbers`, read from a record whose numbers count up."""
    numbered = kind.zeros()
    as_numbers(numbered)[0] = np.arange(kind.dtype.itemsize // 8)
    return {name: int(values[0]) for name, values in naming(numbered).items()}


def as_numbers(records: Records[Any]) -> Array:
    """A view with a row for each record."""
    array = np.asarray(records)
    return array.view(np.float64).reshape(len(array), array.itemsize // 8)


@kernel
def _gather(places: Integers, numbers: Array, split: Array) -> None:
    for first in range(0, len(numbers), _BLOCK_ROWS):
        for column in range(len(places)):
            for row in range(first, min(first + _BLOCK_ROWS, len(numbers))):
                split[column, row] = numbers[row, places[column]]
