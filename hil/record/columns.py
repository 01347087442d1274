"""The telemetry's columns: their names, and where in the records they come from."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from flightsw.jit.kernel import bind, kernel
from flightsw.jit.records import Array, Integers, Record, Records, columns
from groundsim.plant.telemetry import TruthSample
from hil.record.pointing import Pointing
from hil.scenario.schema import ScenarioFile

XYZ = ("x", "y", "z")
ANGLES = ("roll", "pitch", "yaw")
DISTURBANCES = ("gravity", "aerodynamic", "residual_dipole", "solar", "random")
_BLOCK_ROWS = 32
"""So many stay in the fastest cache."""


def wheel_numbers(file: ScenarioFile) -> range:
    return range(1, 1 + (len(file.wheels.axes) if file.wheels else 0))


def names(pattern: str, parts: Iterable[object] = XYZ) -> list[str]:
    return [pattern.format(part) for part in parts]


def truth_columns(file: ScenarioFile, rows: Records[TruthSample]) -> dict[str, Array]:
    row, wheels = columns(rows), wheel_numbers(file)
    numbered = file.coils.labels if file.coils and not file.coils.on_body_axes else []
    return {
        "t_s": row.time_s,
        "mode": row.mode,
        **_split("q_{}", row.q_ib, "wxyz"),
        **_split("rate_{}_rad_s", row.rate_b_rad_s),
        **_split("position_{}_m", row.position_i_m),
        **_split("velocity_{}_m_s", row.velocity_i_m_s),
        **_split("field_{}_t", row.field_b_t),
        **_split("dipole_{}_a_m2", row.dipole_b_a_m2, XYZ if file.coils else ()),
        **_split("dipole_{}_a_m2", row.coil_a_m2, numbered),
        **_split("wheel_{}_speed_rad_s", row.wheel_speed_rad_s, wheels),
        **_split("wheel_{}_torque_nm", row.wheel_torque_nm, wheels),
        **_split("charge_moment_{}_c_m", row.charge_moment_b_c_m, XYZ if file.charge else ()),
        **_split("reference_q_{}", row.reference_q_ib, "wxyz"),
        "density_kg_m3": row.density_kg_m3,
        "sunlit": row.sunlit,
        **({"coil_on_s": row.coil_on_s} if file.coils else {}),
        **_split("estimate_q_{}", row.estimate_q_ib, "wxyz" if file.sensors else ()),
        **_split("estimate_sigma_{}_rad", row.estimate_sigma_b_rad, XYZ if file.sensors else ()),
        **{
            name: values
            for source in DISTURBANCES
            for name, values in _split(
                f"{source}_torque_{{}}_nm", row[f"{source}_torque_b_nm"]
            ).items()
        },
    }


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
