"""What a command holds. The wire, the C interface, replay, columns and charts follow from this."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flightsw.jit.records import Array
from flightsw.messages.frames import ActuatorCommand
from flightsw.vehicle.vehicle import Vehicle


class Channel(NamedTuple):
    """The numbers that command one kind of actuator."""

    field: str
    """Of `ActuatorCommand`."""
    in_c: str
    """Of `FlightCommand` in flight.h."""
    acted: str
    """The field of the simulator's rows that holds what the actuators made of it."""
    table: str
    """Of the scenario."""
    column: str
    """With a place for each number's label."""
    labels: Callable[[Vehicle], list[str]]
    """Empty if none is fitted."""
    limits: Callable[[Vehicle], Array]
    unit: str
    title: str
    series: str = "{}"
    """A number's name in a chart."""
    fraction: str | None = None
    """The figure that says how much of the limits was used."""
    unfitted: tuple[str, ...] = ()
    """The labels of numbers that the wire carries even so."""


def _numbered(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


def _coil_labels(craft: Vehicle) -> list[str]:
    on_body_axes = np.array_equal(craft.coil_axis_b[: craft.coil_count], np.eye(3))
    return list("xyz") if on_body_axes else _numbered(craft.coil_count)


COILS = Channel(
    field="dipole_b_a_m2",
    in_c="dipole_a_m2",
    acted="coil_a_m2",
    table="magnetorquers",
    column="dipole_{}_a_m2",
    labels=_coil_labels,
    limits=lambda craft: craft.coil_limit_a_m2[: craft.coil_count],
    unit="A m²",
    title="Magnetorquer dipole",
    fraction="dipole_fraction",
    unfitted=("x", "y", "z"),
)
WHEELS = Channel(
    field="wheel_torque_nm",
    in_c="wheel_torque_nm",
    acted="wheel_torque_nm",
    table="wheels",
    column="wheel_{}_torque_nm",
    labels=lambda craft: _numbered(craft.wheel_count),
    limits=lambda craft: craft.wheel_max_torque_nm[: craft.wheel_count],
    unit="N m",
    title="Wheel torque",
    series="wheel {}",
    fraction="wheel_torque_fraction",
)
CHARGE = Channel(
    field="charge_moment_b_c_m",
    in_c="charge_moment_b_c_m",
    acted="charge_moment_b_c_m",
    table="electrodynamic",
    column="charge_moment_{}_c_m",
    labels=lambda craft: list("xyz") if craft.charge_c else [],
    limits=lambda craft: np.full(3 if craft.charge_c else 0, craft.max_charge_moment_c_m),
    unit="C m",
    title="Charge moment",
)
CHANNELS = (COILS, WHEELS, CHARGE)

REPORTS = {
    "reference_q_ib": ("reference_q_{}", "wxyz"),
    "estimate_q_ib": ("estimate_q_{}", "wxyz"),
    "estimate_sigma_b_rad": ("estimate_sigma_{}_rad", "xyz"),
    "estimate_rate_b_rad_s": ("estimate_rate_{}_rad_s", "xyz"),
}
"""What is only recorded: by the field of a command and of a row, its column and labels."""


def reports_of(estimates: bool, with_rate: bool) -> list[str]:
    """With ideal measurements there is no estimate. Its rate is sent only where both ends agree."""
    return list(REPORTS)[: 1 if not estimates else 3 + with_rate]


def command_layout(craft: Vehicle, estimates: bool, with_rate: bool) -> dict[str, list[str]]:
    """By field, in the order of the wire: the names of the numbers that are sent."""
    named = {"mode": ["mode"], "coil_on_s": ["coil_on_s"]}
    for channel in CHANNELS:
        labels = channel.labels(craft) or channel.unfitted
        named[channel.field] = [channel.column.format(label) for label in labels]
    for field in reports_of(estimates, with_rate):
        column, axes = REPORTS[field]
        named[field] = [column.format(axis) for axis in axes]
    return {field: named[field] for field in ActuatorCommand.dtype.names or () if field in named}
