"""The simulator as a whole: the plant, its environment table, and the rows not yet recorded."""

import math

import numpy as np

from flightsw.link.payloads import Sensors
from flightsw.math.motion import AT_REST, Motion, compose
from flightsw.math.quaternions import quat
from flightsw.math.randomness import seed_stream
from flightsw.math.records import Records, columns
from flightsw.math.vectors import ZERO, norm, vec3
from flightsw.models.constants import EARTH_RADIUS_M
from flightsw.models.craft import describe_craft
from flightsw.models.orbit import orbital_frame
from groundsim.config import SimulatorConfig
from groundsim.dynamics import Body
from groundsim.environment import PIECE_S, tabulate
from groundsim.step import Plant, sense, store_body
from groundsim.telemetry import Row

REENTRY_ALTITUDE_M = 80e3
_ROWS_HELD = 4096


class SimulationError(Exception):
    """The simulation cannot go on."""


class Simulator:
    """A driver asks `ticks_ahead` how many plant steps it may take before it asks again."""

    def __init__(self, config: SimulatorConfig) -> None:
        self.plant, self.sensors, self.rows = Plant.zeros(), Sensors.zeros(), Row.zeros(_ROWS_HELD)
        self._config = config
        self._plant = self.plant[0]
        _set_up(self._plant, config)
        self._tabulated_until = 0
        self._tabulate()
        sense(self._plant, self.sensors[0])

    @property
    def tick(self) -> int:
        return int(self._plant.tick)

    @property
    def rows_free(self) -> int:
        return _ROWS_HELD - int(self._plant.rows_filled)

    def ticks_ahead(self) -> int:
        if self.tick == self._tabulated_until:
            self._tabulate()
        return min(self._tabulated_until - self.tick, self.rows_free)

    def take_rows(self) -> Records[Row]:
        """Those since the last call. The next plant step overwrites them."""
        count, self._plant.rows_filled = self._plant.rows_filled, 0
        return columns(self.rows)[:count]  # type: ignore[no-any-return]

    def _tabulate(self) -> None:
        plant, config = self._plant, self._config
        time_s, position = self.tick * config.step_s, vec3(plant.position_i_m)
        if not norm(position) > EARTH_RADIUS_M + REENTRY_ALTITUDE_M:
            raise SimulationError(f"the craft had re-entered by t = {time_s:g} s")
        tabulate(
            plant.environment,
            config.environment,
            config.truth.density_factor,
            config.epoch,
            time_s,
            position,
            vec3(plant.velocity_i_m_s),
        )
        self._tabulated_until = self.tick + math.floor(PIECE_S / config.step_s)


def _set_up(plant: Plant, config: SimulatorConfig) -> None:
    environment, initial = config.environment, config.initial
    spacecraft = config.truth.applied_to(config.spacecraft)
    describe_craft(plant.craft, spacecraft, environment, config.magnetorquers, config.wheels)
    plant.craft.residual_dipole_b_a_m2[:] = config.truth.residual_dipole_a_m2
    plant.step_s = config.step_s
    plant.random_torque_fraction = environment.random_torque_fraction
    plant.random_torque_nm = environment.random_torque_nm
    seed_stream(plant.torque_noise, config.seed, "random torque")

    orbit = config.position_i_m, config.velocity_i_m_s
    frame = orbital_frame(*orbit, environment.j2) if initial.frame == "orbital" else AT_REST
    relative = Motion(quat(initial.quaternion), vec3(np.radians(initial.rate_deg_s)), ZERO)
    q_ib, rate, _ = compose(frame, relative)
    store_body(plant, Body(q_ib, rate, *orbit))
    if config.wheels:
        plant.wheel_speed_rad_s[: len(config.wheels.axes)] = config.wheels.initial_speed_rad_s
