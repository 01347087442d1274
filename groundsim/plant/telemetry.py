"""One tick of the truth: the state at that time, and what acts from then on."""

import numpy as np

from flightsw.devices.catalog import KNOWN_PARTS, SENSOR_TYPES
from flightsw.devices.sensor import READING_LABELS
from flightsw.jit.records import Array, Record, shaped
from flightsw.vehicle.vehicle import MAX_COILS, MAX_WHEELS

_LABELS = {
    part: (*READING_LABELS[kind.measurement], *["blind"] * kind.can_be_blind)
    for kind in SENSOR_TYPES
    for part in kind.parts
}
RECORDED_LABELS = [_LABELS[part] for part in range(KNOWN_PARTS)]
"""Of the numbers that a row holds for each sensor."""
READING_PLACES = np.cumsum([0, *map(len, RECORDED_LABELS)])
"""Where they start in `readings`."""


class TruthSample(Record):
    time_s: float
    mode: float
    q_ib: Array = shaped(4)
    rate_b_rad_s: Array = shaped(3)
    position_i_m: Array = shaped(3)
    velocity_i_m_s: Array = shaped(3)
    field_b_t: Array = shaped(3)
    density_kg_m3: float
    sunlit: float
    temperature_k: float
    reference_q_ib: Array = shaped(4)
    estimate_q_ib: Array = shaped(4)
    estimate_sigma_b_rad: Array = shaped(3)
    estimate_rate_b_rad_s: Array = shaped(3)
    """NaN while the flight side reports none."""
    solar_torque_b_nm: Array = shaped(3)
    gravity_torque_b_nm: Array = shaped(3)
    aerodynamic_torque_b_nm: Array = shaped(3)
    residual_dipole_torque_b_nm: Array = shaped(3)
    random_torque_b_nm: Array = shaped(3)
    burn_torque_b_nm: Array = shaped(3)
    dipole_b_a_m2: Array = shaped(3)
    """By the coils' currents."""
    coil_a_m2: Array = shaped(MAX_COILS)
    coil_on_s: float
    charge_moment_b_c_m: Array = shaped(3)
    wheel_speed_rad_s: Array = shaped(MAX_WHEELS)
    wheel_torque_nm: Array = shaped(MAX_WHEELS)
    readings: Array = shaped(int(READING_PLACES[-1]))
