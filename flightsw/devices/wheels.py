"""Reaction wheels."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ModelWrapValidatorHandler, model_validator

from flightsw.devices.sensor import MAX_DELAY_STEPS, Delay
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import clipped
from flightsw.settings import (
    ADDED,
    FOR_THE_BENCH,
    Direction,
    NotNegatives,
    Numbers,
    Positives,
    Table,
)
from flightsw.vehicle.settings import Spacecraft
from flightsw.vehicle.vehicle import MAX_WHEELS, Vehicle

_STICTION_SPEED_RAD_S = 1.0
"""Below this speed Coulomb friction fades to zero, so that a held step does not chatter."""
RUNNING_SHARE = 0.9
"""The share of its least speed from which a wheel's driver holds it up."""
_SPARE_SHARE = 0.2
_CLEAR_OF_ZERO_RAD_S, _CLEAR_OF_ZERO_SHARE = 30.0, 0.1
RPM_KEYS = {
    "initial_speed_rpm": "initial_speed_rad_s",
    "bias_speed_rpm": "bias_speed_rad_s",
    "min_speed_rpm": "min_speed_rad_s",
    "max_speed_rpm": "spin_inertia_kg_m2",
}
_PER_WHEEL = (
    "spin_inertia_kg_m2",
    "max_torque_nm",
    "max_momentum_nms",
    "initial_speed_rad_s",
    "bias_speed_rad_s",
    "min_speed_rad_s",
    "friction_nm",
    "viscous_friction_nms",
    "power_w",
)


class Wheels(Table):
    """Leave the table out if none are fitted.

    But for `axes`, `lag_s` and `dead_time_s`, give one number or one per wheel.
    """

    axes: Annotated[list[Direction], Field(min_length=1, max_length=MAX_WHEELS)] = [
        [1.0, 0.0, 0.0],
        [0.0, 1.0, 0.0],
        [0.0, 0.0, 1.0],
    ]
    """Spin axes in body axes, of any length; at most 16."""
    spin_inertia_kg_m2: Positives = [1e-4]
    """About the spin axis."""
    max_torque_nm: Positives
    """Of the motor."""
    max_momentum_nms: Positives
    """Spin inertia times the speed relative to the body."""
    initial_speed_rad_s: Numbers = [0.0]
    """Relative to the body."""
    friction_nm: NotNegatives = [0.0]
    """Coulomb friction."""
    viscous_friction_nms: NotNegatives = [0.0]
    """Friction torque per rad/s."""
    lag_s: Annotated[float, Field(ge=0, le=60)] = 0.0
    """The time constant with which all motors follow their commands."""
    dead_time_s: Annotated[Delay, ADDED] = 0.0
    """How long a command takes to reach the motors; at most 10 s, and 250 steps."""
    bias_speed_rad_s: Numbers | None = None
    """The speeds that unloading aims at. See [momentum](guidance-and-control.md#momentum)."""
    min_speed_rad_s: Annotated[NotNegatives, ADDED] = [0.0]
    """A wheel that has reached this speed is kept above it."""
    power_w: Annotated[NotNegatives | None, FOR_THE_BENCH] = None
    """For `[power]`: what a wheel draws at all times. The work of its motor is added."""
    initial_speed_rpm: Numbers | None = None
    """In place of `initial_speed_rad_s`."""
    bias_speed_rpm: Numbers | None = None
    """In place of `bias_speed_rad_s`."""
    min_speed_rpm: NotNegatives | None = None
    """In place of `min_speed_rad_s`."""
    max_speed_rpm: Positives | None = None
    """In place of `spin_inertia_kg_m2`: the speed at which a wheel holds `max_momentum_nms`."""

    def describe(self, craft: Vehicle) -> None:
        count = craft.wheel_count = len(self.axes)
        craft.wheel_lag_s, craft.wheel_dead_time_s = self.lag_s, self.dead_time_s
        craft.wheel_friction_nm[:count] = self.friction_nm
        craft.wheel_viscous_friction_nms[:count] = self.viscous_friction_nms
        craft.wheel_axis_b[:count] = self.axes
        craft.wheel_inertia_kg_m2[:count] = self.spin_inertia_kg_m2
        craft.wheel_max_torque_nm[:count] = self.max_torque_nm
        craft.wheel_max_momentum_nms[:count] = self.max_momentum_nms
        craft.wheel_min_speed_rad_s[:count] = self.min_speed_rad_s

    def kept_off_zero(self) -> Self:
        """Three wheels that rub have no null motion, so coils must give them a bias.

        Near rest the sign of friction is unknown, and that costs the filter its grip on the rate.
        """
        if len(self.axes) != 3 or self.is_biased or any(self.initial_speed_rad_s):
            return self
        speeds = np.minimum(_CLEAR_OF_ZERO_RAD_S, _CLEAR_OF_ZERO_SHARE * self.top_speeds_rad_s)
        bias = speeds * (self.each(self.friction_nm) > 0.0)
        return self.model_copy(update={"bias_speed_rad_s": bias.tolist()})

    @property
    def is_biased(self) -> bool:
        return self.bias_speed_rad_s is not None or any(self.min_speed_rad_s)

    def bias_rad_s(self, spins_up: bool) -> Array:
        """The speeds to hold. With `spins_up`, spare wheels that rub are kept off zero unasked."""
        initial, least = self.each(self.initial_speed_rad_s), self.each(self.min_speed_rad_s)
        if self.bias_speed_rad_s is not None:
            return self.each(self.bias_speed_rad_s)
        spare = np.linalg.svd(np.transpose(self.axes))[2][-1] if len(self.axes) > 3 else None
        if least.any():
            senses = initial if initial.any() or spare is None else spare
            return np.copysign((least > 0) * (least + self.top_speeds_rad_s) / 2, senses)
        if spins_up and spare is not None and any(self.friction_nm) and not initial.any():
            momenta = (
                _SPARE_SHARE * self.each(self.max_momentum_nms).min() * spare / np.abs(spare).max()
            )
            return np.asarray(momenta / self.each(self.spin_inertia_kg_m2))
        return initial

    @property
    def span_space(self) -> bool:
        return bool(np.linalg.matrix_rank(self.axes, tol=1e-3) == 3)

    @property
    def top_speeds_rad_s(self) -> Array:
        return self.each(self.max_momentum_nms) / self.each(self.spin_inertia_kg_m2)

    @model_validator(mode="wrap")
    @classmethod
    def _from_rpm(cls, given: Any, check: ModelWrapValidatorHandler[Self]) -> Self:
        """Each key is checked as it was written, and then turned into its twin in SI units."""
        wheels = check(given)
        wheels._check_counts()
        in_si: dict[str, list[float] | None] = {}
        for rpm_key, si_key in RPM_KEYS.items():
            if (speeds_rpm := getattr(wheels, rpm_key)) is not None:
                if si_key in wheels.model_fields_set:
                    raise ValueError(f"give {si_key} or {rpm_key}, not both")
                values = np.array(speeds_rpm) * math.tau / 60.0
                if rpm_key == "max_speed_rpm":
                    values = wheels.max_momentum_nms / np.maximum(values, 1e-12)
                in_si |= {si_key: values.tolist(), rpm_key: None}
        written = {RPM_KEYS[key]: key for key in RPM_KEYS.keys() & in_si.keys()}
        wheels = wheels.model_copy(update=in_si) if in_si else wheels
        wheels._check_speeds(lambda key: written.get(key, key))
        return wheels

    def each(self, values: list[float]) -> Array:
        """One value per wheel."""
        return np.broadcast_to(np.array(values), len(self.axes))

    @property
    def spin_tensor_kg_m2(self) -> Array:
        """The part of the craft's inertia that the wheels' bearings free."""
        axes = np.array(self.axes)
        return np.asarray(axes.T * self.each(self.spin_inertia_kg_m2) @ axes)

    def _check_counts(self) -> None:
        for key in (*_PER_WHEEL, *RPM_KEYS):
            values = getattr(self, key)
            if values is not None and len(values) not in (1, len(self.axes)):
                raise ValueError(
                    f"{key} has {len(values)} values for {len(self.axes)} axes; "
                    "give one, or one each"
                )

    def _check_speeds(self, as_written: Callable[[str], str]) -> None:
        initial, least, bias = (
            as_written(f"{name}_speed_rad_s") for name in ("initial", "min", "bias")
        )
        top, slowest = self.top_speeds_rad_s, self.each(self.min_speed_rad_s)
        aimed_at = np.abs(self.bias_speed_rad_s or 0.0)
        for key, past in (
            (initial, np.abs(self.initial_speed_rad_s) > top * (1 + 1e-9)),
            (least, slowest >= top),
            (bias, aimed_at >= top),
        ):
            if np.any(past):
                raise ValueError(f"{key} puts a wheel past max_momentum_nms")
        if self.bias_speed_rad_s and np.any(aimed_at < slowest):
            raise ValueError(f"{bias} is less than {least}")


def check_wheels_fit(spacecraft: Spacecraft, wheels: Wheels | None) -> None:
    inertia = np.array(spacecraft.inertia_kg_m2)
    if wheels is not None and np.linalg.eigvalsh(inertia - wheels.spin_tensor_kg_m2)[0] <= 0:
        raise ValueError(
            "wheels.spin_inertia_kg_m2 is more than the whole spacecraft's inertia, "
            "which includes the wheels"
        )


@formula
def friction_nm(craft: Vehicle, wheel: int, speed_rad_s: float, step_s: float) -> float:
    """On a wheel, held through a step. It can stop the wheel, but never reverse it."""
    if craft.wheel_friction_nm[wheel] == 0.0 == craft.wheel_viscous_friction_nms[wheel]:
        return 0.0
    speed = abs(speed_rad_s)
    size = craft.wheel_friction_nm[wheel] * min(1.0, speed / _STICTION_SPEED_RAD_S)
    size += craft.wheel_viscous_friction_nms[wheel] * speed
    return -math.copysign(min(size, craft.wheel_inertia_kg_m2[wheel] * speed / step_s), speed_rad_s)


@formula
def lag_remaining(craft: Vehicle, from_s: float, to_s: float) -> float:
    """The share of a change of command that a motor has yet to make, averaged over an interval."""
    lag_s = craft.wheel_lag_s
    if lag_s == 0.0:
        return 0.0
    if to_s == from_s:
        return math.exp(-to_s / lag_s)
    return lag_s * (math.exp(-from_s / lag_s) - math.exp(-to_s / lag_s)) / (to_s - from_s)


class DeadTime(Record):
    """The commands that are on their way to the motors."""

    newest: int
    torque_nm: Array = shaped(MAX_DELAY_STEPS + 2, MAX_WHEELS)


@formula
def push_commands(line: DeadTime, craft: Vehicle, torques_nm: Array) -> None:
    if craft.wheel_dead_time_s > 0.0:
        line.newest = (line.newest + 1) % len(line.torque_nm)
    for wheel in range(craft.wheel_count):
        most = craft.wheel_max_torque_nm[wheel]  # now, as a step may hold parts of two commands
        line.torque_nm[line.newest, wheel] = clipped(torques_nm[wheel], -most, most)


@formula
def arriving_nm(line: DeadTime, craft: Vehicle, wheel: int, step_s: float) -> float:
    """The mean of what reaches a motor in the step of the newest command."""
    if craft.wheel_dead_time_s == 0.0:
        return float(line.torque_nm[line.newest, wheel])
    age = craft.wheel_dead_time_s / step_s
    newer = line.torque_nm[line.newest - int(age), wheel]
    return float(
        newer + (age - int(age)) * (line.torque_nm[line.newest - int(age) - 1, wheel] - newer)
    )


def wheel_latency_s(craft: Vehicle, step_s: float) -> float:
    """The step for which gains are designed: the real one, unless the motors are slower."""
    return max(step_s, 1.5 * (craft.wheel_dead_time_s + craft.wheel_lag_s) + 0.5 * step_s)
