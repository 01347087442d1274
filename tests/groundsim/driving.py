"""Stepping the simulator with given commands, and no flight software."""

import numpy as np

from flightsw.environment.sunlight import sun_i_au
from flightsw.messages.frames import Mode
from groundsim.simulator import Simulator
from tests.support import custom, rotation

TURNING = {"quaternion": [0.8, 0.2, -0.4, 0.4], "rate_deg_s": [0.3, -0.2, 0.4]}
AT_REST = {"frame": "inertial"}
_ERROR_UNITS = {
    "gyro": "deg_s",
    "magnetometer": "t",
    "star_tracker": "arcsec",
    "gnss": "m",
    "sun": "deg",
    "tachometers": "rad_s",
    "horizon": "deg",
    "photodiodes": "fraction",
    "thermometer": "k",
}
_OTHER_ERRORS = {
    "gyro": {"bias_walk_deg_s_per_root_s": 0},
    "star_tracker": {"roll_noise_arcsec": 0},
    "gnss": {"velocity_noise_m_s": 0, "outage_fraction": 0},
}


def perfect(key):
    """The table of a sensor with no errors."""
    key = "star_tracker" if key.startswith("star_tracker") else key
    errors = {f"{name}_{_ERROR_UNITS[key]}": 0 for name in ("noise", "bias", "resolution")}
    return errors | _OTHER_ERRORS.get(key, {})


def coils(dipoles_a_m2, on_s=1.0):
    def command(record, tick):
        record.dipole_b_a_m2[: len(dipoles_a_m2)], record.coil_on_s = dipoles_a_m2, on_s

    return command


def motors(torques_nm):
    """From a function of the tick."""

    def command(record, tick):
        torques = np.atleast_1d(torques_nm(tick))
        record.wheel_torque_nm[: len(torques)], record.mode = torques, Mode.OPEN_LOOP

    return command


class Sensed:
    """Sensor frames beside the truth of the same ticks."""

    def __init__(self, ticks=4000, command=None, **tables):
        scenario = custom(**{"initial": TURNING, "environment": {"atmosphere": "none"}} | tables)
        simulator, frames = Simulator(scenario.simulator), []
        for tick in range(ticks):
            assert simulator.ticks_ahead() > 0
            frames.append(simulator.sensors.tobytes())
            if command:
                command(simulator.command[0], tick)
            assert simulator.step()
        self.scenario, self.simulator, self.truth = scenario, simulator, simulator.take_rows()
        self.frames = np.frombuffer(b"".join(frames), simulator.sensors.dtype)
        self.attitude = rotation(self.truth.q_ib)
        sun, velocity = sun_i_au(scenario.start.epoch, 0.0)
        sun = sun + np.outer(self.truth.time_s, velocity)
        self.sun_b = self.attitude.inv().apply(sun / np.linalg.norm(sun, axis=1)[:, None])

    def reading(self, part, length=3):
        return self.frames["reading"][:, part, :length]

    def flag(self, name, part):
        return (self.frames[name].astype(int) >> part) % 2 == 1

    @property
    def nadir_b(self):
        position = np.array(self.truth.position_i_m)
        return self.attitude.inv().apply(-position / np.linalg.norm(position, axis=1)[:, None])
