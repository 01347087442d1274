"""The simulator as a whole: the plant, its tables and timeline, and the rows not yet recorded."""

import bisect
import functools
import math
from collections import defaultdict
from datetime import datetime
from typing import Any

import numpy as np

from flightsw.devices.assembly import describe_vehicle
from flightsw.devices.catalog import PART_COUNT, TORQUERS, WHEELS, part_names
from flightsw.devices.sensor import MAX_SENSORS
from flightsw.devices.suite import describe_suite
from flightsw.environment.constants import EARTH_RADIUS_M
from flightsw.environment.orbit import coast_step, orbital_frame
from flightsw.environment.settings import Environment
from flightsw.environment.table import MOST_NODES, EnvironmentTable, tabulate
from flightsw.jit.kernel import bind
from flightsw.jit.records import Array, Records, columns
from flightsw.math.motion import AT_REST, Motion, compose
from flightsw.math.quaternions import quat
from flightsw.math.randomness import generator, seed_streams
from flightsw.math.vectors import ZERO, Vec3, norm, vec3
from flightsw.messages.events import Event
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.messages.telecommand import OrderKind, Telecommand
from flightsw.vehicle.surfaces import reference_area_m2
from flightsw.vehicle.vehicle import MAX_COILS
from groundsim.config import SimulatorConfig
from groundsim.plant.dynamics import Body
from groundsim.plant.events import EventSchedule
from groundsim.plant.loop_errors import set_sines
from groundsim.plant.magnetism import draw_magnetism
from groundsim.plant.sensor_errors import draw_errors
from groundsim.plant.sensors import record_readings
from groundsim.plant.step import Plant, plant_step, store_body
from groundsim.plant.telemetry import TruthSample
from groundsim.plant.thermal import prepare_thermal
from groundsim.timeline import TimedFault, TimedTelecommand, tick_at
from groundsim.variations import vary

_REENTRY_ALTITUDE_M = 80e3
_BANK_ROWS = 8192
"""Rows are written into two banks in turn, so that one can be recorded meanwhile."""
_SHORTEST_PIECE_S = 600.0
_PATH_TOLERANCE_M = 30.0
"""A piece's path is foreseen without drag. This far off it, mostly along the track, the field
differs by 0.4 nT and the air by 0.02 %."""


class SimulationError(Exception):
    """The simulation cannot go on."""


class Simulator:
    """A driver asks `ticks_ahead` how many times it may call `step` before it asks again.

    It takes telecommands then too, and sends them with the next sensor frame.
    """

    def __init__(self, config: SimulatorConfig, bank_rows: int = _BANK_ROWS) -> None:
        self.plant, self.sensors, self.command = (
            Plant.zeros(),
            SensorFrame.zeros(),
            ActuatorCommand.zeros(),
        )
        self.rows, self._first_row = TruthSample.zeros(2 * bank_rows), 0
        # The system hands memory out at its first use, which would stall a tick for milliseconds.
        np.asarray(self.rows).view(np.uint8).fill(0)
        self.step = bind(plant_step, self.plant, self.sensors, self.rows, self.command)
        self._config, self._plant = config, self.plant[0]
        _set_up(self._plant, config)
        self.events = EventSchedule(self._plant, config)
        self.events.apply(0)
        self._telecommands: dict[int, list[Telecommand]] = defaultdict(list)
        self._faults, self._stops = list(config.faults), list[int]()
        for telecommand in config.commands:
            self.add_telecommand(telecommand)
        for fault in config.faults:
            self._stop_for(fault)
        self._tabulated_until, self._piece_s = 0, math.inf
        self._tabulate()
        self._set_faults(sensed_tick=0)
        self.step()

    @property
    def tick(self) -> int:
        return int(self._plant.tick)

    @property
    def rows_free(self) -> int:
        bank_rows = len(self.rows) // 2
        return (self._first_row // bank_rows + 1) * bank_rows - int(self._plant.rows_filled)

    def ticks_ahead(self) -> int:
        tick = self.tick
        if self.events.apply(tick) or tick == self._tabulated_until:  # new panels change the drag
            self._tabulate()
        while self._stops and self._stops[-1] <= tick:
            self._stops.pop()
            self._set_faults(sensed_tick=tick + 1)
        until = int(min(*self._stops[-1:], self._tabulated_until, self.events.next_tick))
        return min(until - tick, self.rows_free)

    def add_telecommand(self, telecommand: TimedTelecommand) -> None:
        """For this tick or a later one."""
        tick = tick_at(telecommand.at_s, self._config.step_s)
        self._telecommands[tick].append(telecommand)
        self._stop_at(tick)

    def remember_sensors(self) -> None:
        """Before a single step, so that `add_fault` may follow it."""
        self._before_step = [each.copy() for each in self._sensing()]

    def add_fault(self, fault: TimedFault) -> None:
        """From this tick on. Its sensor frame is made again, as if the fault had been foreseen."""
        self._faults.append(fault)
        self._stop_for(fault)
        for now, before in zip(self._sensing(), self._before_step, strict=True):
            now[:] = before
        record_readings(self._plant.instruments, self.sensors[0], TruthSample.zeros()[0])
        self._set_faults(sensed_tick=self.tick)
        self._plant.sensed = False
        self.step()

    def _sensing(self) -> list[Array]:
        """All that making a sensor frame changes, as bytes, which are quick to copy."""
        records = columns(self.plant).instruments, self.sensors
        return [np.asarray(each).view(np.uint8) for each in records]

    def _stop_for(self, fault: TimedFault) -> None:
        for time_s in {fault.at_s, fault.end_s} - {math.inf}:
            self._stop_at(edge := tick_at(time_s, self._config.step_s))
            self._stop_at(edge - 1)

    def _stop_at(self, tick: int) -> None:
        """The next stop is the last of the list."""
        if tick not in self._stops:
            bisect.insort(self._stops, tick, key=lambda each: -each)

    def telecommands(self) -> list[dict[str, Any]]:
        due = self._telecommands.pop(self.tick, [])
        return [each.on_wire(self._known_on_the_ground(each.kind)) for each in due]

    def _known_on_the_ground(self, kind: OrderKind) -> list[float]:
        """The numbers that go up with a telecommand."""
        plant, config = self._plant, self._config
        time_s = self.tick * config.step_s
        if kind == OrderKind.UPLOAD_ORBIT:
            position, velocity = vec3(plant.position_i_m), vec3(plant.velocity_i_m_s)
            ahead_s = config.truth.orbit_error_m / norm(velocity)
            position, velocity = coast_step(position, velocity, ahead_s, config.environment.j2)
            return [time_s, *position, *velocity]
        return [float(self.sensors[0].time_s) - time_s] if kind == OrderKind.SET_CLOCK else []

    def in_true_time(self, event: Event) -> Event:
        """An event of a flight side, whose times are those of the onboard clock."""
        if not (ahead_s := self._config.truth.clock_error_s):
            return event
        times = (key for key in ("t_s", "start_s") if isinstance(event.get(key), int | float))
        return event | {key: round(event[key] - ahead_s, 9) + 0.0 for key in times}

    def take_rows(self) -> Records[TruthSample]:
        """Those since the last call. The next plant step overwrites them."""
        end, self._plant.rows_filled = self._plant.rows_filled, self._first_row
        return columns(self.rows)[self._first_row : end]  # type: ignore[no-any-return]

    def lend_rows(self) -> Records[TruthSample]:
        """The same, but they stay as they are until the other bank has been filled."""
        rows = self.take_rows()
        self._plant.rows_filled = self._first_row = (self._first_row + len(rows)) % len(self.rows)
        return rows

    def _set_faults(self, sensed_tick: int) -> None:
        """For the coming step, which ends by making the next tick's sensor frame."""
        faults, strengths = np.zeros(PART_COUNT, dtype=np.int64), np.ones(PART_COUNT)
        for fault in sorted(self._faults, key=lambda fault: fault.at_s):
            for part, name in part_names(self._config.magnetorquers).items():
                tick = self.tick if part in WHEELS or part in TORQUERS else sensed_tick
                time_s = (tick + 1e-9) * self._config.step_s
                if fault.covers(name) and fault.at_s <= time_s < fault.end_s:
                    faults[part], strengths[part] = fault.code, fault.strength_left
        self._plant.instruments.fault = faults[:MAX_SENSORS]
        self._plant.actuators.wheel_strength = self._config.truth.actuator_gain * strengths[WHEELS]
        self._plant.actuators.coil_strength = strengths[TORQUERS]

    def _tabulate(self) -> None:
        plant, config = self._plant, self._config
        time_s, position = self.tick * config.step_s, vec3(plant.position_i_m)
        if not norm(position) > EARTH_RADIUS_M + _REENTRY_ALTITUDE_M:
            raise SimulationError(f"the craft had re-entered by t = {time_s:g} s")
        spacing_s = 10.0 if config.step_s < 4.0 else 20.0
        intervals = int(min(MOST_NODES - 1, 1.15 * self._piece_s / spacing_s))
        orbit = time_s, position, vec3(plant.velocity_i_m_s)
        plant.environment_table = _environment_table(
            config.environment, config.epoch, orbit, spacing_s, intervals
        )[0]
        vary(plant.environment_table, config)
        self._piece_s = self._holds_for_s(spacing_s * np.arange(intervals + 1, dtype=np.float64))
        self._tabulated_until = self.tick + math.floor(self._piece_s / config.step_s)

    def _holds_for_s(self, elapsed_s: Array) -> float:
        """Until drag may have taken the craft too far from the table's path."""
        plant, craft = self._plant, self._plant.craft
        densest = np.maximum.accumulate(plant.environment_table.density_kg_m3[: len(elapsed_s)])
        speed_m_s = norm(vec3(plant.velocity_i_m_s))
        pressure_pa = craft.density_factor * densest * speed_m_s**2 + 5e-6  # and sunlight
        off_m = 2.0 * pressure_pa * reference_area_m2(craft) / craft.mass_kg * elapsed_s**2
        return float(elapsed_s[off_m <= _PATH_TOLERANCE_M].max(initial=_SHORTEST_PIECE_S))


@functools.lru_cache(maxsize=16)
def _environment_table(
    environment: Environment,
    epoch: datetime,
    orbit: tuple[float, Vec3, Vec3],
    spacing_s: float,
    intervals: int,
) -> Records[EnvironmentTable]:
    """The cases of an analysis often share their first piece, which is the longest."""
    return tabulate(environment, epoch, orbit, orbit[0] + spacing_s * np.arange(intervals + 1))


def _set_up(plant: Plant, config: SimulatorConfig) -> None:
    environment, initial, truth, craft = (
        config.environment,
        config.initial,
        config.truth,
        plant.craft,
    )
    describe_vehicle(
        craft,
        truth.applied_to(config.spacecraft),
        environment,
        config.magnetorquers,
        config.wheels,
        config.electrodynamic,
    )
    craft.density_factor = truth.density_factor
    craft.wheel_friction_nm[:] *= truth.wheel_friction_factor
    craft.wheel_viscous_friction_nms[:] *= truth.wheel_friction_factor
    describe_suite(plant.instruments.suite, config.sensors, craft, config.step_s)
    draw_errors(plant.instruments, config)
    draw_magnetism(plant.magnetism, craft, config)
    prepare_thermal(plant.thermal, truth.sunlit_warming_k or 0.0, config.step_s)
    _set_up_actuators(plant, config)
    plant.step_s = config.step_s
    plant.random_torque_fraction = environment.random_torque_fraction
    plant.random_torque_nm = environment.random_torque_nm
    seed_streams(plant.torque_noise, config.seed, "random torque", config.case)

    orbit = config.position_i_m, config.velocity_i_m_s
    frame = orbital_frame(*orbit, environment.j2) if initial.frame == "orbital" else AT_REST
    quaternion, rate_deg_s = initial.drawn(config.seed, config.case)
    q_ib, rate, _ = compose(frame, Motion(quat(quaternion), vec3(np.radians(rate_deg_s)), ZERO))
    store_body(plant, Body(q_ib, rate, *orbit))


def _set_up_actuators(plant: Plant, config: SimulatorConfig) -> None:
    actuators, craft, truth = plant.actuators, plant.craft, config.truth
    actuators.coil_gain[:] = actuators.charge_gain = truth.actuator_gain
    if truth.coil_gain_error:
        draws = generator(config.seed, "coil gains", config.case).standard_normal(MAX_COILS)
        actuators.coil_gain *= 1.0 + truth.coil_gain_error * draws
    craft.wheel_dead_time_s += truth.actuator_delay_s
    for line in (actuators.coil_line, actuators.charge_line):
        line.delay_steps = round(truth.actuator_delay_s / config.step_s, 9)
    if config.wheels:
        actuators.wheel_speed_rad_s[: craft.wheel_count] = config.wheels.initial_speed_rad_s
        if truth.injection:
            set_sines(actuators.sines, truth.injection, config.wheels.axes)
